"""Finds the equilibrium, cluster by cluster in causal order. Each solution is checked against its equations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from types import MappingProxyType

import numpy as np

from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.errors import AnalysisError, BgcmError, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as s
from bgcm_modelica.model.algebra import divisors
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.run_time import UNDEFINED, FailedAssertion, Unevaluable
from bgcm_modelica.solving.numeric.approach import Approach, approach
from bgcm_modelica.solving.numeric.binary import check_binary_solution, running_binary
from bgcm_modelica.solving.numeric.blocks import Assignment, Block, block_for
from bgcm_modelica.solving.numeric.exogenous import Exogenous
from bgcm_modelica.solving.numeric.failures import (
    PATIENCE,
    NoSolutionFound,
    SingularAtValues,
    outside_bounds,
    program_of,
    solve_block,
)
from bgcm_modelica.solving.numeric.refusals import require_solvable
from bgcm_modelica.solving.numeric.residuals import Program
from bgcm_modelica.systems.equilibrium import Equilibrium
from bgcm_modelica.systems.initial.part import rows_for
from bgcm_modelica.systems.initial.view import initial_view
from bgcm_modelica.systems.steady.view import over_time

_NONE: Mapping[str, float] = MappingProxyType({})


@dataclass(frozen=True, eq=False)
class Solution:
    values: Mapping[str, float]
    """The view's variables that hold numbers. A Boolean is 0 or 1, and an enumeration literal its index."""
    assumptions: tuple[str, ...]
    """The values and conventions that had to be chosen."""
    violated: tuple[str, ...]
    """The messages of the model's assertions that fail here."""
    frame: Frame = field(repr=False)
    """All values, as the equations read them."""
    warnings: tuple[str, ...] = ()
    """A sentence for each parameter outside its bounds."""


def solve_equilibrium(view: View, values: Mapping[str, float] = _NONE, *, patience: float = PATIENCE) -> Solution:
    """``values`` take the place of exogenous variables' own. An ``AnalysisError`` names the cluster that fails."""
    with at_equilibrium(view, values, patience) as (solution, _):
        return solution


@contextmanager
def at_equilibrium(view: View, values: Mapping[str, float], patience: float) -> Iterator[tuple[Solution, list[Block]]]:
    """With the clusters that are no plain assignments. They can be evaluated only inside, where an FMU is loaded."""
    require_solvable(view)
    if view.model.origin.equations_known:
        yield _from_the_start(view, {**_free_parameters(view, values, patience), **values}, patience)
        return
    with running_binary(view, values) as program:
        solution, blocks = _solve(view, program, values, patience)
        check_binary_solution(view, program, solution.frame)
        yield solution, blocks


def end_of_a_run(view: View, values: Mapping[str, float], found: Solution, patience: float) -> Solution | None:
    """The solution at which a rough run comes to rest, which need not be the one ``found``."""
    reached = _as_a_run_goes(view, {**_free_parameters(view, values, patience), **values}, found, patience)
    return reached[0] if reached else None


def differing_state(view: View, one: Mapping[str, float], other: Mapping[str, float]) -> str:
    """A state that tells two solutions apart; or empty."""
    states = view.variable_names(np.flatnonzero(view.incidence.states))
    return next((name for name in states if not np.isclose(one[name], other[name], rtol=1e-3, atol=1e-6)), "")


def _free_parameters(view: View, values: Mapping[str, float], patience: float) -> Mapping[str, float]:
    """As the initial system gives them, if it can be solved. The steady view holds that part of it itself."""
    if view.kind == "equilibrium" and (free := [name for name in view.incidence.parameters.free if name not in values]):
        with suppress(BgcmError):
            start = initial_view(view.incidence)
            if (rows := rows_for(start, free)) is not None:
                found = _solve(start, program_of(start), _shared(values, start), patience, only=rows)[0].values
                return {name: found[name] for name in free if name in found}
    return _NONE


