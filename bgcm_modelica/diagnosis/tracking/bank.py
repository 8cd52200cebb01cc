"""The tests for one question, with what healthy logs say about them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.structure.faults import Fault
from bgcm_modelica.diagnosis.tracking.alarms import watch
from bgcm_modelica.diagnosis.tracking.blocks import Noise, Outputs
from bgcm_modelica.diagnosis.tracking.evidence import Evidence, remainder
from bgcm_modelica.diagnosis.tracking.hypotheses import Hypothesis, hypotheses_for
from bgcm_modelica.diagnosis.tracking.index_reduction import CannotRun
from bgcm_modelica.diagnosis.tracking.model_error import Calibration, errors_in
from bgcm_modelica.diagnosis.tracking.noise import excess, noise_in, white_noise
from bgcm_modelica.diagnosis.tracking.observer import Observer
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.diagnosis.tracking.recording import Recording, spread
from bgcm_modelica.diagnosis.tracking.runs import EXACT, ROUGH, Run
from bgcm_modelica.diagnosis.tracking.selection import small_tests, whole_test
from bgcm_modelica.diagnosis.tracking.state_space import StateSpace
from bgcm_modelica.progress import announce

_MANY_ROWS = 2000
"""In longer baselines, a first look with one step for each row is enough to show a model's error."""
UNSOLVED = 0.05
"""A test that is not solved at this share of the rows is not used."""
_ACCURACY_CLASS = 0.0025
"""Of the range. Industrial transmitters are commonly sold as this good."""
_LEANING = 0.1
"""An alarm at this rate is reason enough to look closer."""
_WIDER = 1.3
_LOUDER = 2.0
"""A sensor's noise may grow by this factor from the baseline to the observed log."""
MISFIT = 3.0
"""Residuals so many times larger than the noise explains are no noise."""


@dataclass(frozen=True, eq=False)
class Bank:
    observed: Outputs
    hypotheses: list[Hypothesis]
    healthy: list[Outputs]
    noise: Noise | None
    """None without a baseline."""
    is_exact: bool
    usual_excess: Floats | float = 1.0
    """By output: how much wider than the noise the baselines' own residuals are."""


def bank_for(
    plant: Plant, faults: Sequence[Fault], baselines: Sequence[Recording], observed: Recording, alpha: float
) -> Bank:
    """Raises ``CannotRun`` if there is no test that runs."""
    logs = baselines or [observed]
    noise = np.array([max(log.noise(signal) for log in logs) for signal in range(len(plant.measured))])
    announce("Following the log with the whole model")
    try:
        accuracy = EXACT if sum(len(log.time) for log in baselines) < _MANY_ROWS else np.inf
        whole = [_runs(plant, whole_test(plant, faults, logs[0]), logs, noise, accuracy)]
    except CannotRun as error:
        whole, cause = [], error
    if whole and baselines and not any(e.varies for e in errors_in([Outputs.of([run]) for run in whole[0]])):
        whole = whole if accuracy == EXACT else [_runs(plant, whole[0][0].observer, logs, noise, EXACT)]
        healthy = [Outputs.of([run]) for run in whole[0]]
        hypotheses = hypotheses_for(faults, healthy[0])
        if (found := _noise_if_right(healthy, hypotheses)) is not None:
            outputs = Outputs.of([Run(plant, whole[0][0].observer, observed, noise, EXACT)])
            louder = np.clip(white_noise(outputs).sd / white_noise(healthy[0]).sd, 1, _LOUDER)
            return Bank(outputs, hypotheses_for(faults, outputs), healthy, found.widened(louder), True)
    tests = whole if whole and not baselines else _small(plant, faults, logs, noise, whole)
    if not tests:
        raise cause
    each_log = [Outputs.of(runs) for runs in zip(*tests, strict=True)]
    if not baselines:
        return Bank(each_log[0], hypotheses_for(faults, each_log[0]), [], None, True)
    announce("Learning the model's error from the baseline")
    calibration = Calibration(each_log)
    hypotheses = hypotheses_for(faults, calibration.unseen[0])
    # What only one stretch of a baseline covers counts for little while that is left out, but in full once it is not.
    seen = [calibration.applied(outputs) for outputs in each_log]
    found = _tolerant(calibration.noise, plant, faults, baselines[0])
    found = _quiet_on([*calibration.unseen, *seen], found, hypotheses, alpha)
    usual = np.maximum(excess(found, np.vstack([outputs.weighted for outputs in seen])), 1)
    announce("Following the observed log")
    outputs = Outputs.of([Run(plant, run.observer, observed, run.noise, ROUGH) for run in each_log[0].runs])
    if not outputs.weights.any():
        raise CannotRun("its equations are not solved at any row of the observed log")
    return Bank(calibration.applied(outputs), hypotheses, each_log, found, False, usual)


