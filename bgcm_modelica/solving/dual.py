"""Numbers that carry their derivatives along, and Modelica's mathematical functions on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

Slopes = dict[int, float]

_STEEP = 1e4
"""Stands for the infinite slope of a root at zero, so that an iteration can leave that point."""


class Dual:
    """A value and its derivatives by the unknowns' numbers. Comparisons look at the value alone."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: float, slopes: Slopes) -> None:
        self.value, self.slopes = value, slopes

    def chained(self, value: float, factor: float) -> Dual:
        return Dual(value, {k: factor * slope for k, slope in self.slopes.items()})

    def joined(self, value: float, factor: float, other: Dual, other_factor: float) -> Dual:
        slopes = self.slopes.copy() if factor == 1 else {k: factor * x for k, x in self.slopes.items()}
        for k, slope in other.slopes.items():
            slopes[k] = slopes.get(k, 0.0) + other_factor * slope
        return Dual(value, slopes)

    def __add__(self, other: Any) -> Any:
        if type(other) is Dual:
            return self.joined(self.value + other.value, 1, other, 1)
        return Dual(self.value + other, self.slopes) if isinstance(other, _PLAIN) else NotImplemented

    def __sub__(self, other: Any) -> Any:
        if type(other) is Dual:
            return self.joined(self.value - other.value, 1, other, -1)
        return Dual(self.value - other, self.slopes) if isinstance(other, _PLAIN) else NotImplemented

    def __rsub__(self, other: float) -> Dual:
        return self.chained(other - self.value, -1)

    def __mul__(self, other: Any) -> Any:
        if type(other) is Dual:
            return self.joined(self.value * other.value, other.value, other, self.value)
        return self.chained(self.value * other, other) if isinstance(other, _PLAIN) else NotImplemented

    def __truediv__(self, other: Any) -> Any:
        if type(other) is Dual:
            ratio = self.value / other.value
            return self.joined(ratio, 1 / other.value, other, -ratio / other.value)
        return self.chained(self.value / other, 1 / other) if isinstance(other, _PLAIN) else NotImplemented

    def __rtruediv__(self, other: float) -> Dual:
        ratio = other / self.value
        return self.chained(ratio, -ratio / self.value)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Dual:
        return self.chained(-self.value, -1)

    def __abs__(self) -> Dual:
        return -self if self.value < 0 else self

    def __float__(self) -> float:
        return float(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __lt__(self, other: Any) -> bool:
        return self.value < float(other)

    def __le__(self, other: Any) -> bool:
        return self.value <= float(other)

    def __gt__(self, other: Any) -> bool:
        return self.value > float(other)

    def __ge__(self, other: Any) -> bool:
        return self.value >= float(other)

    def __eq__(self, other: Any) -> bool:
        return self.value == float(other)


_PLAIN = (float, int)


def power(base: Any, exponent: Any) -> Any:
    value = math.pow(base, exponent)
    if type(base) is not Dual and type(exponent) is not Dual:
        return value
    x, n = float(base), float(exponent)
    by_base = n * value / x if x else _STEEP if 0 < n < 1 else float(n == 1)
    if type(exponent) is not Dual:
        return base.chained(value, by_base)
    by_exponent = value * math.log(x) if x > 0 else 0.0
    if type(base) is not Dual:
        return exponent.chained(value, by_exponent)
    return base.joined(value, by_base, exponent, by_exponent)


def _smooth(function: Callable[[float], float], slope: Callable[[float, float], float]) -> Callable[[Any], Any]:
    def apply(x: Any) -> Any:
        y = function(x)
        return x.chained(y, slope(x.value, y)) if type(x) is Dual else y

    return apply


def _over_root(square: float) -> float:
    return 1 / math.sqrt(square) if square > 0 else _STEEP


def _atan2(y: Any, x: Any) -> Any:
    angle, a, b = math.atan2(y, x), float(y), float(x)
    turn = (b * y - a * x) / (a * a + b * b) if a or b else 0.0
    return Dual(angle, turn.slopes) if type(turn) is Dual else angle


def _div(x: Any, y: Any) -> float:
    whole = math.trunc(float(x) / float(y))
    return whole if type(x) is int and type(y) is int else float(whole)


def _mod(x: Any, y: Any) -> Any:
    return x % y if type(x) is int and type(y) is int else x - math.floor(float(x) / float(y)) * y


MATHEMATICS: Mapping[str, Callable[..., Any]] = {
    "sqrt": _smooth(math.sqrt, lambda x, _: 0.5 * _over_root(x)),
    "exp": _smooth(math.exp, lambda _, y: y),
    "log": _smooth(math.log, lambda x, _: 1 / x),
    "log10": _smooth(math.log10, lambda x, _: 1 / (x * math.log(10))),
    "sin": _smooth(math.sin, lambda x, _: math.cos(x)),
    "cos": _smooth(math.cos, lambda x, _: -math.sin(x)),
    "tan": _smooth(math.tan, lambda _, y: 1 + y * y),
    "asin": _smooth(math.asin, lambda x, _: _over_root(1 - x * x)),
    "acos": _smooth(math.acos, lambda x, _: -_over_root(1 - x * x)),
    "atan": _smooth(math.atan, lambda x, _: 1 / (1 + x * x)),
    "sinh": _smooth(math.sinh, lambda x, _: math.cosh(x)),
    "cosh": _smooth(math.cosh, lambda x, _: math.sinh(x)),
    "tanh": _smooth(math.tanh, lambda _, y: 1 - y * y),
    "atan2": _atan2,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "integer": math.floor,
    "Integer": int,
    "div": _div,
    "mod": _mod,
    "rem": lambda x, y: x - _div(x, y) * y,
    "semiLinear": lambda x, rising, falling: x * (rising if x >= 0 else falling),
}
