"""B-separation and b-separation, each by one linear search.

A walk is blocked by a collider segment that is not anterior to the conditioning set C, or by a non-collider
segment with an exit that is *pinned*: in fdet(C) for B-separation, in C itself for b-separation. On the graph
with a hub for each cluster, that is Bayes-ball (Shachter, 1998), where a hub counts as given once all its
parents are pinned.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.dependence import Dependence
from bgcm_modelica.core.digraph import Mask, Nodes, Search, indices, mask_of
from bgcm_modelica.core.walks import Walk, lift


@dataclass(frozen=True, eq=False)
class Verdict:
    pinned: Mask
    """The variables that block a walk which leaves through them."""
    walk: Walk | None
    """An open walk from A to B, or None if there is none."""

    @property
    def separated(self) -> bool:
        return self.walk is None


def separate(
    dependence: Dependence,
    a: Nodes,
    b: Nodes,
    given: Nodes = (),
    inputs: Nodes = (),
    *,
    determinism: bool = True,
) -> Verdict:
    """Whether A is B-separated from B given C; b-separated without ``determinism``. The sets may overlap.

    With non-random ``inputs`` J, the test is of A against B and J together, so it is not symmetric.
    """
    size = dependence.downward.size
    pinned = dependence.determined(given) if determinism else _given_with_hubs(dependence, given)
    search = _bayes_ball(dependence, a, given, pinned)
    goal = mask_of(size, np.append(indices(b), indices(inputs)))
    arrivals = search.order[np.concatenate([goal, goal, np.zeros_like(dependence.noisy)])[search.order]]
    walk = None
    if len(arrivals):
        states = np.array(search.path_to(int(arrivals[0])))
        steps = states[states < 2 * size] % size
        walk = lift(dependence, steps[np.append(True, np.diff(steps) != 0)].tolist())
    return Verdict(pinned[: dependence.n_variables], walk)


def connected(dependence: Dependence, a: Nodes, given: Nodes = ()) -> Mask:
    """All variables that are not B-separated from A given C."""
    size = dependence.downward.size
    states = _bayes_ball(dependence, a, given, dependence.determined(given)).order
    return mask_of(size, states[states < 2 * size] % size)[: dependence.n_variables]


def _bayes_ball(dependence: Dependence, a: Nodes, given: Nodes, pinned: Mask) -> Search:
    activated = dependence.downward.reversed.reach(given)[dependence.n_nodes :]
    return dependence.moves.search(a, closed=np.concatenate([pinned, pinned, ~activated]))


def _given_with_hubs(dependence: Dependence, given: Nodes) -> Mask:
    down = dependence.downward
    pinned = mask_of(down.size, given)
    loose = mask_of(down.size, down.heads[~pinned[down.tails]])[dependence.n_nodes :] | dependence.noisy
    pinned[dependence.n_nodes :] = ~loose
    return pinned
