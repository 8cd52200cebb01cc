"""Dependence that a careless reader would miss: one case for each construct, and for each kind of history.

Each case also names a pair that is independent, so that adding every edge would not pass.
"""

import pytest

from bgcm_modelica import AnalysisError, InputError

INPUTS = "input Real u; input Real w; parameter Real a = 1; parameter Real b = 2; parameter Real k = 3;"
SPLIT = """function split input Real p; input Real q; output Real s; output Real d;
  algorithm s := p + q; d := p - q; end split;"""
LOOPING = """function looping input Real p; input Real q; output Real r;
  algorithm r := p; while r < q loop r := 2*r + 1; end while; end looping;"""
FIRST = "function first input Real p; input Real q; output Real r; algorithm r := 2*p; end first;"
PAIR = """record Pair Real p; Real q; end Pair;
  function total input Pair r; output Real s; algorithm s := r.p + r.q; end total;"""
IMPURE = """impure function put input Real p; external "C"; end put;
  impure function get output Real p; external "C"; end get;"""

# name: (declarations and equations, view, dependent (A, B, C), independent (A, B, C))
CASES = {
    "time": ("Real x, y; equation x = sin(time); y = 2*time;", "auto", "x y", "x u"),
    "bound parameter": ("parameter Real c = 2*a; Real x; equation x = c*u;", "auto", "x a", "x b"),
    "parameter bound by an initial equation": (
        "parameter Real c(fixed = false); Real x; initial equation 2*c = a; equation x = c;",
        "auto",
        "x a",
        "x b",
    ),
    "free parameter over time": (
        "parameter Real c(fixed = false); Real x, y; initial equation x = a; equation x = c*u; y = c;",
        "trajectory",
        "y a",
        "y b",
    ),
    "free parameter at equilibrium": (
        "parameter Real c(fixed = false); Real x, y; initial equation x = a; equation x = c*u; y = c;",
        "equilibrium",
        "y a",
        "u a",
    ),
    "evaluated parameter": (
        "parameter Integer n = 2; Real x[n], s; equation x = fill(u, n); s = sum(x);",
        "auto",
        "s n",
        "s w",
    ),
    "array equation": ("Real x[2]; equation x = {u, w};", "auto", "x[2] w", "x[1] w"),
    "for equation": (
        "Real x[3]; equation x[1] = u; for i in 2:3 loop x[i] = x[i - 1]; end for;",
        "auto",
        "x[3] u",
        "x[3] u x[2]",
    ),
    "tuple call": (f"{SPLIT} Real s, d; equation (s, d) = split(u, w);", "auto", "d w", "d a"),
    "record named whole": (f"{PAIR} Pair r; Real s; equation r.p = u; r.q = w; s = total(r);", "auto", "s w", "r.p w"),
    "variable subscript, element": (
        "Real x[2] = {a, w}; Integer i = if u > 0 then 1 else 2; Real y = x[i];",
        "auto",
        "y w",
        "y b",
    ),
    "variable subscript, subscript": (
        "Real x[2] = {a, w}; Integer i = if u > 0 then 1 else 2; Real y = x[i];",
        "auto",
        "y u",
        "y u i",
    ),
    "if equation, condition": ("Real x; equation if u > 0 then x = a; else x = b; end if;", "auto", "x u", "x w"),
    "if equation, other branch": ("Real x; equation if u > 0 then x = a; else 2*x = b; end if;", "auto", "x b", "x k"),
    "when condition": ("discrete Real y; equation when u > 1 then y = a; end when;", "trajectory", "y u", "y w"),
    "reinit": (
        "Real x(start = 0, fixed = true); equation der(x) = 1; when u > 1 then reinit(x, a); end when;",
        "trajectory",
        "x a",
        "x w",
    ),
    "reinit condition": (
        "Real x(start = 0, fixed = true); equation der(x) = 1; when u > 1 then reinit(x, a); end when;",
        "trajectory",
        "x u",
        "x b",
    ),
    "algorithm": ("Real x; algorithm x := a; if u > 0 then x := b; end if;", "auto", "x u", "x w"),
    "algorithm that may leave its start value": (
        "Real x(start = a); algorithm if u > 0 then x := b; end if;",
        "trajectory",
        "x a",
        "x w",
    ),
    "call that cannot be inlined": (f"{LOOPING} Real y = looping(u, w);", "auto", "y w", "y a"),
    "inlined call": (f"{FIRST} Real y = first(u, w);", "auto", "y u", "y w"),
    "assert": ('Real x = u; equation assert(x < w, "too high");', "auto", "x u", "x w"),
    "delay": ("Real y = delay(u, a);", "trajectory", "y u", "y w"),
    "delay in an instant": ("Real x = u; Real y = delay(x, a);", "instant", "y u", "x w"),
    "two integrators of one input": ("Real x, y; equation der(x) = u; der(y) = u;", "instant", "x y", "u w"),
    "memory at equilibrium": (
        "discrete Real y; Real z; equation when u > 1 then y = u; end when; z = y;",
        "equilibrium",
        "y z u",
        "u w",
    ),
    "latch": ("Boolean y, z; equation y = u > 1 or pre(y); z = y;", "equilibrium", "y z u", "u w"),
    "start value": ("Real x(start = a); equation der(x) = -x;", "trajectory", "x a", "x b"),
    "start value of an alias": ("Real x, y(start = a); equation der(x) = -x; y = x;", "trajectory", "x a", "x b"),
    "fixed start downstream": (
        "Real x, y(start = 1, fixed = true); equation der(x) = -x; y = k*x;",
        "trajectory",
        "x k",
        "x b",
    ),
    "fixed start of a state that is not independent": (
        "Real x, y(start = 1, fixed = true), v; equation der(x) = -x; y = k*x; v = der(y);",
        "trajectory",
        "x k",
        "x b",
    ),
    "initial equation that fixes a state upstream": (
        "Real x, y(start = 1, fixed = true); initial equation der(y) = 0; equation der(x) = -x; der(y) = x - k*y;",
        "trajectory",
        "x k",
        "x b",
    ),
    "cascade of states with their own starts": (
        "Real x(start = a, fixed = true), y(start = b, fixed = true); equation der(x) = -x; der(y) = x - k*y;",
        "trajectory",
        "y a",
        "x k",
    ),
    "cascade that starts in steady state": (
        "Real x, y; initial equation der(x) = 0; der(y) = 0; equation der(x) = a - x; der(y) = x - k*y;",
        "trajectory",
        "y a",
        "x k",
    ),
    "start of a when variable": (
        "discrete Real y(start = a, fixed = true); equation when u > 1 then y = 2; end when;",
        "trajectory",
        "y a",
        "y b",
    ),
    "conserved sum at equilibrium": (
        "Real x(start = a, fixed = true), y; equation der(x) = k*(y - x); der(y) = k*(x - y);",
        "equilibrium",
        "x a",
        "a b",
    ),
    "parameter that has only a start value": ("parameter Real p(start = a); Real y = p;", "auto", "y a", "y b"),
    "closed valve at equilibrium": (
        "parameter Boolean open = false; Real h(start = a, fixed = true); equation der(h) = if open then -k*h else 0;",
        "equilibrium",
        "h a",
        "a b",
    ),
    "two stable equilibria": (
        "Real x(start = a, fixed = true); equation der(x) = x - x^3;",
        "equilibrium",
        "x a",
        "x b",
    ),
    "one equilibrium": ("Real x(start = a, fixed = true); equation der(x) = b - k*x;", "equilibrium", "x b", "x a"),
    "impure result": (
        f"{IMPURE} Real x, y, z; equation when sample(0, 1) then x = get(); end when; y = x; z = 2*x;",
        "trajectory",
        "y z time",
        "y z x",
    ),
    "impure side effect": (
        f"{IMPURE} Real y; equation when sample(0, 1) then put(b); y = get(); end when;",
        "trajectory",
        "y b",
        "y a",
    ),
    "inferred clock": ("Real x, y; equation x = sample(u); y = x + sample(w, Clock(a));", "trajectory", "x a", "x b"),
}
RUMOCA_REFUSES = {
    "impure result",
    "impure side effect",
    "algorithm that may leave its start value",
    "call that cannot be inlined",
    "inferred clock",
}


