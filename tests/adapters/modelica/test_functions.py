from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.printing import equation_text
from tests.adapters.modelica.texts import evaluated, read, reads, rows, trees

FIRST = "function first input Real a; input Real b = 2*a; output Real y; algorithm y := 3*a; {} end first;"


def test_inlining_shows_what_a_function_does_not_read_and_keeps_the_text():
    [equation] = read(FIRST.format("") + "input Real u, w; Real y; equation y = first(u, w);").equations
    assert reads(equation) == {"y", "u"}
    assert equation_text(equation) == "y = first(u, w)"


def test_an_input_that_only_the_derivative_reads_prevents_inlining():
    function = FIRST.format("annotation(derivative = slope);")
    assert rows(function + "input Real u, w; Real y = first(u, w);") == ["y = first(u, w)"]


def test_a_call_that_stays_has_all_its_arguments_by_position_and_is_vectorised():
    function = "function f input Real a; input Real b = 2*a; input Real c = 1; output Real y; external; end f;"
    assert rows(function + "input Real u[2]; Real y[2] = f(u, c = time);") == [
        "y[1] = f(u[1], 2*u[1], time)",
        "y[2] = f(u[2], 2*u[2], time)",
    ]


def test_loops_and_branches_are_followed_element_by_element_without_events():
    assert rows("""
      function clip input Real v[:]; output Real w[size(v, 1)];
      algorithm for i in 1:size(v, 1) loop w[i] := v[i]; if v[i] < 0 then w[i] := 0; end if; end for; end clip;
      input Real u[2]; Real y[2] = clip(u);""") == [
        "y[1] = if noEvent(u[1] < 0) then 0 else u[1]",
        "y[2] = if noEvent(u[2] < 0) then 0 else u[2]",
    ]


def test_a_return_that_depends_on_an_input_keeps_the_call():
    assert rows("""function f input Real a; output Real y;
      algorithm y := 1; if a > 0 then return; end if; y := 2; end f;
      Real y = f(time);""") == ["y = f(time)"]


def test_an_output_that_may_stay_unassigned_keeps_the_call():
    assert rows("""function f input Real a; output Real y; algorithm if a > 0 then y := 1; end if; end f;
      Real y = f(time);""") == ["y = f(time)"]


def test_a_tuple_call_gives_one_equation_for_each_scalar_and_works_out_sizes():
    model = read("""
      record R Real p; Real q[2]; end R;
      function f input Integer n; output Real a; output Real b; output Real c[n]; output R r; external; end f;
      parameter Integer n = 1; Real a, c[1]; R r; equation (a, , c, r) = f(n);""")
    assert trees(model.equations) == [
        "a = f(n)",
        "c[1] = (<output 3 of f(n)>)[1]",
        "r.p = (<output 4 of f(n)>).p",
        "r.q[1] = (<output 4 of f(n)>).q[1]",
        "r.q[2] = (<output 4 of f(n)>).q[2]",
    ]
    assert evaluated(model) == {"n"}


def test_a_result_of_open_size_takes_the_size_of_the_other_side():
    assert rows("function f input Real a; output Real y[:]; external; end f; Real y[2] = f(time);") == [
        "y[1] = (f(time))[1]",
        "y[2] = (f(time))[2]",
    ]


def test_a_function_whose_tree_would_explode_stays_a_call():
    assert rows("""function f input Real a; output Real y = a;
      algorithm for i in 1:60 loop y := y*y + y; end for; end f; Real y = f(time);""") == ["y = f(time)"]


def test_recursion_is_inlined_where_literals_end_it_and_kept_otherwise():
    function = """function power input Real a; input Integer n; output Real y;
      algorithm y := if n == 0 then 1 else a*power(a, n - 1); end power; input Integer k;"""
    literal, open_ended = rows(function + "Real y = power(time, 2); Real z = power(time, k);")
    assert literal == "y = time*time"
    assert "power(time, k - 1)" in open_ended


def test_a_function_that_is_passed_on_is_inlined_too():
    assert rows("""
      partial function Curve input Real u; output Real y; end Curve;
      function line input Real u; input Real k; output Real y; algorithm y := k*u; end line;
      function atTwo input Curve f; output Real y; algorithm y := f(2); end atTwo;
      Real y = atTwo(function line(k = time));""") == ["y = time*2"]


def test_a_kept_body_has_fields_literals_and_constants_resolved():
    model = read("""
      constant Real g = 3; type E = enumeration(a, b); record R Real v[2]; end R;
      function inner_ input Real u; output Real y; external; end inner_;
      impure function f input R r; input E m; output Real y;
      algorithm y := if m == E.b then g else inner_(r.v[1]); end f;
      input R r; Real y = f(r, E.a);""")
    assert trees(model.equations) == ["y = f(R({r.v[1], r.v[2]}), E.a)"]
    [value] = model.definitions.functions["f"].body[0].values
    assert value == e.If(
        ((e.Binary("==", e.Ref("m"), e.EnumLiteral("E", "b", 2)), e.Number(3)),),
        e.Call("inner_", (e.Index(e.Field(e.Ref("r"), "v"), (e.Number(1),)),)),
    )
    assert set(model.definitions.functions) == {"f", "inner_"}


def test_a_function_named_like_a_built_in_is_not_taken_for_it():
    model = read("function sin input Real u; output Real y; external; end sin; Real y = sin(0);")
    assert model.equations[0].rhs.name != "sin"
    assert model.equations[0].rhs.name in model.definitions.functions


def test_an_external_object_is_a_parameter_bound_to_its_constructor():
    model = read("""
      class Table extends ExternalObject;
        function constructor input Real k; output Table t; external "C" t = make(k); end constructor;
        function destructor input Table t; external "C" release(t); end destructor;
      end Table;
      parameter Real k = 1; parameter Table table = Table(k);""")
    assert model.variables["table"].binding == e.Call("Table", (e.Ref("k"),))
    assert model.definitions.external_classes["Table"].constructor.external.name == "make"
