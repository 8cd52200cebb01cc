"""Checking that rumoca joined the connectors that the sources join, and no others.

It passes over ``connect(r[end].n, p)`` and subscripts out of range, and takes ``c[{2, 1}]`` for ``c``.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bgcm_adapters.embedded.nodes import Node
from bgcm_adapters.embedded.source_values import Values
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.instantiation.values import Iterators
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.scanning import unquoted
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e

_HINT = "use plain subscripts in connect, such as [n] or [i + 1]"


class _Sets:
    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def root(self, name: str) -> str:
        while (parent := self._parents.get(name, name)) != name:
            self._parents[name] = name = self._parents.get(parent, parent)
        return name

    def join(self, first: str, second: str) -> None:
        self._parents[self.root(first)] = self.root(second)


class _CompletedValues(Values):
    """Takes rumoca's word for the sizes and whole numbers that we cannot compute."""

    def __init__(self, variables: dict[str, Node], evaluated: Mapping[str, float | None]) -> None:
        super().__init__(variables)
        self._evaluated = evaluated
        self._sizes: dict[str, list[int]] = {}
        for name, variable in variables.items():
            self._sizes[name] = variable["dims"]
            for subscripts in re.finditer(r"\[([\d,]+)\]", name):
                array, element = name[: subscripts.start()], list(map(int, subscripts[1].split(",")))
                self._sizes[array] = max(self._sizes.get(array, []), element)

    def of(self, instance: Instance) -> Any:
        try:
            return super().of(instance)
        except Unknown:
            value = self._evaluated.get(instance.path or "")
            if value is None or not float(value).is_integer():
                raise
            return int(value)

    def sizes(self, instance: Instance) -> list[int]:
        try:
            return super().sizes(instance)
        except Unknown:
            if instance.path is None:
                raise
            return self._sizes.get(instance.path, [0] * len(instance.dimensions))


