"""The residuals of all tests as one linear model with white noise, a block of rows at a time.

Within a block, a residual depends on the tests' states at the block's start and on the faults at work in it. The
states at the next block's start depend on the same. So the trace of any fault with any onset follows from small
matrices, and no test is run again for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.diagnosis.tracking.recording import Recording
from bgcm_modelica.diagnosis.tracking.runs import Residuals, Run

REGIONS = 12
"""The regions of operation that the healthy rows of each test are divided into."""


@dataclass(frozen=True, eq=False)
class Noise:
    """What a healthy plant leaves in the weighted residuals. All arrays are by output."""

    sd: Floats
    """Of what is new in each row."""
    carried: Floats
    """The share of a row's residual that the next row has too."""
    lasting: Floats
    """The standard deviation of an offset, and of a gain, that last for a whole log."""
    rough: Roughness | None = None

    def widened(self, factors: Floats) -> Noise:
        rough = self.rough and replace(
            self.rough, shared=self.rough.shared * factors[:, None], local=self.rough.local * factors
        )
        return Noise(self.sd * factors, self.carried, self.lasting * factors, rough)


@dataclass(frozen=True, eq=False)
class Roughness:
    """What a model that is not exact adds to the noise."""

    shared: Floats
    """A root of the covariance of offsets that last for a block."""
    local: Floats
    """The scale of an offset that lasts for a whole log, but only in one region of operation. It has heavy tails."""
    tolerances: Mapping[int, float] = field(default_factory=dict)
    """The same for some of the plant's shapes: by how much a sensor may be off with nobody calling it a fault."""
    detail: bool = True
    """Whether the rows' course within a block counts, or only their mean."""

    def whitened(self, rows: Floats, offsets: Floats) -> Floats:
        """No block counts for more than an unlikely one would, so that no short misfit raises an alarm."""
        directions, sizes, _ = np.linalg.svd(offsets @ self.shared, full_matrices=False)
        means, shrunk, count = directions.T @ rows, (sizes > 0) / np.sqrt(1 + sizes**2), len(sizes)
        surprise = np.sum((shrunk * means[:, -1]) ** 2)
        shrunk *= min(1, np.sqrt((count + 5 * np.sqrt(2 * count)) / (surprise + 1e-300)))
        if not self.detail:
            return shrunk[:, None] * means  # type: ignore[no-any-return]
        return rows + directions @ ((shrunk - 1)[:, None] * means)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Block:
    """Columns are the states, the plant's shapes, each output's offset, its gain, and its offset in each region."""

    slopes: Floats
    residuals: Floats
    transition: Floats


@dataclass(frozen=True, eq=False)
class Outputs:
    """All tests on one log. The arrays are by row and output."""

    runs: Sequence[Run]
    results: Sequence[Residuals]
    residuals: Floats
    """Less the model's known error."""
    weights: Floats
    units: Floats
    """What an offset of 1 adds to the residual."""
    regions: Indices | None = None
    unfamiliar: float = 0.0
    """The share of the rows at which some test is far from all that the healthy logs have covered."""

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Outputs:
        results = [run.healthy for run in runs]
        residuals, weights = np.hstack([r.values for r in results]), np.hstack([r.weights for r in results])
        return cls(runs, results, residuals, weights, np.ones_like(weights))

    @property
    def plant(self) -> Plant:
        return self.runs[0].plant

    @property
    def recording(self) -> Recording:
        return self.runs[0].recording

    @cached_property
    def signals(self) -> Indices:
        """For each output, the measured variable."""
        return np.concatenate([run.observer.test.outputs for run in self.runs])

    @cached_property
    def run_of(self) -> list[Run]:
        """For each output."""
        return [run for run in self.runs for _ in range(run.observer.m)]

    @cached_property
    def predictions(self) -> Floats:
        return self.recording.readings[self.signals].T - np.hstack([r.values for r in self.results])

    @property
    def weighted(self) -> Floats:
        return np.where(self.weights > 0, self.residuals * self.weights, np.nan)

    @property
    def n_states(self) -> int:
        """With one for each output's last residual."""
        return sum(run.observer.n for run in self.runs) + len(self.signals)

    def blocks(self, noise: Noise, shapes: Indices) -> Iterator[Block]:
        """With the columns of these ``shapes`` only, which must be sorted."""
        n, m, starts = self.n_states, len(self.signals), self.recording.block_starts
        width, layout = n + len(shapes) + (2 + REGIONS * bool(noise.rough)) * m, list(self._layout(shapes))
        offsets, lags = n + len(shapes) + np.arange(m), n - m + np.arange(m)
        last = np.full((m, width + 1), np.nan)
        for number, rows in enumerate(map(slice, starts[:-1], starts[1:])):
            table, transition = np.zeros((rows.stop - rows.start, m, width + 1)), np.zeros((n, width))
            for result, outputs, states, own, columns in layout:
                table[:, outputs, columns] = result.slopes[rows][:, :, own]
                transition[states, columns] = result.transitions[number][:, own]
            table[:, range(m), offsets], table[:, range(m), offsets + m] = self.units[rows], self.predictions[rows]
            if noise.rough and self.regions is not None:
                local = offsets + (2 + self.regions[rows]) * m
                np.put_along_axis(table, local[:, :, None], self.units[rows, :, None], axis=2)
            table[:, :, -1] = self.residuals[rows]
            table = np.nan_to_num(table * self.weights[rows, :, None], posinf=0, neginf=0)
            for j, carried in enumerate(noise.carried):
                seen, before = np.flatnonzero(self.weights[rows, j]), np.zeros((1, width + 1))
                before[0, lags[j]], before[0, -1] = 1, np.nan_to_num(last[j, -1])
                chain = np.vstack([before, table[seen, j]])
                table[seen, j] = (chain[1:] - carried * chain[:-1]) / noise.sd[j]
                if len(seen) and np.isnan(last[j, -1]):
                    table[seen[0], j] *= np.sqrt(1 - carried**2)
                last[j] = chain[-1] if len(seen) else last[j]
                transition[lags[j]] = chain[-1, :-1]
            flat = table.reshape(-1, width + 1)
            flat = noise.rough.whitened(flat, flat[:, offsets]) if noise.rough else flat
            yield Block(flat[:, :-1], flat[:, -1], transition)

    def _layout(self, shapes: Indices) -> Iterator[tuple[Residuals, slice, slice, Indices, Indices]]:
        """For each test: its outputs and states among all, its columns that are wanted, and where those go."""
        output = state = 0
        for run, result in zip(self.runs, self.results, strict=True):
            n, m, own = run.observer.n, run.observer.m, run.observer.test.shapes
            wanted = np.flatnonzero(np.isin(own, shapes))
            columns = np.append(state + np.arange(n), self.n_states + np.searchsorted(shapes, own[wanted]))
            yield (
                result,
                slice(output, output + m),
                slice(state, state + n),
                np.append(range(n), n + wanted).astype(np.int32),
                columns,
            )
            output, state = output + m, state + n
