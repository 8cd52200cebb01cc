import pytest

from bgcm_adapters.modelica.reading import read_flat
from bgcm_modelica.model.expressions import EnumLiteral, Number, Ref, String
from tests.adapters.modelica.texts import evaluated, read, rows, trees


def test_one_clause_declares_several_names_with_dimensions_on_name_and_type():
    assert list(read("Real[2] a, b[2];").variables) == ["a[1]", "a[2]", "b[1,1]", "b[1,2]", "b[2,1]", "b[2,2]"]


def test_attributes_are_spread_over_elements_and_merged_with_those_of_the_type():
    model = read("""
      type Volt = Real(unit = "V", start = 5);
      type Pair = Volt[2](each min = 0);
      Pair u(final start = {1, 2}, each fixed = true);""")
    second = model.variables["u[2]"]
    assert (second.unit, second.fixed) == ("V", True)
    assert (second.attributes["start"], second.attributes["min"]) == (Number(2), Number(0))


def test_a_constant_is_folded_but_a_parameter_is_kept():
    model = read("constant Real c = 2*d; constant Real d = 3; parameter Real p = c, q = 2*p; Real x = c*q;")
    assert list(model.variables) == ["p", "q", "x"]
    assert trees(model.equations) == ["x = 6*q"]
    assert model.equations[0].kind == "binding"
    assert evaluated(model) == set()


def test_a_size_marks_its_parameter_and_all_that_it_is_bound_to():
    model = read("Real x[n]; parameter Integer n = m + 1, m = 1, other = 4;")
    assert list(model.variables)[:2] == ["x[1]", "x[2]"]
    assert evaluated(model) == {"n", "m"}


def test_a_setting_changes_a_size_and_becomes_the_binding():
    model = read("parameter Integer m = 1, n = m + 1; Real x[n];", settings={"m": "3"})
    assert model.unknown_count == 4
    assert model.variables["m"].binding == Number(3)


def test_an_open_size_comes_from_the_value_without_evaluating_it():
    model = read("parameter Real k[:] = {1, 2, 3}; Real x[size(k, 1)];")
    assert (model.unknown_count, evaluated(model)) == (3, set())


def test_a_square_matrix_may_take_one_size_from_the_other():
    assert list(read("parameter Real A[:, size(A, 1)] = [1, 2; 3, 4];").variables)[-1] == "A[2,2]"


def test_a_size_may_be_computed_by_a_function_with_a_while_loop():
    model = read("""
      function bits input Integer n; output Integer b = 0; protected Integer r = n;
      algorithm while r > 0 loop r := div(r, 2); b := b + 1; end while; end bits;
      parameter Integer n = 9; Real x[bits(n)];""")
    assert (model.unknown_count, evaluated(model)) == (4, {"n"})


@pytest.mark.parametrize(("setting", "names"), [("true", ["use", "x"]), ("false", ["use"])])
def test_a_conditional_declaration_follows_its_parameter(setting, names):
    model = read("parameter Boolean use = true; Real x = 1 if use;", settings={"use": setting})
    assert (list(model.variables), evaluated(model)) == (names, {"use"})


def test_fixed_is_evaluated_and_a_free_parameters_binding_is_an_initial_equation():
    model = read("parameter Boolean f = false; parameter Real p(fixed = f) = 2*x; Real x = time;")
    assert not model.variables["p"].fixed
    assert model.variables["p"].binding is None
    assert trees(model.initial_equations) == ["p = 2*x"]
    assert evaluated(model) == {"f"}


def test_only_an_input_without_a_binding_is_an_input():
    model = read("input Real u; input Real w = 1; output Real y = u + w;")
    assert [variable.causality for variable in model.variables.values()] == ["input", "", "output"]
    assert model.unknown_count == len(model.equations) == 2


def test_a_records_fields_take_modifiers_defaults_and_the_records_variability():
    model = read("""
      record Data Integer n = 1; Real a = 1; Real b = 2*a; Real c[n] = fill(b, n); end Data;
      parameter Data d[2](a = {3, 4}, each n = 2);""")
    assert model.variables["d[2].a"].binding == Number(4)
    assert model.variables["d[2].c[2]"].binding == Ref("d[2].b")
    assert model.unknown_count == 0


def test_a_record_bound_whole_gives_one_binding_for_each_field():
    assert rows("record P Real x; Real y = 7; end P; P p = P(time, 2); P q = p;") == [
        "p.x = time",
        "p.y = 2",
        "q.x = p.x",
        "q.y = p.y",
    ]


def test_enumerations_and_booleans_can_be_dimensions():
    model = read("type E = enumeration(a, b); parameter E e = E.b; Real x[E], y[Boolean];")
    assert list(model.variables) == ["e", "x[E.a]", "x[E.b]", "y[false]", "y[true]"]
    assert model.variables["e"].binding == EnumLiteral("E", "b", 2)
    assert model.definitions.enumerations == {"E": ("a", "b")}


def test_constants_functions_and_types_are_found_in_packages_and_through_imports():
    model = read_flat("""within Lib;
      package P
        package Units type Length = Real(unit = "m"); end Units;
        package Data constant Real g = 2*h; constant Real h = 5; constant Real k[2] = {3, 4}; end Data;
        function twice input Real u; output Real y; algorithm y := u*Data.k[2]/2; end twice;
        model M
          import Lib.P.Data.g; import U = Lib.P.Units; import Lib.P.Data.*;
          U.Length x;
        equation
          x = g*twice(time) + k[1] + .Lib.P.Data.h;
        end M;
      end P;""")
    assert model.name == "Lib.P.M"
    assert model.variables["x"].attributes == {"unit": String("m")}
    assert trees(model.equations) == ["x = 10*(time*4/2) + 3 + 5"]


def test_quoted_and_non_ascii_names_lose_their_quotes_only():
    assert rows("Real 'a.b[1]', 'x\\'', höhe; equation 'a.b[1]' = 'x\\''*höhe;") == ["a.b[1] = x'*höhe"]
