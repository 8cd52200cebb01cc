"""Intervened values as parameters, so that whoever takes the model can vary them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS
from bgcm_modelica.model.expressions import Boolean, EnumLiteral, Expr, Number, Ref, referenced
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.model.intervention import Intervention
from bgcm_modelica.model.joint import fresh_name
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.systems.initial.explicit import default_start, within_bounds


def literal(number: float, variable: Variable, model: FlatModel) -> Expr | None:
    """A solver's number as a value of the variable's type."""
    if literals := {**BUILTIN_ENUMERATIONS, **model.definitions.enumerations}.get(variable.type):
        return EnumLiteral(variable.type, literals[int(number) - 1], int(number))
    if not math.isfinite(number):
        return None
    values = {"Real": Number(float(number)), "Integer": Number(round(number)), "Boolean": Boolean(bool(number))}
    return values.get(variable.type)


class Additions:
    """The variables that an export adds to a model, under names that are free."""

    def __init__(self, model: FlatModel, steps: Iterable[Intervention] = ()) -> None:
        self._model = model
        self._taken = {"time", *model.variables, *(symbol.name for step in steps for symbol in step.symbols)}
        self._steps: dict[str, Intervention] = {}
        self._symbols: dict[str, Variable] = {}
        self.notes: list[str] = []

    def name(self, stem: str) -> str:
        """At the top level, where it belongs to no component and so changes no equation's name."""
        name = fresh_name(re.sub(r"\W+", "_", stem).strip("_"), self._taken)
        self._taken.add(name)
        return name

    def parameter(self, stem: str, like: Variable, value: Expr, description: str) -> Variable:
        attributes = {key: given for key, given in like.attributes.items() if key in ("unit", "displayUnit")}
        return Variable(self.name(stem), like.type, "parameter", "", value, attributes, description)

    def with_values(self, step: Intervention, *, named: bool) -> Intervention:
        """The step, in which each new symbol has a value. With ``named``, a constant becomes such a symbol."""
        if step.text not in self._steps:
            target = self._model.variables.get(step.variable or "")
            symbols, equation = [self._with_value(symbol, target) for symbol in step.symbols], step.equation
            if named and step.variable and not referenced(equation.rhs) and (not target or target.type != "Clock"):
                description = f"Intervened value of {step.variable}"
                symbols.append(self.parameter(f"do_{step.variable}", target or Variable(""), equation.rhs, description))
                equation = replace(equation, rhs=Ref(symbols[-1].name), written="")
            self._steps[step.text] = replace(step, equation=equation, symbols=tuple(symbols))
        return self._steps[step.text]

    def _with_value(self, symbol: Variable, target: Variable | None) -> Variable:
        if symbol.binding is None and symbol.name not in self._symbols:
            value, source = self._guess(symbol, target)
            self._symbols[symbol.name] = replace(symbol, binding=value)
            self.notes.append(
                f"{symbol.name} was given no value, so it is {expression_text(value)}{source}. "
                f"Choose one with --set {symbol.name}=VALUE."
            )
        return self._symbols.get(symbol.name, symbol)

    def _guess(self, symbol: Variable, target: Variable | None) -> tuple[Expr, str]:
        if target:
            given = {"value": target.binding, "start value": target.attributes.get("start")}
            for what, value in (given | {"nominal value": target.attributes.get("nominal")}).items():
                if value is not None and not referenced(value):
                    return value, f", the {what} of {target.name}"
        # Not zero, which equations divide by.
        is_number = symbol.type in ("Real", "Integer")
        return within_bounds(1, symbol) if is_number else default_start(symbol, self._model), ""
