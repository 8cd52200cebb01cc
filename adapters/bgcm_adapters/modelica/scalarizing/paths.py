"""Arrays and records that are named whole, where only their scalars were declared.

``pipe[1].a.p`` and ``pipe[2].a.p`` make ``pipe`` an array of records, and ``pipe.a.p`` an array of scalars.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping

from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Struct, Value


class Paths:
    """``leaf`` gives the value of a declared name, and None for any other."""

    def __init__(self, names: Iterable[str], leaf: Callable[[str], Value | None]) -> None:
        self._leaf = leaf
        self._fields: dict[str, dict[str, str]] = {}
        self._elements: dict[str, dict[str, str]] = {}
        self._arrays: dict[str, Value] = {}
        for name in names:
            while step := _last_step(name):
                parent, label, is_element = step
                is_known = parent in self._fields or parent in self._elements
                (self._elements if is_element else self._fields).setdefault(parent, {})[label] = name
                if is_known:
                    break
                name = parent

    def __contains__(self, name: str) -> bool:
        return name in self._fields or name in self._elements

    def value(self, name: str) -> Value | None:
        if (leaf := self._leaf(name)) is not None:
            return leaf
        if name in self._fields:
            return Struct("", _Fields(self._fields[name], self))
        if name in self._elements:
            if name not in self._arrays:
                self._arrays[name] = self._array(name)
            return self._arrays[name]
        step = _last_step(name)
        if step and not step[2] and isinstance(base := self.value(step[0]), v.Tensor):
            return v.field(base, step[1])
        return None

    def _array(self, name: str) -> Value:
        elements = {tuple(label.replace(" ", "").split(",")): path for label, path in self._elements[name].items()}
        # Numbers give their own order; literals of an enumeration come in the order of their declaration.
        axes = [list(dict.fromkeys(labels)) for labels in zip(*elements, strict=False)]
        axes = [[str(k + 1) for k in range(len(axis))] if axis[0].isdigit() else axis for axis in axes]
        shape = tuple([len(axis) for axis in axes])
        keys = []
        if v.count(shape) == len(elements):
            keys = [tuple([axis[k - 1] for axis, k in zip(axes, at, strict=True)]) for at in v.positions(shape)]
        if not keys or any(key not in elements for key in keys):
            raise Mismatch(f"{name} is named whole, but not all of its elements are declared")
        return v.arrange(shape, [self.value(elements[key]) or Struct("", {}) for key in keys])


def _last_step(name: str) -> tuple[str, str, bool] | None:
    """The parent, the field or the subscripts, and whether they are subscripts."""
    is_element = name.endswith("]")
    parent, _, label = name[:-1].rpartition("[") if is_element else name.rpartition(".")
    return (parent, label, is_element) if parent and label else None


class _Fields(Mapping[str, Value]):
    """Worked out on demand: a component has many, and some are constants that refer to others."""

    def __init__(self, paths: Mapping[str, str], owner: Paths) -> None:
        self._paths = paths
        self._owner = owner

    def __getitem__(self, name: str) -> Value:
        return self._owner.value(self._paths[name]) or Struct("", {})

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)
