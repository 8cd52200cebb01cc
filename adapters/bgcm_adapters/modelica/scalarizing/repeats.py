"""The fast way for lines that follow a pattern: the pattern is scalarized once, and each line fills it in.

Only what comes out the same for any scalar variables is done so. Every other line goes the general way.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.scalarizing import builtins
from bgcm_adapters.modelica.scalarizing.context import Scope, builtin_value
from bgcm_adapters.modelica.scalarizing.expanding import Expander
from bgcm_adapters.modelica.scalarizing.instances import ATTRIBUTES
from bgcm_adapters.modelica.scalarizing.tree_values import LITERALS, Value
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.reads import arithmetic_reads

Builder = Callable[[Sequence[e.Ref]], Expr]
"""Makes a tree from the variables of one line."""

_PLAIN_NODES = (e.Ref, e.Sum, e.Negate, e.Not, e.Binary, *LITERALS)
_PLAIN_CALLS = frozenset({name for name, builtin in BUILTINS.items() if builtin.value}) | {
    "der",
    "pre",
    "noEvent",
    "smooth",
    "semiLinear",
    "homotopy",
}


@dataclass(frozen=True, slots=True)
class DeclarationPattern:
    attributes: Mapping[str, Expr]
    """Shared by all the variables. Those in ``open_attributes`` hold placeholders."""
    open_attributes: Mapping[str, Builder]
    binding: Builder | None


class ClausePattern(NamedTuple):
    """For an equation, its two sides; for an assertion, only the call; for anything else, neither."""

    left: Builder | None = None
    right: Builder | None = None
    is_arithmetic: bool = False
    """Each line reads exactly its names, through arithmetic alone."""


class _Placeholders(Scope):
    def __init__(self, model: Scope) -> None:
        self._model = model

    def value(self, name: str) -> Value | None:
        if name.startswith("\0"):
            return e.Ref(name)
        return builtin_value(name) if self._model.element(name) is None else None

    def callee(self, name: str) -> str | None:
        return None


class Builders:
    def __init__(self, expander: Expander, model: Scope) -> None:
        self._expander = expander
        self._model = model

    def builder(self, expr: Expr, *, also: str = "") -> Builder | None:
        for node in e.walk(expr):
            if isinstance(node, e.Call):
                is_builtin = node.name in builtins.NAMES and self._model.callee(node.name) is None
                if not is_builtin or (node.name not in _PLAIN_CALLS and (node is not expr or node.name != also)):
                    return None
            elif not isinstance(node, _PLAIN_NODES):
                return None
        try:
            value = self._expander.expand(expr, _Placeholders(self._model))
        except InputError:
            return None
        return _compiled(value) if isinstance(value, Expr) else None

    def clause(self, pattern: s.Pattern) -> ClausePattern:
        match pattern.parsed:
            case s.Equality(lhs, rhs) if (left := self.builder(lhs)) and (right := self.builder(rhs)):
                blanks = _blanks(pattern)
                names = arithmetic_reads(Equation(left(blanks), right(blanks)))
                return ClausePattern(left, right, set(names or ()) == {blank.name for blank in blanks})
            case s.CallClause(e.Call("assert") as call):
                return ClausePattern(self.builder(call, also="assert"))
        return ClausePattern()

    def declaration(self, pattern: s.Pattern) -> DeclarationPattern | None:
        found = pattern.parsed
        assert isinstance(found, s.Component)
        if found.causality:
            return None
        blanks = _blanks(pattern)
        attributes, open_attributes = {}, {}
        for modifier in found.modifiers:
            build = modifier.value and self.builder(modifier.value)
            if not build or modifier.name not in ATTRIBUTES or modifier.name in attributes or modifier.arguments:
                return None
            assert modifier.value is not None
            attributes[modifier.name] = build(blanks)
            if any(name.startswith("\0") for name in e.referenced(modifier.value)):
                open_attributes[modifier.name] = build
        binding = self.builder(found.binding) if found.binding else None
        is_fixed_known = "fixed" not in open_attributes and isinstance(attributes.get("fixed", e.TRUE), e.Boolean)
        if not is_fixed_known or (found.binding and not binding):
            return None
        return DeclarationPattern(attributes, open_attributes, binding)


def _blanks(pattern: s.Pattern) -> list[e.Ref]:
    return [e.Ref(s.placeholder(k)) for k in range(pattern.count)]


def _compiled(expr: Expr) -> Builder:
    if not any(name.startswith("\0") for name in e.referenced(expr)):
        return lambda _: expr
    if type(expr) is e.Ref:
        return itemgetter(int(expr.name[1:]))
    parts = [_compiled(child) for child in e.children(expr)]
    first, last = parts[0], parts[-1]
    match expr:
        case e.Binary(op, _, _):
            return lambda refs: e.Binary(op, first(refs), last(refs))
        case e.Sum((_, _)):
            return lambda refs: e.Sum((first(refs), last(refs)))
        case e.Sum():
            return lambda refs: e.Sum(tuple([part(refs) for part in parts]))
        case e.Negate():
            return lambda refs: e.Negate(first(refs))
        case e.Not():
            return lambda refs: e.Not(first(refs))
    assert isinstance(expr, e.Call)
    name = expr.name
    return lambda refs: e.Call(name, tuple([part(refs) for part in parts]))
