"""Newton's method from one starting point, and the tests of what it finds."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bgcm_modelica.solving.factors import Factors
from bgcm_modelica.solving.residuals import Jacobian, Problem, Undefined, Vector
from bgcm_modelica.solving.values import Unevaluable

Method = Literal["damped", "bold", "least squares"]

_ITERATIONS = {"damped": 120, "bold": 60, "least squares": 200}
_SHORTEST_STEP = 1e-12
_ROUNDING = 1e-4
"""Of what is tolerated. A larger residual is still reduced, as large terms that cancel can hide the unknown's."""
_HUGE = 1e8
"""Times the starting point. Terms that large can cancel to any residual."""


@dataclass(frozen=True, slots=True)
class _Point:
    x: Vector
    residuals: Vector
    sizes: Vector


def _at(problem: Problem, x: Vector) -> _Point:
    return _Point(x, *problem.evaluate(x))


def _error(problem: Problem, point: _Point, jacobian: Jacobian, *, floor: bool = True) -> float:
    """The largest residual, in units of what is tolerated: a solution has at most 1.

    That is 1e-9 of the equation's terms, plus what rounding the unknowns can cause. The ``floor`` is for
    unknowns that should be zero, and is capped so that a steep slope excuses nothing.
    """
    size, slopes = len(point.x), np.abs(jacobian.entries)
    reach = np.bincount(jacobian.rows, slopes * np.abs(point.x)[jacobian.columns], size)
    tolerated = 1e-9 * point.sizes + 1e-13 * reach + 1e-300
    if floor:
        nominal = np.bincount(jacobian.rows, slopes * problem.nominal[jacobian.columns], size)
        tolerated += 1e-13 * np.minimum(nominal, 1e4)
    return float(np.max(np.abs(point.residuals) / tolerated))


def is_solution(problem: Problem, x: Vector) -> bool:
    return _error(problem, _at(problem, x), problem.jacobian(x)) <= 1


def iterate(
    problem: Problem, start: Vector, method: Method, deadline: float, *, affine: bool = False
) -> tuple[Vector, bool]:
    """The last point, and whether it is a solution. Raises ``Undefined`` only for the starting point."""
    point = _at(problem, start)
    factors = Factors(problem.jacobian(start), problem.scale(start))
    best, least, damping = (point, factors), np.inf, 1e-2
    for count in range(_ITERATIONS[method] + 1):
        error = _error(problem, point, factors.jacobian)
        stalled = least <= _ROUNDING and not error < least / 2
        if error < least or least > 1:
            best, least = (point, factors), error
        if error < 1e-6 or stalled or (count > 8 and time.process_time() > deadline):
            break
        if method == "least squares" or factors.singular:
            moved, damping = _descend(problem, point, factors, damping if method == "least squares" else 1e-9)
        else:
            moved = _advance(problem, point, factors, method == "bold" or error <= _ROUNDING)
        if moved is None:
            break
        point = moved
        try:
            factors = factors if affine else Factors(problem.jacobian(point.x), problem.scale(point.x))
        except Undefined:
            break
    point, factors = best
    is_huge = np.max(np.abs(point.x) / problem.scale(start)) > _HUGE
    if not least <= 1 or (is_huge and not is_regular(problem, point.x, affine=affine)):
        return point.x, False
    return _without_noise(problem, point.x, factors.jacobian), True


def _advance(problem: Problem, point: _Point, factors: Factors, bold: bool) -> _Point | None:
    """Shortens the step until the next one would be shorter, which no scaling of the equations can mislead
    (Deuflhard, Newton Methods for Nonlinear Problems, 2004). A ``bold`` step need only be defined."""
    step, length = factors.newton_step(point.residuals), 1.0
    norm = np.linalg.norm(step / factors.scale)
    while length > _SHORTEST_STEP and np.isfinite(norm):
        x = problem.clip(point.x + length * step)
        if (x == point.x).all():
            break
        try:
            moved = _at(problem, x)
            if bold or np.linalg.norm(factors.newton_step(moved.residuals) / factors.scale) < norm:
                return moved
        except Undefined:
            pass
        length /= 2 if length > 0.01 else 8
    return None


def _descend(problem: Problem, point: _Point, factors: Factors, damping: float) -> tuple[_Point | None, float]:
    norm = np.linalg.norm(point.residuals * factors.weights)
    while damping < 1e4:
        try:
            moved = _at(problem, problem.clip(point.x + factors.damped_step(point.residuals, damping)))
            if np.linalg.norm(moved.residuals * factors.weights) < norm * (1 - 1e-6):
                return moved, max(damping / 5, 1e-12)
        except Undefined:
            pass
        damping *= 5
    return None, damping


def _without_noise(problem: Problem, x: Vector, jacobian: Jacobian) -> Vector:
    """Zero for what rounding alone keeps from zero, since conditions such as ``i < 0`` would follow its sign."""
    for threshold in (1e-10, 1e-14, 1e-18):
        noise = (x != 0) & (np.abs(x) < threshold * problem.nominal)
        if not noise.any():
            break
        try:
            point = _at(problem, problem.clip(np.where(noise, 0.0, x)))
        except Undefined:
            continue
        if _error(problem, point, jacobian, floor=False) <= 1:
            return point.x
    return x


def is_regular(problem: Problem, x: Vector, *, affine: bool, coefficients: Sequence[str] = ()) -> bool:
    """Whether the Jacobian's determinant is clearly not zero at this point.

    A determinant that is only rounding noise, or that vanishes nearby as at a double root, changes much when the
    point, the entries and the ``coefficients`` change in their last digits. Bad scaling does not have that effect.
    """
    random, frame = np.random.default_rng(0), problem.frame
    exact = {name: frame[name] for name in coefficients}
    try:
        here = Factors(problem.jacobian(x), problem.scale(x))
        if here.singular:
            return False
        if not affine:  # 1 + 1/x = 1 holds in floating point, yet its last digits do not pin x down
            residuals, sizes = problem.evaluate(x)
            doubt = here.newton_step(np.abs(residuals) + 1e-16 * sizes * random.uniform(0.5, 1, len(x)))
            if not np.max(np.abs(doubt) / here.scale) < 1e-3:
                return False
        shift = 1e-6 * np.maximum(np.abs(x), 1e-3 * problem.nominal) * random.uniform(0.5, 1, len(x))
        for sign in (1, -1):
            shaken = np.array(list(exact.values())) * random.normal(1, 1e-12, len(exact))
            frame.update(zip(exact, shaken.tolist(), strict=True))
            near = problem.jacobian(problem.clip(x + sign * shift))
            near = replace(near, entries=near.entries * random.normal(1, 1e-12, len(near.entries)))
            if not abs(Factors(near, here.scale).log_determinant - here.log_determinant) < 0.1:
                return False
    except (Undefined, Unevaluable):
        return False
    finally:
        frame.update(exact)
        problem.store(x)
    return True
