"""A generic point at which the parameters have their own values, so that ``R = 0`` or a flag that is off counts."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Container, Mapping, Sequence

from bgcm_modelica.core.digraph import Nodes
from bgcm_modelica.core.ordering import Ordering
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import fold
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.reads import arithmetic_reads
from bgcm_modelica.model.terms import is_affine, is_alias
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Code, Frame, Value
from bgcm_modelica.numerics.dual import value_of
from bgcm_modelica.numerics.floats import Floats
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.solving.singular.generic_point import GenericPoint

Mode = Mapping[e.Expr, bool]
"""Relations and conditions of ``if``, each taken as true or false."""


class ParameterValues:
    """Worked out when first asked for. The model's functions are not run, as they may take long.

    A parameter that is ``ignored``, has no value or rests on such a one is None.
    """

    def __init__(self, model: FlatModel, ignored: Container[str] = ()) -> None:
        self._variables, self._ignored = model.variables, ignored
        self._floats = Floats({*model.definitions.functions, *model.definitions.records})
        self._known: Frame = {}
        self._visited: set[str] = set()

    def of(self, name: str) -> Value:
        pending = [] if name in self._visited else [(name, False)]
        while pending:
            current, is_ready = pending.pop()
            if is_ready or current not in self._visited:
                self._visited.add(current)
                value = self.binding(current)
                if value is not None and not is_ready and type(value) is not e.Number:
                    pending += [(current, True), *((read, False) for read in e.referenced(value))]
                elif value is not None and (found := self._evaluate(value, {})) is not None:
                    self._known[current] = found
        return self._known.get(name)

    def binding(self, name: str) -> e.Expr | None:
        variable = self._variables.get(name)
        if variable is None or not variable.is_parameter or not variable.fixed or name in self._ignored:
            return None
        return variable.value

    def evaluate(self, expr: e.Expr, given: Frame) -> Value:
        """None unless it reads only parameters and the ``given`` variables."""
        if any(name not in given and self.of(name) is None for name in e.referenced(expr)):
            return None
        return self._evaluate(expr, given)

    def decided(self, expr: e.Expr, mode: Mode) -> e.Expr:
        """Without the branches that the parameters or the ``mode`` rule out."""
        if type(expr) is e.Ref or type(expr) is e.Number:
            return expr
        if isinstance(expr, e.Binary) and expr.op in e.RELATIONS:
            holds = mode.get(expr, self.evaluate(expr, {}))
            if holds is not None:
                return e.Boolean(bool(holds))
        if not isinstance(expr, e.If):
            return e.map_children(expr, lambda part: self.decided(part, mode))
        branches = []
        for condition, value in expr.branches:
            holds = mode.get(condition, self.evaluate(condition, {}))
            test = self.decided(condition, mode) if holds is None else e.Boolean(bool(holds))
            branches.append((test, self.decided(value, mode)))
        return fold(e.If(tuple(branches), self.decided(expr.otherwise, mode)))

    def _evaluate(self, expr: e.Expr, given: Frame) -> Value:
        if type(expr) is e.Number:
            return expr.value
        try:
            return self._floats.compile(expr)(ChainMap(given, self._known))  # type: ignore[arg-type]
        except (*UNDEFINED, KeyError, Unevaluable):
            return None


class ValuedPoint(GenericPoint):
    """Whatever has no value stays random, so what is singular here is singular for all such values."""

    def __init__(self, view: View, prime: int, parameters: ParameterValues) -> None:
        super().__init__(view, prime)
        self.parameters = parameters
        self.mode: Mode = {}
        self._unvalued = {name for name, variable in view.model.variables.items() if variable.is_parameter}
        self._constants = set(self._unvalued)

    def in_view(self, view: View) -> ValuedPoint:
        """The same point, for another view of the model."""
        other = ValuedPoint(view, self.prime, self.parameters)
        other.values, other._unvalued, other.mode = self.values, self._unvalued, self.mode
        return other

    def settle(self, ordering: Ordering, equations: Sequence[Equation], rows: Nodes) -> None:
        """Solve the single linear equations on which these rows rest: with ``b = a``, ``a - b`` is zero."""
        upstream = ordering.upstream.reach(rows)[ordering.equations.firsts] & (ordering.equations.sizes == 1)
        variables = self._view.model.variables
        firsts = ordering.equations.firsts[upstream].tolist(), ordering.variables.firsts[upstream].tolist()
        for f, column in zip(*firsts, strict=True):
            equation, name = equations[f], self._view.variables[column]
            if variables[name].is_parameter:
                continue
            if is_alias(equation):  # the commonest by far, and so spared the evaluation
                reads = [
                    side.name for side in (equation.lhs, equation.rhs) if type(side) is e.Ref and side.name != name
                ]
                self.values[column] = value_of(self._variable(reads[0]))
            elif all(is_affine(side, (name,)) for side in (equation.lhs, equation.rhs)) and self.assign(
                equation, column
            ):
                reads = [read for read in arithmetic_reads(equation) or ("time",) if read != name]
            else:
                continue
            if self._constants.issuperset(reads):
                self._constants.add(name)

    def residual(self, equation: Equation) -> tuple[int, dict[int, int]]:
        if arithmetic_reads(equation) is None:
            lhs, rhs = (self.parameters.decided(side, self.mode) for side in (equation.lhs, equation.rhs))
            equation = Equation(lhs, rhs, name=equation.name)
        return super().residual(equation)

    def builtin(self, call: e.Call) -> Code:
        # Tools give the slopes of semiLinear a value at zero flow too, so its flow is kept from being zero.
        if call.name == "semiLinear" and call.args:
            call = e.Call(call.name, (e.Sum((call.args[0], e.Ref("some flow"))), *call.args[1:]), call.named)
        return super().builtin(call)

    def _variable(self, name: str, frame: Frame | None = None) -> Value:
        if not frame and name in self._unvalued:
            self._unvalued.remove(name)
            value, binding = self.parameters.of(name), self.parameters.binding(name)
            if isinstance(value, int | float) and math.isfinite(value):
                self.values[self._index[name]] = self.number(value)
            elif isinstance(binding, e.Ref):
                self.values[self._index[name]] = self.random(binding.name)
            else:
                self.values[self._index[name]] = self.random(name)
        return super()._variable(name, frame)

    def _derivative(self, operand: e.Expr, frame: Frame) -> Value:
        name = operand.name if isinstance(operand, e.Ref) else ""
        is_constant = name in self._constants and self._index[name] not in self.unknowns
        return 0 if is_constant else super()._derivative(operand, frame)
