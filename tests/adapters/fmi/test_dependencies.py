import pytest

from bgcm_adapters.fmi import right_sides
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Number, Ref, String
from tests.adapters.fmi.descriptions import (
    PLANT,
    an_input,
    derivative,
    edges,
    fmi1,
    fmi2,
    fmi3,
    output,
    real,
    structure,
    targets,
    warnings,
)
from tests.places import CASES

KNOWNS = {"u", "w", "x", "time"}
CALCULATED = 'causality="calculatedParameter" variability="fixed"'
ARRAYS = fmi3(
    """<UInt64 name="n" valueReference="1" causality="structuralParameter" variability="fixed" start="2"/>
    <Float64 name="u" valueReference="2" causality="input" start="1">
      <Dimension valueReference="1"/></Float64>
    <Float64 name="A" valueReference="3" causality="parameter" variability="fixed" start="1 2 3 4">
      <Dimension start="2"/><Dimension start="2"/></Float64>
    <Float64 name="y" valueReference="4" causality="output">
      <Dimension valueReference="1"/><Alias name="z"/></Float64>""",
    '<Output valueReference="4" dependencies="2"/>',
)


def test_absent_and_empty_dependencies_differ(flat):
    absent, empty = (flat(fmi2(PLANT, [(5, listed)], [(4, "1 3")])) for listed in (None, ""))
    assert structure(absent) == {"der(x)": ({"u", "x"}, set()), "y": (set(), KNOWNS)}
    assert structure(empty)["y"] == (set(), set())
    assert "no complete dependencies for y" in absent.assumptions[0]
    assert not any("no complete" in sentence for sentence in empty.assumptions)
    assert not warnings(absent) + warnings(empty)


def test_a_listed_parameter_is_kept_but_may_have_other_uses(flat):
    model = flat(fmi2(PLANT, [(5, "3 6")], [(4, "1")]))
    assert structure(model)["y"] == ({"x", "k"}, set())
    assert (model.variables["k"].evaluated, model.variables["k"].binding) == (True, Number(2.5))


def test_undeclared_time_is_unlisted_like_a_parameter(flat):
    assert flat(fmi2(PLANT, [(5, "3")], [(4, "1")], time="")).variables["time"].evaluated
    assert "time" not in flat(fmi2(PLANT, [(5, "3")], [(4, "1")])).variables


def test_a_local_variable_is_kept_only_where_something_reads_it(flat):
    model = flat(fmi2([*PLANT, real("read", 7), real("idle", 8)], [(5, "7")], [(4, "1")]))
    assert structure(model)["read"] == (set(), KNOWNS)
    assert targets(model) == {"read"}
    assert "idle" not in model.variables


def test_calculated_parameters_are_bound_to_what_they_read(flat):
    variables = [*PLANT, real("p", 7, CALCULATED), real("q", 8, CALCULATED)]
    model = flat(fmi2(variables, [(5, "3")], [(4, "1")], [(7, "6")]))
    assert edges(model.variables["p"].binding) == ({"k"}, set())
    assert edges(model.variables["q"].binding) == (set(), {"k"})


def test_a_parameter_calculated_from_an_input_is_free_and_may_carry_it_anywhere(flat):
    model = flat(fmi2([*PLANT, real("p", 7, CALCULATED)], [(5, "3")], [(4, "1")], [(7, "2")]))
    (equation,) = model.initial_equations
    assert (equation.lhs, edges(equation.rhs)) == (Ref("p"), ({"w"}, set()))
    assert not model.variables["p"].fixed
    assert targets(model) == {"x", "der(x)", "y"}


@pytest.mark.parametrize(
    ("initial", "expected"),
    [([(3, "2")], ({"w"}, set())), ([], (set(), {"u", "w", "k", "time"}))],
)
def test_a_calculated_state_has_an_initial_equation(flat, initial, expected):
    variables = [*PLANT[:2], real("x", 3), *PLANT[3:]]
    model = flat(fmi2(variables, [(5, "3")], [(4, "1")], initial))
    assert [(e.lhs, edges(e.rhs)) for e in model.initial_equations] == [(Ref("x"), expected)]
    assert not model.variables["x"].fixed


def test_an_exact_state_is_fixed_and_takes_attributes_from_its_type(flat):
    variables = [
        *PLANT[:2],
        real("x", 3, 'initial="exact"', 'declaredType="L" start="3" min="1"'),
        *PLANT[3:],
    ]
    types = '<TypeDefinitions><SimpleType name="L"><Real unit="m" min="0"/></SimpleType></TypeDefinitions>'
    text = fmi2(variables, [(5, "3")], [(4, "1")]).replace("<ModelVariables>", f"{types}<ModelVariables>")
    x = flat(text).variables["x"]
    assert x.fixed
    assert [x.attributes[key] for key in ("start", "min", "unit")] == [Number(3.0), Number(1.0), String("m")]


