"""The model over time as plain equations, in which each derivative is a variable: ``der(x)``, ``der(der(x))``."""

from __future__ import annotations

from collections.abc import Container

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import fold
from bgcm_modelica.model.differentiation import derivative
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.views import derivative_name


class Dae:
    """Only the ``moving`` variables have derivatives. Subclasses say what becomes of events and of the past."""

    def __init__(self, model: FlatModel, moving: Container[str]) -> None:
        self.model, self._moving = model, moving

    def expression(self, expr: e.Expr) -> e.Expr:
        """The same object where there is nothing to change."""
        if type(expr) is e.Ref or type(expr) is e.Number:
            return expr
        is_builtin = type(expr) is e.Call and expr.name not in self.model.definitions.functions
        if isinstance(expr, e.Call) and is_builtin and (found := self._operator(expr)) is not None:
            return found
        changed = e.map_children(expr, self.expression)
        return (
            expr if all(a is b for a, b in zip(e.children(changed), e.children(expr), strict=True)) else fold(changed)
        )

    def rate(self, plain: e.Expr) -> e.Expr:
        """The derivative over time of a plain expression."""
        return derivative(plain, self._rate_of, self.model.definitions.functions)

    def _operator(self, call: e.Call) -> e.Expr | None:
        return self.rate(self.expression(call.args[0])) if call.name == "der" else None

    def _rate_of(self, name: str) -> e.Expr:
        is_derivative = name.startswith("der(") and name not in self.model.variables
        if is_derivative or name in self._moving:
            return e.Ref(derivative_name(name))
        return e.ONE if name == "time" else e.ZERO
