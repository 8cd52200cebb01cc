"""The core's shortcuts agree with the definitions on seeded random systems."""

import random
from itertools import pairwise, product

import networkx as nx
import numpy as np

from bgcm_modelica.core.acyclification import acyclification, acyclification_size
from bgcm_modelica.core.dependence import Links, dependence_graph
from bgcm_modelica.core.digraph import mask_of
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.interventions import feasible_equations, feasible_variables
from bgcm_modelica.core.matching import Matching, edges_through_hubs
from bgcm_modelica.core.offsets import sigma_offsets
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.core.separation import separate
from tests.core import definitions
from tests.core.definitions import Oriented, perfect_matchings, random_system

SEEDS = range(400)


def graph_of(reads, size, exogenous):
    return BipartiteGraph.from_rows(reads, mask_of(size, list(exogenous)))


def listed(ordering):
    return [(ordering.equations[c].tolist(), ordering.variables[c].tolist()) for c in ordering.sequence]


def queries(seed, size, count=6):
    rng = random.Random(seed)
    for _ in range(count):
        yield tuple(rng.sample(range(size), min(size, rng.randint(*span))) for span in ((1, 2), (1, 2), (0, 3)))


def test_every_perfect_matching_gives_the_clusters_of_the_definition_in_one_order():
    for seed in SEEDS:
        reads, size, exogenous = system = random_system(seed)
        graph = graph_of(*system)
        ours = listed(causal_ordering(graph))
        as_sets = {frozenset([("f", f) for f in fs] + [("v", v) for v in vs]) for fs, vs in ours}
        for matching in perfect_matchings(*system):
            classes = set(definitions.clusters(reads, size, matching).values())
            assert as_sets == classes - {frozenset([("v", v)]) for v in exogenous}
            assert listed(causal_ordering(graph, Matching.of_equations(np.array(matching), size))) == ours


def test_orientation_parents_and_anterior_sets_follow_the_definitions():
    for seed in SEEDS:
        system = random_system(seed)
        paper, ordering = Oriented(*system), causal_ordering(graph_of(*system))
        for f, v, double in zip(ordering.graph.rows, ordering.graph.columns, ordering.double, strict=True):
            assert paper.edge[("v", v), ("f", f)] == ("==" if double else "->")
        known = set(system[2])
        for cluster in ordering.sequence:
            assert set(ordering.parents[cluster]) == paper.parents(("v", ordering.variables[cluster][0])) <= known
            known |= set(ordering.variables[cluster])
        for v in range(system[1]):
            ours = {("v", u) for u in np.flatnonzero(ordering.anterior_variables([v]))}
            ours |= {("f", f) for f in np.flatnonzero(ordering.anterior_equations([v]))}
            assert ours == paper.anterior([v])


def test_singular_parts_hold_what_some_maximum_matching_leaves_out():
    for seed in SEEDS:
        reads, size, exogenous = system = random_system(seed, square=False)
        ordering = causal_ordering(graph_of(*system))
        matchings = definitions.maximum_matchings(reads, exogenous)
        spare = {f for m in matchings for f, v in enumerate(m) if v is None}
        free = {v for m in matchings for v in set(range(size)) - exogenous - set(m)}
        assert set(ordering.overdetermined.equations) == spare
        assert set(ordering.overdetermined.variables) == {v for f in spare for v in reads[f]} - exogenous
        assert set(ordering.underdetermined.variables) == free
        assert set(ordering.underdetermined.equations) == {f for f, row in enumerate(reads) if row & free}
        rest = set(range(len(reads))) - spare - set(ordering.underdetermined.equations)
        assert {f for fs, _ in listed(ordering) for f in fs} == rest


def test_one_intervention_is_feasible_when_the_new_system_has_a_perfect_matching():
    repairs = 0
    for seed, square in product(SEEDS, (True, False)):
        reads, size, exogenous = system = random_system(seed, square)
        ordering = causal_ordering(graph_of(*system))
        pairs = product(range(len(reads)), range(size))
        truth = {(f, v) for f, v in pairs if perfect_matchings([*reads[:f], {v}, *reads[f + 1 :]], size, exogenous)}
        assert {(f, v) for v in range(size) for f in feasible_equations(ordering, v)} == truth
        assert {(f, v) for f in range(len(reads)) for v in feasible_variables(ordering, f)} == truth
        repairs += bool(truth) and not ordering.perfect
    assert repairs > 20


