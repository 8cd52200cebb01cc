"""A flat model as bytes, in a form that holds only data: a line of JSON, and arrays of numbers.

The objects of one class are stored together, as a column for each field, so that no Python code runs per object.
Loading makes empty objects of the model's own classes and fills in their fields. It imports and calls nothing that the
data names. What was one object is one object again, as the equations of an algorithm section need.
"""

from __future__ import annotations

import json
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from itertools import chain, islice, repeat
from operator import attrgetter
from types import MappingProxyType, MemberDescriptorType, NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.assumptions import Background, Caution, Premise
from bgcm_modelica.model import definitions, expressions, flat, statements

Column = list[Any]
"""Its kind, then what that kind needs: where its arrays start, and the columns of its parts."""

_BLOCK = 4096
"""So many objects stay in the processor's cache while each of their fields is gone through."""
_CLASSES: dict[str, Any] = {
    name: found
    for module in (definitions, expressions, flat, statements)
    for name, found in vars(module).items()
    if is_dataclass(found)
}
_NUMBERS: dict[str, Any] = {"int": np.int64, "float": np.float64, "bool": np.bool_}
_SENTENCES = {kind.__name__: kind for kind in (Background, Caution, Premise)}
_SEQUENCES: dict[str, Any] = {kind.__name__: kind for kind in (tuple, list, frozenset)}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, MappingProxyType)}


def dumped(model: flat.FlatModel) -> bytes:
    """Raises ``TypeError`` or ``OverflowError`` for a model that holds something other than plain data."""
    return _Writer().written(model)


def loaded(data: bytes) -> flat.FlatModel:
    """Raises ``ValueError`` for anything that ``dumped`` did not write."""
    try:
        model = _Reader(data).root()
    except (LookupError, TypeError, AttributeError, RecursionError, MemoryError, OverflowError) as error:
        raise ValueError(error) from None
    if not isinstance(model, flat.FlatModel):
        raise ValueError("this is not a flat model")
    return model


def _objects(values: Iterable[Any], size: int) -> NDArray[np.object_]:
    return np.fromiter(values, object, size)


def _identities(objects: NDArray[np.object_]) -> NDArray[np.uintp]:
    """What ``id`` gives, without a Python number for each."""
    return np.frombuffer(objects.tobytes(), np.uintp)


class _Pool:
    """The strings, or the objects of one class, that a model holds. Each is numbered by the rank of its identity."""

    def __init__(self) -> None:
        self.known = np.zeros(0, np.uintp)
        self.met: list[NDArray[np.object_]] = []
        self.columns: list[tuple[int, NDArray[np.uintp]]] = []
        """Where each is to be written, and the identities in it."""

    def newcomers(self) -> NDArray[np.object_]:
        met, self.met = np.concatenate(self.met), []
        found, firsts = np.unique(_identities(met), return_index=True)
        places = np.searchsorted(self.known, found)
        is_new = np.append(self.known, np.uintp(0))[places] != found
        self.known = np.insert(self.known, places[is_new], found[is_new])
        newcomers: NDArray[np.object_] = met[firsts[is_new]]
        return newcomers


