"""``--do "throttle: v = 20"``: a parameter or an input becomes the unknown that holds a variable."""

import pytest

from bgcm_modelica import AnalysisError, InputError, load
from tests.places import CASES, FIXTURES

TRIM = CASES / "steady" / "Trim.mo"
TUB = FIXTURES / "Bathtub.mo"


def test_the_throttle_that_holds_a_speed_balances_the_drag():
    result = load(TRIM).solve("throttle: v = 20")
    assert result.values["throttle"] == pytest.approx(0.5 * 20**2 / 2000)
    assert result.interventions == ("do(throttle: v = 20)",)


@pytest.mark.parametrize(("name", "a", "b"), [("a", 3, 6), ("b", 1, 6)])
def test_bound_parameters_follow_a_freed_one_and_can_be_freed(load_text, name, a, b):
    model = load_text("model M parameter Real a = 1, b = 2*a; Real x; equation x = b + 1; end M;")
    assert model.solve(f"{name}: x = 7").values == pytest.approx({"a": a, "b": b, "x": 7})


def test_an_equation_of_the_same_name_wins(load_text):
    model = load_text('model M parameter Real k = 1; Real x, y; equation x = 2*k "k"; y = x; end M;')
    assert model.solve("k: y = 7").values == {"k": 1, "x": 7, "y": 7}
    assert model.interventions().freeable["y"] == ()


def test_what_lies_between_the_freed_and_the_held_variable_is_affected():
    result = load(TUB).intervene("XK: XD = 0.5")
    assert (set(result.affected), result.unaffected) == ({"XK", "XP", "XD"}, ("XO",))
    assert load(TUB).invariance("XK: XD = 0.5").invariant_variables == ("XO",)
    assert not load(TUB).invariance("XK: XD = 0.5", "XK").invariant


@pytest.mark.parametrize("view", ["equilibrium", "trajectory"])
def test_exactly_the_listed_ones_can_be_freed(view):
    model = load(FIXTURES / "DynamicBathtub.mo", view=view)
    for variable, listed in model.interventions().freeable.items():
        feasible = [name for name in ("XI", "XK", "Xg") if model.intervene(f"{name}: {variable} = 1").feasible]
        assert feasible == [name for name in listed if name in ("XI", "XK", "Xg")] != []


def test_the_table_can_be_narrowed_to_a_parameter():
    assert dict(load(TUB).interventions(equations="XK").feasible) == {"XP": ("XK",), "XD": ("XK",)}
    assert load(TUB).interventions().feasible["XO"] == ("f1",)


@pytest.mark.parametrize(
    ("do", "error", "why"),
    [
        (["XP: XD = 1"], InputError, "an equation determines it"),
        (["XI: XD = 1", "XI = 2"], InputError, "same target, XI"),
        (["Xg: XO = 1"], AnalysisError, "infeasible"),
    ],
)
def test_what_cannot_be_freed_is_refused_with_the_cause(do, error, why):
    with pytest.raises(error, match=why):
        load(TUB).solve(do)


PENDULUM = """model M parameter Real tau = 0.1, d = 1; Real phi(start = 0, fixed = true), w(start = 0, fixed = true);
  equation der(phi) = w; der(w) = tau - sin(phi) - d*w; end M;"""


@pytest.mark.parametrize("view", ["equilibrium", "steady"])
def test_stability_is_that_with_the_freed_parameter_left_at_its_value(load_text, view):
    model = load_text(PENDULUM, view=view)
    assert (model.solve("tau: phi = 1").stable, model.solve("tau: phi = 3").stable) == (True, False)
    drawn = model.sample("d ~ uniform(1, 2)", "tau: phi = 3", n=5)
    assert any("with tau constant, the equilibrium is unstable" in text for text in drawn.assumptions)


@pytest.mark.parametrize(("freed", "target", "value"), [("T0", 390, 360), ("C", 350, 3)])
def test_the_start_or_the_weight_of_a_conserved_total_can_be_freed(load_text, freed, target, value):
    text = """model M parameter Real C = 1, T0 = 300; Real a(start = T0, fixed = true), b(start = 400, fixed = true);
      equation C*der(a) = b - a; 3*der(b) = a - b; end M;"""
    answer = load_text(text, view="steady").solve(f"{freed}: a = {target}")
    assert (answer.values[freed], answer.stable) == (pytest.approx(value), True)


def test_the_run_to_a_steady_state_starts_from_the_freed_value(load_text):
    text = """model M parameter Real p = 0.9; Real z(start = 0, fixed = true), g(start = p, fixed = true), o;
      equation der(z) = z - z^3 + g; der(g) = -g; o = 2*p; end M;"""
    assert load_text(text, view="steady").solve("p: o = -1").values["z"] == pytest.approx(-1)
