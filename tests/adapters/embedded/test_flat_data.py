"""Everything in rumoca's flat data arrives, and no dependence on a parameter is lost."""

import pytest

from bgcm_adapters.embedded import adapter
from bgcm_adapters.embedded.nodes import Speller
from bgcm_modelica import load
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Number, referenced
from bgcm_modelica.model.printing import equation_text, expression_text
from bgcm_modelica.plugins import Request
from tests.places import CORPUS, FIXTURES


def texts(equations):
    return [equation_text(equation) for equation in equations]


def reads(model):
    """The names in each equation, by its first."""
    names = [referenced(equation.lhs) + referenced(equation.rhs) for equation in model.equations]
    return {found[0]: set(found[1:]) for found in names}


def bindings(model):
    return {name: expression_text(v.binding) for name, v in model.variables.items() if v.binding}


@pytest.mark.parametrize(
    ("file", "name", "count", "label", "stop"),
    [("Circuit.mo", "Circuit.Divider", 32, "top.ohm", 2), ("Heating.mo", "Heating.House", 26, "door.conduction", 3e4)],
)
def test_the_fixtures_flatten_with_their_labels_and_experiments(file, name, count, label, stop):
    model = adapter.flatten(Request(file, FIXTURES / file, name))
    assert (model.name, len(model.equations), model.unknown_count) == (name, count, count)
    assert label in [equation.name for equation in model.equations]
    assert model.experiment == {"StopTime": stop}
    assert model.origin.frontend == "embedded"
    assert not any(variable.evaluated for variable in model.variables.values())


@pytest.mark.corpus
def test_a_circuit_has_the_clusters_of_its_base_modelica():
    folder = CORPUS / "omc-protocol"
    models = (
        load(folder / "Divider.mo", model="Divider.Circuit", frontend="embedded"),
        load(folder / "Divider.Circuit.bmo"),
    )
    ours, theirs = ({frozenset(c["variables"]) for c in m.order().to_dict()["clusters"]} for m in models)
    assert ours == theirs


def test_events_initial_sections_and_assertions_arrive(flatten):
    model = flatten("""model M "Déjà vu"
      input Real u; Real h(start = 1, fixed = true, unit = "m", min = 0) "Höhe"; discrete Real y; Real z;
      parameter Real p(fixed = false); parameter Real q(fixed = false);
    initial equation p = h;
    initial algorithm q := 2;
    equation
      der(h) = -u "förm";
      when h < 0 then y = u; reinit(h, p); elsewhen sample(0, 1) then y = pre(y) + q; end when;
      assert(u < 9, "too big");
    algorithm z := 0; if u > 1 then z := y; end if;
    end M;""")
    assert "when h < 0 then y = u; elsewhen sample(0, 1) then y = pre(y) + q; end when" in texts(model.equations)
    assert texts(model.initial_equations) == ["p = h", "q = <algorithm>"]
    assert "z = <algorithm>" in texts(model.equations)
    assert [(r.variable, referenced(r.value)) for r in model.reinits] == [("h", ["h", "p"])]
    assert [action.call.name for action in model.actions] == ["assert"]
    h = model.variables["h"]
    assert (h.fixed, h.unit, h.description, h.attributes["start"]) == (True, "m", "Höhe", Number(1))
    assert "start" not in model.variables["z"].attributes
    assert (model.variables["u"].causality, model.description, model.equations[0].name) == ("input", "Déjà vu", "förm")


def test_functions_records_enumerations_and_quoted_names_arrive(flatten):
    model = flatten("""model M
      type Mode = enumeration(off, 'full power');
      record Pair Real a; Real b[2]; end Pair;
      function split input Real x; input Real y; output Real p; output Real q; algorithm p := x; q := 2*y; end split;
      function make input Real x; input Real y; output Pair r; algorithm r.a := x; r.b := {y, y}; end make;
      model Part input Real u; Real 'y out' = u; end Part;
      parameter Mode mode = Mode.'full power'; parameter Real m[2, 2] = [1, 2; 3, 4];
      input Real u, v; Real a, b, c, d, w[2]; Pair r; Part part(u = v);
    equation
      (a, b) = split(u, v); r = make(u, v); w = m*{a, b};
      if u > 0 then c = 1; d = a; else c = b; d = 3; end if;
    end M;""")
    found = reads(model)
    assert [found[name] for name in ("a", "b", "r.a", "r.b[2]")] == [{"u"}, {"v"}, {"u"}, {"v"}]
    assert (found["c"], found["d"], found["w[2]"]) == ({"u", "b"}, {"u", "a"}, {"m[2,1]", "m[2,2]", "a", "b"})
    assert (found["part.u"], found["part.y out"]) == ({"v"}, {"part.u"})
    assert model.variables["mode"].binding.index == 2
    assert bindings(model)["m[2,1]"] == "3"


def test_the_rows_of_a_loop_that_rumoca_leaves_as_placeholders_are_restored(flatten):
    model = flatten("""model M
      model Rod
        constant Real c = 2; parameter Real k = 1; Real x[6], y[4, 4], g[6];
      equation
        der(x[1]) = 1;
        for i in 2:6 loop der(x[i]) = c*k*x[i - 1] "step"; end for;
        for i in 1:4 loop for j in 1:4 loop der(y[i, j]) = x[i] + x[j + 2]; end for; end for;
        for i in 1:6 loop g[i] = k*i; end for;
      end Rod;
      Rod rod;
    end M;""")
    found = reads(model)
    assert len(model.equations) == 28
    assert "der(rod.x[5]) = 2*rod.k*rod.x[4]" in texts(model.equations)
    assert (found["rod.y[3,4]"], found["rod.g[5]"]) == ({"rod.x[3]", "rod.x[6]"}, {"rod.k"})


