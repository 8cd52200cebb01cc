"""A flat equation as the names that each side reads, whole or branch by branch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from bgcm_adapters.placing.references import DER
from bgcm_adapters.placing.rows import Nodes
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import add, negate


@dataclass(frozen=True)
class Form:
    """A flat equation, or one of its branches."""

    lhs: e.Expr
    rhs: e.Expr
    guards: Nodes = frozenset()
    in_when: bool = False
    turns: tuple[int, ...] = ()
    """Which branch it is, at each level."""

    @cached_property
    def left(self) -> Nodes:
        return _reads(self.lhs)

    @cached_property
    def right(self) -> Nodes:
        return _reads(self.rhs)

    @cached_property
    def names(self) -> Nodes:
        return self.left | self.right

    def branches(self) -> list[Form]:
        if not isinstance(self.rhs, e.If | e.When):
            return []
        values = [value for _, value in self.rhs.branches]
        values += [self.rhs.otherwise] if isinstance(self.rhs, e.If) else []
        guards = self.guards.union(*(_reads(condition) for condition, _ in self.rhs.branches))
        in_when = self.in_when or isinstance(self.rhs, e.When)
        return [Form(self.lhs, value, guards, in_when, (*self.turns, k)) for k, value in enumerate(values)]

    def readings(self) -> Iterator[Form]:
        """Where branches have different left sides, each is written as ``0 = left - right``."""
        if self.lhs == e.ZERO:
            terms = self.rhs.terms if isinstance(self.rhs, e.Sum) else (self.rhs,)
            yield replace(self, lhs=terms[0], rhs=add([negate(term) for term in terms[1:]]))
        yield self


def _reads(expression: e.Expr) -> Nodes:
    nodes = list(e.walk(expression))
    has_der = any(type(node) is e.Call and node.name == "der" for node in nodes)
    return frozenset([node.name for node in nodes if type(node) is e.Ref] + [DER] * has_der)
