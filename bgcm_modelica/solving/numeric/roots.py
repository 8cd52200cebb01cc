"""Tests of a root that Newton's method has found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcm_modelica.numerics.factors import Factors, Jacobian, Vector
from bgcm_modelica.numerics.newton import error_at, point_at
from bgcm_modelica.numerics.run_time import Undefined, Unevaluable
from bgcm_modelica.solving.numeric.residuals import Problem


def is_solution(problem: Problem, x: Vector) -> bool:
    return bool(error_at(problem, point_at(problem, x), problem.jacobian(x)) <= 1)


def without_noise(problem: Problem, x: Vector, jacobian: Jacobian) -> Vector:
    """Zero for what rounding alone keeps from zero, since conditions such as ``i < 0`` would follow its sign."""
    for threshold in (1e-10, 1e-14, 1e-18):
        noise = (x != 0) & (np.abs(x) < threshold * problem.nominal)
        if not noise.any():
            break
        try:
            point = point_at(problem, problem.clip(np.where(noise, 0.0, x)))
        except Undefined:
            continue
        if error_at(problem, point, jacobian, floor=False) <= 1:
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
        here = problem.factors(x)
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
