"""The residuals of all tests as one linear model with white noise, a block of rows at a time.

Within a block, a residual depends on the tests' states at the block's start and on the faults at work in it. The
states at the next block's start depend on the same. So the trace of any fault with any onset follows from small
matrices, and no test is run again for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.runs import Residuals, Run


@dataclass(frozen=True, eq=False)
class Noise:
    """What a healthy plant leaves in the weighted residuals. All arrays are by output."""

    sd: Floats
    """Of what is new in each row."""
    carried: Floats
    """The share of a row's residual that the next row has too."""
    lasting: Floats
    """The standard deviation of an offset, and of a gain, that last for a whole log."""
    shared: Floats | None = None
    """A root of the covariance of offsets that last for a block. It is learnt only where the model is not exact."""
    most: float = np.inf
    """The most that a block's mean may count, as a chi-square, so that no short misfit raises an alarm."""
    margin: float = 1.0
    """A factor on all of it."""


@dataclass(frozen=True, eq=False)
class Block:
    """Rows by time and output. Columns are the states, then the plant's shapes, then each output's offset and gain."""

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
    unfamiliar: float = 0.0
    """The share of the rows at which some test is far from all that the healthy logs have covered."""

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Outputs:
        results = [run.healthy for run in runs]
        residuals, weights = np.hstack([r.values for r in results]), np.hstack([r.weights for r in results])
        return cls(runs, results, residuals, weights, np.ones_like(weights))

    @cached_property
    def signals(self) -> Indices:
        """For each output, the measured variable."""
        return np.concatenate([run.observer.test.outputs for run in self.runs])

    @cached_property
    def predictions(self) -> Floats:
        return self.runs[0].recording.readings[self.signals].T - np.hstack([r.values for r in self.results])

    @property
    def weighted(self) -> Floats:
        return np.where(self.weights > 0, self.residuals * self.weights, np.nan)

    @property
    def n_states(self) -> int:
        """With one for each output's last residual."""
        return sum(run.observer.n for run in self.runs) + len(self.signals)

    def blocks(self, noise: Noise, shapes: Indices) -> Iterator[Block]:
        """With the columns of these ``shapes`` only, which must be sorted."""
        n, m, starts = self.n_states, len(self.signals), self.runs[0].recording.block_starts
        width, layout = n + len(shapes) + 2 * m, list(self._layout(shapes))
        offsets, lags = width - 2 * m + np.arange(m), n - m + np.arange(m)
        last = np.full((m, width + 1), np.nan)
        for number, rows in enumerate(map(slice, starts[:-1], starts[1:])):
            table, transition = np.zeros((rows.stop - rows.start, m, width + 1)), np.zeros((n, width))
            for result, outputs, states, own, columns in layout:
                table[:, outputs, columns] = result.slopes[rows][:, :, own]
                transition[states, columns] = result.transitions[number][:, own]
            table[:, range(m), offsets], table[:, range(m), offsets + m] = self.units[rows], self.predictions[rows]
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
            if noise.shared is not None:
                flat = _without_shared(flat, flat[:, offsets] @ noise.shared, noise.most)
            yield Block(flat[:, :-1] / noise.margin, flat[:, -1] / noise.margin, transition)

    def _layout(self, shapes: Indices) -> Iterator[tuple[Residuals, slice, slice, Indices, Indices]]:
        """For each test: its outputs and states among all, its columns that are wanted, and where those go."""
        output = state = 0
        for run, result in zip(self.runs, self.results, strict=True):
            n, m, own = run.observer.n, run.observer.m, run.observer.test.shapes
            wanted = np.flatnonzero(np.isin(own, shapes))
            columns = np.append(state + np.arange(n), self.n_states + np.searchsorted(shapes, own[wanted]))
            yield result, slice(output, output + m), slice(state, state + n), np.append(range(n), n + wanted).astype(np.int32), columns
            output, state = output + m, state + n


def _without_shared(rows: Floats, effects: Floats, most: float) -> Floats:
    """Whitens rows whose noise has, besides its white part, these ``effects`` times standard normal numbers."""
    directions, sizes, _ = np.linalg.svd(effects, full_matrices=False)
    means, shrunk = directions.T @ rows, 1 / np.sqrt(1 + sizes**2)
    surprise = np.sum((shrunk * means[:, -1]) ** 2)
    shrunk *= min(1, np.sqrt(most / (surprise + 1e-300)))
    whitened: Floats = rows + directions @ ((shrunk - 1)[:, None] * means)
    return whitened
