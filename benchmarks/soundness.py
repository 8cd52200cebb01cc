"""Holds the default view's "unaffected" and "invariant" against simulations.

    python -m benchmarks.soundness [--models 90] [--parameters 3] [--seconds 10] [--runs FOLDER] [CORPUS]

Each chosen parameter is raised by a fifth, and the model is simulated again by rumoca. A claim in the trajectory view
is about the whole run. One at equilibrium is about its end, so the run is lengthened until it has come to rest; if it
never does, every claim that the whole run contradicts is refuted. Models of up to 100 kB are taken in a
seeded random order, until enough have run.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import random
import shutil
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from bgcm_modelica import BgcmError, load
from bgcm_modelica.model.expressions import Number

CORPUS = Path(__file__).resolve().parent.parent.parent / "shared" / "corpus"
LARGEST_FILE = 100_000
TOLERANCE = 2e-3
"""Of a signal's largest size."""
NOISE = 1e-7
JITTER = 0.02
"""The share of the samples that may differ, since the solver places the same event a little differently."""


class Simulator:
    """Signals, with the time as a share of the run. A folder keeps runs and failures, by their inputs."""

    def __init__(self, path, model, folder):
        self.path, self.model, self.folder = path, model, folder

    def run(self, do, stop):
        key = hashlib.sha256(repr((self.path.read_bytes(), do, stop)).encode()).hexdigest()[:24]
        kept = self.folder / f"{key}.npz" if self.folder else None
        if kept and kept.exists():
            with np.load(kept) as stored:
                return dict(zip(stored["names"].tolist(), stored["values"], strict=True))
        signals = self._simulate(do, stop)
        if kept:
            np.savez_compressed(kept, names=list(signals), values=list(signals.values()))
        return signals

    def _simulate(self, do, stop):
        try:
            result = self.model.simulate(do, stop_time=stop)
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


def pair_of_runs(simulator, do, stop, to_rest):
    """Before and after, and whether only their ends count."""
    first = simulator.run((), stop), simulator.run(do, stop)
    for factor in (1, 10, 100, 1000) if to_rest and all(first) else ():
        runs = first if factor == 1 else (simulator.run((), stop * factor), simulator.run(do, stop * factor))
        if not all(runs):
            break
        if all(map(is_at_rest, runs)):
            return *runs, True
    return *first, False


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
    """The view of each claim, and the variables that it is made of."""
    answer = model.intervene(do)
    claims = {"unaffected": (answer.view, set(answer.unaffected))}
    try:
        invariance = model.invariance(do)
        claims["invariant"] = invariance.view, set(invariance.invariant_variables)
    except BgcmError:  # no claim is made
        claims["invariant"] = answer.view, set()
    return claims


def examine(path, options, counts):
    """The number of parameters that were tried."""
    model = load(path, frontend="embedded", view=options.view)
    experiment = model._study.model.experiment
    stop = experiment.get("StopTime", experiment.get("StartTime", 0) + 1)
    simulator, tried = Simulator(path, model, options.runs), 0
    parameters = parameters_of(model, path.name)
    if len(parameters) < options.parameters or not simulator.run((), stop):
        return 0
    for name, value in parameters[: 2 * options.parameters]:
        do = (f"{name} = {1.2 * value!r}",)
        if tried == options.parameters or not simulator.run(do, stop):
            continue
        tried += 1
        for kind, (view, claimed) in claims_of(model, do).items():
            before, after, ends_only = pair_of_runs(simulator, do, stop, view == "equilibrium")
            moved = moved_variables(before, after, ends_only)
            still = (before.keys() & after.keys()) - moved - {"time"}
            counts[kind, "claims"] += len(claimed & (moved | still))
            counts[kind, "refuted"] += len(claimed & moved)
            counts[kind, "still"] += len(still)
            counts[kind, view] += 1
            if claimed & moved:
                print(f"  {path.stem}, {do[0]}: not {kind} in the {view} view: {sorted(claimed & moved)[:5]}")
    return tried


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", nargs="?", type=Path, default=CORPUS)
    parser.add_argument("--models", type=int, default=90)
    parser.add_argument("--parameters", type=int, default=3, help="how many to raise in each model")
    parser.add_argument("--seconds", type=int, default=10, help="the time limit of one simulation")
    parser.add_argument("--view", default="auto")
    parser.add_argument("--runs", type=Path, help="a folder in which to keep the runs for the next time")
    parser.add_argument("--skip-compiler", action="store_true", help="leave out the part that needs OpenModelica")
    options = parser.parse_args()
    os.environ["BGCM_RUMOCA_TIMEOUT"] = str(options.seconds)
    if options.runs:
        options.runs.mkdir(parents=True, exist_ok=True)
    counts, models = Counter(), 0
    paths = sorted(path for path in options.corpus.glob("*/*.bmo") if path.stat().st_size < LARGEST_FILE)
    for path in random.Random(0).sample(paths, len(paths)):
        if models == options.models:
            break
        try:
            tried = examine(path, options, counts)
        except BgcmError as error:
            print(f"  {path.stem} is left out: {error.message[:100]}", file=sys.stderr)
            continue
        models += tried == options.parameters
        print(f"{models}: {path.stem}, {tried} parameters", file=sys.stderr, flush=True)
    print(f"{models} models were simulated with each of {options.parameters} parameters raised by a fifth.")
    for kind in ("unaffected", "invariant"):
        claims, refuted, still = (counts[kind, key] for key in ("claims", "refuted", "still"))
        views = ", ".join(f"{counts[kind, view]} {view}" for view in ("equilibrium", "trajectory"))
        print(f"  {kind}: {refuted} of {claims:,} claims refuted, in the answers ({views})")
        print(f"    of the {still:,} variables that stayed put, {claims - refuted:,} were called so")
    failed = models < options.models or any(
        counts[kind, "refuted"] or not counts[kind, "claims"] for kind in ("unaffected", "invariant")
    )
    if not options.skip_compiler and shutil.which("omc"):
        from benchmarks import reflattening

        failed |= bool(reflattening.main())
    else:
        print("Flattening again was not checked: that needs OpenModelica.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
