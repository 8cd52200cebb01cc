import pytest

from bgcm_modelica import InputError, load
from bgcm_modelica.diagnosis.structure.faults import resolve_faults
from bgcm_modelica.diagnosis.structure.instrumented import instrument
from tests.places import CASES

DIVIDER = """model M
  parameter Real scale = 1; parameter Real 'a.R' = 2*scale; parameter Real 'b.R' = 3*scale; parameter Integer n = 2;
  input Real u;
  Real 'a.p.v'; Real 'a.n.v'; Real 'a.i'; Real 'a.v'; Real 'b.p.v'; Real 'b.n.v'; Real 'b.i'; Real 'b.v';
  Real 'ground.p.v'; Real 'leak.p.i'; Real 'meter.p.i';
equation
  'a.p.v' = 2*u "supply"; 'a.v' = 'a.p.v' - 'a.n.v'; 'a.v' = 'a.R'*'a.i' "ohm";
  'b.v' = 'b.p.v' - 'b.n.v'; 'b.v' = 'b.R'*'b.i' "ohm";
  'ground.p.v' = 0; 'leak.p.i' = 0; 'leak.p.i' + 'meter.p.i' = 0;
  'a.n.v' = 'b.p.v'; 'b.n.v' = 'ground.p.v'; 'a.i' = 'b.i';
end M;"""


@pytest.fixture
def resolve(load_text):
    view = load_text(DIVIDER)._study.view("trajectory")
    system = instrument(view, [view.column("b.v")])

    def resolve_them(*patterns):
        return {f.name: (f.kind, system.sorted_names(f.rows)) for f in resolve_faults(system, patterns)}

    return resolve_them


def test_by_default_faults_are_components_and_a_ground_is_none(resolve):
    assert resolve() == {
        "a": ("component", ("a.eq1", "a.ohm")),
        "b": ("component", ("b.eq1", "b.ohm")),
        "leak": ("component", ("leak.eq1",)),
        "supply": ("equation", ("supply",)),
    }
    assert resolve("ground") == {"ground": ("component", ("ground.eq1",))}


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("a.ohm", {"a.ohm": ("equation", ("a.ohm",))}),
        ("a.R", {"a.R": ("parameter", ("a.ohm",))}),
        ("a.R.binding", {"a.R.binding": ("equation", ("a.R.binding",))}),
        ("scale", {"scale": ("parameter", ("a.R.binding", "b.R.binding"))}),
        ("*.R", {"a.R": ("parameter", ("a.ohm",)), "b.R": ("parameter", ("b.ohm",))}),
        ("sensor(*)", {"sensor(b.v)": ("sensor", ("sensor(b.v)",))}),
        ("sensor(u)", {"sensor(u)": ("sensor", ("supply",))}),
    ],
)
def test_a_fault_has_a_kind_and_the_equations_that_it_touches(resolve, pattern, expected):
    assert resolve(pattern) == expected


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("n", "only a Real"), ("b.v", r"sensor\(b.v\)"), ("sensor(a.i)", "no sensor"), ("scal", "Nearest names: scale")],
)
def test_what_is_no_fault_is_refused_with_a_remedy(resolve, pattern, cause):
    with pytest.raises(InputError, match=cause):
        resolve(pattern)


def test_a_parameter_is_told_from_each_of_the_equations_that_read_it(load_text):
    model, faults = load_text(DIVIDER), ["scale", "a.R", "a.ohm", "b.R"]
    assert model.diagnose(["a.i", "b.v"], faults=faults).groups == (("a.R", "a.ohm"), ("b.R",), ("scale",))
    assert model.diagnose("a.i", faults=faults).groups == (("a.R", "a.ohm", "b.R", "scale"),)


def test_a_parameter_that_no_sensor_depends_on_is_undetectable():
    oven = load(CASES / "logs" / "Oven.mo")
    result = oven.diagnose("Q1", faults=["G1", "P"], unknown="Troom", place=True, tests=True)
    assert (result.undetectable, result.placement.groups) == (("G1", "P"), (("G1",), ("P",)))
    with pytest.raises(InputError, match="not both"):
        oven.diagnose("Q1", faults="G1", unknown="G1")
