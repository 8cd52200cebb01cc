"""Scalar operators and mathematical functions, folded where their operands are literals."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.scalarizing.tree_values import LITERALS, Mismatch
from bgcm_modelica.model import algebra
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.expressions import Boolean, Expr, Number


def ordinal(expr: Expr) -> int | None:
    """The position that a literal subscript selects, counted from 1."""
    match expr:
        case Number(value) if value == int(value):
            return int(value)
        case Boolean(value):
            return value + 1
        case e.EnumLiteral(_, _, index):
            return index
    return None


def _computed(function: Callable[..., float] | None, args: Iterable[Expr]) -> Number | None:
    numbers = []
    for arg in args:
        if type(arg) is not Number:
            return None
        numbers.append(arg.value)
    try:
        result = function(*numbers) if function else math.nan
        return Number(result if abs(result) < 2**63 else float(result)) if math.isfinite(result) else None
    except (ArithmeticError, ValueError):
        return None


def _numeric(*operands: Expr) -> None:
    for operand in operands:
        if isinstance(operand, Boolean | e.String | e.EnumLiteral):
            kind = "an enumeration literal" if type(operand) is e.EnumLiteral else f"a {type(operand).__name__}"
            raise Mismatch(f"{kind} stands where a number is needed")


def mathematics(name: str, *args: Expr) -> Expr:
    if name in ("min", "max") and all(isinstance(arg, Boolean | e.EnumLiteral) for arg in args):
        return (min if name == "min" else max)(args, key=lambda arg: ordinal(arg) or 0)
    if name not in ("min", "max"):
        _numeric(*args)
    return _computed(BUILTINS[name].value, args) or e.Call(name, args)


def add(*terms: Expr) -> Expr:
    if terms and all(type(term) is e.String for term in terms):
        texts = [term.value for term in terms if type(term) is e.String]
        if sum(map(len, texts)) > limits.SCALARS:
            raise limits.exceeded("a string has too many characters", limits.SCALARS)
        return e.String("".join(texts))
    _numeric(*[term for term in terms if type(term) is not e.String])
    # A sum that a loop extends stays flat.
    return algebra.add((*terms[0].terms, *terms[1:]) if terms and type(terms[0]) is e.Sum else terms)


def negate(operand: Expr) -> Expr:
    _numeric(operand)
    return algebra.negate(operand)


def arithmetic(op: str, left: Expr, right: Expr) -> Expr:
    _numeric(left, right)
    if op == "*":
        return algebra.multiply(left, right)
    if op == "/":
        return algebra.divide(left, right)
    return _computed(math.pow, (left, right)) or algebra.power(left, right)


def relation(op: str, left: Expr, right: Expr) -> Expr:
    if not (isinstance(left, LITERALS) and isinstance(right, LITERALS)):
        return e.Binary(op, left, right)
    if type(left) is not type(right):
        raise Mismatch(f"'{op}' compares values of different types")
    if type(left) is e.EnumLiteral and type(right) is e.EnumLiteral and op in ("==", "<>"):
        return Boolean(e.RELATIONS[op](left.name, right.name))
    keys = [side.index if isinstance(side, e.EnumLiteral) else side.value for side in (left, right)]
    return Boolean(e.RELATIONS[op](*keys))


def condition(expr: Expr) -> Expr:
    if isinstance(expr, Number | e.String | e.EnumLiteral | e.Sum | e.Negate):
        raise Mismatch("a condition must be Boolean", remedy="Write a comparison, such as x > 0.")
    return expr


def logical(op: str, left: Expr, right: Expr) -> Expr:
    return algebra.fold(e.Binary(op, condition(left), condition(right)))


def invert(operand: Expr) -> Expr:
    return algebra.fold(e.Not(condition(operand)))
