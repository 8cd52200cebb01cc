"""The value of a parameter, or the gain of a sensor, with which the observed rows fit the model best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import FEW_ROWS, RESOLUTION, Floats
from bgcm_modelica.diagnosis.evidence.calibration import Pair
from bgcm_modelica.diagnosis.evidence.examiner import Evidence, Examiner
from bgcm_modelica.diagnosis.evidence.prediction import Change
from bgcm_modelica.diagnosis.structure.faults import Fault

_EVALUATIONS = 30
_PROBES = (1.5, 0.01, 100)
_STEP = 1e-5
_UNSOLVED = 1e30


@dataclass(frozen=True, eq=False)
class Size:
    value: float
    error: float
    """Its standard deviation, from the noise alone."""
    usual: float
    evidence: Evidence
    """Of the whole model, with this value in the observed rows."""


def _responding(examiner: Examiner, fault: Fault) -> tuple[list[int], dict[int, Pair], float | None, bool]:
    """The tests that the fault is in, their residuals where they have any, its usual size, and if it is a gain."""
    spares, is_gain = examiner.whole.part.responding(fault.rows), fault.kind == "sensor"
    pairs = {spare: pair for spare in spares if (pair := examiner.whole.checks[spare].residuals)}
    return spares, pairs, 1.0 if is_gain else examiner.predictor.usual(fault.variable), is_gain


def shows(examiner: Examiner, fault: Fault) -> bool:
    """Whether a test responds to a fault with a size. Structure can hide that none does, as for a mass at rest."""
    spares, pairs, usual, is_gain = _responding(examiner, fault)
    if not pairs or len(pairs) < len(spares) or usual is None:
        return bool(spares)
    for factor in _PROBES:
        changed = examiner.predictor.predict(
            examiner.whole.part, spares, Change(fault.variable, (usual or 1) * factor, is_gain)
        )
        for spare, (_, before) in pairs.items():
            if (
                spare not in changed
                or (abs(changed[spare][1].residuals - before.residuals) > RESOLUTION * before.scale).any()
            ):
                return True
    return False


def fitted_size(examiner: Examiner, fault: Fault) -> Size | None:
    """By least squares, twice: the first fit shows the noise, which weighs the second.

    None where no residual responds to the fault, or the equations cannot be solved.
    """
    from scipy.optimize import least_squares

    spares, pairs, usual, is_gain = _responding(examiner, fault)
    if not pairs or usual is None:
        return None
    unit, n_observed = abs(usual) or 1.0, len(next(iter(pairs.values()))[1].readings)
    bias = np.array([np.nanmean(before.residuals) if len(before.readings) else 0 for before, _ in pairs.values()])

    def predicted(x: float) -> dict[int, Pair]:
        change = Change(fault.variable, usual + unit * (x - 1), is_gain)
        return examiner.predictor.predict(examiner.whole.part, list(pairs), change)

    def weighted(x: Floats, weights: Floats) -> Floats:
        if len(found := predicted(float(x[0]))) < len(pairs):
            return np.full(n_observed * len(pairs), _UNSOLVED)
        return np.asarray(np.nan_to_num(_residuals(found, 1) - bias) @ weights).ravel()

    x, best = 1.0, pairs
    for _ in range(2):
        fit = least_squares(weighted, [x], diff_step=_STEP, max_nfev=_EVALUATIONS, args=(_weights(best),))
        x, sensitivity = float(fit.x[0]), float(np.linalg.norm(fit.jac))
        if not 0 < sensitivity < _UNSOLVED or len(best := predicted(x)) < len(pairs):
            return None
    n_baseline = len(_residuals(best, 0))
    error = unit / sensitivity * np.sqrt(1 + n_observed / n_baseline if n_baseline else 1)
    return Size(usual + unit * (x - 1), float(error), usual, examiner.with_residuals(best, spares))


def _residuals(pairs: dict[int, Pair], side: int) -> Floats:
    return np.column_stack([pair[side].residuals for pair in pairs.values()])


def _weights(pairs: dict[int, Pair]) -> Floats:
    """The matrix that makes the residuals' noise uncorrelated, and of size one."""
    before, after = _residuals(pairs, 0), _residuals(pairs, 1)
    sample = after if len(after) >= min(FEW_ROWS, len(before)) else before
    centred = np.nan_to_num(sample - np.nanmean(sample, axis=0))
    covariance = centred.T @ centred / max(len(sample) - 1, 1)
    if len(sample) < 2 * len(pairs) + 4:
        covariance = np.diag(np.diag(covariance))
    rounding = RESOLUTION * np.array([max(side.scale for side in pair) or 1 for pair in pairs.values()])
    floor = np.diag(rounding**2 + 1e-9 * np.diag(covariance))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance + floor)).T, dtype=np.float64)