class Connections:
    def __init__(self, flat: Node, variables: dict[str, Node], evaluated: Mapping[str, float | None]) -> None:
        self._values = _CompletedValues(variables, evaluated)
        self._sizes = {name: variable["dims"] for name, variable in variables.items()}
        self._potentials = {
            scalar
            for name, v in variables.items()
            if not (v["flow"] or v["stream"] or v["is_overconstrained"] or v["from_expandable_connector"])
            and not {"Parameter", "Constant"} & {*v["variability"]}
            for scalar in self._scalars(name)
        }
        self._made: list[tuple[str, str]] = []
        self._theirs, self._ours = _Sets(), _Sets()
        self.complete = not any(variable["from_expandable_connector"] for variable in variables.values())
        """Whether every ``connect`` of the model was understood."""
        self.unchecked: dict[str, None] = {}
        for equation in flat["equations"]:
            if "Connection" in equation["origin"]:
                ends = [self._scalars(unquoted(equation["origin"]["Connection"][side])) for side in ("lhs", "rhs")]
                self._made += zip(*ends, strict=False)
        for pair in self._made:
            self._theirs.join(*pair)

    def _scalars(self, name: str) -> list[str]:
        array, given = name, []
        if name not in self._sizes and name.endswith("]"):
            array, _, subscripts = name[:-1].rpartition("[")
            given = subscripts.replace(" ", "").split(",")
        ranges = [map(str, range(1, size + 1)) for size in self._sizes.get(array, [])[len(given) :]]
        return [f"{array}[{','.join([*given, *rest])}]" for rest in itertools.product(*ranges)] if ranges else [name]

    def check(self, clauses: Sequence[s.Clause], scope: Scope, iterators: Iterators) -> None:
        for clause in [clause for clause in clauses if any(s.connects([clause]))]:
            try:
                self._check(clause, scope, iterators)
            except Unknown:
                self.complete = False
                self.unchecked[f"the connections in {scope.instance.path or 'the model'}"] = None

    def _check(self, clause: s.Clause, scope: Scope, iterators: Iterators) -> None:
        match clause:
            case s.ForClause(name, values, body):
                points = self._values.value(values, scope, iterators)
                if not isinstance(points, list):
                    raise Unknown
                for point in points:
                    self.check(body, scope, {**iterators, name: point})
            case s.IfClause(branches, otherwise):
                chosen = (body for condition, body in branches if self._values.value(condition, scope, iterators))
                self.check(next(chosen, otherwise), scope, iterators)
            case s.CallClause(e.Call(args=ends)):
                try:
                    self._connect(*(self._connectors(end, scope, iterators) for end in ends))
                except InputError as error:
                    raise scope.document.error(error.message, clause.span[0]) from None

    def _connect(self, left: list[Instance], right: list[Instance]) -> None:
        if left and right and len(left) != len(right):
            raise InputError(f"this connects {len(left)} connectors to {len(right)}")
        pending = list(zip(left, right, strict=False))
        for first, second in pending:
            if not first.is_simple:
                for name in first.names:
                    parts = [self._all(connector.member(name)) for connector in (first, second)]
                    pending += zip(*parts, strict=False)
                continue
            names = first.path or "", second.path or ""
            self._ours.join(*names)
            if self._potentials.issuperset(names) and len({*map(self._theirs.root, names)}) == 2:
                raise InputError(f"it does not connect {names[0]} to {names[1]}, as this line asks; {_HINT}")

    def _connectors(self, reference: e.Expr, scope: Scope, iterators: Iterators) -> list[Instance]:
        return [element for found in self._named(reference, scope, iterators) for element in self._all(found)]

    def _all(self, instance: Instance) -> list[Instance]:
        """Its elements, or itself, or nothing where it is switched off."""
        if not self._is_on(instance):
            return []
        return list(map(instance.element, self._values.elements(instance))) if instance.dimensions else [instance]

    def _is_on(self, instance: Instance) -> bool:
        condition = instance.condition
        return condition is None or bool(self._values.value(*condition, {}))

    def _named(self, reference: e.Expr, scope: Scope, iterators: Iterators) -> list[Instance]:
        match reference:
            case e.Ref(name) if "." not in name:
                return [scope.lookup(name)]
            case e.Ref(name):
                base, _, last = name.rpartition(".")
                return [owner.member(last) for owner in self._connectors(e.Ref(base), scope, iterators)]
            case e.Field(owners, name):
                inner, _, last = name.rpartition(".")
                found = self._connectors(e.Field(owners, inner) if inner else owners, scope, iterators)
                return [owner.member(last) for owner in found]
            case e.Index(arrays, subscripts):
                found = list(filter(self._is_on, self._named(arrays, scope, iterators)))
                return [part for array in found for part in self._slice(array, subscripts, scope, iterators)]
        raise Unknown

    def _slice(
        self, array: Instance, subscripts: Sequence[e.Expr], scope: Scope, iterators: Iterators
    ) -> Iterator[Instance]:
        axes = []
        for size, subscript in itertools.zip_longest(self._values.sizes(array), subscripts, fillvalue=e.Colon()):
            if not isinstance(size, int) or isinstance(subscript, int):
                raise InputError(f"{array.path} has too many subscripts here")
            if isinstance(subscript, e.Colon):
                axes.append(list(range(1, size + 1)))
                continue
            picked = self._values.value(subscript, scope, {**iterators, "end": size})
            axes.append(picked if isinstance(picked, list) else [picked])
            if outside := [position for position in axes[-1] if position not in range(1, size + 1)]:
                raise InputError(f"the subscript {outside[0]} is out of range for {array.path}, whose size is {size}")
        return map(array.element, itertools.product(*axes))

    def check_for_others(self) -> None:
        """Call this last."""
        for pair in self._made if self.complete else ():
            if self._potentials.issuperset(pair) and len({*map(self._ours.root, pair)}) == 2:
                raise InputError(f"it connects {pair[0]} to {pair[1]}, which the source does not; {_HINT}")
