import math

import pytest

from bgcm_modelica import AnalysisError
from bgcm_modelica.model.expressions import Call, Ref
from bgcm_modelica.numerics import floats
from bgcm_modelica.numerics.dual import Dual
from bgcm_modelica.numerics.interpreter import Interpreter

POINT = "record P Real a; Real b[2] = {a, 2*a}; end P;"


def function(body, local=""):
    protected = f"protected {local}" if local else ""
    return f"function f input Real u; output Real w; {protected} algorithm {body} end f;"


@pytest.fixture
def run(model):
    """Calls ``f``, by default with 3. Called from an equation, it might be inlined by the reader instead."""

    def call(body, local="", before="", argument=3.0):
        definitions = model("Real y;", "y = 0;", before + function(body, local))._study.model.definitions
        return Interpreter(definitions).compile(Call("f", (Ref("x"),)))({"x": argument})

    return call


@pytest.mark.parametrize(
    ("local", "body", "expected"),
    [
        ("", "w := 0; for i in 1:10 loop if i > u then break; end if; w := w + i; end for;", 6),
        ("", "w := u; while w < 100 loop w := 2*w; if w > 20 then return; end if; end while; w := 0;", 24),
        ("Real A[2, 2] = [1, 2; 3, u];", "w := {1, 1}*(transpose(A)*A*{1, 0});", 21),
        ("Real v[4] = zeros(4);", "v[2:3] := {u, 2*u}; v[end] := 1; w := v[end - 1] + sum(v[{1, 2}]);", 9),
        ("Real A[2, 3] = fill(u, 2, 3);", "A[:, 2] := {1, 2}; w := sum(A[2, :]) + size(A, 2);", 11),
        ("Real a[2] = {1, 2}; Real b[2];", "b := a; b[1] := u; w := a[1];", 1),
        ("Real a[n]; Integer n = integer(u);", "a := linspace(0, 1, n); w := a[2];", 0.5),
        ("", "w := sum(i*u for i in 1:3) + max({u, 7}) + product(cat(1, {2}, {u}));", 31),
        ("", "w := cross({1, 0, 0}, {0, u, 0})*{0, 0, 1} + sum(diagonal({1, u}) .* identity(2));", 7),
        ("", "w := mod(-u, 2) + rem(-u, 2) + div(-u, 2) + sign(-u) + atan2(0, u);", -2),
        ("P r; P q[2];", "r := P(u); q[1] := r; q[1].b[2] := 0; w := r.b[2] + q[1].a;", 9),
        ("", 'assert(u < 0, "only a warning", AssertionLevel.warning); w := u;', 3),
    ],
)
def test_functions_compute_what_modelica_says(run, local, body, expected):
    assert run(body, local, before=POINT) == pytest.approx(expected)


def test_outputs_defaults_and_recursion(run):
    before = """function g input Real n; input Real k = 2; output Real a; output Real b;
        algorithm a := if n <= 1 then 1 else n*g(n - 1); b := k*a; end g;"""
    assert run("(, w) := g(u, k = 10); w := w + sum(g({u, 4}));", before=before) == 90


def test_a_function_can_be_passed_with_some_inputs_bound(run):
    before = """partial function Scalar input Real u; output Real y; end Scalar;
        function scaled input Real u; input Real k; output Real y; algorithm y := k*u; end scaled;
        function twice input Scalar h; input Real u; output Real y; algorithm y := h(h(u)); end twice;"""
    assert run("w := twice(function scaled(k = u), 2);", before=before) == 18


@pytest.mark.parametrize(
    "formula",
    [
        f"{name}(u)"
        for name in ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"]
    ]
    + ["u^u/(1 - u)", "2^u - 1/u", "atan2(u, 1 - 3*u)", "abs(-u)*max(u, 0)", "mod(5*u, u^2)", "{u, 1}*{u, u}"],
)
def test_derivatives_agree_with_differences(run, formula):
    below, above, dual = (run(f"w := {formula};", argument=x) for x in (0.3 - 1e-6, 0.3 + 1e-6, Dual(0.3, {0: 1.0})))
    assert dual.slopes[0] == pytest.approx((above - below) / 2e-6, rel=1e-6)


def test_a_search_is_solved_for_its_argument(model):
    bisection = "while b - a > 1e-14 loop w := (a + b)/2; if w^2 > u then b := w; else a := w; end if; end while;"
    root = model("Real y(start = 1);", "f(y) = log(9);", function(bisection, "Real a = 0, b = 10;"))
    assert root.solve().values["y"] == pytest.approx(math.log(9) ** 2)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("while u > 0 loop w := w + 1; end while;", "does not end within"),
        ("w := f(u + 1);", "deep"),
        ("while u > 0 loop n := n*n; end while; w := n;", "too large"),
        ("w := sum(zeros(integer(u*1e9)));", "an array has more than"),
        ('assert(u < 1, "u is " + String(u)); w := u;', "an assertion fails: u is 3"),
        ("w := sum(ones(integer(u)))/(u - 3);", "divides by zero"),
        ("w := table(u);", "the external function table"),
        ("w := blank(u);", "never sets its output"),
    ],
)
def test_what_cannot_be_evaluated_is_refused_by_name(model, monkeypatch, body, words):
    monkeypatch.setattr(floats, "MAX_STEPS", 5000)
    before = """function table input Real u; output Real y; external "C"; end table;
        function blank input Real u; output Real y; algorithm end blank;"""
    once = f"while left > 0 loop left := 0; {body} end while;"
    with pytest.raises(AnalysisError, match=words):
        model(
            "parameter Real p = 3; Real y;", "y = f(p);", before + function(once, "Real left = u; Integer n = 2;")
        ).solve()


def test_a_constructor_that_lost_its_modifiers_still_constructs(run):
    before = """record C Real re; Real im; end C;
        function make input Real re; input Real im = 0; output C result; algorithm end make;"""
    assert run("c := make(u, 4); w := c.re*c.im;", "C c;", before=before) == 12


def test_an_algorithm_that_never_ends_is_refused_even_if_it_calls_functions(model, monkeypatch):
    monkeypatch.setattr(floats, "MAX_STEPS", 5000)
    halving = function("w := u; while w > 1 loop w := w/2; end while;")
    with pytest.raises(AnalysisError, match="does not end"):
        model("Real y;", "algorithm y := 1; while y > 0 loop y := y + f(y); end while;", halving).solve()
