"""Logs of the three tanks and the heated house, with faults switched on midway. SciPy integrates them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from tests.places import FIXTURES

ROWS = 500
NOISE = 0.005


@dataclass(frozen=True)
class Plant:
    """``faults`` maps each fault's name to its kind of change, which ``rates`` or ``log`` applies with a size."""

    source: object
    model: str | None
    duration: float
    inputs: dict
    states: dict
    rates: object
    faults: dict
    others: tuple = field(default=())

    @property
    def suspects(self):
        return [*self.faults, *self.others]

    def log(self, path, random, fault=None, correlation=0.0, rows=ROWS):
        """Writes a log with inputs and an initial state of its own, and returns the fault's onset."""
        time, onset = np.linspace(0, self.duration, rows), random.uniform(0.35, 0.65) * self.duration
        knots = np.linspace(0, self.duration, 15)
        levels = np.array([random.uniform(low, high, len(knots)) for low, high in self.inputs.values()])
        size = random.uniform(0.2, 0.4)

        def rates(t, x, acting):
            given = [np.interp(t, knots, own) for own in levels]
            return self.rates(x, *given, **({self.faults[fault]: size} if acting else {}))

        state, parts = [random.uniform(low, high) for low, high in self.states.values()], []
        for start, end in ((0, onset), (onset, self.duration)):
            acting = bool(start and fault and not fault.startswith("sensor("))
            run = solve_ivp(rates, (start, end), state, args=(acting,), dense_output=True, rtol=1e-7, method="LSODA")
            parts.append(run.sol(time[(time < onset) == (not start)]))
            state = run.y[:, -1]
        columns = dict(zip(self.inputs, (np.interp(time, knots, own) for own in levels), strict=True))
        columns |= dict(zip(self.states, np.hstack(parts), strict=True))
        for name, values in columns.items():
            fresh = random.normal(size=rows + 200) * np.sqrt(1 - correlation**2)
            noise = NOISE * np.ptp(values) * lfilter([1], [1, -correlation], fresh)[200:]
            drift = size * np.ptp(values) * np.maximum(time - onset, 0) / (self.duration - onset)
            columns[name] = values + noise + drift * (fault == f"sensor({name})")
        np.savetxt(
            path,
            np.column_stack([time, *columns.values()]),
            delimiter=",",
            header=",".join(["time", *columns]),
            comments="",
        )
        return onset


def _tanks(p, pumped, leak=0.0, clog=0.0, capacity=0.0):
    q1, q2, q3 = (p[0] - p[1]) / 2e6, (p[1] - p[2]) / (3e6 * (1 + clog)), p[2] / 2.5e6
    return (
        (pumped - q1 - leak * 1e-5 * np.sqrt(abs(p[0]))) / 1e-5,
        (q1 - q2) / (2e-5 * (1 + capacity)),
        (q2 - q3) / 1e-5,
    )


def _house(t, power, outside, leak=0.0, clog=0.0, capacity=0.0):
    window, door, roof = 60 * (1 + leak) * (t[0] - outside), 90 * (1 - clog) * (t[0] - t[1]), 45 * (t[1] - outside)
    return (0.95 * power - window - door) / 80000, (door - roof) / (50000 * (1 + capacity))


TANKS = Plant(
    FIXTURES / "ThreeTanks.mo",
    None,
    2000,
    {"pumped": (0.0005, 0.0035)},
    {"p1": (0, 15000), "p2": (0, 11000), "p3": (0, 5000)},
    _tanks,
    {"tank1": "leak", "valve2": "clog", "C2": "capacity", "sensor(p3)": "drift"},
    ("valve1", "valve3", "tank3", "C1", "sensor(p1)", "sensor(p2)"),
)
HOUSE = Plant(
    FIXTURES / "Heating.mo",
    "Heating.House",
    30000,
    {"heater.P": (500, 3500), "outside.T": (266, 282)},
    {"living.T": (283, 295), "bedroom.T": (280, 290)},
    _house,
    {"window": "leak", "door": "clog", "bedroom.C": "capacity", "sensor(living.T)": "drift"},
    ("heater", "roof", "living.C", "sensor(bedroom.T)"),
)
