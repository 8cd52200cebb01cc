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
