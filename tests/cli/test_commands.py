import json
import os
import signal
import subprocess
import sys

import pytest

from bgcm_modelica.cli import app
from tests.places import CORPUS, FIXTURES

TUB = FIXTURES / "DynamicBathtub.mo"
COMMAND = [sys.executable, "-m", "bgcm_modelica"]


@pytest.mark.parametrize(
    ("arguments", "keys", "shown"),
    [
        (["order"], "counts exogenous equations clusters overdetermined underdetermined degrees_of_freedom", "XK, XO"),
        (["interventions", "--variable", "XP"], "feasible", "To hold XP"),
        (
            ["intervene", "--do", "f2: XD = 1"],
            "feasible reason solvability affected unaffected clusters",
            "Unaffected: XO",
        ),
        (
            ["intervene", "--do", "f2: XO = 1"],
            "feasible reason solvability affected unaffected clusters",
            "Left free: XP",
        ),
        (["separate", "-a", "XD", "-b", "XO"], "separated determined walk", "XD == f3 <- XP == f2 <- XO"),
        (["invariance", "--do", "Xg = 3.7", "-a", "XP"], "invariant walk", "P(XP) = P(XP | do(Xg = 3.7))"),
        (["invariance", "--do", "Xg = 3.7", "-a", "XD"], "invariant walk", "Not derivable"),
    ],
)
def test_each_command_answers_in_text_and_in_json(bgcm, arguments, keys, shown):
    code, out, _ = bgcm(*arguments, TUB)
    assert code == 0 and shown in out and "equilibrium view" in out and "Assumptions" in out
    answer = json.loads(bgcm(*arguments, TUB, "--json")[1])
    assert (answer["schema"], answer["model"], answer["view"]) == (1, "DynamicBathtub", "equilibrium")
    assert set(answer) >= {*keys.split(), "assumptions", "frontend"}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["order", FIXTURES / "Bathtube.mo"], 2, ["no such file", "Bathtub.mo"]),
        (["order", TUB, "--set", "XI"], 2, ["NAME=VALUE"]),
        (["order", TUB, "--set", "XII=1"], 2, ["XII", "Nearest names: XI"]),
        (["order", TUB, "--library", "absent"], 2, ["no such library"]),
        (["order", TUB, "--colour"], 2, ["--colour"]),
        (["separate", TUB, "-a", "xd", "-b", "XO"], 2, ["'xd'", "Nearest names: XD"]),
        (["separate", TUB, "-a", "der(XD)", "-b", "XO"], 2, ["--view instant"]),
        (["separate", TUB, "-a", "XD"], 2, ["-b"]),
        (["separate", TUB, "-a", "XD", "-b", "XI", "--input", "XO"], 2, ["endogenous", "--given"]),
        (["intervene", TUB, "--do", "XD = 1"], 2, ["ambiguous", "f1, f2, f3"]),
        (["intervene", TUB, "--do", "f1: XD = 1", "--static"], 2, ["-o"]),
        (["intervene", TUB, "--do", "XD = 1"], 2, ['--do "f1: XD = 1"']),
        (["intervene", TUB, "-o", "."], 2, ["must end in .mo"]),
        (["invariance", TUB, "--do", "f2: XO = 1"], 1, ["infeasible", "Fixed twice: XO"]),
    ],
)
def test_an_error_names_its_cause_and_remedy_on_standard_error(bgcm, arguments, code, words):
    result = bgcm(*arguments)
    assert result[:2] == (code, "")
    assert all(word in result[2] for word in words) and "Traceback" not in result[2]


def test_a_syntax_error_has_its_file_and_line(bgcm, tmp_path):
    (tmp_path / "Typo.mo").write_text("model Typo\n  Real x;\nequation\n  x = (1;\nend Typo;")
    code, _, err = bgcm("order", tmp_path / "Typo.mo")
    assert code == 2 and "Typo.mo:4" in err


def test_a_name_cannot_control_the_terminal(bgcm, tmp_path):
    (tmp_path / "M.mo").write_text("model M Real '[red]a\x1b[2J' = 1; end M;")
    _, out, err = bgcm("order", tmp_path / "M.mo")
    assert "\x1b" not in out + err and "[red]a" in out + err


