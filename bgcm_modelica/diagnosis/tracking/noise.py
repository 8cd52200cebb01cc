"""The noise that is left where the model is right."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.blocks import Noise, Outputs
from bgcm_modelica.diagnosis.tracking.recording import PRECISION, spread

_SWINGS = 25
"""Noise forgets its past so many times in a log. What is slower than that is no noise, but a misfit."""
_LASTING = 0.2
"""The share of a signal's least noise that no number of rows averages out."""
_LAGS = (1, 2, 4, 8)


def white_noise(outputs: Outputs) -> Noise:
    """A first guess, from the differences between rows, which a slow misfit does not widen."""
    sds = [spread(np.diff(column[np.isfinite(column)])) / np.sqrt(2) for column in outputs.weighted.T]
    return _at_least_precision(outputs, np.array(sds), np.zeros(len(sds)))


def noise_in(outputs: Outputs, left: Floats) -> Noise:
    """From weighted residuals that hold no fault. Where it is in doubt, the noise is taken to be the larger."""
    sds, carried = zip(*(_autoregression(column[np.isfinite(column)]) for column in left.T), strict=True)
    return _at_least_precision(outputs, np.array(sds), np.array(carried))


def excess(noise: Noise, left: Floats) -> Floats:
    """For each output, how many times larger the weighted residuals are than this noise would leave them."""
    found = np.sqrt(np.nansum(left**2, axis=0) / np.maximum(np.isfinite(left).sum(axis=0), 1))
    return found / (noise.sd / np.sqrt(1 - noise.carried**2))  # type: ignore[no-any-return]


def _autoregression(values: Floats) -> tuple[float, float]:
    count, energy = len(values), float(values @ values)
    if count < 4 or not energy:
        return 0.0, 0.0
    # White noise on top of slow noise shows its slowness only at longer lags.
    correlations = {lag: float(values[lag:] @ values[:-lag]) / energy for lag in _LAGS if 4 * lag <= count}
    carried = max(
        c ** (1 / lag) if c > 0 and (lag == 1 or c > 3 / np.sqrt(count)) else 0 for lag, c in correlations.items()
    )
    carried += (1 + 4 * carried) / count + np.sqrt((1 - min(carried, 1) ** 2) / count)
    carried = min(carried, float(np.exp(-_SWINGS / count)))
    fresh = values[1:] - carried * values[:-1]
    return float(np.sqrt(fresh @ fresh / (count - 2)) * (1 + 1 / np.sqrt(count))), carried


def _at_least_precision(outputs: Outputs, sds: Floats, carried: Floats) -> Noise:
    least = PRECISION * np.array([outputs.recording.range_of(signal) for signal in outputs.signals])
    return Noise(np.maximum(sds, least * np.sqrt(1 - carried**2)), carried, np.stack([_LASTING * least, 0 * least]))
