"""What users are told about an FMU."""

import pytest

import bgcm_modelica
from bgcm_adapters.fmi import right_sides
from bgcm_modelica.errors import InputError
from tests.adapters.fmi.building import TANK
from tests.adapters.fmi.descriptions import (
    PLANT,
    an_input,
    derivative,
    fmi2,
    output,
    real,
    saved,
    state,
)

VIEWS = ["equilibrium", "trajectory", "instant"]
LAG = [*PLANT, real("inner", 7)]


@pytest.fixture
def load(tmp_path):
    return lambda text, view: bgcm_modelica.load(saved(tmp_path, text), view=view)


def parents(model):
    return {name: set(c["parents"]) for c in model.order().to_dict()["clusters"] for name in c["variables"]}


def test_under_integral_control_the_output_follows_the_set_point_at_equilibrium():
    tank = bgcm_modelica.load(TANK)
    assert tank.order().to_dict()["view"] == "equilibrium"
    assert (parents(tank)["y"], parents(tank)["level"]) == ({"level"}, {"setpoint"})
    assert tank.separate(["y"], ["disturbance"]).separated
    assert not tank.separate(["y"], ["setpoint"]).separated
    assert not tank.separate(["inflow"], ["disturbance"]).separated


def test_under_integral_control_the_output_follows_the_plant_at_an_instant():
    tank = bgcm_modelica.load(TANK, view="instant")
    assert parents(tank)["y"] == {"level"}
    assert not tank.separate(["y"], ["level"]).separated
    assert not tank.separate(["y"], ["disturbance"]).separated
    assert tank.separate(["y"], ["disturbance"], given=["level"]).separated


def test_an_intervention_gets_its_structural_verdict():
    tank = bgcm_modelica.load(TANK)
    assert tank.intervene(["der(integral): inflow = 1"]).feasible
    assert not tank.intervene(["der(level): level = 1"]).feasible
    assert "inflow" not in tank.intervene(["leak = 1"]).unaffected


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(("listed", "separated"), [("", True), (None, False)])
def test_empty_dependencies_separate_and_absent_ones_do_not(load, view, listed, separated):
    model = load(fmi2(LAG, [(5, listed)], [(4, "1 3")]), view)
    assert model.separate(["y"], ["w"]).separated == separated


@pytest.mark.parametrize("view", VIEWS)
def test_co_simulation_without_states_may_remember_its_inputs(load, view):
    model = load(fmi2([an_input("u", 1), output("y", 2)], [(2, "")], interface="CoSimulation"), view)
    answer = model.separate(["y"], ["u"])
    assert not answer.separated
    assert any("hidden state" in sentence for sentence in answer.to_dict()["assumptions"])


def test_a_bouncing_balls_speed_depends_on_its_height(load):
    ball = [state("h", 1), derivative("der(h)", 2, 1), state("v", 3), derivative("der(v)", 4, 3)]
    falling, bouncing = (fmi2(ball, [], [(2, "3"), (4, "")], events=count) for count in (0, 1))
    assert load(falling, "instant").separate(["der(v)"], ["h"]).separated
    assert not load(bouncing, "instant").separate(["der(v)"], ["h"]).separated
    assert not load(bouncing, "trajectory").separate(["v"], ["h"]).separated


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("unlisted", ["k", "time"])
def test_no_output_is_independent_of_what_need_not_be_listed(load, view, unlisted):
    model = load(fmi2(LAG, [(5, "2")], [(4, "1 3")], time=""), view)
    assert not model.separate(["y"], [unlisted]).separated
    assert model.separate(["y"], ["u"]).separated


def test_an_initial_value_carries_an_input_over_time(load):
    lag = [*LAG[:2], real("x", 3), *LAG[3:]]
    for listed, separated in (("", True), ("2", False), (None, False)):
        model = load(fmi2(lag, [(5, "3")], [(4, "1 3")], [(3, listed)]), "trajectory")
        assert model.separate(["y"], ["w"]).separated == separated


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("limit", [0, 1000])
@pytest.mark.parametrize(("listed", "separated"), [("6", True), (None, False), ("99", False), ("7", False)])
def test_a_parameter_without_a_complete_list_may_be_calculated_from_an_input(
    load, monkeypatch, view, limit, listed, separated
):
    monkeypatch.setattr(right_sides, "MAX_SPELT_OUT_EDGES", limit)
    variables = [*LAG, real("p", 8, 'causality="calculatedParameter" variability="fixed"')]
    model = load(fmi2(variables, [(5, "1")], [(4, "1 3")], [(8, listed)]), view)
    assert model.separate(["p"], ["w"]).separated == separated
    assert ("y" in model.intervene(["w = 1"]).unaffected) == separated


@pytest.mark.parametrize("view", ["trajectory", "instant"])
def test_an_output_that_is_a_derivative_changes_with_the_derivatives_equation(load, view):
    variables = [an_input("u", 1), state("v", 2), derivative("der(v)", 3, of=2), output("a", 3)]
    model = load(fmi2(variables, [(4, "1")], [(3, "1")]), view)
    assert parents(model)["a"] == {"u"}
    assert "a" not in model.intervene(["der(v): der(v) = -v"]).unaffected
    assert not model.invariance(["der(v): der(v) = -v"], ["a"], given=["u"]).invariant


@pytest.mark.parametrize(("listed", "separated"), [("3", True), (None, False)])
def test_only_a_listed_state_shows_that_co_simulation_lists_its_states(load, listed, separated):
    text = fmi2([*PLANT, output("z", 7)], [(5, listed), (7, "2")], [(4, "1 3")], interface="CoSimulation")
    assert load(text, "trajectory").separate(["z"], ["u"]).separated == separated


@pytest.mark.parametrize(("initial", "separated"), [("calculated", True), ("exact", False)])
def test_an_output_with_a_start_value_that_reads_nothing_may_be_a_state(load, initial, separated):
    z = real("z", 7, f'causality="output" initial="{initial}"', 'start="0"' * (initial == "exact"))
    model = load(fmi2([*PLANT, z], [(5, "3"), (7, "")], [(4, "1 3")]), "trajectory")
    assert model.separate(["z"], ["w"]).separated == separated


def test_a_question_about_a_local_variable_is_refused_with_the_reason(load):
    with pytest.raises(InputError, match="says nothing"):
        load(fmi2(LAG, [(5, "3")], [(4, "1 3")]), "instant").separate(["inner"], ["u"])


@pytest.mark.parametrize("view", VIEWS)
def test_bundles_give_the_answers_of_the_edges_that_they_stand_for(load, monkeypatch, view):
    text = fmi2([*LAG[:2], real("x", 3), *LAG[3:], output("z", 8)], [(5, None), (8, "2")], [(4, None)])
    names = ["u", "w", "x", "y", "z"]

    def answers():
        model = load(text, view)
        queries = [([a], [b], [c]) for a in names for b in names for c in names if a < b]
        return [model.separate(a, b, given=c).separated for a, b, c in queries]

    spelt_out = answers()
    monkeypatch.setattr(right_sides, "MAX_SPELT_OUT_EDGES", 0)
    assert answers() == spelt_out
    assert set(spelt_out) == {True, False}
