"""What a modifier of the sources stands for among the nodes of rumoca's flat data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

from bgcm_adapters.embedded.nodes import Node, reference_to
from bgcm_adapters.instantiation import values
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Change, Instance, Scope, Selector
from bgcm_adapters.instantiation.values import picked, variability_of
from bgcm_modelica.model import expressions as e

_NODE_OPERATORS = {"*": "Mul", "/": "Div", "^": "Exp"}
_NODE_CALLS = ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "min", "max")


class Values(values.Values):
    def __init__(self, variables: Mapping[str, Node]) -> None:
        super().__init__()
        self._variables = variables

    def sizes(self, instance: Instance) -> list[int]:
        variable = self._variables.get(instance.path or "")
        if variable and any(isinstance(size, e.Colon) for size, _ in instance.dimensions):
            return list(variable["dims"])
        return super().sizes(instance)

    def reads(self, change: Change) -> set[str]:
        """The flat variables that a modifier's value surely reads, by rumoca's names for them."""
        found, pending = set(), [picked(change.modification.value, change.selectors)[0]]
        for part in pending:
            if isinstance(part, e.Ref | e.Field | e.Index):
                with suppress(Unknown):
                    node = self._named(self.instance(part, change.scope, {}))
                    found |= {node["VarRef"]["name"]["name"]} if "VarRef" in node else set()
            elif not (isinstance(part, e.If | e.Comprehension) or (isinstance(part, e.Call) and part.name == "size")):
                pending += e.children(part)
        return found

    def node(self, change: Change) -> Node:
        """The value that a modifier gives, in terms of the flat model's variables."""
        change = self._constructed(change)
        return self._node(change.modification.value, change.scope, change.selectors)

    def _node(self, whole: e.Expr | None, scope: Scope, selectors: Sequence[Selector] = ()) -> Node:
        expression, rest = picked(whole, selectors)
        match expression:
            case e.Ref("time") if not rest:
                return reference_to("time")
            case e.Ref() | e.Field() | e.Index():
                return self._named(self._selected(self.instance(expression, scope, {}), rest))
            case _ if rest:
                raise Unknown
            case e.Number(value) | e.Boolean(value):
                return _literal(value)
            case e.Negate(operand):
                return {"Unary": {"op": "Minus", "rhs": self._node(operand, scope)}}
            case e.Sum(terms):
                nodes = [self._node(term, scope) for term in terms]
                return reduce(lambda left, right: {"Binary": {"op": "Add", "lhs": left, "rhs": right}}, nodes)
            case e.Binary(op, left, right) if op in _NODE_OPERATORS:
                sides = {"lhs": self._node(left, scope), "rhs": self._node(right, scope)}
                return {"Binary": {"op": _NODE_OPERATORS[op], **sides}}
            case e.Array(items):
                return {"Array": {"kind": "Array", "elements": [self._node(item, scope) for item in items]}}
            case e.Call(name, args, ()) if name in _NODE_CALLS and not _is_defined(name, scope):
                return {"BuiltinCall": {"function": name, "args": [self._node(arg, scope) for arg in args]}}
        raise Unknown

    def _named(self, instance: Instance) -> Node:
        path = instance.path or ""
        array, _, subscripts = path.removesuffix("]").rpartition("[")
        if path in self._variables:
            return reference_to(self._variables[path]["name"])
        if instance.subscripted and array in self._variables:
            return reference_to(
                self._variables[array]["name"], [{"Index": {"value": int(number)}} for number in subscripts.split(",")]
            )
        if variability_of(instance) == "constant" and instance.scopes[-1].definition.literals is None:
            return _literal(self.of(instance))
        raise Unknown


def is_constant(instance: Instance) -> bool:
    return variability_of(instance) == "constant"


def _is_defined(name: str, scope: Scope) -> bool:
    try:
        scope.lookup(name)
    except Unknown:
        return False
    return True


def _literal(value: Any) -> Node:
    if isinstance(value, list):
        raise Unknown
    return {"Literal": {"value": {{bool: "Boolean", int: "Integer", float: "Real"}[type(value)]: value}}}