def test_separation_agrees_with_checking_every_path_and_its_walk_is_open():
    differences = 0
    for seed in SEEDS:
        system = random_system(seed)
        paper, dependence = Oriented(*system), dependence_graph(causal_ordering(graph_of(*system)))
        size = system[1]
        for a, b, given in queries(seed, size):
            assert set(np.flatnonzero(dependence.functionally_determined(given))) == paper.determined(given)
            verdicts = {flag: separate(dependence, a, b, given, determinism=flag) for flag in (True, False)}
            differences += verdicts[True].separated != verdicts[False].separated
            for determinism, verdict in verdicts.items():
                assert verdict.separated == paper.separated(a, b, given, determinism), (seed, a, b, given)
                if verdict.walk:
                    walk = [("v", n) if n < size else ("f", n - size) for n in verdict.walk.nodes]
                    assert walk[0][1] in a and walk[-1][1] in b
                    assert tuple(paper.edge[step] for step in pairwise(walk)) == verdict.walk.edges
                    assert not paper.blocked(walk, given, determinism)
    assert differences > 50


def d_separated(dag, a, b, given):
    a, b = set(a) - given, set(b) - given
    return not a & b and (not a or not b or nx.is_d_separator(dag, a, b, given))


def test_separation_is_d_separation_in_the_acyclification():
    for seed in SEEDS:
        system = random_system(seed)
        paper, ordering = Oriented(*system), causal_ordering(graph_of(*system))
        dag = nx.DiGraph([(p, v) for v in range(system[1]) for p in paper.parents(("v", v))])
        dag.add_nodes_from(range(system[1]))
        ours, dependence = acyclification(ordering), dependence_graph(ordering)
        assert set(zip(ours.tails, ours.heads, strict=True)) == set(dag.edges)
        assert acyclification_size(ordering) == len(dag.edges)
        for a, b, given in queries(seed, system[1]):
            assert separate(dependence, a, b, given).separated == d_separated(dag, a, b, paper.determined(given))
            weak = separate(dependence, a, b, given, determinism=False)
            assert weak.separated == d_separated(dag, a, b, set(given))


def test_non_random_inputs_join_the_second_set():
    dependence = dependence_graph(causal_ordering(graph_of([{0, 1}], 3, {0, 2})))
    assert separate(dependence, [2], [1], inputs=[0]).separated
    assert not separate(dependence, [1], [2], inputs=[0]).separated
    assert separate(dependence, [1], [2], given=[0], inputs=[0]).separated


def test_a_link_acts_like_an_edge_of_the_equation_that_determines_its_head():
    for seed in SEEDS:
        reads, size, exogenous = system = random_system(seed)
        rng, ordering = random.Random(seed), causal_ordering(graph_of(*system))
        f, source = rng.randrange(len(reads)), rng.randrange(size)
        links = Links(size)
        links.join("link", [source], [ordering.matching.variable_of[f]])
        paper = Oriented([*reads[:f], reads[f] | {source}, *reads[f + 1 :]], size, exogenous)
        dependence = dependence_graph(ordering, links)
        for a, b, given in queries(seed, size, 3):
            assert separate(dependence, a, b, given).separated == paper.separated(a, b, given)


def test_degrees_of_freedom_are_the_heaviest_perfect_matching_and_the_offsets_fit_it():
    for seed in SEEDS:
        system = random_system(seed)
        graph, rng = graph_of(*system), random.Random(seed)
        orders = np.array([rng.choice([0, 0, 1, 2]) for _ in graph.columns])
        sigma = dict(zip(zip(graph.rows, graph.columns, strict=True), orders, strict=True))
        every = np.ones(len(orders), dtype=bool)
        offsets = sigma_offsets(causal_ordering(graph), orders, every, every)
        heaviest = max(sum(sigma[edge] for edge in enumerate(m)) for m in perfect_matchings(*system))
        assert offsets.degrees_of_freedom == heaviest
        assert offsets.variables[~graph.exogenous].sum() - offsets.equations.sum() == heaviest
        assert all(offsets.variables[v] - offsets.equations[f] >= order for (f, v), order in sigma.items())
        assert offsets.equations.min() == 0


def test_a_hub_with_its_chosen_edges_orders_like_the_complete_block():
    for seed in SEEDS:
        reads, size, exogenous = random_system(seed, square=False)
        rng, hub = random.Random(seed), len(reads)
        block = set(rng.sample(range(size), rng.randint(1, size)))
        dense = [rng.random() < 0.5 for _ in reads]
        full = [row | block if flag else row for row, flag in zip(reads, dense, strict=True)]
        thin = [
            *(row | {size} if flag else set(row) for row, flag in zip(reads, dense, strict=True)),
            block | {size},
        ]
        for f, v in zip(*edges_through_hubs(graph_of(thin, size + 1, exogenous), [hub], [size]), strict=True):
            thin[f].add(v)
        ours, truth = (causal_ordering(graph_of(*s, exogenous)) for s in ((thin, size + 1), (full, size)))
        for v in range(size):
            assert set(feasible_equations(ours, v)) - {hub} == set(feasible_equations(truth, v))
        assert set(ours.overdetermined.equations) - {hub} == set(truth.overdetermined.equations)
        assert set(ours.underdetermined.variables) - {size} == set(truth.underdetermined.variables)
