import pytest
from sympy import isprime

from bgcm_modelica import load
from bgcm_modelica.numerics.modular import PRIMES
from bgcm_modelica.solving.singular.rank import singular_clusters
from tests.places import CORPUS

XY = "parameter Real a = 1, b = 2, k = 3; Real x, y;"
FUNCTION = """function f input Real u[2]; output Real w[2];
    algorithm w := u; while w[1] > 9 loop w := w/2; end while; end f;"""


def test_the_moduli_are_primes():
    assert all(map(isprime, PRIMES))


@pytest.mark.parametrize(
    "equations",
    [
        "0 = k*(y - x); 0 = k*(x - y);",
        "x - x = a; y = x;",
        "0.1*x + 0.2*y = a; 0.3*x + 0.6*y = b;",
        "0.1*x + 0.2*x - 0.3*x = a; y = 1;",
        "x/3 + y = a; 0.3333333333333333*x + y = b;",
        "x*y = a; x^2*y^2 = b;",
        "sin(x + y) = a; tanh(y + x) = b;",
        "exp(x)*exp(y) = a; x + y = b;",
        "sqrt(x)*sqrt(y) = a; log(x) + log(y) = b;",
        "sin(x)^2 + cos(x)^2 = a; y = 1;",
        "a = if k > 0 then x - y else 2*(x - y); b = abs(x - y);",
        "x = pre(x); y = x;",
        "y = 0; x*y = a;",
    ],
)
def test_cancelling_terms_are_singular(view, equations):
    assert len(singular_clusters(view(XY, equations))) == 1


@pytest.mark.parametrize(
    "equations",
    [
        "1e-30*x + 1e30*y = a; 1e-30*x + 2e30*y = b;",
        "x + y = a; x + 1.0000000001*y = b;",
        "x + a*y = 1; x + k*y = 2;",
        "x^3 = 0; y*abs(y) = x;",
        "a = if x > 1e9 then x else 0; y = 1;",
        "a = max(min(x, 1e-9), 0); y = 1;",
        "x + y = a; 0 = if x < 0 then x + y else x - y;",
        "1073741789*x = a; y = 1;",
        "{a, b} = f({x, y});",
    ],
)
def test_what_is_regular_somewhere_is_not_singular(view, equations):
    assert singular_clusters(view(XY, equations, before=FUNCTION)) == ()


def test_parameters_that_are_bound_together_can_cancel(view):
    found = view("parameter Real a = 1, b = 2*a; Real x, y;", 'x + a*y = 1 "f1"; 2*x + b*y = 3 "f2";')
    (singular,) = singular_clusters(found)
    assert found.variable_names(found.ordering.variables[singular.cluster]) == ("x", "y")
    assert singular.reason.startswith("f1, f2 do not determine x, y")


@pytest.mark.parametrize("coefficient", ["1", "0.1"])
def test_a_feasible_intervention_can_be_singular(model, coefficient):
    equations = f'{coefficient}*x + y + z = a; {coefficient}*x + y + 2*z = b; x - y = c "f3";'
    result = model("parameter Real a = 1, b = 2, c = 3; Real x, y, z;", equations).intervene("f3: z = 1")
    assert (result.feasible, result.solvability) == (True, "singular")


@pytest.mark.parametrize(("kind", "count"), [("equilibrium", 1), ("trajectory", 0), ("instant", 0)])
def test_a_conserved_sum_is_singular_only_at_equilibrium(view, kind, count):
    assert len(singular_clusters(view(XY, "der(x) = k*(y - x); der(y) = k*(x - y);", kind))) == count


@pytest.mark.parametrize("kind", ["trajectory", "instant"])
def test_derivatives_can_cancel_over_time(view, kind):
    assert singular_clusters(view(XY, "der(x) + der(y) = a; x + y = time;", kind))


@pytest.mark.parametrize("kind", ["trajectory", "instant"])
def test_a_high_index_is_not_singular(view, kind):
    equations = "der(x) = u; der(y) = v; der(u) = -F*x; der(v) = -F*y - 9.81; x^2 + y^2 = 1;"
    assert singular_clusters(view("Real x, y, u, v, F;", equations, kind)) == ()


@pytest.mark.parametrize(
    ("equations", "kind", "words"),
    [
        ("y = if x > 0 then 1 else 2; y = 1;", "equilibrium", "for x, which it reads only in a condition"),
        ("y = delay(x, 1); y = time;", "trajectory", "for x, of which it reads only past values"),
        ("when sample(0, 1) then y = 2*x; end when; y = 1;", "equilibrium", "cannot run backwards"),
        ("when time > 1 then y = 2*x; end when; y = 1;", "trajectory", "cannot run backwards"),
    ],
)
def test_what_cannot_run_backwards_is_singular(view, equations, kind, words):
    (singular,) = singular_clusters(view(XY, equations, kind))
    assert words in singular.reason


@pytest.mark.parametrize("leak", [0, 1e-12])
def test_a_mesh_is_singular_exactly_when_it_floats(view, leak):
    cells = {(i, j): f"v{i}_{j}" for i in range(24) for j in range(24)}
    equations = []
    for (i, j), own in cells.items():
        near = [cells[c] for c in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if c in cells]
        equations.append(" + ".join(f"0.7*({own} - {other})" for other in near) + f" = {leak * (i == j == 0)}*{own};")
    assert bool(singular_clusters(view(f"Real {', '.join(cells.values())};", " ".join(equations)))) == (not leak)


@pytest.mark.corpus
@pytest.mark.parametrize("name", ["Analog.Examples.Rectifier", "Rotational.Examples.CoupledClutches"])
@pytest.mark.parametrize("kind", ["trajectory", "instant"])
def test_library_models_that_simulate_are_not_singular_over_time(name, kind):
    (path,) = (CORPUS / "base-modelica").glob(f"*.{name}.bmo")
    assert singular_clusters(load(path)._study.view(kind)) == ()
