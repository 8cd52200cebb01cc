"""What healthy logs teach about a model that is a few per cent off: each test's error, and its scatter.

Both are smooth functions of that test's own inputs and prediction, so that a fault outside the test cannot move them.
All that is learnt is judged on stretches of the log that the fit has not seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.blocks import Noise, Outputs
from bgcm_modelica.diagnosis.tracking.recording import PRECISION, spread

FOLDS = 6
_CENTRES = 30
_WIDTHS = (2.0, 0.7)
"""Of the basis functions, in standard deviations of the inputs."""
_MOST_INPUTS = 3
_BETTER = 0.95
"""One more input must bring the error on unseen stretches down to this share."""
_ROWS = 3000
_OUTLYING = 3.0
_WANDER = 10
"""So many blocks together show what the model's error does in the long run."""


@dataclass(frozen=True, eq=False)
class _Surface:
    """Ridge regression on radial basis functions. Outside the range that it has seen, it stays as at the edge."""

    inputs: tuple[int, ...]
    centres: Floats
    width: float
    weights: Floats
    """Fitted without each fold in turn, and last with all."""

    @classmethod
    def fit(cls, points: Floats, values: Floats, trust: Floats, folds: Indices, inputs: tuple[int, ...], width: float) -> _Surface:
        centres, nearest = [], np.full(len(points), np.inf)
        for _ in range(_CENTRES * bool(inputs)):
            centres.append(points[np.argmax(nearest), list(inputs)])
            nearest = np.minimum(nearest, np.linalg.norm(points[:, list(inputs)] - centres[-1], axis=1))
        surface = cls(inputs, np.array(centres).reshape(len(centres), len(inputs)), width, np.empty(0))
        basis, trust = surface._basis(points), trust / trust.mean()
        ridge = np.diag([1e-9, *[1e-3 * len(points)] * len(centres)])
        weights = []
        for used in (folds != fold for fold in range(FOLDS + 1)):
            weighted = basis[used].T * trust[used]
            weights.append(np.linalg.solve(weighted @ basis[used] + ridge, weighted @ values[used]))
        return replace(surface, weights=np.array(weights))

    def __call__(self, points: Floats, folds: Indices | int = FOLDS) -> Floats:
        return np.sum(self._basis(points) * self.weights[folds], axis=1)  # type: ignore[no-any-return]

    def _basis(self, points: Floats) -> Floats:
        own = points[:, list(self.inputs)]
        distances = np.sum(own**2, 1)[:, None] - 2 * own @ self.centres.T + np.sum(self.centres**2, 1)
        return np.column_stack([np.ones(len(points)), np.exp(-distances / (2 * self.width**2))])


def _best_surface(points: Floats, values: Floats, trust: Floats, folds: Indices) -> _Surface:
    def judged(inputs: tuple[int, ...], width: float) -> tuple[float, _Surface]:
        surface = _Surface.fit(points, values, trust, folds, inputs, width)
        return float(np.mean(np.abs(values - surface(points, folds)) * np.sqrt(trust))), surface

    error, best = judged((), 1)
    while len(best.inputs) < min(_MOST_INPUTS, points.shape[1]):
        others = [k for k in range(points.shape[1]) if k not in best.inputs]
        found, surface = min((judged((*best.inputs, k), w) for k in others for w in _WIDTHS), key=lambda pair: pair[0])
        if found > _BETTER * error:
            break
        error, best = found, surface
    return best


