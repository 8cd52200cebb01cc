"""Whether a sensor is the same unknown function of some other columns in both files.

The equations of a minimal over-determined set determine one of its sensors from its other known variables. So the
distribution of that sensor given those is invariant under any fault outside the set, whatever the equations are. The
test fits one polynomial to both files, with a step between them.

Where the given columns have the same distribution in both files, any fit will do. Where they moved, a step can also
come from a curve that the polynomial misses, or from noise in those columns, which flattens the fit. Both are
bounded from the data, and only a step beyond the bounds counts. A column that moved, and whose spread may be all
noise, bounds nothing: then the test finds no change.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.diagnosis.data.two_samples import (
    FEW_ROWS,
    RESOLUTION,
    Floats,
    magnitude,
    same_distribution,
    two_sided,
)
from bgcm_modelica.diagnosis.evidence.calibration import MEAN_SHARE, Comparison, same_slope

MAX_NOISE = 0.05
"""Noise is taken to be at most this share of a column's size, or the sensor's relative scatter if that is more."""
_MOVED = 0.01
_ROWS_A_TERM = 5
_MAX_TERMS = 120
_MISFIT = 0.25


@dataclass(frozen=True)
class Verdict:
    p_value: float
    doubt: float
    """How large a change could hide, as a share of the sensor's size."""

    @property
    def conclusive(self) -> bool:
        return self.doubt <= 1 or self.p_value < _MOVED


INCONCLUSIVE = Verdict(1.0, math.inf)


@dataclass(frozen=True, eq=False)
class _Fit:
    step: float
    error: float
    freedom: int
    scatter: float
    flattening: float
    """How much of the step the noise of the given columns could explain."""
    curve: Floats


def same_relation(baseline: Floats, observed: Floats) -> Verdict:
    """Each file's first column is the sensor, and the others are given."""
    before, after = (rows[np.isfinite(rows).all(axis=1)] for rows in (baseline, observed))
    if len(before) < 2 or not len(after):
        return INCONCLUSIVE
    both = np.vstack([before, after])
    later = np.arange(len(both)) >= len(before)
    varying = [j for j in range(1, both.shape[1]) if both[:, j].std() > RESOLUTION * magnitude(both[:, j])]
    moved = any(same_distribution(before[:, j], after[:, j]) < _MOVED for j in varying)
    table = both[:, [0, *varying]]
    steps = [_step(table, magnitude(table), later, moved)]
    if (table * table[0] > 0).all():
        # Products and powers are straight lines in logarithms, and noise that grows with the value is even.
        steps.append(_step(np.log(np.abs(table)), np.ones(table.shape[1]), later, moved))
    return min(steps, key=lambda verdict: verdict.doubt)


def _step(table: Floats, sizes: Floats, later: Mask, moved: bool) -> Verdict:
    if not (scale := float(sizes[0])):  # zero throughout
        return Verdict(1.0, 0.0)
    if len(fits := _fits(table, later, sizes)) < 1 + moved:
        return INCONCLUSIVE
    best, allowance = fits[-1], fits[-1].flattening
    if moved:
        shift = np.abs(table[later].mean(axis=0) - table[~later].mean(axis=0))[1:] / table[:, 1:].std(axis=0)
        allowance += abs(best.step - fits[-2].step) + _MISFIT * best.scatter * max(shift.max(), 1)
    error = math.hypot(best.error, RESOLUTION * scale)
    of_step = two_sided(max(abs(best.step) - allowance, 0) / error, best.freedom)
    first, second = (Comparison(table[rows, 0], best.curve[rows], scale) for rows in (~later, later))
    of_slope = 1.0 if moved else same_slope((first, second), 0)
    return Verdict(min(1.0, of_step / MEAN_SHARE, of_slope / (1 - MEAN_SHARE)), (allowance + 2 * error) / scale)


