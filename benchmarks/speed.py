"""Speed and memory against CSparse and Pyomo, as ratios within one run.

    python -m benchmarks.speed [--check] [CORPUS]

Each time is the shortest of several runs, and the two sides of a ratio take turns, as machines drift. With
``--check``, only ``bgcm check`` is compared with ``bgcm order``, which needs no peers.
"""

import compileall
import gc
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csc_matrix

from benchmarks import corpus as inputs
from bgcm_modelica import load
from bgcm_modelica.core.dependence import dependence_graph
from bgcm_modelica.core.digraph import mask_of
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.interventions import feasible_equations
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.core.separation import separate

ROOT = Path(__file__).resolve().parent.parent
ORDER = [sys.executable, "-m", "bgcm_modelica", "order"]
CHECKED = ("Mechanics.MultiBody.Examples.Loops.Fourbar2", "Fluid.Examples.TraceSubstances.RoomCO2WithControls")


def best(work, repeats):
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(first, second, rounds):
    """The shortest time that each of two measurements gives."""
    times = [(first(), second()) for _ in range(rounds)]
    return min(a for a, _ in times), min(b for _, b in times)


def process(arguments, repeats=1):
    """A whole process: its shortest time, and its peak memory in MB (0 where the system does not tell)."""
    peaks = [0.0]

    def run():
        child = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            peaks.append(usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
        if child.wait():
            raise SystemExit(f"failed: {arguments}")

    return best(run, repeats), max(peaks)


def processor_seconds(arguments, **options):
    """Of a whole process. Unlike the time on the clock, it does not grow much when the machine is busy."""
    before = os.times()
    subprocess.run(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True, **options)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4]) or after.elapsed - before.elapsed  # Windows does not count children


def checking(paths):
    for path in paths:
        check, order = (partial(processor_seconds, [*ORDER[:-1], name, path]) for name in ("check", "order"))
        show(f"bgcm check / order, {path.stem[-40:]}", *in_turns(check, order, 2), 3)


def show(work, ours, other, limit, unit="s"):
    ratio = ours / other
    verdict = "met" if ratio <= limit else "MISSED"
    print(f"{work:<62} {ours:9.3f} / {other:9.3f} {unit:<2} = {ratio:5.2f}  at most {limit:<4} {verdict}")


def endogenous_matrix(view):
    """What the peers get: the model's own equations and unknowns, without the parameters' bindings."""
    unknowns = [v for v, variable in enumerate(view.model.variables.values()) if variable.is_unknown]
    return view.graph.matrix()[: len(view.model.equations)][:, unknowns].astype(float)


def pyomo_seconds(matrix):
    from pyomo.contrib.incidence_analysis.triangularize import block_triangularize
    from scipy.sparse import coo_matrix

    ready = coo_matrix(matrix)
    try:
        return best(lambda: block_triangularize(ready), 1)
    except RecursionError:
        return None


def kernels(model):
    from faultdiagnosistoolbox import dmpermlib

    view = model._study.view()
    graph, ready = view.graph, csc_matrix(endogenous_matrix(view))
    ordering = causal_ordering(graph)

    def order():
        causal_ordering(BipartiteGraph(graph.starts, graph.columns, graph.exogenous))

    def compare(label, work, other):
        show(label, *in_turns(lambda: best(work, 1), lambda: best(other, 1), 15), 3)

    compare("ordering / CSparse's dmperm", order, lambda: dmpermlib.dmperm(ready))

    a, b, c = (view.index[name] for name in ("load[1,1].v", "load[80,80].v", "primary[40].v"))
    dependence = dependence_graph(ordering)
    compare("separation query with its walk / ordering", lambda: separate(dependence, [a], [b], [c]), order)
    compare("  the first, with its search graph", lambda: separate(dependence_graph(ordering), [a], [b], [c]), order)
    compare("feasible equations of one variable / ordering", lambda: feasible_equations(ordering, b), order)


def million(closed):
    n = 1_000_000
    rows = np.append(np.repeat(np.arange(n), 2), n - 1)
    columns = np.append(rows[:-1] + np.tile([0, 1], n), 0 if closed else n)
    graph = BipartiteGraph.from_edges(n, rows, columns, mask_of(n + 1, [n]))
    seconds = best(lambda: causal_ordering(graph), 1)
    shape = "ring" if closed else "chain"
    print(f"a {shape} of a million equations: {seconds:.2f} s, {causal_ordering(graph).n_clusters:,} clusters")


def main(corpus, only_check):
    os.environ["BGCM_NO_CACHE"] = "1"  # each run is to read the text
    for package in ("bgcm_modelica", "adapters"):
        compileall.compile_dir(ROOT / package, quiet=1)  # as pip does, and did for the peers
    with tempfile.TemporaryDirectory() as folder:
        medium, large, line = (inputs.large(corpus, size, folder) for size in ("N_28_M_28", "N_80_M_80", "N_640"))
        checking(
            [large, line, *(path for path in inputs.files(corpus, "base-modelica") if path.stem.endswith(CHECKED))]
        )
        if only_check:
            return
        # Processes first: a child starts with the peak memory of its parent.
        small, big, long = (process([*ORDER, path], 3) for path in (medium, large, line))
        tub, scipy = [*ORDER, ROOT / "fixtures" / "Bathtub.mo"], [sys.executable, "-c", "import scipy.sparse.csgraph"]
        starts = in_turns(lambda: process(tub)[0], lambda: process(scipy)[0], 9)

        model = load(large, view="equilibrium")
        kernels(model)
        matrix = endogenous_matrix(model._study.view())
        del model  # or Python's collector would go through it on Pyomo's time
        gc.collect()
        whole = in_turns(lambda: process([*ORDER, large])[0], lambda: pyomo_seconds(matrix), 5)
        show("bgcm order, whole process / Pyomo", *whole, 0.5)
        show("its peak memory / 1 GB", big[1], 1000, 1, "MB")
        show("bgcm order on the bathtub / importing SciPy's graphs", *starts, 2)
        show("time per equation, 128,729 / 15,941", big[0] / 0.128729, small[0] / 0.015941, 1.5, "us")
        if big[1]:
            show("memory per equation, 128,729 / 15,941", big[1] / 128.729, small[1] / 15.941, 1.5, "kB")
        peer = pyomo_seconds(endogenous_matrix(load(line, view="trajectory")._study.view()))
        outcome = "runs out of recursion" if peer is None else f"takes {peer:.2f} s"
        print(f"transmission line: bgcm order takes {long[0]:.2f} s; Pyomo {outcome}")
    million(closed=False)
    million(closed=True)


if __name__ == "__main__":
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    main(options.corpus, options.check)
