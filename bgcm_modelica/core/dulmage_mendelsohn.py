"""The coarse Dulmage-Mendelsohn decomposition, which is the same for every maximum matching."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.digraph import Digraph, Indices, indices
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import Matching


@dataclass(frozen=True, eq=False)
class Part:
    """Equations and endogenous variables, each in ascending order."""

    equations: Indices
    variables: Indices

    def __bool__(self) -> bool:
        return bool(len(self.equations) or len(self.variables))


_EMPTY = Part(indices([]), indices([]))


def upstream_graph(graph: BipartiteGraph, matching: Matching) -> Digraph:
    """On equations: an arc from each to those that are matched to the variables it reads."""
    matched = graph.only_edges(matching.equation_of[graph.columns] >= 0)
    return Digraph(matched.starts, matching.equation_of[matched.columns])


def overdetermined(matching: Matching, upstream: Digraph) -> Part:
    """All that an alternating path reaches from an unmatched equation: more equations than unknowns."""
    spare = np.flatnonzero(matching.variable_of < 0)
    if not len(spare):
        return _EMPTY
    equations = np.flatnonzero(upstream.reach(spare))
    variables = np.sort(matching.variable_of[equations])
    return Part(equations, variables[len(spare) :])


def underdetermined(graph: BipartiteGraph, matching: Matching, upstream: Digraph) -> Part:
    """All that an alternating path reaches from an unmatched unknown: more unknowns than equations."""
    free = (matching.equation_of < 0) & ~graph.exogenous
    if not free.any():
        return _EMPTY
    equations = np.flatnonzero(upstream.reversed.reach(graph.rows[free[graph.columns]]))
    return Part(equations, np.union1d(np.flatnonzero(free), matching.variable_of[equations]))
