import pytest

from bgcm_modelica import AnalysisError, InputError, load
from tests.export.standard import faults
from tests.places import FIXTURES

TUB = (FIXTURES / "DynamicBathtub.mo").read_text(encoding="utf-8")
COUNTER = """model M discrete Real n(start = 0, fixed = true); Real y;
  equation when sample(0.05, 0.1) then n = pre(n) + 1 "count"; end when; y = 2*n; end M;"""


@pytest.mark.parametrize("do", ["XK = 0.125", "f2: XO = 0.5*XK*sqrt(XP)", "f2: XP = (2*XO/XK)^2"])
def test_a_fault_starts_at_its_time(export, run, do):
    _, text = export(TUB, do, at=60)
    assert run(text, 59)["XP"] == pytest.approx((0.6 / 0.25) ** 2, rel=1e-4)
    assert run(text, 300)["XP"] == pytest.approx((0.6 / 0.125) ** 2, rel=1e-4)


def test_parameters_that_are_bound_to_a_switched_one_follow_it(export, run):
    source = """model M parameter Real a = 1, b = 2*a; Real x(start = b, fixed = true);
      equation der(x) = b; end M;"""
    assert run(export(source, "a = 5", at=1)[1], 2)["x"] == pytest.approx(2 + 2 + 10)


@pytest.mark.parametrize(
    ("source", "do", "why"),
    [
        (TUB, "f2: XD = 0.5", "XD would no longer be a state"),
        ('model M Real x; equation x = 1 "f"; end M;', "f: der(x) = 1", "x would become a state"),
        ('model M Real x, y, u; equation der(x) = u; der(y) = -u; x = time "f"; end M;', "f: y = 1", "x would become"),
    ],
)
def test_a_switch_that_changes_the_states_is_refused(export, source, do, why):
    with pytest.raises(AnalysisError, match=f"set of states: .*{why}"):
        export(source, do, at=1)


def test_a_when_equation_runs_on_in_a_shadow_until_the_switch(export, run):
    _, text = export(COUNTER, "count: n = 100", at=0.5)
    assert run(text, 0.4)["y"] == 8
    assert run(text, 1)["y"] == 200


def test_an_algorithms_result_can_be_switched_unless_the_algorithm_reads_it(export, run):
    _, text = export("model M Real a, b; algorithm a := time; b := 2*a; end M;", "eq2: b = 7", at=0.5)
    assert run(text, 0.25)["b"] == pytest.approx(0.5)
    assert run(text, 1)["b"] == 7
    with pytest.raises(AnalysisError, match="computes other variables from a"):
        export("model M Real a, b; algorithm a := time; b := 2*a; end M;", "eq1: a = 7", at=0.5)


def test_a_boolean_equation_is_switched_with_its_variable_on_the_left(export, run):
    source = 'model M Boolean a, b; equation a = time > 0.2 "f"; a = b "g"; end M;'
    _, text = export(source, "g: b = false", at=0.5)
    assert "b = if time >= do_time then do_b else a" in text
    assert (run(text, 0.4)["b"], run(text, 1)["b"]) == (1, 0)
    with pytest.raises(AnalysisError, match="same variable on the left"):
        export(source, "f: b = false", at=0.5)


@pytest.mark.parametrize(
    "options", [{"static": True, "do": "XI = 1", "at": 1}, {"at": 1}, {"do": "XI = 1", "at": 1e999}]
)
def test_a_time_that_makes_no_sense_is_bad_usage(export, options):
    with pytest.raises(InputError, match="--at"):
        export(TUB, **options)


@pytest.fixture
def joint(load_text, tmp_path):
    """The joint model's text for each value of the indicator."""

    def joint_texts(source, do, versus=()):
        result = load_text(source, view="trajectory").invariance(do, versus=versus, output=tmp_path / "Out.mo")
        text = result.file.read_text(encoding="utf-8")
        assert faults(text) == []
        assert "parameter Boolean R = false" in text
        return text, text.replace("Boolean R = false", "Boolean R = true")

    return joint_texts


@pytest.mark.parametrize("condition", ["fixed", "equation"])
def test_the_joint_model_is_each_domain_in_turn_even_where_their_states_differ(joint, run, tmp_path, condition):
    source = TUB.replace(", fixed = true", "").replace("equation\n", "initial equation\n  XD = 0.3;\nequation\n")
    observed, intervened = joint(TUB.replace("0.1,", "0.3,") if condition == "fixed" else source, "f2: XD = 0.8")
    assert run(observed, 1e-6)["XD"] == pytest.approx(0.3, rel=1e-4)
    assert run(observed, 60)["XP"] == pytest.approx(5.76, rel=1e-4)
    assert run(intervened, 60) == pytest.approx({"XO": 0.6, "XD": 0.8, "XP": 0.8 * 9.81})
    equations = load(tmp_path / "Out.mo").order().to_dict()["equations"]
    assert [equation["name"] for equation in equations if "R" in equation["variables"]] == ["f2"]


def test_the_joint_model_of_two_interventions_holds_both(joint, run):
    first, second = joint(TUB, "XI = 0.3", "XK = 0.5")
    assert run(first, 60)["XP"] == pytest.approx((0.6 / 0.5) ** 2, rel=1e-4)
    assert run(second, 60)["XP"] == pytest.approx((0.3 / 0.25) ** 2, rel=1e-4)


def test_the_joint_model_can_switch_a_when_equation(joint, run):
    assert [run(text)["y"] for text in joint(COUNTER, "count: n = 100")] == [20, 200]
