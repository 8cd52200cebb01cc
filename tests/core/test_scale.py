import numpy as np
import pytest

from bgcm_modelica.core.dependence import dependence_graph
from bgcm_modelica.core.digraph import Digraph, mask_of
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.interventions import feasible_equations
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.core.separation import separate

N = 1_000_000


def line(closed):
    """Equation i reads variables i and i + 1; variable N is exogenous, and a ring's last reads 0 too."""
    rows = np.append(np.repeat(np.arange(N), 2), N - 1)
    columns = np.append(rows[:-1] + np.tile([0, 1], N), 0 if closed else N)
    return BipartiteGraph.from_edges(N, rows, columns, mask_of(N + 1, [N]))


@pytest.mark.parametrize(("closed", "clusters"), [(False, N), (True, 1)])
def test_a_million_equations_are_ordered_without_recursion(closed, clusters):
    ordering = causal_ordering(line(closed))
    assert ordering.n_clusters == clusters
    assert len(feasible_equations(ordering, 0)) == N
    assert separate(dependence_graph(ordering), [0], [9], given=[5]).separated is not closed


def test_ranks_put_every_tail_before_its_head():
    tails, heads = np.array([3, 3, 0, 2, 2]), np.array([0, 2, 1, 0, 2])
    assert Digraph.from_arcs(4, tails, heads).ranks().tolist() == [2, 3, 1, 0]
