"""A log as the tests read it: in order of time, with a row of readings for each measured variable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices
from bgcm_modelica.diagnosis.data.logs import Log
from bgcm_modelica.diagnosis.data.two_samples import Floats

BLOCKS = 150
"""Evidence is weighed after each block of rows. A baseline, or else the observed log, has about so many."""
PRECISION = 1e-3
"""No signal counts as more exact than this share of its range, since no solver or table of a model is."""
_MOST_LONGER = 20
"""A log that is longer than so many baselines gets longer blocks."""
_MEMORY = 100
"""In rows."""
_INSTANT = 1e-6
"""Of the interval before it."""
_HOLE, _GAP = 2.5, 20
"""So many usual intervals without a reading make an input doubtful, and unknown."""


@dataclass(frozen=True, eq=False)
class Recording:
    file: str
    time: Floats
    readings: Floats
    """NaN where there is none."""
    block_length: float
    memory: float
    """The time over which a test forgets, however often this log was sampled."""
    origin: datetime | None = None

    @classmethod
    def of(cls, log: Log, measured: Sequence[str], declared: Mapping[str, float]) -> Recording:
        """Of the rows of an event, the first is moved to just before it, and the last stays."""
        assert log.time is not None
        order = np.argsort(log.time, kind="stable")[: np.count_nonzero(np.isfinite(log.time))]
        steps = np.diff(log.time[order])
        is_first, is_last = np.append(True, steps > 0), np.append(steps > 0, True)
        early = np.append(0, steps) * _INSTANT * ~is_last
        kept = is_last | (is_first & (log.time[order] - early < log.time[order]))
        order, time, steps = order[kept], (log.time[order] - early)[kept], steps[steps > 0]
        constants = {**declared, **log.settings}
        readings = [log.columns[n][order] if n in log.columns else np.full(len(order), constants[n]) for n in measured]
        covered = np.minimum(steps, _GAP * np.median(steps)).sum()
        lengths = covered / min(BLOCKS, len(order) / 2), covered / len(order) * _MEMORY
        return cls(log.file, time, np.array(readings), *lengths, log.origin)

    def paced_like(self, others: Sequence[Recording]) -> Recording:
        """So that what is learnt from them holds for it."""
        if not others:
            return self
        length, memory = np.mean([(other.block_length, other.memory) for other in others], axis=0)
        return replace(self, block_length=max(length, self.block_length / _MOST_LONGER), memory=memory)

    @cached_property
    def block_starts(self) -> Indices:
        """Each block's first row, and then the number of rows."""
        numbers = np.floor((self.time - self.time[0]) / self.block_length * (1 - 1e-9))
        return indices(np.append(np.unique(numbers, return_index=True)[1], len(numbers)))

    @cached_property
    def onsets(self) -> Floats:
        """When a fault that begins with each block does so."""
        return self.time[np.maximum(self.block_starts[:-1] - 1, 0)]

    @cached_property
    def block_ends(self) -> Floats:
        return self.time[self.block_starts[1:] - 1]

    @cached_property
    def at_event(self) -> Mask:
        """The rows of which it is unclear whether they lie before or after an event."""
        steps = np.diff(self.time)
        is_instant = np.append(False, steps[1:] < 100 * _INSTANT * steps[:-1])
        return np.asarray(np.append(is_instant, False) | np.append(False, is_instant))

    def moment(self, time: float) -> str:
        """For people, and no finer than the blocks."""
        if self.origin:
            return f"{self.origin + timedelta(seconds=time):%Y-%m-%d %H:%M:%S}"
        return f"{round(time, -int(np.floor(np.log10(self.block_length)))):.12g} s"

    def at(self, signal: int, times: Floats) -> Floats:
        known = np.isfinite(self.readings[signal])
        return np.asarray(np.interp(times, self.time[known], self.readings[signal, known]))

    def gaps(self, signal: int) -> Mask:
        """The rows that are reached through a gap in this signal."""
        times = self.time[np.isfinite(self.readings[signal])]
        if len(times) < 2:
            return np.zeros(len(self.time), bool)
        steps = np.diff(times, prepend=self.time[0], append=self.time[-1])
        return np.asarray(steps[np.searchsorted(times, self.time)] > _GAP * np.median(steps[1:-1]))

    def range_of(self, signal: int) -> float:
        """Never zero."""
        values = self.readings[signal]
        return float(max(np.nanmax(values) - np.nanmin(values), 1e-3 * np.nanmax(np.abs(values)))) or 1e-3

    def noise(self, signal: int) -> float:
        """From how far readings lie off the line through their neighbours. Correlated noise is larger than that."""
        known = np.isfinite(self.readings[signal])
        times, values, least = self.time[known], self.readings[signal, known], PRECISION * self.range_of(signal)
        if len(values) < 3:
            return least
        share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        off = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
        return max(spread(off / np.sqrt(1 + share**2 + (1 - share) ** 2)), least)

    def doubt(self, signal: int, noise: float) -> Floats:
        """For each row, the variance of the signal's mean since the row before: its noise, and any bend or jump."""
        values, steps = self.at(signal, self.time), np.diff(self.time)
        bends = np.diff(values, prepend=values[0])
        bends[2:] -= bends[1:-1] * np.minimum(steps[1:] / steps[:-1], 1)
        doubt: Floats = noise**2 + np.maximum(bends**2 - (8 * noise) ** 2, 0) / 12
        if jumps(values):
            doubt = np.maximum(doubt, np.var(values))
        # In a hole it strays from the straight line by as much as it does elsewhere over such a span.
        times = self.time[np.isfinite(self.readings[signal])]
        usual = np.percentile(np.diff(times), 90) if len(times) > 1 else np.inf
        for hole in np.flatnonzero(np.diff(times) > _HOLE * usual)[:1000]:
            rows, half = (self.time > times[hole]) & (self.time <= times[hole + 1]), (times[hole + 1] - times[hole]) / 2
            middles = self.time[:: len(self.time) // 500 + 1]
            off = self.at(signal, middles) - (self.at(signal, middles - half) + self.at(signal, middles + half)) / 2
            doubt[rows] += np.mean(off**2) * rows.sum()
        return doubt


def jumps(values: Floats) -> bool:
    """Whether a signal is sampled too seldom to show all that it does."""
    return bool(np.mean(np.diff(values) ** 2) > np.var(values))


def spread(values: Floats) -> float:
    """The standard deviation about zero, from the median, so that outliers do not count."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes) / 0.6745) if len(sizes) else 0.0