def _shared(values: Mapping[str, float], start: View) -> dict[str, float]:
    return {
        n: x for n, x in values.items() if n != "time" and n in start.index and start.graph.exogenous[start.index[n]]
    }


def _from_the_start(view: View, values: Mapping[str, float], patience: float) -> tuple[Solution, list[Block]]:
    """From the bare start values. Where those lead nowhere, or a steady state may be one of several, as a run goes."""
    has_run = view.at_rest and view.incidence.states.any()
    try:
        found = _solve(view, program_of(view), values, patience)
    except NoSolutionFound as failure:
        if has_run and not isinstance(failure, SingularAtValues):
            for guess in _guesses(view, values, patience):
                with suppress(BgcmError):
                    return _solve(view, program_of(view), values, patience, guess=guess)
        raise
    if has_run and follows_the_run(view) and any(block.updates or not block.affine for block in found[1]):
        return _as_a_run_goes(view, values, found[0], patience) or found
    return found


def follows_the_run(view: View) -> bool:
    """The plain equilibrium is the one near the start values instead, so that an unstable one can be asked for."""
    return view.kind == "steady" or bool(view.held)


def _as_a_run_goes(
    view: View, values: Mapping[str, float], found: Solution, patience: float
) -> tuple[Solution, list[Block]] | None:
    # Of these, the start reads what was freed.
    solved = {name: x for name, x in found.values.items() if not view.graph.exogenous[view.index[name]]}
    with suppress(BgcmError):
        start = _initial_state(view, {**solved, **values}, patience) | {n: found.frame[n] for n in view.held}
        moving = {name: x for name, x in values.items() if name not in view.held}
        if (run := _run(view, moving, start, patience)).at_rest:
            return _solve(view, program_of(view), values, patience, guess=run.frame)
    return None


def _guesses(view: View, values: Mapping[str, float], patience: float) -> Iterator[Frame]:
    start = _initial_state(view, values, patience)
    with suppress(BgcmError):
        if not view.held and (end := _run(view, values, start, patience).frame) is not start:
            yield end
    if start:
        yield start


def _initial_state(view: View, values: Mapping[str, float], patience: float) -> Frame:
    """Empty where the initial system cannot be solved."""
    with suppress(BgcmError):
        if (start := initial_view(over_time(view))).ordering.perfect:
            return _solve(start, program_of(start), _shared(values, start), patience)[0].frame
    return {}


def _run(view: View, values: Mapping[str, float], start: Frame, patience: float) -> Approach:
    def solve_step(step: View, given: Mapping[str, float], guess: Frame) -> Frame:
        return _solve(step, program_of(step), {**values, **given}, patience / 10, guess=guess, thorough=False)[0].frame

    return approach(view, start, solve_step, patience)


def _solve(
    view: View,
    program: Program,
    values: Mapping[str, float],
    patience: float,
    *,
    only: Mask | None = None,
    guess: Mapping[str, float] = _NONE,
    thorough: bool = True,
) -> tuple[Solution, list[Block]]:
    """``only`` marks the equations to solve."""
    exogenous, ordering = Exogenous(view, program, values), view.ordering
    frame, blocks = exogenous.parameters(), []
    rows, columns = ordering.equations.lists(), ordering.variables.lists()
    hubs = frozenset(view.incidence.bundle_rows.tolist())
    hidden = frozenset(view.variable_names(view.incidence.bundle_columns))

    def solve(clusters: list[int]) -> None:
        for c in clusters:
            own, names = rows[c], [view.variables[v] for v in columns[c]]
            if hubs:
                own, names = [f for f in own if f not in hubs], [n for n in names if n not in hidden]
            if own and (only is None or only[own[0]]):
                frame.update({name: guess[name] for name in names if name in guess})
                block = block_for(program, own, names)
                is_binding = isinstance(block, Assignment) and view.model.is_parameter(names[0])
                solve_block(program, block, frame, not is_binding, patience, thorough)
                if not isinstance(block, Assignment):
                    blocks.append(block)

    # Parameters come first, since start values and bounds read them.
    is_parameter = ordering.equations.firsts >= len(view.model.equations)
    is_parameter &= view.model.origin.equations_known
    if view.kind == "steady":  # there, one can wait for the initial system
        is_parameter &= ~ordering.upstream.reversed.reach(range(len(view.model.equations)))[ordering.equations.firsts]
    _require_within_bounds(program, [name for name in exogenous.names if name in frame], frame)
    solve(np.flatnonzero(is_parameter).tolist())
    exogenous.hold(frame)
    _require_within_bounds(program, list(frame), frame)
    solve(np.flatnonzero(~is_parameter).tolist())
    _require_divisors(view, program, frame)
    numbers = {
        name: int(value) if type(value) is bool else value
        for name in view.variables
        if (value := frame.get(name)) is not None and not isinstance(value, str) and program.type_of(name) != "Clock"
    }
    assumptions = (*exogenous.assumptions(), *_conventions(view))
    violated = tuple(_violated(view, program, frame))
    return Solution(numbers, assumptions, violated, frame, tuple(_bound_warnings(program, frame))), blocks


