import pytest
import rumoca

from tests.export.standard import faults


@pytest.fixture
def export(load_text, tmp_path):
    """Export Modelica text: gives the result and the file's text, which is checked to be standard Modelica."""

    def export_it(text, do=(), *, static=False, at=None, **options):
        path = tmp_path / "Out.mo"
        result = load_text(text, **options).intervene(do, output=path, static=static, at=at)
        written = path.read_text(encoding="utf-8")
        assert faults(written) == []
        return result, written

    return export_it


@pytest.fixture
def run():
    """Simulate a text with rumoca itself, and give each variable's last value."""

    def run_it(text, stop=1.0, model="Out"):
        result = rumoca.Session().loads(text, model=model).simulate(t=(0, stop))
        return {name.strip("'"): float(result[name][-1]) for name in result.names}

    return run_it
