"""The names of a flat model as a tree, in which a source's references are looked up.

A node is a variable, or a prefix of one: ``pipe``, ``pipe[2]``, ``pipe[2].T`` and ``pipe[2].T[1]``.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from bgcm_modelica.model.naming import parent

Subscript = Collection[int] | None
"""The positions that it picks; None for all, or where they are not known."""

_SUBSCRIPTS = re.compile(r"\[([^\[\]]*)\]\Z")


class FlatNames:
    def __init__(self, variables: Iterable[str]) -> None:
        self._lineage: dict[str, tuple[str, ...]] = {"": ()}
        self.children: dict[str, list[str]] = {"": []}
        self.elements: dict[str, dict[tuple[str, ...], str]] = {}
        """Of each array, by their subscripts."""
        for name in variables:
            self._add(name)

    def _add(self, node: str) -> tuple[str, ...]:
        if node not in self._lineage:
            if match := node[-1] == "]" and _SUBSCRIPTS.search(node):
                above = node[: match.start()]
                self.elements.setdefault(above, {})[tuple(match[1].split(","))] = node
            else:
                above = parent(node)
            self._lineage[node] = (node, *self._add(above))
            self.children[node] = []
            self.children[above].append(node)
        return self._lineage[node]

    def lineage(self, name: str) -> tuple[str, ...]:
        """The name, then the nodes that hold it."""
        return self._lineage.get(name) or (name,)

    def variables(self, node: str) -> list[str]:
        below = self.children[node]
        return [name for child in below for name in self.variables(child)] if below else [node]

    def scalars(self, nodes: Iterable[str]) -> list[str]:
        """With the elements of each array in its place."""
        return [each for node in nodes for each in (self.elements[node].values() if node in self.elements else [node])]

    def members(self, nodes: Iterable[str], name: str) -> list[str]:
        found = (f"{node}.{name}" if node else name for node in self.scalars(nodes))
        return [node for node in found if node in self.children]

    def picked(self, array: str, subscripts: Sequence[Subscript]) -> list[str]:
        """Elements, in the order of the subscripts."""
        elements = self.elements.get(array)
        if not elements or all(subscript is None for subscript in subscripts):
            return [array]
        first = next(iter(elements))
        if all(subscript is not None and len(subscript) == 1 for subscript in subscripts):
            key = tuple(str(position) for subscript in subscripts for position in subscript or ())
            if key in elements:
                return [elements[key]]
        # An enumeration or a Boolean as a subscript is not numbered, and so picks all.
        orders = [
            {str(position): k for k, position in enumerate(subscript)}
            if subscript is not None and label.isdigit()
            else None
            for subscript, label in zip(subscripts, first, strict=False)
        ]
        found = [key for key in elements if all(o is None or k in o for o, k in zip(orders, key, strict=False))]
        if all(order is not None for order in orders):
            found.sort(key=lambda key: [order[k] for order, k in zip(orders, key, strict=False) if order])
        return [elements[key] for key in found]
