import random

import numpy as np
import pytest

from bgcm_modelica import load
from bgcm_modelica.solving.verdicts.solvability import judge
from tests.places import FIXTURES


@pytest.mark.parametrize(
    "do", ["f1: XO = 0.4", "f1: XP = 3", "f1: XD = 0.5", "f2: XP = 3", "f2: XD = 0.5", "f3: XD = 0.5", "XI = 0"]
)
def test_the_bathtubs_feasible_interventions_are_unique(do):
    assert load(FIXTURES / "Bathtub.mo").intervene(do).solvability == "unique"


@pytest.mark.parametrize(
    "do", [["XK = 0"], ["XK = 0", "XI = 0"], ["Xg = 0"], ["f2: XD = -1"], ["XI = -1"], ["f2: XD = xi"]]
)
def test_side_conditions_are_checked_at_the_intervened_values(do):
    assert load(FIXTURES / "Bathtub.mo").intervene(do).solvability == "unknown"


@pytest.mark.parametrize(
    ("declarations", "equations", "status"),
    [
        ("Real x(start = 1);", "x^2 = 4;", "locally-unique"),
        ("Real x(min = 0);", "x^2 = 4;", "unique"),
        ("Real x(max = 1);", "x*x = 4;", "unique"),
        ("Real x(min = -2, start = 1);", "x^2 = 4;", "locally-unique"),
        ("Real x(min = 3);", "x^2 = 4;", "unknown"),
        ("Real x;", "x^2 = -4;", "unknown"),
        ("Real x;", "exp(x) = 0;", "unknown"),
        ("Real x(start = 1);", "1 + 1/x = 1;", "unknown"),
        ("Real x;", "tanh(x) = 1;", "unknown"),
        ("Real x(min = 0);", "sqrt(x) = -1e-10;", "unknown"),
        ("Real x(start = 3);", "(x - 1)^2 = 0;", "unknown"),
        ("Real x(start = 3);", "x^2 - 2*x + 1 = 0;", "unknown"),
        ("Real x;", "x*abs(x) = -4;", "unique"),
        ("Real x;", "x^3 + x = 10;", "unique"),
        ("Real x;", "1e-14*(exp(x/0.025) - 1) = (5 - x)/1000;", "unique"),
        ("Real x(start = 1);", "x - 1/x = 1;", "locally-unique"),
        ("Real x(start = 3);", "sqrt(x^2 - 1) = 1;", "locally-unique"),
        ("Real x;", "sin(x) = 0.5;", "locally-unique"),
        ("Real x(min = -1, max = 1.5);", "sin(x) = 0.5;", "unique"),
        ("Real x;", "tan(x) = 1;", "locally-unique"),
        ("Real x;", "1 = if x < 5 then x else x - 5;", "locally-unique"),
        ("Real x;", "min(x, 1) = 1;", "unknown"),
        ("Real x;", "min(x, 1) = 0.5;", "unique"),
        ("Real x(start = 1);", "x*exp(-x/1e6) = 1;", "locally-unique"),
        ("Real x, y; parameter Real a = 1;", "x + y = 1; x + a*y = 1;", "unknown"),
        ("Real x, y; parameter Real a = 1;", "x + y = 1; x + a*y = 2;", "unknown"),
        ("Real x, y; parameter Real a = 0.1;", "x + 3*a*y = 1; x + 0.3*y = 2;", "unknown"),
        ("Real x; parameter Real a = 0.1, b = 0.2, c = 0.3;", "(a + b - c)*x = 0;", "unknown"),
        ("Real x; parameter Real a = 0.1, b = 0.2, d = a + b - 0.3;", "d*x = 1;", "unknown"),
        ("Real x, y;", "1e-20*x + 1e20*y = 1; 1e-20*x + 2e20*y = 3;", "unique"),
        ("Real x(max = 1), y;", "x + y = 4; x - y = 0;", "unknown"),
        ("Real x(start = 1), y;", "x*y = 2; x - y = 1;", "locally-unique"),
        ("Integer n;", "2*n = 4;", "unique"),
        ("Integer n;", "2*n = 3;", "unknown"),
        ("Real x; Boolean b;", "b = x > 0; x = if b then 1 else -1;", "locally-unique"),
        ("Boolean b; parameter Real u = 0;", "b = u > 1 or pre(b) and u > -1;", "unknown"),
        ("Boolean b; parameter Real u = 2;", "b = u > 1 or pre(b) and u > -1;", "unique"),
        ("Real y; parameter Real u = 2;", "when u > 1 then y = u; end when;", "unknown"),
        (
            "Real x; parameter Real p(fixed = false, start = 2);",
            "der(x) = p - x; initial equation x = 1; der(x) = 0;",
            "unknown",
        ),
        ("Real x, y; parameter Real u = 2;", "algorithm x := u; y := x^2;", "unique"),
        ("Real x; parameter Real u = 2;", "algorithm if u > 3 then x := u; end if;", "unknown"),
        ("Real x;", 'x = 2; assert(x < 1, "too high");', "unknown"),
    ],
)
def test_only_what_is_proved_is_unique(view, declarations, equations, status):
    verdict = judge(view(declarations, equations))
    assert verdict.status == status, verdict.reason


