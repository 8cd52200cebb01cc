"""Minimal diagnoses: the smallest sets of faults that meet every conflict (Reiter, 1987).

A conflict is a set of faults of which at least one is present, as are those of a test that fired. There can be
exponentially many, so they are asked for only as they are needed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

Faults = frozenset[int]

_COMPARISONS = 20_000_000


@dataclass(frozen=True)
class HittingSets:
    found: tuple[Faults, ...]
    """The smaller ones first."""
    up_to: int | None
    """Those with more faults than this were not looked for. None if the list is whole."""


def minimal_hitting_sets(missed_by: Callable[[Faults], Faults | None], max_calls: int) -> HittingSets:
    """``missed_by`` gives a conflict that has none of these faults, if there is one. All single faults are tried."""
    conflicts, found, calls, comparisons = list[Faults](), list[Faults](), 0, 0
    level, size = {Faults()}, 0
    while level:
        hitting, larger = [], set[Faults]()
        for faults in sorted(level, key=sorted):
            comparisons += len(found) + len(conflicts)
            if size > 1 and (calls > max_calls or comparisons > _COMPARISONS):
                return HittingSets(tuple(found), size - 1)
            if any(smaller <= faults for smaller in found):
                continue
            conflict = min((known for known in conflicts if known.isdisjoint(faults)), key=len, default=None)
            if conflict is None:
                calls += 1
                if (conflict := missed_by(faults)) is None:
                    hitting.append(faults)
                    continue
                conflicts.append(conflict)
            comparisons += 20 * len(conflict)
            if comparisons <= _COMPARISONS or not size:
                larger.update(faults | {fault} for fault in conflict)
        found += hitting
        if size and comparisons > _COMPARISONS:
            return HittingSets(tuple(found), size)
        level, size = larger, size + 1
    return HittingSets(tuple(found), None)
