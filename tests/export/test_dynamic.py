import re
from math import sqrt

import pytest

from bgcm_modelica import AnalysisError, InputError, load
from tests.places import FIXTURES

TUB = (FIXTURES / "DynamicBathtub.mo").read_text(encoding="utf-8")
XI, XK, XG, XI_ = 0.6, 0.25, 9.81, 0.8

# The paper's table of solution functions: XO, XP and XD.
SOLUTIONS = {
    "f1: XO": (XI_, XI_**2 / XK**2, XI_**2 / (XK**2 * XG)),
    "f1: XP": (sqrt(XI_) * XK, XI_, XI_ / XG),
    "f1: XD": (XK * sqrt(XG * XI_), XG * XI_, XI_),
    "f2: XP": (XI, XI_, XI_ / XG),
    "f2: XD": (XI, XG * XI_, XI_),
    "f3: XD": (XI, XI**2 / XK**2, XI_),
}


def code(text):
    return re.sub(r"//.*", "", text)


@pytest.mark.parametrize("target", SOLUTIONS)
@pytest.mark.parametrize("condition", ["fixed", "equation"])
def test_the_six_tubs_settle_at_the_papers_solution_functions(export, run, target, condition):
    source = TUB.replace(", fixed = true", "").replace("equation\n", "initial equation\n  XD = 0.1;\nequation\n")
    result, text = export(TUB if condition == "fixed" else source, f"{target} = {XI_}")
    final = run(text, 60)
    assert (final["XO"], final["XP"], final["XD"]) == pytest.approx(SOLUTIONS[target], rel=1e-4)
    assert [note for note in result.notes if note.startswith("Dropped the initial condition XD = 0.1")]


def test_the_file_names_the_intervention_and_keeps_the_old_equation(export):
    result, text = export(TUB, "f2: XD = 0.5")
    assert result.exported == "Out"
    assert result.view == "trajectory"
    assert 'the tap gives; do(f2: XD = 0.5)"' in text
    assert "// do(f2: XD = 0.5) replaces: XO = XK*sqrt(XP);" in text
    assert 'parameter Real do_XD(unit = "m") = 0.5' in text


def test_a_tub_that_fills_forever_keeps_its_initial_condition_and_gets_a_warning(export, run):
    result, text = export(TUB, "f2: XO = 0.3")
    assert run(text, 10)["XD"] == pytest.approx(0.1 + 10 * 0.3 / 1.5)
    assert len(result.notes) == 1
    assert "no equilibrium" in result.notes[0]


TANKS = """model Tanks
  Real a(start = 1, fixed = true), b(start = 2, fixed = true), c(start = 3, fixed = true), u, q, r;
equation
  u = 1 "feed"; der(a) = u - q "A"; q = a - b; der(b) = q - r "B"; r = b; der(c) = r - c "C";
end Tanks;"""


@pytest.mark.parametrize(
    ("do", "dropped"), [("feed: a = 1", "a"), ("feed: b = 1", "ab"), ("feed: c = 1", "abc"), ("feed: u = 2", "")]
)
def test_only_the_conditions_that_the_intervention_takes_away_are_dropped(export, do, dropped):
    result, _ = export(TANKS, do)
    assert sorted(re.findall(r"Dropped the initial condition (\w)", " ".join(result.notes))) == list(dropped)


@pytest.mark.parametrize("flow", ["k*x[i - 1]", "k*x[i - 1]^3"])
def test_as_many_conditions_go_as_degrees_of_freedom_do(export, tmp_path, flow):
    source = f"""model M parameter Real g = 1, k = 2*g; Real x[12](each start = 1, each fixed = true), u;
      equation u = 1 "feed"; der(x[1]) = u; for i in 2:12 loop der(x[i]) = {flow} - x[i]; end for; end M;"""
    result, text = export(source, "feed: x[9] = 2")
    assert "fixed = {" + ", ".join(["false"] * 9 + ["true"] * 3) + "}" in text
    assert load(tmp_path / "Out.mo").order().degrees_of_freedom == 3
    assert all(f"x[{i}] = 1" in " ".join(result.notes) for i in range(1, 10))
    assert "differentiate some equations 9 times" in " ".join(result.notes)


def test_of_two_conditions_that_compete_the_one_nearer_to_the_intervention_goes(export, run):
    source = """model M Real x(start = 1, fixed = true), y(start = 5, fixed = true), z, u;
      equation der(x) = u; der(y) = u - y; z = 2*y; u = 0 "f"; end M;"""
    result, text = export(source, "f: x = z")
    assert [note for note in result.notes if "Dropped" in note and "x = 1" in note]
    assert "y(start = 5, fixed = true)" in text


