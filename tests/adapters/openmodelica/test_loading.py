"""Sources and libraries. Tests that take ``compiler`` run on the real one, and on its recorded replies."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from bgcm_adapters.modelica.source_files import with_original_paths
from bgcm_adapters.openmodelica import session
from bgcm_modelica import AnalysisError, InputError, load
from tests.adapters.openmodelica.replies import exchange
from tests.places import CASES, ROOT

FILES = CASES / "files"
FLAGS = 'setCommandLineOptions("--baseModelica --baseModelicaOptions=scalarize")'
INDEX = "https://example.invalid/index/v1/index.json"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An own folder of installed libraries, with an index, so that a real compiler does not try to fetch one."""
    libraries = tmp_path / "home" / ".openmodelica" / "libraries"
    libraries.mkdir(parents=True)
    (libraries / "index.json").write_text(json.dumps({"libs": {}, "mirrors": []}))
    for variable in ("HOME", "APPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    for variable in ("MODELICAPATH", "OPENMODELICALIBRARY"):
        monkeypatch.delenv(variable, raising=False)
    return libraries


@pytest.fixture
def sent(compiler, monkeypatch):
    """The calls that go to the compiler, and its environments."""
    noted, run_script = [], session.run_script

    def run_and_note(omc, calls, folder, environment):
        noted.extend([*(call.expression for call in calls), *environment.values()])
        return run_script(omc, calls, folder, environment)

    monkeypatch.setattr(session, "refuses_to_serve", lambda: True)
    monkeypatch.setenv("BGCM_NO_CACHE", "1")
    monkeypatch.setattr(session, "run_script", run_and_note)
    return noted


@pytest.mark.parametrize(
    "errors",
    [
        [
            ("error", f"Curl error for URL {INDEX}: Could not resolve hostname", "", 0),
            ("error", f"Failed to download package index {INDEX} to file libraries/index.json.", "", 0),
        ],
        [
            ("error", "JSON expected a String, got token OBJECTEND: }", "libraries/index.json", 1),
            ("error", "The package index libraries/index.json could not be parsed.", "", 0),
        ],
    ],
    ids=["offline", "damaged"],
)
def test_a_library_loads_without_a_package_index(omc, mode, errors):
    flat = exchange("instantiateModel(Lib.M)", "class Lib.M\n  Real x = 1.0;\nend Lib.M;\n", *errors)
    omc.plan([*exchange("loadModel(Lib)", True, *errors), *flat, *exchange(FLAGS, False, ("error", "No.", "", 0))])
    solved = load("Lib.M").solve()
    assert solved.values == {"x": 1} and not [s for s in solved.assumptions if "index" in s]


def test_the_library_path_hides_the_home_folder(sent, home, monkeypatch):
    shutil.copytree(FILES / "pin" / "userlibs", home, dirs_exist_ok=True)
    monkeypatch.setenv("OPENMODELICALIBRARY", str(FILES / "pin" / "libs"))
    solved = load(FILES / "pin" / "model" / "Line.mo").solve()
    assert solved.values["v.q"] == 1 and "Libraries: Valves 1.0.0." in solved.assumptions
    assert "Valves 1.0.0" in sent[0] and not [text for text in sent if home.as_posix() in text]


def test_a_library_is_found_in_modelicapath_which_the_compiler_ignores(sent, home, monkeypatch):
    monkeypatch.setenv("MODELICAPATH", str(FILES / "pin" / "libs"))
    assert load(FILES / "pin" / "model" / "Line.mo").solve().values["v.q"] == 1
    assert "Valves 1.0.0" in sent[0]


def test_a_resource_has_its_real_path_though_the_compiler_read_a_copy(compiler, tmp_path):
    load(FILES / "res" / "Plant", model="Plant.Run").intervene(output=tmp_path / "X.mo")
    text = (tmp_path / "X.mo").read_text().replace("<project>", ROOT.as_posix())  # as recordings spell it
    assert f'"{FILES.as_posix()}/res/Plant/Resources/demand.txt"' in text


@pytest.mark.parametrize(("name", "printed"), [("Plant", "copy/Plant/data.txt"), ("Plant/Run.mo", "copy/data.txt")])
def test_a_path_into_a_copy_leads_to_the_original(tmp_path, name, printed):
    plant = FILES / "res" / "Plant"
    originals = {tmp_path / "copy" / Path(name).name: FILES / "res" / name}
    assert with_original_paths(f'"{tmp_path.as_posix()}/{printed}"', originals) == f'"{plant.as_posix()}/data.txt"'


def test_a_simulation_loads_the_library_that_holds_the_external_code(sent):
    model = load(FILES / "ext" / "Pumps", model="Pumps.Top")
    sent.clear()
    with suppress(AnalysisError):  # not every compiler can build it, and the stand-in cannot
        model.simulate()
    assert sent[:2] == [f'loadFile("{FILES.as_posix()}/ext/Pumps/package.mo")', 'loadFile("simulated.mo")']


@pytest.mark.omc
def test_the_compiler_alone_loads_a_package_that_got_an_export(tmp_path):
    library = shutil.copytree(FILES / "Lib", tmp_path / "Lib")
    (library / "package.order").write_text("Top\nPart\n")
    load(library / "Top.mo").intervene("p.k = 2", output=library / "Held.mo")
    calls = [session.Call('loadFile("Lib/package.mo")'), session.Call("instantiateModel(Lib.Held)", gives_text=True)]
    loaded, flat = session.run_script(session.require_omc(), calls, tmp_path, {})
    assert not loaded.messages and "'p.k' = 2.0" in flat.text


def test_a_model_for_an_older_library_is_told_so(omc, tmp_path, monkeypatch):
    (tmp_path / "Modelica 4.1.0.mo").write_text('package Modelica annotation(version = "4.1.0"); end Modelica;')
    monkeypatch.setenv("OPENMODELICALIBRARY", str(tmp_path))
    error = ("error", "Modified element freqHz not found in class Sine.", "<cwd>/OldLibrary.mo", 2)
    flat = exchange("instantiateModel(OldLibrary)", "", error)
    omc.plan([*exchange('loadFile("OldLibrary.mo")', True), *flat, *exchange(FLAGS, True)])
    with pytest.raises(InputError, match=r"freqHz.*\nThe model needs Modelica 3\.2\.3.*convert"):
        load(FILES / "OldLibrary.mo")


@pytest.mark.omc
def test_the_real_compilers_refusal_of_an_older_model_names_the_version(home):
    sine = "package Blocks package Sources block Sine parameter Real f; end Sine; end Sources; end Blocks;"
    (home / "Modelica 4.1.0.mo").write_text(f'package Modelica {sine} annotation(version = "4.1.0"); end Modelica;')
    with pytest.raises(InputError, match=r"freqHz(?s:.*)The model needs Modelica 3\.2\.3"):
        load(FILES / "OldLibrary.mo")
