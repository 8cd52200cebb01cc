"""The declarations of a flat model's scalar variables."""

from __future__ import annotations

from collections.abc import Mapping

from bgcm_adapters.modelica.scalarizing.tree_values import LITERALS
from bgcm_adapters.modelica.writing.names import described
from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Declaration
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.naming import binding_name

_OF_ANY = frozenset({"quantity", "start", "fixed"})
_OF_ORDERED = _OF_ANY | {"min", "max"}
_ATTRIBUTES = {
    "Real": _OF_ORDERED | {"unit", "displayUnit", "nominal", "unbounded", "stateSelect"},
    "Boolean": _OF_ANY,
    "String": _OF_ANY,
    "Clock": frozenset(),
}


def binding_equations(model: FlatModel) -> dict[str, Equation]:
    """The equations that are written in a declaration, by its variable."""
    found = {}
    for equations, initial in ((model.equations, False), (model.initial_equations, True)):
        for equation in equations:
            if equation.kind != "binding" or not isinstance(equation.lhs, e.Ref) or equation.clocked:
                continue
            variable = model.variables[equation.lhs.name]
            is_free = variable.binding is None and variable.is_parameter == initial
            is_value = not isinstance(equation.rhs, e.When | e.Assigned) and variable.causality != "input"
            if is_free and is_value and equation.name == binding_name(variable.name):
                found[variable.name] = equation
    return found


def prefix_of(variable: Variable) -> str:
    """An input that was given a value is a parameter: with a binding it would count as an unknown."""
    if variable.is_parameter or (variable.causality == "input" and variable.binding is not None):
        return "parameter "
    return "discrete " * (variable.variability == "discrete") + f"{variable.causality} ".lstrip()


def attributes_of(variable: Variable, model: FlatModel) -> Mapping[str, e.Expr]:
    """Those that its type has."""
    if variable.type in model.definitions.external_classes:
        return {}
    known = _ATTRIBUTES.get(variable.type, _OF_ORDERED)
    if variable.causality == "input" and variable.binding is not None:
        known = known - {"fixed"}
    return {key: value for key, value in variable.attributes.items() if key in known}


def declaration(variable: Variable, value: e.Expr | None, printer: StandardPrinter) -> str:
    declared = Declaration(variable.name, variable.type)
    attributes = [
        f"{key} = {printer.text(printer.typed(given, declared))}"
        for key, given in attributes_of(variable, printer.model).items()
    ]
    text = f"{prefix_of(variable)}{printer.definition(variable.type)} {printer.variable(variable.name)}"
    text += f"({', '.join(attributes)})" if attributes else ""
    text += f" = {printer.text(printer.typed(value, declared))}" if value is not None else ""
    is_evaluated = variable.evaluated and variable.is_parameter and isinstance(value, LITERALS)
    return f"{text}{described(variable.description)}{' annotation(Evaluate = true)' * is_evaluated};"
