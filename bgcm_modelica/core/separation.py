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
from bgcm_modelica.core.digraph import Mask, Nodes, indices, mask_of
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
    down, size = dependence.downward, dependence.downward.size
    if determinism:
        pinned = dependence.determined(given)
    else:
        pinned = mask_of(size, given)
        loose = mask_of(size, down.heads[~pinned[down.tails]])[dependence.n_nodes :] | dependence.noisy
        pinned[dependence.n_nodes :] = ~loose
    activated = down.reversed.reach(given)[dependence.n_nodes :]
    search = dependence.moves.search(a, closed=np.concatenate([pinned, pinned, ~activated]))
    goal = mask_of(size, np.append(indices(b), indices(inputs)))
    arrivals = search.order[np.concatenate([goal, goal, np.zeros_like(activated)])[search.order]]
    walk = None
    if len(arrivals):
        states = np.array(search.path_to(int(arrivals[0])))
        steps = states[states < 2 * size] % size
        walk = lift(dependence, steps[np.append(True, np.diff(steps) != 0)].tolist())
    return Verdict(pinned[: dependence.n_variables], walk)