def test_clocks_arrive(flatten):
    model = flatten("""model M
      input Real u; Real y(start = 0); Real z; Clock c = Clock(0.1);
    equation
      y = sample(u, c); z = hold(y);
    end M;""")
    assert texts(model.equations) == ["c = Clock(0.1)", "y = sample(u, c)", "z = hold(y)"]


def test_a_long_sum_arrives(flatten):
    model = flatten(
        f"model M Real x[1500] = fill(time, 1500); Real y = {' + '.join(f'x[{i}]' for i in range(1, 1501))}; end M;"
    )
    assert len(reads(model)["y"]) == 1500


def test_an_unbalanced_model_is_flattened_all_the_same(flatten):
    model = flatten("package P model M Real x, y; equation x + y = 1; end M; end P;", "P.M")
    assert (len(model.equations), model.unknown_count) == (1, 2)
    assert "confirm this with OpenModelica" in model.assumptions[-1]


def test_a_parameter_that_is_handed_down_under_its_own_name_keeps_its_effect(flatten):
    model = flatten("""model M
      record Medium parameter Real rho = 1, cp = 2; end Medium;
      model Gain parameter Real k = 1; parameter Medium medium; Real y = k; Real z; equation z = medium.rho; end Gain;
      model Unit
        parameter Real k = 1, q = 2; parameter Medium medium;
        Gain same(k = k, medium = medium), equal(k = 100), row[2](k = fill(q, 2));
      end Unit;
      parameter Real top = 9; parameter Medium water(rho = 1000);
      Unit unit(k = 100, q = top, medium = water); Gain twice(k = 2*top, medium = Medium(rho = 3));
    end M;""")
    expected = {
        "unit.same.k": "unit.k",
        "unit.equal.k": "100",
        "unit.row[2].k": "unit.q",
        "unit.same.medium.rho": "unit.medium.rho",
        "unit.medium.rho": "water.rho",
        "twice.medium.cp": "2",
        "twice.k": "2*top",
    }
    assert {name: bindings(model)[name] for name in expected} == expected
    assert reads(model)["unit.same.z"] == {"unit.same.medium.rho"}


def test_a_parameter_in_a_short_class_definition_keeps_its_effect(flatten):
    model = flatten("""
      model Gain parameter Real k = 1; Real y = k; end Gain;
      model Unit
        parameter Real p = 2, s = 3; model Fast = Gain(k = 2*p); Fast fast; Gain row[2](k = -fill(s, 2));
        Real z = p + s;
      end Unit;
      model M Unit unit(p = 7); end M;""")
    assert bindings(model)["unit.fast.k"] == "2*unit.p"
    assert [name for name, variable in model.variables.items() if variable.evaluated] == ["unit.s"]


def test_parameters_that_merely_inherit_one_modifier_stay_apart(flatten):
    model = flatten("""
      model Gain parameter Real k = 1; Real y = k; end Gain;
      partial model Base extends Gain(k = 7); Gain gain(k = 5); end Base;
      model Inner extends Base; end Inner;
      model M extends Base; Inner part; end M;""")
    assert bindings(model) == {"k": "7", "gain.k": "5", "part.k": "7", "part.gain.k": "5"}


def test_parameters_that_shape_the_model_are_marked_and_others_are_not(flatten):
    model = flatten("""model M
      connector Pin Real v; flow Real i; end Pin;
      model Part parameter Boolean on = true; Real y; equation if on then y = 1; else y = time; end if; end Part;
      parameter Real size = 2, present = 2, branch = 2, flag = 2, wired = 2, fix = 2, count = 2, plain = 2, first = 2;
      final parameter Real derived = 2*plain;
      parameter Integer n = integer(size);
      Real x[n](each start = first, each fixed = fix > 1), y, all;
      Part optional if present > 1; Part part(on = flag > 1); Part row[integer(count)]; Pin p, q;
    equation
      der(x) = -x;
      if branch > 1 then y = 1; else y = time; end if;
      if wired > 1 then connect(p, q); end if;
      all = size + present + branch + flag + wired + fix + count + derived;
    end M;""")
    marked = {name for name, v in model.variables.items() if v.evaluated and v.type == "Real"}
    assert marked == {"size", "present", "branch", "flag", "wired", "fix", "count"}


def test_a_kind_of_node_that_is_not_known_is_refused():
    with pytest.raises(InputError, match="an expression of the kind Novelty"):
        Speller((), {}).expression({"Novelty": {}})
    with pytest.raises(InputError, match="a statement of the kind Novelty"):
        Speller((), {}).statements([{"Novelty": {}}])


def test_a_component_that_is_inner_and_outer_is_not_tied_to_the_one_further_out(flatten):
    model = flatten("""model M
      model Gain parameter Real k = 1; Real y = k; end Gain;
      model Unit parameter Real k = 1; Gain gain(k = k); end Unit;
      model World Unit unit(k = 100); end World;
      model Part inner outer World world; end Part;
      inner World world; Part part;
    end M;""")
    found = bindings(model)
    assert (found["part.world.unit.k"], found["part.world.unit.gain.k"]) == ("100", "part.world.unit.k")
