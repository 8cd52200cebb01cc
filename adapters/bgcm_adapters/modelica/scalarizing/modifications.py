"""Modifiers and bindings on their way down from a declaration to its scalars. Values are worked out late."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.tree_values import Tensor, Value
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Expr


@dataclass(slots=True)
class Modified:
    value: Callable[[], Value] | None = None
    arguments: dict[str, Modified] = field(default_factory=dict)
    each: bool = False
    written: Expr | None = None

    def over(self, inner: Modified | None) -> Modified:
        """This modification, and what it leaves of an earlier one."""
        if inner is None:
            return self
        arguments = {name: outer.over(inner.arguments.get(name)) for name, outer in self.arguments.items()}
        source = self if self.value else inner
        return Modified(source.value, inner.arguments | arguments, source.each or self.each, source.written)

    def element(self, position: int, shape: v.Shape) -> Modified:
        """The part for one element of an array of records."""
        if self.each:
            return Modified(self.value, self.arguments)
        arguments = {name: argument.element(position, shape) for name, argument in self.arguments.items()}
        return Modified(self.value and partial(_element, self.value, position, shape), arguments)

    def member(self, name: str) -> Modified | None:
        """The part for one field of a record."""
        argument, whole = self.arguments.get(name), self.value
        return argument if whole is None else Modified(lambda: v.field(whole(), name)).over(argument)


def _element(whole: Callable[[], Value], position: int, shape: v.Shape) -> Value:
    value = whole()
    if not isinstance(value, Tensor):
        return value
    if value.shape[: len(shape)] != shape:
        raise v.Mismatch(f"{v.describe(value)} modifies an array of size {list(shape)}", remedy="Use 'each'.")
    inner = value.shape[len(shape) :]
    size = v.count(inner)
    return v.arrange(inner, value.items[position * size : (position + 1) * size])


def modified(binding: Expr | None, arguments: Sequence[s.Modification], expand: Callable[[Expr], Value]) -> Modified:
    result = Modified(None if binding is None else _once(expand, binding), written=binding)
    for argument in arguments:
        inner = modified(argument.value, argument.arguments, expand)
        name, *path = argument.name.split(".")
        for step in reversed(path):
            inner = Modified(None, {step: inner})
        inner.each = argument.each
        earlier = result.arguments.get(name)
        if earlier and earlier.value and inner.value:
            raise InputError(f"{name} is modified twice", remedy="Remove one of the two.")
        result.arguments[name] = inner.over(earlier)
    return result


def _once(expand: Callable[[Expr], Value], expr: Expr) -> Callable[[], Value]:
    if isinstance(expr, v.LITERALS):
        return lambda: expr
    return cache(lambda: expand(expr))
