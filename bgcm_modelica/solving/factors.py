"""LU factors of a Jacobian whose rows and columns are scaled: dense if it is small, else sparse."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import block_array, csc_array, eye_array
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from bgcm_modelica.solving.residuals import Jacobian, Vector

_LARGEST_DENSE = 100


class Factors:
    def __init__(self, jacobian: Jacobian, scale: Vector) -> None:
        size, entries = len(scale), jacobian.entries * scale[jacobian.columns]
        norms = np.bincount(jacobian.rows, np.abs(entries), size)
        self.jacobian, self.scale = jacobian, scale
        self.weights = 1 / np.where(norms > 1e-300, norms, 1.0)
        """They make the residuals comparable."""
        entries, places = entries * self.weights[jacobian.rows], (jacobian.rows, jacobian.columns)
        self._matrix: Any
        self._solve: Callable[[Vector], Vector] | None = None
        self._pivots: Callable[[], Vector]
        if size <= _LARGEST_DENSE:
            self._matrix = np.zeros((size, size))
            self._matrix[places] = entries
            packed, order, failed = dgetrf(self._matrix)
            self._pivots = packed.diagonal
            self._solve = None if failed else lambda b: dgetrs(packed, order, b)[0]
        else:
            self._matrix = csc_array((entries, places), shape=(size, size))
            self._matrix.eliminate_zeros()
            if (lu := _sparse_factors(self._matrix)) is not None:
                self._solve, self._pivots = lu.solve, lambda: lu.U.diagonal()

    @property
    def singular(self) -> bool:
        """Exactly so. Rounding can hide it."""
        return self._solve is None

    @property
    def log_determinant(self) -> float:
        """Of the size of the determinant, before scaling."""
        if self.singular:
            return -np.inf
        return float(np.log(np.abs(self._pivots())).sum() - np.log(self.weights).sum() - np.log(self.scale).sum())

    def newton_step(self, residuals: Vector) -> Vector:
        assert self._solve
        return -self._solve(residuals * self.weights) * self.scale

    def damped_step(self, residuals: Vector, damping: float) -> Vector:
        """Levenberg and Marquardt's, from the augmented system, which does not square the condition number."""
        size, matrix = len(residuals), self._matrix
        right = np.append(-residuals * self.weights, np.zeros(size))
        if isinstance(matrix, np.ndarray):
            side = damping * np.eye(size)
            packed, order, _ = dgetrf(np.block([[side, matrix], [matrix.T, -side]]))
            solution = dgetrs(packed, order, right)[0]
        else:
            side = damping * eye_array(size)
            lu = _sparse_factors(block_array([[side, matrix], [matrix.T, -side]], format="csc"))
            solution = lu.solve(right) if lu else np.zeros(2 * size)
        step: Vector = solution[size:] * self.scale
        return step


def _sparse_factors(matrix: Any) -> Any:
    # SuperLU is slow and unreliable on a matrix that has no perfect matching.
    if not np.isfinite(matrix.data).all() or structural_rank(matrix) < matrix.shape[0]:
        return None
    try:
        return splu(matrix)
    except RuntimeError:
        return None
