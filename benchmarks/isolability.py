"""Isolability on a network of 2,099 equations, against the Fault Diagnosis Toolbox, in CPU time.

    python -m benchmarks.isolability [CORPUS]

Each of the 210 resistors may break Ohm's law, and there are three sensors. Both sides start from a loaded model, and
end with the whole isolability matrix; the run fails if the two differ.
"""

from __future__ import annotations

import tempfile
import time

import faultdiagnosistoolbox
import numpy as np

from benchmarks import corpus as inputs
from bgcm_modelica import load

SENSORS = ("primary[1].i", "load[3,10].v", "load[7,5].v")


def timed(work):
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def toolbox_model(ordered, faults):
    """The same incidence. Parameters are known, so they and their bindings are left out."""
    equations = ordered.equations[: ordered.counts.equations]
    bound = {e.name.removesuffix(".binding") for e in ordered.equations[ordered.counts.equations :]}
    known = bound | set(ordered.exogenous)
    rows = [[v for v in e.variables if v not in known] + [e.name] * (e.name in faults) for e in equations]
    unknowns = list(dict.fromkeys(v for e in equations for v in e.variables if v not in known))
    rows += [[sensor] for sensor in SENSORS]
    return faultdiagnosistoolbox.DiagnosisModel({"type": "VarStruc", "x": unknowns, "f": faults, "z": [], "rels": rows})


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = inputs.large(inputs.parser_for(__doc__).parse_args().corpus, "N_10_M_10", folder)
        ordered, model = load(path, view="trajectory").order(), load(path)
    faults = [e.name for e in ordered.equations if ".R_actual*" in e.text]
    ours, our_time = timed(lambda: model.diagnose(SENSORS, faults=faults).isolable_from)
    theirs, their_time = timed(toolbox_model(ordered, faults).IsolabilityAnalysis)
    if not np.array_equal([[g not in ours[f] for g in faults] for f in faults], theirs):
        raise SystemExit("The isolability matrices differ.")
    print(f"{ordered.counts.equations:,} equations, {len(faults)} faults, {len(SENSORS)} sensors: equal matrices")
    print(f"bgcm {our_time:.3f} s, toolbox {their_time:.1f} s: {their_time / our_time:,.0f} times as fast")


if __name__ == "__main__":
    main()
