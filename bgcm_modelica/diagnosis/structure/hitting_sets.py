"""Minimal diagnoses: the smallest sets of faults that meet every conflict (Reiter, 1987).

A conflict is a set of faults of which at least one is present, as are those of a test that fired. There can be
exponentially many, so they are asked for only as they are needed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

Faults = frozenset[int]

_SET_WORK = 50


@dataclass(frozen=True)
class HittingSets:
    found: tuple[Faults, ...]
    """The smaller ones first."""
    up_to: int | None
    """Some with more faults than this may be missing. None if the list is whole."""


@dataclass(frozen=True)
class Unexplained:
    """What a set of faults leaves to be explained."""

    conflict: Faults
    """One that the set does not meet."""
    enough: Faults
    """Those of its faults that would each explain all the rest."""
    work: int


def minimal_hitting_sets(left_by: Callable[[Faults], Unexplained], max_work: int) -> HittingSets:
    """There must be a conflict. Sets grow by one fault at a time, and all single faults are tried."""
    found, level, size, work = list[Faults](), {Faults()}, 0, 0
    while level:
        hitting, larger = set[Faults](), set[Faults]()
        for faults in sorted(level, key=sorted):
            if work > max_work:
                return HittingSets((*found, *sorted(hitting, key=sorted)), size)
            work += len(found)
            if not any(smaller <= faults for smaller in found):
                left = left_by(faults)
                whole = (faults | {fault} for fault in left.enough)
                hitting.update(own for own in whole if not any(smaller <= own for smaller in found))
                larger.update(faults | {fault} for fault in left.conflict - left.enough)
                work += left.work + len(found) * len(left.enough) + _SET_WORK * len(left.conflict)
        found += sorted(hitting, key=sorted)
        level, size = larger, size + 1
    return HittingSets(tuple(found), None)
