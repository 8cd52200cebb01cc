"""What an expression of the sources is worth in an instance.

It covers the expressions that modifiers, conditions and subscripts usually hold, and raises ``Unknown`` for the others.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Change, Instance, Scope, Selector
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.numerics.floats import Floats
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable

Iterators = Mapping[str, Any]

_FLOATS = Floats(())


class Values:
    def __init__(self) -> None:
        self._known: dict[Instance, Any] = {}

    def of(self, instance: Instance) -> Any:
        """The value of a parameter or constant."""
        if instance not in self._known:
            self._known[instance] = None  # also where it depends on itself
            if instance.values and variability_of(instance) and instance.is_simple:
                self._known[instance] = self.given(instance.values[0])
        if self._known[instance] is None:
            raise Unknown
        return self._known[instance]

    def given(self, change: Change) -> Any:
        change = self._constructed(change)
        expression, rest = picked(change.modification.value, change.selectors)
        if any(isinstance(selector, str) for selector in rest):
            return self.of(self.named(change))
        return reduce(_item, rest, self.value(expression, change.scope, {}))

    def _constructed(self, change: Change) -> Change:
        """For a field of a record that is given by its constructor: the argument, or else the field's default."""
        call, rest = picked(change.modification.value, change.selectors)
        if not (isinstance(call, e.Call) and rest and isinstance(name := rest[0], str)):
            return change
        record = change.scope.lookup(call.name)
        if record.scopes[0].definition.kind != "record" or (call.args and len(record.scopes) > 1):
            raise Unknown
        fields = record.names
        if call.args and any(
            c.variability == "constant" or "final" in c.prefixes for c in record.definition.components
        ):
            raise Unknown
        if argument := (dict(zip(fields, call.args, strict=False)) | dict(call.named)).get(name):
            given = replace(change, modification=replace(change.modification, value=argument), selectors=(*rest[1:],))
            return self._constructed(given)
        # A default that reads other fields would have to read the arguments.
        for default in record.member(name).values[:1]:
            if default.modification.value is not None and not e.referenced(default.modification.value):
                return self._constructed(replace(default, selectors=(*default.selectors, *rest[1:])))
        raise Unknown

    def named(self, change: Change) -> Instance:
        """The component that a modifier's value names."""
        expression, rest = picked(change.modification.value, change.selectors)
        return self._selected(self.instance(expression, change.scope, {}), rest)

    def value(self, expression: e.Expr, scope: Scope, iterators: Iterators) -> Any:
        def value(part: e.Expr) -> Any:
            return self.value(part, scope, iterators)

        def scalar(part: e.Expr) -> Any:
            if isinstance(found := value(part), list):
                raise Unknown
            return found

        if isinstance(expression, e.Ref) and expression.name in iterators:
            return iterators[expression.name]
        match expression:
            case e.Number(found) | e.Boolean(found):
                return found
            case e.End() if "end" in iterators:
                return iterators["end"]
            case e.Ref(name) if literal := _ordinal(name, scope):
                return literal
            case e.Ref() | e.Field():
                return self.of(self.instance(expression, scope, iterators))
            case e.Index(base, subscripts):
                array = value(base)
                for subscript in subscripts:
                    size = {"end": len(array)} if isinstance(array, list) else {}
                    array = _item(array, self.value(subscript, scope, {**iterators, **size}))
                return array
            case e.Array(items):
                return list(map(value, items))
            case e.Range(start, step, stop):
                bounds = scalar(start), scalar(stop), scalar(step) if step else 1
                if all(type(bound) is int for bound in bounds) and bounds[2]:
                    return list(range(bounds[0], bounds[1] + (1 if bounds[2] > 0 else -1), bounds[2]))
            case e.If(branches, otherwise):
                return value(next((branch for condition, branch in branches if scalar(condition)), otherwise))
            case e.Call("size", (array, axis), ()):
                return _item(self.sizes(self.instance(array, scope, iterators)), scalar(axis))
            case _ if _is_operation(expression):
                with suppress(*UNDEFINED, Unevaluable):
                    return _FLOATS.compile(e.map_children(expression, lambda part: e.Number(scalar(part))))({})
        raise Unknown

    def sizes(self, instance: Instance) -> list[int]:
        sizes = [self.value(size, scope, {}) for size, scope in instance.dimensions]
        if not all(type(size) is int for size in sizes):
            raise Unknown
        return sizes

    def elements(self, instance: Instance) -> list[tuple[int, ...]]:
        return list(itertools.product(*(range(1, size + 1) for size in self.sizes(instance))))

    def instance(self, reference: e.Expr, scope: Scope, iterators: Iterators) -> Instance:
        """The one component that a reference names."""
        match reference:
            case e.Ref(name):
                head, *rest = name.split(".") if name[0] != "." else [name]
                return self._selected(scope.lookup(head), rest)
            case e.Field(base, name):
                return self._selected(self.instance(base, scope, iterators), name.split("."))
            case e.Index(base, subscripts):
                found = [self.value(subscript, scope, iterators) for subscript in subscripts]
                if all(type(subscript) is int for subscript in found):
                    return self._selected(self.instance(base, scope, iterators), found)
        raise Unknown

    def _selected(self, instance: Instance, selectors: Sequence[Selector]) -> Instance:
        for is_field, group in itertools.groupby(selectors, key=lambda selector: isinstance(selector, str)):
            if is_field:
                for name in group:
                    if instance.dimensions:
                        raise Unknown
                    instance = instance.member(str(name))
            elif len(subscripts := list(map(int, group))) == len(instance.dimensions):
                instance = instance.element(subscripts)
            else:
                raise Unknown
        return instance


def variability_of(instance: Instance | None) -> str:
    """``constant`` or ``parameter``, as it or a record around it is declared."""
    found = set()
    while instance and instance.component:
        found.add(instance.component.variability)
        instance = instance.owner
    return next((kind for kind in ("constant", "parameter") if kind in found), "")


def picked(expression: e.Expr | None, selectors: Sequence[Selector]) -> tuple[e.Expr, Sequence[Selector]]:
    """The part that the first selectors pick where it is written out, and the other selectors."""
    while selectors:
        match expression, selectors[0]:
            case e.Array(items), int(position) if position <= len(items):
                if any(isinstance(item, e.Comprehension) for item in items):
                    raise Unknown
                expression = items[position - 1]
            case e.Call("fill", (item, _), ()), int():
                expression = item
            case _:
                break
        selectors = selectors[1:]
    if expression is None:
        raise Unknown
    return expression, selectors


def _item(array: Any, position: Any) -> Any:
    if not (isinstance(array, list) and type(position) is int and 1 <= position <= len(array)):
        raise Unknown
    return array[position - 1]


def _is_operation(expression: e.Expr) -> bool:
    if isinstance(expression, e.Call) and (builtin := BUILTINS.get(expression.name)):
        return builtin.value is not None and len(expression.args) == builtin.needed
    return isinstance(expression, e.Sum | e.Negate | e.Not | e.Binary)


def _ordinal(name: str, scope: Scope) -> int:
    """The number of an enumeration literal, or 0 for another name."""
    owner, _, last = name.rpartition(".")
    literals = scope.lookup(owner).scopes[-1].definition.literals if owner else None
    return literals.index(last) + 1 if literals and last in literals else 0
