"""The fewest sensors to add for the isolability that all candidates together would give.

Where a choice of sensors cannot tell fault i from fault j, leave out j: any choice that can must measure some
effect of i in what remains (Krysander and Frisk, 2008). That set of candidates is a *demand*. Collect demands from
choices that fail, and meet them, first greedily and then with as few sensors as possible. No choice is smaller than
the smallest that meets some demands, so that one is minimal once it succeeds, or the greedy one is as small.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bgcm_modelica.core.digraph import Indices, Mask, indices
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.ordering import Groups
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy, numbered
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.progress import announce

# Work is counted in visited edges, not in seconds, so that the answer is the same on every machine.
_GREEDY_WORK = 1_500_000_000
_EXACT_WORK = 150_000_000
_DECOMPOSITION_WORK = 50
_DEMAND_BYTES = 300_000_000
_EXACT_ROUNDS = 60
_DEMANDS_A_ROUND = 400
_SOLVER_NODES = 200
_SOLVER_ENTRIES = 300_000


@dataclass(frozen=True, eq=False)
class Choice:
    variables: Indices
    at_least: int
    """No choice has fewer sensors."""
    groups: Indices
    """Each fault's group with these sensors; -1 where it stays undetectable."""


def with_sensors(graph: BipartiteGraph, variables: Indices) -> BipartiteGraph:
    """With one more equation for each of the variables, which reads it alone."""
    starts = np.append(graph.starts, graph.starts[-1] + np.arange(1, len(variables) + 1))
    return BipartiteGraph(indices(starts), indices(np.append(graph.columns, variables)), graph.exogenous)


def place_sensors(graph: BipartiteGraph, faults: Indices, candidates: Indices) -> Choice:
    """Among equally useful ``candidates``, the earlier one is taken."""
    search = _Search(graph, faults, candidates)
    best = search.pruned(search.completed([]))
    at_least, limit = min(len(best), 1), search.work + _EXACT_WORK
    for _ in range(_EXACT_ROUNDS):
        if at_least == len(best) or search.work > limit or (fewest := _fewest(search.demands)) is None:
            break
        at_least = len(fewest)
        if at_least < len(best):
            best = min(best, search.pruned(search.completed(fewest)), key=len)
    return Choice(candidates[sorted(best)], at_least, search.goal)


class _Search:
    """Choices are lists of places in ``candidates``."""

    def __init__(self, graph: BipartiteGraph, faults: Indices, candidates: Indices) -> None:
        self._graph, self._faults, self._candidates = graph, faults, candidates
        self.demands: list[Mask] = []
        self.work = 0
        self.goal = numbered(self._redundancy(list(range(len(candidates)))).classes[faults])
        _, firsts = np.unique(self.goal, return_index=True)
        self._leaders = faults[firsts[self.goal[firsts] >= 0]]

    def completed(self, choice: list[int]) -> list[int]:
        choice = choice.copy()
        too_large = len(self._leaders) * len(self._candidates) > _DEMAND_BYTES
        while unmet := self._unmet(choice):
            if too_large or self.work > _GREEDY_WORK:
                raise AnalysisError(
                    f"placing sensors for {len(self._faults):,} faults in a model of this size takes too long",
                    remedy="Name the faults that matter with --fault, or the possible sensors with --candidate.",
                )
            self.demands += unmet
            table, waiting = np.array(unmet), np.ones(len(unmet), dtype=bool)
            counts = table.sum(axis=0)
            while waiting.any():
                choice.append(int(counts.argmax()))
                met = waiting & table[:, choice[-1]]
                counts -= table[met].sum(axis=0)
                waiting &= ~met
            announce(f"Placing sensors: {len(choice):,} so far")
        return choice

    def pruned(self, choice: list[int]) -> list[int]:
        """Without the sensors that later ones made needless."""
        meets = np.array([demand[choice] for demand in self.demands]).reshape(len(self.demands), len(choice))
        kept, counts = choice.copy(), meets.sum(axis=1)
        for place, sensor in enumerate(choice):
            if (counts[meets[:, place]] > 1).all() and self.work < _GREEDY_WORK:
                rest = [other for other in kept if other != sensor]
                if unmet := self._unmet(rest):
                    self.demands += unmet
                else:
                    kept, counts = rest, counts - meets[:, place]
        return kept

    def _redundancy(self, choice: list[int]) -> Redundancy:
        self.work += _DECOMPOSITION_WORK * len(self._graph.columns)
        return Redundancy.of(with_sensors(self._graph, self._candidates[choice]))

    def _unmet(self, choice: list[int]) -> list[Mask]:
        """Some demands that the choice does not meet; none if it reaches the goal."""
        redundancy = self._redundancy(choice)
        # The faults of one group of the goal share their fate under every choice, so one stands for all.
        labels = numbered(redundancy.classes[self._leaders])
        found = [self._demand(redundancy, fault) for fault in _spread(self._leaders[labels < 0])]
        groups = Groups.by_label(labels, int(labels.max(initial=-1)) + 1)
        for group in np.flatnonzero(groups.sizes > 1).tolist():
            if len(found) >= _DEMANDS_A_ROUND:
                break
            first, *others = _spread(self._leaders[groups[group]])
            rest = redundancy.without(first)
            found += [self._demand(rest, fault) for fault in others]
        return list({demand.tobytes(): demand for demand in found}.values())

    def _demand(self, redundancy: Redundancy, fault: int) -> Mask:
        self.work += len(self._graph.columns)
        effects = np.append(redundancy.upstream.reversed.reach([fault]), False)
        return effects[redundancy.matching.equation_of[self._candidates]]


def _spread(faults: Indices) -> list[int]:
    return list(faults[:: len(faults) // _DEMANDS_A_ROUND + 1])


def _fewest(demands: list[Mask]) -> list[int] | None:
    """A smallest choice that meets the demands, or None where that is too hard to prove."""
    from scipy.optimize import LinearConstraint, milp

    table = np.array(demands)
    _, distinct = np.unique(np.packbits(table, axis=0), axis=1, return_index=True)
    distinct.sort()
    matrix = csr_array(table[:, distinct], dtype=np.float64)
    if matrix.nnz > _SOLVER_ENTRIES:
        return None
    ones = np.ones(len(distinct))
    options = {"node_limit": _SOLVER_NODES, "mip_rel_gap": 0}
    result = milp(ones, integrality=ones, constraints=LinearConstraint(matrix, lb=1), options=options)
    return distinct[result.x > 0.5].tolist() if result.success else None
