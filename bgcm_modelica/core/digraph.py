"""Searches on directed graphs in compressed rows. All run in SciPy, in linear time, without recursion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Nodes = Sequence[int] | Indices


def indices(nodes: Nodes) -> Indices:
    return np.asarray(nodes, dtype=np.int32)


def mask_of(size: int, nodes: Nodes) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[indices(nodes)] = True
    return mask


def row_starts(rows: Indices, size: int) -> Indices:
    """The row pointer of entries that are sorted by ``rows``."""
    starts = np.zeros(size + 1, dtype=np.int32)
    np.cumsum(np.bincount(rows, minlength=size), out=starts[1:])
    return starts


@dataclass(frozen=True, eq=False)
class Search:
    """The result of a breadth-first search."""

    order: Indices
    """The nodes reached, nearest first."""
    predecessor: Indices

    def path_to(self, node: int) -> list[int]:
        """A shortest path from one of the sources to a node that was reached."""
        path, root = [], len(self.predecessor) - 1
        while node != root:
            path.append(node)
            node = int(self.predecessor[node])
        return path[::-1]


@dataclass(frozen=True, eq=False)
class Digraph:
    """The arcs from node ``i`` lead to ``heads[starts[i]:starts[i + 1]]``."""

    starts: Indices
    heads: Indices

    @classmethod
    def from_arcs(cls, size: int, tails: Indices, heads: Indices) -> Digraph:
        """Repeated arcs are merged, and each node's successors sorted."""
        matrix = csr_array((np.ones(len(tails), dtype=bool), (indices(tails), indices(heads))), (size, size))
        return cls(matrix.indptr, matrix.indices)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def tails(self) -> Indices:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.starts))

    @cached_property
    def reversed(self) -> Digraph:
        arcs = (np.ones(len(self.heads), dtype=bool), self.heads, self.starts)
        transposed = csr_array(arcs, shape=(self.size, self.size)).tocsc()
        return Digraph(transposed.indptr, transposed.indices)

    def successors(self, node: int) -> Indices:
        return self.heads[self.starts[node] : self.starts[node + 1]]

    def search(self, sources: Nodes, closed: Mask | None = None) -> Search:
        """Search from all sources at once, never entering a ``closed`` node."""
        root = self.size
        heads = np.concatenate([self.heads, indices(sources)], dtype=np.int32)
        if closed is not None:
            heads[closed[heads]] = root
        starts = np.append(self.starts, np.int32(len(heads)))
        order, predecessor = breadth_first_order(_matrix(starts, heads), root)
        return Search(order[1:], predecessor)

    def reach(self, sources: Nodes, closed: Mask | None = None) -> Mask:
        """The sources, and all that a path leads to from them."""
        return mask_of(self.size, self.search(sources, closed).order)

    def strong_components(self) -> tuple[int, Indices]:
        """Their number, and a label for each node, such that no arc leads to a higher label.

        No node may list a successor twice.
        """
        if not self.size:
            return 0, indices([])
        count, labels = connected_components(_matrix(self.starts, self.heads), connection="strong")
        # SciPy numbers the components as it completes them. It does not promise to, so check.
        if np.any(labels[self.tails] < labels[self.heads]):
            labels = Digraph.from_arcs(count, labels[self.heads], labels[self.tails]).ranks()[labels]
        return count, labels

    def ranks(self) -> Indices:
        """Each node's place in a topological order, by Kahn's method. Loops on one node are ignored."""
        waiting = np.bincount(self.heads[self.heads != self.tails], minlength=self.size).tolist()
        starts, heads = self.starts.tolist(), self.heads.tolist()
        order = [node for node, count in enumerate(waiting) if not count]
        for node in order:
            for head in heads[starts[node] : starts[node + 1]]:
                waiting[head] -= 1
                if not waiting[head]:
                    order.append(head)
        return np.argsort(order)


def _matrix(starts: Indices, heads: Indices) -> csr_array:
    # SciPy wants float weights and never reads them here; a broadcast 1.0 spares the array.
    size = len(starts) - 1
    return csr_array((np.broadcast_to(1.0, len(heads)), heads, starts), shape=(size, size))
