"""The type of an expression, which the functions that a writer generates must declare."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.definitions import Declaration
from bgcm_modelica.model.flat import FlatModel


class Type(NamedTuple):
    name: str
    rank: int = 0


_REAL, _INTEGER, _BOOLEAN = Type("Real"), Type("Integer"), Type("Boolean")
_RESULTS = {
    **{name: builtin.type for name, builtin in BUILTINS.items()},
    **dict.fromkeys(("size", "ndims", "zeros", "ones", "identity"), "Integer"),
    **dict.fromkeys(("fill", "scalar", "vector", "matrix", "transpose", "symmetric", "diagonal", "promote"), "first"),
    **dict.fromkeys(("sum", "product", "cross", "outerProduct", "skew"), "all"),
}
_RANKS = {
    **dict.fromkeys(("min", "max", "sum", "product", "scalar", "ndims"), 0),
    **dict.fromkeys(("vector", "linspace"), 1),
    **dict.fromkeys(("matrix", "identity", "diagonal", "skew", "outerProduct"), 2),
}
_DISCRETE = frozenset({"pre", "previous", "edge", "change", "sample", "size", "ndims"})
_EVENTFUL = frozenset({"integer", "floor", "ceil", "div"})


def declared_type(declared: Declaration) -> Type:
    return Type(declared.type, len(declared.dimensions))


class Types:
    """``local`` holds a function's variables; it is None in the model. Any other name is a loop's iterator."""

    def __init__(self, model: FlatModel, local: Mapping[str, Declaration] | None = None) -> None:
        self._variables = model.variables
        self._definitions = model.definitions
        self._local = local

    def of(self, expr: e.Expr) -> Type:
        match expr:
            case e.Ref(name):
                return self._named(name)
            case e.Number(value):
                return _INTEGER if isinstance(value, int) else _REAL
            case e.Boolean():
                return _BOOLEAN
            case e.String():
                return Type("String")
            case e.EnumLiteral(enumeration, _, _):
                return Type(enumeration)
            case e.End():
                return _INTEGER
            case e.Binary():
                return self._binary(expr)
            case e.Sum() | e.Negate() | e.Not():
                return self._common(e.children(expr))
            case e.If(branches, otherwise):
                return self._common([otherwise, *(value for _, value in branches)])
            case e.Array(items):
                inner = self._common(items)
                return Type(inner.name, inner.rank + 1)
            case e.Range() | e.Matrix():
                return Type(self._common(e.children(expr)).name, 1 if isinstance(expr, e.Range) else 2)
            case e.Comprehension(body, iterators):
                inner = self.of(body)
                return Type(inner.name, inner.rank + len(iterators))
            case e.Index(base, subscripts):
                whole = self.of(base)
                return Type(whole.name, max(0, whole.rank - sum(map(self.is_single, subscripts))))
            case e.Field(base, name):
                whole = self.of(base)
                field = self.field(whole.name, name)
                return Type(field.type, whole.rank + len(field.dimensions))
            case e.Output(e.Call() as call, position):
                return self._call(call, position)
            case e.Call():
                return self._call(expr, 0)
        return _REAL

    def is_single(self, subscript: e.Expr) -> bool:
        """Whether a subscript picks one element, and not a slice."""
        return not isinstance(subscript, e.Colon) and not self.of(subscript).rank

    def varies_between_events(self, expr: e.Expr, *, events: bool = True) -> bool:
        """Whether it is no discrete-time expression (Modelica 3.6, 3.8.5). In a function, all count as discrete."""
        match expr:
            case e.Ref(name):
                variable = self._variables.get(name)
                return self._local is None and (variable.is_continuous if variable else name == "time")
            case e.Call("noEvent" | "smooth"):
                events = False
            case e.Call(name) if name in _DISCRETE:
                return False
            case e.Call(name) | e.Binary(name) if events and (name in _EVENTFUL or name in e.RELATIONS):
                return False
        return any(self.varies_between_events(child, events=events) for child in e.children(expr))

    def field(self, record: str, name: str) -> Declaration:
        fields = self._definitions.records[record].fields if record in self._definitions.records else ()
        return next((field for field in fields if field.name == name), Declaration(name))

    def _named(self, name: str) -> Type:
        if self._local is not None:
            return declared_type(self._local[name]) if name in self._local else _INTEGER
        if name in self._variables:
            return Type(self._variables[name].type)
        return _REAL if name == "time" else _INTEGER

    def _common(self, expressions: Iterable[e.Expr]) -> Type:
        types = [self.of(expr) for expr in expressions]
        name = next((found.name for found in types if found.name != "Integer"), "Integer")
        return Type(name, max([found.rank for found in types], default=0))

    def _binary(self, expr: e.Binary) -> Type:
        if expr.op in e.RELATIONS:
            return _BOOLEAN
        left, right = self.of(expr.left), self.of(expr.right)
        name = "Real" if expr.op[-1] in "/^" else right.name if left.name == "Integer" else left.name
        is_matrix_product = expr.op == "*" and left.rank and right.rank
        return Type(name, left.rank + right.rank - 2 if is_matrix_product else max(left.rank, right.rank))

    def _call(self, call: e.Call, position: int) -> Type:
        found, name, args = self._definitions, call.name, call.args
        if self._local and name in self._local and self._local[name].type in found.functions:
            name = self._local[name].type
        if name in found.functions:
            outputs = found.functions[name].outputs
            return declared_type(outputs[position]) if position < len(outputs) else _REAL
        if name in found.records or name in found.external_classes or name in found.enumerations:
            return Type(name)
        if name == "sample":
            return self.of(args[0]) if len(args) == 1 or self.of(args[1]).name == "Clock" else _BOOLEAN
        if name in ("smooth", "cat"):
            return self._common(args[1:])
        result = _RESULTS.get(name, "Real")
        given = self._common(args[:1] if result == "first" else args)
        rank = _RANKS.get(name, given.rank)
        if name in ("fill", "zeros", "ones", "size"):
            rank = {"fill": given.rank + len(args) - 1, "size": 2 - len(args)}.get(name, len(args))
        return Type(given.name if result in ("first", "all") else result, rank)
