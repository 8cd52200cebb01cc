"""Whether readings are too far from their predictions for a model's error, and what slip would explain that."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.data.units import Conversion, conversion

GROSS = 0.5
"""The ``misfit`` of a factor of two."""
_NOTICEABLE = 0.02
_FOR_INPUTS = 0.05
_FAR_FROM_USUAL = 0.9
_MENDED = 0.2
"""What share of a gross misfit may be left once the slip is put right."""
_MENDED_EXACTLY = 0.05
"""The same for a smaller misfit, which a model's error could give too."""
_COLDEST = 170.0
"""Few plants run below this many kelvin, and many below this many degrees Celsius."""
_COMMON_UNITS = (
    *("degC", "degF", "K", "bar", "kPa", "MPa", "mbar", "psi", "kW", "MW", "kJ", "kWh", "mm", "cm", "km", "km/h"),
    *("l", "l/s", "l/min", "l/h", "m3/h", "g/s", "kg/h", "t/h", "g", "t", "rpm", "deg", "mA", "kA", "mV", "kV", "kN"),
    *("kN.m", "%", "ppm", "min", "h"),
)
_ATMOSPHERE = 101325.0


def misfit(measured: Floats, predicted: Floats) -> float:
    """The part of their difference that noise cannot be, as a share of the larger one's size.

    That is its mean, and what follows the prediction where the two are closely correlated.
    """
    rows = np.isfinite(measured) & np.isfinite(predicted)
    y, x = measured[rows], predicted[rows]
    if len(y) < 2 or not (size := max(_size(y), _size(x))):
        return 0.0
    bias = abs(np.mean(y - x)) - 3 * np.std(y - x) / np.sqrt(len(y) - 1)
    fit = correlation(y, x)
    gain = abs(fit * y.std() - x.std()) if abs(fit) > 0.9 and len(y) > 7 else 0.0
    return float(np.hypot(max(bias, 0), gain) / size)


def correlation(first: Floats, second: Floats) -> float:
    """Zero if either is constant."""
    rows = np.isfinite(first) & np.isfinite(second)
    a, b = (side[rows] - side[rows].mean() if rows.any() else side[rows] for side in (first, second))
    spreads = float(np.linalg.norm(a) * np.linalg.norm(b))
    return float(a @ b) / spreads if spreads else 0.0


def likely_slips(
    measured: Mapping[str, Floats],
    predicted: Mapping[str, Floats],
    units: Mapping[str, str],
    usual: Mapping[str, float] | None = None,
) -> list[str]:
    """Sentences that each name a slip in the log which would explain a misfit: a unit, a sign, or swapped columns.

    ``predicted`` has some of the measured columns, at the same rows. ``units`` are the model's. ``usual`` has the
    declared values of the inputs among the columns. Nothing is returned where the columns fit.
    """
    off = {name: share for name, x in predicted.items() if (share := misfit(measured[name], x)) > _NOTICEABLE}
    worst, slips = max(off.values(), default=0), dict[str, str]()
    for name, values in measured.items() if worst > _FOR_INPUTS else ():
        unit, declared = units.get(name, ""), np.full(len(values), (usual or {}).get(name, np.nan))
        if unit == "K" and np.nanmax(values) < _COLDEST < declared[0]:
            slips[name] = _in_unit(name, "degC", unit)
        elif unit and declared[0] and misfit(values, declared) > _FAR_FROM_USUAL:
            change, sentence = _nearest(name, values, declared, unit)
            if change.factor > 0 and misfit(values * change.factor + change.offset, declared) < GROSS:
                slips[name] = sentence
    if slips:  # an input's slip spoils the predictions, so they show nothing more
        cold = (n for n in off if units.get(n) == "K" and np.nanmax(measured[n]) < _COLDEST)
        return [*slips.values(), *(_in_unit(name, "degC", "K") for name in cold)]

    def mends(name: str, values: Floats) -> bool:
        before = min(_size(measured[name] - predicted[name]), _size(predicted[name]))
        return _size(values - predicted[name]) < (_MENDED if off[name] > GROSS else _MENDED_EXACTLY) * before

    for a, b in combinations(list(off)[:100], 2):
        if a not in slips and b not in slips and mends(a, measured[b]) and mends(b, measured[a]):
            slips[a] = slips[b] = f"The columns {a} and {b} seem to be swapped."
    for name in off:
        change, sentence = _nearest(name, measured[name], predicted[name], units.get(name, ""))
        if name not in slips and mends(name, measured[name] * change.factor + change.offset):
            slips[name] = sentence
    return list(dict.fromkeys(slips.values()))


def _size(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.linalg.norm(finite) / np.sqrt(len(finite))) if len(finite) else np.inf


def _nearest(name: str, values: Floats, target: Floats, unit: str) -> tuple[Conversion, str]:
    return min(_slips(name, unit), key=lambda slip: _size(values * slip[0].factor + slip[0].offset - target))


def _slips(name: str, unit: str) -> Iterator[tuple[Conversion, str]]:
    yield Conversion(-1), f"{name} seems to have the opposite sign."
    for other in _COMMON_UNITS if unit else ():
        if change := conversion(other, unit):
            yield change, _in_unit(name, other, unit)
            if unit == "Pa":
                yield Conversion(change.factor, _ATMOSPHERE), f"{name} seems to be a gauge pressure in {other}."
    if unit == "Pa":
        yield Conversion(1, _ATMOSPHERE), f"{name} seems to be a gauge pressure."
    for factor in () if unit else (60, 100, 1000, 3600, 1e5, 1e6):
        yield Conversion(factor), f"{name} seems to be in a unit {factor:,.0f} times as large as the model's."
        yield Conversion(1 / factor), f"{name} seems to be in a unit {factor:,.0f} times as small as the model's."


def _in_unit(name: str, other: str, unit: str) -> str:
    return f"{name} seems to be in {other}, where the model has {unit}: name the column {name} [{other}]."
