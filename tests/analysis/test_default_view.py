"""The default view is the equilibrium only where a run comes to rest there."""

import math

import numpy as np
import pytest

from bgcm_modelica import AnalysisError, load
from bgcm_modelica.solving.verdicts.solvability import judge
from bgcm_modelica.solving.verdicts.stability import slowest_mode
from tests.places import CASES, FIXTURES

VERDICTS = CASES / "verdicts"
RESTLESS = {
    "time drives x": "Real x; equation p*der(x) = sin(time) - x;",
    "time drives b": "Real x; Boolean b; equation when time > 1 then b = true; end when; x = if b then p else 0;",
    "reinit resets x": "Real x; equation p*der(x) = 2 - x; when x > 1 then reinit(x, 0); end when;",
    "undamped oscillation": "Real x, v; equation der(x) = v; p*der(v) = 1 - x;",
    "unstable in x": "Real x; equation p*der(x) = x - 1;",
    "unstable in": "Real x, v; equation der(x) = v; p*der(v) = (1 - x^2)*v - x;",
    "is singular": "Real x, y; equation p*der(x) = y - x; der(y) = x - y;",
    "does not fix x": "parameter Real k = 0; Real x; equation p*der(x) = -k*x;",
    "no equilibrium was found": "Real x; equation p*der(x) = 2 + sin(x);",
    "where eq2 switches": "Real x, v; equation der(x) = v; p*der(v) = -x - v + 2*sign(v);",
    "where eq3 switches": "Real x, v, f; equation der(x) = v; p*der(v) = f - x; f = if v >= 0 then -0.1*v else 0.5*v;",
    "where eq1 switches": "Real x; Boolean on; equation on = x < 0; p*der(x) = (if on then 1 else 0) - x;",
    "through a delay": "Real x; equation p*der(x) = 1 - delay(x, 10);",
}


def model_of(load_text, body, **options):
    return load_text(f"model M parameter Real p = 1; {body} end M;", **options)


@pytest.mark.parametrize("why", RESTLESS)
def test_a_model_that_may_not_come_to_rest_is_judged_over_time(load_text, why):
    answer = model_of(load_text, RESTLESS[why]).intervene("p = 2")
    assert answer.view == "trajectory" and why in answer.view_reason
    assert "x" in answer.affected


@pytest.mark.parametrize("why", ["time drives x", "undamped oscillation", "unstable in x"])
def test_an_equilibrium_that_is_asked_for_has_the_doubt_beside_the_verdict(load_text, why):
    model = model_of(load_text, RESTLESS[why], view="equilibrium")
    for answer in (model.separate("x", "p"), model.intervene("p = 2"), model.invariance("p = 2", "x")):
        assert answer and answer.view == "equilibrium"
        assert why in answer.view_reason and why in answer.reason


@pytest.mark.parametrize("name", ["Bathtub", "DynamicBathtub", "ThreeTanks", "Heating", "Circuit"])
def test_a_plant_that_settles_keeps_the_equilibrium(name):
    assert load(FIXTURES / f"{name}.mo").order().view == "equilibrium"


@pytest.mark.parametrize("inflow", ["parameter Real u;", "input Real u;"])
def test_a_tub_with_no_value_for_its_inflow_keeps_its_equilibrium_answers(load_text, inflow):
    tub = model_of(load_text, f'{inflow} Real h(min = 0, start = 1), q; equation p*der(h) = u - q; q = sqrt(h) "f";')
    assert tub.order().view == "equilibrium" and tub.separate("q", "p").separated


def test_time_that_reaches_no_state_leaves_the_equilibrium(load_text):
    assert model_of(load_text, "Real x, y = x + time; equation p*der(x) = 1 - x;").separate("y", "p").separated


def test_a_plant_that_is_slower_than_its_experiment_says_so(load_text):
    answer = model_of(load_text, "Real x; equation 50*der(x) = p - x; annotation(experiment(StopTime = 10));").order()
    assert answer.view == "equilibrium" and "time constant of 50 s" in answer.view_reason


def test_an_intervention_that_makes_the_model_unstable_leaves_only_what_it_cannot_reach(load_text):
    body = "Real a, x, v; equation der(a) = 1 - a; der(x) = v; der(v) = a - x - p*v;"
    model = model_of(load_text, body)
    assert model.intervene("p = 2").unaffected == ("a", "v")
    answer = model.intervene("p = -1")
    assert answer.unaffected == ("a",) and "unstable" in answer.reason
    assert model.invariance("p = -1").invariant_variables == ("a",)