def test_examples_are_copied_but_never_over_a_changed_file(bgcm, tmp_path):
    assert bgcm("examples", tmp_path)[0] == 0
    assert (tmp_path / "Bathtub.mo").read_bytes() == (FIXTURES / "Bathtub.mo").read_bytes()
    (tmp_path / "Bathtub.mo").write_text("mine")
    assert bgcm("examples", tmp_path)[0] == 2 and (tmp_path / "Bathtub.mo").read_text() == "mine"


def test_the_output_does_not_depend_on_the_hash_seed():
    arguments = [*COMMAND, "intervene", FIXTURES / "Heating.mo", "--do", "door.conduction: door.Q = 0", "--json"]
    arguments += ["--frontend", "embedded"]
    outputs = {subprocess.check_output(arguments, env={**os.environ, "PYTHONHASHSEED": seed}) for seed in "12"}
    assert len(outputs) == 1


def test_a_long_table_shows_one_element_of_each_array(bgcm, tmp_path):
    (tmp_path / "M.mo").write_text("model M Real x[99] = (1:99)*time, total = 2*sum(x); end M;")
    out = bgcm("order", tmp_path / "M.mo")[1]
    assert "total.binding" in out and "and 98 more" in out


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen([*COMMAND, "order", TUB], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Error" not in process.stderr.read() and process.wait() == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe to hold the command still")
def test_ctrl_c_ends_quietly_and_leaves_no_file(tmp_path):
    os.mkfifo(tmp_path / "M.mo")
    arguments = [*COMMAND, "report", tmp_path / "M.mo", "-o", tmp_path / "out.html"]
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=restore) as process:
        with (tmp_path / "M.mo").open("w"):  # returns once the command is reading
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        assert b"Traceback" not in process.stderr.read()
    assert [path.name for path in tmp_path.iterdir()] == ["M.mo"]


def test_ctrl_c_inside_casadi_is_no_internal_error(monkeypatch, capsys):
    def interrupted(_):
        raise RuntimeError("KeyboardInterrupt")

    monkeypatch.setattr("bgcm_modelica.cli.app._application", interrupted)
    with pytest.raises(KeyboardInterrupt):
        app.run(["locate"])
    assert not capsys.readouterr().err


@pytest.mark.corpus
@pytest.mark.parametrize(
    ("name", "view"),
    [
        ("Thermal.FluidHeatFlow.Examples.SimpleCooling", "equilibrium"),
        ("Electrical.Analog.Examples.ChuaCircuit", "trajectory"),
        ("Thermal.HeatTransfer.Examples.Motor", "trajectory"),
        ("Thermal.HeatTransfer.Examples.TwoMasses", "trajectory"),
        ("Blocks.Examples.PID_Controller", "trajectory"),
    ],
)
def test_the_main_job_runs_on_compiler_output(bgcm, tmp_path, name, view):
    (source,) = (CORPUS / "base-modelica").glob(f"Modelica.{name}.*mo")

    def ask(*arguments):
        assert bgcm(*arguments, source)[0] == 0
        return json.loads(bgcm(*arguments, source, "--json")[1])

    order = ask("order")
    assert order["view"] == view and not order["overdetermined"]["equations"]
    cluster = max(order["clusters"], key=lambda c: len(c["variables"]))
    variable, parent = cluster["variables"][0], next(p for p in cluster["parents"] if p in order["exogenous"])
    assert set(cluster["equations"]) <= set(ask("interventions", "--variable", variable)["feasible"][variable])
    assert variable in ask("intervene", "--do", f"{cluster['equations'][0]}: {variable} = 1")["affected"]
    assert not ask("separate", "-a", variable, "-b", parent)["separated"]
    assert ask("report", "-o", tmp_path / "report.html")["file"] == str(tmp_path / "report.html")
    if view == "trajectory":
        why = "a run may not come to rest" if "rest" in order["view_reason"] else "nothing sets the level of"
        assert why in bgcm("order", source, "--view", "equilibrium")[1]
