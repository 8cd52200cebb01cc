from bgcm_modelica.model.expressions import Number
from tests.adapters.fmi.descriptions import (
    an_input,
    derivative,
    edges,
    fmi1,
    fmi2,
    output,
    parameter,
    real,
    state,
    structure,
    warnings,
)


def test_an_output_that_is_a_state_an_input_or_a_parameter_is_that_variable(flat):
    variables = [output("y", 2), an_input("u", 1), state("x", 2), derivative("rate", 3, of=3)]
    variables += [parameter("k", 4), output("echo", 1), output("gain", 4)]
    model = flat(fmi2(variables, [(1, "3"), (6, "2"), (7, "")], [(4, "1 6")]))
    assert structure(model) == {"der(x)": ({"x", "u"}, set())}
    assert model.aliases == {"y": "x", "echo": "u", "gain": "k", "rate": "der(x)"}
    assert {name: v.causality for name, v in model.variables.items()} == {
        "x": "output",
        "u": "input",
        "k": "",
    }


def test_equal_value_references_of_other_types_are_no_aliases(flat):
    count = '<ScalarVariable name="n" valueReference="1" causality="output"><Integer/></ScalarVariable>'
    model = flat(fmi2([an_input("u", 1), count], [(2, "1")]))
    assert (structure(model), model.variables["n"].type) == ({"n": ({"u"}, set())}, "Integer")


def test_a_derivative_that_is_a_state_reads_it(flat):
    variables = [state("h", 1), derivative("der(h)", 2, of=1), state("v", 2), derivative("der(v)", 3, of=3)]
    model = flat(fmi2(variables, [], [(2, ""), (4, "1")]))
    assert structure(model) == {"der(h)": ({"v"}, set()), "der(v)": ({"h"}, set())}
    assert not model.aliases


def test_a_derivative_that_is_an_output_stays_at_equilibrium(flat):
    variables = [state("x", 1), derivative("speed", 2, of=1, own='causality="output"')]
    model = flat(fmi2(variables, [(2, "1")], [(2, "1")]))
    assert structure(model) == {"der(x)": ({"x"}, set()), "speed": ({"x"}, set())}


def test_a_state_named_like_a_derivative_gets_another_name(flat):
    variables = [state("x", 1), derivative("der(x)", 2, of=1), derivative("der(der(x))", 3, of=2)]
    model = flat(fmi2(variables, [], [(2, "2"), (3, "1")]))
    assert structure(model) == {"der(x)": ({"der_x"}, set()), "der(der_x)": ({"x"}, set())}
    assert model.aliases == {"der(der(x))": "der(der_x)"}
    assert any("der(x) as der_x" in sentence for sentence in model.assumptions)


def test_two_variables_of_one_name_stay_apart(flat):
    model = flat(fmi2([an_input("u", 1), output("y", 2), output("y", 3)], [(2, "1"), (3, "")]))
    assert structure(model) == {"y": ({"u"}, set()), "y_2": (set(), set())}
    assert "more than one variable is named y" in warnings(model)


def test_a_negated_alias_follows_its_variable_and_is_never_set_for_it(flat):
    negated = 'alias="negatedAlias"'
    model = flat(
        fmi1(
            [
                an_input("u", 1),
                real("minus_u", 1, f'causality="output" {negated}'),
                real("g", 2, f'variability="parameter" {negated}', 'start="9.81"'),
                real("a", 2, 'variability="parameter"'),
            ]
        )
    )
    assert structure(model) == {"minus_u": ({"u"}, set())}
    assert model.variables["g"].binding == Number(9.81)
    assert edges(model.variables["a"].binding) == ({"g"}, set())
    assert not model.aliases