def _bound_warnings(program: Program, frame: Frame) -> Iterator[str]:
    """The compilers only warn of a parameter outside its bounds, and libraries rely on that."""
    for name in frame:
        if program.evaluator.model.is_parameter(name) and (breach := outside_bounds(program, name, frame, 1e-15)):
            yield f"A parameter is outside its bounds: {breach}."


def _require_within_bounds(program: Program, names: list[str], frame: Frame) -> None:
    for name in names:
        if not program.evaluator.model.is_parameter(name) and (breach := outside_bounds(program, name, frame, 1e-15)):
            raise AnalysisError(f"there is no solution with {breach}", remedy="Choose a value within the bounds.")


def _require_divisors(view: View, program: Program, frame: Frame) -> None:
    """The view drops a divisor of all terms, which is right only where it is not zero."""
    for written, seen in zip(view.incidence.equations, view.equations, strict=True):
        for divisor in () if written is seen else divisors(written.lhs) + divisors(written.rhs):
            with suppress(*UNDEFINED, KeyError, Unevaluable):
                if program.evaluator.compile(divisor)(frame) == 0:
                    raise NoSolutionFound(
                        f"there is no solution: {written.name} divides by {expression_text(divisor)}, which is zero",
                        remedy="Give it another value.",
                    )


def _conventions(view: View) -> Iterator[str]:
    remembering = [view.equations[f] for f in view.incidence.remembering.tolist()]
    if targets := [q.lhs.name for q in remembering if isinstance(q.lhs, e.Ref) and _has_when(q.rhs)]:
        yield (
            f"An equilibrium does not tell which events have happened. For {listing(targets, 3)}, a when clause "
            "on sample() is taken to keep firing, and any other to have fired once if its condition holds; "
            "otherwise the initial value stays."
        )


def _has_when(value: e.Expr) -> bool:
    statements = s.walk_statements(value.algorithm.body) if isinstance(value, e.Assigned) else ()
    return isinstance(value, e.When) or any(isinstance(statement, s.WhenStatement) for statement in statements)


def _violated(view: View, program: Program, frame: Frame) -> Iterator[str]:
    at_rest = Equilibrium(view.model, view.held)

    def value(expr: e.Expr) -> object:
        return program.evaluator.compile(at_rest.expression(expr))(frame)

    for action in view.model.actions:
        if action.call.name != "assert" or action.initial or action.when is not None:
            continue
        try:
            # Nearly all hold, so a message is compiled only if it is needed.
            if value(action.guard or e.TRUE) and not value(e.children(action.call)[0]):
                value(action.call)
        except FailedAssertion as error:
            yield " ".join(str(error).split())[:300]
        except (*UNDEFINED, KeyError, Unevaluable):
            continue
