"""The live front end against a stand-in for ``omc``. test_real_compiler.py runs the real one."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bgcm_adapters.openmodelica import adapter, session
from bgcm_adapters.openmodelica.messages import from_error_string
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.plugins import Request
from tests.adapters.openmodelica.replies import exchange
from tests.places import CORPUS

PROTOCOL = CORPUS / "omc-protocol"
FLAGS = 'setCommandLineOptions("--baseModelica --baseModelicaOptions=scalarize")'
SOURCE = 'model M "A tank" extends Base; annotation(experiment(StopTime = 7)); end M; model Base end Base;\n'


def plain(name="M", limit="2.0"):
    return (
        f"class {name}\n  final parameter Real limit = {limit};\n  parameter Real k = 3.0;\n"
        f'  final parameter Real k2 = 2.0 * k;\n  Real a.x;\nequation\n  a.x = k2 * limit "plain";\nend {name};\n'
    )


def base(name="M", limit="2.0", statement=""):
    return (
        f"//! base 0.1.0\npackage '{name}'\n  model '{name}'\n    parameter Real 'limit' = {limit};\n"
        "    parameter Real 'k' = 3.0;\n    parameter Real 'k2' = 2.0 * 'k';\n    Real 'a.x' \"a \\\"é\\\" \\\\\";\n"
        f"  equation\n    'a.x' = 'k2' * 'limit' \"base\";\n{statement}  end '{name}';\nend '{name}';\n"
    )


def replies(base_text=None, flags=(True,), warnings=()):
    return [
        *exchange('loadFile("M.mo")', True),
        *exchange('loadFile("BgcmModified.mo")', True),
        *exchange("instantiateModel(M)", plain(), *warnings),
        *exchange("instantiateModel(BgcmModified)", plain("BgcmModified", "5.0")),
        *exchange(FLAGS, *flags),
        *exchange("instantiateModel(M)", base() if base_text is None else base_text),
        *exchange("instantiateModel(BgcmModified)", base("BgcmModified", "5.0")),
    ]


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / ("my models é" if os.name == "nt" else 'my "models" \\ é')
    folder.mkdir()
    (folder / "M.mo").write_text(SOURCE, encoding="utf-8")
    return folder / "M.mo"


def flatten(path, model="M", **options):
    return adapter.flatten(Request(str(path), path, model, **options))


@pytest.fixture
def recorded(omc):
    lines = (PROTOCOL / "zmq.jsonl").read_text(encoding="utf-8").splitlines()
    entries = [json.loads(line) for line in lines]
    omc.plan(entries, version="-cmake")
    return entries


@pytest.mark.corpus
def test_a_file_is_flattened_with_recorded_calls_only(omc, mode, recorded):
    model = flatten(PROTOCOL / "Divider.mo", "Divider.Circuit")
    assert (model.name, len(model.equations), model.unknown_count) == ("Divider.Circuit", 12, 12)
    assert (model.origin.frontend, model.origin.description) == ("openmodelica", "flattened by OpenModelica")
    sent = {call.replace(f"{PROTOCOL.resolve().as_posix()}/", "") for call in omc.noted("calls")}
    assert sent - {"quit()", "getModelInstance(Divider.Circuit)"} <= {entry["send"] for entry in recorded}
    assert ("--interactive=zmq" in omc.noted("starts")[0]) == (mode == "server") == ("quit()" in sent)
    assert not omc.leftovers()


@pytest.mark.corpus
def test_a_library_class_is_loaded_by_name(omc, mode, recorded):
    name = "Modelica.Thermal.HeatTransfer.Examples.TwoMasses"
    model = adapter.flatten(Request(name, None, name))
    assert (model.name, len(model.equations)) == (name, 20)
    assert omc.noted("calls")[0] == "loadModel(Modelica)"


@pytest.mark.corpus
@pytest.mark.parametrize(
    ("file", "name", "line", "cause"),
    [
        ("Divider.mo", "Divider.Broken", 15, "Class Missing not found in scope Broken"),
        ("Typo.mo", "Divider.Broken", 3, "Missing token: SEMICOLON"),
    ],
)
def test_recorded_errors_arrive_with_file_and_line(mode, recorded, file, name, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        flatten(PROTOCOL / file, name)
    assert (Path(caught.value.file).name, caught.value.line) == (file, line)


@pytest.mark.corpus
def test_an_absent_class_gets_the_nearest_names(recorded):
    with pytest.raises(InputError, match=r"no class named 'Divider.Absent'\nNearest names: .*Divider\.Open"):
        flatten(PROTOCOL / "Divider.mo", "Divider.Absent")


@pytest.mark.corpus
def test_the_recorded_error_string_is_understood():
    (message,) = from_error_string((PROTOCOL / "Divider.Broken.messages.txt").read_text(encoding="utf-8"))
    assert (message.level, message.file, message.line, message.column) == (
        "error",
        "<cwd>/Divider.mo",
        15,
        16,
    )


def test_base_modelica_is_read_and_the_plain_form_tells_what_was_evaluated(omc, mode, source):
    omc.plan(replies())
    model = flatten(source)
    assert model.equations[0].description == "base"
    assert model.variables["a.x"].description == 'a "é" \\'
    assert [name for name, variable in model.variables.items() if variable.evaluated] == ["limit"]
    assert model.origin.description == "flattened by OpenModelica 1.27.0"
    assert (model.description, model.experiment) == ("A tank", {"StopTime": 7})


@pytest.mark.parametrize(
    "plan",
    [
        replies(flags=(False, ("error", "Unknown option --baseModelicaOptions.", "", 0))),
        replies(base(statement="  algorithm\n    #UNKNOWN STATEMENT#;\n")),
        replies(""),
    ],
    ids=["unknown flag", "broken text", "no text"],
)
def test_the_plain_form_stands_in(omc, source, plan):
    omc.plan(plan)
    (equation,) = flatten(source).equations
    assert (equation.description, equation_text(equation)) == ("plain", "a.x = k2*limit")


def test_warnings_are_passed_on_with_their_place(omc, mode, tmp_path):
    path = tmp_path / "M.mo"
    path.write_text(SOURCE, encoding="utf-16")  # the compiler gets a copy
    omc.plan(replies(warnings=[("warning", "No inner\nfor é.", "<cwd>/M.mo", 4), ("notification", "Hi", "", 0)]))
    warnings = [sentence for sentence in flatten(path).assumptions if "OpenModelica warns" in sentence]
    assert warnings == [f"OpenModelica warns: {path.resolve()}:4: No inner for é."]
    assert omc.noted("loaded")[0] == SOURCE.strip()


def test_setting_an_evaluated_parameter_flattens_a_modified_subclass(omc, source):
    omc.plan(replies())
    model = flatten(source, settings={"limit": "5.0 /* ); system() */"})
    assert (model.name, model.variables["limit"].binding) == ("M", Number(5.0))
    assert "model BgcmModified extends M(limit = 5.0); end BgcmModified;" in omc.noted("loaded")


def test_other_settings_and_second_questions_do_not_start_the_compiler(omc, source):
    omc.plan(replies())
    flatten(source)
    flatten(source, settings={"k": "4"})
    assert len(omc.noted("starts")) == 1
    omc.plan(replies(), version="OpenModelica 1.28.0")
    flatten(source)
    assert len(omc.noted("starts")) == 2


@pytest.mark.parametrize(
    "options",
    [
        {"model": 'M); system("x"'},
        {"model": "M\n"},
        {"settings": {"limit": "1); end X; model Y extends M(k = 1"}},
    ],
)
def test_what_is_no_name_or_expression_never_reaches_the_compiler(omc, source, options):
    omc.plan(replies())
    with pytest.raises(InputError, match=r"not the name of a class|not a Modelica expression"):
        flatten(source, **options)
    assert not omc.noted("starts")


def test_libraries_are_loaded_first_and_put_on_the_library_path(omc, tmp_path):
    (tmp_path / "libraries" / "Parts 1.0").mkdir(parents=True)
    package = tmp_path / "libraries" / "Parts 1.0" / "package.mo"
    package.write_text("package Parts end Parts;", encoding="utf-8")
    (tmp_path / "M.mo").write_text("model M Parts.Tank tank; end M;", encoding="utf-8")
    omc.plan([*exchange('loadFile("package.mo")', True), *replies()])
    flatten(tmp_path / "M.mo", libraries=(tmp_path / "libraries",))
    assert omc.noted("calls")[0] == f'loadFile("{package.resolve().as_posix()}")'
    assert (tmp_path / "libraries").resolve().as_posix() in omc.noted("starts")[0]


def test_a_server_that_will_not_start_gives_way_to_a_script(omc, source, monkeypatch):
    monkeypatch.setattr(session, "refuses_to_serve", lambda: False)
    omc.plan(replies(), fault="no server")
    assert len(flatten(source).equations) == 1
    assert ["zmq" in start for start in omc.noted("starts")] == [True, False]


def test_a_compiler_that_dies_gives_its_last_words(omc, mode, source):
    omc.plan(replies(), fault="die")
    with pytest.raises(InputError, match=r"exit code 3 before it answered: .*Stack overflow"):
        flatten(source)
    assert not omc.leftovers()


def test_a_compiler_that_hangs_is_stopped_with_its_children(omc, mode, source, monkeypatch):
    monkeypatch.setenv("BGCM_OMC_TIMEOUT", "2")
    omc.plan(replies(), fault="hang")
    with pytest.raises(InputError, match=r"did not answer within 2 s(?s:.*)BGCM_OMC_TIMEOUT"):
        flatten(source)
    assert not omc.leftovers()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupted_command_leaves_nothing(omc, mode, source, name):
    omc.plan(replies(), fault="hang")
    program = (
        "import sys, pathlib, signal; from bgcm_adapters.openmodelica import adapter, session\n"
        "from bgcm_modelica.plugins import Request\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"session.refuses_to_serve = lambda: {mode == 'script'}\n"
        "adapter.flatten(Request('', pathlib.Path(sys.argv[1]), 'M'))"
    )
    with subprocess.Popen([sys.executable, "-c", program, source], stderr=subprocess.DEVNULL) as command:
        while len(omc.noted("pids")) < 2 and command.poll() is None:
            time.sleep(0.02)
        command.send_signal(getattr(signal, name))
    assert len(omc.noted("pids")) == 2
    assert not omc.leftovers()


def test_a_bad_time_limit_is_named(omc, source, monkeypatch):
    monkeypatch.setenv("BGCM_OMC_TIMEOUT", "soon")
    with pytest.raises(InputError, match="BGCM_OMC_TIMEOUT is 'soon'"):
        flatten(source)


def test_a_missing_compiler_is_named_with_the_remedy(source, monkeypatch):
    monkeypatch.setenv("PATH", str(source.parent))
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    assert not adapter.available()
    with pytest.raises(InputError, match=r"not installed(?s:.*)--frontend embedded"):
        flatten(source)
