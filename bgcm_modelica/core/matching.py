"""Matchings of equations to endogenous variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching, maximum_flow, min_weight_full_bipartite_matching

from bgcm_modelica.core.digraph import Indices, Nodes, indices, mask_of
from bgcm_modelica.core.graph import BipartiteGraph


@dataclass(frozen=True, eq=False)
class Matching:
    """Each equation's variable and each variable's equation; -1 where there is none."""

    variable_of: Indices
    equation_of: Indices

    @classmethod
    def of_equations(cls, variable_of: Indices, n_variables: int) -> Matching:
        equation_of = np.full(n_variables, -1, dtype=np.int32)
        matched = np.flatnonzero(variable_of >= 0)
        equation_of[variable_of[matched]] = matched
        return cls(variable_of, equation_of)


def maximum_matching(graph: BipartiteGraph) -> Matching:
    """A largest matching, by Hopcroft and Karp's method, in O(E sqrt(V))."""
    endogenous = graph.only_edges(~graph.exogenous[graph.columns])
    if not len(endogenous.columns):
        return Matching.of_equations(np.full(graph.n_equations, -1, dtype=np.int32), graph.n_variables)
    return Matching.of_equations(maximum_bipartite_matching(endogenous.matrix(), "column"), graph.n_variables)


def cheapest_matching(graph: BipartiteGraph, costs: Indices) -> Matching:
    """The perfect matching with the least sum of its edges' integer costs. There must be one."""
    keep = ~graph.exogenous[graph.columns]
    rows, columns, costs = graph.rows[keep], graph.columns[keep], costs[keep]
    unknowns = np.flatnonzero(~graph.exogenous)
    if not len(unknowns):
        return maximum_matching(graph)
    # An equation with one edge has no choice; the solver, which is slow on large inputs, is spared those.
    variable_of = np.full(graph.n_equations, -1, dtype=np.int32)
    forced = np.bincount(rows)[rows] == 1
    variable_of[rows[forced]] = columns[forced]
    free = ~forced & ~mask_of(graph.n_variables, columns[forced])[columns]
    if free.any():
        equations, row = np.unique(rows[free], return_inverse=True)
        variables, column = np.unique(columns[free], return_inverse=True)
        weights = (costs[free] - costs[free].min() + 1).astype(np.float64)  # a zero would be no edge
        left, right = min_weight_full_bipartite_matching(csr_array((weights, (indices(row), indices(column)))))
        variable_of[equations[left]] = variables[right]
    return Matching.of_equations(variable_of, graph.n_variables)


def edges_through_hubs(graph: BipartiteGraph, equations: Nodes, variables: Nodes) -> tuple[Indices, Indices]:
    """The direct edges that a maximum matching needs where hubs stand for complete blocks of edges.

    A hub is an equation that collects many variables into one, ``variables[i]`` for ``equations[i]``. Whoever
    reads that one reads them all, at linear cost. A hub carries any number of paths but only one pair of a
    matching, so a maximum flow chooses the pairs, which are returned as rows and columns.
    """
    m, n = graph.n_equations, graph.n_variables
    source, sink = m + n, m + n + 1
    node = np.arange(m, m + n)
    node[indices(variables)] = equations  # a hub's equation and variable are one node
    suppliers = np.flatnonzero(~mask_of(m, equations))
    consumers = m + np.flatnonzero(~graph.exogenous & ~mask_of(n, variables))
    keep = ~graph.exogenous[graph.columns] & (graph.rows != node[graph.columns])
    tails = np.concatenate([np.full(len(suppliers), source), graph.rows[keep], consumers])
    heads = np.concatenate([suppliers, node[graph.columns[keep]], np.full(len(consumers), sink)])
    capacity = csr_array((np.ones(len(tails), np.int32), (indices(tails), indices(heads))), (sink + 1, sink + 1))
    flow = maximum_flow(capacity, source, sink).flow.tocoo()
    tails, heads = flow.row[flow.data > 0], flow.col[flow.data > 0]
    rows = [tails[heads == hub] for hub in equations]
    columns = [heads[tails == hub] - m for hub in equations]
    return np.concatenate(rows), np.concatenate(columns)
