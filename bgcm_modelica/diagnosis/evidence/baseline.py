"""Whether steady rows fit the model well enough for "no alarm" to mean anything.

What the model is off by on the baseline is subtracted. A gross misfit would be subtracted too, and hide any fault.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bgcm_modelica.assumptions import Caution
from bgcm_modelica.diagnosis.data.measurements import Measurements
from bgcm_modelica.diagnosis.evidence.calibration import Comparison
from bgcm_modelica.diagnosis.evidence.misfit import GROSS, correlation, likely_slips, misfit
from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.model.views import View

_FEWEST_ROWS = 10
_UNRELATED = 0.3
_MISALIGNED = 0.5
_NOISE = 0.02


def require_fit(
    view: View, data: Measurements, declared: Mapping[str, float], baseline: Mapping[str, Comparison]
) -> list[Caution]:
    """Refuses a gross misfit, and gives cautions for a lesser one. ``baseline`` has the sensors that are predicted."""
    shares = {name: _share(view, name, side) for name, side in baseline.items()}
    worst, slips = max(shares, key=shares.__getitem__, default=""), slips_in(view, data, declared, baseline, 0)
    if worst and (shares[worst] > GROSS or slips):
        side, unit = baseline[worst], f" {view.model.unit_of(worst)}".rstrip()
        read, given = (f"{np.nanmedian(values):.4g}{unit}" for values in (side.readings, side.predictions))
        raise AnalysisError(
            f"the baseline does not fit the model, so no fault could show: {worst} reads about {read}, where the "
            f"model gives {given}",
            remedy=" ".join(slips[:6]) or _other_causes(view),
        )
    cautions = []
    if off := [f"{name} by {share:.0%}" for name, share in shares.items() if share > _notable(view, name)]:
        cautions.append(
            f"On the baseline the model misses {listing(off, 4)}. That is subtracted, and can hide a fault."
        )
    if unrelated := [name for name, side in baseline.items() if _is_unrelated(side, _notable(view, name))]:
        cautions.append(
            f"On the baseline, what the model predicts for {listing(unrelated, 4)} varies, and the readings do not "
            "follow it. If a column is the wrong one, or the rows are not steady states, a fault can hide."
        )
    return list(map(Caution, cautions))


def require_alignment(data: Measurements, compared: Mapping[str, Comparison], side: int) -> None:
    """Rows that were put together from several belong together only if the plant stood still meanwhile."""
    for name, comparison in compared.items() if data.gathered[side] else ():
        scatter = np.nanstd(comparison.residuals)
        if scatter > max(_MISALIGNED * np.nanstd(comparison.readings), _NOISE * comparison.scale):
            raise AnalysisError(
                f"the columns are recorded in different rows, and {name} does not fit the readings next to it",
                file=data.gathered[side],
                remedy="Put the readings of one steady state in one row, or give them the same time.",
            )


def slips_in(
    view: View, data: Measurements, declared: Mapping[str, float], compared: Mapping[str, Comparison], side: int
) -> list[str]:
    """``side`` is 0 for the baseline, and 1 for the observed file."""
    measured = {view.variables[v]: data.split(values)[side] for v, values in data.columns.items()}
    predicted = {name: c.predictions for name, c in compared.items() if _share(view, name, c)}
    slips = likely_slips(measured, predicted, {name: view.model.unit_of(name) for name in measured}, declared)
    moving = [name for name, c in compared.items() if _is_still(c) and _share(view, name, c) > GROSS]
    if moving and view.kind == "equilibrium" and view.incidence.states.any():
        slips.append(f"The equilibrium has {listing(moving, 3)} at zero. For steady motion, use --view steady.")
    return slips


def _is_still(side: Comparison) -> bool:
    return bool(np.nanmax(np.abs(side.predictions)) <= 1e-9 * side.scale)


def _share(view: View, name: str, side: Comparison) -> float:
    """Where the model gives zero, any offset of the sensor is all of its reading. The nominal value tells then."""
    nominal = view.model.variables[name].attributes.get("nominal") if name in view.model.variables else None
    if _is_still(side) and side.scale < (abs(nominal.value) if isinstance(nominal, Number) else 1) * GROSS:
        return 0.0
    return misfit(side.readings, side.predictions)


def _notable(view: View, name: str) -> float:
    """The share of a reading that is worth a caution. Most of a temperature in kelvin never changes."""
    return 0.02 if view.model.unit_of(name) == "K" else 0.1


def _is_unrelated(side: Comparison, notable: float) -> bool:
    varies = np.nanstd(side.predictions) > notable * side.scale
    enough = np.isfinite(side.residuals).sum() >= _FEWEST_ROWS
    return bool(varies and enough and correlation(side.readings, side.predictions) < _UNRELATED)


def _other_causes(view: View) -> str:
    over_time = " If the rows are a log over time, use --view trajectory." * bool(view.incidence.states.any())
    return f"Check the columns' names and units, and the parameters; --unknown names one that is not known.{over_time}"
