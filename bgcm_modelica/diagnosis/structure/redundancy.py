"""The over-determined part of a system, which is all that data can contradict.

Take a maximum matching, and draw an arc from each equation to those matched to the variables it reads. An
unmatched equation is *spare*, and all that it reaches is a minimal over-determined set: one test. A fault is
detectable if some spare equation reaches it. Two faults can be told apart if disjoint paths reach them, since
then both can be made spare at once. So the equivalence classes of Krysander, Åslund and Nyberg (2008) are the
sets of equations with a common dominator, and one search finds them all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Digraph, Indices, Mask, Nodes, indices
from bgcm_modelica.core.dulmage_mendelsohn import upstream_graph
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import Matching, maximum_matching
from bgcm_modelica.diagnosis.structure.dominators import outermost_dominators


@dataclass(frozen=True, eq=False)
class Redundancy:
    """A maximum matching and its spare equations. An equation that is neither matched nor spare is left out."""

    graph: BipartiteGraph
    matching: Matching
    spare: Indices

    @classmethod
    def of(cls, graph: BipartiteGraph, absent: Nodes = ()) -> Redundancy:
        """Of the system without the ``absent`` equations."""
        present = np.ones(graph.n_equations, dtype=bool)
        present[indices(absent)] = False
        matching = maximum_matching(graph.only_edges(present[graph.rows]))
        return cls(graph, matching, np.flatnonzero(present & (matching.variable_of < 0)))

    @cached_property
    def upstream(self) -> Digraph:
        return upstream_graph(self.graph, self.matching)

    @cached_property
    def overdetermined(self) -> Mask:
        return self.upstream.reach(self.spare)

    @cached_property
    def classes(self) -> Indices:
        """For each equation, the one that stands for its class; -1 outside the over-determined part."""
        return outermost_dominators(self.upstream, self.spare)

    def responding(self, rows: Nodes) -> list[int]:
        """The spare equations whose tests hold any of these rows."""
        return list(self.spare[self.upstream.reversed.reach(rows)[self.spare]].tolist())

    def minimal_set(self, spare: int) -> Indices:
        """The one minimal over-determined set that holds this spare equation and no other."""
        return np.sort(self.upstream.search([spare]).order)

    def without(self, equation: int, through: int | None = None) -> Redundancy:
        """With an over-determined equation left out. A spare one steps in: ``through``, or else the nearest."""
        path = self.upstream.search(self.spare if through is None else [through]).path_to(equation)
        matching = shifted(self.matching, path)
        return Redundancy(self.graph, matching, self.spare[self.spare != path[0]])

    def minimal_sets(self) -> Iterator[Indices]:
        """Every minimal over-determined set, once each. There can be exponentially many.

        Leave out one class at a time. A class whose turn has passed stays in, which rules out repeats.
        """
        stack: list[Iterator[tuple[Redundancy, Mask]]] = [iter([(self, self.overdetermined)])]
        while stack:
            part, removable = next(stack[-1], (None, self.overdetermined))
            if part is None:
                stack.pop()
            elif len(part.spare) == 1:
                yield np.flatnonzero(part.overdetermined)
            else:
                stack.append(part._smaller_parts(removable))

    def _smaller_parts(self, removable: Mask) -> Iterator[tuple[Redundancy, Mask]]:
        choices = np.setdiff1d(self.classes[self.overdetermined], self.classes[~removable])
        for place in range(len(choices) - max(len(self.spare) - 2, 0)):
            yield self.without(choices[place]), np.isin(self.classes, choices[place + 1 :])


def shifted(matching: Matching, path: list[int]) -> Matching:
    """Each equation of an alternating path takes the next one's variable, so that the last is unmatched."""
    variable_of = matching.variable_of.copy()
    variable_of[path[:-1]] = variable_of[path[1:]]
    variable_of[path[-1]] = -1
    return Matching.of_equations(variable_of, len(matching.equation_of))


def numbered(labels: Indices) -> Indices:
    """The same partition, numbered from 0 in order of appearance; -1 stays. No matching shows in the result."""
    numbers = np.full(len(labels), -1, dtype=np.int32)
    _, firsts, inverse = np.unique(labels[labels >= 0], return_index=True, return_inverse=True)
    numbers[labels >= 0] = np.argsort(np.argsort(firsts))[inverse]
    return numbers
