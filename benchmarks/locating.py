"""How often ``locate`` finds a fault, and how often it alarms without one, on seeded data of three plants.

    python -m benchmarks.locating [--runs 100] [--rows 200] [--noise 0.01] [--size 0.1] [--shift 0.3]

Every column is noisy, the inputs too. The market is one feedback cluster. Each plant is run with its equations, and
with its structure only. Faults take turns, have either sign, and every other one comes with shifted inputs.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tests.diagnosis.plants import PLANTS, located


def rates(plant, model, options, folder):
    """The shares of runs with the true fault first, with an alarm but no fault, and the same with shifted inputs."""
    rng = np.random.default_rng(options.seed)

    def run(**changes):
        shared = {"noise": options.noise, "spread": options.spread}
        baseline, observed = (plant.sample(rng, options.rows, **shared, **more) for more in ({}, changes))
        return located(model, folder, baseline, observed)

    first = alarms = shifted_alarms = 0
    for number in range(options.runs):
        turn, place = divmod(number, len(plant.faults))
        fault, size = plant.faults[place], options.size * rng.choice([-1, 1])
        result = run(faults={fault: size}, shift=options.shift * (turn % 2))
        first += result.alarm and fault in result.candidates[0].faults
        alarms += run().alarm
        shifted_alarms += run(shift=options.shift * (-1) ** number).alarm
    return [count / options.runs for count in (first, alarms, shifted_alarms)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    defaults = {"runs": 100, "rows": 200, "noise": 0.01, "size": 0.1, "spread": 0.2, "shift": 0.3, "seed": 0}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    options = parser.parse_args()
    print(f"{'plant':12}  {'known':9}  true fault first  false alarms  with shifted inputs")
    with tempfile.TemporaryDirectory() as folder:
        for name, plant in PLANTS.items():
            for known, model in (("equations", plant.model()), ("structure", plant.structure())):
                first, alarms, shifted = rates(plant, model, options, Path(folder))
                print(f"{name:12}  {known:9}  {first:16.1%}  {alarms:12.1%}  {shifted:19.1%}", flush=True)


if __name__ == "__main__":
    main()
