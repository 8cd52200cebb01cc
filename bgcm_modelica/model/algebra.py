"""Constructors for scalar expressions that fold what is exactly known: ``0*x``, ``1*x``, ``x + 0``.

They never cancel terms (``x - x`` stays), so they cannot hide a singular equation from the numeric checks.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from bgcm_modelica.model.expressions import ZERO, Binary, Boolean, Expr, If, Negate, Not, Number, Sum, children

_MOST_DIVISORS = 8
"""A common one is among the first term's, and trying all of a long sum's would take quadratic time."""


def is_number(expr: Expr, value: float) -> bool:
    return type(expr) is Number and expr.value == value


def negate(expr: Expr) -> Expr:
    match expr:
        case Number(value):
            return Number(-value) if value else expr
        case Negate(operand):
            return operand
    return Negate(expr)


def add(terms: Iterable[Expr]) -> Expr:
    kept = [term for term in terms if not is_number(term, 0)]
    if len(kept) < 2:
        return kept[0] if kept else ZERO
    numbers = [term.value for term in kept if type(term) is Number]
    # 0.1 + 0.2 - 0.3 stays a sum: folded, its rounding error would pass for a coefficient.
    if len(numbers) == len(kept) and _representable(total := sum(numbers)) and not _is_noise(total, numbers):
        return Number(total)
    return Sum(tuple(kept))


def subtract(left: Expr, right: Expr) -> Expr:
    return add((left, negate(right)))


def multiply(left: Expr, right: Expr) -> Expr:
    if type(left) is Number and type(right) is Number and _representable(left.value * right.value):
        return Number(left.value * right.value)
    for factor, other in ((left, right), (right, left)):
        if type(factor) is Number:
            if factor.value == 0:
                return factor
            if factor.value in (1, -1):
                return other if factor.value == 1 else negate(other)
    return Binary("*", left, right)


def divide(left: Expr, right: Expr) -> Expr:
    if is_number(right, 0):
        return Binary("/", left, right)
    if type(left) is Number and type(right) is Number and _representable(left.value / right.value):
        return Number(left.value / right.value)
    return left if is_number(left, 0) or is_number(right, 1) else Binary("/", left, right)


def power(base: Expr, exponent: Expr) -> Expr:
    if is_number(exponent, 1) or (is_number(base, 0) and type(exponent) is Number and exponent.value > 0):
        return base
    return Binary("^", base, exponent)


def choose(branches: Iterable[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """An ``if`` expression without the branches that literal conditions decide."""
    kept = []
    for condition, value in branches:
        if type(condition) is not Boolean:
            kept.append((condition, value))
        elif condition.value:
            otherwise = value
            break
    if all(value == otherwise for _, value in kept):
        return otherwise
    return If(tuple(kept), otherwise)


def fold(expr: Expr) -> Expr:
    """Fold the top node, whose children are folded already."""
    match expr:
        case Sum(terms):
            return add(terms)
        case Negate(operand):
            return negate(operand)
        case Binary("*", left, right):
            return multiply(left, right)
        case Binary("/", left, right):
            return divide(left, right)
        case Binary("^", left, right):
            return power(left, right)
        case If(branches, otherwise):
            return choose(branches, otherwise)
        case Not(Boolean(value)):
            return Boolean(not value)
        case Binary("and" | "or" as op, Boolean(value), other) | Binary("and" | "or" as op, other, Boolean(value)):
            return other if value == (op == "and") else Boolean(value)
    return expr


def without_common_divisors(lhs: Expr, rhs: Expr) -> tuple[Expr, Expr]:
    """An equation multiplied by what divides all its terms. Unlike a common factor, that cannot be zero."""
    for divisor in divisors(lhs if not is_number(lhs, 0) else rhs)[:_MOST_DIVISORS]:
        left, right = _times_divisor(lhs, divisor), _times_divisor(rhs, divisor)
        if left is not None and right is not None:
            lhs, rhs = left, right
    return lhs, rhs


def divisors(expr: Expr) -> list[Expr]:
    """Of its terms, other than numbers."""
    match expr:
        case Negate() | Sum() | Binary("*"):
            return [divisor for part in children(expr) for divisor in divisors(part)]
        case Binary("/", left, right):
            return divisors(left) + [right] * (type(right) is not Number)
    return []


def _times_divisor(expr: Expr, divisor: Expr) -> Expr | None:
    """None unless each term is divided by it."""
    match expr:
        case Number(0):
            return expr
        case Negate(operand):
            return (inner := _times_divisor(operand, divisor)) and negate(inner)
        case Sum(terms):
            changed = [found for term in terms if (found := _times_divisor(term, divisor)) is not None]
            return add(changed) if len(changed) == len(terms) else None
        case Binary("/", left, right):
            return left if right == divisor else (inner := _times_divisor(left, divisor)) and divide(inner, right)
        case Binary("*", left, right):
            if inner := _times_divisor(left, divisor):
                return multiply(inner, right)
            return (inner := _times_divisor(right, divisor)) and multiply(left, inner)
    return None


def _is_noise(total: float, terms: list[float]) -> bool:
    return isinstance(total, float) and 0 < abs(total) < 1e-15 * max(map(abs, terms))


def _representable(value: float) -> bool:
    return abs(value) < 2**63 if isinstance(value, int) else math.isfinite(value)
