"""How much of the corpus is solved or shown singular at equilibrium, and how long a large network takes.

python -m benchmarks.solving [CORPUS]
"""

import os
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks import corpus as inputs
from bgcm_modelica import BgcmError, load
from bgcm_modelica.api.interpreter_settings import guarded
from bgcm_modelica.solving.numeric.failures import SingularAtValues
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.solving.verdicts.solvability import solve_and_judge

ROOT = Path(__file__).resolve().parent.parent
SOLVED = ("unique", "locally-unique", "unknown")
SINGULAR, AT_VALUES, FAILED = "singular", "singular at the given values", "not solved"


def outcome(view):
    if singular_clusters(view):
        return SINGULAR, ""
    try:
        return solve_and_judge(view, patience=5)[1].status, ""
    except SingularAtValues:
        return AT_VALUES, ""
    except BgcmError as error:
        return FAILED, error.message


def sweep(paths):
    counts, over_time, read = Counter(), Counter(), 0
    for path in paths:
        try:
            study = load(path)._study
        except BgcmError:
            continue
        read += 1
        # All of these models simulate, so a singular trajectory is a false alarm. An instant can be
        # singular, where states are tied by terms that cancel, as inductors that feed a floating circuit are.
        for kind in ("trajectory", "instant"):
            if study.view(kind).ordering.perfect and (singular := singular_clusters(study.view(kind))):
                over_time[kind] += 1
                print(f"  singular in the {kind} view, {path.stem}: {singular[0].reason[:200]}")
        view = study.view("equilibrium")
        if view.ordering.perfect:
            result, why = outcome(view)
            counts[result] += 1
            if why:
                print(f"  not solved, {path.stem}: ...{why[-110:]}", flush=True)
    total, solved = counts.total(), sum(counts[status] for status in SOLVED)
    print(f"{total} models have a perfect matching at equilibrium:")
    print(f"  {solved} solved ({', '.join(f'{counts[status]} {status}' for status in SOLVED)})")
    print(f"  {', '.join(f'{counts[key]} {key}' for key in (SINGULAR, AT_VALUES, FAILED))}")
    print(f"  solved or singular: {(solved + counts[SINGULAR]) / max(total, 1):.1%}")
    print(f"  with those singular at the given values: {(total - counts[FAILED]) / max(total, 1):.1%}")
    print(f"Called singular over time, of {read}: {over_time['trajectory']} trajectory, {over_time['instant']} instant")


def network(corpus):
    with tempfile.TemporaryDirectory() as folder:
        path = inputs.large(corpus, "N_28_M_28", folder)
        load(ROOT / "fixtures" / "Bathtub.mo").solve()  # imports are not timed
        reading, solving = [], []
        for _ in range(3):
            started = time.process_time()
            model = load(path)
            read = time.process_time()
            result = model.solve()
            reading.append(read - started)
            solving.append(time.process_time() - read)
    print(
        f"{len(model._study.model.equations):,} equations: read in {min(reading):.2f} s, ordered, solved and judged "
        f"{result.solvability} in {min(solving):.2f} s; ratio {min(solving) / min(reading):.2f}"
    )


if __name__ == "__main__":
    os.environ["BGCM_NO_CACHE"] = "1"  # each run is to read the text
    corpus = inputs.parser_for(__doc__).parse_args().corpus
    if inputs.files(corpus, "large"):
        network(corpus)
    with guarded():
        sweep(inputs.models(corpus))