def query(text):
    a, b, *given = text.split()
    return a, b, given


@pytest.mark.parametrize("frontend", ["auto", "embedded"])
@pytest.mark.parametrize("name", CASES)
def test_a_hidden_dependence_is_not_called_separated(load_text, name, frontend):
    if frontend == "embedded" and name in RUMOCA_REFUSES:
        with pytest.raises(InputError, match="rumoca"):
            load_text(f"model M {INPUTS} {CASES[name][0]} end M;", frontend=frontend)
        return
    body, view, dependent, independent = CASES[name]
    model = load_text(f"model M {INPUTS} {body} end M;", view=view, frontend=frontend)
    assert not model.separate(*query(dependent)).separated
    assert model.separate(*query(independent)).separated


def test_a_constant_is_no_node(load_text):
    assert load_text("model M constant Real c = 2; input Real u; Real x = c*u; end M;").order().exogenous == ("u",)


def test_a_singular_cluster_is_named_and_stops_invariance(load_text):
    model = load_text(f"model M {INPUTS} {CASES['conserved sum at equilibrium'][0]} end M;", view="equilibrium")
    assert any("Singular" in sentence for sentence in model.separate("x", "a").assumptions)
    assert "x" in model.intervene("a = 5").affected
    with pytest.raises(AnalysisError, match="singular"):
        model.invariance("a = 5", "x")


