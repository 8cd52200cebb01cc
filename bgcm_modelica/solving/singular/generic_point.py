"""A view's equations and their gradients at a generic point, modulo a prime."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from bgcm_modelica.core.digraph import Nodes, indices
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.terms import terms_of
from bgcm_modelica.model.views import View, derivative_name
from bgcm_modelica.numerics.arithmetic import Code, Frame, Value
from bgcm_modelica.numerics.dual import Dual, slopes_of, value_of
from bgcm_modelica.numerics.elimination import Row
from bgcm_modelica.numerics.modular import Modular

_LOSSY = frozenset({*r.PAST, "sample", "subSample"})
"""Over time, these cannot be solved for their argument."""


class GenericPoint(Modular):
    """At equilibrium the equations are plain. In the other views they hold operators on time."""

    def __init__(self, view: View, prime: int) -> None:
        definitions = view.model.definitions
        super().__init__({*definitions.functions, *definitions.records}, prime)
        self.values: dict[int, int] = {}
        """By column, for the variables that are not free to be random."""
        self.unknowns: frozenset[int] = frozenset()
        """The columns to differentiate by."""
        self._view, self._index = view, view.index
        self._order = 0

    def residual(self, equation: Equation) -> tuple[int, dict[int, int]]:
        """Its value, and its derivatives by column."""
        # The leading terms of an equation's c-th derivative are its own, c orders higher (Pryce, 2001).
        self._order = times.get(equation.name, 0) if (times := self._view.differentiated) else 0
        total, gradient = 0, dict[int, int]()
        for sign, term in terms_of(equation.lhs, equation.rhs):
            found = self._variable(term.name) if type(term) is e.Ref else self.compile(term)({})
            total += sign * value_of(found)
            for column, slope in slopes_of(found).items():
                gradient[column] = (gradient.get(column, 0) + sign * slope) % self.prime
        return total % self.prime, gradient

    def gradients(self, equations: Iterable[Equation], columns: Nodes) -> list[Row]:
        """The Jacobian by these columns, without zeros."""
        self.unknowns = frozenset(indices(columns).tolist())
        matrix = [self.residual(equation)[1] for equation in equations]
        return [{v: x for v, x in row.items() if x} if 0 in row.values() else row for row in matrix]

    def assign(self, equation: Equation, column: int) -> bool:
        """Solve an equation that is linear in this variable. False if it cancels out, and so stays random."""
        self.values[column], self.unknowns = 0, frozenset((column,))
        value, gradient = self.residual(equation)
        if slope := gradient.get(column, 0):
            self.values[column] = -value * pow(slope, -1, self.prime) % self.prime
        else:
            del self.values[column]
        return bool(slope)

    def variable(self, name: str) -> Code:
        return partial(self._variable, name)

    def _variable(self, name: str, frame: Frame | None = None) -> Value:
        """Only the formulas of the table have a frame."""
        if frame:
            return frame[name]
        column = self._index.get(name)
        if column is None:
            return self.random(name)
        value = self.values.get(column)
        if value is None:
            value = hash((column, self.prime, column)) % self.prime
        if self._order:
            column = self._index.get(derivative_name(name, self._order), column)
        return Dual(value, {column: 1}) if column in self.unknowns else value

    def other(self, expr: e.Expr) -> Code:
        anything, flat = super().other(expr), isinstance(expr, e.When)
        match expr:
            case e.Assigned(_, name):
                reads = r.Reads(self._view.model).expression(expr).ways
                orders = [
                    (n, k) for n, way in reads.items() for k in range(r.MAX_ORDER + 1) if not k or way & r.VALUE << k
                ]
                return lambda _: self.arbitrary(name, [self._variable(derivative_name(*order)) for order in orders])
            case e.Call("der", (operand,)):
                return partial(self._derivative, operand)
            case e.Call(name, args) if name in BUILTINS and name not in self._functions:
                flat = BUILTINS[name].jumps or name in _LOSSY
                if not flat and BUILTINS[name].at_rest == "same":
                    anything = super().other(e.Call(name, args[:1]))
        return (lambda frame: value_of(anything(frame))) if flat else anything

    def _derivative(self, operand: e.Expr, frame: Frame) -> Value:
        if self._view.kind == "trajectory":  # the linearized operator, at a generic frequency
            inner = self.compile(operand)(frame)
            return Dual(self.random("der", inner), slopes_of(inner * self.random("s")))
        order, base = 1, operand
        while isinstance(base, e.Call) and base.name == "der":
            order, base = order + 1, base.args[0]
        if isinstance(base, e.Ref):
            return self._variable(derivative_name(base.name, order))
        names = [derivative_name(name, k) for name in e.referenced(base) for k in range(order + 1)]
        return self.arbitrary(repr(operand), [self._variable(name) for name in names])
