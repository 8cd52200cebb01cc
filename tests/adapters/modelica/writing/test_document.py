from dataclasses import replace

import pytest
import rumoca

from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.modelica.writing import write
from bgcm_modelica.model.expressions import Number, Ref
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from tests.export.corpus import structure
from tests.export.openmodelica import rejections
from tests.export.standard import faults


def written(source, **options):
    """The text, checked to be standard and to read back with the same structure and names."""
    model = read_flat(source)
    result = write(model, "Out", **options)
    again = read_flat(result.text)
    assert faults(result.text) == []
    assert structure(again) == structure(model)
    assert sorted(q.name for q in again.equations) == sorted(q.name for q in model.equations)
    return result


def final(result):
    run = rumoca.Session().loads(result.text, model=result.model).simulate(t=(0, 1))
    return {name.strip("'"): float(run[name][-1]) for name in run.names}


# The loop keeps the reader from inlining the function.
SPLIT = """record Pair Real a; Real b[2]; end Pair;
  function split input Real u; output Real v[2]; output Pair p; protected Integer k = 0;
  algorithm while k < 1 loop k := k + 1; end while; v := {u, 2*u}; p := Pair(3*u, {4*u, 5*u}); end split;"""


def test_parts_of_a_calls_results_are_picked_by_functions():
    result = written(f"model M {SPLIT} Real v[2]; Pair p; equation (v, p) = split(time); end M;")
    assert result.model == "Out.M"
    assert "'v[2]' = element_Real(split(time), 2);" in result.text
    assert "'p.b[2]' = element_Real(Pair_b(split_p(time)), 2);" in result.text


def test_a_variable_subscript_picks_among_the_scalars():
    source = """model M Real x[2, 2] = [1, 2; 3, 4]*time, y = x[i, 1];
      Integer i(start = 1) = if time > 0.5 then 2 else 1; end M;"""
    assert final(written(source))["y"] == pytest.approx(3)


def test_a_constant_table_in_a_function_can_be_sliced():
    source = """package P constant Real T[2, 3] = [1.5, 2, 3; 4, 5, 6];
      function f input Integer i; output Real y; algorithm y := sum(T[i, 2:end]) + sum(T[:, i]); end f;
      function g input Integer i; output Real y = 0; algorithm while y < 1 loop y := f(i); end while; end g;
      model M Integer i = integer(time); Real y = g(i); end M; end P;"""
    text = written(source).text
    assert "output Real part[size(index2, 1)];" in text
    assert "part := whole[:, index2];" in text


def test_assignments_that_read_each_other_stay_simultaneous():
    text = written("model M Real x[2]; algorithm x := {time, 1}; x := {x[2], x[1]}; end M;").text
    assert "'x[1]' := time;" in text
    assert "('x[1]', 'x[2]') := together('x[2]', 'x[1]');" in text


def test_a_tuple_assignment_in_a_function_stays_one_call():
    source = f"""model M {SPLIT} function f input Real u; output Real y; protected Pair p;
      algorithm (, p) := split(u); while y < 0 loop y := p.a; end while; end f; Real y = f(time); end M;"""
    assert "(, p) := split(u);" in written(source).text


def test_when_clauses_keep_their_branches_and_their_reinit():
    source = """model M Real x(start = 0, fixed = true); Integer n(start = 0, fixed = true); Boolean b(fixed = true);
      equation der(x) = 1;
      when {x > 0.3, initial()} then n = pre(n) + 1; b = true;
      elsewhen time > 0.8 then n = 10*pre(n); b = false; end when;
      when time > 0.9 then reinit(x, 5); end when; end M;"""
    result = written(source)
    assert result.text.count("elsewhen") == 1
    assert final(result) == pytest.approx({"x": 5.1, "n": 20, "b": 0})


def test_a_clocked_section_stays_one():
    source = (
        "model M Real a(start = 0), b; equation when Clock(0.1) then a = previous(a) + 1; b = 2*a; end when; end M;"
    )
    assert written(source).text.count("when Clock(0.1) then") == 1