def test_over_time_only_a_static_model_is_unique(view):
    assert judge(view("Real x;", "2*x = 1;", "trajectory")).status == "unique"
    assert judge(view("Real x;", "(time - 1)*x = 1;", "trajectory")).status == "unknown"
    assert judge(view("Real x;", "der(x) = sqrt(x);", "instant")).status == "unknown"


SHAPES = {
    "({a} + {b})": np.add,
    "({a} - {b})": np.subtract,
    "({a}*{b})": np.multiply,
    "({a}/{b})": np.divide,
    "min({a}, {b})": np.minimum,
    "(if x > 1 then {a} else {b})": None,
    "({a})^2": lambda a, _: a**2,
    "({a})^3": lambda a, _: a**3,
    "sqrt({a})": lambda a, _: np.sqrt(a),
    "log({a})": lambda a, _: np.log(a),
    "exp({a})": lambda a, _: np.exp(a),
    "abs({a})": lambda a, _: np.abs(a),
    "sin({a})": lambda a, _: np.sin(a),
    "atan({a})": lambda a, _: np.arctan(a),
}
GRID = np.linspace(-9, 9, 36_000)


def random_formula(chance, depth):
    """Its text, and its values on the grid."""
    if not depth:
        shift = chance.choice([0, 0, 0.5, 2])
        return (f"(x - {shift})", GRID - shift) if chance.random() < 0.8 else ("1.5", GRID * 0 + 1.5)
    text, function = chance.choice(list(SHAPES.items()))
    (a, left), (b, right) = random_formula(chance, depth - 1), random_formula(chance, chance.randrange(depth))
    return text.format(a=a, b=b), function(left, right) if function else np.where(GRID > 1, left, right)


def test_no_equation_with_two_roots_on_a_grid_is_called_unique(view):
    chance, proved, several = random.Random(5), 0, 0
    for _ in range(150):
        with np.errstate(all="ignore"):
            text, values = random_formula(chance, 3)
            gap = values - 0.7
            roots = np.count_nonzero((gap[1:] * gap[:-1] < 0) & (np.abs(np.diff(gap)) < 0.01))
        if roots and "x" in text:
            status = judge(view("Real x(start = 0.3);", f"{text} + 1e-9*x = 0.7;")).status
            assert roots == 1 or status != "unique", text
            proved, several = proved + (status == "unique"), several + (roots > 1)
    assert proved > 15 and several > 15


@pytest.mark.parametrize(
    "equation", ["(a + b - c)*x^3 + (a + b - c)*x = 0;", "(if a > 0 and b > 0 and c > 0 then a + b - c else 1)*x = 0;"]
)
def test_a_coefficient_that_is_only_a_rounding_error_proves_nothing(view, equation):
    assert judge(view("parameter Real a = 0.1, b = 0.2, c = 0.3; Real x;", equation)).status == "unknown"
    assert judge(view("parameter Real a = 0.1, b = 0.2, c = 0.4; Real x;", equation)).status == "unique"
