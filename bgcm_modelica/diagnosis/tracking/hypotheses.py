"""What may be wrong: for each fault, the few shapes that it could take, and how likely each is beforehand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.structure.faults import Fault
from bgcm_modelica.diagnosis.tracking.blocks import Outputs
from bgcm_modelica.diagnosis.tracking.plant import Plant

_NAMED = 0.9
"""The prior probability of the user's faults. The rest goes to the other sensors, and to a shift in one test."""


@dataclass(frozen=True)
class Hypothesis:
    fault: str
    """Empty for a shift in one test, of no known cause."""
    shapes: tuple[int, ...]
    """One or two of the plant's. Behind those, the numbers go on with each output's offset, and then its gain."""
    units: tuple[float, ...]
    """For each, what would be a large size."""
    prior: float
    drifts: bool = False
    is_named: bool = True


def hypotheses_for(faults: Sequence[Fault], outputs: Outputs) -> list[Hypothesis]:
    """Only what shows in ``outputs`` at all. Those of single outputs come last, in their order."""
    plant, units = outputs.plant, _units(outputs)
    named = {fault.name: _ways(plant, fault, units) for fault in faults}
    sensors = [Fault(f"sensor({name})", "sensor", (), name) for name in plant.measured]
    others = {fault.name: _ways(plant, fault, units) for fault in sensors if fault.name not in named}
    found = []
    for group, share in ((named, _NAMED), (others, (1 - _NAMED) / 2)):
        for name, ways in group.items():
            prior = share / sum(map(bool, group.values())) / len(ways) if ways else 0
            found += [Hypothesis(name, s, tuple(units[list(s)]), prior, d, group is named) for s, d in ways]
    first, count = len(plant.shapes), len(outputs.signals)
    for j, signal in enumerate(outputs.signals):
        offset = outputs.recording.range_of(signal) / float(np.nanmedian(outputs.units[:, j]))
        found.append(
            Hypothesis("", (first + j, first + count + j), (offset, 1), (1 - _NAMED) / 2 / count, False, False)
        )
    return found


def _ways(plant: Plant, fault: Fault, units: Floats) -> list[tuple[tuple[int, ...], bool]]:
    def own(subject: str, *kinds: str) -> list[int]:
        return [k for k in plant.shapes_of.get(subject, ()) if plant.shapes[k].kind in kinds and units[k]]

    def of_equation(name: str) -> Iterator[tuple[int, ...]]:
        varying, constant = own(name, "term", "loss"), own(name, "constant")
        yield from ((k,) for k in (*varying, *constant, *own(name.removesuffix(".binding"), "parameter")))
        yield from ((k, c) for k in varying for c in constant)

    if fault.kind == "parameter":
        return [((k,), False) for k in own(fault.variable, "parameter")]
    if fault.kind == "sensor":
        both = own(fault.variable, "gain", "offset") * (plant.view.model.variables[fault.variable].type == "Real")
        return [((k,), drifts) for k in both for drifts in (False, True)] + [(tuple(both), False)] * (len(both) == 2)
    return [(shapes, False) for row in fault.rows for shapes in of_equation(plant.view.equations[row].name)]


def _units(outputs: Outputs) -> Floats:
    """A size with a unit is large if it shows as much as doubling a term beside it. Zero if it never shows."""
    plant, strengths = outputs.plant, np.zeros(len(outputs.plant.shapes))
    for run, result in zip(outputs.runs, outputs.results, strict=True):
        scaled = result.weights / run.noise[run.observer.test.outputs]
        slopes = result.slopes[:, :, run.observer.n :]
        strengths[run.observer.test.shapes] += np.einsum("rm,rmh,rmh->h", scaled**2, slopes, slopes)
    strengths, units = np.sqrt(strengths), np.zeros(len(strengths))
    for places in plant.shapes_of.values():
        relative = [k for k in places if plant.shapes[k].is_relative]
        large = max(strengths[relative].max(initial=0), 100 * np.sqrt(len(outputs.weights)))
        for k in places:
            units[k] = (strengths[k] > 1e-6 and 1.0) if k in relative else strengths[k] and large / strengths[k]
    return units