def test_names_are_plain_unique_and_never_reserved():
    source = """package P type 'a.E' = enumeration('0', '-', _0, 'end', 'start');
      function 'x.abs' input Real 'in'; input Real 'a b'; output Real y;
      algorithm while y < 1 loop y := abs('in') + 'a b'; end while; end 'x.abs';
      model M 'a.E' E = 'a.E'.'-'; Real 'sin' = sin(time), 'end' = 'x.abs'(time, 1), 'it\\'s' = 1; end M; end P;"""
    text = written(source).text
    assert "type a_E = enumeration(_0_2, minus, _0, end_, start_)" in text
    assert "Real 'end' = x_abs(time, 1);" in text
    assert "Real 'sin' = sin(time);" in text


def test_a_name_outside_ascii_is_spelt_out_without_a_clash():
    variables = {name: Variable(name) for name in ("ξ", "xi", "Δp.é")}
    model = FlatModel("M", variables, tuple(Equation(Ref(name), Number(1)) for name in variables))
    text = write(model, "Out").text
    assert faults(text) == []
    assert list(read_flat(text).variables) == ["xi_2", "xi", "Deltap.e"]


def test_a_users_text_stays_text():
    hostile = '*/ end Out; "\nmodel X\r\\ \x0c end X;'
    model = read_flat('model M Real x; equation x = 1 "f"; end M;')
    variables = {"x": replace(model.variables["x"], description=hostile)}
    text = write(
        replace(model, variables=variables, description=hostile), "Out", comments={"": [hostile], "f": [hostile]}
    ).text
    again = read_flat(text)
    assert faults(text) == []
    assert again.description == again.variables["x"].description == hostile.replace("\x0c", " ")
    assert [equation.name for equation in again.equations] == ["f"]


def test_literals_fit_their_types():
    source = """model M function f input String s[:]; input Real u; output Real y; external "C"; end f;
      parameter Real big = 30000000000; Real y = f(fill("", 0), time); Real half = 1/2*time; end M;"""
    text = written(source).text
    assert "30000000000.0" in text
    assert 'f(fill("", 0), time)' in text


def test_an_inlined_test_of_reals_for_equality_is_legal_outside_its_function():
    source = """model M function f input Real u; output Real y; algorithm y := if u == 1 then 5 else 6; end f;
      Real y = f(time); end M;"""
    result = written(source)
    assert "==" not in result.text
    assert "time <= 1 and time >= 1" in result.text


def test_external_code_keeps_its_name_and_its_annotations():
    source = """package P class Table extends ExternalObject;
        function constructor input String file; output Table t;
          external "C" t = open(file) annotation(Library = "tab"); end constructor;
        function destructor input Table t; external "C" close(t); end destructor; end Table;
      function look input Table t; input Real u[:]; output Real y;
        external "C" annotation(Include = "#include \\"t.h\\""); end look;
      model M parameter Table t = Table("a.txt"); Real look = .P.look(t, {time}); end M; end P;"""
    text = written(source).text
    assert 'external "C" t = open(file) annotation(Library = "tab");' in text
    assert 'external "C" y = look(t, u, size(u, 1)) annotation(Include = "#include \\"t.h\\"");' in text


def test_a_derivative_annotation_follows_its_function_or_goes_with_it():
    source = """package P
      function 'a.f' input Real u; input Real 'k 1'; output Real y; external "C" y = f(u, 'k 1');
        annotation(derivative(zeroDerivative = 'k 1') = 'a.df',
          derivative(order = 2) = missing, smoothOrder = 2); end 'a.f';
      function 'a.df' input Real u; input Real 'k 1'; input Real du; output Real dy = du; end 'a.df';
      model M Real y = 'a.f'(time, 1); end M; end P;"""
    text = written(source).text
    assert "annotation(derivative(zeroDerivative = k_1) = df, smoothOrder = 2);" in text
    assert "function df" in text


