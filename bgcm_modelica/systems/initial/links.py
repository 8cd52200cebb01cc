"""Dependence through initial conditions, in the trajectory view.

A state's signal is determined by its parents only together with its initial value. So whatever an initial
condition reads is a cause of the states and free parameters that it may fix: those anterior to what it
constrains. Taken alone, that would join every cascade of tanks into one cluster. But a condition cannot fix a
cluster that its own conditions have *settled* already, so those are passed over.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.dependence import Links
from bgcm_modelica.core.digraph import Indices, Mask, Nodes, indices, mask_of
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import Opaque, Ref
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.systems.initial.conditions import columns_of, condition_ways, remembered, value_reads

_LABEL = "initial conditions"


@dataclass(frozen=True)
class _Condition:
    """An initial equation or a fixed start."""

    reads: list[int]
    pins: int
    """The one state or remembered variable that it sets from known parameters alone, or -1."""


class InitialConditions:
    """Adds the links of one model. ``position`` gives each column of the incidence its node in ``links``."""

    def __init__(self, incidence: Incidence, links: Links, position: Indices) -> None:
        assert incidence.offsets is not None
        self._incidence, self._links, self._position = incidence, links, position
        self._ordering = ordering = incidence.ordering
        graph = ordering.graph
        self._cluster_of = ordering.cluster_of_variable
        self._memory, self._states = remembered(incidence) & ~incidence.states, incidence.states
        self._freedom = incidence.offsets.freedom
        self._free = mask_of(graph.n_variables, incidence.columns(incidence.parameters.free))
        self._known = np.array([_is_given(incidence, name) for name in incidence.variables], dtype=bool)
        self._known &= ~self._free & ~ordering.posterior_variables(graph.rows[self._free[graph.columns]])
        self._independent = incidence.independent_states

    def link(self) -> None:
        conditions = list(self._conditions())
        pinned = mask_of(len(self._free), [c.pins for c in conditions if c.pins >= 0])
        reaching = []  # (what is read, what is constrained), where more than one variable may be fixed
        for condition in conditions:
            if condition.pins >= 0:
                self._direct(condition.reads, condition.pins)
            if condition.pins < 0 or not (self._independent[condition.pins] or self._memory[condition.pins]):
                reaching.append((condition.reads, condition.reads))
        # A tool completes the initial system from start values that are not fixed, and their default of 0.
        for v, reads in self._starts(fixed=False):
            if self._states[v] or self._memory[v] or self._free[v]:
                self._direct(reads, v)
            if self._states[v] and not self._independent[v] and not pinned[v]:
                reaching.append(([*reads, v], [v]))
            elif reads and not self._independent[v]:
                reaching.append((reads, [v]))
        self._reach(reaching, ~self._settle(conditions, pinned), self._free)

        resets = []
        for reinit in self._incidence.model.reinits:
            v = self._incidence.index[reinit.variable]
            reads = value_reads(self._incidence, reinit.value)
            self._direct(reads, v)
            resets += [] if self._independent[v] else [([*reads, v], [v])]
        self._reach(resets, self._freedom > 0, np.zeros_like(self._free))

    def _conditions(self) -> Iterator[_Condition]:
        for v, reads in self._starts(fixed=True):
            pins = (self._states[v] or self._memory[v]) and self._known[reads].all()
            # On a discrete variable, a fixed start sets only pre(v).
            if pins or self._memory[v] or self._incidence.continuous[v]:
                yield _Condition([*reads, v], v if pins else -1)
        for equation in self._incidence.parameters.conditions:
            ways = condition_ways(self._incidence, equation)
            reads = columns_of(self._incidence, ways)
            unknown = [v for v in reads if not self._known[v]]
            if isinstance(equation.rhs, Opaque) and isinstance(equation.lhs, Ref):
                unknown = [self._incidence.index[equation.lhs.name]]  # an FMU's is explicit
            way = ways[self._incidence.variables[unknown[0]]] & ~r.SURE if len(unknown) == 1 else 0
            pins = (way == r.VALUE and self._states[unknown[0]]) or (
                way in (r.VALUE, r.PAST["pre"]) and self._memory[unknown[0]]
            )
            yield _Condition(reads, unknown[0] if pins else -1)

    def _starts(self, *, fixed: bool) -> Iterator[tuple[int, list[int]]]:
        """The variables whose start value matters, each with what that reads."""
        model = self._incidence.model
        for v, variable in enumerate(model.variables.values()):
            if (variable.is_unknown or self._free[v]) and variable.fixed == fixed:
                reads = value_reads(self._incidence, variable.attributes.get("start"))
                if fixed or reads or self._states[v]:
                    yield v, reads

    def _settle(self, conditions: list[_Condition], pinned: Mask) -> Mask:
        """The clusters whose initial values no other condition can fix."""
        ordering = self._ordering
        loose = self._count(self._memory & ~pinned) > 0
        settled: Mask = ~loose & ((self._freedom == 0) | (self._count(self._states & ~pinned) == 0))
        place = np.append(np.argsort(ordering.sequence), -1)
        own: dict[int, list[_Condition]] = {}
        for condition in conditions:
            if condition.reads and not (condition.pins >= 0 and self._memory[condition.pins]):
                clusters = self._cluster_of[condition.reads]
                own.setdefault(int(clusters[np.argmax(place[clusters])]), []).append(condition)
        # Where all that a cluster and its conditions read is settled, they can fix nothing but the cluster.
        calm = np.append(settled, True)
        calm[ordering.cluster_of_equation[ordering.graph.rows[self._free[ordering.graph.columns]]]] = False
        calm[:-1] = ~ordering.causes.reversed.reach(np.flatnonzero(~calm))
        for cluster in ordering.sequence[~calm[ordering.sequence]].tolist():
            parents = ordering.parents[cluster]
            calm[cluster] = calm[self._cluster_of[parents]].all() and not self._free[parents].any()
            if calm[cluster] and not settled[cluster]:
                fixing = [c for c in own.get(cluster, ()) if self._fixes_only(c, cluster, calm)]
                settled[cluster] = calm[cluster] = not loose[cluster] and len(fixing) >= self._freedom[cluster]
                for condition in fixing if settled[cluster] else ():
                    self._direct(condition.reads, self._representative(cluster))
        return settled

    def _fixes_only(self, condition: _Condition, cluster: int, calm: Mask) -> bool:
        others = self._cluster_of[condition.reads]
        others = others[others != cluster]
        return bool(calm[others].all() and not self._free[condition.reads].any())

    def _reach(self, conditions: list[tuple[list[int], list[int]]], open_clusters: Mask, free: Mask) -> None:
        """Link what each condition reads to the open clusters and free parameters anterior to its targets.

        A reversed copy of the ordering, in hidden nodes, carries the links upstream at linear cost.
        """
        ordering, links, graph = self._ordering, self._links, self._ordering.graph
        reading = free[graph.columns]
        readers = ordering.cluster_of_equation[graph.rows[reading]]
        passing = ordering.causes.reversed.reach(np.append(np.flatnonzero(open_clusters), readers))
        constrained = self._cluster_of[indices([v for _, targets in conditions for v in targets])]
        passing &= ordering.causes.reach(constrained[constrained >= 0])
        copy = np.full(ordering.n_clusters + 1, -1)
        copy[np.flatnonzero(passing)] = links.hidden(_LABEL, int(passing.sum()))
        tails, heads = ordering.causes.tails, ordering.causes.heads
        onward = passing[tails] & passing[heads]
        links.pairs(copy[tails[onward]], copy[heads[onward]])
        links.pairs(copy[readers[passing[readers]]], self._position[graph.columns[reading][passing[readers]]])
        for cluster in np.flatnonzero(passing & open_clusters).tolist():
            links.pairs([copy[cluster]], [self._position[self._representative(cluster)]])
        for reads, targets in conditions:
            entries = [self._position[v] if free[v] else copy[self._cluster_of[v]] for v in targets]
            links.join(_LABEL, self._position[reads], [node for node in entries if node >= 0])

    def _direct(self, reads: Nodes, target: int) -> None:
        if others := [v for v in reads if v != target]:
            self._links.join(_LABEL, self._position[others], [self._position[target]])

    def _representative(self, cluster: int) -> int:
        members = self._ordering.variables[cluster]
        return int(members[np.argmax(self._states[members] | self._memory[members])])

    def _count(self, variables: Mask) -> Indices:
        return np.bincount(self._cluster_of[variables], minlength=self._ordering.n_clusters)


def _is_given(incidence: Incidence, name: str) -> bool:
    variable = incidence.model.variables.get(name)
    return name == "time" if variable is None else not variable.is_unknown
