"""The acyclification: the DAG on variables with an arc from each parent of a cluster to each of its variables."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import Digraph
from bgcm_modelica.core.ordering import Ordering


def acyclification_size(ordering: Ordering) -> int:
    """The number of its arcs, which can be quadratic in the size of the model."""
    return int(np.dot(ordering.parents.sizes.astype(np.int64), ordering.variables.sizes))


def acyclification(ordering: Ordering) -> Digraph:
    """For interchange only: separation never builds it."""
    clusters, parents = ordering.cluster_of_variable, ordering.parents
    sizes = np.append(parents.sizes, 0)[clusters]
    heads = np.repeat(np.arange(len(clusters)), sizes)
    offsets = np.arange(len(heads)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return Digraph.from_arcs(len(clusters), parents.items[parents.starts[clusters[heads]] + offsets], heads)