class _Writer:
    def __init__(self) -> None:
        self._arrays = bytearray()
        self._pools: dict[Any, _Pool] = defaultdict(_Pool)

    def written(self, model: flat.FlatModel) -> bytes:
        root, blocks = self._column([model], 1), []
        while kind := next((kind for kind, pool in self._pools.items() if pool.met and kind is not str), None):
            waiting = self._pools[kind].newcomers()
            for members in np.split(waiting, range(_BLOCK, len(waiting), _BLOCK)):
                columns = [self._column(map(attrgetter(field.name), members), len(members)) for field in fields(kind)]
                blocks.append((kind.__name__, len(members), self._places(kind, members), columns))
        strings = self._pools[str].newcomers().tolist()
        for pool in self._pools.values():
            for start, identities in pool.columns:
                numbers = np.searchsorted(pool.known, identities).astype(np.int32)
                self._arrays[start : start + numbers.nbytes] = numbers.tobytes()
        return json.dumps([strings, blocks, root]).encode() + b"\n" + self._arrays

    def _array(self, array: NDArray[Any]) -> int:
        start = len(self._arrays)
        self._arrays += array.tobytes()
        return start

    def _places(self, kind: type, members: NDArray[np.object_]) -> int:
        """Room for their numbers, which are known only at the end."""
        start = self._array(np.zeros(len(members), np.int32))
        self._pools[kind].columns.append((start, _identities(members)))
        return start

    def _distinct(self, values: NDArray[np.object_]) -> tuple[int, NDArray[np.intp], NDArray[np.object_]]:
        """Numbers the values by identity: where the numbers were written, the numbers, and what they stand for."""
        _, firsts, numbers = np.unique(_identities(values), return_index=True, return_inverse=True)
        return self._array(numbers.astype(np.int32)), numbers, values.take(firsts)

    def _column(self, items: Iterable[Any], size: int) -> Column:
        values = _objects(items, size)
        if size > 1 and _is_one(values):
            return ["same", self._column(values[:1], 1)]
        kinds = _objects(map(type, values), size)
        if _is_one(kinds):
            return self._uniform(kinds[0] if size else NoneType, values)
        start, which, distinct = self._distinct(kinds)
        return ["mixed", start, [self._uniform(kind, values[which == k]) for k, kind in enumerate(distinct)]]

    def _uniform(self, kind: type, values: NDArray[np.object_]) -> Column:
        name = kind.__name__
        if kind is NoneType:
            return [name]
        if kind in (int, float, bool):
            return [name, self._array(values.astype(_NUMBERS[name]))]
        if kind in (str, _SENTENCES.get(name), _CLASSES.get(name)):
            kind = str if name in _SENTENCES else kind
            self._pools[kind].met.append(values)
            return [name, self._places(kind, values)]
        if kind is _SEQUENCES.get(name):
            sizes = np.fromiter(map(len, values), np.int32, len(values))
            return [name, self._array(sizes), self._column(chain.from_iterable(values), int(sizes.sum()))]
        if kind is _MAPPINGS.get(name):
            start, _, distinct = self._distinct(values)
            keys, items = map(tuple, distinct), (tuple(mapping.values()) for mapping in distinct)
            return [name, start, self._column(keys, len(distinct)), self._column(items, len(distinct))]
        raise TypeError(f"a {name} is not stored")


def _is_one(values: NDArray[np.object_]) -> bool:
    identities = _identities(values)
    return bool((identities == identities[:1]).all())


class _Reader:
    def __init__(self, data: bytes) -> None:
        end = data.index(b"\n")
        strings, self._blocks, self._root = json.loads(data[:end])
        self._arrays = memoryview(data)[end + 1 :]
        sizes: dict[str, int] = defaultdict(int)
        for name, size, start, _ in self._blocks:
            sizes[name] += len(self._array(start, size))
        self._pools = {name: _objects(map(object.__new__, repeat(_CLASSES[name])), n) for name, n in sizes.items()}
        self._pools["str"] = _objects(strings, len(strings))

    def root(self) -> Any:
        for name, size, start, columns in self._blocks:
            kind, members = _CLASSES[name], self._column([name, start], size)
            for field, column in zip(fields(kind), columns, strict=True):
                slot, values = getattr(kind, field.name, None), self._column(column, size)
                if isinstance(slot, MemberDescriptorType):
                    deque(map(slot.__set__, members, values), 0)
                else:
                    deque(map(object.__setattr__, members, repeat(field.name), values), 0)
        return next(iter(self._column(self._root, 1)))

    def _array(self, start: int, size: int, kind: Any = np.int32) -> NDArray[Any]:
        return np.frombuffer(self._arrays, kind, size, start)

    def _column(self, column: Column, size: int) -> Iterable[Any]:
        match column:
            case ["NoneType"]:
                return repeat(None, size)
            case ["same", one]:
                return repeat(next(iter(self._column(one, 1))), size)
            case ["mixed", start, parts]:
                which = self._array(start, size)
                sources = [iter(self._column(part, int((which == k).sum()))) for k, part in enumerate(parts)]
                return map(next, map(sources.__getitem__, which.tolist()))
            case [name, start] if name in _NUMBERS:
                return list(self._array(start, size, _NUMBERS[name]).tolist())
            case [name, start] if name in _SENTENCES:
                return map(_SENTENCES[name], self._column(["str", start], size))
            case [name, start]:
                found: list[Any] = self._pools[name].take(self._array(start, size)).tolist()
                return found
            case [name, start, parts]:
                sizes = self._array(start, size)
                items = iter(self._column(parts, int(sizes.sum())))
                return map(_SEQUENCES[name], map(islice, repeat(items), sizes.tolist()))
            case [name, start, keys, values]:
                numbers = self._array(start, size)
                n = int(numbers.max()) + 1
                distinct = list(
                    map(_MAPPINGS[name], map(dict, map(zip, self._column(keys, n), self._column(values, n))))
                )
                return map(distinct.__getitem__, numbers.tolist())
        raise ValueError("this is no column")
