"""Steady states of three fixtures in closed form, with faults and noise, as CSV. No code of the library is used.

A fault multiplies one term of its equation by ``1 + size``.
"""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bgcm_modelica import from_incidence, load
from tests.places import FIXTURES


def _bathtub(x, gain):
    outflow = gain["f1"] * x["XI"]
    pressure = (outflow / (gain["f2"] * x["XK"])) ** 2
    return {"XO": outflow, "XP": pressure, "XD": pressure / (gain["f3"] * 9.81)}


def _three_tanks(x, gain):
    q1 = gain["tank1"] * x["pumped"]
    q2 = gain["tank2"] * q1
    q3 = gain["tank3"] * q2
    p3 = q3 * 2.5e6 / gain["valve3"]
    p2 = p3 + q2 * 3e6 / gain["valve2"]
    return {"p1": p2 + q1 * 2e6 / gain["valve1"], "p2": p2, "p3": p3, "q1": q1, "q2": q2, "q3": q3}


def _market(x, gain):
    supply, demand = 2 * gain["f2"] * gain["f1"], gain["f3"]
    price = (x["UD"] - gain["f1"] * x["US"]) / (supply + demand)
    return {"XS": 2 * gain["f2"] * price + x["US"], "XD": x["UD"] - demand * price, "XP": price}


@dataclass(frozen=True)
class Plant:
    file: str
    inputs: dict[str, float]
    faults: tuple[str, ...]
    steady_state: Callable

    def model(self, **options):
        return load(FIXTURES / self.file, **options)

    def structure(self):
        """The same plant with its equations withheld, as in an FMU."""
        ordered = self.model(view="equilibrium").order()
        constant = set(ordered.exogenous) - set(self.inputs)
        reads = {e.name: [name for name in e.variables if name not in constant] for e in ordered.equations}
        return from_incidence(reads, exogenous=self.inputs)

    def sample(self, rng, rows=200, *, faults=None, shift=0.0, spread=0.2, noise=0.01):
        """Inputs are uniform within ``spread`` of their value, moved up and down in turn by ``shift``.

        Noise is a share of each value, in every column.
        """
        inputs = {
            name: value * (1 + shift * (-1) ** place) * rng.uniform(1 - spread, 1 + spread, rows)
            for place, (name, value) in enumerate(self.inputs.items())
        }
        gain = defaultdict(lambda: 1.0, {name: 1 + size for name, size in (faults or {}).items()})
        exact = inputs | self.steady_state(inputs, gain)
        return {name: values * rng.normal(1, noise, rows) for name, values in exact.items()}


BATHTUB = Plant("Bathtub.mo", {"XI": 0.6, "XK": 0.25}, ("f1", "f2", "f3"), _bathtub)
THREE_TANKS = Plant(
    "ThreeTanks.mo", {"pumped": 0.002}, ("tank1", "tank2", "tank3", "valve1", "valve2", "valve3"), _three_tanks
)
MARKET = Plant("SupplyDemand.mo", {"UD": 100.0, "US": 10.0}, ("f1", "f2", "f3"), _market)
PLANTS = {"bathtub": BATHTUB, "three tanks": THREE_TANKS, "market": MARKET}


def write_csv(path, columns):
    """NaN becomes an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(columns)
        rows = np.column_stack(list(columns.values())).tolist()
        writer.writerows(["" if np.isnan(value) else value for value in row] for row in rows)
    return path


def located(model, folder, baseline, observed, **options):
    return model.locate(write_csv(folder / "a.csv", baseline), write_csv(folder / "b.csv", observed), **options)
