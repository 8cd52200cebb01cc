import dataclasses
import gc
import json
import sys

import pytest
import sympy

import bgcm_modelica
from bgcm_modelica import InputError, from_incidence, from_sympy, load
from tests.places import CASES, FIXTURES


def clusters(model):
    return [(c.equations, c.variables, set(c.parents)) for c in model.order().clusters]


def test_every_public_name_resolves():
    assert all(getattr(bgcm_modelica, name).__name__ == name for name in bgcm_modelica.__all__)


def test_incidence_sympy_and_modelica_give_one_ordering():
    rows = {"f1": ["XI", "XO", "der(XD)"], "f2": ["XK", "XP", "XO"], "f3": ["Xg", "XD", "XP"]}
    inflow, drain, g, out, p, t = sympy.symbols("XI XK Xg XO XP t", positive=True)
    depth = sympy.Function("XD", positive=True)(t)
    equations = [sympy.Eq(depth.diff(t), inflow - out), drain * sympy.sqrt(p) - out, g * depth - p]
    symbolic = from_sympy(equations, exogenous={inflow: 1, drain: 0.5, g: 10})
    expected = clusters(load(FIXTURES / "Bathtub.mo"))
    assert clusters(from_incidence(rows, exogenous=["XI", "XK", "Xg"])) == clusters(symbolic) == expected
    assert symbolic.solve().values["XD"] == pytest.approx(0.4)


def test_plain_incidence_takes_interventions_on_any_names():
    model = from_incidence({"law: 1": ["in flow", "a=b"], "g": ["a=b", "z"]}, exogenous="in flow")
    assert model.intervene("g: z = 1").unaffected == ("a=b",)
    assert model.intervene("law: 1: z = 1").feasible and model.intervene("law: 1: a=b = 1").feasible
    assert model.intervene("in flow = 2").solvability == "unknown"


def test_sympy_conditions_are_read():
    x, y, u, w = sympy.symbols("x y u w")
    model = from_sympy(
        {"pick": x - sympy.Piecewise((1, u > 0), (2, True)), "cap": y - sympy.Min(x, w)}, exogenous=[u, w]
    )
    assert clusters(model) == [(("pick",), ("x",), {"u"}), (("cap",), ("y",), {"w", "x"})]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: from_incidence({"f": ["x", "u"]}, exogenous="uu"), "no variable named 'uu'"),
        (lambda: from_sympy(["x - 1"]), "not a SymPy equation"),
        (lambda: from_sympy([sympy.gamma(sympy.Symbol("x"))]), "no counterpart"),
        (lambda: load(FIXTURES / "Bathtub.mo", view="settled"), "no view"),
        (lambda: load(FIXTURES / "Bathtub.mo", frontend="dymola"), "no front end"),
        (lambda: load(FIXTURES / "Bathtub.mo", set={"XI": "2*XK"}), "must be a constant"),
    ],
)
def test_bad_arguments_name_their_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_results_are_frozen_and_turn_into_json():
    result = load(FIXTURES / "Bathtub.mo").separate("XD", "XO")
    assert json.loads(json.dumps(result.to_dict())) == result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.separated = True


def test_a_call_leaves_the_interpreters_settings_as_they_were():
    before = gc.isenabled(), sys.getrecursionlimit()
    load(FIXTURES / "Bathtub.mo").order()
    with pytest.raises(InputError):
        load("absent.mo")
    assert (gc.isenabled(), sys.getrecursionlimit()) == before


def test_a_verdict_is_the_truth_of_its_result():
    tub = load(FIXTURES / "Bathtub.mo")
    assert tub.separate("XD", "XO", "XP") and tub.intervene("f1: XO = 1") and tub.invariance("Xg = 3", "XO")
    assert not (tub.separate("XD", "XO") or tub.intervene("f2: XO = 1") or tub.invariance("Xg = 3", "XD"))


def test_a_chosen_front_end_flattens_a_class_that_needs_none_even_inside_a_package():
    path = CASES / "verdicts" / "InPackage.mo"
    assert [load(path, frontend=name).order().frontend for name in ("auto", "embedded")] == ["none", "embedded"]