@pytest.mark.parametrize(
    ("entry", "warning", "expected"),
    [
        ((5, "0 1"), "out of range", ({"u"}, KNOWNS - {"u"})),
        ((5, "1 99"), "out of range", ({"u"}, KNOWNS - {"u"})),
        ((5, "1,2"), "out of range", (set(), KNOWNS)),
        ((5, "-1"), "out of range", (set(), KNOWNS)),
        ((5, "1   3"), "doubled white space", ({"u", "x"}, set())),
        ((99, "1"), "names no variable", (set(), KNOWNS)),
        ('<Unknown index="5" dependencies="1 3" dependenciesKind="fixed"/>', "shorter", ({"u", "x"}, set())),
        (
            '<Unknown index="5" dependencies="1" dependenciesKind="fixed fixed"/>',
            "longer",
            ({"u"}, KNOWNS - {"u"}),
        ),
        ('<Unknown index="5" dependencies="1" colour="red"/>', "schema at line 4", ({"u"}, set())),
        (None, "missing from ModelStructure (y)", (set(), KNOWNS)),
    ],
)
def test_an_exporters_fault_gets_a_warning_and_the_cautious_reading(flat, entry, warning, expected):
    model = flat(fmi2(PLANT, [entry] if entry else [], [(4, "1")]))
    assert warning in warnings(model)
    assert structure(model) == {"der(x)": ({"u"}, set()), "y": expected}


@pytest.mark.parametrize("index", [0, 4])
def test_no_list_is_trusted_where_the_numbering_looks_shifted(flat, index):
    model = flat(fmi2(PLANT, [(index, "2")], [(4, "1")]))
    assert "may be shifted" in warnings(model)
    assert {name: listed | assumed for name, (listed, assumed) in structure(model).items()} == {
        "der(x)": KNOWNS,
        "y": KNOWNS,
    }


def test_a_derivative_without_a_state_leaves_a_hidden_one(flat):
    model = flat(fmi2([*PLANT, derivative("der(z)", 7, of=0)], [(5, "3")], [(4, "1"), (7, "2")]))
    assert "no state is given for der(z)" in warnings(model)
    assert targets(model) == {"x", "der(x)", "y"}


def test_absent_lists_of_a_large_fmu_share_one_bundle(flat):
    count = 1000
    variables = [an_input(f"u{i}", i) for i in range(count)] + [output(f"y{i}", 5000 + i) for i in range(count)]
    model = flat(fmi2(variables, [(count + 1 + i, None) for i in range(count)], time=""))
    (bundle,) = {equation.rhs.bundle for equation in model.equations}
    assert len(bundle.names) == count + 1
    assert not any(equation.rhs.assumed for equation in model.equations)
    assert max(map(len, model.assumptions)) < 200


@pytest.mark.parametrize("limit", [0, 1000])
def test_each_element_is_assumed_to_read_each_element(flat, monkeypatch, limit):
    monkeypatch.setattr(right_sides, "MAX_SPELT_OUT_EDGES", limit)
    model = flat(ARRAYS)
    assert structure(model) == {"y[1]": (set(), {"u[1]", "u[2]"}), "y[2]": (set(), {"u[1]", "u[2]"})}
    assert model.aliases == {"t": "time", "z[1]": "y[1]", "z[2]": "y[2]"}
    assert model.variables["A[2,1]"].binding == Number(3.0)
    assert model.variables["u[2]"].attributes["start"] == Number(1.0)


@pytest.mark.parametrize("size", [0, 3])
def test_setting_a_structural_parameter_resizes_its_arrays(flat, size):
    assert len(flat(ARRAYS, settings={"n": str(size)}).equations) == size


@pytest.mark.parametrize(("size", "cause"), [("1000000000", "limit of"), ("-1", "whole numbers")])
def test_an_impossible_array_is_refused(flat, size, cause):
    with pytest.raises(InputError, match=cause):
        flat(ARRAYS, settings={"n": size})


def test_a_large_table_stays_one_parameter(flat):
    model = flat(ARRAYS.replace('<Dimension start="2"/>', '<Dimension start="5000"/>'))
    assert model.variables["A"].evaluated


def test_fmi3_counts_parameters_among_the_knowns(flat):
    _, assumed = structure(flat(ARRAYS.replace(' dependencies="2"', "")))["y[1]"]
    assert {"u[2]", "A[1,2]", "n", "time"} <= assumed


