"""Whether the elasticities of ``causes`` agree with differences of ``solve``, and what they cost beside it.

python -m benchmarks.causes [--models 25] [CORPUS]
"""

import gc
import os
import statistics
import time
from pathlib import Path

from benchmarks import corpus as inputs
from bgcm_modelica import BgcmError, load

ROOT = Path(__file__).resolve().parent.parent
STEP, TOLERANCE, PER_MODEL, STRIDE = 1e-5, 1e-4, 4, 3


def timed(path, ask):
    gc.collect()  # or a collection of earlier models may fall into a call of ten milliseconds
    started = time.process_time()
    result = ask(load(path))
    return result, time.process_time() - started


def compare(path):
    """The errors of the strongest, the weakest and some between, for the variable that comes last in the ordering."""
    solved, solving = timed(path, lambda model: model.solve())
    model, values = load(path, view=solved.view), solved.values
    declared = model._study.model.variables
    ordered = [name for cluster in model.order().clusters for name in cluster.variables]
    ordered = [name for name in ordered if name in declared and name in values]
    real = [n for n in ordered if declared[n].is_unknown and declared[n].type == "Real" and abs(values[n]) > 1e-6]
    if not real:
        return [], 0
    result, ranking = timed(path, lambda model: model.causes(real[-1]))
    ranked = [cause for cause in result.causes if cause.elasticity is not None and values[cause.name]]
    if not any(cause.elasticity for cause in ranked):
        return [], 0
    errors = []
    for cause in {c.name: c for c in (*ranked[:2], *ranked[:: max(1, len(ranked) // PER_MODEL)], ranked[-1])}.values():
        above, below = (
            model.solve(f"{cause.name}: {cause.name} = {values[cause.name] * (1 + step)!r}").values[real[-1]]
            for step in (STEP, -STEP)
        )
        difference = (above - below) / (2 * STEP * values[real[-1]])
        errors.append(abs(difference - cause.elasticity) / max(1, abs(difference)))
        if errors[-1] > TOLERANCE:
            print(f"  {path.stem}: {real[-1]} by {cause.name}: {cause.elasticity:.6g}, not {difference:.6g}")
    return errors, ranking / solving


def main(corpus, wanted):
    os.environ["BGCM_NO_CACHE"] = "1"  # each run is to read the text
    load(ROOT / "fixtures" / "DynamicBathtub.mo").causes("XD")  # imports are not timed
    errors, ratios = [], []
    for path in sorted(inputs.models(corpus), key=lambda path: (path.stat().st_size, path.name))[::STRIDE]:
        try:
            found, ratio = compare(path)
        except BgcmError:
            continue
        if found:
            errors += found
            ratios.append(ratio)
            print(f"{path.stem}: {len(found)} compared, worst {max(found):.1g}; {ratio:.2f} times solve", flush=True)
        if len(ratios) == wanted:
            break
    if not ratios:
        raise SystemExit("None of these models has a variable with an elasticity.")
    print(f"{len(ratios)} models: {sum(e <= TOLERANCE for e in errors)} of {len(errors)} agree within {TOLERANCE:g}")
    print(f"Time beside solve, with reading: median {statistics.median(ratios):.2f}, at most {max(ratios):.2f}")


if __name__ == "__main__":
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--models", type=int, default=25)
    options = parser.parse_args()
    main(options.corpus, options.models)