def test_replacing_an_equation_renumbers_no_other():
    source = """model M parameter Real 'a.k' = 1, 'b.k' = 2; Real 'a.x', 'a.y', 'b.x';
      equation 'a.x' = 2*'a.k'; 'a.y' = 2*'a.x'; 'b.x' = 2*'b.k'; end M;"""
    model = read_flat(source)
    first, *others = model.equations
    changed = replace(model, equations=(replace(first, rhs=Ref("b.k")), *others))
    assert [equation.name for equation in read_flat(write(changed, "Out").text).equations] == [
        "a.eq1",
        "a.eq2",
        "b.eq1",
    ]


def test_the_options_of_string_are_named():
    source = "model M Real x = time; equation assert(x < 2, String(x, 6, 0, true) + String(x > 1, 3, false)); end M;"
    text = written(source).text
    assert "String(x, significantDigits = 6, minimumLength = 0, leftJustified = true)" in text
    assert "String(x > 1, minimumLength = 3, leftJustified = false)" in text


def test_a_library_s_own_folder_of_c_code_wins_over_the_default_that_is_printed_before_it():
    folders = 'IncludeDirectory = "modelica://L/Resources/Include", IncludeDirectory = "modelica://L/C"'
    source = f"""model M function f input Real u; output Real y; external "C" annotation({folders}); end f;
      Real x = f(time); end M;"""
    assert 'annotation(IncludeDirectory = "modelica://L/C");' in write(read_flat(source), "M").text


def test_an_external_function_of_a_mere_handle_is_not_declared_pure():
    source = """package P function draw input Integer id; output Real y; external "C"; end draw;
      function curve input Real u; output Real y; external "C"; end curve;
      model M Real y = draw(1) + curve(time); end M; end P;"""
    text = written(source).text
    assert "  function draw" in text
    assert "  pure function curve" in text


# The loops keep the reader from inlining ``scaled`` and ``root``.
VARYING = """model M
  type Side = enumeration(low, middle, high);
  function scaled input Real u; input Integer n; input Boolean flip; input Side side; output Real y = 0;
    output Real z = 7;
  algorithm while y < n loop y := y + 1; end while; y := (if flip then -y else y)*u + 100*Integer(side); end scaled;
  function pick input Real u; input Real table[3]; output Real y; output Real z; protected Integer k;
  algorithm k := if u > 0.5 then 3 else 1;
    (y, z) := scaled(table[k], k, u > 0.5, if u > 0.5 then Side.middle else Side.low); end pick;
  parameter Real table[3] = {2, 4, 8}; Real y, z; Real plain = scaled(time, integer(time), time > 2, Side.low);
equation (y, z) = pick(time, table); end M;"""
PASSED = """function P.root input f<function>(#Real u) => #Real f; output Real x = 0.0;
algorithm while unbox(f(#(x))) < 0.0 loop x := x + 0.5; end while; end P.root;
function P.other input Real u; output Real unrelated = u; end P.other;
function P.gap input Real u; input Real level; output Real rest = u - level; end P.gap;
class P.M Real x; equation x = P.root(function P.gap(#(time))); end P.M;"""


def test_an_argument_that_is_picked_without_events_is_passed_as_a_real(load_text):
    text = written(VARYING).text
    assert "element_Real_varying({'table[1]', 'table[2]', 'table[3]'}, if noEvent(time > 0.5) then 3 else 1)" in text
    assert "Real plain = scaled(time, integer(time), time > 2, Side.low);" in text
    for time, y in ((0, 102), (1, 176)):
        values = load_text(text, set={"time": time}).solve().values
        assert (values["y"], values["z"]) == (y, 7)


def test_the_type_of_a_passed_function_names_its_output_as_that_function_does():
    signature = written(PASSED).text.partition("partial function")[2].partition("end")[0]
    assert "output Real rest;" in signature


@pytest.mark.omc
def test_openmodelica_accepts_these_and_rejects_what_is_wrong(tmp_path):
    texts = [written(VARYING), written(PASSED), written("model M Real x, y; equation x = y; end M;")]
    files = [(tmp_path / f"{k}.mo", result.model) for k, result in enumerate(texts)]
    for (path, _), result in zip(files, texts, strict=True):
        path.write_text(result.text, encoding="utf-8")
    assert [fault is None for fault in rejections([(files[0][0], "Absent"), *files])] == [False, True, True, False]
