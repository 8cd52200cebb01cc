"""What the cache saves on a second question, and what it costs on the first.

    python -m benchmarks.second_questions [CORPUS] [--before CHECKOUT]

All times are processor times of whole processes, the shortest of three runs. SimpleHouse needs OpenModelica and IBPSA.
With ``--before``, the start of the command is compared with that of another checkout.
"""

import compileall
import gc
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import corpus as inputs
from benchmarks.speed import ORDER, ROOT, endogenous_matrix, processor_seconds, pyomo_seconds, show
from bgcm_modelica import load

HOUSE = "IBPSA.Examples.SimpleHouse"
ROUNDS = 3


def seconds(arguments, cache):
    """``cache`` is a folder, or None for no cache."""
    chosen = {"BGCM_CACHE_DIR": str(cache), "BGCM_NO_CACHE": "0" if cache else "1"}
    return processor_seconds(arguments, env={**os.environ, **chosen})


def shortest(measure):
    """Of each of the times that a round gives."""
    return [min(times) for times in zip(*(measure() for _ in range(ROUNDS)), strict=True)]


def network(path):
    order = [*ORDER, path]
    separate = [*ORDER[:-1], "separate", path, "-a", "load[1,1].v", "-b", "load[80,80].v", "--given", "primary[40].v"]
    matrix = endogenous_matrix(load(path, view="equilibrium")._study.view())
    gc.collect()  # or the collector would go through the model on Pyomo's time

    def one_round():
        with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other:
            ours = seconds(order, cache), seconds(order, cache), seconds(order, None), seconds(separate, other)
        start = time.process_time()
        pyomo_seconds(matrix)
        return *ours, time.process_time() - start

    first, second, uncached, first_separate, pyomo = shortest(one_round)
    show("the second order / the first", second, first, 0.25)
    show("the first order, which stores the model / Pyomo", first, pyomo, 0.35)
    show("  with the cache turned off", uncached, pyomo, 0.35)
    show("the first separate / the first order", first_separate, first, 1.3)


def house(folder):
    """OpenModelica only loads the libraries and flattens once, which is less than the first question asks of it."""
    (folder / "flatten.mos").write_text(f"loadModel(IBPSA); instantiateModel({HOUSE});", encoding="utf-8")
    questions = {"order": [], "separate": ["-a", "zon.T", "-b", "walRes.R"]}
    first = seconds([*ORDER, HOUSE], folder)
    flattening, *seconds_taken = shortest(
        lambda: [
            processor_seconds(["omc", "flatten.mos"], cwd=folder),
            *(seconds([*ORDER[:-1], name, HOUSE, *options], folder) for name, options in questions.items()),
        ]
    )
    print(f"SimpleHouse: the first order takes {first:.2f} s")
    for name, taken in zip(questions, seconds_taken, strict=True):
        show(f"SimpleHouse: then {name} / OpenModelica's flattening", taken, flattening, 0.2)


def start_up(before):
    def tub(root):
        for package in ("bgcm_modelica", "adapters"):
            compileall.compile_dir(root / package, quiet=1)
        path = os.pathsep.join([str(root), str(root / "adapters")])
        command = [*ORDER, root / "fixtures" / "Bathtub.mo"]
        return lambda: processor_seconds(command, cwd=root, env={**os.environ, "PYTHONPATH": path})

    now, then = tub(ROOT), tub(before.resolve())
    times = [(now(), then()) for _ in range(15)]
    show("order on the bathtub / the other checkout", *map(min, zip(*times, strict=True)), 1)


def main():
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--before", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    os.environ["BGCM_NO_CACHE"] = "1"
    for package in ("bgcm_modelica", "adapters"):
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        network(inputs.large(options.corpus, "N_80_M_80", folder))
        if shutil.which("omc"):
            house(Path(folder))
        else:
            print("SimpleHouse is left out: omc is not on PATH", file=sys.stderr)
    if options.before:
        start_up(options.before)


if __name__ == "__main__":
    main()
