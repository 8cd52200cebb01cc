"""Which few of a run's or a sample's many variables tell the most."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.model.executable import Run
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.solving.numeric.draws import Draws
from bgcm_modelica.study.domains import Domain

Series = NDArray[np.float64]
_POINTS = 64
_NOISE = 1e-6


def most_telling(domain: Domain, run: Run, original: Run | None, count: int) -> tuple[str, ...]:
    """The interventions' targets, then the states and outputs that change most, then other variables.

    Change is against the original run if there is one, else over time. A copy of a chosen signal is passed over.
    """
    grid = np.linspace(run.time[0], run.time[-1], _POINTS)
    curves = {name: np.interp(grid, run.time, values) for name, values in run.values.items()}
    incidence, variables = domain.before.incidence, domain.before.model.variables
    prominent = {incidence.variables[v] for v in np.flatnonzero(incidence.states)}
    prominent |= {name for name, variable in variables.items() if variable.causality == "output"}

    def rank(name: str) -> tuple[bool, bool, float]:
        reference = np.full(_POINTS, curves[name][0])
        if original and name in original.values:
            reference = np.interp(grid, original.time, original.values[name])
        change = _relative_distance(curves[name], reference)
        return change < _NOISE, name not in prominent, -round(change, 6)

    chosen = [name for name in dict.fromkeys(_targets(domain)) if name in curves][:count]
    return _with_others(chosen, sorted((name for name in curves if name in variables), key=rank), curves, count)


def most_spread(
    domain: Domain, after: Draws, before: Draws | None, drawn: Sequence[str], count: int
) -> tuple[str, ...]:
    """The interventions' targets, then the variables that they or the draws move most, then the drawn ones."""
    rows = np.flatnonzero(after.solved)[: 4 * _POINTS]
    samples = {name: values[rows] for name, values in after.values.items()}

    def rank(name: str) -> tuple[bool, bool, bool, float]:
        x, old = samples[name], before.values.get(name) if before else None
        change = 0.0 if old is None else _relative_distance(x, np.where(np.isnan(old[rows]), x, old[rows]))
        spread = _relative_distance(x, x[:1])
        return max(change, spread) < _NOISE, name in drawn, change < _NOISE, -round(change + spread, 6)

    freed = [step.freed for step in domain.interventions if step.freed]
    chosen = [name for name in dict.fromkeys((*_targets(domain), *freed)) if name in samples][:count]
    return _with_others(chosen, sorted(samples, key=rank), samples, count)


def _with_others(chosen: list[str], ranked: Sequence[str], curves: Mapping[str, Series], count: int) -> tuple[str, ...]:
    for name in ranked:
        if len(chosen) == count:
            break
        copies = (_relative_distance(curves[name], sign * curves[other]) for other in chosen for sign in (1, -1))
        if name not in chosen and (len(curves) <= count or min(copies, default=1) > _NOISE):
            chosen.append(name)
    return tuple(chosen)


def _targets(domain: Domain) -> Iterator[str]:
    for step in domain.interventions:
        yield from [step.variable] if step.variable else referenced(step.equation.lhs)[:1]


def _relative_distance(a: Series, b: Series) -> float:
    scale = float(max(np.abs(a).max(), np.abs(b).max()))
    return float(np.abs(a - b).max()) / scale if 0 < scale < np.inf else 0.0
