"""The worked examples of Mooij (2026), through the public API."""

import numpy as np
import pytest

from bgcm_modelica import AnalysisError, load
from tests.places import FIXTURES


@pytest.fixture(scope="module", params=["Bathtub.mo", "DynamicBathtub.mo"])
def tub(request):
    return load(FIXTURES / request.param)


@pytest.fixture(scope="module")
def market():
    return load(FIXTURES / "SupplyDemand.mo")


def orientation(clusters):
    return {(" ".join(c.equations), " ".join(sorted(c.variables)), " ".join(sorted(c.parents))) for c in clusters}


F1, F2, F3 = ("f1", "XO", "XI"), ("f2", "XP", "XK XO"), ("f3", "XD", "XP Xg")
F2_TURNED, F3_TURNED = ("f2", "XO", "XK XP"), ("f3", "XP", "XD Xg")


def test_the_bathtub_is_a_chain_from_outflow_to_depth(tub):
    result = tub.order()
    assert result.view == "equilibrium"
    assert [c.variables for c in result.clusters] == [("XO",), ("XP",), ("XD",)]
    assert orientation(result.clusters) == {F1, F2, F3}
    assert set(result.exogenous) - {"area"} == {"XI", "XK", "Xg"}


def test_the_feasibility_table(tub):
    assert dict(tub.interventions().feasible) == {"XO": ("f1",), "XP": ("f1", "f2"), "XD": ("f1", "f2", "f3")}
    assert dict(tub.interventions(equations="f2").feasible) == {"XP": ("f2",), "XD": ("f2",)}


@pytest.mark.parametrize(
    ("do", "clusters", "turned", "unaffected"),
    [
        ("f1: XO = 0.4", {("f1", "XO", ""), F2, F3}, "", ()),
        ("f1: XP = 0.4", {("f1", "XP", ""), F2_TURNED, F3}, "f2-XO f2-XP", ()),
        ("f1: XD = 0.4", {("f1", "XD", ""), F2_TURNED, F3_TURNED}, "f2-XO f2-XP f3-XP f3-XD", ()),
        ("f2: XP = 0.4", {F1, ("f2", "XP", ""), F3}, "", ("XO",)),
        ("f2: XD = 0.4", {F1, ("f2", "XD", ""), F3_TURNED}, "f3-XP f3-XD", ("XO",)),
        ("f3: XD = 0.4", {F1, F2, ("f3", "XD", "")}, "", ("XO", "XP")),
    ],
)
def test_the_orientation_under_each_feasible_intervention(tub, do, clusters, turned, unaffected):
    result = tub.intervene(do)
    assert result.feasible and result.solvability == "unique"
    assert orientation(result.clusters) == clusters
    assert [f"{edge.equation}-{edge.variable}" for edge in result.turned] == turned.split()
    assert result.unaffected == unaffected
    assert set(result.affected) == {"XO", "XP", "XD"} - set(unaffected)


@pytest.mark.parametrize(
    ("do", "twice", "free"),
    [("f2: XO = 1", ("XO",), ("XP", "XD")), ("f3: XO = 1", ("XO",), ("XD",)), ("f3: XP = 1", ("XO", "XP"), ("XD",))],
)
def test_an_infeasible_intervention_says_what_is_fixed_twice_and_what_is_free(tub, do, twice, free):
    result = tub.intervene(do)
    assert not result.feasible and not result.unaffected
    assert (result.overdetermined.variables, result.underdetermined.variables) == (twice, free)
    assert f"Fixed twice: {', '.join(twice)}" in result.reason and f"Left free: {', '.join(free)}" in result.reason


def test_the_bathtubs_separations(tub):
    assert tub.separate("XD", "XO", "XP").separated
    assert tub.separate("XD", "XI", "XP", inputs="XI").separated
    assert tub.separate("XD", "XO").walk == ("XD", "f3", "XP", "f2", "XO")
    assert tub.separate("XD", "XP", "XO").determined == ("XO",)
    assert tub.separate("XD", "XP", ["XO", "XK"]).determined == ("XK", "XO", "XP")


def test_only_b_separation_with_a_capital_uses_determinism(tub):
    assert tub.separate("XP", "XD", ["XI", "XK"]).separated
    assert not tub.separate("XP", "XD", ["XI", "XK"], determinism=False).separated


def test_supply_and_demand_is_one_cluster_whose_acyclification_has_six_arcs(market):
    assert orientation(market.order().clusters) == {("f1 f2 f3", "XD XP XS", "UD US")}
    assert set(market.acyclification().edges) == {(u, x) for u in ("US", "UD") for x in ("XS", "XD", "XP")}


def test_the_markets_separations(market):
    assert market.separate("US", "UD").separated
    assert market.separate("US", "UD", "XP").walk == ("US", "f2", "XP", "f3", "UD")
    assert market.separate("US", "UD", "XP").determined == ("XP",)
    assert market.separate("XS", "XP", "US").determined == ("US",)
    both = market.separate("XS", "XP", ["US", "UD"])
    assert both.separated and set(both.determined) == {"US", "UD", "XS", "XP", "XD"}


