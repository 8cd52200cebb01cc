"""Evaluates an expression on all rows of a data file at once.

Only arithmetic, conditions and elementary functions are covered. Each takes complex numbers as well, so that a tiny
imaginary step gives an exact derivative (Squire and Trapp, 1998). Where there is no value, the result is NaN.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.reads import PAST

Code = Callable[[Mapping[str, Any]], Any]


class NotVectorized(Exception):
    """The expression has to be evaluated row by row."""


def _choice(condition: Any, first: Any, second: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, first, second))


def _test(relation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a + b), np.nan, relation(np.real(a), np.real(b)))


def _power(base: Any, exponent: Any) -> Any:
    # The complex power of a negative base loses the tiny step to rounding, so take the sign out.
    negative = np.real(base) < 0
    return np.where(negative, np.power(-1.0, np.real(exponent)), 1) * np.where(negative, -base, base) ** exponent


_at_least = _test(operator.ge)
_OPERATORS: Mapping[str, Callable[[Any, Any], Any]] = {
    "*": operator.mul,
    "/": np.divide,
    "^": _power,
    "<": _test(operator.lt),
    "<=": _test(operator.le),
    ">": _test(operator.gt),
    ">=": _at_least,
    "==": _test(operator.eq),
    "<>": _test(operator.ne),
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
}
_FUNCTIONS: Mapping[tuple[str, int], Callable[..., Any]] = {
    **{(n, 1): getattr(np, n) for n in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{(f"a{n}", 1): getattr(np, f"arc{n}") for n in ("sin", "cos", "tan")},
    ("abs", 1): lambda x: np.where(np.real(x) < 0, -x, x),
    ("sign", 1): lambda x: np.sign(np.real(x)),
    ("min", 2): lambda a, b: _choice(_at_least(a, b), b, a),
    ("max", 2): lambda a, b: _choice(_at_least(a, b), a, b),
    ("semiLinear", 3): lambda x, rising, falling: x * np.where(np.real(x) >= 0, rising, falling),
}
_TRANSPARENT = {"noEvent": 0, "smooth": 1, "homotopy": 0, **dict.fromkeys(PAST, 0)}
"""The argument that each stands for at equilibrium."""


def vectorized(expr: e.Expr, functions: Mapping[str, object]) -> Code:
    """``functions`` are the model's own, which hide built-in ones of the same name."""

    def applied(function: Callable[..., Any], *args: e.Expr) -> Code:
        codes = [vectorized(arg, functions) for arg in args]
        return lambda frame: function(*[code(frame) for code in codes])

    match expr:
        case e.Ref(name):
            return operator.itemgetter(name)
        case e.Number(value) | e.Boolean(value) | e.EnumLiteral(_, _, value):
            number = float(value)
            return lambda _: number
        case e.Sum(terms):
            return applied(lambda *values: reduce(operator.add, values), *terms)
        case e.Negate(operand):
            return applied(operator.neg, operand)
        case e.Not(operand):
            return applied(lambda truth: 1 - truth, operand)
        case e.Binary(op, left, right) if op in _OPERATORS:
            return applied(_OPERATORS[op], left, right)
        case e.If(branches, otherwise):
            return applied(_choice, *branches[0], e.If(branches[1:], otherwise) if branches[1:] else otherwise)
        case e.Call(name, args, ()) if name in _TRANSPARENT and name not in functions:
            return vectorized(args[_TRANSPARENT[name]], functions)
        case e.Call(name, args, ()) if (name, len(args)) in _FUNCTIONS and name not in functions:
            return applied(_FUNCTIONS[name, len(args)], *args)
    raise NotVectorized
