"""Base Modelica as its specification has it, beyond what OpenModelica prints."""

import math

import pytest

from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.modelica.writing import write
from bgcm_modelica import load
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.flat import Origin
from tests.adapters.modelica.texts import base, read, trees
from tests.places import CASES


@pytest.mark.parametrize(
    ("name", "value"), [("decoration", 2), ("pure_constant", 4), ("leading_dot", 1), ("der_function", 4)]
)
def test_each_case_is_read_and_solved(name, value):
    assert load(CASES / "files" / f"{name}.bmo").solve().values["x"] == pytest.approx(value)


def test_a_decoration_means_nothing_wherever_it_may_stand():
    definitions = """@1 constant Real 'c' = 2 @2;
    @3 function 'f' @4 input Real 'u'; @5 output Real 'y'; algorithm @6 'y' := 'u' @7; end 'f';
    @8 function 'g' output Real 'y'; @ 9 external "C"; end 'g'; @10"""
    body = """@11 Real 'x'(@12 min = 0 @13) "a @14"; Real 'y@15'; @16 parameter equation guess('x') = 1;
    equation @17 'x' @18 = 'f'('c' @19) @20 "d";
    @21 if time > 1 @22 then @23 'y@15' = 'g'(); else 'y@15' = ('x' @24) * 2; end if;"""
    model = read_flat(base(body, definitions))
    assert trees(model.equations) == ["x = 2", "y@15 = if time > 1 then g() else x*2"]
    assert model.variables["x"].description == "a @14"


def test_repeated_lines_may_be_decorated():
    declarations = "".join(f"@1 Real 'x{k}';\n" for k in range(5))
    model = read_flat(base(declarations + "equation\n" + "".join(f"@2 'x{k}' = time @3;\n" for k in range(5))))
    assert trees(model.equations) == [f"x{k} = time" for k in range(5)]


def test_only_base_modelica_has_decorations():
    with pytest.raises(InputError, match="'@' has no meaning"):
        read("Real x; equation @2 x = 1;")


def test_a_leading_dot_reaches_past_the_models_own_names():
    definitions = """constant Real 'c' = 2; type 'E' = enumeration('a', 'b'); type 'L' = .Real; type 'K' = .'L';
    record 'R' .'K' 'a'; end 'R';
    function 'f' .'R' 'r'; input .'L' 'u'; output Real 'y'; algorithm 'y' := .'c' * 'u'; end 'f';"""
    body = """.'R' 'r'('a'(stateSelect = .StateSelect.never)); Real 'c' = .'c'; .'E' 'e' = .'E'.'b';
    equation 'r'.'a' = .'f'(.sin(time)) + 'c';"""
    assert trees(read_flat(base(body, definitions)).equations) == ["c = 2", "e = E.b", "r.a = 2*sin(time) + c"]


def function(formula):
    return f"function 'f' input Real u; input Real w = 3; output Real y; algorithm y := {formula}; end 'f';"


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{name}(u*u)" for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "log10")),
        *(f"{name}(-u)" for name in ("sinh", "cosh", "tanh", "abs")),
        "u^w + w^u - u^u",
        "u/w - w/u",
        "atan2(u, w) + 2*atan2(w, u)",
        "min(u, w) + 2*min(w, u) + 4*max(u, -w) + 8*max(-w, u)",
        "smooth(0, noEvent(if u > 0 then u^2 else w))",
    ],
)
def test_the_derivative_of_a_function_is_its_difference_quotient(load_text, formula):
    body = "parameter Real a = 0.4; Real d = 'df'(a); Real q = ('f'(a + 1e-6) - 'f'(a - 1e-6))/2e-6;"
    values = load_text(base(body, function(formula) + "function 'df' = der('f', u);")).solve().values
    assert values["d"] == pytest.approx(values["q"], rel=1e-6)


def test_a_derivative_may_be_by_several_inputs_of_another_derivative_and_be_called_in_a_function(load_text):
    definitions = """function 'g' = der(.'f', u, w) "mixed"; function 'h' = der('g', u);
    function 'k' input Real u; output Real y = 'h'(w = u, u = 2*u); end 'k';"""
    values = load_text(base("Real x = 'k'(0.5);", function("u^3*sin(w)") + definitions)).solve().values
    assert values["x"] == pytest.approx(6 * math.cos(0.5))


def test_a_derivative_without_a_formula_reads_all_arguments_and_is_written_back():
    definitions = "function f input Real u; input Real w; output Real y; external; end f; function df = der(f, u);"
    model = read_flat(base("Real a = time; Real x = df(1, a);", definitions))
    text = write(model, "Out").text
    assert "function df = der(f, u);" in text
    assert trees(model.equations)[1] == trees(read_flat(text).equations)[1] == "x = df(1, a)"


def test_a_derivative_by_what_is_no_input_is_refused():
    with pytest.raises(InputError, match="scalar Real input of f"):
        read_flat(base("Real x = 'df'(1);", function("u") + "function 'df' = der('f', z);"))


def test_initial_equations_solve_a_parameter_that_has_no_binding():
    model = load(CASES / "verdicts" / "free_parameter.bmo")
    assert not model.separate("x", "y").separated


STATE = "equation der(x) = 10 - p*x;"


@pytest.mark.parametrize(
    ("body", "free"),
    [
        (f"parameter Real p; Real x; initial equation der(x) = 0; x = guess(x); {STATE}", ["p"]),
        (f"parameter Real p; parameter equation guess(p) = 2; Real x; initial equation x = p; {STATE}", ["p"]),
        (f"parameter Real p; Real x; initial equation x = 1; {STATE}", []),
        ("parameter Real p; Real x(fixed = true) = 2*p + time;", ["p"]),
        ("parameter Real p; parameter Real q = 2*p; initial equation q = 4;", ["p"]),
        ("parameter Real q; parameter Real p; initial equation p = 2*q;", ["p"]),
        ("parameter Real p[2]; parameter R r; initial equation p = {1, 2}; r = R(3);", ["p[1]", "p[2]", "r.a"]),
        # To OpenModelica a start attribute is the value.
        (f"parameter Real p(start = 2); Real x; initial equation x = p; {STATE}", []),
        (f"parameter Real p(start = 2); Real x; initial equation der(x) = 0; {STATE}", []),
        (
            "parameter Real p(start = 2); Real x; initial equation x = p; equation when time > 1 then x = 0; end when;",
            [],
        ),
        (f"parameter Real p(start = 2); Real x(fixed = true); initial equation der(x) = 0; {STATE}", ["p"]),
        ("parameter Real p(start = 2); parameter Real q(fixed = false); initial equation q = p; q = 2;", ["q"]),
    ],
)
def test_a_parameter_is_free_where_an_initial_equation_is_there_for_it(body, free):
    model = read_flat(base(body, "record R Real a; end R;"))
    assert [name for name, x in model.variables.items() if x.is_parameter and not x.fixed] == free


def test_a_start_attribute_is_taken_for_a_guess_only_in_saved_text_and_that_is_said():
    text = base("parameter Real p(start = 2); initial equation p*p = 4;")
    assert any("taken to solve p" in sentence for sentence in read_flat(text).assumptions)
    assert read_flat(text, origin=Origin(frontend="openmodelica")).variables["p"].fixed