class ModelError:
    """Of one output."""

    def __init__(self, points: Floats, residuals: Floats, weights: Floats, folds: Indices, least: float) -> None:
        rows = np.flatnonzero(weights > 0)
        rows = rows[:: -(-len(rows) // _ROWS)]
        points, values, weights, folds = points[rows], residuals[rows], weights[rows], folds[rows]
        # An input that only drifts, as the weather does, would stand in for the time of day.
        within = np.mean([points[folds == fold].var(axis=0) for fold in np.unique(folds)], axis=0)
        self._inputs = np.flatnonzero(within > 0.5 * points.var(axis=0) + 1e-20 * points.mean(axis=0) ** 2)
        self._low, self._high = points[:, self._inputs].min(axis=0), points[:, self._inputs].max(axis=0)
        self._sd, self._least = points[:, self._inputs].std(axis=0), least
        points, trust = self._placed(points)[0], weights**2
        off, scatter = values - np.median(values), np.full(len(rows), max(spread(values - np.median(values)), least))
        for _ in range(2):
            trust = (weights / scatter) ** 2 / np.maximum(np.abs(off) * weights / scatter / _OUTLYING, 1)
            self._error = _best_surface(points, values, trust, folds)
            off = values - self._error(points, folds)
            sizes = np.log(np.abs(off) * weights + 0.3 * max(spread(off * weights), least))
            self._scatter = _best_surface(points, sizes, np.ones(len(rows)), folds)
            scatter = np.exp(self._scatter(points, folds))
        self.varies = bool(self._error.inputs)

    def __call__(self, points: Floats, folds: Indices | int = FOLDS) -> tuple[Floats, Floats]:
        """The error and the scatter. That grows with the distance from what the healthy logs have covered."""
        placed, outside = self._placed(points)
        scatter = np.maximum(np.exp(self._scatter(placed, folds)), self._least)
        return self._error(placed, folds), scatter * (1 + outside)

    def _placed(self, points: Floats) -> tuple[Floats, Floats]:
        own = np.nan_to_num(points[:, self._inputs])
        inside = np.clip(own, self._low, self._high)
        return (inside - self._low) / self._sd, np.linalg.norm((own - inside) / self._sd, axis=1)


class Calibration:
    def __init__(self, healthy: Sequence[Outputs]) -> None:
        counts = [len(outputs.weights) for outputs in healthy]
        folds = indices(np.arange(sum(counts)) * FOLDS // sum(counts))
        self._errors = [
            ModelError(
                np.vstack([_points(outputs, j) for outputs in healthy]),
                np.concatenate([outputs.residuals[:, j] for outputs in healthy]),
                np.concatenate([outputs.weights[:, j] for outputs in healthy]),
                folds,
                PRECISION * healthy[0].runs[0].recording.range_of(signal),
            )
            for j, signal in enumerate(healthy[0].signals)
        ]
        self.unseen = list(map(self.applied, healthy, np.split(folds, np.cumsum(counts)[:-1])))
        """The healthy logs, each stretch corrected by a fit that has not seen it."""
        self.noise = _noise_of(self.unseen, folds)

    @property
    def varies(self) -> bool:
        """Whether some test's error depends on its inputs."""
        return any(error.varies for error in self._errors)

    def applied(self, outputs: Outputs, folds: Indices | int = FOLDS) -> Outputs:
        pairs = [error(_points(outputs, j), folds) for j, error in enumerate(self._errors)]
        errors, scatters = (np.column_stack(part) for part in zip(*pairs, strict=True))
        residuals = outputs.residuals - errors
        weights = outputs.weights / scatters
        # A row that lies far off the rows around it counts for less.
        scaled = np.nan_to_num(residuals * weights)
        before = np.median([np.roll(scaled, back, axis=0) * (np.arange(len(scaled)) >= back)[:, None] for back in range(5)], axis=0)
        weights = weights / np.maximum(np.abs(scaled - before) / _OUTLYING, 1)
        return replace(outputs, residuals=residuals, weights=weights, units=scatters)


def _points(outputs: Outputs, output: int) -> Floats:
    run = [run for run in outputs.runs for _ in range(run.observer.m)][output]
    inputs = [run.recording.at(signal, run.recording.time) for signal in run.inputs]
    return np.column_stack([outputs.predictions[:, output], *inputs])


def _noise_of(unseen: Sequence[Outputs], folds: Indices) -> Noise:
    means, offs = [], []
    for outputs in unseen:
        starts, seen = outputs.runs[0].recording.block_starts, outputs.weights > 0
        scaled = np.clip(np.nan_to_num(outputs.weighted), -3 * _OUTLYING, 3 * _OUTLYING)
        means.append(np.add.reduceat(scaled, starts[:-1]) / np.maximum(np.add.reduceat(1 * seen, starts[:-1]), 1))
        offs.append((scaled - np.repeat(means[-1], np.diff(starts), axis=0)) * seen)
    mean, off = np.vstack(means), np.vstack(offs)
    energy = np.sum(off**2, axis=0) + 1e-12
    carried = np.clip(np.sum(off[1:] * off[:-1], axis=0) / energy, 0, 0.9)
    sd = np.sqrt(np.maximum(energy / max(len(off) - len(mean), 1), 0.1) * (1 + carried) / (1 - carried))
    # Tests that share a sensor or an equation err together. Too few blocks show that for it to be taken at its word.
    sums = np.apply_along_axis(np.convolve, 0, mean, np.ones(min(_WANDER, len(mean))), "valid")
    covariance = (mean.T @ mean / len(mean) + sums.T @ sums / len(sums) / min(_WANDER, len(mean))) / 2
    covariance = 0.8 * covariance + np.diag(0.2 * np.diag(covariance) + 1e-6)
    scaled = np.nan_to_num(np.vstack([outputs.weighted for outputs in unseen]))
    lasting = []
    for column in ("units", "predictions"):
        slopes = np.nan_to_num(np.vstack([getattr(outputs, column) * outputs.weights for outputs in unseen]))
        parts = [(slopes[folds == fold], scaled[folds == fold]) for fold in range(FOLDS)]
        sizes = [np.sum(a * b, axis=0) / (np.sum(a * a, axis=0) + 1e-300) for a, b in parts]
        lasting.append(2 * np.sqrt(np.mean(np.square(sizes), axis=0)))
    count = len(sd)
    return Noise(sd, np.zeros(count), np.array(lasting), np.linalg.cholesky(covariance), count + 5 * np.sqrt(2 * count))
