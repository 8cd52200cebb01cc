"""The objects behind ``CombiTable1D``, ``CombiTable2D`` and ``CombiTimeTable``. Errors start with their ``source``."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise

from bgcm_modelica.numerics.arithmetic import Value
from bgcm_modelica.numerics.externals.interpolation import Axis, Extrapolation, Smoothness
from bgcm_modelica.numerics.externals.objects import BadData
from bgcm_modelica.numerics.run_time import Array

NEVER = 1e60
"""The time of an event that does not come. With the largest float, the terms of an equation would overflow."""

_ROUNDING = 4e-16
_AT_DISCONTINUITIES, _NO_TIME_EVENTS = 2, 3


class Table1D:
    """The first column is the grid. ``columns`` count from 1, and so does the ``output`` that picks one of them."""

    may_jump = False

    def __init__(self, source: str, matrix: Array, columns: Sequence[int], smoothness: int, extrapolation: int) -> None:
        if not matrix.size:
            raise BadData(f"{source} is empty")
        for column in columns:
            if not 1 <= column <= matrix.shape[1]:
                raise BadData(f"{source} has no column {column}: its last is {matrix.shape[1]}")
        self.axis = _axis(source, "first column", matrix[:, 0], smoothness, extrapolation, self.may_jump)
        self._values = [_numbers(source, matrix[:, column - 1]).__getitem__ for column in columns]
        self._slopes = [cache(partial(self.axis.slope, value=value)) for value in self._values]

    def at(self, output: int, u: Value, order: int) -> Value:
        if output < 1:
            raise IndexError
        return self.axis.interpolated(u, order, self._values[output - 1], self._slopes[output - 1])

    def ends(self) -> tuple[Value, Value]:
        return self.axis.knots[0], self.axis.knots[-1]


class TimeTable(Table1D):
    """A function of time alone. At the time of a jump, it has the value after the event."""

    may_jump = True

    def __init__(
        self,
        source: str,
        matrix: Array,
        start: Value,
        columns: Sequence[int],
        smoothness: int,
        extrapolation: int,
        shift: Value,
        events: int,
    ) -> None:
        super().__init__(source, matrix, columns, smoothness, extrapolation)
        self._start, self._shift, self._events = start, shift, events
        first, last = self.ends()
        self._period = last - first if extrapolation == Extrapolation.PERIODIC else 0
        if extrapolation == Extrapolation.PERIODIC and len(matrix) > 1 and not self._period:
            raise BadData(f"{source} is periodic, but all its times are the same")

    def at(self, output: int, u: Value, order: int) -> Value:
        if u < self._start:
            return 0.0
        local = self._local(u)
        is_over = local == self.axis.knots[-1] and self.axis.extrapolation is Extrapolation.HOLD
        return 0.0 if order and is_over else super().at(output, local, order)

    def next_event(self, time: Value) -> Value:
        if time < self._start:
            return self._start
        local, times = self._local(time), self._event_times
        following = bisect_right(times, local)
        return time - local + times[following] if following < len(times) else NEVER

    @cached_property
    def _event_times(self) -> Sequence[Value]:
        knots = self.axis.knots
        if len(knots) == 1:
            return []
        if self._events == _AT_DISCONTINUITIES:
            return [knots[0], *(a for a, b in pairwise(knots) if a == b), knots[-1]]
        return [knots[0], knots[-1]] if self._events == _NO_TIME_EVENTS else knots

    def _local(self, time: Value) -> Value:
        """The time in the table's own terms. With a shift of 0.1, the time 0.3 is at the knot 0.2, not just before."""
        knots, local = self.axis.knots, time - self._shift
        noise = _ROUNDING * (abs(float(time)) + abs(float(self._shift)) + abs(float(knots[0])) * bool(self._period))
        if self._period:
            local -= math.floor(float((local + noise - knots[0]) / self._period)) * self._period
        near = bisect_left(knots, float(local) - noise)
        if near < len(knots) and knots[near] <= float(local) + noise:
            return local - float(local) + float(knots[near])
        return max(local, knots[0]) if self._period else local


class Table2D:
    """The first column is the grid of the first input, and the first row that of the second."""

    def __init__(self, source: str, matrix: Array, smoothness: int, extrapolation: int) -> None:
        if min(matrix.shape) < 2:
            raise BadData(f"{source} needs two rows and two columns, since the first of each is a grid")
        if smoothness > Smoothness.CONSTANT:
            raise BadData(f"{source} has two inputs, so its only smooth interpolation is ContinuousDerivative")
        self._x = _axis(source, "first column", matrix[1:, 0], smoothness, extrapolation, may_jump=False)
        self._y = _axis(source, "first row", matrix[0, 1:], smoothness, extrapolation, may_jump=False)
        self._z = [_numbers(source, row) for row in matrix[1:, 1:]]
        self._slopes = cache(self._slopes_at)

    def at(self, u1: Value, u2: Value, order1: int, order2: int) -> Value:
        x, y, z, slopes = self._x, self._y, self._z, self._slopes
        is_continued = x.extrapolation is Extrapolation.LINEAR and (x.is_outside(u1) or y.is_outside(u2))
        if is_continued and x.smoothness is Smoothness.CONSTANT:
            x, y = (replace(axis, smoothness=Smoothness.LINEAR) for axis in (x, y))
        return x.interpolated(
            u1,
            order1,
            lambda i: y.interpolated(u2, order2, z[i].__getitem__, lambda j: slopes(i, j)[1]),
            lambda i: y.interpolated(u2, order2, lambda j: slopes(i, j)[0], lambda j: slopes(i, j)[2]),
        )

    def ends(self) -> tuple[list[Value], list[Value]]:
        return [self._x.knots[0], self._y.knots[0]], [self._x.knots[-1], self._y.knots[-1]]

    def _slopes_at(self, i: int, j: int) -> tuple[Value, Value, Value]:
        """By the first input, the second, and both, which takes the shares of the other two (Akima 1974)."""
        x, y, z = self._x, self._y, self._z
        across, along = x.akima_share(i, lambda k: z[k][j]), y.akima_share(j, z[i].__getitem__)

        def by_second(k: int) -> Value:
            return y.mixed(j, along, z[k].__getitem__)

        return x.mixed(i, across, lambda k: z[k][j]), by_second(i), x.mixed(i, across, by_second)


def _numbers(source: str, values: Array) -> list[Value]:
    numbers: list[Value] = values.tolist()
    if not all(map(math.isfinite, numbers)):
        raise BadData(f"{source} has an entry that is missing or is no finite number")
    return numbers


def _axis(source: str, place: str, grid: Array, smoothness: int, extrapolation: int, may_jump: bool) -> Axis:
    axis = Axis(_numbers(source, grid), Smoothness(smoothness), Extrapolation(extrapolation))
    for a, b in pairwise(axis.knots):
        if b < a or (b == a and (axis.smoothness.is_cubic or not may_jump)):
            raise BadData(f"{source} must increase along its {place}, but {float(b):g} follows {float(a):g}")
    return axis
