"""Turns a walk over variables and hubs into one over variables and equations, which a person can check."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bgcm_modelica.core.dependence import Dependence
from bgcm_modelica.core.digraph import Digraph, mask_of


@dataclass(frozen=True)
class Walk:
    nodes: tuple[int, ...]
    """Variables and hidden nodes by their index; equation ``f`` is ``Dependence.n_nodes + f``."""
    edges: tuple[str, ...]
    """Between each node and the next: ``->``, ``<-``, or ``==`` inside a cluster."""


def lift(dependence: Dependence, steps: list[int]) -> Walk:
    """Replace each hub in ``node, hub, node, ...`` by a path through its cluster."""
    hub_of, (tails, heads) = dependence.hub_of_any, dependence.edges
    on_walk = mask_of(len(hub_of), steps[0::2])[tails]
    readers = Digraph.from_arcs(len(hub_of), tails[on_walk], heads[on_walk])

    def doors(node: int, hub: int) -> list[int]:
        """Where a walk from ``node`` first stands in the cluster."""
        if hub_of[node] == hub:
            return [node]
        found = readers.successors(node)
        return [int(head) for head in found[hub_of[found] == hub]]

    hubs = [step - dependence.n_nodes for step in steps[1::2]]
    ends = list(pairwise(steps[0::2]))
    # One search crosses all clusters at once, as no edge of `inside` joins two. A second visit needs another.
    rounds: dict[int, list[int]] = {}
    visits: Counter[int] = Counter()
    for segment, hub in enumerate(hubs):
        rounds.setdefault(visits[hub], []).append(segment)
        visits[hub] += 1
    crossings = {}
    for segments in rounds.values():
        search = dependence.inside.search([door for s in segments for door in doors(ends[s][0], hubs[s])])
        distance = np.zeros(readers.size, dtype=np.int32)
        distance[search.order] = np.arange(len(search.order))
        for s in segments:
            crossings[s] = search.path_to(min(doors(ends[s][1], hubs[s]), key=distance.__getitem__))

    nodes, edges = [steps[0]], []
    for segment, (start, end) in enumerate(ends):
        path = crossings[segment]
        if path[0] != start:
            nodes.append(path[0])
            edges.append("->")
        nodes += path[1:]
        edges += ["=="] * (len(path) - 1)
        if path[-1] != end:
            nodes.append(end)
            edges.append("<-")
    return Walk(tuple(nodes), tuple(edges))