def test_moving_the_tub_to_mars_leaves_pressure_and_outflow_invariant(tub):
    result = tub.invariance("Xg = 3.7", ["XP", "XO"])
    assert result.invariant and result.formula == "P(XP, XO) = P(XP, XO | do(Xg = 3.7))"
    assert orientation(result.clusters) == {F1, F2, F3, ("Xg.binding", "Xg", "R U_Xg")}
    assert tub.invariance("Xg = 3.7").invariant_variables == ("XO", "XP")
    assert tub.invariance("Xg = 3.7", "XD").walk == ("XD", "f3", "Xg", "Xg.binding", "R")


def test_sealing_the_tub_leaves_outflow_given_depth_and_pressure_invariant(tub):
    result = tub.invariance("f3: XD = 0.5", "XO", ["XD", "XP"])
    assert result.invariant
    assert orientation(result.clusters) == {F1, F2, ("f3", "XD", "R XP Xg")}
    assert not tub.invariance("f3: XD = 0.5", "XO", "XD").invariant


def test_cutting_the_tub_joins_everything_so_nothing_is_derivable(tub):
    result = tub.invariance("f1: XD = 0.5", "XO", "XP")
    assert not result.invariant and "does not decide" in result.reason
    assert orientation(result.clusters) == {("f1 f2 f3", "XD XO XP", "R XI XK Xg")}
    assert tub.invariance("f1: XD = 0.5").invariant_variables == ()


def test_two_overflowing_tubs_share_outflow_given_pressure(tub):
    result = tub.invariance("f1: XD = 0.7", "XO", "XP", versus="f1: XD = 0.5")
    assert result.invariant
    assert orientation(result.clusters) == {("f1", "XD", "R"), F2_TURNED, F3_TURNED}
    assert tub.invariance("f1: XD = high", "XO", "XP", versus="f1: XD = low").invariant
    assert not tub.invariance("f1: XD = high", "XO", versus="f1: XD = low").invariant


def test_invariance_refuses_an_infeasible_domain(tub):
    with pytest.raises(AnalysisError, match="infeasible"):
        tub.invariance("f2: XO = 0.5", "XO")
    with pytest.raises(AnalysisError, match="infeasible"):
        tub.invariance("XI = 1", "XO", versus="f2: XO = 0.5")


def sample(seed, do=None, depth=None, gravity=None, size=400_000):
    """Draws from the paper's solution functions, which the library has no part in."""
    rng = np.random.default_rng(seed)
    inflow, drain, g = rng.uniform(0.4, 0.8, size), rng.uniform(0.2, 0.3, size), rng.uniform(6, 14, size)
    g = np.full(size, gravity) if gravity else g
    if do == "f1":
        return {"XO": drain * np.sqrt(g * depth), "XP": g * depth, "XD": np.full(size, depth)}
    pressure = inflow**2 / drain**2
    return {"XO": inflow, "XP": pressure, "XD": np.full(size, depth) if do == "f3" else pressure / g}


@pytest.mark.parametrize(
    ("query", "first", "second", "window"),
    [
        (("Xg = 3.7", "XO"), {}, {"gravity": 3.7}, {}),
        (("Xg = 3.7", "XP"), {}, {"gravity": 3.7}, {}),
        (("Xg = 3.7", "XD"), {}, {"gravity": 3.7}, {}),
        (("f3: XD = 0.5", "XO", ["XD", "XP"]), {}, {"do": "f3", "depth": 0.5}, {"XD": 0.5, "XP": 5}),
        (("f3: XD = 0.5", "XO", ["XD"]), {}, {"do": "f3", "depth": 0.5}, {"XD": 0.5}),
        (("f1: XD = 0.5", "XO"), {}, {"do": "f1", "depth": 0.5}, {}),
        (("f1: XD = 0.7", "XO", ["XP"]), {"do": "f1", "depth": 0.5}, {"do": "f1", "depth": 0.7}, {"XP": 5}),
        (("f1: XD = 0.7", "XO"), {"do": "f1", "depth": 0.5}, {"do": "f1", "depth": 0.7}, {}),
    ],
)
def test_sampling_agrees_with_what_is_derived_and_differs_where_nothing_is(tub, query, first, second, window):
    from scipy.stats import ks_2samp

    draws = []
    for seed, domain in enumerate((first, second)):
        values = sample(seed, **domain)
        near = [abs(values[name] / centre - 1) < 0.02 for name, centre in window.items()]
        draws.append(values[query[1]][np.all(near, axis=0)] if near else values[query[1]])
    derived = tub.invariance(*query, versus="f1: XD = 0.5" if first else ()).invariant
    assert min(map(len, draws)) > 500
    assert derived == (ks_2samp(*draws).pvalue > 1e-3)
