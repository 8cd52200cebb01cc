import csv
import json

import numpy as np
import pytest

from bgcm_modelica import AnalysisError, InputError, load
from bgcm_modelica.cli.app import run
from tests.adapters.fmi.building import build_fmu
from tests.places import FIXTURES

TUB = FIXTURES / "DynamicBathtub.mo"


def test_a_long_run_ends_at_the_equilibrium_and_is_saved_with_both_runs_plotted(tmp_path):
    model, do = load(TUB), "XK = 0.2"
    result = model.simulate(do, at=30, stop_time=200, output=tmp_path / "run.csv", plot=tmp_path / "run.svg")
    assert result.final["XP"] == pytest.approx((0.6 / 0.2) ** 2, rel=1e-5)
    assert result.final["XD"] == pytest.approx(model.solve(do).values["XD"], rel=1e-5)
    assert np.interp(29, result.time, result.series["XP"]) == pytest.approx((0.6 / 0.25) ** 2, rel=1e-3)
    with result.file.open(encoding="utf-8", newline="") as stream:
        *_, last = csv.DictReader(stream)
    assert {name: float(value) for name, value in last.items()} == {"time": 200, **result.final}
    picture = result.plot.read_text(encoding="utf-8")
    assert all(f"<!-- {text} -->" in picture for text in ("original", "intervened", "XK", "XD [m]"))


def test_the_command_runs_to_the_experiments_stop_time(capsys):
    assert run(["simulate", str(TUB), "--do", "f3: XD = 2", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["view"], answer["stop_time"]) == ("trajectory", 60)
    assert answer["final"] == pytest.approx({"XO": 0.6, "XP": 5.76, "XD": 2})


def test_the_terminal_shows_the_target_first(capsys):
    assert run(["simulate", str(TUB), "--do", "f3: XD = 2"]) == 0
    assert "variable  initial  final  min   max\n  XD " in capsys.readouterr().out


def test_an_input_keeps_its_start_value_unless_it_is_set_and_the_answer_says_so(load_text):
    source = "model M input Real u(start = 2), w; Real y; equation y = u*w; end M;"
    result = load_text(source, set={"w": "3"}).simulate()
    assert result.final == {"u": 2, "w": 3, "y": 6}
    assert [sentence for sentence in result.assumptions if "start values: u = 2." in sentence]


def test_odd_names_come_back_as_they_were_and_stay_text(load_text, tmp_path):
    source = "model M Real '=1+1' = time, '$x^$' = 2*time, 'ξ' = 3*time; end M;"
    result = load_text(source).simulate(output=tmp_path / "run.csv", plot=tmp_path / "run.png")
    assert result.final == pytest.approx({"=1+1": 1, "$x^$": 2, "ξ": 3})
    assert result.file.read_text(encoding="utf-8").splitlines()[0] == '"time","\'=1+1\'","$x^$","ξ"'
    assert result.plot.read_bytes().startswith(b"\x89PNG")


def test_no_part_of_a_name_is_a_formula_where_semicolons_split_the_cells(load_text, tmp_path):
    result = load_text("model M Real 'a;=2+2;b' = time; end M;").simulate(output=tmp_path / "run.csv")
    assert result.file.read_text(encoding="utf-8").splitlines()[0].split(";")[1] == "'=2+2"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "Other.mo"}, "must end in .csv"),
        ({"stop_time": -1}, "later --stop-time"),
        ({"stop_time": float("nan")}, "later --stop-time"),
        ({"do": "XI = 1", "at": 70}, "outside the run"),
        ({"at": 1}, "an intervention"),
        ({"plot": "run.doc"}, ".png"),
        ({"output": "no/such/folder/run.csv"}, "folder does not exist"),
    ],
)
def test_bad_options_are_refused_before_the_run(options, message):
    with pytest.raises(InputError, match=message):
        load(TUB).simulate(**options)


def test_an_fmus_equations_cannot_be_replaced():
    with pytest.raises(AnalysisError, match="cannot be replaced"):
        load(FIXTURES / "ControlledTank").simulate("der(level): level = 1")


def test_an_fmu_runs_with_the_inputs_that_were_set(tmp_path):
    result = load(build_fmu(tmp_path)).simulate("setpoint = 1.5", stop_time=500, plot=tmp_path / "run.png")
    assert result.final["level"] == pytest.approx(1.5, rel=1e-3)
    assert result.simulator.startswith("FMPy")


def test_components_joined_by_boolean_signals_run(load_text):
    source = """package P connector In = input Boolean; connector Out = output Boolean;
      block Late Out y; equation y = time > 0.5; end Late;
      block Lamp In u; Real p; equation p = if u then 60 else 0; end Lamp;
      model M Late switch; Lamp a, z; equation connect(switch.y, a.u); connect(z.u, switch.y); end M; end P;"""
    final = load_text(source, model="P.M").simulate().final
    assert (final["a.p"], final["z.p"]) == (60, 60)