@pytest.mark.parametrize(
    ("body", "rate"),
    [
        ("Real x; equation der(der(x)) + 5*der(x) + 6*x = p;", -2),
        ("Real x, y, i; equation 2*der(x) = i - x; 3*der(y) = p - i; x = y;", -0.2),
        ("Real x(start = 1); equation der(exp(x)) = p - x;", -1 / math.e),
        ("Real x, y; equation 1e-9*der(x) = y - x; 1e3*der(y) = p - x;", -1e-3),
    ],
    ids=["second order", "high index", "derivative of a function", "stiff"],
)
def test_the_slowest_mode_is_that_of_the_reduced_equations(load_text, body, rate):
    view = model_of(load_text, body)._study.view("equilibrium")
    assert slowest_mode(view.incidence, judge(view).frame).rate == pytest.approx(rate, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_linear_system_keeps_the_equilibrium_exactly_if_its_eigenvalues_say_so(load_text, seed):
    matrix = np.random.default_rng(seed).normal(size=(4, 4)).round(3) - 1.2 * np.eye(4)
    rows = [f"der(x{i}) = p + " + " + ".join(f"({a})*x{j}" for j, a in enumerate(row)) for i, row in enumerate(matrix)]
    model = model_of(load_text, f"Real x0, x1, x2, x3; equation {'; '.join(rows)};")
    assert (model.order().view == "equilibrium") == (np.linalg.eigvals(matrix).real.max() < 0)


def test_a_loop_that_averages_by_resetting_follows_its_reference():
    assert not load(VERDICTS / "AveragedLoop.mo").separate("w", "ref").separated


def test_a_controller_rejects_a_load_only_until_it_saturates():
    assert not load(VERDICTS / "SatPI.mo", set={"load": 1.5}).separate("w", "load").separated
    model = load(VERDICTS / "SatPI.mo")
    assert "only for values at which the model still settles" in model.separate("w", "load").reason
    assert "w" in model.intervene("load = 0.7").unaffected
    assert "w" in model.intervene("load = 1.5").affected
    assert not model.invariance("load = 1.5", "w").invariant


def test_what_multiplies_a_derivative_picks_among_equilibria():
    model = load(VERDICTS / "Bist.mo")
    assert model.intervene("m = 5").affected == ("x",)
    assert not model.separate("x", "m").separated and not model.invariance("m = 5", "x").invariant


def test_the_way_there_also_picks_a_variable_that_is_no_state(load_text):
    model = model_of(
        load_text, "Real x(start = 2), y(start = 2), v; equation der(x) = v; y = x; p*der(v) = y - y^3 - v;"
    )
    assert set(model.intervene("p = 5").affected) == {"x", "y"}


def test_a_time_constant_cannot_move_the_steady_state():
    assert load(VERDICTS / "Lag.mo").separate("y", "T").separated


@pytest.mark.parametrize(
    ("rate", "separated"),
    [("2/p - x/p", True), ("(1/p)*(2 - x)", True), ("(2 - x)/p/3", True), ("2 - x/p", False), ("(p - x)/p", False)],
)
def test_only_a_divisor_of_every_term_drops_out(load_text, rate, separated):
    assert model_of(load_text, f"Real x; equation der(x) = {rate};").separate("x", "p").separated is separated


@pytest.mark.omc
def test_a_capacitor_changes_the_amplitude_on_the_mains():
    assert "c.v" in load(VERDICTS / "AcFilter.mo").intervene("c.C = 1e-4").affected


@pytest.mark.omc
def test_a_table_of_time_has_no_other_history():
    assert load(VERDICTS / "TableSource.mo").separate("profile.y[1]", "C").separated


def test_a_fast_mode_that_grows_is_not_taken_for_noise(load_text):
    body = "Real x, i, T; equation 1e-9*der(x) = i + 0.01*x - 1e-3*T; 1e-9*der(i) = p - x; 1e4*der(T) = 1e-3*x - T;"
    assert model_of(load_text, body).order().view == "trajectory"


def test_a_divisor_that_drops_out_must_not_be_zero():
    with pytest.raises(AnalysisError, match="divides by T, which is zero"):
        load(VERDICTS / "Lag.mo").solve("T = 0")
    assert not load(VERDICTS / "Lag.mo").intervene("T = 0").unaffected


@pytest.mark.parametrize("view", ["auto", "trajectory", "instant", "initial"])
def test_a_start_value_picks_among_the_roots(load_text, view):
    model = model_of(
        load_text,
        "Real q(start = p), h(start = 0, fixed = true), r(start = p); equation q^2 = 4; der(h) = q - h; 2*r = 1;",
        view=view,
    )
    answer = model.intervene("p = -1")
    assert "q" in answer.affected and "r" in answer.unaffected
    assert not model.separate("q", "p").separated and not model.invariance("p = -1", "q").invariant


def test_a_bound_picks_among_the_roots_though_each_is_the_only_one_within_it(load_text):
    model = model_of(load_text, "Real x(min = p - 1, max = p + 5), z; equation (x - 2)*(x - 20) = 0; der(z) = x - z;")
    assert model.solve("p = 18").values["x"] == pytest.approx(20)
    assert model.intervene("p = 18").affected == ("x", "z")
