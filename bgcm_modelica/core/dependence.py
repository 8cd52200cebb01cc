"""The directed graph on which separation is decided.

Each cluster is a hub between its parents and its variables: parents -> hub -> variables. That says what the
acyclification says, at linear size. ``Links`` add dependence that no equation shows, such as history; they
take no part in the matching, and clusters that they join in a cycle are merged.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Digraph, Indices, Mask, Nodes, indices, mask_of
from bgcm_modelica.core.ordering import Ordering


class Links:
    """Collects hidden nodes, numbered after the variables, and arcs among them and the variables."""

    def __init__(self, n_variables: int) -> None:
        self.n_variables = n_variables
        self.labels: list[str] = []
        self.noisy: list[int] = []
        self._tails: list[Indices] = [indices([])]
        self._heads: list[Indices] = [indices([])]

    def hidden(self, label: str, count: int = 1, *, noisy: bool = False) -> Indices:
        """New hidden nodes. A ``noisy`` one is never determined by its parents."""
        first = self.n_variables + len(self.labels)
        self.labels += [label] * count
        self.noisy += range(first, first + count) if noisy else ()
        return np.arange(first, first + count)

    def pairs(self, tails: Nodes, heads: Nodes) -> None:
        """An arc from each tail to the head at the same place. A single node on one side is repeated."""
        left, right = np.broadcast_arrays(indices(tails), indices(heads))
        self._tails.append(left)
        self._heads.append(right)

    def join(self, label: str, sources: Nodes, targets: Nodes, *, noisy: bool = False) -> None:
        """Make every source a cause of every target, through one hidden node."""
        if len(targets):
            node = self.hidden(label, noisy=noisy)
            self.pairs(sources, node)
            self.pairs(node, targets)

    def arcs(self) -> tuple[Indices, Indices]:
        return np.concatenate(self._tails), np.concatenate(self._heads)


@dataclass(frozen=True, eq=False)
class Dependence:
    """Nodes ``0 .. n_nodes - 1`` are the variables and then the hidden nodes; hub ``h`` is ``n_nodes + h``."""

    ordering: Ordering
    hidden_labels: tuple[str, ...]
    link_tails: Indices
    link_heads: Indices
    hub_of: Indices
    """Each node's cluster. Here an exogenous variable has one too."""
    noisy: Mask
    """For each hub, whether it has randomness of its own, as that of an exogenous variable does."""
    downward: Digraph

    @property
    def n_nodes(self) -> int:
        return len(self.hub_of)

    @property
    def n_variables(self) -> int:
        return self.ordering.graph.n_variables

    def determined(self, given: Nodes) -> Mask:
        """Over nodes and hubs: all that no randomness reaches except through the given variables."""
        closed = mask_of(self.downward.size, given)
        return ~self.downward.reach(self.n_nodes + np.flatnonzero(self.noisy), closed)

    def functionally_determined(self, given: Nodes) -> Mask:
        """fdet(C): the given variables, and each cluster whose parents are all in fdet(C)."""
        return self.determined(given)[: self.n_variables]

    def effects(self, variables: Nodes) -> Mask:
        """These variables, and all that they are anterior to."""
        return self.downward.reach(self.n_nodes + self.hub_of[indices(variables)])[: self.n_variables]

    @cached_property
    def moves(self) -> Digraph:
        """The moves of Bayes-ball, for any conditioning set; a query closes the states that it forbids.

        With ``s = downward.size``, state ``i`` is node or hub ``i`` entered from a child, ``s + i`` the same
        entered from a parent, and ``2 s + h`` is the turn at hub ``h`` as a collider.
        """
        down, up, size = self.downward, self.downward.reversed, self.downward.size
        hubs = np.arange(len(self.noisy), dtype=np.int32)
        # Each row is a row of `up` or `down` with one more move at its end, so nothing needs sorting.
        from_child = _inserted(up.heads, up.starts[1:], size + np.arange(size, dtype=np.int32))
        from_parent = _inserted(size + down.heads, down.starts[self.n_nodes + 1 :], 2 * size + hubs)
        sizes = np.concatenate([[0], np.diff(up.starts) + 1, np.diff(down.starts), np.ones_like(hubs)], dtype=np.int32)
        sizes[1 + size + self.n_nodes : 1 + 2 * size] += 1
        return Digraph(np.cumsum(sizes, dtype=np.int32), np.concatenate([from_child, from_parent, self.n_nodes + hubs]))

    @cached_property
    def edges(self) -> tuple[Indices, Indices]:
        """From each node to the equations that read it and to the heads of its links.

        Equation ``f`` is ``n_nodes + f`` here, and in ``inside`` and ``hub_of_any``.
        """
        graph = self.ordering.graph
        return np.append(graph.columns, self.link_tails), np.append(self.n_nodes + graph.rows, self.link_heads)

    @cached_property
    def hub_of_any(self) -> Indices:
        return np.append(self.hub_of, self.hub_of[self.ordering.matching.variable_of])

    @cached_property
    def inside(self) -> Digraph:
        """The edges and links that lie inside a cluster, in both directions."""
        tails, heads = self.edges
        keep = self.hub_of_any[tails] == self.hub_of_any[heads]
        tails, heads = tails[keep], heads[keep]
        return Digraph.from_arcs(len(self.hub_of_any), np.append(tails, heads), np.append(heads, tails))


def _inserted(items: Indices, places: Indices, extra: Indices) -> Indices:
    """``np.insert`` for places in ascending order, which it would sort again."""
    is_extra = mask_of(len(items) + len(extra), np.add(places, np.arange(len(extra), dtype=np.int32)))
    result = np.empty(len(is_extra), dtype=np.int32)
    result[is_extra], result[~is_extra] = extra, items
    return result


def dependence_graph(ordering: Ordering, links: Links | None = None) -> Dependence:
    """The graph of an ordering that has a perfect matching."""
    if not ordering.perfect:
        raise ValueError("separation needs a perfect matching")
    graph = ordering.graph
    links = links or Links(graph.n_variables)
    n_nodes = graph.n_variables + len(links.labels)
    link_tails, link_heads = links.arcs()
    tails = np.append(graph.columns, link_tails)
    heads = np.append(ordering.matching.variable_of[graph.rows], link_heads)
    if len(link_tails):
        n_hubs, labels = Digraph.from_arcs(n_nodes, heads, tails).strong_components()
    else:
        labels = np.append(ordering.cluster_of_variable, np.full(len(links.labels), -1, dtype=np.int32))
        n_hubs = ordering.n_clusters + int(np.count_nonzero(labels < 0))
        labels[labels < 0] = np.arange(ordering.n_clusters, n_hubs)
    # Number the hubs by their first node, so that the walks found do not depend on the matching.
    first = np.full(n_hubs, n_nodes, dtype=np.int32)
    np.minimum.at(first, labels, np.arange(n_nodes, dtype=np.int32))
    hub_of = (np.cumsum(mask_of(n_nodes, first), dtype=np.int32) - 1)[first][labels]
    arrows = hub_of[tails] != hub_of[heads]
    downward = Digraph.from_arcs(
        n_nodes + n_hubs,
        np.append(tails[arrows], n_nodes + hub_of),
        np.append(n_nodes + hub_of[heads[arrows]], np.arange(n_nodes, dtype=np.int32)),
    )
    noisy = mask_of(n_hubs, hub_of[np.append(np.flatnonzero(graph.exogenous), indices(links.noisy))])
    return Dependence(ordering, tuple(links.labels), link_tails, link_heads, hub_of, noisy, downward)
