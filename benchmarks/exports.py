"""The shares of the corpus that are exported, valid, read back unchanged, accepted by OpenModelica, and simulated.

    python -m benchmarks.exports [--sample N] [--skip CHECK]... [--seconds 20] [--class NAME]... [CORPUS]

Each file is exported unchanged, and under one feasible hard intervention, on a state where it has one. A file or an
export that we refuse fails every check. With classes, OpenModelica flattens those in place of the corpus.
A run of rumoca goes to the experiment's stop time; one that has not finished in time counts as failed.
"""

from __future__ import annotations

import os
import random
import shutil
import sys
import tempfile
from collections import Counter

import numpy as np

from benchmarks import corpus as inputs
from bgcm_modelica import BgcmError, plugins
from tests.export.corpus import KINDS, exports, reads_back
from tests.export.openmodelica import rejections
from tests.export.standard import naming_faults, parsed


def checks(export, skipped):
    """Each check's label, with what went wrong or None."""
    yield "exported", export.refusal
    if export.refusal:
        return
    path = export.result.file
    text = path.read_text(encoding="utf-8")
    if "grammar" not in skipped:
        tree, errors = parsed(text)
        yield "parsed by pymoca's grammar", next(iter(errors), None)
        yield "all names declared", next(iter(errors or naming_faults(tree)), None)
    if "reading" not in skipped:
        try:
            fault = None if reads_back(export.model, list(export.do), path) else f"it differs under {export.do}"
        except BgcmError as error:
            fault = error.message
        yield "read back with the same structure", fault
    if "simulation" not in skipped:
        experiment = export.model._study.model.experiment
        yield "simulated by rumoca", simulation_fault(text, export.result.exported, experiment)


def simulation_fault(text, name, experiment):
    start = experiment.get("StartTime", 0.0)
    try:
        run = plugins.front_end("embedded").simulate(text, name, start, experiment.get("StopTime", start + 1))
    except BgcmError as error:
        return error.message
    return "it ends in NaN" if any(np.isnan(values[-1]) for values in run.values.values()) else None


def outcomes(sources, skipped):
    """The source, the kind, the check's label, and what went wrong or None."""
    labels, files = [], []
    with tempfile.TemporaryDirectory() as folder:
        for export in exports(sources, folder):
            yield from ((export.source, export.kind, *check) for check in checks(export, skipped))
            if not export.refusal and "omc" not in skipped:
                labels.append((export.source, export.kind, "accepted by OpenModelica, balanced"))
                files.append((export.result.file, export.result.exported))
        yield from ((*label, fault) for label, fault in zip(labels, rejections(files), strict=True))


def main():
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--class", dest="classes", action="append", help="a class of an installed library")
    parser.add_argument("--sample", type=int, help="the number of sources, drawn with a fixed seed; by default all")
    parser.add_argument("--skip", action="append", default=[], choices=("grammar", "reading", "omc", "simulation"))
    parser.add_argument("--seconds", type=int, default=20, help="the time limit of one simulation")
    options = parser.parse_args()
    if "omc" not in options.skip and not shutil.which("omc"):
        parser.error("OpenModelica's omc is not on PATH: install it, or give --skip omc")
    os.environ["BGCM_RUMOCA_TIMEOUT"] = str(options.seconds)
    sys.setrecursionlimit(20_000)  # pymoca's parser recurses on long sums
    sources = options.classes or inputs.everything(options.corpus)
    sources = sorted(random.Random(0).sample(sources, min(options.sample or len(sources), len(sources))))
    passed = {kind: Counter() for kind in KINDS}
    for source, kind, label, fault in outcomes(sources, options.skip):
        passed[kind][label] += fault is None
        if fault:
            print(f"{source}, {kind}, not {label}: {fault[:300]!r}", file=sys.stderr, flush=True)
    print(f"{f'Of {len(sources)} sources':36}" + "".join(f"{kind:>16}" for kind in KINDS))
    for label in passed["unchanged"]:
        print(f"{label:36}" + "".join(f"{passed[k][label]:>8} {passed[k][label] / len(sources):>7.1%}" for k in KINDS))


if __name__ == "__main__":
    main()
