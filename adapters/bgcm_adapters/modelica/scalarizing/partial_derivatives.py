"""Calls of ``function df = der(f, u)``: ``f`` is inlined, and the result is differentiated (Modelica 3.6, 12.7.2)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import count

from bgcm_adapters.modelica.parsing.syntax import PARTIAL_DERIVATIVE
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Context, Expand, Iterators, Resolved
from bgcm_adapters.modelica.scalarizing.inference import Definition
from bgcm_adapters.modelica.scalarizing.tree_values import Value
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import External, Function
from bgcm_modelica.model.differentiation import PARTIAL, derivative
from bgcm_modelica.model.expressions import Expr

_NUMBERS = count()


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


def written_out(value: Value, function: Definition, context: Context, expand: Expand) -> Value:
    """The ``value`` of a call of ``function``; as a formula, if that is a derivative and there is one."""
    if not (isinstance(function, Function) and function.external and function.external.language == PARTIAL_DERIVATIVE):
        return value
    if any(output.dimensions or output.type != "Real" for output in function.outputs):
        return value
    return v.zip_values(partial(_formula, function, context, expand), (value,), "")


def _formula(function: Function, context: Context, expand: Expand, call: Expr) -> Expr:
    if not (isinstance(call, e.Call) and function.external):
        return call
    blanks = {key: e.Ref(f"\0by{next(_NUMBERS)}") for key in e.referenced(e.Array(function.external.args))}
    given = {d.name: arg for d, arg in zip(function.inputs, call.args, strict=True)}
    inner = e.Call(function.external.name, tuple([blanks.get(key, arg) for key, arg in given.items()]))
    result = v.scalar(expand(inner, Resolved()))
    for by in function.external.args:
        assert isinstance(by, e.Ref)
        result = derivative(result, partial(_is, blanks[by.name]), ())
        if any(isinstance(node, e.Call) and node.name == PARTIAL for node in e.walk(result)):
            return call
        context.check_sizes([result])
    return v.scalar(expand(result, Iterators({b.name: given[key] for key, b in blanks.items()}, Resolved())))


def _is(blank: e.Ref, name: str) -> Expr:
    return e.Number(int(name == blank.name))
