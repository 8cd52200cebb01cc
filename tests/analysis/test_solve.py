import json

import pytest

from bgcm_modelica import InputError, load
from bgcm_modelica.cli.app import run
from tests.places import FIXTURES

BATHTUB = str(FIXTURES / "Bathtub.mo")


def test_an_intervention_is_shown_beside_the_original(capsys):
    assert run(["solve", BATHTUB, "--do", "f2: XD = 0.5"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["XP", "5.76", "4.905"] in rows
    assert ["XO", "0.6", "same"] in rows


def test_the_json_has_values_and_no_expressions(capsys):
    assert run(["solve", str(FIXTURES / "SupplyDemand.mo"), "--view", "trajectory", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["values"] == pytest.approx({"US": 10, "UD": 100, "XS": 70, "XD": 70, "XP": 30})
    assert (answer["view"], answer["solvability"]) == ("equilibrium", "unique")
    assert "expressions" not in answer


@pytest.mark.parametrize(("do", "words"), [("XK = 0", "XP from f2"), ("f2: XO = 1", "infeasible")])
def test_no_solution_exits_with_1_and_prints_no_values(capsys, do, words):
    assert run(["solve", BATHTUB, "--do", do, "--json"]) == 1
    printed = capsys.readouterr()
    assert not printed.out
    assert words in printed.err


def test_a_new_symbol_needs_a_value():
    with pytest.raises(InputError, match="--set xi=VALUE"):
        load(BATHTUB).solve("f2: XD = xi")


def test_an_intervention_can_give_a_solution_to_a_model_without_one():
    result = load(BATHTUB, set={"XK": "0"}).solve("f2: XD = 1")
    assert (result.values["XP"], result.before) == (9.81, None)
    assert "nothing to compare" in result.notes[0]


@pytest.mark.parametrize(
    ("file", "do", "stop_time", "names"),
    [
        ("DynamicBathtub.mo", (), 200, ("XO", "XP", "XD")),
        ("DynamicBathtub.mo", "f2: XO = 0.1*XP", 200, ("XO", "XP", "XD")),
        ("Heating.mo", (), 100_000, ("living.T", "bedroom.T", "door.Q")),
    ],
)
def test_the_equilibrium_is_where_a_long_simulation_ends(file, do, stop_time, names):
    model = load(FIXTURES / file, model="Heating.House" if file == "Heating.mo" else None)
    values, final = model.solve(do).values, model.simulate(do, stop_time=stop_time).final
    assert [values[name] for name in names] == pytest.approx([final[name] for name in names], rel=1e-4)
