import pytest

from bgcm_modelica import AnalysisError, InputError, load
from tests.places import FIXTURES

BOUND = """model M parameter Real a = 1, b = 2*a, c = b + 1; input Real u; Real x, y;
equation x = c*u "gain"; y = a "copy"; end M;"""
LOOPING = """model M function f input Real p; output Real r; algorithm r := p; while r < 9 loop r := r + 1; end while;
end f; input Real u; Real x, y; equation x = u "source"; y = f(x) "call"; end M;"""


@pytest.fixture(scope="module")
def tub():
    return load(FIXTURES / "Bathtub.mo")


def test_the_equation_may_be_left_out_only_where_one_is_feasible(tub):
    assert tub.intervene("XO = 0.5").interventions == ("do(f1: XO = 0.5)",)
    with pytest.raises(InputError, match=r"(?s)ambiguous.*f1, f2, f3"):
        tub.intervene("XD = 0.5")


def test_interventions_are_judged_together(tub):
    assert tub.intervene(["f2: XO = 0.5", "f1: XD = 1"]).feasible
    assert not tub.intervene(["f1: XD = 0.5", "f2: XD = 1"]).feasible
    with pytest.raises(InputError, match="same target"):
        tub.intervene(["f1: XD = 0.5", "f1: XP = 1"])


def test_any_equation_can_take_the_place_of_one(tub):
    assert tub.intervene("f2: XO = 0.5*XK*sqrt(XP)").affected == ("XP", "XD")
    assert tub.intervene("f3: XD^2 + XD = XO").unaffected == ("XO", "XP")


def test_an_exogenous_variable_set_from_an_endogenous_one_closes_a_loop(tub):
    (cluster,) = tub.intervene("XI = 1 - XD").clusters
    assert set(cluster.variables) == {"XI", "XO", "XP", "XD"}


def test_an_unknown_name_is_a_new_parameter_only_as_the_whole_value_or_with_a_setting(tub):
    assert ("level",) in [cluster.parents for cluster in tub.intervene("f3: XD = level").clusters]
    with pytest.raises(InputError, match="Nearest names: XP"):
        tub.intervene("f2: XO = XK*sqrt(XPP)")
    assert load(FIXTURES / "Bathtub.mo", set={"c": 2}).intervene("f2: XO = c*XP").feasible
    with pytest.raises(InputError, match="no variable named 'c'"):
        load(FIXTURES / "Bathtub.mo", set={"c": 2}).order()


@pytest.mark.parametrize(
    ("do", "message"),
    [
        ("f9: XD = 1", "no equation named 'f9'"),
        ("f1: XDD = 1", "Nearest names: XD"),
        ("XDD = 1", "Nearest names: XD"),
        ("f1: XD", "cannot read"),
        ("f1: XD = 1 +", "in the intervention"),
        ("XI = true", "type Real"),
        ("f1: XD = 1; XO = 2", "in the intervention"),
    ],
)
def test_a_bad_intervention_names_its_cause(tub, do, message):
    with pytest.raises(InputError, match=message):
        tub.intervene(do)


def test_setting_a_bound_parameter_frees_it_from_its_binding(load_text):
    model = load_text(BOUND)
    assert model.order().counts.equations == 2
    result = model.intervene("b = 7")
    assert (result.affected, result.unaffected) == (("b", "c", "x"), ("y",))
    assert model.invariance("b = 7").invariant_variables == ("y",)
    assert "b" in load_text(BOUND, set={"b": 7}).order().exogenous


def test_a_binding_can_be_replaced_to_hold_a_variable(load_text):
    model = load_text(BOUND)
    assert model.interventions(variables="x").feasible["x"] == ("b.binding", "c.binding", "gain")
    result = model.intervene("b.binding: x = 1")
    assert result.feasible and result.unaffected == ("y",)
    assert {c.equations[0]: c.variables[0] for c in result.clusters} == {
        "b.binding": "x",
        "gain": "c",
        "c.binding": "b",
        "copy": "y",
    }
    assert model.invariance("b.binding: x = 1", "y", versus="c.binding: c = 4").invariant


def test_a_verdict_that_needs_an_assumed_edge_says_so(load_text):
    model = load_text(LOOPING)
    table = model.interventions()
    assert table.feasible["y"] == ("call", "source") and table.assumed["y"] == ("source",)
    assert "assumed" in model.intervene("source: y = 10").reason
    assert "assumed" not in model.intervene("call: y = 10").reason


def test_an_element_that_a_subscript_may_never_pick_is_an_assumed_edge(load_text):
    text = 'model M parameter Integer k = 1; Real x[2], y; equation x = {1, 2} "set"; y = x[k] "pick"; end M;'
    assert load_text(text).interventions().assumed["y"] == ("set[1]", "set[2]")


def test_replacing_one_output_of_an_algorithm_drops_what_only_its_assignments_read(load_text):
    model = load_text("model M input Real u, w; Real x, y; algorithm x := u; y := x + w; end M;")
    assert [c.parents for c in model.intervene("eq1: x = 1").clusters] == [(), ("w", "x")]


def test_a_parameter_that_reads_itself_means_its_old_value(tub, load_text):
    assert tub.intervene("XK = 0.5*XK").interventions == ("do(XK = 0.125)",)
    assert load_text(BOUND).solve("b = 3*b").values["c"] == 7
    with pytest.raises(InputError, match="no value to start from"):
        load_text(BOUND).intervene("u = 2*u")


@pytest.mark.parametrize("do", ["f3: XD = (XP > 1)", "f3: XD = if XP then 1 else 2", "f3: 2*XD = true"])
def test_an_intervention_cannot_mix_types(tub, do):
    with pytest.raises(InputError, match="different types"):
        tub.intervene(do)


def test_nothing_is_unaffected_or_invariant_where_the_intervention_leaves_no_equilibrium(load_text):
    model = load_text("""model M parameter Real kp = 1, ki = 1, load = 3; Real w, integral;
    equation der(integral) = 100 - w; der(w) = kp*(100 - w) + ki*integral - load; end M;""")
    assert model.intervene("ki = 2").unaffected == ("w",) and model.intervene("ki = 0").unaffected == ()
    with pytest.raises(AnalysisError, match="no solution"):
        model.invariance("ki = 0", "w")


def test_a_claim_says_so_where_no_solution_was_found(tub):
    assert "only if a solution exists" in tub.intervene("XK = 0").solvability_reason
    assert "none was found" in tub.invariance("XK = 0", "XO").reason


def test_literals_that_cancel_up_to_rounding_are_no_coefficient(load_text):
    model = load_text('model M Real x, y; equation (0.1 + 0.2 - 0.3)*x = 0; y = 1 "f"; end M;')
    assert model.intervene("f: y = 2").solvability != "unique"
