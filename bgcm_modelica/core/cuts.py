"""The few nodes whose removal breaks a strongly connected graph up most.

The best set is NP-hard to find (Karp, 1972), so nodes are taken greedily, each by trying it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.digraph import Digraph, Indices, Mask, row_starts

_ARCS_TO_VISIT = 500_000
_MOST_TRIALS = 200
_SLIGHT = 0.1


@dataclass(frozen=True)
class Cut:
    node: int
    largest: int
    """The size of the largest loop that is left after this cut and those before it; 0 if there is none."""


def best_cuts(graph: Digraph, ranks: Indices, usual: Mask, most: int) -> list[Cut]:
    """Among about equally good nodes, that of the lowest rank. Unusual ones only where no other helps."""
    cuts, (arcs, sizes) = list[Cut](), _on_loops(graph, np.ones(len(graph.heads), dtype=bool))
    while arcs.any() and len(cuts) < most:
        for allowed in (usual, ~usual):
            trials = [
                (v, *_on_loops(graph, arcs & (graph.heads != v))) for v in _candidates(graph, arcs, ranks, allowed)
            ]
            gains = [_weight(sizes) - _weight(after) for _, _, after in trials]
            if max(gains, default=0) > _SLIGHT * _weight(sizes):
                break
        else:
            break
        good = [trial for trial, gain in zip(trials, gains, strict=True) if gain >= (1 - _SLIGHT) * max(gains)]
        node, arcs, sizes = min(good, key=lambda trial: int(ranks[trial[0]]))
        cuts.append(Cut(node, int(sizes.max(initial=0))))
    return cuts


def _weight(sizes: Indices) -> int:
    return int((sizes.astype(np.int64) ** 2).sum())


def _on_loops(graph: Digraph, arcs: Mask) -> tuple[Mask, Indices]:
    """Those of the arcs that lie on a loop, and the sizes of the strong components that they form."""
    labels = Digraph(row_starts(graph.tails[arcs], graph.size), graph.heads[arcs]).strong_components()[1]
    sizes = np.bincount(labels)
    return arcs & (labels[graph.tails] == labels[graph.heads]), sizes[sizes > 1]


def _candidates(graph: Digraph, arcs: Mask, ranks: Indices, allowed: Mask) -> list[int]:
    """One node of each unbranched chain, since all of those cut the same loops; the busiest chains first."""
    tails, heads = graph.tails[arcs], graph.heads[arcs]
    leaving, entering = (np.bincount(ends, minlength=graph.size) for ends in (tails, heads))
    link = (leaving[tails] == 1) & (entering[heads] == 1)
    both_ways = np.append(tails[link], heads[link]), np.append(heads[link], tails[link])
    chain = Digraph.from_arcs(graph.size, *both_ways).strong_components()[1]
    nodes = np.flatnonzero(allowed & (entering > 0))
    nodes = nodes[np.argsort(ranks[nodes], kind="stable")]
    nodes = nodes[np.unique(chain[nodes], return_index=True)[1]]
    branches = np.bincount(chain, leaving + entering - 2)[chain[nodes]]
    count = min(_MOST_TRIALS, _ARCS_TO_VISIT // len(tails))
    return list(nodes[np.lexsort((ranks[nodes], -branches))][:count].tolist())
