"""One test on one log: where its steps fall, what goes into each, and the residuals that come out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from bgcm_modelica.core.digraph import Indices, Mask
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.observer import NODES, Observer
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.diagnosis.tracking.recording import Recording
from bgcm_modelica.model.views import derivative_name

Sizes = Callable[[Floats, Floats, Indices], Floats]
"""From the steps' ends and lengths, and some of the plant's shapes, to their sizes in each step."""

EXACT, ROUGH = 0.02, 0.5
"""The error allowed in a step, as a share of the noise: where the model is taken as right, and where it is not."""
_WILD = 5.0
_FEW = 0.02
_ROUNDS = 7
_MORE_STEPS = 3000
"""Steps between the rows: at most so many, and as many again as there are rows."""
_BEFORE = 1 - 1e-9
"""A step ends just before its time, so that an event there belongs to the next."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """Slopes are by the states at the start of the block, then by the test's shapes."""

    values: Floats
    """By row and output: the reading less the prediction. NaN where either is lacking."""
    weights: Floats
    """Up to 1. They are low where the states or the inputs are in doubt."""
    slopes: Floats
    """Of the predictions, by row and output."""
    transitions: Floats
    """The slopes of the states at each block's end."""
    unsolved: int
    """The number of rows at which the equations were not solved."""


