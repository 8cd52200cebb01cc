"""Whether a mechanism changed in a log over time, which one, when, and by how much."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from bgcm_modelica.assumptions import Caution
from bgcm_modelica.diagnosis.data.logs import Log, in_common_units
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.evidence.prediction import declared_values
from bgcm_modelica.diagnosis.located import Alarm, Illustration, Located, Outcome, Trace
from bgcm_modelica.diagnosis.structure.faults import Fault, parameters_named, resolve_faults
from bgcm_modelica.diagnosis.structure.instrumented import bound_parameters, instrument, unknown_columns
from bgcm_modelica.diagnosis.tracking import caveats
from bgcm_modelica.diagnosis.tracking.bank import Bank, bank_for
from bgcm_modelica.diagnosis.tracking.causes import ranked_causes
from bgcm_modelica.diagnosis.tracking.index_reduction import CannotRun
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.diagnosis.tracking.recording import Recording
from bgcm_modelica.diagnosis.tracking.slips import poor_columns, require_fit, slips_in
from bgcm_modelica.diagnosis.tracking.verdict import Verdict, verdict_on
from bgcm_modelica.errors import AnalysisError, BgcmError, InputError, counted, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.numeric.equilibrium import solve_equilibrium
from bgcm_modelica.study.study import Study

MIN_ROWS = 10
_LEAST_COVERED = 0.1


def locate_over_time(
    study: Study,
    baselines: Sequence[Log],
    observed: Log,
    *,
    faults: Sequence[str] = (),
    unknown: Sequence[str] = (),
    alpha: float = 0.01,
) -> Located:
    view = study.view("trajectory")
    suspected = parameters_named(view, faults)
    logs = in_common_units([log.without(suspected) for log in (*baselines, observed)])
    _require_logs_over_time(view, logs)
    declared, open_names = declared_values(view, study.settings), view.variable_names(unknown_columns(view, unknown))
    declared = {name: value for name, value in declared.items() if name not in open_names}
    notes = [note for log in logs for note in log.notes]
    measured = _measured(view, logs, declared, notes)
    valueless = [
        n for n in _read_exogenous(view) if n not in {*measured, *declared, *open_names} and _lacks_value(view, n)
    ]
    known = view.graph.exogenous.copy()
    known[bound_parameters(view)] = True
    sensors = [view.index[name] for name in measured if name in open_names or not known[view.index[name]]]
    system = instrument(view, sensors, view.incidence.columns([*open_names, *valueless]))
    chosen = resolve_faults(system, faults)
    if not faults:
        reals = (name for name in measured if view.model.variables[name].type == "Real")
        chosen += [Fault(f"sensor({name})", "sensor", (), name) for name in reals if view.index[name] in sensors]
    for fault in chosen:
        if fault.kind == "sensor" and fault.variable not in measured:
            raise InputError(f"--fault {fault.name}: the logs have no column for {fault.variable}")
    *healthy, recording = (Recording.of(log, measured, declared) for log in logs)
    *healthy, recording = (each.paced_like(healthy) for each in (*healthy, recording))
    announce("Building the tests")
    plant = Plant(view, measured, [*open_names, *valueless], chosen, _start(study, measured, recording))
    notes += caveats.not_run(plant)
    if not plant.redundancy.spare.size:
        raise AnalysisError(
            f"the columns ({listing(measured) or 'none'}) hold no redundancy that can be tested over time, so no "
            f"fault can show. {' '.join(caveats.not_run(plant))}",
            remedy=caveats.what_to_add(plant, valueless),
        )
    try:
        bank = bank_for(plant, chosen, healthy, recording, alpha)
    except CannotRun as error:
        raise AnalysisError(
            f"no test can be run on these logs: for the whole model, {error}",
            remedy="Check the columns' units and the start values. More columns make smaller tests.",
        ) from None
    notes += [caution for outputs in bank.healthy for caution in require_fit(outputs)]
    if (covered := max(caveats.coverage(bank.observed))) < _LEAST_COVERED:
        raise AnalysisError(
            f"no test runs on more than {covered:.0%} of the log, since columns are empty or have long gaps",
            file=recording.file,
            remedy="Leave out the column of an input that is mostly empty; it is then unknown.",
        )
    seen = {hypothesis.fault for hypothesis in bank.hypotheses}
    if len(unseen := [fault.name for fault in chosen if fault.name not in seen]) == len(chosen):
        reasons = " ".join([*caveats.not_run(plant), *caveats.folded(view, chosen)])
        raise AnalysisError(
            f"no test that can be run shows {listing(unseen)}. {reasons}",
            remedy="Name other faults, or measure more: bgcm diagnose --place says what.",
        )
    verdict = verdict_on(bank, alpha)
    candidates, reason, onset = ranked_causes(plant, chosen, bank, verdict, alpha)
    notes += [*caveats.folded(view, chosen), *caveats.blind_spots(bank)]
    sentences = caveats.assumptions(bank, open_names, valueless)
    if verdict.watch.alarm and (slips := slips_in(bank.observed) + poor_columns(bank.observed)):
        sentences.insert(0, Caution(f"The alarm may not come from the plant. {' '.join(slips[:6])}"))
    outcomes, traces = _tests(bank, verdict)
    if not (is_alarm := verdict.watch.alarm or bool(verdict.erratic)):
        sentences = [note for note in notes if isinstance(note, Caution)] + sentences
        notes = [note for note in notes if not isinstance(note, Caution)]
    return Located(
        **study.heading(view, *sentences, reason="the rows are a log over time"),
        alarm=is_alarm,
        reason=reason,
        p_value=0.0 if verdict.erratic else _p_value(verdict.watch.odds),
        candidates=candidates,
        shifted_inputs=_shifted_inputs(plant, healthy, recording),
        undetectable=tuple(unseen),
        tests=outcomes,
        notes=tuple(dict.fromkeys(notes)),
        onset=onset,
        alarms=_alarms(recording, verdict),
        _illustration=Illustration(
            traces, np.array([recording.block_ends, verdict.watch.odds]), tuple(chosen), view.equations
        ),
    )


def _require_logs_over_time(view: View, logs: Sequence[Log]) -> None:
    if not view.model.origin.equations_known:
        raise AnalysisError(
            "a log over time can be followed only with the model's equations, and this source has none",
            remedy="Give the Modelica source, or steady rows with --view equilibrium.",
        )
    for log in logs:
        if log.time is None:
            raise InputError(
                "the trajectory view needs a log over time, and this one has no time",
                file=log.file,
                remedy="Name its column time, or map it with --column. For steady rows, leave out --view.",
            )
        if (count := len(np.unique(log.time[np.isfinite(log.time)]))) < MIN_ROWS:
            raise InputError(
                f"the log has {counted(count, 'instant')}, too few to follow over time",
                file=log.file,
                remedy=f"Give at least {MIN_ROWS}. For steady rows, use --view equilibrium.",
            )


def _measured(view: View, logs: Sequence[Log], declared: Mapping[str, float], notes: list[str]) -> list[str]:
    """The variables that every log has, in a column or as a value. Adds to ``notes``."""
    stated = {n for log in logs for n, value in log.settings.items() if n in declared and value != declared[n]}
    names = {n for log in logs for n, values in log.columns.items() if np.isfinite(values).any()} | stated
    names = {name for name in names if name in view.model.variables}
    partly = {name for name in names - stated if any(name not in log.columns for log in logs)}
    empty = {name for name in names for log in logs if name in log.columns and np.isnan(log.columns[name]).all()}
    dropped = (partly - declared.keys()) | empty
    for found, sentence in (
        (partly - dropped, "Not in every file, and at the declared value in the others"),
        (dropped, "Not in every file, and so ignored"),
    ):
        notes += [f"{sentence}: {listing(sorted(found))}."] * bool(found)
    return sorted(names - dropped, key=view.index.__getitem__)


def _read_exogenous(view: View) -> list[str]:
    read = np.unique(view.graph.columns[view.graph.exogenous[view.graph.columns]])
    return [name for name in view.variable_names(read) if name in view.model.variables]


def _lacks_value(view: View, name: str) -> bool:
    variable = view.model.variables[name]
    return variable.binding is None and (
        not variable.is_parameter or (variable.fixed and "start" not in variable.attributes)
    )


def _start(study: Study, measured: Sequence[str], recording: Recording) -> Frame:
    """The model's own initial state, with the inputs as they first are; empty if it cannot be solved."""
    with suppress(BgcmError):
        view = study.view("initial")
        first = {name: float(recording.at(signal, recording.time[:1])[0]) for signal, name in enumerate(measured)}
        return solve_equilibrium(view, {n: x for n, x in first.items() if view.graph.exogenous[view.index[n]]}).frame
    return {}


