import pytest

from bgcm_modelica import InputError, from_incidence, load
from tests.circuits import ladder
from tests.places import CORPUS

XY = "Real x, y;"
STATES = "Real x(start = 0, fixed = true), y(start = 1, fixed = true);"


@pytest.fixture
def check(load_text):
    return lambda declarations, equations, initial="": load_text(
        f"model M {declarations} initial equation {initial} equation {equations} end M;"
    ).check()


def kinds(result):
    return [f"{finding.severity[0].upper()} {finding.kind}" for finding in result.findings]


@pytest.mark.parametrize(
    ("declarations", "equations", "expected", "words"),
    [
        (XY, "x = time;", ["E underdetermined"], "none reads it"),
        (XY, "x + y = time;", ["E underdetermined"], "1 equation too few"),
        (XY, "x = 1; y = 2; x = y;", ["E overdetermined"], "1 equation too many"),
        (XY, "y = if x > 0 then 1 else 0; y = time;", ["E overdetermined", "E underdetermined"], "only in a condition"),
        (XY, "x = time; y = 1/x;", ["E initial-singular"], "divides by zero, since x is 0."),
        (XY, "x = time; y = x/x;", [], ""),
        (XY, "x = time; y = if x > 0 then 1/x else 0;", [], ""),
        (XY, "x = time; y = if x >= 0 then 1/x else 0;", ["E initial-singular"], "divides by zero"),
        (XY, "x = time; y = 1/x; annotation(experiment(StartTime = 1, StopTime = 2));", [], ""),
        (STATES, "der(x) = 1; der(y) = y/x;", ["E initial-singular"], "since x is 0."),
        (STATES, "der(x) = x/y; der(y) = 1/y;", [], ""),
        (STATES + "parameter Real k = 0;", "der(x) = 1; der(y) = -y/k;", ["E initial-singular"], "since k is 0."),
        (XY, "der(x) = 1; y = 1/x;", ["W initial-singular", "W initial-missing"], "if the start value of x is taken"),
        ("Real x = time, y(fixed = true);", "when x > 1 then y = 1/x; end when;", [], ""),
        (XY, "x + y = 1; 2*x + 2*y = time;", ["E singular"], "depend on each other"),
        (XY, "x - y = 1; 2*x - 2*y = time;", ["E singular"], "depend on each other"),
        (XY + "parameter Real k = 0, g = 2*k, z = 0;", "g*x = y + z; y = time;", ["E singular"], "because k = 0."),
        (XY + "parameter Real k = 1;", "(if k > 0 then y else x) = 1; y = time;", ["E singular"], "drops out"),
        (XY + "parameter Real k;", "k*x = y; y = time;", [], ""),
        (XY, "y = if time < 2 then 1 else 0; y*x = 1;", ["E singular"], "From time 2, x drops out"),
        (XY + "Boolean b = time >= 2;", "y = time; (if b then y else x) = 1;", ["E singular"], "From time 2"),
        (XY, "y = if time < 2 then 1 else 0; semiLinear(y, x, 1) = semiLinear(y, 2, x);", [], ""),
        (XY, "y = if time < 2 then 1 else 3; y*x = 1;", [], ""),
        (STATES, "der(x) = 1; if x < 1 then der(y) = 1; else der(x) = 2; end if;", ["E singular"], "x < 1 is false"),
        (STATES, "der(x) = 1; 0 = if x < 1 then der(y) elseif x < 2 then x else der(y);", ["E singular"], "2 is true"),
        (XY, "y = if x > 1 then 1 else x; y = 0.5*sin(time);", ["W singular"], "x > 1 is true"),
        (XY + "Boolean b = false;", "y = time; (if b and y > 0 then y else x) = 1;", [], ""),
        (XY + "Boolean b = true;", "y = time; (if b or y > 0 then y else x) = 1;", ["E singular"], "drops out"),
        (XY, "y = time; (if time > 2 and time < 1 then y else x) = 1;", [], ""),
        (STATES, "der(x) = 1; if x < 1 then der(y) = 1; else 2*der(y) = x; end if;", [], ""),
        (XY, "der(x) + der(y) = x; der(x) + der(y) = y + 1;", ["W singular", "W initial-missing"], "has a solution"),
        ("Boolean a, b;", "a = time > 1 or b; b = a and time < 2;", ["E discrete-loop"], "each other's values"),
        ("Boolean q;", "q = time > 1 or q;", ["E discrete-loop"], "its own value"),
        ("Boolean q(fixed = true);", "q = time > 1 or pre(q);", [], ""),
        ("Integer n(fixed = true);", "when time > 1 then n = n + 1; end when;", ["E discrete-loop"], "sets n from n"),
        ("Real x(fixed = true), y;", "y = x + time; when y > 1 then x = 2; end when;", ["E discrete-loop"], "own x"),
        ("Real x(fixed = true), y;", "y = pre(x) + time; when y > 1 then x = 2; end when;", [], ""),
        (XY + "Boolean off;", "off = x < 0; y = if off then x else 2*x; x + y = sin(time);", [], ""),
        (XY, "der(x) = y; der(y) = -x;", ["W initial-missing"], "fixes x, y"),
    ],
)  # fmt: skip
def test_the_kind_of_finding_fits_the_equations(check, declarations, equations, expected, words):
    result = check(declarations, equations)
    assert kinds(result) == expected
    assert words in " ".join(finding.message for finding in result.findings)


