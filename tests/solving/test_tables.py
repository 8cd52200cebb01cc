"""Models that call the standard library's external functions, declared here as a compiler prints them."""

import pytest
from scipy.io import savemat

from bgcm_modelica import AnalysisError, load
from tests.places import CORPUS

CURVE = """
class Curve extends ExternalObject;
  function constructor input String name, file; input Real data[:, :]; input Integer columns[:]; output Curve made;
    external "C" made = ModelicaStandardTables_CombiTable1D_init3(
      file, name, data, size(data, 1), size(data, 2), columns, size(columns, 1), 1, 2, false, ";", 1);
  end constructor;
  function destructor input Curve made; external "C" ModelicaStandardTables_CombiTable1D_close(made); end destructor;
end Curve;
function at input Curve curve; input Real u; output Real y;
  external "C" y = ModelicaStandardTables_CombiTable1D_getValue(curve, 1, u);
end at;
"""
PROFILE = """
class Profile extends ExternalObject;
  function constructor input Real data[:, :]; input Integer columns[:]; output Profile made;
    external "C" made = ModelicaStandardTables_CombiTimeTable_init2(
      "NoName", "NoName", data, size(data, 1), size(data, 2), 0, columns, size(columns, 1), 1, 2, 0, 1, false);
  end constructor;
  function destructor input Profile made; external "C" ModelicaStandardTables_CombiTimeTable_close(made);
  end destructor;
end Profile;
function at input Profile profile; input Real t, next, last; output Real y;
  external "C" y = ModelicaStandardTables_CombiTimeTable_getValue(profile, 1, t, next, last);
end at;
function after input Profile profile; input Real t; output Real next;
  external "C" next = ModelicaStandardTables_CombiTimeTable_nextTimeEvent(profile, t);
end after;
"""
READING = """
function line input String file; input Integer number; output String text; output Boolean ended;
  external "C" text = ModelicaInternal_readLine(file, number, ended);
end line;
function scan input String text; output Integer next; output Real number;
  external "C" ModelicaStrings_scanReal(text, 1, false, next, number);
end scan;
function number input String file; output Real y; protected Integer next;
  algorithm (next, y) := scan(line(file, 2));
end number;
function matrixIn input String file; output Real m[2, 2];
  external "C" ModelicaIO_readRealMatrix(file, "m", m, size(m, 1), size(m, 2), false);
end matrixIn;
function secret output String name; external "C" name = our_secret(); end secret;
function length input String text; output Integer n; external "C" n = ModelicaStrings_length(text); end length;
"""


def inline(data):
    return f'parameter Curve c = Curve("NoName", "NoName", {data}, {{2}});'


def test_an_equation_is_solved_through_a_table(model):
    declarations = f"parameter Real top = 9; {inline('[0, 0; 1, 1; 2, top]')} Real x;"
    result = model(declarations, "der(x) = 5 - at(c, x);", CURVE).solve("top = 17")
    assert (result.before["x"], result.values["x"]) == pytest.approx((1.5, 1.25))
    assert "c" not in result.values


def test_a_table_s_entries_have_derivatives(model):
    declarations = f"parameter Real top = 9, knot = 2; {inline('[0, 0; 1, 1; knot, top]')} Real x;"
    causes = model(declarations, "der(x) = 5 - at(c, x);", CURVE).causes("x").causes
    slopes = {cause.name: cause.derivative for cause in causes}  # of 1 + 4*(knot - 1)/(top - 1)
    assert (slopes["top"], slopes["knot"]) == pytest.approx((-1 / 16, 0.5))


def test_one_of_several_solutions_through_a_table_is_not_called_unique(model):
    result = model(f"{inline('[0, 0; 1, 4; 2, -4; 3, 9]')} Real x;", "x + at(c, x) = 1;", CURVE).solve()
    assert result.values["x"] == pytest.approx(0.2)
    assert result.solvability == "locally-unique"


@pytest.mark.parametrize(("time", "y", "event"), [(0, 0, 10), (4, 40, 10), (10, 7, 20), (30, 7, 1e60)])
def test_a_time_table_has_its_value_at_the_time_that_is_set(model, time, y, event):
    declarations = "parameter Profile p = Profile([0, 0; 10, 100; 10, 7; 20, 7], {2}); Real y; discrete Real next;"
    equations = "when {time >= pre(next), initial()} then next = after(p, time); end when;"
    equations += "y = at(p, time, next, pre(next));"
    values = model(declarations, equations, PROFILE, set={"time": str(time)}).solve().values
    assert (values["y"], values["next"]) == pytest.approx((y, event))


def test_a_table_is_read_from_a_file_beside_the_model(model, tmp_path):
    (tmp_path / "pump.csv").write_text("flow;head\n0;10\n2;6\n")
    declarations = 'parameter Curve c = Curve("Values", "pump.csv", fill(0.0, 0, 2), {2}); Real y;'
    assert model(declarations, "y = at(c, 0.5);", CURVE).solve().values["y"] == 9


def test_a_resource_that_the_compiler_did_not_look_up_is_found(model, tmp_path):
    (tmp_path / "gain.txt").write_text("gain\n3\n")
    declarations = 'parameter String f = "modelica://model/gain.txt", g = OpenModelica_uriToFilename(f); Real y;'
    assert model(declarations, "y = number(g);", READING).solve().values["y"] == 3


def test_bad_data_is_named_with_its_file(model, tmp_path):
    (tmp_path / "pump.txt").write_text("#1\ndouble head(2,2)\n3 10\n2 6\n")
    declarations = 'parameter Curve c = Curve("head", "pump.txt", fill(0.0, 0, 2), {2}); Real y;'
    with pytest.raises(AnalysisError, match=r"head in .*pump.txt must increase .* 2 follows 3\nCorrect the data"):
        model(declarations, "y = at(c, 0.5);", CURVE).solve()


def test_lines_and_matrices_are_read(model, tmp_path):
    (tmp_path / "run02.txt").write_text("gain\n  -2.5e1 kg\n")
    savemat(tmp_path / "m.mat", {"m": [[1, 2], [3, 4]]})
    equations = 'y = number("run" + String(n, format = "02d") + ".txt"); m = matrixIn("m.mat");'
    values = model("parameter Integer n = 2; Real y, m[2, 2];", equations, READING).solve().values
    assert (values["y"], values["m[2,1]"]) == (-25, 3)


@pytest.mark.parametrize("value", ['length("a" + s)', 'if s == "" then 1 else 2'])
def test_a_string_from_another_external_function_does_not_pass_for_empty(model, value):
    with pytest.raises(AnalysisError, match="external function secret"):
        model("parameter String s = secret(); Real y;", f"y = {value};", READING).solve()


@pytest.mark.corpus
def test_the_losses_of_the_library_s_motor_repeat():
    motor = load(CORPUS / "base-modelica" / "Modelica.Thermal.HeatTransfer.Examples.Motor.bmo", set={"time": "1000"})
    assert motor.solve().values["windingLosses.Q_flow"] == 1000
