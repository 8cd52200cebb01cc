import pytest

from bgcm_modelica import AnalysisError, InputError, load
from tests.places import FIXTURES

TUB = FIXTURES / "DynamicBathtub.mo"
PENDULUM = """model P parameter Real g = 9.81, L = 1; Real x, y, vx, vy, F;
equation der(x) = vx; der(y) = vy; der(vx) = -F*x; der(vy) = -F*y - g; x^2 + y^2 = L^2 "rod"; end P;"""
TWO_MASSES = """model M parameter Real C = 1, G = 2; Real T1(start = 1, fixed = true), T2, Q;
equation C*der(T1) = -Q "left"; C*der(T2) = Q "right"; Q = G*(T1 - T2) "wall"; end M;"""


def reads(result):
    return {equation.name: set(equation.variables) for equation in result.equations}


def test_at_equilibrium_a_capacity_is_no_longer_read_but_stays_a_node():
    result = load(TUB).order()
    assert reads(result)["f1"] == {"XI", "XO"} and "area" in result.exogenous
    assert (result.degrees_of_freedom, result.structural_index) == (1, 1)


def test_over_time_the_tub_is_one_feedback_cluster_that_can_fill_forever():
    model = load(TUB, view="trajectory")
    assert [c.equations for c in model.order().clusters] == [("f1", "f2", "f3")]
    assert model.intervene("f2: XO = 0.1").feasible
    assert not load(TUB).intervene("f2: XO = 0.1").feasible


@pytest.mark.parametrize("options", [{"view": "instant"}, {"hold": "XD"}])
def test_with_the_state_known_the_chain_runs_from_depth_to_its_derivative(options):
    result = load(TUB, **options).order()
    assert [c.variables for c in result.clusters] == [("XP",), ("XO",), ("der(XD)",)]
    assert "XD" in result.exogenous and "area" in reads(result)["f1"]


def test_interventions_in_the_instant_view_keep_its_states():
    model = load(TUB, view="instant")
    assert model.intervene("f1: der(XD) = 0").feasible and model.intervene("XD = 1").feasible
    assert not model.intervene("f1: XD = 1").feasible
    with pytest.raises(InputError, match=r"der\(XP\) is not a variable"):
        model.intervene("f3: der(XP) = 1")


def test_the_pendulum_has_index_three_and_two_degrees_of_freedom(load_text):
    result = load_text(PENDULUM, view="instant").order()
    assert (result.degrees_of_freedom, result.structural_index) == (2, 3)
    (cluster,) = result.clusters
    assert set(cluster.variables) == {"der(der(x))", "der(der(y))", "der(vx)", "der(vy)", "F"}
    assert reads(result)["rod"] >= {"x", "der(x)", "der(der(x))", "L"}


def test_differentiating_an_equation_does_not_differentiate_its_parameters_or_conditions(load_text):
    text = """model M parameter Real a = 1, b = 2*a; Real s, x, v;
    equation s = time; x = if s > 1 then b else 0; v = der(x); end M;"""
    result = load_text(text, view="instant").order()
    assert {v for c in result.clusters for v in c.variables} == {"b", "s", "der(x)", "v"}
    assert result.degrees_of_freedom == 0


def test_the_derivative_of_a_product_reads_both_factors_and_their_derivatives(load_text):
    text = 'model M Real m, u; equation der(m) = 1; der(m*u) = 2 "energy"; end M;'
    assert reads(load_text(text, view="instant").order())["energy"] == {"m", "u", "der(m)", "der(u)"}


def test_auto_falls_back_to_the_trajectory_and_equilibrium_says_which_state_to_hold(load_text):
    auto = load_text(TWO_MASSES).order()
    assert auto.view == "trajectory" and "do not pair up at equilibrium" in auto.view_reason
    model = load_text(TWO_MASSES, view="equilibrium")
    result = model.order()
    assert (result.overdetermined.equations, result.overdetermined.variables) == (("left", "right"), ("Q",))
    assert (result.underdetermined.equations, result.underdetermined.variables) == (("wall",), ("T1", "T2"))
    assert result.suggested_holds == ("T1",)
    for question in (lambda: model.separate("T1", "G"), lambda: model.invariance("G = 1")):
        with pytest.raises(AnalysisError, match="--hold T1"):
            question()
    assert load_text(TWO_MASSES, hold="T1").order().view == "equilibrium"


def test_an_intervention_can_repair_a_singular_model(load_text):
    model = load_text(TWO_MASSES, view="equilibrium")
    assert dict(model.interventions().feasible) == {"T1": ("left", "right"), "T2": ("left", "right"), "Q": ()}
    result = model.intervene("left: T1 = 300")
    assert result.feasible and not result.unaffected


def test_only_a_state_can_be_held():
    with pytest.raises(InputError, match="The states are XD"):
        load(TUB, hold="XO")


def test_the_answers_do_not_depend_on_the_order_of_the_equations(load_text):
    equations = ['x + y = a "p"', 'x - y = b "q"', 'z = x "r"', 'w = a*b "s"']
    results = [
        load_text(f"model M input Real a, b; Real x, y, z, w; equation {'; '.join(order)}; end M;").order().clusters
        for order in (equations, equations[::-1], equations[2:] + equations[:2])
    ]
    assert results[0] == results[1] == results[2] and len(results[0]) == 3


def test_an_arrays_name_stands_for_its_elements(load_text):
    model = load_text("model M input Real u[2], w; Real x[2], y; equation x = u; y = x[2] + w; end M;")
    assert not model.separate("y", "u", "x[1]").separated
    assert model.separate("y", "u", "x").separated
    assert list(model.interventions(variables="x").feasible) == ["x[1]", "x[2]"]


@pytest.mark.parametrize("value", ["1", "level", "sin(time)"])
def test_a_differentiated_input_can_be_set_in_the_instant_view(load_text, value):
    model = load_text("model M input Real u, w; Real x = u, y = der(x), z = w; end M;", view="instant")
    result = model.intervene(f"u = {value}")
    assert result.feasible and "y" in result.affected and result.unaffected == ("z",)