@pytest.mark.parametrize(
    ("declarations", "equations", "initial", "expected"),
    [
        (STATES, "der(x) = 1; y = x + 1;", "", ["W initial-redundant"]),
        (STATES, "der(x) = 1; y = x + 1.0001;", "", ["E initial-conflict"]),
        (XY, "der(x) = 1; y = x;", "x = 1e-12; y = 2e-12;", ["E initial-conflict"]),
        (XY, "der(x) = 1; x^2 + y^2 = 25;", "y = -4; x = -3;", ["W initial-redundant"]),
        (XY + "parameter Real k;", "der(x) = 1; y = k*x;", "x = 2; y = k + k;", ["W initial-redundant"]),
        (XY + "parameter Real k;", "der(x) = 1; y = k*x;", "x = 2; y = 2;", ["E initial-conflict"]),
        (XY, "der(x) = y - x; der(y) = x - y;", "der(x) = 0; der(y) = 0;", ["E initial-singular"]),
        (XY, "der(x) = y - x; der(y) = x - y;", "der(x) = 0; x + y = 1;", []),
        (XY, "der(x) = 1; x*y = 1;", "x = 0;", ["E initial-singular"]),
        (XY, "der(x) = 1; der(y) = 1;", "x = 0; x = 1;", ["E initial-conflict", "W initial-missing"]),
        (XY + "parameter Real k(fixed = false);", "der(x) = k - x; y = x;", "der(x) = 0; y = 2;", []),
        (XY + "parameter Real k(fixed = false);", "der(x) = k - x; y = x;", "y = 2;", ["W initial-missing"]),
        ("parameter Real k = 1; Real x;", "x = time;", "k = 2;", ["E initial-conflict"]),
        ("Real x(fixed = true);", "when Clock(0.1) then x = previous(x) + 1; end when;", "", []),
    ],
)
def test_initial_conditions_are_counted_and_compared(check, declarations, equations, initial, expected):
    assert kinds(check(declarations, equations, initial)) == expected


@pytest.mark.parametrize(
    ("declarations", "equations", "words"),
    [
        ("Real v;", "der(v) = -1; when v < 0 then v = -pre(v); end when;", "reinit(v, ...)"),
        ("Real x;", "when time > 1 then x = 1; end when; when time > 2 then x = 2; end when;", "elsewhen"),
        ("parameter Real k = 1;", "k = time;", "k is a parameter"),
        (XY, "x = 1; x = 2;", "one mistake often causes both"),
    ],
)
def test_the_remedy_says_how_to_write_what_was_meant(check, declarations, equations, words):
    assert words in check(declarations, equations).findings[-1].remedy


def test_a_branch_after_the_experiments_end_is_a_warning(check):
    result = check(XY, "y = if time < 2 then 1 else 0; y*x = 1; annotation(experiment(StopTime = 1));")
    assert kinds(result) == ["W singular"] and "after the experiment's end" in result.findings[0].message


def test_an_export_warns_where_a_new_value_parts_two_conditions_that_agreed(load_text, tmp_path):
    model = load_text(f"model M parameter Real k = 1; {STATES} equation der(x) = 1; y = x + k; end M;")
    notes = [" ".join(model.intervene(do, output=tmp_path / "Out.mo").notes) for do in ((), "k = 2")]
    assert ["contradicts" in text for text in notes] == [False, True]


def test_each_floating_circuit_is_one_finding(load_text):
    first, second = (ladder(2, False, name).split("\nequation\n") for name in "ab")
    text = first[0] + second[0].removeprefix("model Ladder") + "\nequation\n" + first[1].removesuffix("end Ladder;")
    findings = load_text(text + second[1]).check().findings
    assert [(found.kind, {name[0] for name in found.variables}) for found in findings] == [
        ("no-reference", {"a"}),
        ("no-reference", {"b"}),
    ]


def test_what_was_not_checked_is_said(check):
    assert "the value of k" in check(XY + "parameter Real k;", "k*x = y; y = time;").unchecked[0]
    assert "once this is mended" in check(XY, "x = 1;").unchecked[0]


def test_an_incidence_is_checked_by_count_alone():
    result = from_incidence({"f": ["x"], "g": ["x"], "h": ["y", "z"]}).check()
    assert kinds(result) == ["E overdetermined", "E underdetermined"] and "only their number" in result.unchecked[0]
    assert {suspect.name for suspect in result.findings[0].suspects} == {"f", "g"}
    assert from_incidence({"f": ["der(x)", "y"], "g": ["x", "y"]}).check()


def test_another_view_is_refused(load_text):
    with pytest.raises(InputError, match="over time and at its start"):
        load_text("model M Real x = 1; end M;", view="equilibrium").check()


@pytest.mark.corpus
def test_no_description_of_an_fmu_has_an_error():
    paths = sorted((CORPUS / "fmi").rglob("*.xml"))
    assert paths and [path for path in paths if not load(path).check()] == []


@pytest.mark.parametrize(
    ("assertion", "fails"),
    [
        ('assert(k > 0, "k is " + String(k) + ", not positive");', True),
        ('if k < 0 then assert(false, "k is " + String(k) + ", not positive"); end if;', True),
        ('assert(k < 0, "fine");', False),
        ('assert(k > 0, "only a warning", AssertionLevel.warning);', False),
        ('assert(k > 0, "only a warning", level = AssertionLevel.warning);', False),
        ('assert(x > k, "the run decides");', False),
        ('if x > 5 then assert(k > 0, "may never be reached"); end if;', False),
        ('when x > 5 then assert(false, "may never be reached"); end when;', False),
    ],
)
def test_an_assertion_that_fails_whatever_the_run_does_is_an_error(check, assertion, fails):
    result = check("parameter Real k = -1; Real x;", f"x = time; {assertion}")
    assert kinds(result) == ["E failed-assertion"] * fails
    assert all('"k is ..., not positive"' in finding.message for finding in result.findings)