def test_a_clocked_state_reads_its_clock_and_its_past(flat):
    clocked = 'variability="discrete" clocks="1"'
    model = flat(
        fmi3(
            f"""<Clock name="c" valueReference="1" causality="input" intervalVariability="triggered"/>
            <Float64 name="u" valueReference="2" causality="input" start="0" {clocked}/>
            <Float64 name="x" valueReference="3" previous="4" {clocked}/>
            <Float64 name="old" valueReference="4" {clocked}/>
            <Float64 name="y" valueReference="5" causality="output" {clocked}/>""",
            '<Output valueReference="5" dependencies="1 3"/><ClockedState valueReference="3" dependencies="2 4"/>',
            "ScheduledExecution",
        )
    )
    assert structure(model) == {
        "y": ({"c", "x"}, set()),
        "x": ({"u", "old"}, {"c"}),
        "old": ({"pre(x)"}, set()),
    }
    assert targets(model) == {"x", "old", "y", "u"}


@pytest.mark.parametrize(
    ("direct", "expected"),
    [
        ("", (set(), KNOWNS)),
        ("<DirectDependency/>", (set(), {"x"})),
        ("<DirectDependency><Name> u </Name></DirectDependency>", ({"u"}, {"x"})),
        ("<DirectDependency><Name>nothing</Name></DirectDependency>", (set(), KNOWNS)),
    ],
)
def test_direct_dependency_of_fmi1_rules_out_inputs_only(flat, direct, expected):
    y = f'<ScalarVariable name="y" valueReference="5" causality="output"><Real/>{direct}</ScalarVariable>'
    model = flat(fmi1([*PLANT[:2], real("x", 3), real("der(x)", 4), y], states=1))
    assert structure(model) == {"der(x)": (set(), KNOWNS), "y": expected}


def test_fmi1_names_no_states_where_their_number_disagrees(flat):
    model = flat(fmi1([*PLANT[:2], real("x", 3), real("der(x)", 4), output("y", 5)], states=2))
    assert (list(structure(model)), targets(model)) == (["y"], {"y"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (fmi2(PLANT, [(5, "3")], [(4, "1")]), set()),
        (fmi2(PLANT, [(5, "3")], [(4, "1")], interface="CoSimulation"), set()),
        (fmi2(PLANT, [(5, "3")], [(4, "1")], events=1), {"x", "der(x)", "y"}),
        (
            fmi2([*PLANT, real("d", 7, 'variability="discrete"')], [(5, "3")], [(4, "1")]),
            {"x", "der(x)", "y"},
        ),
        (fmi2(PLANT, [(5, "1")], [(4, "1")], interface="CoSimulation"), {"x", "der(x)", "y"}),
        (fmi2(PLANT, [(5, "")]), {"y"}),
        (fmi2(PLANT, [(5, "3 5")], [(4, "1")]), {"y"}),
        (fmi2(PLANT, [(5, "3")], [(4, "1")], [(5, "2 3")]), {"y"}),
        (fmi2([*PLANT, output("z", 7)], [(5, "3"), (7, "")], [(4, "1")], interface="CoSimulation"), {"z"}),
    ],
    ids=[
        "plain",
        "solver",
        "events",
        "discrete",
        "unread",
        "no states",
        "itself",
        "remembers",
        "idle output",
    ],
)
def test_each_sign_of_a_hidden_state_gives_a_coupling(flat, text, expected):
    model = flat(text)
    assert targets(model) == expected
    assert all({"u", "w", "time"} <= set(coupling.sources) for coupling in model.couplings)


@pytest.mark.parametrize(
    ("variable", "warning"),
    [
        (real("a", 7, typed='unit="bar"'), "not defined: bar"),
        (real("a", 7, typed='declaredType="T"'), "declared type of a"),
        (real("a", 7, 'causality="input"'), "no start value is given for a"),
        ('<ScalarVariable name="a" valueReference="7"><Integer/></ScalarVariable>', "taken as discrete: a"),
    ],
)
def test_a_faulty_declaration_gets_a_warning(flat, variable, warning):
    assert warning in warnings(flat(fmi2([*PLANT, variable], [(5, "3")], [(4, "1")])))


def test_states_listed_in_place_of_their_derivatives_are_named_and_read_all_knowns(flat):
    model = flat((CASES / "files" / "StatesListed.xml").read_text(encoding="utf-8"))
    assert "lists states in place of their derivatives (h, w)" in warnings(model)
    assert structure(model)["der(h)"] == (set(), {"h", "w", "push", "time"})
    assert not [sentence for sentence in model.assumptions if "lists no states" in sentence]
