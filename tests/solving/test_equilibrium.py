import math

import pytest

from bgcm_modelica import AnalysisError, InputError, load
from bgcm_modelica.solving.numeric.equilibrium import solve_equilibrium
from tests.places import CORPUS, FIXTURES

DIODE = "off = s < 0; v = s*(if off then 1 else 0); i = s*(if off then 0 else 1); u - v = 2*i;"


@pytest.mark.parametrize(
    ("declarations", "equations", "expected"),
    [
        ("Real x(start = -1);", "x^2 = 4;", {"x": -2}),
        ("Real x(start = -1, min = 0);", "x^2 = 4;", {"x": 2}),
        ("Real x; String s;", 'x = 2; s = "x is " + String(x);', {"x": 2}),
        ("Real x;", "log(x) = 30;", {"x": math.exp(30)}),
        ("Real x(start = 50);", "atan(x) = 1;", {"x": math.tan(1)}),
        ("Real x;", "max(x, 1e5) = 2e5;", {"x": 2e5}),
        ("Real x, y;", "x + y = 3e-15; x - y = 1e-15;", {"x": 2e-15, "y": 1e-15}),
        ("Real x(min = 0), y;", "x*y = 6; x^2 - y^2 = 5;", {"x": 3, "y": 2}),
        ("Real x, y;", "homotopy(x^3, x) = 8 + y; y = x - 2;", {"x": 2, "y": 0}),
        ("Real s, v, i; Boolean off; parameter Real u = 4;", DIODE, {"i": 2, "v": 0, "off": 0}),
        ("Real s, v, i; Boolean off; parameter Real u = -4;", DIODE, {"i": 0, "v": -4, "off": 1}),
        ("Boolean a, b;", "b = not a; b = true;", {"a": 0}),
        ("Real x;", "x = 0.5*delay(x, 1) + 1;", {"x": 2}),
        ("Real x, e;", "e = 3 - 2*x; when sample(0, 1) then x = pre(x) + 0.1*e; end when;", {"x": 1.5}),
        ("Real x(start = 7); parameter Real u = 0;", "when u > 1 then x = u; end when;", {"x": 7}),
        (
            "Integer n; parameter Real u = 2;",
            "when u > 1 then n = pre(n) + 1; end when; initial equation pre(n) = 4;",
            {"n": 5},
        ),
        ("Real x; parameter Real u = 2;", "when initial() then x = 1; elsewhen u > 1 then x = u; end when;", {"x": 2}),
        ("Real x, y, u;", "u = 12 - y; algorithm x := u; x := 2*x; y := x + 3;", {"u": 3, "x": 6, "y": 9}),
        ("parameter Real a = 2, b = -a; Real x(start = b);", "x^2 = 9;", {"x": -3}),
    ],
)
def test_equilibria(model, declarations, equations, expected):
    values = model(declarations, equations).solve().values
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("declarations", "equations", "words"),
    [
        ("Real x;", 'x^2 = -1 "f";', "no solution for x from f"),
        ("Real x(min = 0);", 'sqrt(x) = -1e-3 "f";', "no solution for x from f"),
        ("Real x(start = 2);", 'sqrt(x - 1) = -0.01 "f";', "no solution for x from f"),
        ("Real x(start = 1);", '1/x = 0 "f";', "no solution for x from f"),
        ("Real x;", '0.5 = if x > 0 then x + 1 else x "f";', "no solution for x from f"),
        ("Real x(max = 1);", "2*x = 4;", "x = 2, above its max of 1"),
        ("Real x, y; parameter Real a = 0.1;", "x + 3*a*y = 1; x + 0.3*y = 2;", "contradict"),
        ("Boolean b;", "b = not pre(b);", "keep switching"),
        ("Real x, y;", "der(x) = y - x; der(y) = x - y;", "singular(.|\n)*--view steady"),
        ("Real x;", "der(x) = 1;", "perfect matching"),
    ],
)
def test_a_failure_names_the_cluster_and_gives_no_values(model, declarations, equations, words):
    with pytest.raises(AnalysisError, match=words):
        model(declarations, equations, view="equilibrium").solve()


def test_a_parameter_outside_its_bounds_gets_a_note(model):
    result = model("parameter Real a(min = 0) = -1, b(max = 1) = -2*a, c(min = 0) = 0; Real x;", "x = b + c;").solve()
    assert result.values["x"] == 2
    assert result.notes == (
        "A parameter is outside its bounds: a = -1, below its min of 0.",
        "A parameter is outside its bounds: b = 2, above its max of 1.",
    )


def test_a_held_state_stays_at_its_start_value_and_has_a_rate(model):
    tank = model("parameter Real a = 2, h = 2*a; Real x(start = h), q;", "a*der(x) = 10 - x; q = der(x^2);", hold=["x"])
    assert tank.solve().values == {"a": 2, "h": 4, "x": 4, "q": 24, "der(x)": 3}


def test_time_and_inputs_are_zero_unless_set(model):
    result = model("input Real u; Real y;", "y = 1 + u + time;").solve()
    assert result.values["y"] == 1
    assert "Taken as 0, for lack of a value (give one with --set): u." in result.assumptions
    assert model("input Real u; Real y;", "y = 1 + u + time;", set={"time": "2", "u": "4"}).solve().values["y"] == 7


def test_an_intervention_on_an_algorithm_reaches_its_later_statements(model):
    steps = model("parameter Real u = 1; Real x, y;", "algorithm x := u; y := 2*x;")
    (own,) = [q.name for q in steps._study.view().equations if q.lhs.name == "x"]
    assert steps.solve(f"{own}: x = 5").values["y"] == 10


def test_exogenous_values_can_be_overridden():
    view = load(FIXTURES / "Bathtub.mo")._study.view()
    assert solve_equilibrium(view, {"XI": 1.0}).values["XP"] == pytest.approx(16)
    with pytest.raises(InputError, match="no exogenous variable named 'XO'"):
        solve_equilibrium(view, {"XO": 1.0})


@pytest.mark.corpus
def test_the_cauer_filter_passes_half_of_a_constant_voltage():
    (path,) = (CORPUS / "base-modelica").glob("*.CauerLowPassAnalog.bmo")
    result = load(path, set={"time": "10"}).solve()
    assert (result.values["R2.v"], result.solvability) == (pytest.approx(0.5), "unique")


def test_large_terms_that_cancel_do_not_hide_the_unknown(model):
    found = model("parameter Real p = 1e10; Real x;", "p + x + x^3 = p + 2;").solve()
    assert found.values["x"] == pytest.approx(1, rel=1e-5)


def test_an_angle_settles_within_a_turn_of_its_start(model):
    found = model("Real phi(start = 0.001), height;", "height = cos(phi); 2*height = sin(height);").solve()
    assert abs(found.values["phi"]) == pytest.approx(math.pi / 2)
