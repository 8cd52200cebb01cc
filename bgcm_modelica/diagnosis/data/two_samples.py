"""Whether two samples have the same mean, or the same distribution. They may differ in size and in variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc, kolmogorov, stdtr

Floats = NDArray[np.float64]

RESOLUTION = 1e-5
"""A relative change that is smaller than this may be rounding, or a solver's tolerance."""
FEW_ROWS = 10
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Difference:
    """An estimated vector, with its covariance and the degrees of freedom of that."""

    value: Floats
    covariance: Floats
    freedom: int

    @property
    def scores(self) -> Floats:
        return np.asarray(np.abs(self.value) / np.sqrt(np.diag(self.covariance) + _TINY**2))

    def p_value(self) -> float:
        """Hotelling's test of zero; with too few rows for a covariance matrix, Bonferroni's bound."""
        size = len(self.value)
        if self.freedom < 2 * size + 4:
            return min(1.0, size * two_sided(float(self.scores.max()), self.freedom))
        scale = np.sqrt(np.diag(self.covariance) + _TINY**2)
        correlation = self.covariance / scale / scale[:, None] + 1e-12 * np.eye(size)
        t_squared = float((self.value / scale) @ np.linalg.solve(correlation, self.value / scale))
        rest = self.freedom - size + 1
        return float(fdtrc(size, rest, max(t_squared, 0) * rest / (size * self.freedom)))


def two_sided(score: float, freedom: int) -> float:
    return float(2 * stdtr(max(freedom, 1), -abs(score)))


def magnitude(values: Floats) -> Floats:
    """The root mean square of each column."""
    return np.asarray(np.sqrt(np.nanmean(values**2, axis=0)))


def covariance_of_mean(values: Floats) -> Floats:
    """Of the columns' means, each over the rows in which it is not NaN."""
    counts = np.isfinite(values).sum(axis=0)
    scaled = np.nan_to_num(values - np.nanmean(values, axis=0)) / np.sqrt(counts * np.maximum(counts - 1, 1))
    return np.asarray(scaled.T @ scaled)


def mean_difference(first: Floats, second: Floats, growth: float = 1.0) -> Difference:
    """Of the columns' means. The degrees of freedom are the smaller sample's, which is safe for any variances.

    A sample that is too small to show its own variance takes at least the other's, scaled by ``growth``.
    """
    value = np.nanmean(second, axis=0) - np.nanmean(first, axis=0)
    small, large = sorted((first, second), key=lambda sample: np.isfinite(sample).sum(axis=0).min())
    n_small, n_large = (np.isfinite(sample).sum(axis=0) for sample in (small, large))
    own, other = covariance_of_mean(small), covariance_of_mean(large)
    if n_small.min() >= FEW_ROWS or 2 * n_small.min() > n_large.min():
        return Difference(value, own + other, int(n_small.min()) - 1)
    ratio = growth * np.sqrt(n_large / n_small)
    borrowed = other * ratio * ratio[:, None]
    excess = np.diag(np.maximum(np.diag(own) - np.diag(borrowed), 0))
    return Difference(value, other + borrowed + excess, int(n_large.min()) - 1)


def same_distribution(first: Floats, second: Floats) -> float:
    """A p-value for one variable, from its mean and from Kolmogorov and Smirnov's distance."""
    first, second = (np.sort(sample[np.isfinite(sample)]) for sample in (first, second))
    both = np.append(first, second)
    slack = RESOLUTION * float(magnitude(both))
    means = mean_difference(first[:, None], second[:, None])
    of_means = Difference(means.value, means.covariance + slack**2, means.freedom).p_value()
    distance = max(
        np.max(np.searchsorted(a, both - slack, "right") / len(a) - np.searchsorted(b, both, "right") / len(b))
        for a, b in ((first, second), (second, first))
    )
    of_shapes = kolmogorov(max(distance, 0) * np.sqrt(len(first) * len(second) / len(both)))
    return min(1.0, 2 * of_means, 2 * float(of_shapes))