def _tolerant(noise: Noise, plant: Plant, faults: Sequence[Fault], baseline: Recording) -> Noise:
    """One log cannot show how instruments drift from day to day, so those that are not under suspicion may."""
    suspects = {fault.variable for fault in faults}
    tolerances = {
        place: _ACCURACY_CLASS * baseline.range_of(plant.measured.index(shape.subject))
        for place, shape in enumerate(plant.shapes)
        if shape.kind == "offset" and shape.subject not in suspects
    }
    return replace(noise, rough=noise.rough and replace(noise.rough, tolerances=tolerances))


def _quiet_on(unseen: Sequence[Outputs], noise: Noise, hypotheses: Sequence[Hypothesis], alpha: float) -> Noise:
    """Widens the noise until the threshold is twice as high as the healthy logs come, where the fit has not seen them.

    Only the tests that speak for a fault there are widened, so that one unsteady sensor does not blunt the others.
    """
    first = len(unseen[0].plant.shapes)
    shapes = [{*run.observer.test.shapes.tolist(), first + j} for j, run in enumerate(unseen[0].run_of)]
    while noise.rough:
        worst = max((watch(outputs, noise, hypotheses, alpha) for outputs in unseen), key=lambda w: w.odds.max())
        if worst.odds.max() < max(-np.log(alpha) / 2, 1):
            break
        if noise.rough.detail:
            noise = replace(noise, rough=replace(noise.rough, detail=False))
        else:
            is_read = [not own.isdisjoint(worst.strongest.shapes) for own in shapes]
            noise = noise.widened(np.where(is_read, _WIDER, 1))
    return noise


def _runs(plant: Plant, observer: Observer, logs: Sequence[Recording], noise: Floats, accuracy: float) -> list[Run]:
    runs = [Run(plant, observer, log, noise, accuracy) for log in logs]
    if any(run.healthy.unsolved > UNSOLVED * len(run.recording.time) for run in runs):
        raise CannotRun("its equations are not solved at many of the rows")
    return runs


def _noise_if_right(healthy: Sequence[Outputs], hypotheses: Sequence[Hypothesis]) -> Noise | None:
    """The baselines' noise, unless one of them leans towards an alarm itself."""
    first = white_noise(healthy[0])
    left = np.vstack([remainder(outputs, first) * first.sd for outputs in healthy])
    noise = noise_in(healthy[0], left)
    if excess(noise, left).max() > MISFIT or any(beside_the_best_fault(o, hypotheses)[1] for o in healthy):
        return None
    return noise


def beside_the_best_fault(outputs: Outputs, hypotheses: Sequence[Hypothesis]) -> tuple[Noise, bool]:
    """A fault must not pass for noise. So this is what the best linear fit leaves, and whether that fit counts."""
    first = white_noise(outputs)
    evidence = Evidence.over(outputs, first, hypotheses)
    regression = evidence.regression()
    fits = [evidence.best(place, regression) for place in range(len(hypotheses))]
    best = min(fits, key=lambda fit: fit.cost - np.log(fit.hypothesis.prior))
    noise = noise_in(outputs, remainder(outputs, first, best) * first.sd)
    is_wide = excess(noise, remainder(outputs, first) * first.sd).max() > MISFIT
    return noise, bool(is_wide) or watch(outputs, noise, hypotheses, _LEANING).alarm


def _small(
    plant: Plant, faults: Sequence[Fault], logs: Sequence[Recording], noise: Floats, whole: list[list[Run]]
) -> list[list[Run]]:
    """With the whole model too, if it sees a fault that they do not. Each filter takes its misfit for noise."""
    tests, chosen = list[list[Run]](), list[StateSpace]()
    for observer in small_tests(plant, faults, chosen):
        output = observer.test.outputs[0]
        announce(f"Running test {len(tests) + 1}, of {plant.measured[output]}")
        with suppress(CannotRun):
            runs, wider = _runs(plant, observer, logs, noise, np.inf), noise.copy()
            wider[output] = max(spread(np.concatenate([run.healthy.values for run in runs])), noise[output])
            tests.append(_runs(plant, observer, logs, wider, ROUGH) if observer.n else runs)
            chosen.append(observer.test)
    seen = {shape for test in chosen for shape in test.shapes.tolist()}
    return tests + [runs for runs in whole if not seen.issuperset(runs[0].observer.test.shapes.tolist())]
