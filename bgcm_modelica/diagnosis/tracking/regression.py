"""Bayesian regression on one or two sizes, for many onsets and hypotheses at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats

_SIZES = (1.0, 0.1, 0.01)
"""A fault's size is normal about zero, with one of these standard deviations."""


@dataclass(frozen=True, eq=False)
class Regression:
    """The normal equations of each onset and hypothesis, for two sizes in their units."""

    information: Floats
    """The matrix's three entries."""
    pulls: Floats
    energy: float
    """The sum of squares that no fault has explained yet."""

    def odds(self, places: Sequence[int] | slice = slice(None)) -> Floats:
        """The logarithms of the Bayes factors."""
        found = [self.explained(places, size) - np.log(self._determinant(places, size) * size**4) for size in _SIZES]
        return np.logaddexp.reduce(np.array(found) / 2) - np.log(len(_SIZES))  # type: ignore[no-any-return]

    def explained(self, places: Sequence[int] | slice = slice(None), size: float = _SIZES[0]) -> Floats:
        (a, b, c), (p, q) = self.information[:, :, places], self.pulls[:, :, places]
        squares = ((c + size**-2) * p * p - 2 * b * p * q + (a + size**-2) * q * q) / self._determinant(places, size)
        return np.minimum(squares, self.energy, dtype=float)  # type: ignore[no-any-return]

    def _determinant(self, places: Sequence[int] | slice, size: float) -> Floats:
        a, b, c = self.information[:, :, places]
        return (a + size**-2) * (c + size**-2) - b * b  # type: ignore[no-any-return]

    def sizes(self, onset: int, place: int) -> tuple[Floats, Floats]:
        a, b, c = self.information[:, onset, place]
        covariance = np.linalg.inv(np.array([[a, b], [b, c]]) + np.eye(2) / _SIZES[0] ** 2)
        return covariance @ self.pulls[:, onset, place], np.sqrt(np.diag(covariance))

    def gain(self, onset: int, place: int, sizes: Floats) -> float:
        """The logarithm of the likelihood ratio for given sizes."""
        a, b, c = self.information[:, onset, place]
        return float(sizes @ self.pulls[:, onset, place] - sizes @ np.array([[a, b], [b, c]]) @ sizes / 2)
