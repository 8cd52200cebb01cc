import pytest

from bgcm_adapters.embedded import adapter
from bgcm_modelica.plugins import Request


@pytest.fixture(autouse=True)
def no_installed_library(tmp_path, monkeypatch):
    for variable in ("HOME", "APPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    for variable in ("MODELICAPATH", "OPENMODELICALIBRARY"):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture
def flatten(tmp_path):
    """Flatten the class M of a text, or a class of several files; the first file is the source."""

    def flatten_it(files, model="M", encoding="utf-8", **options):
        files = {"M.mo": files} if isinstance(files, str) else files
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding=encoding)
        path = tmp_path / next(iter(files))
        return adapter.flatten(Request(str(path), path, model, **options))

    return flatten_it
