"""Holds "unaffected" and "invariant", in the default and the steady view, and the steady state against simulations.

    python -m benchmarks.soundness [--models 90] [--parameters 3] [--seconds 10] [--runs FOLDER] [CORPUS]

Each chosen parameter is raised by a fifth, and the model is simulated again by rumoca. A claim in the trajectory view
is about the whole run. One at equilibrium is about its end, so the run is lengthened until it has come to rest; if it
never does, every claim that the whole run contradicts is refuted, and if a longer run fails, the answer is undecided.
So it is in the steady view, with the rates of what drifts; but an answer that warns that a run may not come to rest
claims nothing of the run, and is only counted. Models of up to 100 kB are taken in a seeded random order, until
enough have run.
"""

from __future__ import annotations

import hashlib
import os
import random
import shutil
import sys
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from benchmarks import corpus as inputs
from bgcm_modelica import BgcmError, Model, load
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.study.study import Study

LARGEST_FILE = 100_000
TOLERANCE = 2e-3
"""Of a signal's largest size."""
NOISE = 1e-7
JITTER = 0.02
"""The share of the samples that may differ, since the solver places the same event a little differently."""
WINDOW = 0.1
"""Of a run: over how long a rate is taken."""
WARNING = "run may not come to rest"
KINDS = ("unaffected", "invariant", "steady unaffected", "steady invariant", "steady value")


class Simulator:
    """Signals, with the time as a share of the run. A folder keeps runs and failures, by their inputs."""

    def __init__(self, path, model, options):
        self.path, self.model, self.folder, self.seconds = path, model, options.runs, options.seconds
        self.run = cache(self._run)

    def _run(self, do, stop, lengthened=False):
        """A lengthened run decides an answer, so it gets more time, and is tried again the next time if it fails."""
        key = hashlib.sha256(repr((self.path.read_bytes(), do, stop)).encode()).hexdigest()[:24]
        kept = self.folder / f"{key}.npz" if self.folder else None
        if kept and kept.exists():
            with np.load(kept) as stored:
                if len(stored["names"]) or not lengthened:
                    return dict(zip(stored["names"].tolist(), stored["values"], strict=True))
        os.environ["BGCM_RUMOCA_TIMEOUT"] = str(self.seconds * (6 if lengthened else 1))
        signals = self._simulate(self._coarse(stop) if lengthened else self.model, do, stop)
        if kept:
            np.savez_compressed(part := kept.with_suffix(".part.npz"), names=list(signals), values=[*signals.values()])
            part.replace(kept)
        return signals

    def _coarse(self, stop):
        """With a prime number of intervals, which no period is likely to fit. Its own would give millions of rows."""
        flat = self.model._study.model
        flat = replace(flat, experiment={**flat.experiment, "Interval": stop / 499})
        return Model(Study(flat, request=self.model._study.request, frontend="embedded"))

    def _simulate(self, model, do, stop):
        try:
            result = model.simulate(do, stop_time=stop)
        except BgcmError:
            return {}
        if not np.isclose(result.stop_time, stop):
            return {}
        # At an event there are two values, and which comes first is up to the solver.
        times, places, counts = np.unique((result.time / stop).round(9), return_index=True, return_counts=True)
        keep = (counts == 1) | (times == times[-1])
        return {"time": times[keep], **{name: values[places[keep]] for name, values in result.series.items()}}


def differs(a, b, scale):
    return np.abs(a - b) > TOLERANCE * scale + NOISE


def is_at_rest(signals):
    late = signals["time"] > 0.75
    return not any(differs(x[late], x[-1], np.abs(x).max() / 10).any() for n, x in signals.items() if n != "time")


def in_rates(signals, drifting, stop):
    signals = dict(signals)
    for name in signals.keys() & drifting:
        x = signals.pop(name)
        signals[f"der({name})"] = (x - np.interp(signals["time"] - WINDOW, signals["time"], x)) / (WINDOW * stop)
    return signals


def pair_of_runs(simulator, do, stop, to_rest, drifting=()):
    """Before and after, and whether only their ends count. None if they cannot be run for long enough."""

    def pair(length):
        runs = takewhile(bool, (simulator.run(steps, length, length > stop) for steps in ((), do)))
        return [in_rates(run, drifting, length) for run in runs]

    for factor in (1, 10, 100, 1000) if to_rest else ():
        if len(runs := pair(stop * factor)) < 2:
            return None
        if all(map(is_at_rest, runs)):
            return *runs, True
    return *pair(stop), False


def moved_variables(before, after, ends_only):
    """Judged at the instants that both runs have: between them, an interpolation would differ."""
    _, first, second = np.intersect1d(before["time"], after["time"], return_indices=True)
    moved = set()
    for name in before.keys() & after.keys():
        a, b = before[name][first], after[name][second]
        apart = differs(a, b, max(np.abs(a).max(), np.abs(b).max()))
        if apart[-1] if ends_only else apart.mean() > JITTER:
            moved.add(name)
    return moved


def parameters_of(model, seed):
    """With a value other than zero, and read by some equation."""
    incidence = model._study.incidence
    graph = incidence.edges.graph
    read = [incidence.variables[v] for v in np.unique(graph.columns[graph.exogenous[graph.columns]])]
    found = [
        (variable.name, variable.binding.value)
        for variable in filter(None, map(incidence.model.variables.get, read))
        if variable.is_parameter and variable.type == "Real" and not variable.evaluated
        if isinstance(variable.binding, Number) and variable.binding.value
    ]
    random.Random(seed).shuffle(found)
    return found


