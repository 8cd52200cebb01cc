"""Modelica's values at run time, and its built-in functions on arrays.

A scalar is a float, int, bool, str or ``Dual``; an enumeration literal is its index. A record is a dict, and
an array a NumPy array of objects, so that it can hold any of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.numerics.arithmetic import Value

Array = NDArray[np.object_]

MAX_ELEMENTS = 5_000_000
DEFAULTS = {"Real": 0.0, "Integer": 0, "Boolean": False, "String": ""}
"""By type. An enumeration's is 1."""

UNDEFINED = (ArithmeticError, ValueError, IndexError, TypeError, AttributeError)
"""What evaluating raises where there is no value at this point. Another point may have one."""


class FailedAssertion(ValueError):
    pass


class Undefined(Exception):
    """An equation has no value at this point."""

    def __init__(self, equation: str, cause: Exception) -> None:
        super().__init__(f"{equation} has no value, since {why_undefined(cause)}")


class Unevaluable(Exception):
    """There is no use in trying another point."""

    remedy = "Replace the equation with --do, or use `bgcm simulate`."


def why_undefined(error: Exception) -> str:
    if isinstance(error, FailedAssertion):
        return f"an assertion fails: {' '.join(str(error).split())[:300]}"
    if isinstance(error, ZeroDivisionError):
        return "it divides by zero"
    if isinstance(error, OverflowError):
        return "a value is too large"
    if isinstance(error, IndexError):
        return "a subscript is out of range"
    if isinstance(error, ValueError) and str(error).startswith(("math domain", "expected a")):
        return "a root, power or logarithm is outside its domain"
    return f"its values do not fit together ({error})"


def array_of(items: Sequence[Value]) -> Array:
    if items and type(items[0]) is np.ndarray:
        return np.stack(items)
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


def copied(value: Value) -> Value:
    """What a variable stores. Python's integers and strings could grow until the memory is full."""
    if (type(value) is int and abs(value) >= 2**63) or (type(value) is str and len(value) > MAX_ELEMENTS):
        raise OverflowError
    if type(value) is dict:
        return {name: copied(field) for name, field in value.items()}
    if type(value) is not np.ndarray:
        return value
    return each(copied, value) if value.size and type(value.flat[0]) is dict else value.copy()


def each(function: Callable[..., Value], *args: Value) -> Value:
    """Apply a function of scalars to each element."""
    for arg in args:
        if type(arg) is np.ndarray:
            return np.frompyfunc(function, len(args), 1)(*args)
    return function(*args)


def field_of(value: Value, name: str) -> Value:
    return value[name] if type(value) is dict else array_of([field_of(item, name) for item in value])


def place(array: Array, subscripts: Sequence[Value]) -> tuple[Any, ...]:
    """The NumPy index for subscripts that count from 1. None stands for ``:``."""
    if all(type(s) is int and s > 0 for s in subscripts):
        return tuple([s - 1 for s in subscripts])
    axes: list[Any] = []
    for subscript, size in zip(subscripts, array.shape, strict=False):
        if subscript is None:
            axes.append(np.arange(size))
        else:
            axes.append(np.asarray(subscript).astype(int) - (type(subscript) is not bool))
            if (axes[-1] < 0).any():
                raise IndexError
    grid = iter(np.ix_(*[axis for axis in axes if axis.ndim]))
    return tuple([next(grid) if axis.ndim else int(axis) for axis in axes])


def range_of(start: Value, step: Value, stop: Value) -> list[Value]:
    count = math.floor(float(stop - start) / float(step) + 1e-10) + 1
    return [start + k * step for k in range(_shape([max(count, 0)])[0])]


def filled(value: Value, *sizes: Value) -> Array:
    array = np.empty(_shape([*sizes, *np.shape(value)]), dtype=object)
    array[...] = value
    result: Array = copied(array)
    return result


def _shape(sizes: Iterable[Value]) -> tuple[int, ...]:
    shape = tuple(map(int, sizes))
    if math.prod(shape) > MAX_ELEMENTS:
        raise Unevaluable(f"an array has more than {MAX_ELEMENTS:,} elements")
    return shape


def promoted(value: Value, rank: int) -> Array:
    array = value if type(value) is np.ndarray else filled(value)
    return array.reshape(array.shape + (1,) * (rank - array.ndim))


def joined(axis: int, parts: Sequence[Array]) -> Array:
    _shape([sum(part.size for part in parts)])
    return np.concatenate([part for part in parts if part.size] or parts[:1], axis)


def multiply(a: Value, b: Value) -> Value:
    return a.dot(b) if type(a) is np.ndarray and type(b) is np.ndarray else a * b


def _size(array: Array, axis: int | None = None) -> Value:
    if axis is None:
        return array_of(array.shape)
    return 0 if axis > array.ndim and not array.size else array.shape[axis - 1]


def _diagonal(vector: Array) -> Array:
    matrix = filled(0, len(vector), len(vector))
    np.fill_diagonal(matrix, vector)
    return matrix


def _skew(v: Array) -> Array:
    return array_of([0, -v[2], v[1], v[2], 0, -v[0], -v[1], v[0], 0]).reshape(3, 3)


ARRAY_FUNCTIONS: Mapping[str, Callable[..., Value]] = {
    "size": _size,
    "ndims": np.ndim,
    "fill": filled,
    "zeros": lambda *sizes: filled(0, *sizes),
    "ones": lambda *sizes: filled(1, *sizes),
    "identity": lambda size: _diagonal(filled(1, size)),
    "diagonal": _diagonal,
    "linspace": lambda a, b, n: array_of([a + (b - a) * k / (n - 1) for k in range_of(0, 1, n - 1)]),
    "transpose": lambda matrix: matrix.swapaxes(0, 1),
    "symmetric": lambda matrix: np.triu(matrix) + np.triu(matrix, 1).T,
    "cross": lambda a, b: _skew(a).dot(b),
    "skew": _skew,
    "outerProduct": np.outer,
    "scalar": lambda array: array.item(),
    "vector": lambda value: promoted(value, 1).reshape(-1),
    "matrix": lambda value: promoted(value, 2).reshape(promoted(value, 2).shape[:2]),
    "cat": lambda axis, *parts: joined(axis - 1, parts),
    "promote": promoted,
    "array": lambda *items: array_of(items),
    # OpenModelica prints sum(a .* b) as sum(a * b).
    "sum": lambda array: sum(array.flat) if type(array) is np.ndarray else array,
    "product": lambda array: math.prod(array.flat),
    "min": lambda array: min(array.flat, default=1e60),
    "max": lambda array: max(array.flat, default=-1e60),
}
