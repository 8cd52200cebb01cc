from bgcm_modelica.model import statements as st
from bgcm_modelica.model.expressions import Assigned, Ref
from bgcm_modelica.model.printing import expression_text
from tests.adapters.modelica.texts import evaluated, read, rows, trees


def test_rows_of_loops_and_arrays_keep_the_description_and_the_span_of_their_clause():
    model = read("""Real x[2], y[2];
    equation
      for i in 1:2 loop x[i] = i "level"; end for;
      der(y) = -x "flow";""")
    assert trees(model.equations) == ["x[1] = 1", "x[2] = 2", "der(y[1]) = -x[1]", "der(y[2]) = -x[2]"]
    assert [equation.name for equation in model.equations] == ["level[1]", "level[2]", "flow[1]", "flow[2]"]
    assert model.origin.text[slice(*model.equations[1].span)] == 'for i in 1:2 loop x[i] = i "level"; end for;'
    assert [equation.line for equation in model.equations] == [4, 4, 5, 5]


def test_a_balanced_if_keeps_its_parameter_and_joins_rows():
    model = read("""parameter Boolean p = true; Real x, y;
      equation if p then x = 1; y = 2; else x = 3; x = y; end if;""")
    assert trees(model.equations) == ["x = if p then 1 else 3", "0 = if p then y - 2 else x - y"]
    assert evaluated(model) == set()


def test_an_unbalanced_if_is_decided_by_its_parameter():
    model = read("parameter Boolean p = true; Real x; equation if p then x = 1; end if;")
    assert (trees(model.equations), evaluated(model)) == (["x = 1"], {"p"})


def test_a_branch_that_is_out_of_range_is_decided_by_its_parameter():
    model = read("""parameter Integer last = 2; Real x[2];
      equation for i in 1:2 loop x[i] = if i < last then x[i + 1] else 0; end for;""")
    assert trees(model.equations) == ["x[1] = if 1 < last then x[2] else 0", "x[2] = 0"]
    assert evaluated(model) == {"last"}


def test_boolean_rows_of_an_if_are_matched_by_name():
    assert rows("Boolean a, b; equation if time > 1 then a = true; b = a; else b = false; a = b; end if;") == [
        "a = if time > 1 then true else b",
        "b = if time > 1 then a else false",
    ]


def test_a_parameter_as_subscript_is_evaluated_only_where_it_must_name_a_variable():
    model = read("parameter Integer i = 1, j = 2; Real x[2]; equation der(x[i]) = x[j];")
    assert trees(model.equations) == ["der(x[1]) = ({x[1], x[2]})[j]"]
    assert evaluated(model) == {"i"}


def test_a_when_gives_one_equation_for_each_variable_whatever_their_order():
    assert rows("""discrete Real a, b;
      equation when {time > 1, initial()} then a = 1; b = pre(a); elsewhen time > 2 then b = 3; a = 4; end when;
    """) == [
        "when {time > 1, initial()} then a = 1; elsewhen time > 2 then a = 4; end when",
        "when {time > 1, initial()} then b = pre(a); elsewhen time > 2 then b = 3; end when",
    ]


def test_reinit_and_assertions_are_no_equations_but_keep_their_conditions():
    model = read("""Real v; parameter Real e = 1;
    equation
      der(v) = 1;
      if time > 5 then assert(v > 0, "low"); end if;
      when v > 1 then terminate("done"); if e > 0 then reinit(v, -e); end if; end when;""")
    assert len(model.equations) == 1
    assert expression_text(model.reinits[0].value) == "when v > 1 then (if e > 0 then -e else v)"
    check, stop = model.actions
    assert (expression_text(check.guard), check.when) == ("time > 5", None)
    assert (expression_text(stop.when), stop.guard) == ("v > 1", None)


def test_a_when_on_a_clock_keeps_its_equations_as_they_are():
    model = read("""Clock c = Clock(1, 10); Real x, y, z;
      equation when c then x + y = 1; y = previous(x); end when; when Clock() then z = x; end when;""")
    _, first, second, third = model.equations
    assert trees([first]) == ["x + y = 1"]
    assert first.clocked is second.clocked
    assert (first.clocked.clock, expression_text(third.clocked.clock)) == (Ref("c"), "Clock()")


def test_an_algorithm_gives_one_node_for_each_scalar_it_assigns():
    model = read("Real s, x[2]; algorithm s := 0; for i in 1:2 loop x[i] := i; s := s + x[i]; end for;")
    assert [equation.lhs.name for equation in model.equations] == ["s", "x[1]", "x[2]"]
    assert all(isinstance(equation.rhs, Assigned) for equation in model.equations)
    assert len(model.equations[0].rhs.algorithm.body) == 5


def test_a_variable_subscript_assigns_any_element():
    model = read("input Integer k; Real x[2]; algorithm x[k] := 1;")
    [choice] = model.equations[0].rhs.algorithm.body
    assert [(expression_text(test), body[0].targets) for test, body in choice.branches] == [
        ("k == 1", (Ref("x[1]"),)),
        ("k == 2", (Ref("x[2]"),)),
    ]


def test_a_loop_that_stays_does_not_take_the_name_of_a_variable():
    model = read("input Integer n; input Real i; Real s; algorithm for i in 1:n loop s := s + i; end for;")
    [loop] = model.equations[0].rhs.algorithm.body
    assert isinstance(loop, st.ForLoop)
    assert loop.iterator not in model.variables
    assert expression_text(loop.body[0].values[0]) == f"s + {loop.iterator}"


def test_an_algorithm_that_assigns_nothing_is_kept_aside():
    model = read('algorithm assert(time < 1, "late"); initial algorithm assert(time < 2, "later");')
    assert (len(model.equations), len(model.idle_algorithms)) == (0, 1)
    assert [action.initial for action in model.actions] == [True]