def test_a_steady_state_condition_is_dropped_where_the_derivative_is_determined(export):
    source = 'model M Real x, u; initial equation der(x) = 0; equation der(x) = u - x; u = 1 "f"; end M;'
    assert "der(x) = 0" not in code(export(source, "f: x = 3")[1])
    assert "der(x) = 0" in code(export(source, "f: u = 3")[1])


def test_a_condition_on_a_derivative_that_the_model_does_not_read_still_counts(export):
    source = """model M Real x, y, u; initial equation der(y) = 0;
      equation der(x) = u - x "f"; y = 2*x; u = 1 "g"; end M;"""
    assert "der(y) = 0" not in code(export(source, "f: x = 3")[1])
    result, text = export(source, "g: u = 3")
    assert "der(y) = 0" in code(text)
    assert result.notes == ()


def test_the_condition_of_a_free_parameter_is_kept(export, run):
    source = """model M parameter Real p(fixed = false, start = 1); Real x, y(start = 4, fixed = true), u;
      initial equation p = x + y; equation der(y) = u; x = 2*y; u = 1 "f"; end M;"""
    _, text = export(source, "f: x = 6")
    assert "p = x + y" in code(text)
    assert "y(start = 4, fixed = false)" in text


@pytest.mark.parametrize("options", [{"do": "p = 3"}, {"set": {"p": "3"}}, {"do": "f: u = p", "set": {"p": "3"}}])
def test_a_free_parameter_that_is_given_a_value_takes_one_condition_with_it(export, run, options):
    source = """model M parameter Real p(fixed = false); Real x(start = 1, fixed = true), u;
      initial equation p = 2*x; equation der(x) = u; u = p "f"; end M;"""
    result, text = export(source, **options)
    assert [note[:37] for note in result.notes if "condition " in note] == ["Dropped the initial condition p = 2*x"]
    assert run(text)["x"] == pytest.approx(4)


def test_a_redundancy_that_the_original_has_is_left_alone(export):
    source = """model M Real x(start = 1, fixed = true), y(start = 1, fixed = true), u;
      equation der(x) = u - x; y = x; u = 1 "f"; end M;"""
    assert export(source, "f: u = 2")[0].notes == ()
    assert "fixed = true" not in export(source, "f: x = 2")[1]


def test_a_new_state_gets_an_initial_condition(export, run):
    result, text = export('model M Real x(start = 3); equation x = 1 "f"; end M;', "f: der(x) = 1 - x")
    assert result.notes[0].startswith("Added the initial condition x = 3")
    assert run(text, 1)["x"] == pytest.approx(1 + 2 / 2.718281828, rel=1e-4)


def test_reinit_and_state_selection_go_with_the_state(export, run):
    source = """model Ball Real h(start = 1, fixed = true, stateSelect = StateSelect.always), v(fixed = true), f;
      equation der(h) = v; der(v) = f; f = -9.81 "gravity"; assert(h < 9, "too high");
      when h < 0 then reinit(v, -0.8*pre(v)); end when; end Ball;"""
    result, text = export(source, "gravity: h = 2")
    assert not re.search(r"reinit|always", code(text))
    assert "too high" in text
    assert len(result.notes) == 4
    assert run(text) == pytest.approx({"h": 2, "v": 0, "f": 0})
    assert "reinit" in code(export(source, "gravity: f = -1.62")[1])


def test_a_state_that_is_needed_now_is_no_longer_forbidden(export):
    source = 'model M Real x(stateSelect = StateSelect.never), v; equation v = der(x); x = time "f"; end M;'
    assert "StateSelect.never" not in export(source, "f: v = 1 - x")[1]


def test_a_parameter_that_now_varies_gives_its_start_value_through_an_initial_equation(export, run):
    source = """model M parameter Real a = 1; parameter Real b = 2*a; Real x(start = b, fixed = true, max = 100*a);
      equation der(x) = b; end M;"""
    _, text = export(source, "a = 3 + time")
    assert "max = 100*1" in text
    assert run(text)["x"] == pytest.approx(6 + 7)


def test_a_sampling_interval_cannot_be_made_to_vary(export):
    source = "model M parameter Real T = 1; Real y; equation when sample(0, T) then y = time; end when; end M;"
    with pytest.raises(AnalysisError, match="T to stay constant for sample"):
        export(source, "T = 1 + time")


