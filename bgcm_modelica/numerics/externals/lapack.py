"""The LAPACK routines behind ``solve``, ``LU``, ``inv``, ``det`` and ``leastSquares`` of ``Modelica.Math.Matrices``.

Fortran overwrites its arguments. So each routine takes them all, and returns the new values by their positions.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from bgcm_modelica.numerics.arithmetic import Value
from bgcm_modelica.numerics.run_time import Array, Unevaluable

Results = dict[int, Value]


def _floats(array: Array) -> Array:
    return np.asarray(array, dtype=float)


def _pivots(pivots: Array, size: int) -> NDArray[np.intc]:
    """SciPy counts them from 0, and does not check them."""
    found = np.asarray(pivots, dtype=np.intc) - 1
    if len(found) != size or (found < 0).any() or (found >= size).any():
        raise Unevaluable(f"the pivots of an LU factorization must be {size} numbers from 1 to {size}")
    return found


def _dgesv(*args: Value) -> Results:
    lu, pivots, x, info = lapack.dgesv(_floats(args[2]), _floats(args[5]))
    return {2: lu.astype(object), 4: (pivots + 1).astype(object), 5: x.astype(object), 7: info}


def _dgetrf(*args: Value) -> Results:
    lu, pivots, info = lapack.dgetrf(_floats(args[2]))
    return {2: lu.astype(object), 4: (pivots + 1).astype(object), 5: info}


def _dgetrs(*args: Value) -> Results:
    x, info = lapack.dgetrs(_floats(args[3]), _pivots(args[5], len(args[3])), _floats(args[6]), int(args[0] != "N"))
    return {6: x.astype(object), 8: info}


def _dgetri(*args: Value) -> Results:
    inverse, info = lapack.dgetri(_floats(args[1]), _pivots(args[3], len(args[1])))
    return {1: inverse.astype(object), 6: info}


def _dgelsy(*args: Value) -> Results:
    a, b, columns, rcond = _floats(args[3]), _floats(args[5]), np.asarray(args[7], dtype=np.intc), float(args[8])
    work = int(lapack.dgelsy_lwork(*a.shape, b.size // len(b), rcond)[0])
    _, x, _, rank, info = lapack.dgelsy(a, b, columns, rcond, work)
    return {5: x.astype(object), 9: rank, 12: info}


ROUTINES: Mapping[str, Callable[..., Results]] = {
    "dgesv": _dgesv,
    "dgetrf": _dgetrf,
    "dgetrs": _dgetrs,
    "dgetri": _dgetri,
    "dgelsy": _dgelsy,
}
