"""What healthy logs teach about a model that is a few per cent off: each test's error, and its scatter.

Both are looked up by that test's own inputs and prediction, so that a fault outside the test cannot move them.
All that is learnt is judged on stretches of the log that the fit has not seen.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial import KDTree

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.blocks import REGIONS, Noise, Outputs, Roughness
from bgcm_modelica.diagnosis.tracking.recording import PRECISION

FOLDS = 6
_ROWS = 3000
_NEIGHBOURS = 60
"""So many healthy rows are kept, and the error at a point is the median of so many of them."""
_BETTER = 0.9
"""The error depends on the inputs if taking them into account leaves this share of it, on unseen stretches."""
_USUAL = 75
"""A point is new if the healthy rows are farther from it than from this percentage of their own unseen stretches."""
_MOST_DOUBT = 20.0
_ENOUGH = 1000
"""Fewer healthy rows show their own scatter only roughly, and the noise is widened for that."""
_OUTLYING = 3.0
_WANDER = 10
"""So many blocks together show what the model's error does in the long run."""


class ModelError:
    """Of one output."""

    def __init__(self, points: Floats, residuals: Floats, weights: Floats, folds: Indices, least: float) -> None:
        rows = np.flatnonzero(weights > 0)
        rows = rows[:: -(-len(rows) // _ROWS)] if len(rows) > 3 else np.arange(len(weights))
        residuals = np.nan_to_num(residuals)
        points, self._values, self._folds, self._least = points[rows], residuals[rows], folds[rows], least
        # An input that only drifts, as the weather does, would stand in for the time of day.
        within = np.mean([points[self._folds == fold].var(axis=0) for fold in np.unique(self._folds)], axis=0)
        is_lively = within > 0.5 * points.var(axis=0) + 1e-4 * points.mean(axis=0) ** 2
        self._scale = np.where(is_lively, 1 / np.maximum(points.std(axis=0), 1e-300), 0)
        self._points, self.count = points * self._scale, int(np.clip(len(rows) // 10, 3, _NEIGHBOURS))
        self._centres = _centres(self._points)
        errors, _, distances = self._nearby(points, self._folds)
        self._usual = float(np.percentile(distances, _USUAL)) or np.inf
        left, whole = (
            np.mean(np.abs(self._values - known) * weights[rows]) for known in (errors, np.median(self._values))
        )
        self.varies = bool(least < whole and left < _BETTER * whole)
        """Whether the error depends on the inputs."""

    def __call__(self, points: Floats, folds: Indices) -> tuple[Floats, Floats, Floats]:
        """The error, the scatter, and a factor of doubt that grows away from what the healthy logs have covered."""
        errors, scatters, distances = self._nearby(points, folds)
        return errors, np.maximum(scatters, self._least), np.clip((distances / self._usual) ** 2, 1, _MOST_DOUBT)

    def regions(self, points: Floats) -> Indices:
        return indices(vq(np.nan_to_num(points) * self._scale, self._centres)[0])

    def _nearby(self, points: Floats, folds: Indices) -> Floats:
        """Each point's neighbours come from the other folds."""
        found = np.zeros((3, len(points)))
        for fold in np.unique(folds):
            own, others = folds == fold, self._folds != fold
            if not self._scale.any() or others.sum() < self.count:
                values, distances = self._values[None, others if others.any() else ~others], np.zeros((1, 1))
            else:
                tree = KDTree(self._points[others])
                distances, places = tree.query(np.nan_to_num(points[own]) * self._scale, self.count)
                values = self._values[others][places]
            middle = np.median(values, axis=1, keepdims=True)
            found[:, own] = middle[:, 0], np.mean(np.abs(values - middle), axis=1), distances.mean(axis=1)
        return found


def _centres(points: Floats) -> Floats:
    """Lloyd's k-means, from evenly spaced ranks of the first coordinate."""
    centres = points[np.argsort(points[:, 0])[(2 * np.arange(REGIONS) + 1) * len(points) // (2 * REGIONS)]]
    for _ in range(20):
        nearest = vq(points, centres)[0]
        for region in np.unique(nearest):
            centres[region] = points[nearest == region].mean(axis=0)
    return centres


def errors_in(healthy: Sequence[Outputs]) -> Iterator[ModelError]:
    for j, signal in enumerate(healthy[0].signals):
        yield ModelError(
            np.vstack([_points(outputs, j) for outputs in healthy]),
            np.concatenate([outputs.residuals[:, j] for outputs in healthy]),
            np.concatenate([outputs.weights[:, j] for outputs in healthy]),
            _folds(healthy),
            PRECISION * healthy[0].recording.range_of(signal),
        )


def _folds(healthy: Sequence[Outputs]) -> Indices:
    count = sum(len(outputs.weights) for outputs in healthy)
    return indices(np.arange(count) * FOLDS // count)


class Calibration:
    def __init__(self, healthy: Sequence[Outputs]) -> None:
        self._errors, folds = list(errors_in(healthy)), _folds(healthy)
        counts = [len(outputs.weights) for outputs in healthy]
        self.unseen = list(map(self.applied, healthy, np.split(folds, np.cumsum(counts)[:-1])))
        """The healthy logs, each stretch corrected by a fit that has not seen it."""
        self.noise = _noise_of(self.unseen, folds, min(error.count for error in self._errors))

    def applied(self, outputs: Outputs, folds: Indices | None = None) -> Outputs:
        folds = np.full(len(outputs.weights), FOLDS) if folds is None else folds
        placed = [(error, _points(outputs, j)) for j, error in enumerate(self._errors)]
        found = [error(points, folds) for error, points in placed]
        errors, scatters, doubts = np.transpose(found, (1, 2, 0))
        residuals = outputs.residuals - errors
        weights = outputs.weights / scatters / doubts
        # A row that lies far off the rows around it counts for less.
        scaled = np.nan_to_num(residuals * weights)
        before = np.median(
            [np.roll(scaled, back, axis=0) * (np.arange(len(scaled)) >= back)[:, None] for back in range(5)], axis=0
        )
        weights = weights / np.maximum(np.abs(scaled - before) / _OUTLYING, 1)
        return replace(
            outputs,
            residuals=residuals,
            weights=weights,
            units=scatters,
            regions=np.transpose([error.regions(points) for error, points in placed]),
            unfamiliar=float(np.mean(doubts.max(axis=1) > _MOST_DOUBT / 2)),
        )


def _points(outputs: Outputs, output: int) -> Floats:
    run = outputs.run_of[output]
    inputs = [run.recording.at(signal, run.recording.time) for signal in run.inputs]
    return np.column_stack([outputs.predictions[:, output], *inputs])


def _alternates(outputs: Outputs) -> bool:
    """Whether some signal swings so fast that the means of blocks would hide it, as an alternating current does."""
    starts, signals = outputs.recording.block_starts, np.nan_to_num(outputs.predictions)
    means = np.add.reduceat(signals, starts[:-1]) / np.diff(starts)[:, None]
    return bool(np.any(4 * means.var(axis=0) < signals.var(axis=0)))


def _noise_of(unseen: Sequence[Outputs], folds: Indices, neighbours: int) -> Noise:
    means, offs = [], []
    for outputs in unseen:
        starts, seen = outputs.recording.block_starts, outputs.weights > 0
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
    regions = np.vstack([outputs.regions for outputs in unseen if outputs.regions is not None])

    def size_in(cells: Indices, slopes: Floats) -> Floats:
        """The root mean square of what a fit to each cell finds, by output."""
        found = []
        for cell, slope, values in zip(cells.T, slopes.T, scaled.T, strict=True):
            pulls, known = np.bincount(cell, slope * values), np.bincount(cell, slope * slope)
            found.append(np.sqrt(np.sum(pulls**2 / (known + 1e-300)) / (known.sum() + 1e-300)))
        return np.array(found)

    offsets, gains = (
        np.nan_to_num(np.vstack([getattr(outputs, name) * outputs.weights for outputs in unseen]))
        for name in ("units", "predictions")
    )
    stretches = np.broadcast_to(folds[:, None], regions.shape)
    whole, each = size_in(stretches, offsets), size_in(stretches * REGIONS + regions, offsets)
    # The error of a stretch is counted once: a third as an offset, a third as a gain, and a third region by region.
    lasting = np.array([whole, size_in(stretches, gains)]) / np.sqrt(3)
    # Where a plant dwells, the same few neighbours serve every row, and their own noise lasts.
    local = np.sqrt(np.maximum(each**2 - whole**2, np.maximum(whole**2 / 3, 4 / neighbours)))
    rough = Roughness(np.linalg.cholesky(covariance), local, detail=_alternates(unseen[0]))
    return Noise(sd, np.zeros(len(sd)), lasting, rough).widened(np.full(len(sd), max(_ENOUGH / len(folds), 1) ** 0.5))
