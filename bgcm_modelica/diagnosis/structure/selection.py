"""A small set of tests with the detectability and isolability of all of them.

The tests that remain once a fault is left out respond to every fault that can be told from it. So a test for any
pair of faults can be built on demand, and none has to be found by enumeration. The choice among them is greedy.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, mask_of
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy

_FEW_SETS = 200
_FEW_GROUPS = 40
_FEW_EQUATIONS = 2000
_PIVOTS = 32
_PIVOT_WORK = 100_000_000
_SPARES_TRIED = 8


def select_tests(redundancy: Redundancy, groups: Indices) -> list[Indices]:
    """Minimal over-determined sets, none of which can be spared. ``groups`` has one equation of each group."""
    # Row j, column i: how many tests respond to group i and not to j. The last row stands for "no fault".
    cover = np.zeros((len(groups) + 1, len(groups)), dtype=np.int32)
    np.fill_diagonal(cover, 1)

    def pairs(test: Indices) -> tuple[Indices, ...]:
        signature = mask_of(redundancy.graph.n_equations, test)[groups]
        return np.ix_(np.append(~signature, True), signature)

    chosen: list[Indices] = []
    every = _all_if_few(redundancy, len(groups))
    while not cover.all():
        offered = every or _offers(redundancy, groups, cover == 0)
        chosen.append(max(offered, key=lambda test: (np.count_nonzero(cover[pairs(test)] == 0), -len(test))))
        cover[pairs(chosen[-1])] += 1
    kept = []
    for test in reversed(chosen):
        if (cover[pairs(test)] > 1).all():
            cover[pairs(test)] -= 1
        else:
            kept.append(test)
    return sorted(kept, key=lambda test: (len(test), test.tolist()))


def _all_if_few(redundancy: Redundancy, n_groups: int) -> list[Indices]:
    if n_groups > _FEW_GROUPS or redundancy.graph.n_equations > _FEW_EQUATIONS:
        return []
    every = list(islice(redundancy.minimal_sets(), _FEW_SETS + 1))
    return every if len(every) <= _FEW_SETS else []


def _offers(redundancy: Redundancy, groups: Indices, open_pairs: Mask) -> Iterator[Indices]:
    """Tests that each settle an open pair of the row that has the most."""
    row = int(open_pairs.sum(axis=1).argmax())
    part = redundancy.without(groups[row]) if row < len(groups) else redundancy
    wanted = groups[open_pairs[row]]
    yield from _responding(part, wanted)
    # Leave out more: first the groups that this row is done with, and those that others must yet be told from.
    urgency = open_pairs.sum(axis=0) - open_pairs[:-1].sum(axis=1)
    pivots = min(_PIVOTS, _PIVOT_WORK // (len(groups) * len(part.graph.columns) + 1))
    for other in groups[np.lexsort((urgency, open_pairs[row]))][:pivots]:
        if len(part.spare) > 1 and part.overdetermined[other]:
            smaller = part.without(other)
            part = smaller if smaller.overdetermined[wanted].any() else part
    yield from _responding(part, wanted)


def _responding(part: Redundancy, faults: Indices) -> list[Indices]:
    return [part.minimal_set(spare) for spare in part.responding(faults)[:_SPARES_TRIED]]
