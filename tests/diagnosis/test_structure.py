"""Isolability, tests and placement against their definitions, with NetworkX's matchings."""

from itertools import combinations, islice

import networkx as nx
import numpy as np
import pytest

from bgcm_modelica import from_incidence
from bgcm_modelica.core.digraph import Digraph
from bgcm_modelica.diagnosis.structure import placement, selection
from bgcm_modelica.diagnosis.structure.dominators import outermost_dominators
from tests.diagnosis.peers import equation, our_model, random_incidence


def rank(incidence, rows):
    graph = nx.Graph((row, f"x{j}") for row in rows for j in np.flatnonzero(incidence[row]))
    return len(nx.bipartite.maximum_matching(graph, top_nodes=rows)) // 2


@pytest.mark.parametrize("seed", range(60))
def test_outermost_dominators_are_those_of_networkx(seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(60, size=(2, int(rng.integers(60, 130))))
    sources = rng.choice(60, size=int(rng.integers(1, 5)), replace=False)
    graph = nx.DiGraph([*zip(tails, heads, strict=True), *(("root", source) for source in sources)])
    immediate = nx.immediate_dominators(graph, "root")
    expected = []
    for node in range(60):
        while immediate.get(node, "root") != "root":
            node = immediate[node]
        expected.append(node if node in immediate else -1)
    assert outermost_dominators(Digraph.from_arcs(60, tails, heads), sources).tolist() == expected


def test_a_long_chain_needs_no_recursion():
    chain = {f"e{i}": [f"x{i}", f"x{i + 1}"] for i in range(30_000)}
    result = from_incidence(chain, exogenous="x0").diagnose(["x10000", "x30000"])
    assert sorted(map(len, result.groups)) == [10_000, 20_000]


@pytest.mark.parametrize("enumerate_few", [True, False])
@pytest.mark.parametrize("seed", range(30))
def test_chosen_tests_are_minimal_sets_that_keep_the_isolability(seed, enumerate_few, monkeypatch):
    if not enumerate_few:
        monkeypatch.setattr(selection, "_FEW_GROUPS", -1)
    incidence = random_incidence(seed, spare=(1, 6))
    result = our_model(incidence).diagnose(tests=True)

    def told_apart(tests):
        return {(f, g) for test in tests for f in test.faults for g in (*result.faults, "") if g not in test.faults}

    wanted = {(f, g) for f in result.detectable for g in (*result.isolable_from[f], "")}
    assert told_apart(result.tests) == wanted
    for test in result.tests:
        assert told_apart(set(result.tests) - {test}) != wanted
        rows = [int(name[1:]) for name in test.equations]
        assert all(rank(incidence, list(rest)) == len(rows) - 1 for rest in [rows, *combinations(rows, len(rows) - 1)])


def test_minimal_sets_come_one_at_a_time_where_there_are_too_many_to_list():
    dense = from_incidence({f"e{i}": [f"x{j}" for j in range(30)] for i in range(60)})
    result = dense.diagnose(tests=True)
    first = list(islice(result.minimal_sets(), 50))
    assert len(set(first)) == 50
    assert all(len(found.equations) == 31 for found in first)
    assert len(result.tests) <= 120


@pytest.mark.parametrize("seed", range(40))
def test_no_smaller_set_of_sensors_reaches_the_best_isolability(seed):
    incidence = random_incidence(seed, spare=(-2, 2))
    model = our_model(incidence)
    faults = [equation(row) for row in range(len(incidence)) if (row + seed) % 3] or ["e00"]
    candidates = [f"x{j}" for j in range(incidence.shape[1])][:7]
    placed = model.diagnose(faults=faults, place=True, candidates=candidates).placement

    def groups(sensors):
        return model.diagnose(sensors, faults=faults).groups

    assert placed.minimal
    assert groups(placed.sensors) == placed.groups == groups(candidates)
    if placed.sensors:
        assert all(groups(fewer) != placed.groups for fewer in combinations(candidates, len(placed.sensors) - 1))


def test_a_placement_that_is_not_proved_minimal_is_called_greedy(monkeypatch):
    monkeypatch.setattr(placement, "_EXACT_ROUNDS", 0)
    model = from_incidence({"a": ["x"], "b": ["x", "y"], "c": ["y", "z"]})
    placed = model.diagnose(place=True).placement
    assert (placed.sensors, placed.minimal) == (("x", "y", "z"), False)
    assert placed.at_least < 3
