"""Calls of ``function df = der(f, u)``: ``f`` is inlined, and the result is differentiated (Modelica 3.6, 12.7.2)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

from bgcm_adapters.modelica.parsing.expressions import parse_expression
from bgcm_adapters.modelica.parsing.syntax import PARTIAL_DERIVATIVE
from bgcm_adapters.modelica.scalarizing import values as v
from bgcm_adapters.modelica.scalarizing.context import Definition, Iterators, Resolved
from bgcm_adapters.modelica.scalarizing.values import Value
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model import algebra
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import External, Function
from bgcm_modelica.model.expressions import Expr

if TYPE_CHECKING:
    from bgcm_adapters.modelica.scalarizing.expanding import Expander

_FORMULAS: Mapping[str, tuple[str, ...]] = {
    "*": ("b", "a"),
    "/": ("1/b", "-a/b^2"),
    "^": ("b*a^(b - 1)", "a^b*log(a)"),
    "sqrt": ("0.5/sqrt(a)",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1/cos(a)^2",),
    "asin": ("1/sqrt(1 - a^2)",),
    "acos": ("-1/sqrt(1 - a^2)",),
    "atan": ("1/(1 + a^2)",),
    "atan2": ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1/cosh(a)^2",),
    "exp": ("exp(a)",),
    "log": ("1/a",),
    "log10": ("1/(a*log(10))",),
    "abs": ("if noEvent(a < 0) then -1 else 1",),
    "min": ("if noEvent(a < b) then 1 else 0", "if noEvent(a < b) then 0 else 1"),
    "max": ("if noEvent(a > b) then 1 else 0", "if noEvent(a > b) then 0 else 1"),
    "noEvent": ("1",),
    "smooth": ("0", "1"),
}
"""The derivative by each of the operands ``a`` and ``b``."""

_NUMBERS = count()


class _NoFormula(Exception):
    """The expression holds a call whose derivative is not known."""


def declared(name: str, function: Definition | None, by: tuple[Expr, ...]) -> Function:
    """The derivative of ``function``. It has no body, and counts as external wherever a call of it stays."""
    if not isinstance(function, Function):
        raise InputError(f"{name} is the derivative of something that is not a function", remedy="Name a function.")
    inputs = [d.name for d in function.inputs if d.type == "Real" and not d.dimensions]
    for key in e.referenced(e.Array(by)):
        if key not in inputs:
            raise unknown_name(f"scalar Real input of {function.name}", key, inputs)
    outputs = tuple([replace(output, binding=None) for output in function.outputs])
    return Function(name, function.inputs, outputs, external=External(PARTIAL_DERIVATIVE, function.name, by))


def written_out(value: Value, function: Definition, expander: Expander) -> Value:
    """The ``value`` of a call of ``function``; as a formula, if that is a derivative and there is one."""
    if not (isinstance(function, Function) and function.external and function.external.language == PARTIAL_DERIVATIVE):
        return value
    if any(output.dimensions or output.type != "Real" for output in function.outputs):
        return value
    return v.zip_values(partial(_formula, function, expander), (value,), "")


def _formula(function: Function, expander: Expander, call: Expr) -> Expr:
    if not (isinstance(call, e.Call) and function.external):
        return call
    blanks = {key: e.Ref(f"\0by{next(_NUMBERS)}") for key in e.referenced(e.Array(function.external.args))}
    given = {d.name: arg for d, arg in zip(function.inputs, call.args, strict=True)}
    inner = e.Call(function.external.name, tuple([blanks.get(key, arg) for key, arg in given.items()]))
    result = v.scalar(expander.expand(inner, Resolved()))
    try:
        for by in function.external.args:
            assert isinstance(by, e.Ref)
            result = _derivative(result, blanks[by.name], expander.expand)
            expander.context.check_sizes([result])
    except _NoFormula:
        return call
    return v.scalar(expander.expand(result, Iterators({b.name: given[key] for key, b in blanks.items()}, Resolved())))


def _derivative(expr: Expr, by: e.Ref, expand: Callable[..., Value]) -> Expr:
    if by.name not in e.referenced(expr):
        return e.ZERO
    inner = partial(_derivative, by=by, expand=expand)
    match expr:
        case e.Ref():
            return e.ONE
        case e.Sum() | e.Negate():
            return algebra.fold(e.map_children(expr, inner))
        case e.If(branches, otherwise):
            return algebra.choose([(condition, inner(value)) for condition, value in branches], inner(otherwise))
        case e.Binary(name) | e.Call(name) if name in _FORMULAS:
            operands = e.children(expr)
            scope = Iterators(dict(zip("ab", operands, strict=False)), Resolved())
            return algebra.add(
                algebra.multiply(v.scalar(expand(parse_expression(formula), scope)), inner(operand))
                for formula, operand in zip(_FORMULAS[name], operands, strict=True)
            )
    raise _NoFormula
