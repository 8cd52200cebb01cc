"""The solution for each of many draws of the exogenous variables.

One draw is solved as ``solve`` does it. From there, all that the draws reach is solved for all of them at once. A draw
that this leaves without a solution within the bounds is then tried on its own.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.errors import AnalysisError, BgcmError
from bgcm_modelica.model.algebra import divisors
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.batches import Batches, NotVectorized
from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.solving.numeric.equilibrium import Solution, solve_equilibrium
from bgcm_modelica.solving.numeric.refusals import require_solvable
from bgcm_modelica.solving.numeric.row_solver import RowSolver
from bgcm_modelica.systems.initial.view import initial_view

_PATIENCE = 2.0
_FIRST_SEARCH = 30.0
"""Seconds of processor time: for a cluster of one draw, and to find any draw that has a solution."""
_FEWEST_TRIALS, _ALLOWANCE = 5, 0.3
"""Searches for single draws end once the failed ones have taken these seconds, and as much again for each success."""


@dataclass(frozen=True, eq=False)
class Draws:
    values: Mapping[str, Vector]
    """Of the unknowns, the drawn variables and the parameters that follow them. Where a draw failed, only its own."""
    solved: Mask
    first: Solution
    """Of the first draw that has one."""
    why: str
    """Why one of the failed draws failed."""
    untried: int
    """How many of the failed draws got no search of their own."""
    outside: Mapping[str, int]
    """For each parameter that leaves its bounds, in how many solved draws. As in ``solve``, that is no failure."""


def solve_draws(view: View, drawn: Mapping[str, Vector], count: int, *, apart: bool = False) -> Draws:
    """``apart`` solves each draw on its own, for draws that may end at different solutions."""
    require_solvable(view)
    reasons: dict[int, str] = {}

    def alone(row: int) -> Solution | None:
        try:
            return solve_equilibrium(view, {name: float(x[row]) for name, x in drawn.items()}, patience=_PATIENCE)
        except AnalysisError as error:
            reasons[row] = error.message
            return None

    deadline = time.process_time() + _FIRST_SEARCH
    while (first := alone(len(reasons))) is None:
        if len(reasons) == count or not drawn or time.process_time() > deadline:
            which = f"{count:,}" if len(reasons) == count or not drawn else f"first {len(reasons):,}"
            raise AnalysisError(
                f"none of the {which} draws has a solution. In the first, {reasons[0]}",
                remedy="Try `bgcm solve` with values that are typical of the distributions.",
            )
    graph, declared = view.graph, view.model.variables
    following = _following(view, drawn)
    readers = graph.rows[np.isin(graph.columns, [view.index[name] for name in (*drawn, *following)])]
    reached = view.ordering.posterior_variables(readers) & ~graph.exogenous
    moving = view.variable_names(np.flatnonzero(reached))
    frame: Frame = {**first.frame, **drawn}
    together = view.model.origin.equations_known and not following and not apart
    if together:
        rows = view.ordering.matching.equation_of[reached]
        frame = RowSolver(view, count, retry=False).solve(rows, moving, frame, first.values)
    fixed = {"time", *(name for name, v in declared.items() if v.is_parameter)} - {*moving, *drawn, *following}
    values = {name: np.full(count, frame[name], dtype=float) for name in first.values if name not in fixed}
    solved = np.full(count, together)
    with np.errstate(all="ignore"):
        for name, column in values.items():
            solved &= np.isfinite(column) & (view.model.is_parameter(name) or ~_beyond_bounds(view, name, frame))
        solved &= ~_divides_by_zero(view, frame)
    credit = _ALLOWANCE if together else np.inf
    for tried, row in enumerate([row for row in np.flatnonzero(~solved).tolist() if row not in reasons]):
        if tried >= _FEWEST_TRIALS and credit < 0:
            break
        started = time.process_time()
        if found := alone(row):
            solved[row] = True
            for name, column in values.items():
                column[row] = found.values[name]
        credit += _ALLOWANCE if found else started - time.process_time()
    for name in values.keys() - drawn.keys():
        values[name][~solved] = np.nan
    parameters = filter(view.model.is_parameter, values)
    outside = {name: int((solved & _beyond_bounds(view, name, frame | values)).sum()) for name in parameters}
    failed = [row for row in reasons if not solved[row]]
    why, untried = reasons[failed[0]] if failed else "", int((~solved).sum()) - len(failed)
    values = {name: column for name, column in values.items() if not name.startswith("initial(")}
    return Draws(values, solved, first, why, untried, {name: n for name, n in outside.items() if n})


def _following(view: View, drawn: Mapping[str, Vector]) -> list[str]:
    """The held states and the free parameters that may follow the draws, although by no equation of the view."""
    starts = {name: view.model.variables[name].attributes.get("start") for name in view.held}
    held = [name for name, start in starts.items() if start and referenced(start)]
    free = list(view.incidence.parameters.free)
    with suppress(BgcmError):
        if free and (start := initial_view(view.incidence)).ordering.perfect:
            upstream = start.ordering.anterior_variables([start.index[name] for name in free])
            free *= any(upstream[start.index[name]] for name in drawn if name in start.index)
    return [name for name in (*held, *free) if name not in drawn]


def _beyond_bounds(view: View, name: str, frame: Frame) -> Mask:
    attributes = variable.attributes if (variable := view.model.variables.get(name)) else {}
    beyond = np.zeros(1, dtype=bool)
    for key, sign in (("min", 1), ("max", -1)):
        with suppress(NotVectorized, KeyError):
            bound = Batches(view.model.definitions.functions).compile(attributes[key])(frame)
            beyond = beyond | (sign * (bound - frame[name]) > 1e-12 * np.maximum(1, np.abs(bound)))
    return beyond


def _divides_by_zero(view: View, frame: Frame) -> Mask:
    """The view drops a divisor of all terms, which is right only where it is not zero."""
    zero, batches = np.zeros(1, dtype=bool), Batches(view.model.definitions.functions)
    for written, seen in zip(view.incidence.equations, view.equations, strict=True):
        for divisor in () if written is seen else divisors(written.lhs) + divisors(written.rhs):
            with suppress(NotVectorized, KeyError):
                zero = zero | (batches.compile(divisor)(frame) == 0)
    return zero
