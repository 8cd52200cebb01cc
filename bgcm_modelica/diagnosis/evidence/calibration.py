"""Whether sensors agree with their predictions as well as they did on the baseline.

Under no fault a residual is noise around zero wherever the plant runs, so its mean is compared without regressing on
the inputs: they are noisy too, and such a regression is biased. Two more things are allowed for.

- A model that is off on the baseline will be off by another amount elsewhere. That amount may change in proportion
  to how far the operating point moved.
- A changed gain leaves the mean alone where the inputs vary around zero. Whatever the noise, the true slope of
  reading against prediction lies between that of the regression and that of the reverse regression (Frisch, 1934).
  So a gain has changed if these intervals of the two files are apart.

Without a baseline the model is taken as right: the means are compared with zero, and the slopes with one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import (
    RESOLUTION,
    Difference,
    Floats,
    covariance_of_mean,
    magnitude,
    mean_difference,
    two_sided,
)

MEAN_SHARE = 0.8
"""The share of the false alarms that goes to the means; the slopes get the rest."""
_SLOPE_ROWS = 20
_GLITCH_DISTANCE = 15
_GLITCH_SHARE = 0.02
_FEW_GLITCHES = 3
_CURVATURE = 0.25
_TYPED_RESOLUTION = 1e-3


@dataclass(frozen=True, eq=False)
class Comparison:
    """A sensor's readings and their predictions in one file. NaN where either is missing."""

    readings: Floats
    predictions: Floats
    scale: float
    """The size of what is compared, to tell rounding from change."""
    glitches: tuple[int, ...] = ()
    """The rows whose readings were set aside."""

    @property
    def residuals(self) -> Floats:
        return self.readings - self.predictions

    def without_glitches(self) -> Comparison:
        """A few wild readings would hide any change in the others."""
        if not len(self.readings):
            return self
        distance = np.abs(self.residuals - np.nanmedian(self.residuals))
        wild = distance > _GLITCH_DISTANCE * (np.nanmedian(distance) + RESOLUTION * self.scale)
        if wild.sum() > max(_GLITCH_SHARE * len(wild), min(_FEW_GLITCHES, len(wild) // 20)):
            return self
        return Comparison(
            np.where(wild, np.nan, self.readings), self.predictions, self.scale, tuple(np.flatnonzero(wild).tolist())
        )


Pair = tuple[Comparison, Comparison]
"""In the baseline, which may have no rows, and in the observed file."""


def change_of_means(pairs: list[Pair], moved: float) -> Difference:
    """``moved`` is the largest relative change of the operating point."""
    before, after = (np.column_stack([pair[side].residuals for pair in pairs]) for side in (0, 1))
    if not len(before):
        return _means(after, np.array([pair[1].scale for pair in pairs]))
    difference = mean_difference(before, after, growth=1 + moved)
    mean = np.nanmean(before, axis=0)
    bias = np.sign(mean) * np.sqrt(np.maximum(mean**2 - 4 * np.diag(covariance_of_mean(before)), 0))
    rounding = RESOLUTION * np.array([max(pair[0].scale, pair[1].scale) for pair in pairs])
    systematic = moved**2 * (np.outer(bias, bias) + np.diag(bias**2) / 4) + np.diag(rounding**2)
    return Difference(difference.value, difference.covariance + systematic, difference.freedom)


def _means(residuals: Floats, scales: Floats) -> Difference:
    """Noise that goes through a curved equation moves the mean by about its square, which a baseline would cancel.

    Rows that only repeat each other show no noise, and may be off by the digits that were written.
    """
    spreads = np.nanstd(residuals, axis=0)
    curved = np.minimum(spreads**2 / (scales + RESOLUTION**2), _CURVATURE * spreads)
    rounding = scales * np.where(spreads <= RESOLUTION**2 * scales, _TYPED_RESOLUTION, RESOLUTION)
    covariance = covariance_of_mean(residuals) + np.diag(curved**2 + rounding**2)
    return Difference(np.nanmean(residuals, axis=0), covariance, int(np.isfinite(residuals).sum(axis=0).min()) - 1)


def unchanged(pairs: list[Pair], moved: float) -> float:
    """The p-value of "no equation behind these residuals has changed"."""
    slopes = len(pairs) * min(same_slope(pair, moved) for pair in pairs)
    return min(1.0, change_of_means(pairs, moved).p_value() / MEAN_SHARE, slopes / (1 - MEAN_SHARE))


def scatter_growth(pair: Pair) -> float:
    """By what factor the residual's standard deviation has grown at least, beyond the size of the readings."""
    counts = [np.isfinite(side.residuals).sum() for side in pair]
    if min(counts) < _SLOPE_ROWS:
        return 1.0
    before, after = (np.nanstd(side.residuals) + RESOLUTION * side.scale for side in pair)
    if not before:
        return 1.0
    chance = math.exp(3 * math.sqrt(sum(1 / count for count in counts)))
    return float(after / before / chance / max(1, pair[1].scale / (pair[0].scale or 1)))


@dataclass(frozen=True)
class _Slope:
    value: float
    error: float


@dataclass(frozen=True)
class _Slopes:
    """Bounds on the slope of the readings against the true values of the predictions."""

    lower: _Slope
    upper: _Slope
    spread: float
    rows: int


def same_slope(pair: Pair, moved: float) -> float:
    after = _slopes(pair[1])
    exact = after and _Slopes(_Slope(1, RESOLUTION), _Slope(1, RESOLUTION), math.inf, after.rows)
    before = _slopes(pair[0]) if len(pair[0].readings) else exact
    if before is None or after is None:
        return 1.0
    bias = max(before.lower.value - 2 * before.lower.error - 1, 1 - before.upper.value - 2 * before.upper.error, 0)
    gaps = []
    for steep, flat in ((before, after), (after, before)):
        upper = flat.upper
        if math.isinf(upper.value) and steep.lower.value > 0.9 and flat.spread > 0.7 * steep.spread:
            # The readings no longer follow predictions that vary far more than noise did.
            upper = _Slope(2 * max(flat.lower.value, 0), 2 * flat.lower.error)
        error = math.hypot(steep.lower.error, upper.error, moved * bias)
        gaps.append((steep.lower.value - upper.value) / error)
    return two_sided(max(*gaps, 0), min(before.rows, after.rows) // 2)


def _slopes(comparison: Comparison) -> _Slopes | None:
    rows = np.isfinite(comparison.residuals)
    y, x = (side[rows] - side[rows].mean() for side in (comparison.readings, comparison.predictions))
    spread, rounding = float(magnitude(x)), RESOLUTION * comparison.scale
    if len(x) < _SLOPE_ROWS or spread <= rounding:
        return None
    leverage = x**2 / (x @ x) + 1 / len(x)

    def slope(instrument: Floats) -> _Slope:
        weights = instrument / (instrument @ x)
        value = float(weights @ y)
        errors = weights * (y - value * x) / np.maximum(1 - leverage, 1e-3)
        return _Slope(value, math.hypot(np.linalg.norm(errors), rounding / spread, RESOLUTION))

    lower = slope(x)
    return _Slopes(lower, slope(y) if lower.value > 6 * lower.error else _Slope(math.inf, 0), spread, len(x))
