"""Numbers that carry their derivatives along. The numbers may be of any arithmetic."""

from __future__ import annotations

from typing import Any

import numpy as np

Slopes = dict[int, Any]

_EACH: Any = np
"""Its functions apply an operator to each element, whatever objects those are."""


def _is_array(other: Any) -> bool:
    """One of Modelica's, whose elements each take part. An array of floats is one number of a batch."""
    return type(other) is np.ndarray and other.dtype == object


class Dual:
    """A value and its derivatives by the unknowns' numbers. Comparisons look at the value alone."""

    __slots__ = ("slopes", "value")
    __array_priority__ = 1  # so that NumPy leaves ``array * dual`` to the dual

    def __init__(self, value: Any, slopes: Slopes) -> None:
        self.value, self.slopes = value, slopes

    def chained(self, value: Any, factor: Any) -> Dual:
        return Dual(value, {k: factor * slope for k, slope in self.slopes.items()})

    def joined(self, value: Any, factor: Any, other: Dual, other_factor: Any) -> Dual:
        slopes = {k: factor * slope for k, slope in self.slopes.items()}
        for k, slope in other.slopes.items():
            slopes[k] = slopes[k] + other_factor * slope if k in slopes else other_factor * slope
        return Dual(value, slopes)

    def __add__(self, other: Any) -> Any:
        if type(other) is not Dual:
            return _EACH.add(other, self) if _is_array(other) else Dual(self.value + other, self.slopes)
        return Dual(self.value + other.value, summed(self.slopes, other.slopes))

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if type(other) is not Dual:
            return _EACH.multiply(other, self) if _is_array(other) else self.chained(self.value * other, other)
        return self.joined(self.value * other.value, other.value, other, self.value)

    def __truediv__(self, other: Any) -> Any:
        if type(other) is not Dual:
            return _EACH.divide(self, other) if _is_array(other) else self.chained(self.value / other, 1 / other)
        ratio = self.value / other.value
        return self.joined(ratio, 1 / other.value, other, -ratio / other.value)

    def __rtruediv__(self, other: Any) -> Any:
        if _is_array(other):
            return _EACH.divide(other, self)
        ratio = other / self.value
        return self.chained(ratio, -ratio / self.value)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Dual:
        return self.chained(-self.value, -1)

    def __float__(self) -> float:
        return float(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __lt__(self, other: Any) -> Any:
        return self.value < value_of(other)

    def __le__(self, other: Any) -> Any:
        return self.value <= value_of(other)

    def __gt__(self, other: Any) -> Any:
        return self.value > value_of(other)

    def __ge__(self, other: Any) -> Any:
        return self.value >= value_of(other)

    def __eq__(self, other: Any) -> Any:
        return self.value == value_of(other)


def value_of(number: Any) -> Any:
    return number.value if type(number) is Dual else number


def slopes_of(number: Any) -> Slopes:
    return number.slopes if type(number) is Dual else {}


def summed(first: Slopes, second: Slopes) -> Slopes:
    slopes = first.copy()
    for k, slope in second.items():
        slopes[k] = slopes[k] + slope if k in slopes else slope
    return slopes
