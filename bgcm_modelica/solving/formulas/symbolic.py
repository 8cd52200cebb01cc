"""Solution functions: each endogenous variable as a formula in the exogenous ones."""

from __future__ import annotations

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.formulas.task import OUT_OF_TIME, Outcome, Step, Task
from bgcm_modelica.solving.numeric.equilibrium import Solution
from bgcm_modelica.solving.numeric.failures import program_of
from bgcm_modelica.solving.numeric.refusals import require_solvable

TIME_LIMIT = 20.0

_NUMBERS_INSTEAD = "Leave out --symbolic to get numbers."


def solution_functions(
    view: View, settings: Mapping[str, e.Expr], point: Solution | None, seconds: float = TIME_LIMIT
) -> Outcome:
    """``settings`` are put in for exogenous variables. The numeric ``point`` picks branches, and is a check."""
    require_solvable(view)
    announce("Solving symbolically")
    task = _task(view, settings, point, seconds)
    outcome = _run(task)
    if outcome.failure:
        number, why = outcome.failure
        names = listing(task.steps[number].names, 4)
        equations = listing(view.equation_names(view.ordering.equations[view.ordering.sequence[number]]), 4)
        raise AnalysisError(f"found no formula for {names} from {equations}: {why}", remedy=_NUMBERS_INSTEAD)
    if point:
        _check(view, outcome.expressions, point)
    return outcome


def _task(view: View, settings: Mapping[str, e.Expr], point: Solution | None, seconds: float) -> Task:
    ordering, program = view.ordering, program_of(view)
    steps = []
    for cluster in ordering.sequence.tolist():
        # An algorithm would not survive pickling as one object, and has no formula anyway.
        rows = [(program.equations[f], view.equations[f].rhs) for f in ordering.equations[cluster].tolist()]
        sides = tuple([(q.lhs, e.Opaque() if isinstance(own, e.When | e.Assigned) else q.rhs) for q, own in rows])
        steps.append(Step(view.variable_names(ordering.variables[cluster]), sides))
    names = tuple(dict.fromkeys((*view.variables, "time")))
    # Only constant bounds count: a formula must not rest on the present value of a parameter.
    lower = program.attribute(names, "min", {}, -math.inf).tolist()
    upper = program.attribute(names, "max", {}, math.inf).tolist()
    return Task(
        tuple(steps),
        dict(zip(names, zip(lower, upper, strict=True), strict=True)),
        frozenset(name for name in names if program.type_of(name) == "Boolean"),
        frozenset(view.model.definitions.functions),
        dict(settings),
        dict(point.values) if point else {},
        seconds,
    )


def _run(task: Task) -> Outcome:
    # -P keeps the working folder off the path; the seed fixes the order of SymPy's sets.
    command = [sys.executable, "-P", "-m", "bgcm_modelica.solving.formulas.closed_forms"]
    environment = {**os.environ, "PYTHONHASHSEED": "0", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    too_slow = f"SymPy did not finish within {task.seconds:g} s"
    try:
        ended = subprocess.run(
            command,
            input=pickle.dumps(task),
            capture_output=True,
            timeout=4 * task.seconds + 60,  # its own watch cannot interrupt one long operation on numbers
            env=environment,
            check=False,
        )
    except subprocess.TimeoutExpired as late:
        return _stopped(task, late.stderr or b"", too_slow)
    except OSError as error:
        raise AnalysisError(f"cannot start Python for SymPy: {error}", remedy=_NUMBERS_INSTEAD) from None
    if ended.returncode == OUT_OF_TIME:
        return _stopped(task, ended.stderr, too_slow)
    if ended.returncode:
        last = ended.stderr.decode("utf-8", "replace").strip().rpartition("\n")[2]
        return _stopped(task, ended.stderr, f"SymPy stopped ({last[:200]})")
    outcome: Outcome = pickle.loads(ended.stdout)
    return outcome


def _stopped(task: Task, log: bytes, why: str) -> Outcome:
    if not task.steps:
        return Outcome({}, (), None)
    begun = [int(line) for line in log.splitlines() if line.isdigit()]
    return Outcome({}, (), (begun[-1] if begun else 0, why))


def _check(view: View, expressions: Mapping[str, e.Expr], point: Solution) -> None:
    """The numeric solution has been checked against the equations, and shares no steps with SymPy's."""
    evaluator = program_of(view).evaluator
    largest = max((abs(value) for value in point.values.values()), default=0.0)
    for name, expr in expressions.items():
        if name not in point.values:
            continue
        try:
            value = float(evaluator.compile(expr)(point.frame))
        except (*UNDEFINED, KeyError, Unevaluable):
            value = math.nan
        if not math.isclose(value, point.values[name], rel_tol=1e-6, abs_tol=1e-9 * min(largest, 1e3)):
            raise AnalysisError(
                f"the formula that SymPy found for {name} gives {value:.6g} where the equations give "
                f"{point.values[name]:.6g}, so it does not hold at these values",
                remedy=_NUMBERS_INSTEAD,
            )
