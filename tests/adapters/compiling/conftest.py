import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write files by their relative paths, on a machine with no installed library."""
    for variable in ("HOME", "APPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    for variable in ("MODELICAPATH", "OPENMODELICALIBRARY", "BGCM_NO_CACHE"):
        monkeypatch.delenv(variable, raising=False)

    def write_them(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")

    return write_them
