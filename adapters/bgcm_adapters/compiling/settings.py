"""``--set`` for parameters that a compiler evaluates: the model is flattened again, as a modified subclass.

The loader applies other settings to the flat model, so that they all share one flattening. What users typed is
parsed, and printed again from its tree, before a compiler sees it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from bgcm_adapters.compiling.processes import CompilerStopped
from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.compiling.wrapper import SourcePrinter, modifiers_text, with_header
from bgcm_adapters.modelica import options
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.parsing.expression_parser import parse_expression
from bgcm_adapters.modelica.scalarizing.tree_values import LITERALS
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model.expressions import Array, EnumLiteral, Expr, Number
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.naming import nested_by_subscripts, without_subscripts
from bgcm_modelica.model.printing import expression_text


def with_settings(flatten: Callable[[str], FlatModel], settings: Mapping[str, str], sources: Sources) -> FlatModel:
    """The flat model under these settings, with the name and the header of the user's class.

    ``flatten`` takes the modifiers of the subclass, or none for the class itself.
    """
    values = {name: _parsed(name, text) for name, text in settings.items()}
    passed: dict[str, Expr] = {}
    try:
        model = flatten("")
    except InputError as error:
        # A size with no default, say, leaves a model that only its settings make whole.
        passed = {name: value for name, value in values.items() if "[" not in name and name != "time"}
        if not passed or isinstance(error, CompilerStopped):
            raise
        try:
            model = flatten(modifiers_text(passed))
        except InputError:
            raise error from None
    before = model
    while structural := [n for n in values if n not in passed and _needs_compiler(n, model)]:
        passed |= {name: _literal(settings[name], model) or values[name] for name in structural}
        try:
            model = flatten(modifiers_text(_whole_arrays(passed, model)))
        except CompilerStopped:
            raise
        except InputError as error:
            error.message = f"with {', '.join(f'{name} = {settings[name]}' for name in passed)}: {error.message}"
            raise
    for name in passed:
        _confirm(name, values[name], model, before)
    return with_header(replace(model, name=scanning.unquoted(sources.model)), sources.place(sources.model))


def mark_evaluated(model: FlatModel, names: Collection[str]) -> FlatModel:
    """The model with these parameters, and the elements of these arrays, marked as evaluated."""
    marked = set(names)
    variables = {
        name: replace(variable, evaluated=True)
        if variable.is_parameter and (name in marked or (name[-1] == "]" and name.rpartition("[")[0] in marked))
        else variable
        for name, variable in model.variables.items()
    }
    return replace(model, variables=variables)


def _confirm(name: str, value: Expr, model: FlatModel, before: FlatModel) -> None:
    """Refuse a modifier that the compiler ignored, as OpenModelica does on a field of a record given as a whole."""
    if isinstance(value, Array):
        for k, item in enumerate(value.items, 1):
            _confirm(f"{name[:-1]},{k}]" if name[-1] == "]" else f"{name}[{k}]", item, model, before)
        return
    variable, old = model.variables.get(name), before.variables.get(name)
    if variable is None or variable.binding is None or not variable.is_parameter:
        return
    with suppress(InputError):
        value = options.parse_expression(SourcePrinter().text(value), model)
    match value, variable.binding:
        case Number(wanted), Number(found):
            took = math.isclose(wanted, found, rel_tol=1e-12)
        case EnumLiteral(_, wanted_name, _), EnumLiteral(_, found_name, _):
            took = wanted_name == found_name
        case _:  # where only the compiler can work out the value, a change is the evidence
            changed = before is model or old is None or old.binding != variable.binding
            took = value == variable.binding or (changed and not isinstance(value, LITERALS))
    if not took:
        field = f".{name.rpartition('.')[2]}"
        alike = [n for n, v in model.variables.items() if v.evaluated and n.endswith(field) and n != name]
        raise InputError(
            f"setting {name} has no effect: the compiler still gives it the value {expression_text(variable.binding)}",
            remedy="If its record is given as a whole, set the value where that record comes from."
            + (f" Fields of this name: {listing(sorted(alike, key=lambda n: n.count('.')), 3)}." if alike else ""),
        )


def _needs_compiler(name: str, model: FlatModel) -> bool:
    if name in model.variables:
        return model.variables[name].evaluated
    # A whole array: its new value may have another size.
    return any(v.is_parameter and v.name.startswith(f"{name}[") for v in model.variables.values())


def _parsed(name: str, text: str) -> Expr:
    try:
        with deep_recursion(""):
            return parse_expression(text)
    except InputError as error:
        raise InputError(
            f"the value {text!r} for {name} is not a Modelica expression: {error.message}",
            remedy="Write a number, true or false, or an enumeration literal by its full name.",
        ) from None


def _literal(text: str, model: FlatModel) -> EnumLiteral | None:
    """Users may shorten the name of an enumeration, but the subclass needs it in full."""
    try:
        value = options.parse_expression(text, model)
    except InputError:
        return None
    return value if isinstance(value, EnumLiteral) else None


def _whole_arrays(values: Mapping[str, Expr], model: FlatModel) -> dict[str, Expr]:
    """Modelica cannot modify one element, so each becomes its whole array, with the others as they were."""
    whole = {name: value for name, value in values.items() if "[" not in name}
    for array in dict.fromkeys(without_subscripts(name) for name in values if "[" in name):
        elements = {
            name: values.get(name) or variable.value or Number(0)
            for name, variable in model.variables.items()
            if "[" in name and without_subscripts(name) == array
        }
        whole[array] = nested_by_subscripts(elements, lambda items: Array(tuple(items)))
    return whole