def _fits(table: Floats, later: Mask, sizes: Floats) -> list[_Fit]:
    """Polynomials of rising degree, up to the first that is no better than the one before."""
    given = table[:, 1:]
    x = (given - given.mean(axis=0)) / given.std(axis=0)
    fits: list[_Fit] = []
    for terms in _bases(*x.shape):
        if (fit := _fit(table[:, 0], x, later, terms, sizes / np.append(1, given.std(axis=0)))) is None:
            return []
        fits.append(fit)
        if len(fits) > 1 and fit.scatter > fits[-2].scatter * (1 - 2 / len(x)):
            break
    return fits


def _bases(n_rows: int, n_columns: int) -> list[list[tuple[int, ...]]]:
    """The polynomials that the rows can carry. A term lists the columns that it multiplies."""
    linear: list[tuple[int, ...]] = [(), *((j,) for j in range(n_columns))]
    bases = [linear] if n_rows > len(linear) + 2 else []
    limit = min(n_rows // _ROWS_A_TERM, _MAX_TERMS)
    for degree in (2, 3) if bases and n_columns else ():
        powers = [(j,) * degree for j in range(n_columns)]
        if len(bases[-1]) + math.comb(n_columns + degree - 1, degree) <= limit:
            bases.append([*bases[-1], *combinations_with_replacement(range(n_columns), degree)])
        elif len(bases[-1]) + n_columns <= limit:
            bases.append([*bases[-1], *powers])
    return bases


def _fit(y: Floats, x: Floats, later: Mask, terms: list[tuple[int, ...]], sizes: Floats) -> _Fit | None:
    """``sizes`` are those of y and of x's columns. None where the given columns alone tell the files apart."""
    design = np.column_stack([*(x[:, term].prod(axis=1) for term in terms), later])
    inverse = np.linalg.pinv(design, rcond=1e-9)
    if abs(inverse[-1] @ later - 1) > 1e-6:
        return None
    coefficients = inverse @ y
    residuals = y - design @ coefficients
    freedom, smaller = len(y) - design.shape[1], int(min(later.sum(), (~later).sum()))
    variance = float(residuals @ residuals) / freedom
    leverage = np.einsum("ij,ji->i", design, inverse)
    robust = np.linalg.norm(inverse[-1] * residuals / np.maximum(1 - leverage, 0.05))
    error = max(float(robust), math.sqrt(variance) * float(np.linalg.norm(inverse[-1])))
    noise, flattening = (max(MAX_NOISE, math.sqrt(variance) / sizes[0]) * sizes[1:]) ** 2, 0.0
    for j in range(x.shape[1]):
        along = np.append([_mean_derivative(x, term, j) for term in terms], 0) @ inverse
        # Noise of variance D in a column with the true slope b adds -pull * D * b to the step.
        pull, precision = len(y) * float(along @ inverse[-1]), len(y) * float(along @ along)
        slope, doubt = float(along @ y), 2 * math.sqrt(variance * precision / len(y))
        bound = variance / (abs(slope) - doubt) if abs(slope) > doubt else math.inf  # the reverse regression
        if noise[j] * precision < 1:
            bound = min(bound, (abs(slope) + doubt) * noise[j] / (1 - noise[j] * precision))
        elif two_sided(pull / math.sqrt(precision * (inverse[-1] @ inverse[-1])), freedom) > _MOVED:
            continue  # given the others, this column has not moved
        flattening += abs(pull) * bound
    freedom = freedom if smaller < FEW_ROWS else min(freedom, smaller - 1)
    curve = design[:, :-1] @ coefficients[:-1]
    return _Fit(float(coefficients[-1]), error, freedom, math.sqrt(variance), flattening, curve)


def _mean_derivative(x: Floats, term: tuple[int, ...], column: int) -> float:
    if column not in term:
        return 0.0
    rest = list(term)
    rest.remove(column)
    return term.count(column) * float(x[:, rest].prod(axis=1).mean())
