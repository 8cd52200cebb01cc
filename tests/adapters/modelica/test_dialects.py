import csv
import dataclasses

import pytest

from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.modelica.scalarizing.assembly import scalarize
from bgcm_modelica import load
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import EnumLiteral, Ref
from tests.adapters.modelica.texts import base, evaluated, read, trees
from tests.places import CORPUS


def test_base_modelica_may_name_arrays_and_records_whose_scalars_alone_are_declared():
    definitions = """
      record 'R' Real[2] 'w'; Real[0] 'none'; end 'R';
      function 'P.f' input 'R' 'r'; output 'R' 's'; Real 'local'; external "C"; end 'P.f';"""
    body = """Real 'a[1].r.w[1]'; Real 'a[1].r.w[2]'; Real 'a[2].r.w[1]'; Real 'a[2].r.w[2]'; Integer 'i'; Real 'y';
      equation
        'y' = ('P.f'('a[2].r')).w[1];
        'y' = 'a[1].r.w['i']';
        'y' = sum('a[:].r.w[2]');
        'y' = '$OMC$PositiveMax'(-'y', 1e-7);"""
    assert trees(read_flat(base(body, definitions)).equations) == [
        "y = (P.f(R({a[2].r.w[1], a[2].r.w[2]}, {}))).w[1]",
        "y = ({a[1].r.w[1], a[1].r.w[2]})[i]",
        "y = a[1].r.w[2] + a[2].r.w[2]",
        "y = max(-y, 1e-07)",
    ]


def test_both_dialects_name_elements_by_enumeration_literals_alike():
    quoted = base(
        r"""Real 't['P.L'.'\'U\'']'; Real 't['P.L'.'\'0\'']'; 'P.L' 'k'; equation 't['P.L'.'\'0\'']' = 't['k']';""",
        r"""type 'P.L' = enumeration('\'U\'', '\'0\'');""",
    )
    plain = """class P.M Real t[P.L.'U']; Real t[P.L.'0']; enumeration('U', '0') k;
      equation t[P.L.'0'] = t[k]; end P.M;"""
    expected = ["t[P.L.0] = ({t[P.L.U], t[P.L.0]})[Integer(k)]"]
    assert trees(read_flat(quoted).equations) == trees(read_flat(plain).equations) == expected


def test_a_result_whose_modifiers_were_lost_is_restored_or_else_reads_all_arguments():
    definitions = """
      record 'C' Real 're' = 0.0; Real 'im' = 0.0; end 'C';
      function 'make' input Real 'im'; input Real 're'; output 'C' 'result'; algorithm end 'make';
      function 'other' input Real 'u'; output 'C' 'result'; algorithm end 'other';"""
    body = "Real 'a' = ('make'(1.0, time)).re; Real 'b' = ('other'(time)).re;"
    assert trees(read_flat(base(body, definitions)).equations) == ["a = time", "b = (other(time)).re"]


def test_a_lost_statement_is_refused_with_its_cause():
    with pytest.raises(InputError, match="OpenModelica lost a statement"):
        read_flat(base("algorithm\n#UNKNOWN STATEMENT#;"))


def test_a_lost_statement_in_a_loop_is_a_break():
    definitions = """function 'f' input Real 'u'; output Real 'y' = 0; algorithm
    for 'k' in 1:5 loop if 'k' > 2 then #UNKNOWN STATEMENT#; end if; 'y' := 'y' + 'k'*'u'; end for; end 'f';"""
    assert trees(read_flat(base("Real 'x' = 'f'(time);", definitions)).equations) == ["x = time + 2*time"]


def test_a_guess_is_a_start_value():
    body = "parameter Real 'a' = 1; Real 'x'; parameter equation guess('x') = 'a'; initial equation 'x' = guess('x');"
    model = read_flat(base(body))
    assert model.variables["x"].attributes["start"] == Ref("a")
    assert trees(model.initial_equations) == ["x = a"]


def test_base_modelica_marks_parameters_that_the_compiler_may_have_evaluated():
    model = read_flat(
        base("""parameter Real 'unread' = 1; parameter Real 'asked' = 1 annotation(Evaluate = true);
          parameter Integer 'whole' = 1; parameter Real 'used' = 1; parameter Real 'first' = 1;
          Real 'x'(start = 'first') = 'asked' * 'whole' * 'used';""")
    )
    assert evaluated(model) == {"unread", "asked", "whole"}
    assert model.origin.compiled
    assert "others may" in model.assumptions[0]


def test_the_plain_form_marks_final_literals_and_unread_parameters():
    model = read_flat("""class P.M
      final parameter Real a = 1; final parameter Real b = c; parameter Real c = 1; parameter Integer d = 1;
      Real x = a*b; end P.M;""")
    assert evaluated(model) == {"a", "d"}


def test_nothing_is_guessed_about_a_typed_model():
    model = read("parameter Integer unread = 1; final parameter Real a = 1 annotation(Evaluate = true); Real x = a;")
    assert (evaluated(model), model.assumptions, model.origin.compiled) == (set(), (), False)


def test_a_subscript_in_a_declaration_is_a_size_for_people_and_an_element_for_the_compiler():
    assert list(read_flat("class C Real x[2]; end C;").variables) == ["x[1]", "x[2]"]
    assert list(read_flat("class C Real x[1]; Real x[2]; end C;").variables) == ["x[1]", "x[2]"]


