"""Proves that the solution of a cluster is its only one, at the actual values of its parents.

An assignment has one solution. So has a linear system with a regular matrix. For one nonlinear equation,
interval arithmetic rules out every other point between the declared bounds.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.algebra import subtract
from bgcm_modelica.model.terms import mentions
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.intervals import Encloser, Interval, Intervals, Nowhere
from bgcm_modelica.numerics.run_time import UNDEFINED, Undefined, Unevaluable
from bgcm_modelica.solving.numeric.blocks import Block
from bgcm_modelica.solving.numeric.residuals import Problem, Residual
from bgcm_modelica.solving.numeric.roots import is_regular

Finding = Literal["unique", "regular", "irregular"]

_MAX_BOXES = 400


def examine(view: View, block: Block, frame: Frame) -> Finding:
    if _is_forward_algorithm(view, block):
        return "unique"
    if len(block.names) == 1 and block.program.type_of(block.names[0]) == "Boolean":
        return "unique" if _other_value_fails(block, frame) else "irregular"
    problem = block.problem(frame)
    if problem is None:
        return "regular"
    unknowns = frozenset(problem.names)
    problem.residuals = [_without_lost_sums(residual, problem, unknowns) for residual in problem.residuals]
    x = np.array([frame[name] for name in problem.names], dtype=float)
    with np.errstate(all="ignore"):
        if block.affine and not block.updates:
            return (
                "unique"
                if is_regular(problem, x, affine=True, coefficients=_coefficients(view, block, frame))
                else "irregular"
            )
        if len(block.names) == 1 and _has_no_other_root(problem, float(x[0])):
            return "unique"
        return "regular" if is_regular(problem, x, affine=block.affine) else "irregular"


def _without_lost_sums(residual: Residual, problem: Problem, unknowns: frozenset[str]) -> Residual:
    """With zero for each factor such as ``0.1 + 0.2 - 0.3``, whose rounding error must not pass for a slope."""
    lost = set[e.Expr]()
    pending = [term for _, term in residual.terms]
    for node in pending:
        match node:
            case e.Binary("*" | "/" | "^") | e.Negate():
                pending += e.children(node)
            case e.If(branches, otherwise):
                pending += [otherwise, *(value for _, value in branches)]
            case e.Sum(terms):
                pending += terms
                if not mentions(node, unknowns) and _is_lost(node, problem):
                    lost.add(node)
    if not lost:
        return residual

    def cleaned(expr: e.Expr) -> e.Expr:
        return e.ZERO if expr in lost else e.map_children(expr, cleaned)

    equation = replace(residual.equation, lhs=cleaned(residual.equation.lhs), rhs=cleaned(residual.equation.rhs))
    return Residual(equation, problem.program.evaluator, None)


def _is_lost(total: e.Sum, problem: Problem) -> bool:
    try:
        values = [float(problem.program.evaluator.compile(term)(problem.frame)) for term in total.terms]
    except (*UNDEFINED, KeyError, Unevaluable):  # in a branch that is not taken
        return False
    return 0 < abs(sum(values)) < 2e-16 * sum(map(abs, values))


def _is_forward_algorithm(view: View, block: Block) -> bool:
    """One section that assigns exactly the unknowns, and reads none of them before it does."""
    values = [view.equations[row].rhs for row in block.rows]
    if (
        not all(isinstance(value, e.Assigned) for value in values)
        or np.isin(block.rows, view.incidence.remembering).any()
    ):
        return False
    sections = {value.algorithm for value in values if isinstance(value, e.Assigned)}
    if len(sections) > 1 or {value.name for value in values if isinstance(value, e.Assigned)} != set(block.names):
        return False
    ways = r.Reads(view.model).expression(values[0]).ways
    return not any(ways.get(name, 0) & r.ANY_PAST for name in block.names)


def _other_value_fails(block: Block, frame: Frame) -> bool:
    name = block.names[0]
    frame[name] = not frame[name]
    try:
        return block.program.residual(block.rows[0])(frame)[0] != 0
    except (Undefined, Unevaluable):
        return False
    finally:
        frame[name] = not frame[name]


def _coefficients(view: View, block: Block, frame: Frame) -> list[str]:
    """The parents that may cancel in a coefficient. Those in conditions are left alone, as ties are meant."""
    graph, rows = view.graph, np.asarray(block.rows)
    edges = np.concatenate([np.arange(a, b) for a, b in zip(graph.starts[rows], graph.starts[rows + 1], strict=True)])
    columns = graph.columns[edges]
    smooth = np.setdiff1d(columns, columns[(view.edges.ways[edges] & r.ANY_CONDITION) != 0])
    unknowns = set(block.names)
    return [n for n in view.variable_names(smooth) if n not in unknowns and type(frame.get(n)) is float]


def _has_no_other_root(problem: Problem, root: float) -> bool:
    evaluator, equation = problem.program.evaluator, problem.residuals[0].equation
    residual, lower, upper = subtract(equation.lhs, equation.rhs), float(problem.lower[0]), float(problem.upper[0])
    arithmetic = Intervals(
        evaluator.model.definitions.functions,
        problem.names[0],
        lambda expr: float(evaluator.compile(expr)(problem.frame)),
    )
    radius = 1e-6 * (abs(root) or float(problem.nominal[0]))
    near = max(root - radius, lower), min(root + radius, upper)
    try:
        over = arithmetic.encloser(residual)
        values, slopes = over(*near)
        # Monotone around the root, and clearly so: a slope that is rounding noise proves nothing.
        if not slopes.sign or values.high - values.low < 1e-13 * problem.residuals[0](problem.frame)[1]:
            return False
        if over(near[0], near[0])[0].sign * over(near[1], near[1])[0].sign > 0:  # small, but no change of sign
            return False
        return _is_clear(over, near[1], upper) and _is_clear(over, near[0], lower)
    except (*UNDEFINED, Undefined, Unevaluable):
        return False


def _is_clear(over: Encloser, start: float, end: float) -> bool:
    """Whether no root lies between the two: each piece keeps clear of zero, or moves away from it."""
    pieces = [] if start == end else [(start, 0.0), (0.0, end)] if start * end < 0 else [(start, end)]
    for _ in range(_MAX_BOXES):
        if not pieces:
            return True
        near, far = pieces.pop()
        try:
            values, slopes = over(min(near, far), max(near, far))
        except Nowhere:
            continue
        if values.sign or _moves_away(over, near, slopes if far > near else -slopes):
            continue
        middle = _between(near, far)
        if middle in (near, far):
            return False
        pieces += [(middle, far), (near, middle)]
    return False


def _moves_away(over: Encloser, near: float, slopes: Interval) -> bool:
    try:
        side = over(near, near)[0].sign
    except Nowhere:
        return False
    return (side > 0 and slopes.low >= 0) or (side < 0 and slopes.high <= 0)


def _between(near: float, far: float) -> float:
    if abs(far) > 16 * max(abs(near), 1):
        return math.copysign(4 * max(abs(near), 1), far)
    return (near + far) / 2