def test_naming_a_held_state_as_an_input_cuts_its_history(load_text):
    model = load_text("model M input Real u; Real x; equation der(x) = u; end M;", hold="x")
    assert not model.separate("u", "x").separated
    assert model.separate("u", "x", inputs="x").separated


def test_an_intervention_may_change_whatever_the_past_has_set(load_text):
    model = load_text("model M input Real u; Real x, y, z; equation der(x) = u; y = x; z = 2; end M;", view="instant")
    result = model.intervene("u = 1")
    assert {"x", "y"} <= set(result.affected) and result.unaffected == ("z",)
    assert not model.invariance("u = 1", "y").invariant


def test_an_intervention_reaches_upstream_through_an_initial_condition(load_text):
    body = CASES["fixed start downstream"][0]
    assert "x" in load_text(f"model M {INPUTS} {body} end M;", view="trajectory").intervene("k = 5").affected
    body = CASES["cascade of states with their own starts"][0]
    assert load_text(f"model M {INPUTS} {body} end M;", view="trajectory").intervene("k = 5").unaffected == ("x",)


def test_an_intervention_that_moves_a_variable_to_another_clock_affects_it(load_text):
    text = """model M Real s, w, fast, slow, y; equation s = sample(time); w = s + fast "f";
    fast = sample(1, Clock(0.1)); slow = sample(1, Clock(0.5)); y = hold(s); end M;"""
    assert {"s", "y"} <= set(load_text(text, view="trajectory").intervene("f: w = s + slow").affected)


def test_an_intervention_on_a_start_value_affects_a_state_that_the_equilibrium_does_not_fix(load_text):
    model = load_text(f"model M {INPUTS} {CASES['closed valve at equilibrium'][0]} end M;")
    assert model.intervene("a = 2").affected == ("h",) and not model.invariance("a = 2", "h").invariant


def test_the_equilibrium_view_says_that_it_stops_what_time_drives(load_text):
    result = load_text("model M Real s = 2*time, v = der(s); end M;", view="equilibrium").order()
    assert any("derivative of s is taken as zero" in sentence for sentence in result.assumptions)


SAVED = """//! base 0.1.0
package 'M'
  model 'M'
    parameter Real 'gain' = 2.0;
    parameter Real 'offset' = 1.0;
    Real 'y';
  equation
    'y' = 2.0 * time + 'offset';
  end 'M';
end 'M';
"""


def test_a_parameter_that_a_compiler_may_have_evaluated_is_never_independent_and_cannot_be_set(load_text):
    model = load_text(SAVED)
    assert not model.separate("y", "gain").separated
    assert model.separate("y", "time", ["time", "offset"]).separated
    with pytest.raises(AnalysisError, match="source"):
        model.intervene("gain = 3")
    with pytest.raises(InputError, match="source"):
        load_text(SAVED, set={"gain": 3})


def test_what_an_evaluated_parameter_was_computed_from_is_never_independent(load_text):
    text = SAVED.replace(
        "'gain' = 2.0;", "'half' = 1.0; parameter Real 'gain' = 2.0 * 'half' annotation(Evaluate = true);"
    )
    assert not load_text(text).separate("y", "half").separated


def test_setting_a_structural_parameter_reads_the_source_again(load_text):
    model = load_text(f"model M {INPUTS} {CASES['evaluated parameter'][0]} end M;")
    result = model.intervene("n = 3")
    assert result.feasible and not result.unaffected
    assert ("x[3]",) in [cluster.variables for cluster in result.clusters]
    assert not model.invariance("n = 3", "s").invariant
