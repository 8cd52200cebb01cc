"""What can be tested by only integrating, or by only differentiating (Frisk and others, 2012).

Each derivative becomes an unknown, which a *differential constraint* ties to its variable. Under integral causality
that constraint may not be solved for the derivative, so no noisy signal is differentiated. Under derivative causality
it may not be solved for the variable, so no initial value is needed. A loop through a derivative is a differential
equation, which only integration solves.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, Nodes, indices, mask_of
from bgcm_modelica.core.dulmage_mendelsohn import underdetermined, upstream_graph
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import maximum_matching
from bgcm_modelica.diagnosis.structure.instrumented import Instrumented
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy
from bgcm_modelica.model import reads as r

Causality = Literal["mixed", "integral", "derivative"]


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The system's rows, and after them the differential constraints."""

    graph: BipartiteGraph
    to_derivative: Mask
    to_variable: Mask
    """For each edge, whether it leads from a constraint to its derivative, or to its variable."""

    @classmethod
    def of(cls, system: Instrumented, sensor_orders: Mapping[int, int]) -> Dynamics:
        """``sensor_orders`` says, by variable, which derivative of it a sensor measures."""
        graph, (edges, orders) = system.graph, _reads(system, sensor_orders)
        rows, variables = graph.rows[edges], graph.columns[edges]
        highest = np.zeros(graph.n_variables, dtype=np.int32)
        np.maximum.at(highest, variables, orders)
        firsts, count = graph.n_variables + np.cumsum(highest) - highest, int(highest.sum())
        derivatives = graph.n_variables + np.arange(count)
        integrals = derivatives - 1
        integrals[firsts[highest > 0] - graph.n_variables] = np.flatnonzero(highest)
        constraints = graph.n_equations + np.arange(count)
        whole = BipartiteGraph.from_edges(
            graph.n_equations + count,
            np.concatenate([rows, constraints, constraints]),
            np.concatenate([np.where(orders > 0, firsts[variables] + orders - 1, variables), integrals, derivatives]),
            np.append(graph.exogenous, np.zeros(count, dtype=bool)),
        )
        is_constraint = whole.rows >= graph.n_equations
        is_derivative = whole.columns - graph.n_variables == whole.rows - graph.n_equations
        return cls(whole, is_constraint & is_derivative, is_constraint & ~is_derivative)

    def testable(self, causality: Causality, absent: Nodes = ()) -> Redundancy:
        """The largest over-determined part, without these rows, whose unknowns can all be computed."""
        left_out = mask_of(self.graph.n_equations, absent)
        while True:
            part = Redundancy.of(self.graph, np.flatnonzero(left_out))
            inside = part.overdetermined[self.graph.rows] & ~self.graph.exogenous[self.graph.columns]
            lost = self._needing_derivatives(inside) if causality == "integral" else self._needing_integrals(inside)
            if not len(readers := self.graph.rows[inside & lost[self.graph.columns]]):
                return part
            left_out[readers] = True

    def _needing_derivatives(self, inside: Mask) -> Mask:
        return self._undetermined(inside & ~self.to_derivative, self.graph.exogenous)

    def _needing_integrals(self, inside: Mask) -> Mask:
        """A constraint can be used once its variable is known, and then gives the derivative."""
        graph, unknown = self.graph, ~self.graph.exogenous
        while True:
            waiting = mask_of(graph.n_equations, graph.rows[self.to_variable & unknown[graph.columns]])
            rest = self._undetermined(inside & ~waiting[graph.rows], ~unknown)
            if np.array_equal(rest, unknown):
                return rest
            unknown = rest

    def _undetermined(self, edges: Mask, known: Mask) -> Mask:
        kept = self.graph.only_edges(edges)
        graph = BipartiteGraph(kept.starts, kept.columns, known)
        matching = maximum_matching(graph)
        return mask_of(len(known), underdetermined(graph, matching, upstream_graph(graph, matching)).variables)


def _reads(system: Instrumented, sensor_orders: Mapping[int, int]) -> tuple[Indices, Indices]:
    """Each edge of the system once for each derivative that it stands for, and that derivative's order."""
    graph, incidence = system.graph, system.view.incidence
    shown, ways = incidence.edges.graph, incidence.edges.ways
    bits = (ways | ways // r.CONDITION) & r.ANY_VALUE | np.where(ways & r.ANY_PAST, r.VALUE, 0)
    keys, wanted = (g.rows.astype(np.int64) * graph.n_variables + g.columns for g in (shown, graph))
    read = np.full(len(wanted), r.VALUE)
    _, own, theirs = np.intersect1d(wanted, keys, assume_unique=True, return_indices=True)
    read[own] = np.where(incidence.continuous[shown.columns[theirs]], bits[theirs], r.VALUE)
    for place, variable in enumerate(system.sensors.tolist()):
        read[graph.starts[system.first_sensor + place]] = r.VALUE << min(sensor_orders[variable], r.MAX_ORDER)
    read[graph.exogenous[graph.columns]] = r.VALUE  # the derivative of what is known is known
    edges, orders = np.nonzero(read[:, None] >> np.arange(r.MAX_ORDER + 1) & 1)
    return indices(edges), indices(orders)
