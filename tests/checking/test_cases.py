"""The rows of ``tests/cases/check``. Each library model has a twin of our own parts, which needs no OpenModelica."""

import json

import pytest

from bgcm_modelica import load
from tests.places import CASES

FOLDER = CASES / "check"
PARTS = """
connector Pin Real v; flow Real i; end Pin;
connector Flange Real phi; flow Real tau; end Flange;
connector Heat Real T; flow Real Q; end Heat;
connector Duct Real p; flow Real m; end Duct;
connector In = input Real;
connector Out = output Real;
partial model TwoPin Pin p, n; Real v; equation v = p.v - n.v; p.i + n.i = 0; end TwoPin;
model Battery extends TwoPin; parameter Real V = 9; equation v = V; end Battery;
model Lamp extends TwoPin; parameter Real R = 100; equation v = R*p.i; end Lamp;
model Cap extends TwoPin; parameter Real C = 1; equation C*der(v) = p.i; end Cap;
model Ground Pin p; equation p.v = 0; end Ground;
model Motor Flange f; parameter Real tau = 2; equation f.tau = -tau; end Motor;
model Rotor Flange f; Real w; parameter Real J = 1; equation w = der(f.phi); J*der(w) = f.tau; end Rotor;
model Spring Flange a, b; parameter Real c = 1; equation b.tau = c*(b.phi - a.phi); a.tau + b.tau = 0; end Spring;
model Mass Heat port; Real T; parameter Real C = 1; equation T = port.T; C*der(T) = port.Q; end Mass;
model Box Duct d; Real p; parameter Real p0 = 1; initial equation p = p0; equation p = d.p; der(p) = d.m; end Box;
model Outside Duct d; parameter Real p = 1; equation d.p = p; end Outside;
model Pipe Duct a, b; parameter Real k = 1; equation a.p - b.p = k*a.m*abs(a.m); a.m + b.m = 0; end Pipe;
model Pump Duct a, b; parameter Real m = 1; equation a.m = m; a.m + b.m = 0; end Pump;
model Lag In u; Out y; parameter Real T = 1; equation T*der(y) = u - y; end Lag;
"""
TWINS = {
    "NoGround": """
        Battery battery;
        Lamp lamp;
        Cap cap(v(start = 0, fixed = true));
        equation connect(battery.p, lamp.p); connect(lamp.n, cap.p); connect(cap.n, battery.n);""",
    "OpenInput": """
        Lag lag;
        Lag amp;
        equation connect(lag.y, amp.u);""",
    "ExtraEquation": """
        Motor motor;
        Rotor rotor;
        equation
        connect(motor.f, rotor.f);\n\n\n\n
        rotor.w = 10;""",
    "ClashingStarts": """
        Mass pot(T(start = 290, fixed = true));
        Mass soup(T(start = 350, fixed = true));
        equation connect(pot.port, soup.port);""",
    "VolumeOnBoundary": """\n\n
        Box box(p0 = 120000);\n
        Outside outside(p = 101325);
        equation connect(box.d, outside.d);""",
    "StuckValve": """
        Lag pid(y(fixed = true));
        Lag room(y(fixed = true));
        equation connect(pid.y, room.u); connect(room.y, pid.u);""",
}


@pytest.fixture
def of_parts(tmp_path):
    """A model whose text starts on line 2. The parts are in a library of their own."""

    def load_it(text):
        (tmp_path / "lib").mkdir()
        (tmp_path / "lib" / "Parts.mo").write_text(f"package Parts {PARTS} end Parts;")
        (tmp_path / "M.mo").write_text(f"model M import Parts.*; {text} end M;")
        return load(tmp_path / "M.mo", libraries=[tmp_path / "lib" / "Parts.mo"], frontend="embedded")

    return load_it


@pytest.fixture(params=["twin", pytest.param("library", marks=pytest.mark.omc)])
def case(request, of_parts):
    return lambda name: of_parts(TWINS[name]) if request.param == "twin" else load(FOLDER / f"{name}.mo")


def only(model, kind, severity="error"):
    result = model.check()
    (finding,) = [found for found in result.findings if found.kind != "initial-missing"]
    assert (finding.kind, finding.severity, result.ok) == (kind, severity, severity == "warning")
    return finding


def lines(finding, count):
    return {suspect.line for suspect in finding.suspects[:count]}


def test_a_circuit_without_a_ground_has_no_reference(case):
    finding = only(case("NoGround"), "no-reference")
    assert "No potential is fixed" in finding.message and finding.remedy == "Add a ground."
    assert sorted(finding.variables) == [f"{c}.{pin}.v" for c in ("battery", "cap", "lamp") for pin in "np"]


def test_an_open_input_comes_before_what_it_feeds(case):
    finding = only(case("OpenInput"), "open-input")
    assert (finding.variables, finding.suspects[0].name, finding.suspects[0].line) == (("lag.u",), "lag.u", 2)


def test_the_users_extra_equation_comes_first(case):
    first = only(case("ExtraEquation"), "overdetermined").suspects[0]
    assert (first.line, first.source, first.component) == (10, "rotor.w = 10", "")


def test_clashing_starts_are_named_by_both_lines_and_an_export_warns(case, tmp_path):
    model = case("ClashingStarts")
    finding = only(model, "initial-conflict")
    assert lines(finding, 2) == {2, 3} and "290" in finding.message and "350" in finding.message
    for do in ((), "pot.C = 7"):
        assert any("contradicts" in note for note in model.intervene(do, output=tmp_path / "Out.mo").notes)


