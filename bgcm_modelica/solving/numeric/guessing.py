"""Starting points. Few variables of a cluster have a start value, so the equations pass them on to the rest."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bgcm_modelica.model.expressions import Assigned, When
from bgcm_modelica.model.terms import isolated
from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.numerics.run_time import Undefined
from bgcm_modelica.solving.numeric.residuals import Problem


def propagated(problem: Problem, start: Vector, trusted: list[bool]) -> Vector:
    """Works out each other variable from an equation in which it stands alone, where there is one."""
    place = {name: k for k, name in enumerate(problem.names)}
    pending = [{n for n in problem.program.reads(row) if n in place and not trusted[place[n]]} for row in problem.rows]
    readers: dict[str, list[int]] = {}
    for i, names in enumerate(pending):
        for name in names:
            readers.setdefault(name, []).append(i)
    ready = deque(i for i, names in enumerate(pending) if len(names) == 1)
    problem.store(start)

    def settle(name: str) -> None:
        for i in readers.pop(name, ()):
            pending[i].discard(name)
            if len(pending[i]) == 1:
                ready.append(i)

    # Those that no equation gives explicitly keep their default, and come first.
    for seed in sorted(readers, key=lambda n: (-len(readers[n]), place[n])):
        while ready:
            i = ready.popleft()
            for name in list(pending[i]):
                if (value := _explicit_value(problem, i, name)) is not None:
                    k = place[name]
                    problem.frame[name] = float(min(max(value, problem.lower[k]), problem.upper[k]))
                    settle(name)
        settle(seed)
    return np.array([problem.frame[name] for name in problem.names])


def _explicit_value(problem: Problem, i: int, name: str) -> float | None:
    residual = problem.residuals[i]
    is_statement = isinstance(problem.program.written[problem.rows[i]].rhs, When | Assigned)
    if (
        place := 0
        if is_statement and getattr(residual.equation.lhs, "name", "") == name
        else isolated(residual.terms, name)
    ) is None:
        return None
    try:
        value = float(residual.rest(place, problem.frame))
    except Undefined:
        return None
    return value if math.isfinite(value) else None
