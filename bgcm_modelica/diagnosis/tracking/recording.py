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
_GAP = 20
"""So many usual intervals without a reading are a gap."""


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
        """Of the rows of one instant, the last counts."""
        assert log.time is not None
        order = np.argsort(log.time, kind="stable")[: np.count_nonzero(np.isfinite(log.time))]
        order = order[np.append(np.diff(log.time[order]) > 0, True)]
        constants = {**declared, **log.settings}
        readings = [log.columns[n][order] if n in log.columns else np.full(len(order), constants[n]) for n in measured]
        steps = np.diff(log.time[order])
        covered = np.minimum(steps, _GAP * np.median(steps)).sum()
        lengths = covered / min(BLOCKS, len(order) / 2), covered / len(order) * _MEMORY
        return cls(log.file, log.time[order], np.array(readings), *lengths, log.origin)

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
        return noise**2 + np.maximum(bends**2 - (8 * noise) ** 2, 0) / 12


def spread(values: Floats) -> float:
    """The standard deviation about zero, from the median, so that outliers do not count."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes) / 0.6745) if len(sizes) else 0.0