def test_a_start_pressure_conflicts_with_a_boundary(case):
    finding = only(case("VolumeOnBoundary"), "initial-conflict")
    assert [(suspect.component, suspect.line) for suspect in finding.suspects[:2]] == [("box", 4), ("outside", 6)]
    assert all(word in finding.message for word in ("box", "outside", "120000", "101325"))


def test_a_closed_control_loop_has_no_error(case):
    assert case("StuckValve").check().ok


def test_steady_starts_of_joined_tanks_agree():
    finding = only(load(FOLDER / "JoinedTanks.mo"), "initial-redundant", "warning")
    assert lines(finding, 9) == {5, 6} and "one can go" in finding.message


def test_a_when_condition_that_reads_its_own_result_needs_pre():
    finding = only(load(FOLDER / "DiscreteLoop.mo"), "discrete-loop")
    assert finding.suspects[0].line == 5 and "pre(due)" in finding.remedy


def test_a_singular_branch_is_named_with_its_time_and_line():
    finding = only(load(FOLDER / "BranchSingular.mo"), "singular")
    assert finding.message == "From time 0.5, line 8 sets der(a) again, and nothing sets der(b)."
    assert finding.suspects[0].line == 8


def test_loops_with_homotopy_have_no_finding():
    assert load(FOLDER / "HomotopyLoop.mo").check().findings == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Pump a; Pipe b; equation connect(a.b, b.a); connect(b.b, a.a);", "No pressure"),
        ("Spring a, b; equation connect(a.b, b.a); connect(b.b, a.a);", "No angle"),
    ],
)
def test_a_missing_reference_is_recognised_in_other_domains(of_parts, text, words):
    assert words in only(of_parts(text), "no-reference").message


def test_a_free_shaft_with_inertia_needs_no_reference(of_parts):
    text = "Rotor a, b; Spring s; equation connect(a.f, s.a); connect(s.b, b.f);"
    assert [finding.kind for finding in of_parts(text).check().findings] == ["initial-missing"]


def test_an_unconnected_ground_is_the_first_suspect(of_parts):
    finding = only(of_parts("Ground earth;" + TWINS["NoGround"]), "no-reference")
    assert finding.suspects[0].name == "earth.p" and "earth.p" in finding.remedy


def test_equal_sources_in_parallel_are_not_taken_for_a_missing_ground(of_parts):
    text = "Battery a, b; Ground g; equation connect(a.p, b.p); connect(a.n, b.n); connect(a.n, g.p);"
    assert {finding.kind for finding in of_parts(text).check().findings} == {"overdetermined", "underdetermined"}


@pytest.mark.parametrize(
    ("law", "kind", "words"), [("", "underdetermined", "too few"), ("v = p.i; p.i = 2;", "overdetermined", "too many")]
)
def test_a_class_with_the_wrong_number_of_equations_is_named(of_parts, law, kind, words):
    text = f"""model Own extends TwoPin; parameter Real k = 1; equation {law} end Own;
        Battery battery; Lamp lamp, spare; Own own; Ground earth;
        equation connect(battery.p, lamp.p); connect(lamp.n, own.p); connect(own.n, battery.n);
        connect(earth.p, own.n); connect(spare.p, own.p);"""
    finding = only(of_parts(text), kind)
    assert finding.message.endswith(f"By itself, own (a M.Own) has 1 equation {words}.")
    assert finding.suspects[0].component == "own"


def test_the_command_exits_with_1_on_an_error_and_prints_its_json_all_the_same(bgcm):
    code, out, _ = bgcm("check", FOLDER / "DiscreteLoop.mo", "--json")
    (finding,) = json.loads(out)["findings"]
    assert (code, json.loads(out)["ok"]) == (1, False)
    assert set(finding) == {"kind", "severity", "message", "remedy", "variables", "suspects"}
    assert set(finding["suspects"][0]) == {"name", "component", "file", "line", "source"}
    code, out, _ = bgcm("check", FOLDER / "JoinedTanks.mo")
    assert code == 0 and "No error found, 1 warning" in out and "JoinedTanks.mo:5  der(h1) = 0" in out


def test_a_protected_or_bound_input_is_not_taken_for_an_open_one(of_parts):
    text = """model Own In u; Out y; input Real z = y; protected In hid; equation hid = u; y = 2*hid; end Own;
        Own own;"""
    assert only(of_parts(text), "open-input").variables == ("own.u",)


def test_an_open_connector_that_holds_others_is_named_as_a_whole(of_parts):
    text = """connector Plug Pin pin[2]; end Plug;
        model Earth Plug plug; Ground ground[2]; equation connect(plug.pin, ground.p); end Earth;
        Earth earth;"""
    finding = only(of_parts(text + TWINS["NoGround"]), "no-reference")
    assert (finding.suspects[0].name, finding.suspects[0].line) == ("earth.plug", 3)


@pytest.mark.omc
def test_a_circuit_of_complex_numbers_lacks_its_ground_once(load_text):
    text = """model M import Modelica.Electrical.QuasiStatic.SinglePhase.*;
        Sources.VoltageSource source(f = 50); Basic.Resistor load(R_ref = 1);
        equation connect(source.pin_p, load.pin_p); connect(source.pin_n, load.pin_n); end M;"""
    assert {"load.pin_p.v.re", "load.pin_p.v.im"} <= {*only(load_text(text), "no-reference").variables}
