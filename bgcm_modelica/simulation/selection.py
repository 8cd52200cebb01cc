"""Which few of a run's many variables tell the most."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.model.executable import Run
from bgcm_modelica.model.expressions import referenced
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
    for name in sorted((name for name in curves if name in variables and name not in chosen), key=rank):
        if len(chosen) == count:
            break
        copies = (_relative_distance(curves[name], sign * curves[other]) for other in chosen for sign in (1, -1))
        if len(curves) <= count or min(copies, default=1) > _NOISE:
            chosen.append(name)
    return tuple(chosen)


def _targets(domain: Domain) -> Iterator[str]:
    for step in domain.interventions:
        yield from [step.variable] if step.variable else referenced(step.equation.lhs)[:1]


def _relative_distance(a: Series, b: Series) -> float:
    scale = float(max(np.abs(a).max(), np.abs(b).max()))
    return float(np.abs(a - b).max()) / scale if 0 < scale < np.inf else 0.0
