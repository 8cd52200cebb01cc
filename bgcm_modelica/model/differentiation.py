"""Derivatives as expressions, by the chain rule and the table of built-ins."""

from __future__ import annotations

from collections.abc import Callable, Container

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.algebra import add, choose, divide, fold, multiply, subtract
from bgcm_modelica.model.builtins import BUILTINS, with_arguments

PARTIAL = "partial derivative"
"""A call of this is its first argument's derivative by the variable that is its second. Modelica has no such thing."""


def derivative(expr: e.Expr, of_variable: Callable[[str], e.Expr], functions: Container[str]) -> e.Expr:
    """``functions`` are the model's own. What has no formula, as a call of one of those, leaves a ``PARTIAL``."""

    def inner(part: e.Expr) -> e.Expr:
        match part:
            case e.Ref(name):
                return of_variable(name)
            case e.Sum() | e.Negate():
                return fold(e.map_children(part, inner))
            case e.Binary("*", a, b):
                return add([multiply(inner(a), b), multiply(a, inner(b))])
            case e.Binary("/", a, b):
                return divide(subtract(inner(a), multiply(part, inner(b))), b)
            case e.If(branches, otherwise):
                return choose([(condition, inner(value)) for condition, value in branches], inner(otherwise))
            case e.Binary(name) | e.Call(name) if name in BUILTINS and name not in functions:
                builtin, args = BUILTINS[name], e.children(part)
                if builtin.jumps:
                    return e.ZERO
                if builtin.passes is not None:
                    return inner(args[builtin.passes])
                if builtin.slopes:
                    pairs = zip(builtin.slopes, args, strict=True)
                    return add(multiply(with_arguments(slope, args, part), inner(arg)) for slope, arg in pairs)
                if builtin.formula:
                    return inner(builtin.written_out(args))
        return add(multiply(e.Call(PARTIAL, (part, e.Ref(name))), of_variable(name)) for name in arguments_of(part))

    return inner(expr)


def arguments_of(expr: e.Expr) -> list[str]:
    """The variables that it reads; for an algorithm, those that it does not assign."""
    if not isinstance(expr, e.Assigned):
        return e.referenced(expr)
    body, skipped = expr.algorithm.body, expr.algorithm.skipped
    own = set(st.assigned_names(body)) - skipped
    return [name for name in e.referenced(e.Array(tuple(st.evaluated_in(body)))) if name not in own]