class Run:
    def __init__(self, plant: Plant, observer: Observer, recording: Recording, noise: Floats, accuracy: float) -> None:
        """``noise`` is each measured variable's. A step's error is kept below that share of it, as far as may be."""
        self.plant, self.observer, self.recording, self.noise = plant, observer, recording, noise
        test, time = observer.test, recording.time
        self.inputs = [s for s in test.signals.tolist() if s < len(plant.measured)]
        self._gaps = np.any([np.zeros(len(time), bool), *map(recording.gaps, self.inputs)], axis=0)
        self.n_gaps = int(np.count_nonzero(np.diff(1 * self._gaps, prepend=0) > 0))
        self._doubts = np.array([recording.doubt(s, noise[s]) for s in self.inputs]).reshape(-1, len(time))
        events = plant.schedule.events(time) if len(self.inputs) < len(test.signals) else time
        self._grid = np.union1d(time, events[(events > time[0]) & (events < time[-1])])
        self._first, self._scale = self._start()
        self.wild = np.zeros((len(time), observer.m), bool)
        """The readings that are set aside, since they lie far off those around them."""
        self._steps = self._steps_on_grid()
        self.healthy, path = self._follow(None)
        if accuracy <= EXACT and (wild := self._wild()).any():
            self.wild = wild
            self._steps = self._steps_on_grid()
            self.healthy, path = self._follow(None)
        if observer.width and accuracy < np.inf:
            tolerance = accuracy * min(noise[s] / max(recording.range_of(s), noise[s]) for s in test.outputs)
            if accuracy <= EXACT or self._is_coarse(path, tolerance):
                self._refine(path, tolerance)

    def with_fault(self, sizes: Sizes) -> Residuals:
        return self._follow(sizes)[0]

    def _wild(self) -> Mask:
        wild = np.zeros_like(self.wild)
        for j, signal in enumerate(self.observer.test.outputs):
            rows = np.flatnonzero(self.healthy.weights[:, j])
            values = self.healthy.values[rows, j] * self.healthy.weights[rows, j]
            off = np.abs(values - median_filter(values, 5, mode="mirror"))
            wild[rows, j] = off > _WILD * max(self.noise[signal], np.percentile(off, 90) if len(rows) else 0)
        return wild

    def _start(self) -> tuple[Floats, Floats]:
        plant, test, first, scale = self.plant, self.observer.test, [], []
        for order, variable in zip(*np.divmod([*test.states, *test.torn], len(plant.variables)), strict=True):
            name = plant.variables[int(variable)]
            if not order and name in plant.measured:
                signal = plant.measured.index(name)
                first.append(self.recording.at(signal, self.recording.time[:1])[0])
                scale.append(max(self.recording.range_of(signal), 10 * self.noise[signal]))
            else:
                first.append(plant.guess(name if not order else derivative_name(name)) * (order < 2))
                scale.append(max(abs(plant.guess(name, "nominal")), abs(first[-1])) or 1.0)
        return np.array(first), np.array(scale)

    def _is_coarse(self, path: dict[str, Floats], tolerance: float) -> bool:
        """From a sample of the steps. A few that are too long do no harm where the model is not exact either."""
        sample = slice(None, None, len(self._grid) // 500 + 1)
        return bool(self.observer.n and np.mean(self._parts(path, tolerance, sample) > 1) > _FEW)

    def _refine(self, path: dict[str, Floats], tolerance: float) -> None:
        """Scales by what the first run covered, then splits the steps that are too long, and runs again."""
        covered = np.maximum(np.ptp(path["w_next"], axis=0), 1e-3 * np.abs(path["w_next"]).max(axis=0))
        factor = np.where(covered > 1e-6, covered, 1.0)
        path = path | {name: path[name] / factor for name in ("w_next", "end")}
        self._scale, most = self._scale * factor, 2 * len(self.recording.time) + _MORE_STEPS
        self._steps["scale"] = np.broadcast_to(self._scale, path["end"].shape)
        unsolved = 0
        for done in range(_ROUNDS):
            parts = self._parts(path, tolerance) if self.observer.n else np.ones(len(self._grid), np.int32)
            worst = np.argsort(-parts, kind="stable")
            parts[worst[np.cumsum(parts[worst] - 1) > most - len(self._grid)]] = 1
            if done and (parts.max() == 1 or (done > 1 and self.healthy.unsolved > unsolved / 2)):
                return
            unsolved = self.healthy.unsolved
            ends, lengths = np.repeat(self._grid, parts), np.repeat(self._steps["h"] / parts, parts)
            self._grid = ends - lengths * (np.repeat(np.cumsum(parts), parts) - 1 - np.arange(parts.sum()))
            self._steps = self._steps_on_grid()
            self.healthy, path = self._follow(None)

    def _parts(self, path: dict[str, Floats], tolerance: float, which: slice = slice(None)) -> Indices:
        """Into how many each step should be split."""
        before = np.vstack([path["end"][:1], path["w_next"][:-1]])
        steps = {name: values[which] for name, values in (self._steps | path | {"start": before}).items()}
        grid, lengths = self._grid[which], steps["h"]
        halves = {"early": self._known(grid - lengths / 2, lengths / 2), "late": self._known(grid, lengths / 2)}
        errors = self.observer.errors(steps | halves)
        excess = np.where(np.isfinite(errors) & (steps["solved"][:, 0] > 0), errors / tolerance, 100)
        excess[(lengths == 0) | (steps["lost"] > 0)] = 0
        return np.where(excess > 1, np.minimum(np.ceil(1.3 * excess**0.3), 16), 1).astype(np.int32)

    def _known(self, ends: Floats, lengths: Floats) -> Floats:
        """For each step and each of its nodes: the time, the signals and their slopes."""
        test, measured, columns = self.observer.test, len(self.plant.measured), []
        scheduled = test.signals[test.signals >= measured] - measured

        def signals(times: Floats) -> Floats:
            timed = self.plant.schedule.values(times)[scheduled] if len(scheduled) else np.empty(0)
            return np.array([*(self.recording.at(s, times) for s in self.inputs), *timed]).reshape(-1, len(times))

        for node in NODES:
            times, back = ends - lengths * (1 - node * _BEFORE), np.where(lengths > 0, lengths, 1) * 1e-3
            values = signals(times)
            columns += [
                times,
                *values,
                *((values - signals(times - back)) / back if test.differentiates else 0 * values),
            ]
        return np.array(columns).T

    def _steps_on_grid(self) -> dict[str, Floats]:
        recording, grid, test = self.recording, self._grid, self.observer.test
        row = np.searchsorted(recording.time, grid)
        at_row, lengths = recording.time[row] == grid, np.diff(grid, prepend=grid[0])
        readings = recording.readings[test.outputs].T[row]
        seen = at_row[:, None] & np.isfinite(readings) & ~(self._gaps | recording.at_event)[row, None] & ~self.wild[row]
        # One error of an input lasts from row to row, while the filter takes each step's for a new one.
        shares = np.where(at_row, 1, np.diff(recording.time, prepend=0)[row] / np.maximum(lengths, 1e-300))
        return {
            "h": lengths,
            "known": self._known(grid, lengths),
            "sizes": np.broadcast_to(0.0, (len(grid), len(test.shapes))),
            "scale": np.broadcast_to(self._scale, (len(grid), len(self._scale))),
            "reading": np.nan_to_num(readings),
            "seen": seen * 1.0,
            "noise": np.broadcast_to(self.noise[test.outputs] ** 2, readings.shape),
            "doubt": self._doubts.T[row] * shares[:, None],
            "forget": np.minimum(np.diff(recording.time, prepend=recording.time[0]) / recording.memory, 0.3)[row],
            "lost": 1.0 * (self._gaps[row] & at_row),
            "fresh": 1.0 * np.isin(np.append(np.nan, grid[:-1]), recording.onsets[1:]),
            "at_row": 1.0 * at_row,
        }

    def _follow(self, sizes: Sizes | None) -> tuple[Residuals, dict[str, Floats]]:
        steps, observer = self._steps, self.observer
        if sizes:
            steps = steps | {"sizes": sizes(self._grid, steps["h"], observer.test.shapes)}
        at_row, at_end = steps["at_row"] > 0, np.append(steps["fresh"][1:] > 0, True)
        wanted = {"residual": at_row, "variance": at_row, "signature": at_row, "slopes_next": at_end}
        wanted |= dict.fromkeys(("w_next", "end", "solved"), np.ones(len(at_row), bool))
        chunks, done = {name: list[Floats]() for name in wanted}, 0
        for results in observer.follow(self._first / self._scale, steps):
            for name, mask in wanted.items():
                chunks[name].append(results[name][mask[done : done + len(results["end"])]])
            done += len(results["end"])
        found = {name: np.concatenate(parts) for name, parts in chunks.items()}
        solved = found["solved"][at_row] > 0
        valid = solved & (steps["seen"][at_row] > 0)
        residuals = Residuals(
            np.where(valid, found["residual"], np.nan),
            np.where(valid, np.sqrt(np.minimum(steps["noise"][0] / np.abs(found["variance"]), 1)), 0),
            np.where(valid[:, :, None], found["signature"].transpose(0, 2, 1), 0),
            found["slopes_next"].transpose(0, 2, 1),
            int(np.count_nonzero(~solved)),
        )
        return residuals, found
