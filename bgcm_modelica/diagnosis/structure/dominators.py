"""The outermost dominator of each node of a directed graph.

A node dominates another if every path from the sources to that one passes through it. By Menger's theorem, two
nodes can be reached along disjoint paths exactly when no node dominates both. Semidominators (Lengauer and
Tarjan, 1979) decide this for all pairs at once, in O(E log V).
"""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import Digraph, Indices, indices


def outermost_dominators(graph: Digraph, sources: Indices) -> Indices:
    """For each node, its dominator that is nearest to the sources, maybe itself; -1 if it is not reached."""
    nodes, parents = _depth_first(graph, sources.tolist())
    number = np.full(graph.size, -1, dtype=np.int32)
    number[nodes] = np.arange(1, len(nodes) + 1)
    reached = number[graph.tails] > 0
    backward = Digraph.from_arcs(
        len(parents),
        np.append(number[graph.heads[reached]], number[sources]),
        np.append(number[graph.tails[reached]], np.zeros(len(sources), dtype=np.int32)),
    )
    semi = _semidominators(backward, parents)
    # A node's immediate dominator is the nearest one that its parent and its semidominator share.
    outermost = list(range(len(parents)))
    for v in range(1, len(parents)):
        if semi[v] and outermost[semi[v]] == outermost[parents[v]]:
            outermost[v] = outermost[parents[v]]
    found = np.full(graph.size, -1, dtype=np.int32)
    found[nodes] = nodes[indices(outermost[1:]) - 1]
    return found


def _depth_first(graph: Digraph, sources: list[int]) -> tuple[Indices, list[int]]:
    """The nodes in preorder, numbered from 1, and each number's parent. Number 0 is a root above the sources."""
    starts, heads = graph.starts.tolist(), graph.heads.tolist()
    seen = bytearray(graph.size)
    nodes, parents = [], [0]
    stack = [(0, iter(sources))]
    while stack:
        number, successors = stack[-1]
        for node in successors:
            if not seen[node]:
                seen[node] = True
                nodes.append(node)
                parents.append(number)
                stack.append((len(nodes), iter(heads[starts[node] : starts[node + 1]])))
                break
        else:
            stack.pop()
    return indices(nodes), parents


def _semidominators(backward: Digraph, parents: list[int]) -> list[int]:
    starts, predecessors = backward.starts.tolist(), backward.heads.tolist()
    semi, ancestor = parents.copy(), parents.copy()
    least = parents.copy()  # the least semidominator on the compressed path from a node up to its ancestor
    for w in range(len(parents) - 1, 0, -1):
        best = semi[w]
        for v in predecessors[starts[w] : starts[w + 1]]:
            if v > w:
                path, top = [], v
                while ancestor[top] > w:
                    path.append(top)
                    top = ancestor[top]
                for node in reversed(path):
                    least[node] = min(least[node], least[ancestor[node]])
                    ancestor[node] = ancestor[top]
                v = least[v]
            if v < best:
                best = v
        semi[w] = least[w] = best
    return semi
