"""Simon's causal ordering.

A maximum matching gives each equation a variable. Equations that need each other's variables, in a cycle,
form a cluster and are solved together. An edge inside a cluster is double; every other edge points from its
variable to its equation. None of this depends on which matching was found (Dulmage and Mendelsohn, 1958).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Digraph, Indices, Mask, Nodes, indices, mask_of, row_starts
from bgcm_modelica.core.dulmage_mendelsohn import Part, overdetermined, underdetermined, upstream_graph
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import Matching, maximum_matching


@dataclass(frozen=True, eq=False)
class Groups:
    """Indices grouped by cluster: ``groups[c]`` holds those of cluster ``c``, in ascending order."""

    starts: Indices
    items: Indices

    @classmethod
    def by_label(cls, labels: Indices, count: int) -> Groups:
        """Group the positions in ``labels``; a label of -1 is in no group."""
        order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
        return cls(row_starts(labels[order], count), order)

    def __getitem__(self, cluster: int) -> Indices:
        return self.items[self.starts[cluster] : self.starts[cluster + 1]]

    @property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    @property
    def firsts(self) -> Indices:
        """The lowest item of each group, of which none may be empty."""
        return self.items[self.starts[:-1]]

    def lists(self) -> list[list[int]]:
        starts, items = self.starts.tolist(), self.items.tolist()
        return [items[starts[c] : starts[c + 1]] for c in range(len(starts) - 1)]


@dataclass(frozen=True, eq=False)
class Ordering:
    """The clusters of the well-determined part, numbered so that causes come before their effects.

    The numbers depend on the matching; ``sequence`` gives an order that does not. Exogenous variables, and
    the over- and under-determined parts, have the cluster -1.
    """

    graph: BipartiteGraph
    matching: Matching
    upstream: Digraph
    n_clusters: int
    cluster_of_equation: Indices
    cluster_of_variable: Indices
    overdetermined: Part
    underdetermined: Part

    @property
    def perfect(self) -> bool:
        """Whether the equations and the endogenous variables have a perfect matching."""
        return not self.overdetermined and not self.underdetermined

    @cached_property
    def double(self) -> Mask:
        """The partial orientation: for each edge, whether it lies inside a cluster."""
        cluster = self.cluster_of_equation[self.graph.rows]
        inside: Mask = (cluster >= 0) & (cluster == self.cluster_of_variable[self.graph.columns])
        return inside

    @cached_property
    def equations(self) -> Groups:
        return Groups.by_label(self.cluster_of_equation, self.n_clusters)

    @cached_property
    def variables(self) -> Groups:
        return Groups.by_label(self.cluster_of_variable, self.n_clusters)

    @cached_property
    def parents(self) -> Groups:
        """The variables that each cluster's equations read from outside it."""
        cluster = self.cluster_of_equation[self.graph.rows]
        arrows = (cluster >= 0) & ~self.double
        reads = BipartiteGraph.from_edges(
            self.n_clusters, cluster[arrows], self.graph.columns[arrows], self.graph.exogenous
        )
        return Groups(reads.starts, reads.columns)

    @cached_property
    def causes(self) -> Digraph:
        """On clusters: an arc from each to those that hold its parents."""
        tails = np.repeat(np.arange(self.n_clusters), self.parents.sizes)
        heads = self.cluster_of_variable[self.parents.items]
        return Digraph.from_arcs(self.n_clusters, tails[heads >= 0], heads[heads >= 0])

    @cached_property
    def depths(self) -> Indices:
        """For each cluster, the length of the longest chain of clusters before it."""
        depths = [0] * self.n_clusters
        for cluster, cause in zip(self.causes.tails.tolist(), self.causes.heads.tolist(), strict=True):
            if depths[cluster] <= depths[cause]:
                depths[cluster] = depths[cause] + 1
        return indices(depths)

    @cached_property
    def sequence(self) -> Indices:
        """The clusters, causes first: by depth, then by their first variable."""
        return np.lexsort((self.variables.firsts, self.depths))

    def anterior_equations(self, variables: Nodes) -> Mask:
        """The equations from which a walk along arrows and double edges leads to one of the variables."""
        own = self.matching.equation_of[indices(variables)]
        return self.upstream.reach(own[own >= 0])

    def anterior_variables(self, variables: Nodes) -> Mask:
        """These variables, and their causes."""
        read = self.graph.columns[self.anterior_equations(variables)[self.graph.rows]]
        return mask_of(self.graph.n_variables, np.append(read, indices(variables)))

    def posterior_variables(self, equations: Nodes) -> Mask:
        """The variables to which one of the equations is anterior."""
        reached = self.matching.variable_of[self.upstream.reversed.reach(equations)]
        return mask_of(self.graph.n_variables, reached[reached >= 0])


def causal_ordering(graph: BipartiteGraph, matching: Matching | None = None) -> Ordering:
    """Order the graph, in linear time after the matching. A maximum ``matching`` may be supplied."""
    matching = matching or maximum_matching(graph)
    upstream = upstream_graph(graph, matching)
    over, under = overdetermined(matching, upstream), underdetermined(graph, matching, upstream)
    count, labels = upstream.strong_components()
    if over or under:
        singular = mask_of(count, labels[np.append(over.equations, under.equations)])
        count -= int(singular.sum())
        labels = np.where(singular, -1, np.cumsum(~singular) - 1)[labels]
    cluster_of_variable = np.append(labels, np.int32(-1))[matching.equation_of]
    return Ordering(graph, matching, upstream, count, labels, cluster_of_variable, over, under)
