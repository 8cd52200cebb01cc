import shutil

import pytest

from bgcm_adapters.openmodelica import session
from tests.places import CORPUS

FIND_OMC = session.find_omc
REAL_OMC = FIND_OMC()


def stand_in_only():
    """A test that is not marked ``omc`` runs the same whether or not OpenModelica is installed."""
    found = FIND_OMC()
    return None if found == REAL_OMC else found


def pytest_runtest_setup(item):
    if item.get_closest_marker("corpus") and not CORPUS.is_dir():
        pytest.skip("the corpus in ../shared is absent")
    if item.get_closest_marker("omc") and not shutil.which("omc"):
        pytest.skip("OpenModelica's omc is not on PATH")
    session.find_omc = FIND_OMC if item.get_closest_marker("omc") else stand_in_only


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache of flattened models."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BGCM_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def load_text(tmp_path):
    """Load a model from Modelica text: ``load_text("model M ... end M;", view="instant")``."""
    from bgcm_modelica import load

    def load_it(text, **options):
        path = tmp_path / "model.mo"
        path.write_text(text, encoding="utf-8")
        return load(path, **options)

    return load_it


@pytest.fixture
def bgcm(capsys):
    """Run the command in this process: ``code, out, err = bgcm("order", path)``."""
    from bgcm_modelica.cli.app import run

    def run_it(*arguments):
        code = run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run_it