def _p_value(odds: Floats) -> float:
    return float(np.exp(-max(odds.max(), 0)))


def _tests(bank: Bank, verdict: Verdict) -> tuple[tuple[Outcome, ...], tuple[Trace, ...]]:
    outputs, outcomes, traces = bank.observed, [], []
    plant, recording = outputs.plant, outputs.recording
    for j, run in enumerate(outputs.run_of):
        signal, odds = outputs.signals[j], verdict.watch.output_odds[:, j]
        given, readings = tuple(plant.measured[s] for s in run.inputs), recording.readings[signal]
        outcomes.append(
            Outcome(plant.measured[signal], given, "residual", 0 if j in verdict.erratic else _p_value(odds))
        )
        traces.append(
            Trace(
                plant.measured[signal],
                given,
                readings,
                readings - outputs.residuals[:, j],
                recording.time,
                np.array([recording.block_ends, odds]),
            )
        )
    return tuple(outcomes), tuple(traces)


def _alarms(recording: Recording, verdict: Verdict) -> tuple[Alarm, ...]:
    """A block's verdict holds from its last row to the next block's."""
    ends = [*recording.block_ends.tolist(), float(recording.time[-1])]
    spans = []
    for names, group in groupby(enumerate(verdict.watch.suspects), key=lambda pair: pair[1]):
        if names is not None:
            numbers = [number for number, _ in group]
            spans.append(Alarm(ends[numbers[0]], ends[numbers[-1] + 1], names))
    return tuple(spans) or (Alarm(ends[-1], ends[-1], ()),) * bool(verdict.erratic)


def _shifted_inputs(plant: Plant, healthy: Sequence[Recording], observed: Recording) -> tuple[str, ...]:
    """Those that spend a tenth of the log outside the range of the baselines."""
    shifted = []
    for signal, name in enumerate(plant.measured if healthy else ()):
        before, now = np.concatenate([log.readings[signal] for log in healthy]), observed.readings[signal]
        is_outside = (now < np.nanmin(before)) | (now > np.nanmax(before))
        shifted += [name] * bool(not plant.view.model.variables[name].is_unknown and is_outside.mean() > 0.1)
    return tuple(shifted)
