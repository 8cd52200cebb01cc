"""The shares of the corpus that are exported, valid, read back unchanged, and simulated by rumoca.

    python -m benchmarks.exports [--sample N] [--skip grammar] [--skip simulation] [--seconds 20]

Each model that is read is exported unchanged, and under one feasible hard intervention, on a state where it has one.
A run goes to the experiment's stop time; one that rumoca has not finished in time counts as failed.
"""

from __future__ import annotations

import argparse
import os
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from bgcm_modelica import BgcmError, load, plugins
from tests.export.corpus import corpus_files, export_intervened, reads_back
from tests.export.standard import naming_faults, parsed

KINDS = ("unchanged", "intervened")


def checks(model, kind, path, skipped):
    """Each check's label, with what went wrong or None."""
    try:
        do, result = export_intervened(model, path) if kind == "intervened" else (None, model.intervene(output=path))
    except BgcmError as error:
        yield "exported", error.message
        return
    yield "exported", None
    text = path.read_text(encoding="utf-8")
    if "grammar" not in skipped:
        tree, errors = parsed(text)
        yield "parsed by pymoca's grammar", next(iter(errors), None)
        yield "all names declared", next(iter(errors or naming_faults(tree)), None)
    try:
        fault = None if reads_back(model, [do] if do else [], path) else f"the structure differs under {do}"
    except BgcmError as error:
        fault = error.message
    yield "read back with the same structure", fault
    if "simulation" not in skipped:
        yield "simulated by rumoca", simulation_fault(text, result.exported, model._study.model.experiment)


def simulation_fault(text, name, experiment):
    start = experiment.get("StartTime", 0.0)
    try:
        run = plugins.front_end("embedded").simulate(text, name, start, experiment.get("StopTime", start + 1))
    except BgcmError as error:
        return error.message
    return "it ends in NaN" if any(np.isnan(values[-1]) for values in run.values.values()) else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sample", type=int, help="the number of files, drawn with a fixed seed; by default all")
    parser.add_argument("--skip", action="append", default=[], choices=("grammar", "simulation"))
    parser.add_argument("--seconds", type=int, default=20, help="the time limit of one simulation")
    options = parser.parse_args()
    os.environ["BGCM_RUMOCA_TIMEOUT"] = str(options.seconds)
    sys.setrecursionlimit(20_000)  # pymoca's parser recurses on long sums
    paths = corpus_files()
    paths = sorted(random.Random(0).sample(paths, options.sample)) if options.sample else paths
    passed, read = {kind: Counter() for kind in KINDS}, 0
    with tempfile.TemporaryDirectory() as folder:
        for source in paths:
            try:
                model = load(source)
            except BgcmError:
                continue
            read += 1
            print(f"{read}: {source.name}", file=sys.stderr, flush=True)
            for kind in KINDS:
                for label, fault in checks(model, kind, Path(folder, "Exported.mo"), options.skip):
                    passed[kind][label] += fault is None
                    if fault:
                        print(f"  {kind}, not {label}: {fault[:300]!r}", file=sys.stderr, flush=True)
    print(f"{read} of {len(paths)} files were read. Of those:\n{'':36}" + "".join(f"{kind:>16}" for kind in KINDS))
    for label in passed["unchanged"]:
        print(f"{label:36}" + "".join(f"{passed[k][label]:>8} {passed[k][label] / read:>7.1%}" for k in KINDS))


if __name__ == "__main__":
    main()
