"""What a verdict on a log over time rests on, and what its tests could not see, in words."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from bgcm_modelica.assumptions import Caution
from bgcm_modelica.core.digraph import indices
from bgcm_modelica.diagnosis.data.logs import reads_time
from bgcm_modelica.diagnosis.structure.faults import Fault
from bgcm_modelica.diagnosis.structure.placement import with_sensors
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy
from bgcm_modelica.diagnosis.tracking.bank import UNSOLVED, Bank
from bgcm_modelica.diagnosis.tracking.blocks import Outputs
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.errors import counted, listing
from bgcm_modelica.model.views import View


def what_to_add(plant: Plant, valueless: Sequence[str]) -> str:
    if valueless:
        return f"Add a column for {listing(valueless)}, or a value with --set."
    declared = plant.view.model.variables
    names = [name for name in plant.variables if name not in plant.measured and declared[name].is_continuous]
    names = sorted(names, key=lambda name: name.count("."))[:300]
    graphs = ((name, with_sensors(plant.graph, indices([plant.index[name]]))) for name in names)
    enough = [name for name, graph in graphs if Redundancy.of(graph, plant.input_rows).spare.size]
    return f"One more column would give a test: any of {listing(enough)}." if enough else "Measure more."


def not_run(plant: Plant) -> list[str]:
    by_reason = groupby(sorted(plant.left_out, key=plant.left_out.__getitem__), key=plant.left_out.__getitem__)
    return [
        f"No test runs through {listing(plant.view.equation_names(list(rows)))}, since {why}."
        for why, rows in by_reason
    ]


def folded(view: View, faults: Sequence[Fault]) -> list[str]:
    names = [f.name for f in faults if f.kind == "parameter" and view.model.variables[f.variable].evaluated]
    sentence = f"The compiler put the value of {listing(names)} into the equations, so no other can be fitted."
    return [f"{sentence} Name the component instead."] * bool(names)


def coverage(outputs: Outputs) -> list[float]:
    """For each output, the share of the log's time that lies in no long stretch without a residual."""
    time, shares = outputs.recording.time, []
    for weights in outputs.weights.T:
        spans = np.diff(time[weights > 0], prepend=time[0], append=time[-1])
        longest = 20 * np.median(spans) if len(spans) > 2 else 0
        shares.append(float(spans[spans <= min(longest, np.ptp(time) / 4)].sum() / np.ptp(time)))
    return shares


def blind_spots(bank: Bank) -> list[str]:
    """A ``Caution`` where much of the log could show nothing."""
    notes, outputs = [], bank.observed
    for run in outputs.runs:
        names, total = listing([run.plant.measured[s] for s in run.observer.test.outputs]), len(run.recording.time)
        if unsolved := run.healthy.unsolved:
            sentence = f"The test of {names} was not solved at {unsolved:,} of {total:,} rows, where it shows nothing."
            notes.append(Caution(sentence) if unsolved > UNSOLVED * total else sentence)
        for signal, wild in zip(run.observer.test.outputs, run.wild.T, strict=True):
            if wild.any():
                moments = listing([f"{time:.6g}" for time in run.recording.time[wild]], 5)
                notes.append(
                    f"Set aside, as far off the readings around them: {run.plant.measured[signal]} at {moments} s."
                )
        if run.n_gaps:
            notes.append(f"The test of {names} starts anew after {counted(run.n_gaps, 'gap')} in its inputs.")
    plant, shares = outputs.plant, zip(outputs.signals, coverage(outputs), strict=True)
    if partly := [f"{plant.measured[signal]} on {share:.0%}" for signal, share in shares if share < 0.9]:
        notes.append(Caution(f"For lack of readings, only a part of the log is tested: {listing(partly)} of it."))
    if unused := {*plant.measured} - {
        plant.measured[s] for run in outputs.runs for s in (*run.inputs, *run.observer.test.outputs)
    }:
        notes.append(f"In no test: {listing(sorted(unused))}.")
    if outputs.unfamiliar > 0.1:
        sentence = (
            f"At {outputs.unfamiliar:.0%} of the rows, some test is outside what the baseline covered, and shows only "
            "large faults."
        )
        notes.append(Caution(sentence) if outputs.unfamiliar > 0.5 else sentence)
    return notes


def assumptions(bank: Bank, unknown: Sequence[str], valueless: Sequence[str]) -> list[str]:
    sentences = ["An input changes along a straight line between rows. The states at the first row are unknown."]
    if reads_time(bank.observed.plant.view):
        sentences.append(
            "The log's time is the one that the model's sources read; a timestamp counts from the first row."
        )
    if not bank.healthy:
        sentences.append("With no baseline, the model is taken as right, and the noise is estimated from the log.")
    elif bank.is_exact:
        sentences.append("The baseline has no fault. The model fits it to within its noise, which stays as it was.")
    else:
        sentences.append("The baseline has no fault. The model's error and scatter are learnt from it, and stay so.")
    for sentence, names in (("Of unknown value", unknown), ("Without a value or a column, and so unknown", valueless)):
        sentences += [f"{sentence}: {listing(names)}."] * bool(names)
    return sentences
