"""Jacobians, and their LU factors after scaling: dense if small, else sparse; for one point or for a batch."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import block_array, csc_array, eye_array
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

Vector = NDArray[np.float64]
"""A value for each unknown or equation. In a batch, a row of values for each."""

_LARGEST_DENSE = 100
_SINGULAR = 1e-12


@dataclass(frozen=True, slots=True)
class Jacobian:
    """In coordinates, without repeats."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    entries: Vector

    @classmethod
    def of(cls, slopes: Sequence[Mapping[int, Any]], entries: Vector) -> Jacobian:
        """From each equation's slopes by column, and all of them as one array."""
        rows = np.repeat(np.arange(len(slopes)), [len(row) for row in slopes])
        return cls(rows, np.array([k for row in slopes for k in row], dtype=np.intp), entries)

    def reach(self, sizes: Vector) -> Vector:
        """How far changes of these sizes in the unknowns can move each residual."""
        moves = np.abs(self.entries) * sizes[self.columns]
        if moves.ndim == 1:
            return np.asarray(np.bincount(self.rows, moves, len(sizes)), dtype=float)
        moved = np.zeros((len(sizes), moves.shape[1]))
        np.add.at(moved, self.rows, moves)
        return moved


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


class BatchFactors:
    """Each point's own inverse; or, from the entries of one point, sparse factors that serve all (the chord method).

    The step from a singular point is NaN.
    """

    def __init__(self, jacobian: Jacobian, scale: Vector) -> None:
        self.jacobian, self.scale, size = jacobian, scale, len(scale)
        self.newton_step: Callable[[Vector], Vector] = lambda residuals: residuals * np.nan
        if jacobian.entries.shape[1] < scale.shape[1]:
            lu = _sparse_factors(csc_array((jacobian.entries[:, 0], (jacobian.rows, jacobian.columns)), (size, size)))
            if lu and (pivots := np.abs(lu.U.diagonal())).min() > _SINGULAR * np.median(pivots):
                self.newton_step = lambda residuals: -lu.solve(residuals)
            return
        if size == len(jacobian.entries) == 1:  # LAPACK takes a hundred times as long to divide
            slopes = np.where(np.isfinite(jacobian.entries) & (jacobian.entries != 0), jacobian.entries, np.nan)
            self.newton_step = lambda residuals: -residuals / slopes
            return
        matrices = np.zeros((scale.shape[1], size, size))
        matrices[:, jacobian.rows, jacobian.columns] = jacobian.entries.T
        matrices /= (by_row := np.abs(matrices).max(axis=2))[:, :, None]
        matrices /= (by_column := np.abs(matrices).max(axis=1))[:, None, :]
        singular = ~np.isfinite(np.linalg.slogdet(matrices)[1])
        matrices[singular] = np.eye(size)
        inverses = np.linalg.inv(matrices)
        inverses[singular | (np.abs(inverses).max(axis=(1, 2)) * _SINGULAR > 1)] = np.nan
        self.newton_step = lambda residuals: -np.einsum("nki,in->kn", inverses, residuals / by_row.T) / by_column.T


def _sparse_factors(matrix: Any) -> Any:
    # SuperLU is slow and unreliable on a matrix that has no perfect matching.
    if not np.isfinite(matrix.data).all() or structural_rank(matrix) < matrix.shape[0]:
        return None
    try:
        return splu(matrix)
    except RuntimeError:
        return None
