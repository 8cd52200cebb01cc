"""Readings as ``Opaque`` expressions, at a cost that stays linear in the FMU's size.

A dependency between arrays says nothing about their elements, so every element is assumed to read every
element. Small models spell their assumed edges out. Large ones share them in bundles.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from bgcm_adapters.fmi.dependencies import Knowns, Reading
from bgcm_adapters.fmi.quantities import Quantity
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model.expressions import Bundle, Call, Expr, Opaque, Ref

MAX_SPELT_OUT_EDGES = 200_000
MAX_EDGES = 20_000_000
"""Of those that arrays add, with each bundle counted once."""


def derivative_of(state: str) -> Call:
    return Call("der", (Ref(state),))


class RightSideBuilder:
    def __init__(self, readings: Sequence[Reading], names: Iterable[str], file: str) -> None:
        self._taken = set(names)
        self._file = file
        self._bundled = sum(_assumed_edges(reading) for reading in readings) > MAX_SPELT_OUT_EDGES
        self._bundles: dict[tuple[Knowns | None, tuple[Quantity, ...]], Bundle] = {}
        self._items: dict[Quantity, tuple[Expr, ...]] = {}
        self._edges = 0

    def build(self, reading: Reading) -> list[Opaque]:
        """One for each element of the reading's subject."""
        if reading.previous_of:
            return [Opaque((Call("pre", (Ref(name),)),)) for name in reading.previous_of.scalars]
        count = len(reading.subject.scalars)
        if not count:
            return []
        certain, loose = _split(reading)
        reads = tuple(self._all_items(certain))
        if not self._bundled:
            names = reading.knowns.scalars if reading.knowns else ()
            candidates = dict.fromkeys([*self._all_items(loose), *map(Ref, names)])
            listed = set(reads)
            return [Opaque(reads, tuple(item for item in candidates if item not in listed))] * count
        arrays = dict.fromkeys(q for q in loose if len(q.scalars) > 1 and q.role != "derivative")
        assumed = tuple(self._all_items(q for q in loose if q not in arrays))
        self._spend(count * len(assumed))
        return [Opaque(reads, assumed, self._bundle(reading.knowns, tuple(arrays)))] * count

    def _all_items(self, quantities: Iterable[Quantity]) -> Iterable[Expr]:
        for quantity in quantities:
            if quantity not in self._items:
                make = derivative_of if quantity.role == "derivative" else Ref
                self._items[quantity] = tuple(map(make, quantity.scalars))
            yield from self._items[quantity]

    def _bundle(self, knowns: Knowns | None, arrays: tuple[Quantity, ...]) -> Bundle | None:
        if not arrays and not (knowns and knowns.scalars):
            return None
        if (knowns, arrays) not in self._bundles:
            names = [*(knowns.scalars if knowns else ()), *(name for q in arrays for name in q.scalars)]
            self._spend(len(names))
            label = listing([*([knowns.label] if knowns else ()), *(f"all of {q.name}" for q in arrays)], 3)
            if label in self._taken:  # the views make it a node
                label = f"{label} ({len(self._bundles)})"
            self._taken.add(label)
            self._bundles[knowns, arrays] = Bundle(label, tuple(dict.fromkeys(names)))
        return self._bundles[knowns, arrays]

    def _spend(self, edges: int) -> None:
        self._edges += edges
        if self._edges > MAX_EDGES:
            message = f"the dependencies between its arrays pass the limit of {MAX_EDGES:,}"
            raise InputError(message, file=self._file)


def _split(reading: Reading) -> tuple[list[Quantity], list[Quantity]]:
    """What each element is listed to read, and what it may read."""
    is_scalar = len(reading.subject.scalars) == 1
    certain = dict.fromkeys(read for read in reading.listed if is_scalar and len(read.scalars) == 1)
    others = dict.fromkeys([*reading.listed, *reading.clocks])
    return list(certain), [read for read in others if read not in certain]


def _assumed_edges(reading: Reading) -> int:
    each = sum(len(read.scalars) for read in _split(reading)[1])
    return len(reading.subject.scalars) * (each + len(reading.knowns.scalars if reading.knowns else ()))
