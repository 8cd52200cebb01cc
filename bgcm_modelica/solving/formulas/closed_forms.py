"""Solves clusters with SymPy, and substitutes along the causal ordering.

It runs as a process of its own, since nothing else can stop SymPy on every platform. It reads a pickled
``Task`` from standard input, names each cluster on standard error, and writes a pickled ``Outcome``.
"""

from __future__ import annotations

import os
import pickle
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.polys.polyerrors import BasePolynomialError
from sympy.solvers.solveset import NonlinearError

from bgcm_modelica.solving.formulas.sympy_trees import NoCounterpart, Translator
from bgcm_modelica.solving.formulas.task import OUT_OF_TIME, Outcome, Step, Task

_WORTH_SIMPLIFYING = 60
"""Operations. Beyond that, factoring can take longer than all else."""


class _Solver:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._symbols = {name: self._symbol(name) for name in task.bounds}
        self._translator = Translator(self._symbols, task.functions)
        self._solved = {self._symbols[n]: self._translator.to_sympy(value) for n, value in task.settings.items()}
        self._point = {
            self._symbols[name]: (sympy.true if value else sympy.false) if name in task.logical else sympy.Float(value)
            for name, value in task.point.items()
        }

    def _symbol(self, name: str) -> Any:
        if name in self._task.logical:
            return sympy.Symbol(name)
        lower, upper = self._task.bounds[name]
        signs = {"positive": lower > 0, "nonnegative": lower >= 0, "negative": upper < 0, "nonpositive": upper <= 0}
        return sympy.Symbol(name, real=True, **{key: True for key, holds in signs.items() if holds})

    def run(self) -> Outcome:
        expressions, chosen = {}, list[str]()
        for number, step in enumerate(self._task.steps):
            print(number, file=sys.stderr, flush=True)
            try:
                candidates = self._candidates(step)
                chosen += step.names * (len(candidates) > 1)
                for name, local in zip(step.names, self._choose(step, candidates), strict=True):
                    self._solved[self._symbols[name]] = value = _tidied(local.xreplace(self._solved))
                    expressions[name] = self._translator.from_sympy(value)
            except NoCounterpart as error:
                return Outcome({}, (), (number, str(error)))
            except (NotImplementedError, BasePolynomialError, RecursionError, TypeError, ValueError, AttributeError):
                return Outcome({}, (), (number, "SymPy cannot solve it"))
        return Outcome(expressions, tuple(chosen), None)

    def _candidates(self, step: Step) -> list[Sequence[Any]]:
        unknowns = [self._symbols[name] for name in step.names]
        sides = [[self._translator.to_sympy(side) for side in equation] for equation in step.equations]
        for own, other in (sides[0], sides[0][::-1]):
            if unknowns == [own] and not other.has(own):
                return [[other]]
        residuals = [_by_cases(left - right, unknowns) for left, right in sides]
        try:
            found = list(sympy.linsolve(residuals, unknowns))
        except NonlinearError:
            # SymPy's method for one equation knows more, such as absolute values.
            problem = (residuals, unknowns) if len(unknowns) > 1 else (residuals[0], unknowns[0])
            solutions = sympy.solve(*problem, dict=True)
            found = [[solution.get(unknown, unknown) for unknown in unknowns] for solution in solutions]
        found = [values for values in found if not any(value.has(*unknowns) for value in values)]
        # A root such as -sqrt(a) meets a bound of zero only where it is no other root.
        for strictly in (False, True):
            inside = [
                values for values in found if all(map(self._may_fit, step.names, values, [strictly] * len(values)))
            ]
            found = inside if inside or not strictly else found
        return found

    def _may_fit(self, name: str, value: Any, strictly: bool) -> bool:
        lower, upper = self._task.bounds[name]
        margins = [value - sympy.Float(lower), sympy.Float(upper) - value]
        return value.is_real is not False and not any(m.is_nonpositive if strictly else m.is_negative for m in margins)

    def _choose(self, step: Step, candidates: list[Sequence[Any]]) -> Sequence[Any]:
        if not candidates:
            raise NoCounterpart("SymPy finds no solution within the declared bounds")
        if len(candidates) == 1:
            return candidates[0]
        if not self._point:
            raise NoCounterpart("there are several, and neither min and max nor a numeric solution picks one")
        best, *others = sorted(candidates, key=lambda values: sum(map(self._distance, step.names, values)))
        return [_completed(value, [values[k] for values in others]) for k, value in enumerate(best)]

    def _distance(self, name: str, value: Any) -> float:
        try:
            distance = abs(complex(value.xreplace(self._point).evalf()) - self._task.point[name])
        except TypeError:
            return float("inf")
        return distance if distance == distance else float("inf")


def _by_cases(residual: Any, unknowns: Sequence[Any]) -> Any:
    """SymPy solves each argument of ``min`` and ``max`` on its own, and forgets where that one counts."""
    return residual.replace(
        lambda part: isinstance(part, sympy.Min | sympy.Max) and part.has(*unknowns),
        lambda part: part.rewrite(sympy.Piecewise),
    )


def _completed(value: Any, others: Sequence[Any]) -> Any:
    """SymPy gives the solution of ``x*abs(x) = a`` as two, each undefined where the other holds."""
    if not isinstance(value, sympy.Piecewise) or value.args[-1].expr is not sympy.nan:
        return value
    parts = [part for part in (value, *others) if isinstance(part, sympy.Piecewise)]
    cases = [case for part in parts for case in part.args if case.expr is not sympy.nan]
    cases = [(formula, _without_root(condition)) for formula, condition in cases]
    # A case for a single point goes last, where the others mostly cover it.
    return sympy.Piecewise(*sorted(cases, key=lambda case: isinstance(case[1], sympy.Eq)))


def _without_root(condition: Any) -> Any:
    """``sqrt(a) > 0`` means ``a > 0``, but Modelica could not evaluate it where it is false."""
    if not condition.is_Relational or condition.rhs != 0:
        return condition
    root = condition.lhs
    if not root.is_Pow or root.exp != sympy.S.Half:
        return condition
    return {"<": sympy.false, "<=": sympy.Eq(root.base, 0)}.get(condition.rel_op, condition.func(root.base, 0))


def _tidied(value: Any) -> Any:
    if not isinstance(value, sympy.Expr) or value.has(sympy.Piecewise) or sympy.count_ops(value) > _WORTH_SIMPLIFYING:
        return value
    return min(value, sympy.factor(value), key=sympy.count_ops)


def solve_task(task: Task) -> Outcome:
    return _Solver(task).run()


def _watch(deadline: float) -> None:
    while time.process_time() < deadline:
        time.sleep(0.1)
    os._exit(OUT_OF_TIME)


def main() -> None:
    sys.setrecursionlimit(5000)
    task: Task = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_watch, args=(time.process_time() + task.seconds,), daemon=True).start()
    pickle.dump(solve_task(task), sys.stdout.buffer)


if __name__ == "__main__":
    main()
