from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy

from bgcm_modelica import AnalysisError, load
from bgcm_modelica.solving.formulas import symbolic
from bgcm_modelica.solving.formulas.closed_forms import solve_task
from tests.places import FIXTURES

XI, XK, Xg, xi = SYMBOLS = sympy.symbols("XI XK Xg xi", positive=True)
TABLE = {
    (): (XI, XI**2 / XK**2, XI**2 / (XK**2 * Xg)),
    "XI = xi": (xi, xi**2 / XK**2, xi**2 / (XK**2 * Xg)),
    "XK = xi": (XI, XI**2 / xi**2, XI**2 / (xi**2 * Xg)),
    "Xg = xi": (XI, XI**2 / XK**2, XI**2 / (XK**2 * xi)),
    "f1: XO = xi": (xi, xi**2 / XK**2, xi**2 / (XK**2 * Xg)),
    "f1: XP = xi": (sympy.sqrt(xi) * XK, xi, xi / Xg),
    "f1: XD = xi": (XK * sympy.sqrt(Xg * xi), Xg * xi, xi),
    "f2: XP = xi": (XI, xi, xi / Xg),
    "f2: XD = xi": (XI, Xg * xi, xi),
    "f3: XD = xi": (XI, XI**2 / XK**2, xi),
}


@pytest.fixture
def in_process(monkeypatch):
    """Starting Python and SymPy anew takes a second each time."""
    monkeypatch.setattr(symbolic, "_run", solve_task)


@pytest.mark.parametrize(("do", "row"), TABLE.items())
def test_the_papers_table_of_solution_functions(in_process, do, row):
    expressions = load(FIXTURES / "Bathtub.mo").solve(do, symbolic=True).expressions
    values = load(FIXTURES / "Bathtub.mo", set={"xi": "0.7"} if do else {}).solve(do).values
    for name, expected in zip(("XO", "XP", "XD"), row, strict=True):
        assert sympy.sympify(expressions[name], {s.name: s for s in SYMBOLS}) == expected
        assert values[name] == pytest.approx(float(expected.subs({XI: 0.6, XK: 0.25, Xg: 9.81, xi: 0.7})))


def test_supply_and_demand_from_another_thread():
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(load(FIXTURES / "SupplyDemand.mo").solve, symbolic=True).result()
    assert result.expressions == {"XS": "(2*UD + US)/3", "XD": "(2*UD + US)/3", "XP": "(UD - US)/3"}
    assert result.solvability == "unique"
    assert "values" not in result.to_dict()


@pytest.mark.parametrize(
    ("declarations", "equations", "expected"),
    [
        ("Real x(min = 0);", "x^2 = a;", "sqrt(a)"),
        ("Real x(max = 0);", "x^2 = a;", "-sqrt(a)"),
        ("Real x; parameter Real 'b c' = 1, T[1] = {2};", "x = 'b c'*T[1];", "T[1]*'b c'"),
        ("Real x;", "9.81*a = x;", "9.81*a"),
        ("Real x;", "exp(2*x) = a;", "log(a)/2"),
        ("Real x; parameter Real b = 2*a;", "der(x) = b - x;", "2*a"),
        ("Real x; Boolean b;", "b = a > 1; x = if b then a else -a;", "if a > 1 then a else -a"),
        ("Real x, y;", "y = 2*a; x = f(y);", "f(2*a)"),
        ("Real x; parameter Real S = 1, lambda = 2, I = 3;", "x*S = lambda + I;", "(I + lambda)/S"),
    ],
)
def test_formulas(in_process, model, declarations, equations, expected):
    before = "function f input Real u; output Real y = u; algorithm while y > 1 loop y := y/2; end while; end f;"
    result = model(f"parameter Real a(min = 0) = 4; {declarations}", equations, before).solve(symbolic=True)
    assert (result.expressions["x"], result.notes) == (expected, ())


def test_a_branch_that_no_bound_decides_is_said_to_be_one_of_several(in_process, model):
    result = model("parameter Real a = 4; Real x(start = -1);", "x^2 = a;").solve(symbolic=True)
    assert (result.expressions["x"], result.solvability) == ("-sqrt(a)", "locally-unique")
    assert "other formulas for x" in result.notes[0]


@pytest.mark.parametrize("actual", [-4, 4])
def test_a_square_law_is_inverted_for_both_directions(in_process, model, actual):
    formula = model(f"parameter Real a = {actual}; Real x;", "x*abs(x) = a;").solve(symbolic=True).expressions["x"]
    for a, x in ((-4, -2), (0, 0), (9, 3)):
        assert model(f"parameter Real a = {a}; Real x;", f"x = {formula};").solve().values["x"] == x


def test_a_number_that_is_set_is_put_in(in_process):
    result = load(FIXTURES / "Bathtub.mo").solve("XI = 2", symbolic=True)
    assert (result.expressions["XP"], result.before["XP"]) == ("4/XK^2", "XI^2/XK^2")


@pytest.mark.parametrize(("equation", "words"), [("x*exp(x) = a", "LambertW"), ("x + cos(x) = a", "cannot solve")])
def test_no_closed_form_is_an_error_that_names_the_cluster(in_process, model, equation, words):
    with pytest.raises(AnalysisError, match=f"no formula for x from f: .*{words}"):
        model("parameter Real a = 4; Real x;", f'{equation} "f";').solve(symbolic=True)


def test_sympy_is_stopped_at_the_time_limit(view):
    names = [f"x{i}" for i in range(5)]
    equations = " ".join(f"{names[i]}^3 + a*{names[i - 1]}^2*{names[i - 2]} = {i + 1};" for i in range(5))
    with pytest.raises(AnalysisError, match=r"x0, .* did not finish within 0.2 s"):
        symbolic.solution_functions(view(f"parameter Real a = 1; Real {', '.join(names)};", equations), {}, None, 0.2)


@pytest.mark.parametrize("actual", [-4, 4])
def test_a_maximum_is_inverted_on_both_sides_of_its_corner(in_process, model, actual):
    formula = model(f"parameter Real a = {actual}; Real x;", "max(x, 2*x) = a;").solve(symbolic=True).expressions["x"]
    for a, x in ((-3, -3), (0, 0), (6, 3)):
        assert model(f"parameter Real a = {a}; Real x;", f"x = {formula};").solve().values["x"] == x


def test_a_branch_that_is_unique_only_at_the_actual_values_says_so(in_process, model):
    result = model("parameter Real a = 1, b = 3; Real x(min = 0);", "(x - a)*(x + b) = 0;").solve(symbolic=True)
    assert (result.expressions["x"], result.solvability) == ("a", "unique")
    assert "holds at the actual values" in result.notes[0]
