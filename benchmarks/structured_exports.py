"""How many library examples are exported with their structure, under a random intervention in a component's equation.

    python -m benchmarks.structured_exports [--seed S] [--simulate] [--keep FOLDER] [CLASS ...]

A variable is drawn, and then one of the equations that can hold it, other than a connection's. The first draw that
has a flat export counts. A file is written only if it flattens to that export's equations; OpenModelica's `checkModel`
then judges its balance. With `--simulate`, OpenModelica also runs both exports. Needs omc and the libraries.
"""

import argparse
import random
import subprocess
import sys
import tempfile
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from bgcm_modelica import AnalysisError, BgcmError, load
from bgcm_modelica.model.expressions import Number
from tests.export import corpus
from tests.export.openmodelica import rejections

# Drawn from the corpus's examples of 20 to 1,200 equations: in turn from each package of the standard library, and
# 18 from the other libraries.
MODELS = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").split()
ATTEMPTS = 50
TOLERANCE = 1e-3


def candidates(model, seed):
    flat, rng = model._study.model, random.Random(f"{model.name} {seed}")
    own = {equation.name for equation in flat.equations if equation.kind != "connection"}
    variables = [v for v in flat.variables.values() if v.is_unknown and v.type not in ("Clock", "String")]
    for variable in rng.sample(variables, min(ATTEMPTS, len(variables))):
        if names := sorted(own.intersection(model.interventions(variables=variable.name).feasible[variable.name])):
            start = variable.attributes.get("start")
            value = start.value if isinstance(start, Number) and start.value else "xi"
            yield f"{rng.choice(names)}: {variable.name} = {value}"
    # Where nearly all such draws are singular, a variable's own equation is taken.
    yield from islice((do for do in corpus.candidates(model) if do.partition(": ")[0] in own), ATTEMPTS)


def both_exports(name, seed, folder, number):
    """The intervention, its flat export, and the one that keeps the structure."""
    model = load(name, frontend="openmodelica", view="trajectory")
    for do in candidates(model, seed):
        try:
            flat = model.intervene(do, output=folder / f"Flat{number}.mo")
        except BgcmError:
            continue
        try:
            return do, flat, model.intervene(do, output=folder / f"Kept{number}.mo", keep_structure=True)
        except AnalysisError as error:
            raise AnalysisError(f"{do}: {error.message}") from None
    raise AnalysisError("no draw has a flat export")


def run_of(export, library):
    """OpenModelica's run, by variable; None if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        script = (
            f'loadModel({library}); loadFile("{export.file.resolve().as_posix()}");\n'
            f'simulate({export.exported}, outputFormat="csv", fileNamePrefix="run", numberOfIntervals=200,'
            ' tolerance=1e-8, cflags="-O0", simflags="-noEventEmit -emit_protected -alarm=60");'
        )
        Path(folder, "run.mos").write_text(script, encoding="utf-8")
        reply = subprocess.run(["omc", "run.mos"], cwd=folder, capture_output=True, text=True, timeout=900, check=False)
        if "The simulation finished successfully" not in reply.stdout:
            return None
        head, *rows = Path(folder, "run_res.csv").read_text(encoding="utf-8").splitlines()
    names = [name.strip("'") for name in head.strip('",').split('","')]
    return dict(zip(names, np.array([row.rstrip(",").split(",") for row in rows], dtype=float).T, strict=True))


def compared(flat, kept, library):
    """Variables are alike if they differ by at most a thousandth of their size, at 98% of the instants."""
    one, other = run_of(flat, library), run_of(kept, library)
    if one is None or other is None:
        return "neither runs" if one is other else "only the flat export runs" if one else "only the other runs"
    count = min(len(one["time"]), len(other["time"]))
    shared = {name for name in one.keys() & other.keys() if not name.startswith("$")}  # not the compiler's own
    for name in sorted(shared):
        gaps = np.abs(one[name][:count] - other[name][:count]) > TOLERANCE * np.abs(one[name]).max() + 1e-6
        if gaps.mean() > 0.02:
            print(f"  {name} differs", flush=True)
            return "the runs differ"
    return "the runs are alike" if len(shared) > len(one) / 2 else "the runs share too few variables"


def main(models, seed, folder, simulate):
    """Prints the counts, and returns the share that passes."""
    written, counts = {}, Counter()
    for number, name in enumerate(models):
        try:
            do, flat, kept = both_exports(name, seed, folder, number)
        except BgcmError as error:
            print(f"REFUSED {name}: {error.message[:600]}", flush=True)
            continue
        written[name] = kept
        outcome = compared(flat, kept, name.partition(".")[0]) if simulate else ""
        counts.update(filter(None, [outcome]))
        print(f"{kept.file.name} {name}: {do}  {outcome}", flush=True)
    faults = rejections([(kept.file, kept.exported) for kept in written.values()], keep_loaded=True)
    for name, fault in zip(written, faults, strict=True):
        if fault:
            print(f"REJECTED {name}: {fault[:600]}")
    passed = faults.count(None)
    rows = (
        ("examples", len(models)),
        ("flatten to the flat export's equations", len(written)),
        ("and are balanced", passed),
    )
    for label, count in (*rows, *counts.items()):
        print(f"{count:5}  {label}")
    return passed / len(models)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=MODELS, metavar="CLASS")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--simulate", action="store_true")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="where to leave the exports")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(options.models, options.seed, options.keep or Path(scratch), options.simulate) < 0.9)
