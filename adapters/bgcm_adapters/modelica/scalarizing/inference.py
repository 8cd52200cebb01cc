"""The type and the number of dimensions of an expression, for the reader and the writer alike."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.definitions import Declaration, Definitions, ExternalClass, Function, Record

Definition = Function | Record | ExternalClass


class Type(NamedTuple):
    name: str = "Real"
    """Real also stands for what cannot be told."""
    rank: int | None = 0
    """The number of dimensions, if known."""

    @property
    def dimensions(self) -> tuple[e.Expr, ...]:
        return (e.Colon(),) * (self.rank or 0)

    def deeper(self, by: int | None) -> Type:
        return Type(self.name, None if self.rank is None or by is None else self.rank + by)


REAL, INTEGER, UNKNOWN = Type(), Type("Integer"), Type(rank=None)
_RESULTS = {
    **{name: builtin.type for name, builtin in BUILTINS.items()},
    **dict.fromkeys(("size", "ndims", "zeros", "ones", "identity"), "Integer"),
    **dict.fromkeys(("fill", "scalar", "vector", "matrix", "transpose", "symmetric", "diagonal", "promote"), "first"),
    **dict.fromkeys(("sum", "product", "cross", "outerProduct", "skew"), "all"),
}
_RANKS = {
    **dict.fromkeys(("sum", "product", "min", "max", "scalar", "ndims"), 0),
    **dict.fromkeys(("vector", "linspace", "cross"), 1),
    **dict.fromkeys(("matrix", "identity", "diagonal", "skew", "outerProduct", "symmetric"), 2),
}


def declared_type(declared: Declaration) -> Type:
    return Type(declared.type, len(declared.dimensions))


def callables(found: Definitions) -> dict[str, Definition]:
    return {**found.functions, **found.records, **found.external_classes}


def inputs_of(callee: Definition) -> tuple[Declaration, ...]:
    function = callee.constructor if isinstance(callee, ExternalClass) else callee
    return function.fields if isinstance(function, Record) else function.inputs


@dataclass(eq=False)
class Types:
    """It checks nothing: parts that do not fit together still give a type."""

    named: Callable[[str], Type]
    definition: Callable[[str], Definition | None]
    enumerations: Container[str]
    _known: dict[int, tuple[Type, e.Expr]] = field(default_factory=dict)

    def of(self, expr: e.Expr) -> Type:
        if type(expr) is e.Ref:
            return self.named(expr.name)
        if id(expr) not in self._known:
            # The node is kept, so that its id is not used again.
            self._known[id(expr)] = self.result(expr, [self.of(child) for child in e.children(expr)]), expr
        return self._known[id(expr)][0]

    def result(self, node: e.Expr, parts: Sequence[Type]) -> Type:
        """Of any node but a name, from the types of its children."""
        match node:
            case e.Number(value):
                return INTEGER if isinstance(value, int) else REAL
            case e.Binary(op, _, _):
                return _operation(op, *parts)
            case e.Sum():
                return _alike(parts)
            case e.Negate():
                return _operation("*", INTEGER, parts[0])
            case e.Call():
                return self._call(node, parts)
            case e.Boolean() | e.Not():
                return Type("Boolean", _common(parts).rank)
            case e.String():
                return Type("String")
            case e.EnumLiteral(enumeration, _, _):
                return Type(enumeration)
            case e.End():
                return INTEGER
            case e.If():
                return _alike([parts[-1], *parts[1::2]])
            case e.Array():
                return _alike(parts).deeper(1)
            case e.Range() | e.Colon():
                return Type(_common(parts).name, 1)
            case e.Matrix():
                return _common([*parts, Type("Integer", 2)])
            case e.Comprehension(_, iterators):
                return parts[0].deeper(len(iterators))
            case e.Index():
                ranks = [part.rank for part in parts[1:]]
                return parts[0].deeper(None if None in ranks else -ranks.count(0))
            case e.Field(_, name):
                declared = self.declared_field(parts[0].name, name)
                return declared_type(declared).deeper(parts[0].rank) if declared else UNKNOWN
            case e.Output(e.Call(name), position):
                return _output(self.callee(name), position)
        return Type("Real", _common(parts).rank)

    def declared_field(self, record: str, name: str) -> Declaration | None:
        fields = found.fields if isinstance(found := self.definition(record), Record) else ()
        return next((declared for declared in fields if declared.name == name), None)

    def callee(self, name: str) -> Definition | None:
        """The name may be that of an input that is a function itself."""
        passed = self.definition(self.named(name).name)
        return passed if isinstance(passed, Function) else self.definition(name)

    def _call(self, call: e.Call, parts: Sequence[Type]) -> Type:
        name, callee = call.name, self.callee(call.name)
        if isinstance(callee, Function):
            return _output(callee, 0)
        if callee is not None or name in self.enumerations:
            return Type(name)
        if name == "sample" and parts:
            return parts[0] if len(parts) == 1 or parts[-1].name == "Clock" else Type("Boolean")
        if name in ("smooth", "cat"):
            return _common(parts[1:])
        if name == "delay" and parts and parts[0] != INTEGER:
            return parts[0]
        result = _RESULTS.get(name, "Real")
        given = _common(parts[:1] if result == "first" else parts)
        if result == "all":  # only min and max can give anything but a number
            result = "first" if given.name == "Integer" or name in ("min", "max") else "Real"
        return Type(given.name if result == "first" else result, _rank(call, given, len(parts)))


def _rank(call: e.Call, given: Type, count: int) -> int | None:
    match call:
        case e.Call(name, (e.Comprehension(_, iterators), *_)) if _RANKS.get(name) == 0:
            return given.deeper(-len(iterators)).rank
        case e.Call("fill"):
            return given.deeper(count - 1).rank
        case e.Call("promote", (_, e.Number(rank))):
            return int(rank)
    return {"size": 2 - count, "zeros": count, "ones": count, "promote": None, **_RANKS}.get(call.name, given.rank)


def _output(callee: Definition | None, position: int) -> Type:
    outputs = callee.outputs if isinstance(callee, Function) else ()
    return declared_type(outputs[position]) if position < len(outputs) else UNKNOWN


def _operation(op: str, left: Type, right: Type) -> Type:
    name, rank = _common((left, right))
    if op in e.RELATIONS or op in ("and", "or"):
        return Type("Boolean", 0 if op in e.RELATIONS else rank)
    if op == "*" and left.rank and right.rank:
        rank = left.rank + right.rank - 2
    return Type(name if op == ".+" or (name == "Integer" and op[-1] not in "/^") else "Real", rank)


def _common(types: Sequence[Type]) -> Type:
    """That of the first, but Integer gives way to Real, and a scalar to an array."""
    if len(set(types)) < 2:
        return types[0] if types else INTEGER
    ranks = [found.rank for found in types if found.rank is not None]
    names = [found.name for found in types]
    name = "Real" if names[0] == "Integer" and "Real" in names else names[0]
    return Type(name, max(ranks) if len(ranks) == len(types) else None)


def _alike(types: Sequence[Type]) -> Type:
    """Of parts that have the same dimensions, so that any of them can tell."""
    return _common([found for found in types if found.rank is not None] or types)
