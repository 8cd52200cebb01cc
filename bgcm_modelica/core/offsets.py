"""Pryce's Σ-method: degrees of freedom, and how often each equation must be differentiated.

Each edge has an order: that of the highest derivative of the variable in the equation. The degrees of freedom
are the largest total order of a perfect matching. Differentiating equation i c[i] times then gives a system
that can be solved for the d[j]-th derivative of each variable j. See Pryce, "A simple structural analysis
method for DAEs", BIT 41 (2001).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices
from bgcm_modelica.core.matching import Matching, cheapest_matching, maximum_matching
from bgcm_modelica.core.ordering import Ordering


@dataclass(frozen=True, eq=False)
class Offsets:
    equations: Indices
    """c: how often each equation is differentiated."""
    variables: Indices
    """d: each variable's highest derivative after that."""
    freedom: Indices
    """Each cluster's degrees of freedom."""

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.freedom.sum())


def sigma_offsets(
    ordering: Ordering, orders: Indices, smooth: Mask, solvable: Mask, least: Indices | int = 0
) -> Offsets:
    """The smallest offsets, for an ordering with a perfect matching. The arrays are over edges.

    Differentiating an equation differentiates only what it reads along ``smooth`` edges. The matching uses as
    few edges as it can that are not ``solvable``, such as those of a variable in a condition.
    Each variable is differentiated at ``least`` so often.
    """
    graph = ordering.graph
    matching = _heaviest_matching(ordering, orders, solvable)
    matched_order = np.zeros(graph.n_equations, dtype=np.int32)
    matched = matching.variable_of[graph.rows] == graph.columns
    matched_order[graph.rows[matched]] = orders[matched]
    highest: Indices = np.full(graph.n_variables, least, dtype=np.int32)
    np.maximum.at(highest, graph.columns, orders)
    times: Indices = highest[matching.variable_of] - matched_order
    if pending := np.flatnonzero(times).tolist():
        carrying = graph.only_edges(smooth & solvable)
        starts, columns = carrying.starts.tolist(), carrying.columns.tolist()
        order, own_order = orders[smooth & solvable].tolist(), matched_order.tolist()
        c, d, equation_of = times.tolist(), highest.tolist(), matching.equation_of.tolist()
        for f in pending:
            for edge in range(starts[f], starts[f + 1]):
                v, needed = columns[edge], order[edge] + c[f]
                if needed > d[v]:
                    d[v] = needed
                    if (g := equation_of[v]) >= 0:
                        c[g] = needed - own_order[g]
                        pending.append(g)
        times, highest = indices(c), indices(d)
    freedom = np.bincount(ordering.cluster_of_equation, matched_order, ordering.n_clusters)
    return Offsets(times, highest, freedom.astype(np.int32))


def _heaviest_matching(ordering: Ordering, orders: Indices, solvable: Mask) -> Matching:
    graph, inside = ordering.graph, ordering.double  # every perfect matching lies inside the clusters
    if solvable[inside].all() and not orders[inside].any():
        return ordering.matching
    costs = np.where(solvable, 0, int(orders.sum()) + 1) - orders.astype(np.int64)
    best = np.full(graph.n_variables, np.iinfo(np.int64).max)
    np.minimum.at(best, graph.columns[inside], costs[inside])
    # Where each variable can have its best edge, nothing is heavier. Only the other clusters need more.
    greedy = maximum_matching(graph.only_edges(inside & (costs == best[graph.columns])))
    if (greedy.variable_of >= 0).all():
        return greedy
    hard = np.isin(ordering.cluster_of_equation, ordering.cluster_of_equation[greedy.variable_of < 0])
    keep = np.where(hard[graph.rows], inside, greedy.variable_of[graph.rows] == graph.columns)
    return cheapest_matching(graph.only_edges(keep), costs[keep])
