"""A view's equations, compiled, and a square part of them as a function of a vector."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from operator import itemgetter

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.terms import Term, terms_of
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Code, Frame, Value
from bgcm_modelica.numerics.dual import Dual
from bgcm_modelica.numerics.factors import Factors, Jacobian, Vector
from bgcm_modelica.numerics.run_time import UNDEFINED, Undefined
from bgcm_modelica.solving.numeric.sections import ModelEvaluator
from bgcm_modelica.systems.equilibrium import equations_at_rest
from bgcm_modelica.systems.triggers import Triggers

Outside = Callable[[str, Frame], float]
"""Computes the opaque right side of the equation with this name."""

_DIFFERENCE = 1e-7


class Residual:
    """``lhs - rhs`` of one equation."""

    __slots__ = ("codes", "equation", "opaque", "terms")

    def __init__(self, equation: Equation, evaluator: ModelEvaluator, outside: Outside | None) -> None:
        self.equation = equation
        self.terms: list[Term] = terms_of(equation.lhs, equation.rhs)
        if (
            type(equation.lhs) is e.Ref
            and (own := evaluator.model.variables.get(equation.lhs.name))
            and own.type == "String"
        ):
            self.terms = [(1, equation.lhs), (-1, equation.rhs)]  # joined texts are no sum
        self.opaque = type(equation.rhs) is e.Opaque or evaluator.iterates(equation.lhs, equation.rhs)
        """Its derivatives must be found by finite differences."""
        self.codes: list[tuple[int, Code]] = []
        for sign, term in self.terms:
            if type(term) is e.Ref:
                self.codes.append((sign, itemgetter(term.name)))
            elif type(term) is e.Opaque and outside:
                self.codes.append((sign, partial(outside, equation.name)))
            else:
                self.codes.append((sign, evaluator.compile(term)))

    def __call__(self, frame: Frame) -> tuple[float, float, dict[int, float]]:
        """Its value, the sum of its terms' sizes, and its derivatives by the frame's ``Dual`` entries."""
        total = size = 0.0
        slopes: dict[int, float] = {}
        try:
            for sign, code in self.codes:
                term = code(frame)
                if type(term) is Dual:
                    for k, slope in term.slopes.items():
                        slopes[k] = slopes.get(k, 0.0) + sign * slope
                    term = term.value
                total += sign * term
                size += abs(term)
            if not math.isfinite(size):
                raise OverflowError
        except UNDEFINED as error:
            raise Undefined(self.equation.name, error) from None
        return total, size, slopes

    def rest(self, place: int, frame: Frame) -> Value:
        """What the term at this place must be."""
        codes = self.codes
        try:
            if len(codes) == 2:
                sign, code = codes[1 - place]
                return -code(frame) if sign == codes[place][0] else code(frame)
            others = [sign * code(frame) for i, (sign, code) in enumerate(codes) if i != place]
            total = sum(others)
            # 0.1 + 0.2 - 0.3 is zero, and an equation that divides by it must not pass for regular.
            lost = type(total) is float and abs(total) < 2e-16 * sum(map(abs, others))
            return 0.0 if lost else -codes[place][0] * total
        except UNDEFINED as error:
            raise Undefined(self.equation.name, error) from None


class Program:
    """Compiles each equation when it is first needed."""

    def __init__(self, view: View, outside: Outside | None = None) -> None:
        self.evaluator = ModelEvaluator(view.model)
        self.equations, self.variables = equations_at_rest(view), view.variables
        self.written = view.equations
        """With their ``when`` clauses."""
        self.declared = view.model.variables
        self.outside = outside
        self.triggers, self._graph = Triggers(view.model), view.graph
        self._residuals: dict[int, Residual] = {}

    def residual(self, row: int) -> Residual:
        if row not in self._residuals:
            self._residuals[row] = Residual(self.equations[row], self.evaluator, self.outside)
        return self._residuals[row]

    def reads(self, row: int) -> list[str]:
        return [self.variables[v] for v in self._graph.variables_of(row).tolist()]

    def type_of(self, name: str) -> str:
        return found.type if (found := self.declared.get(name)) else "Real"

    def attribute(self, names: Sequence[str], key: str, frame: Frame, default: float) -> Vector:
        found = [self.evaluator.attribute(name, key, frame) for name in names]
        return np.array([default if value is None else value for value in found], dtype=float)

    def nominal(self, names: Sequence[str], frame: Frame) -> Vector:
        sizes = np.abs(self.attribute(names, "nominal", frame, 1.0))
        return np.where(sizes > 0, sizes, 1.0)


class Problem:
    """Equations for continuous unknowns. Evaluating one leaves the point in the frame."""

    def __init__(
        self, program: Program, rows: Sequence[int], names: Sequence[str], frame: Frame, bounded: bool
    ) -> None:
        self.program, self.rows, self.names, self.frame = program, rows, names, frame
        self.residuals = [program.residual(row) for row in rows]
        self.nominal = program.nominal(names, frame)
        self.lower = program.attribute(names, "min" if bounded else "", frame, -np.inf)
        self.upper = program.attribute(names, "max" if bounded else "", frame, np.inf)

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def scale(self, x: Vector) -> Vector:
        return np.maximum(np.abs(x), self.nominal)

    def factors(self, x: Vector) -> Factors:
        return Factors(self.jacobian(x), self.scale(x))

    def store(self, x: Vector) -> None:
        self.frame.update(zip(self.names, x.tolist(), strict=True))

    def evaluate(self, x: Vector) -> tuple[Vector, Vector]:
        """The residuals, and the sizes of their terms."""
        self.store(x)
        values, sizes, _ = zip(*[residual(self.frame) for residual in self.residuals], strict=True)
        return np.array(values), np.array(sizes)

    def jacobian(self, x: Vector) -> Jacobian:
        frame = self.frame
        frame.update(
            {name: Dual(value, {k: 1.0}) for k, (name, value) in enumerate(zip(self.names, x.tolist(), strict=True))}
        )
        try:
            slopes = [
                known or ({} if residual.opaque else residual(frame)[2])
                for residual, known in zip(self.residuals, self._constant_slopes, strict=True)
            ]
        finally:
            self.store(x)
        for k, rows in self._opaque_readers.items():
            for i, slope in zip(rows, self._differences(x, k, rows), strict=True):
                slopes[i][k] = slope
        entries = np.array([x for row in slopes for x in row.values()], dtype=float)
        return Jacobian.of(slopes, np.nan_to_num(entries, posinf=1e300, neginf=-1e300))

    @cached_property
    def _constant_slopes(self) -> list[dict[int, float]]:
        """Of the sums of plain variables, which most equations are; empty for the others."""
        place, found = {name: k for k, name in enumerate(self.names)}, []
        for residual in self.residuals:
            slopes: dict[int, float] = {}
            for sign, term in residual.terms:
                if type(term) is not e.Ref:
                    slopes = {}
                    break
                if (k := place.get(term.name)) is not None:
                    slopes[k] = slopes.get(k, 0.0) + sign
            found.append(slopes)
        return found

    @cached_property
    def _opaque_readers(self) -> dict[int, list[int]]:
        place, readers = {name: k for k, name in enumerate(self.names)}, dict[int, list[int]]()
        for i, residual in enumerate(self.residuals):
            if residual.opaque:
                bundled = isinstance(residual.equation.rhs, e.Opaque) and residual.equation.rhs.bundle
                for name in self.names if bundled else self.program.reads(self.rows[i]):
                    if name in place:
                        readers.setdefault(place[name], []).append(i)
        return readers

    def _differences(self, x: Vector, k: int, rows: list[int]) -> list[float]:
        name, value = self.names[k], float(x[k])
        step = _DIFFERENCE * max(abs(value), float(self.nominal[k]))
        step = -step if value + step > self.upper[k] else step
        here = [self.residuals[i](self.frame)[0] for i in rows]
        try:
            try:
                self.frame[name] = value + step
                there = [self.residuals[i](self.frame)[0] for i in rows]
            except Undefined:
                self.frame[name] = value + (step := -step)
                there = [self.residuals[i](self.frame)[0] for i in rows]
        finally:
            self.frame[name] = value
        return [(b - a) / step for a, b in zip(here, there, strict=True)]
