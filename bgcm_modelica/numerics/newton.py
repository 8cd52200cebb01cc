"""Newton's method, from one starting point or from a batch of them side by side."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from bgcm_modelica.numerics.factors import BatchFactors, Factors, Jacobian, Vector
from bgcm_modelica.numerics.run_time import Undefined

Method = Literal["damped", "bold", "least squares"]

_ITERATIONS = {"damped": 120, "bold": 60, "least squares": 200}
_SHORTEST_STEP = 1e-12
_ROUNDING = 1e-4
"""Of what is tolerated. A larger residual is still reduced, as large terms that cancel can hide the unknown's."""


class Equations(Protocol):
    """As many as unknowns. Where they have no value, a single point raises ``Undefined``, and a batch has NaN."""

    nominal: Vector

    def evaluate(self, x: Vector) -> tuple[Vector, Vector]:
        """The residuals, and the sizes of their terms."""

    def factors(self, x: Vector) -> Factors | BatchFactors: ...

    def clip(self, x: Vector) -> Vector: ...


class Point(NamedTuple):
    x: Vector
    residuals: Vector
    sizes: Vector


def point_at(problem: Equations, x: Vector) -> Point:
    return Point(x, *problem.evaluate(x))


def error_at(problem: Equations, point: Point, jacobian: Jacobian, *, floor: bool = True) -> Any:
    """The largest residual, in units of what is tolerated: a solution has at most 1.

    That is 1e-9 of the equation's terms, plus what rounding the unknowns can cause. The ``floor`` is for
    unknowns that should be zero, and is capped so that a steep slope excuses nothing.
    """
    tolerated = 1e-9 * point.sizes + 1e-13 * jacobian.reach(np.abs(point.x)) + 1e-300
    if floor:
        tolerated += 1e-13 * np.minimum(jacobian.reach(problem.nominal), 1e4)
    return (np.abs(point.residuals) / tolerated).max(axis=0)


def iterate(
    problem: Equations, start: Vector, method: Method, deadline: float = np.inf, *, affine: bool = False
) -> tuple[Vector, Any, Factors | BatchFactors]:
    """The last point, whether it is a solution, and the last factors. Raises ``Undefined`` only for the start."""
    point, factors = point_at(problem, start), problem.factors(start)
    best, least, going, damping = start, np.full(start.shape[1:], np.inf), np.full(start.shape[1:], True), 1e-2
    for count in range(_ITERATIONS[method] + 1):
        error = error_at(problem, point, factors.jacobian)
        better = going & ((error < least) | (least > 1))
        going = going & ~((error < 1e-6) | ((least <= _ROUNDING) & ~(error < least / 2)))
        best, least = np.where(better, point.x, best), np.where(better, error, least)
        if not going.any() or (count > 8 and time.process_time() > deadline):
            break
        if isinstance(factors, Factors) and (method == "least squares" or factors.singular):
            point, going, damping = _descend(problem, point, factors, damping if method == "least squares" else 1e-9)
        else:
            point, going = _advance(problem, point, factors, going, (method == "bold") | (error <= _ROUNDING))
        try:
            factors = factors if affine or not going.any() else problem.factors(point.x)
        except Undefined:
            break
    return best, least <= 1, factors


def _advance(
    problem: Equations, point: Point, factors: Factors | BatchFactors, going: Any, bold: Any
) -> tuple[Point, Any]:
    """Shortens the step until the next one would be shorter, which no scaling of the equations can mislead
    (Deuflhard, Newton Methods for Nonlinear Problems, 2004). A ``bold`` step need only be defined."""
    step, length, origin = factors.newton_step(point.residuals), 1.0, point.x
    norm = np.linalg.norm(step / factors.scale, axis=0)
    pending, moved = going & np.isfinite(norm), going & False
    while length > _SHORTEST_STEP:
        x = problem.clip(origin + length * step)
        if not (pending := pending & (x != origin).any(axis=0)).any():
            break
        with suppress(Undefined):
            trial = point_at(problem, x)
            closer = np.linalg.norm(factors.newton_step(trial.residuals) / factors.scale, axis=0) < norm
            taken = pending & (bold | closer) & np.isfinite(trial.sizes).all(axis=0)
            point = Point(*[np.where(taken, new, old) for new, old in zip(trial, point, strict=True)])
            pending, moved = pending & ~taken, moved | taken
        length /= 2 if length > 0.01 else 8
    return point, moved


def _descend(problem: Equations, point: Point, factors: Factors, damping: float) -> tuple[Point, Any, float]:
    norm = np.linalg.norm(point.residuals * factors.weights)
    while damping < 1e4:
        with suppress(Undefined):
            moved = point_at(problem, problem.clip(point.x + factors.damped_step(point.residuals, damping)))
            if np.linalg.norm(moved.residuals * factors.weights) < norm * (1 - 1e-6):
                return moved, np.True_, max(damping / 5, 1e-12)
        damping *= 5
    return point, np.False_, damping
