"""What a sum of balances at rest, or an equation's derivative, does not show of the run."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.flat import Equation, Reinit
from bgcm_modelica.model.incidence import Incidence


def rows_with_memory(incidence: Incidence) -> set[int]:
    """Those that hold only at rest as they are written there: a delay or a sampler stores part of what passes it."""
    return {*incidence.looking_back().tolist(), *incidence.clocked.tolist()}


def moved_by_resets(incidence: Incidence, reinits: Iterable[Reinit]) -> set[str]:
    """The variables that these reset, and their effects over time."""
    names = [reinit.variable for reinit in reinits]
    rows = incidence.ordering.matching.equation_of[incidence.columns(names)]
    moved = np.flatnonzero(incidence.ordering.posterior_variables(rows[rows >= 0]))
    return {*names, *(incidence.variables[v] for v in moved.tolist())}


def hides_a_jump(equation: Equation, system: Incidence) -> bool:
    """Whether a side can jump where no continuous variable does, which its derivative would miss."""
    model = system.model
    for node in (node for side in (equation.lhs, equation.rhs) for node in e.walk(side)):
        match node:
            case e.Ref(name) if name in model.variables:
                if not model.variables[name].is_parameter and not system.continuous[system.index[name]]:
                    return True
            case e.If(branches, _) if not all(model.is_constant(condition) for condition, _ in branches):
                return True
            case e.Call(name) if name in BUILTINS and not model.is_constant(node):
                if BUILTINS[name].jumps or name in ("mod", "rem"):
                    return True
    return False
