"""Readings that a logger wrote for want of one: codes such as -9999, short runs of zeros, and lone wild values.

What could be the plant's own doing stays: a step, a zero that the signal or another column bears out, and a zero that
lasts, which is a fault of the sensor.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.data.units import conversion

_CODES = (999, 999.9, 999.99, 999.25, 6999, 7999, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 32768, 65535)
_HUGE = 1e30
"""From here up, any value is a code, as the largest float of single precision is."""
_FEWEST_READINGS = 8
_NEIGHBOURS = 10
_LEAP = 10
"""How many times its usual steps a signal must jump."""
_WILD = 100
_SHORT_RUN = 3
_SHORT_SHARE = 0.01
_ZEROS_SHARE = 0.1


def dropouts(columns: Mapping[str, Floats], units: Mapping[str, str]) -> dict[str, Mask]:
    """For each column, as the file has it, the cells that hold no reading."""
    found = {name: _codes(values) for name, values in columns.items()}
    clean = {name: np.where(found[name], np.nan, values) for name, values in columns.items()}
    suspects = {name: _suspects(values, units[name]) for name, values in clean.items()}
    for name, runs in suspects.items():
        for run in runs:
            clean[name][run] = np.nan
    usual = {name: _usual_step(values) for name, values in clean.items()} if any(suspects.values()) else {}
    for name, runs in suspects.items():
        borne_out = np.zeros(len(runs), dtype=bool)
        for other in clean.keys() - {name} if runs else ():
            responses = np.array([_responds(clean[other], run[0], run[-1], usual[other]) for run in runs])
            borne_out |= responses & (2 * responses.sum() >= len(runs))  # else they coincide by chance
        for run, is_real in zip(runs, borne_out, strict=True):
            found[name][run] = not is_real or (units[name] == "K" and not columns[name][run[0]])
    return found


def _codes(values: Floats) -> Mask:
    """Those that lie far from all other values."""
    coded = np.isin(np.abs(values), _CODES)
    huge = np.abs(values) >= _HUGE
    rest = values[~coded & ~huge & np.isfinite(values)]
    if not len(rest):
        return np.asarray(huge | (values == -9999))
    low, high = rest.min(), rest.max()
    distance = np.maximum(low - values, values - high)
    is_far = distance > np.maximum(high - low, 0.5 * np.abs(values))
    return np.asarray((coded & (is_far | ((values < 0) & (low >= 0)))) | (huge & is_far))


def _suspects(column: Floats, unit: str) -> list[np.ndarray]:
    """The rows of each run of zeros, and of each wild value, that the column itself speaks against."""
    rows = np.flatnonzero(np.isfinite(column))
    values = column[rows]
    rest = values[values != 0]
    if len(rest) < _FEWEST_READINGS:
        return []
    # A command or a set point takes few values, and may well be zero for a moment.
    is_measured = len(np.unique(rest)) > 3 and 2 * np.count_nonzero(np.diff(rest)) > 0.2 * len(rest)
    found = [rows[[k]] for k in _wild(values)] if is_measured else []
    zeros = np.flatnonzero(values == 0)
    if not len(zeros) or len(zeros) > max(1, _ZEROS_SHARE * len(values)):
        return found
    if not (is_measured or conversion(unit, "K") or conversion(unit, "Pa")):
        return found
    is_absolute, is_beyond = unit == "K", abs(np.sign(rest).sum()) == len(rest) and _never_near_zero(rest)
    low, high = np.quantile(rest, [0.05, 0.95])
    is_remote = np.abs(rest).min() > 2 * (high - low) or (is_absolute and rest.min() > 100)
    for run in np.split(zeros, np.flatnonzero(np.diff(zeros) > 1) + 1):
        is_inside = run[0] > 0 and run[-1] + 1 < len(values)
        if len(run) <= max(_SHORT_RUN, _SHORT_SHARE * len(values)) and (
            (is_remote and (is_inside or is_absolute)) or (is_inside and _is_hole(values, run[0], run[-1], is_beyond))
        ):
            found.append(rows[run])
    return found


def _never_near_zero(values: Floats) -> bool:
    """Whether the gap between zero and the smallest values is far wider than those among them."""
    smallest = np.sort(np.abs(values))[:_NEIGHBOURS]
    return bool(smallest[0] > _LEAP * np.median(np.diff(smallest)))


def _is_hole(values: Floats, first: int, last: int, is_beyond: bool) -> bool:
    """Whether the signal leaps to zero, and then goes on where it was. Less will do if it is never near zero."""
    before, after = values[max(first - _NEIGHBOURS, 0) : first], values[last + 1 : last + 1 + _NEIGHBOURS]
    around = np.concatenate([before, after])
    steps, height = np.abs(np.diff(around)), min(abs(before[-1]), abs(after[0]))
    if len(around) < _NEIGHBOURS:
        return False
    if is_beyond and height > max(2 * abs(before[-1] - after[0]), _LEAP / 2 * np.median(steps)):
        return True
    return bool(np.abs(around).min() > _LEAP * steps.max())


def _wild(values: Floats) -> list[int]:
    """Single values that lie a hundred times the range of all others away from them."""
    distance = np.abs(values - np.median(values))
    order = np.argsort(-distance)[: max(2, int(_SHORT_SHARE * len(values))) + 1]
    gaps = np.flatnonzero(distance[order[:-1]] > 2 * _WILD * distance[order[1:]])
    wild = np.sort(order[: gaps[-1] + 1]) if len(gaps) else order[:0]
    is_lone = (np.diff(wild) > 1).all() and 0 not in wild and len(values) - 1 not in wild
    return [k for k in wild.tolist() if values[k]] if is_lone else []


def _responds(values: Floats, first: int, last: int, usual: float) -> bool:
    """Whether this column moves, in these rows or the next, by far more than it did before them."""
    before = values[max(first - _NEIGHBOURS, 0) : first]
    before, during = before[np.isfinite(before)], values[first : last + 2]
    during = during[np.isfinite(during)]
    if len(before) < 3 or not len(during):
        return False
    usual = max(np.abs(np.diff(before)).max(), usual)
    return bool(np.abs(np.diff(during, prepend=before[-1])).max() > _LEAP / 2 * usual)


def _usual_step(values: Floats) -> float:
    """At least a coarse sensor's resolution. A switch has none, so any move of it counts."""
    finite = values[np.isfinite(values)]
    levels = np.diff(np.unique(finite))
    return float(max(levels.min(), np.quantile(np.abs(np.diff(finite)), 0.8))) if len(levels) > 1 else 0.0