def test_a_when_variable_that_is_held_is_continuous_and_has_no_past(export, run):
    source = """model M discrete Real y(start = 0, fixed = true); Real z;
      equation when time > 0.5 then y = pre(y) + 1 "f"; end when; z = 2*pre(y); end M;"""
    _, text = export(source, "f: y = 4")
    assert not re.search(r"discrete|pre\(|fixed = true", code(text))
    assert run(text)["z"] == 8


def test_an_algorithm_no_longer_assigns_the_variable_that_is_held(export, run):
    _, text = export("model M Real a, b; algorithm a := time; b := 2*a; end M;", "eq1: a = 4")
    assert run(text) == {"a": 4, "b": 8}


def test_a_new_symbol_without_a_value_gets_one_and_a_note(export, run):
    result, text = export(TUB, "f1: XP = xi")
    assert "xi was given no value, so it is 5, the start value of XP" in " ".join(result.notes)
    assert run(text)["XP"] == pytest.approx(5)
    assert run(export(TUB, "f1: XP = xi", set={"xi": "2"})[1])["XP"] == pytest.approx(2)


def test_a_structural_parameter_is_set_by_reading_the_model_again(export, run):
    source = "model M parameter Integer n = 2; Real x[n]; equation for i in 1:n loop x[i] = i; end for; end M;"
    _, text = export(source, "n = 3")
    assert "for i in 1:n" in text
    assert run(text)["x[3]"] == 3


SINGULAR = """model M parameter Real a = 1, b = 2, c = 3; Real x, y, z;
  equation x + y + z = a; x + y + 2*z = b; x - y = c "f"; end M;"""


@pytest.mark.parametrize(
    ("source", "do", "static", "message"),
    [
        (TANKS, "C: a = 1", False, "infeasible"),
        (TUB, "f2: XO = 1", True, "infeasible"),
        (SINGULAR, "f: z = 1", False, "singular"),
    ],
)
def test_what_is_infeasible_or_singular_is_refused_and_nothing_is_written(
    export, tmp_path, source, do, static, message
):
    with pytest.raises(AnalysisError, match=message):
        export(source, do, static=static)
    assert [path.name for path in tmp_path.iterdir()] == ["model.mo"]


def test_the_source_is_never_overwritten(load_text, tmp_path):
    with pytest.raises(InputError, match="source"):
        load_text(TUB).intervene("f2: XD = 1", output=tmp_path / "model.mo")
    assert (tmp_path / "model.mo").read_text(encoding="utf-8") == TUB


def test_an_export_never_takes_the_name_of_its_source(load_text, tmp_path):
    assert load_text(TUB).intervene(output=tmp_path / "DynamicBathtub.mo").exported == "DynamicBathtub_export"
    assert load_text(TUB).intervene(output=tmp_path / "2 b-é.mo").exported == "_2_b_e"


def test_an_fmu_says_why_it_cannot_be_exported(tmp_path):
    with pytest.raises(AnalysisError, match="no equations to rewrite"):
        load(FIXTURES / "ControlledTank").intervene(output=tmp_path / "Out.mo")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("do", "reason"),
    [
        ("k = a - 1", "k would depend on itself"),
        ("fv: v = pre(x)", "x is continuous"),
        ("fv: v = der(n)", "n is discrete"),
        ("fv: v = delay(x, x)", "must be constant"),
    ],
)
def test_an_equation_that_no_compiler_accepts_is_not_written(export, tmp_path, do, reason):
    source = """model M parameter Real k = 2, a = 2*k; Real x(start = 1, fixed = true), v; Boolean b; Integer n;
      equation der(x) = k - a*x; v = 2*x "fv"; b = x > 1 "fb"; n = integer(x); end M;"""
    with pytest.raises((AnalysisError, InputError), match=reason):
        export(source, do)
    assert not (tmp_path / "Out.mo").exists()


@pytest.mark.parametrize(("static", "at"), [(False, None), (True, None), (False, 0.5)])
@pytest.mark.parametrize("declaration", ["input Real u", "parameter Real u = 1"])
def test_a_freed_input_or_parameter_holds_its_variable_in_a_run(export, run, declaration, static, at):
    source = f"model M {declaration}; Real y, x(start = 6, fixed = true); equation y = 2*u; der(x) = 6 - x; end M;"
    _, text = export(source, "u: y = 6", static=static, at=at, set={"u": 1})
    assert run(text)["u"] == pytest.approx(3)
