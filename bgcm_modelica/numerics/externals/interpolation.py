"""Interpolation along one axis, as the standard library's tables do it.

Any number here may be a ``Dual``, the grid and the data too, which is why SciPy's interpolators do not serve.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

from bgcm_modelica.numerics.arithmetic import Value
from bgcm_modelica.numerics.run_time import FailedAssertion

AtKnot = Callable[[int], Value]


class Smoothness(IntEnum):
    LINEAR = 1
    AKIMA = 2
    CONSTANT = 3
    FRITSCH_BUTLAND = 4
    STEFFEN = 5
    MODIFIED_AKIMA = 6

    @property
    def is_cubic(self) -> bool:
        return self not in (Smoothness.LINEAR, Smoothness.CONSTANT)


class Extrapolation(IntEnum):
    HOLD = 1
    LINEAR = 2
    PERIODIC = 3
    NONE = 4


@dataclass(frozen=True, eq=False)
class Axis:
    knots: Sequence[Value]
    smoothness: Smoothness
    extrapolation: Extrapolation

    def interpolated(self, u: Value, order: int, value: AtKnot, slope: AtKnot) -> Value:
        """The curve, or its derivative of this order. Where it jumps or bends, the part to the right counts."""
        knots, last = self.knots, len(self.knots) - 1
        if not last:
            return 0.0 if order else value(0)
        if self.is_outside(u):
            return self._extrapolated(u, order, value, slope)
        i = min(bisect_right(knots, u), last) - 1
        step, width = u - knots[i], knots[i + 1] - knots[i]
        if self.smoothness is Smoothness.CONSTANT or not width:
            return 0.0 if order else value(i + (step >= width))
        start, secant = value(i), self.secant(i, value)
        if not self.smoothness.is_cubic:
            return _polynomial([start, secant], step, order)
        left, right = slope(i) - secant, slope(i + 1) - secant
        cubic = [start, slope(i), -(2 * left + right) / width, (left + right) / (width * width)]
        return _polynomial(cubic, step, order)

    def is_outside(self, u: Value) -> bool:
        return len(self.knots) > 1 and not self.knots[0] <= u <= self.knots[-1]

    def _extrapolated(self, u: Value, order: int, value: AtKnot, slope: AtKnot) -> Value:
        first, last = self.knots[0], self.knots[-1]
        if self.extrapolation is Extrapolation.NONE:
            raise FailedAssertion(
                f"{float(u):g} is outside a table that goes from {float(first):g} to {float(last):g} "
                "and allows no extrapolation"
            )
        if self.extrapolation is Extrapolation.PERIODIC:
            period = last - first
            turns = math.ceil(float((u - last) / period)) if u > last else math.floor(float((u - first) / period))
            return self.interpolated(min(max(u - turns * period, first), last), order, value, slope)
        end = 0 if u < first else len(self.knots) - 1
        if self.extrapolation is Extrapolation.HOLD:
            return 0.0 if order else value(end)
        rise = slope(end) if self.smoothness.is_cubic else self.secant(max(end - 1, 0), value)
        return _polynomial([value(end), rise], u - self.knots[end], order)

    def secant(self, i: int, value: AtKnot) -> Value:
        """The slope from knot ``i`` to the next. Beyond the ends, it changes as it did before them (Akima 1970)."""
        last = len(self.knots) - 2
        if 0 <= i <= last:
            width = self.knots[i + 1] - self.knots[i]
            return (value(i + 1) - value(i)) / width if width else 0.0
        if last <= 0:
            return self.secant(0, value) if last == 0 else 0.0
        inward = 1 if i < 0 else -1
        return 2 * self.secant(i + inward, value) - self.secant(i + 2 * inward, value)

    def slope(self, i: int, value: AtKnot) -> Value:
        """That of the cubic curve at a knot."""
        if self.smoothness in (Smoothness.AKIMA, Smoothness.MODIFIED_AKIMA):
            return self.mixed(i, self.akima_share(i, value), value)
        if i in (0, len(self.knots) - 1):
            return self.secant(max(i - 1, 0), value)
        a, b = self.secant(i - 1, value), self.secant(i, value)
        if a * b <= 0:
            return 0.0
        before, after = self.knots[i] - self.knots[i - 1], self.knots[i + 1] - self.knots[i]
        if self.smoothness is Smoothness.FRITSCH_BUTLAND:
            return 3 * (before + after) / ((before + 2 * after) / a + (2 * before + after) / b)
        return min(2 * a, 2 * b, (a * after + b * before) / (before + after), key=_size)

    def akima_share(self, i: int, value: AtKnot) -> Value:
        """How much the secant after a knot counts in the slope there: more, the more the curve bends before it."""
        a, b, c, d = (self.secant(k, value) for k in range(i - 2, i + 2))
        before, after = _size(b - a), _size(d - c)
        if self.smoothness is Smoothness.MODIFIED_AKIMA:
            before, after = before + _size(a + b) / 2, after + _size(c + d) / 2
        return before / (before + after) if before + after > 0 else 0.5

    def mixed(self, i: int, share: Value, value: AtKnot) -> Value:
        return (1 - share) * self.secant(i - 1, value) + share * self.secant(i, value)


def _size(x: Value) -> Value:
    return -x if x < 0 else x


def _polynomial(coefficients: Sequence[Value], x: Value, order: int) -> Value:
    total = 0.0
    for power in range(len(coefficients) - 1, order - 1, -1):
        total = total * x + math.perm(power, order) * coefficients[power]
    return total