def claims_of(model, do):
    """The answer of each claim, and the variables that it is made of."""
    answer = model.intervene(do)
    claims = {"unaffected": (answer, set(answer.unaffected))}
    try:
        invariance = model.invariance(do)
        claims["invariant"] = invariance, set(invariance.invariant_variables)
    except BgcmError:  # no claim is made
        claims["invariant"] = answer, set()
    return claims


def record(counts, kind, claimed, runs, case, moved_in=moved_variables):
    if runs is None:
        counts[kind, "undecided"] += 1
        print(f"  {case}: {kind} is undecided", flush=True)
        return
    moved, compared = moved_in(*runs), (runs[0].keys() & runs[1].keys()) - {"time"}
    counts[kind, "answers"] += 1
    counts[kind, "claims"] += len(claimed & compared)
    counts[kind, "refuted"] += len(claimed & moved & compared)
    counts[kind, "still"] += len(compared - moved)
    if refuted := claimed & moved & compared:
        print(f"  {case}: {kind} is refuted for {sorted(refuted)[:5]}", flush=True)


def check_default(model, simulator, do, stop, counts):
    for kind, (answer, claimed) in claims_of(model, do).items():
        runs = pair_of_runs(simulator, do, stop, answer.view == "equilibrium")
        record(counts, kind, claimed, runs, f"{simulator.path.stem}, {do[0]}, {answer.view} view")


def check_steady(model, simulator, do, stop, counts):
    try:
        view = model._study.view()
        if model._study.doubt_about(view):  # each answer's headline warns
            counts.update((f"steady {kind}", "warned") for kind in ("unaffected", "invariant"))
            return
        claims, drifting = claims_of(model, do), view.model.omitted
    except BgcmError:  # it has no steady state
        return
    case, runs = f"{simulator.path.stem}, {do[0]}", cache(lambda: pair_of_runs(simulator, do, stop, True, drifting))
    for kind, (answer, claimed) in claims.items():
        if WARNING in str(answer):
            counts[f"steady {kind}", "warned"] += 1
        elif claimed:
            record(counts, f"steady {kind}", claimed, runs(), case)
    if claims["unaffected"][0].solvability == "unique" and (solved := model.solve(do)).stable:
        record(counts, "steady value", solved.values.keys(), runs(), case, partial(missed_values, solved.values))


def missed_values(values, _, after, __):
    """Those that the run's end misses by more than 1% of the signal's largest size."""
    return {n for n in after.keys() & values.keys() if differs(after[n][-1], values[n], 5 * np.abs(after[n]).max())}


def examine(path, options, counts):
    """The number of parameters that were tried."""
    model = load(path, frontend="embedded", view=options.view)
    steady = load(path, view="steady")
    experiment = model._study.model.experiment
    stop = experiment.get("StopTime", experiment.get("StartTime", 0) + 1)
    simulator, tried = Simulator(path, model, options), 0
    parameters = parameters_of(model, path.name)
    if len(parameters) < options.parameters or not simulator.run((), stop):
        return 0
    for name, value in parameters[: 2 * options.parameters]:
        do = (f"{name} = {1.2 * value!r}",)
        if tried == options.parameters or not simulator.run(do, stop):
            continue
        tried += 1
        check_default(model, simulator, do, stop, counts)
        check_steady(steady, simulator, do, stop, counts)
    return tried


def main():
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--models", type=int, default=90)
    parser.add_argument("--parameters", type=int, default=3, help="how many to raise in each model")
    parser.add_argument("--seconds", type=int, default=10, help="the time limit of one simulation")
    parser.add_argument("--view", default="auto")
    parser.add_argument("--runs", type=Path, help="a folder in which to keep the runs for the next time")
    parser.add_argument("--skip-compiler", action="store_true", help="leave out the part that needs OpenModelica")
    options = parser.parse_args()
    if options.runs:
        options.runs.mkdir(parents=True, exist_ok=True)
    counts, models = Counter(), 0
    paths = [path for path in inputs.models(options.corpus) if path.stat().st_size < LARGEST_FILE]
    for path in random.Random(0).sample(paths, len(paths)):
        if models == options.models:
            break
        try:
            tried = examine(path, options, counts)
        except BgcmError as error:
            print(f"  {path.stem} is left out: {error.message[:100]}", file=sys.stderr)
            continue
        except KeyboardInterrupt:  # what was counted so far is still reported
            break
        models += tried == options.parameters
        print(f"{models}: {path.stem}, {tried} parameters", file=sys.stderr, flush=True)
    print(f"{models} models were simulated with each of {options.parameters} parameters raised by a fifth.")
    for kind in KINDS:
        claims, refuted, still = (counts[kind, key] for key in ("claims", "refuted", "still"))
        answers = ", ".join(f"{counts[kind, key]} {key}" for key in ("answers", "undecided", "warned"))
        print(f"  {kind}: {refuted} of {claims:,} claims refuted ({answers})")
        print(f"    of the {still:,} variables that stayed put, {claims - refuted:,} were called so")
    failed = models < options.models or any(counts[kind, "refuted"] or not counts[kind, "claims"] for kind in KINDS)
    if not options.skip_compiler and shutil.which("omc"):
        from benchmarks import reflattening

        failed |= bool(reflattening.main())
    else:
        print("Flattening again was not checked: that needs OpenModelica.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