def test_the_plain_form_has_its_records_enumerations_and_outputs_restored():
    model = read_flat("""
      function P.C "Automatically generated record constructor for P.C"
        input Real re; input Real im; output C res; end P.C;
      function P.two input Real u; output Real a; output Real[2] b; algorithm a := u; b := {u, 2.0 * u}; end P.two;
      class P.M
        parameter enumeration(Off, On) mode = P.Mode.On;
        Real v.re; Real v.im; Real w[1]; Real w[2];
      equation
        v = P.C(1.0, $OMC$inStreamDiv(w[1] / w[2], 0.0));
        w = P.two(time)[2];
      end P.M;""")
    assert model.variables["mode"].binding == EnumLiteral("P.Mode", "On", 2)
    assert trees(model.equations) == ["v.re = 1.0", "v.im = w[1]/w[2]", "w[1] = time", "w[2] = 2.0*time"]


def test_a_nested_input_that_has_an_equation_is_an_unknown():
    model = read_flat("class P.M input Real u; input Real gain.u; equation gain.u = u; end P.M;")
    assert [variable.causality for variable in model.variables.values()] == ["input", ""]


def contents(model):
    def fields(item):
        return [getattr(item, field.name) for field in dataclasses.fields(item)]

    parts = (model.variables.values(), model.equations, model.initial_equations, model.actions)
    return repr([[fields(item) for item in part] for part in parts]).replace("mappingproxy({})", "{}")


def repeating_text():
    declarations, equations = ["constant Real 'c' = 0.0;", "parameter Integer 'n' = 2;"], []
    for k in range(1, 6):
        declarations += [
            f"parameter Real 'r[{k}].R'(min = 0.0, unit = \"Ohm\") = {'1.0' if k < 3 else repr('c')} \"It's R's\";",
            f"parameter Real 'r[{k}].G'(start = 'r[{k}].R') = 1.0 / 'r[{k}].R' annotation(Evaluate = true);",
            f"parameter Real 'r[{k}].p'(fixed = false) = {'c' if k == 4 else f'r[{k}].v'!r};",
            f"parameter Integer 'r[{k}].n' = 'n';",
            f"Real 'r[{k}].v'(stateSelect = StateSelect.prefer);",
            f"Real 'r[{k}].i' = 'r[{k}].v' * 'r[{k}].G';",
            f"Real['r[{k}].n'] 'r[{k}].x';",
        ]
        equations += [
            f"der('r[{k}].v') = -{'c' if k == 5 else f'r[{k}].i'!r} + sin(time) \"law\";",
            f"'r[{k}].x' = {'r[1].x' if k > 3 else 'r[2].x[:]'!r};",
            f"assert('r[{k}].v' > 0.0, \"low\", AssertionLevel.error);",
        ]
    return base("\n".join([*declarations, "equation", *equations]))


@pytest.mark.parametrize("dialect", ["base", "plain", "typed"])
def test_repeated_lines_give_exactly_what_the_general_way_gives(dialect):
    text = repeating_text()
    inner = "\n".join(text.splitlines()[4:-2]).replace("[:]", "")
    if dialect == "plain":
        text = "class M\n" + inner.replace("'", "") + "\nend M;"
    elif dialect == "typed":
        text = f"model M\n{inner}\nend M;"
    fast = parse(text, patterns=True)
    [model] = fast.classes[0].classes or fast.classes
    assert (fast.dialect, len(model.repeated) > 10) == (dialect, True)
    assert contents(scalarize(fast, text=text)) == contents(scalarize(parse(text), text=text))


SAMPLE = [
    "Modelica.Blocks.Examples.Interaction1",
    "Modelica.Clocked.Examples.CascadeControlledDrive.AbsoluteClocks",
    "Modelica.Electrical.Digital.Examples.WiredX",
    "Modelica.Electrical.QuasiStatic.SinglePhase.Examples.SeriesResonance",
    "Modelica.Fluid.Examples.Tanks.ThreeTanks",
    "Modelica.Mechanics.MultiBody.Examples.Elementary.Pendulum",
]


@pytest.mark.corpus
@pytest.mark.parametrize("name", SAMPLE)
def test_both_dialects_of_a_real_model_give_the_compilers_count_and_the_same_clusters(name):
    with (CORPUS / "models.tsv").open(encoding="utf-8") as table:
        count = next(int(row["equations"]) for row in csv.DictReader(table, delimiter="\t") if row["model"] == name)
    clusters = []
    for path in (CORPUS / "base-modelica" / f"{name}.bmo", CORPUS / "flat-modelica" / f"{name}.mo"):
        order = load(path, view="trajectory").order().to_dict()
        assert order["counts"] == {"equations": count, "unknowns": count}
        assert not order["overdetermined"]["equations"]
        clusters.append({frozenset(cluster["variables"]) for cluster in order["clusters"]})
    assert clusters[0] == clusters[1]


@pytest.mark.corpus
@pytest.mark.parametrize("name", SAMPLE[:4])
@pytest.mark.parametrize("place", ["base-modelica/{}.bmo", "flat-modelica/{}.mo"])
def test_repeated_lines_of_a_real_model_give_exactly_what_the_general_way_gives(name, place):
    text = (CORPUS / place.format(name)).read_text(encoding="utf-8")
    assert contents(read_flat(text)) == contents(scalarize(parse(text)))


def test_an_underscore_among_the_outputs_leaves_one_out_unless_it_is_declared():
    functions = """function P.two input Real u; output Real a = u; output Real b = 2*u; end P.two;
    function P.last input Real u; output Real y; algorithm (_, y) := P.two(u); end P.last;"""
    model = read_flat(f"{functions} class P.M Real x; Real y; equation (x, _) = P.two(time); y = P.last(x); end P.M;")
    assert trees(model.equations) == ["x = time", "y = 2*x"]
    model = read_flat(f"{functions} class P.M Real x; Real _; equation (x, _) = P.two(time); end P.M;")
    assert trees(model.equations) == ["x = time", "_ = 2*time"]
