"""Divisions by zero at the start. Nothing is solved: values pass only through equations with one variable on a side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.solving.singular.valued_point import ParameterValues

MOST_EQUATIONS = 10_000


@dataclass(frozen=True, slots=True)
class ZeroDivisor:
    equation: Equation
    divisor: e.Expr
    sources: list[Equation]
    """The equations that make it zero, nearest first."""
    parameters: list[str]
    """Those that the divisor itself reads."""


def may_divide_by_zero(model: FlatModel) -> bool:
    """Whether it is worth looking, in a model that is small enough."""
    return len(model.equations) <= MOST_EQUATIONS and any(map(_has_division, model.equations))


def zero_divisors(system: FlatModel, equations: Sequence[Equation], time: float) -> Iterator[ZeroDivisor]:
    """Among these equations of an initial system. Tools let 0/0 pass at the start, so that does not count."""
    dividing = list(filter(_has_division, equations))
    if not dividing:
        return
    values = _StartValues(system, equations, time)
    for equation in dividing:
        for divisor in [*values.zero_divisors(equation.lhs), *values.zero_divisors(equation.rhs)][:1]:
            parameters = [name for name in e.referenced(divisor) if values.parameters.binding(name)]
            yield ZeroDivisor(equation, divisor, values.sources(divisor), parameters)


def _has_division(equation: Equation) -> bool:
    return any(_divides(node) for side in (equation.lhs, equation.rhs) for node in e.walk(side))


def _divides(node: e.Expr) -> bool:
    return isinstance(node, e.Binary) and node.op == "/" and not e.number_of(node.right)


class _StartValues:
    def __init__(self, system: FlatModel, equations: Sequence[Equation], time: float) -> None:
        self.parameters = ParameterValues(system)
        self._known: Frame = {"time": time}
        self._given_by: dict[str, Equation] = {}
        waiting: dict[str, list[tuple[str, e.Expr, Equation]]] = {}
        pending = [
            (side.name, other, q)
            for q in equations
            for side, other in ((q.lhs, q.rhs), (q.rhs, q.lhs))
            if type(side) is e.Ref and not self.parameters.binding(side.name)
        ]
        for name, value, equation in pending:
            if name in self._known:
                continue
            lacking = (read for read in e.referenced(value) if read not in self._known)
            if (first := next((read for read in lacking if self.parameters.of(read) is None), None)) is not None:
                waiting.setdefault(first, []).append((name, value, equation))
            elif (found := self.parameters.evaluate(value, self._known)) is not None:
                self._known[name], self._given_by[name] = found, equation
                pending.extend(waiting.pop(name, ()))

    def zero_divisors(self, expr: e.Expr) -> Iterator[e.Expr]:
        """Only in what is sure to be evaluated."""
        if isinstance(expr, e.If):
            for condition, value in (*expr.branches, (e.TRUE, expr.otherwise)):
                holds = self.parameters.evaluate(condition, self._known)
                if holds:
                    yield from self.zero_divisors(value)
                if holds or holds is None:
                    return
        elif isinstance(expr, e.Sum | e.Negate | e.Call) or (isinstance(expr, e.Binary) and expr.op in ("*", "/", "^")):
            if isinstance(expr, e.Binary) and _divides(expr):
                above, below = (self.parameters.evaluate(side, self._known) for side in (expr.left, expr.right))
                if isinstance(above, int | float) and above != 0 and below == 0:
                    yield expr.right
            for part in e.children(expr):
                yield from self.zero_divisors(part)

    def sources(self, expr: e.Expr) -> list[Equation]:
        names, found = list(e.referenced(expr)), dict[Equation, None]()
        for name in names:
            if (equation := self._given_by.get(name)) and equation not in found:
                found[equation] = None
                names.extend([*e.referenced(equation.lhs), *e.referenced(equation.rhs)])
        return list(found)
