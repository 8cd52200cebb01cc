import pytest

from bgcm_modelica import from_incidence, load
from tests.places import CASES, FIXTURES

TRIM = CASES / "steady" / "Trim.mo"


def numbers(result, key):
    return {cause.name: getattr(cause, key) for cause in result.causes}


def test_the_depth_goes_with_the_square_of_the_inflow():
    result = load(FIXTURES / "Bathtub.mo").causes("XD")
    assert numbers(result, "elasticity") == pytest.approx({"XI": 2, "XK": -2, "Xg": -1})
    assert result.causes[-1].name == "Xg"
    assert numbers(result, "path")["XI"] == ("XI", "XO", "XP", "XD")
    assert list(numbers(load(FIXTURES / "Bathtub.mo").causes("XO"), "path")) == ["XI"]


@pytest.mark.parametrize(
    ("source", "variable"),
    [
        ("model M parameter Real a = 2, b = 3*a, c = b + a; Real x; equation x = a*b*c; end M;", "x"),
        ("model M parameter Real a = 2, b = 5; Real x, y; equation x + y^3 = a; x - y = b*exp(-x); end M;", "y"),
        (
            "model M parameter Real a = 2, b = 5; Real x; Boolean s = x > 0; equation x = if s then a else b; end M;",
            "x",
        ),
        (
            "model M parameter Real a=2, b=5; Real x; algorithm x := a; while x < 9 loop x := x*b; end while; end M;",
            "x",
        ),
        ("model M parameter Real a = 0, b = 2, c = 3; Real x; equation x = c + (a*c)^b; end M;", "x"),
    ],
    ids=["bound", "loop", "switch", "algorithm", "power of zero"],
)
def test_derivatives_agree_with_differences_of_solve(load_text, source, variable):
    model = load_text(source)
    here, found = model.solve().values, numbers(model.causes(variable), "derivative")
    assert set(found) == set(here) & set("abc")
    for name, derivative in found.items():
        above, below = (model.solve(f"{name}: {name} = {here[name] + step}").values[variable] for step in (1e-5, -1e-5))
        assert derivative == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("view", ["auto", "trajectory", "instant"])
@pytest.mark.parametrize("path", [TRIM, CASES / "verdicts" / "Bist.mo", FIXTURES / "DynamicBathtub.mo"], ids=str)
def test_the_causes_are_those_that_intervene_does_not_rule_out(path, view):
    model = load(path, view=view)
    settable = [name for name, variable in model._study.model.variables.items() if not variable.is_unknown]
    verdicts = {name: model.intervene(f"{name} = 0.7") for name in settable}
    for variable in (*verdicts[settable[0]].affected, *verdicts[settable[0]].unaffected):
        expected = {name for name, verdict in verdicts.items() if variable in verdict.affected and name != variable}
        assert set(numbers(model.causes(variable), "path")) == expected


def test_without_an_operating_point_there_are_paths_and_no_numbers(load_text):
    drifting = load_text(
        "model M parameter Real k = 1, x0 = 0, q = 1; Real x(start = x0, fixed = true); equation der(x) = k; end M;"
    )
    assert numbers(drifting.causes("x"), "derivative") == {"k": None, "x0": None}
    result = from_incidence({"f": ["x", "u"], "g": ["x", "y"]}, exogenous=["u"]).causes("y")
    assert result.to_dict()["causes"] == [
        {"name": "u", "derivative": None, "elasticity": None, "path": ["u", "x", "y"]}
    ]


def test_a_parameter_that_is_sized_at_the_start_makes_up_for_the_load():
    found = numbers(load(CASES / "steady" / "DesignPoint.mo").causes("T"), "derivative")
    assert (found["Q"], found["Tout"], found["G"]) == pytest.approx((0, 0, -1000 / 50**2))


def test_where_a_total_is_conserved_the_numbers_are_those_of_the_steady_state():
    found = numbers(load(CASES / "steady" / "Isomer.mo").causes("a"), "elasticity")
    assert found == pytest.approx({"kf": -0.75, "kb": 0.75})


def test_a_singular_point_gives_no_derivatives():
    assert set(numbers(load(TRIM).causes("v"), "derivative").values()) == {None}
    assert numbers(load(TRIM, set={"throttle": 0.1}).causes("v"), "elasticity")["throttle"] == pytest.approx(0.5)


def test_a_variable_that_is_zero_has_derivatives_but_no_elasticities(load_text):
    result = load_text("model M parameter Real a = 2, b = 2; Real x; equation x = a - b; end M;").causes("x")
    assert [(cause.derivative, cause.elasticity) for cause in result.causes] == [(1, None), (-1, None)]
