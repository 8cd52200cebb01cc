"""Logs that the model misses by far, as after a slip with a unit or a column.

A baseline's misfit is learnt and subtracted. A gross one would be too, and would hide any fault.
"""

from __future__ import annotations

import numpy as np

from bgcm_modelica.assumptions import Caution
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.evidence.misfit import GROSS, likely_slips, misfit
from bgcm_modelica.diagnosis.tracking.blocks import Outputs
from bgcm_modelica.diagnosis.tracking.recording import jumps
from bgcm_modelica.errors import AnalysisError, listing

_UNFOLLOWED = 0.7
"""A test that leaves this share of a signal's variation does not follow it."""


def require_fit(baseline: Outputs) -> list[Caution]:
    """Refuses a gross misfit, and gives a caution for a partial one."""
    (measured, predicted), slips, recording = _compared(baseline), slips_in(baseline), baseline.recording
    worst, left = max(predicted, key=lambda name: misfit(measured[name], predicted[name])), dict[str, float]()
    for j, signal in enumerate(baseline.signals):
        name, varies = baseline.plant.measured[signal], np.nanstd(recording.readings[signal])
        if varies > 10 * recording.noise(signal) and baseline.weights[:, j].any():
            left[name] = min(left.get(name, np.inf), np.nanstd(baseline.residuals[:, j]) / varies)
    lost = [name for name, share in left.items() if share > _UNFOLLOWED]
    if slips or misfit(measured[worst], predicted[worst]) > GROSS:
        read, given = (np.nanmedian(values[worst]) for values in (measured, predicted))
        cause = f"{worst} reads about {read:.4g}, where the model gives {given:.4g}"
    elif lost and len(lost) == len(left):
        cause = f"the model does not follow the course of {listing(lost)}"
    else:
        sentence = (
            f"On the baseline the model does not follow the course of {listing(lost)}, so a fault can hide there."
        )
        return [Caution(sentence)] * bool(lost)
    raise AnalysisError(
        f"the baseline does not fit the model, so no fault could show: {cause}",
        file=recording.file,
        remedy=" ".join(slips[:6])
        or "Check each column's unit and variable, and that the time is in seconds and is the one that the model's "
        "sources read. If the rows are steady states, use --view equilibrium.",
    )


def slips_in(outputs: Outputs) -> list[str]:
    plant = outputs.plant
    units = {name: plant.view.model.variables[name].unit for name in plant.measured}
    return likely_slips(*_compared(outputs), units, {name: plant.guess(name, "declared") for name in plant.inputs})


def poor_columns(outputs: Outputs) -> list[str]:
    """Sentences on columns that would raise an alarm in a healthy plant."""
    plant, recording, sentences = outputs.plant, outputs.recording, []
    for signal in sorted({signal for run in outputs.runs for signal in run.inputs}):
        values = recording.at(signal, recording.time)
        if jumps(values) and np.var(values) > 0.01 * np.mean(values**2):
            sentences.append(
                f"{plant.measured[signal]} jumps from row to row, so the log may miss much of what it does."
            )
    for signal in np.unique(outputs.signals):
        values = recording.at(signal, recording.time)
        since = np.flatnonzero(np.append(True, values != values[-1]))[-1]
        predicted = outputs.predictions[since:, outputs.signals == signal]
        if since < 0.8 * len(values) and np.any(np.abs(predicted - values[-1]) > 10 * recording.noise(signal)):
            moment = recording.moment(recording.time[since])
            sentences.append(f"{plant.measured[signal]} reads {values[-1]:.6g} ever since {moment}; is it frozen?")
    return sentences


def _compared(outputs: Outputs) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """A slow temperature's test follows the readings wherever they lie, so only its start value shows a wrong scale."""
    plant, recording = outputs.plant, outputs.recording
    measured = dict(zip(plant.measured, recording.readings, strict=True))
    predicted = {
        plant.measured[signal]: outputs.predictions[:, j] for j, signal in reversed(list(enumerate(outputs.signals)))
    }
    for name in predicted:
        start, variable = plant.guess(name, "declared"), plant.view.model.variables[name]
        if variable.unit == "K" and start and np.nanmax(measured[name]) < start * (1 - GROSS):
            predicted[name] = measured[name] - np.nanmedian(measured[name]) + start
    return measured, predicted
