"""Which parameters may act on the model through no visible equation."""

from __future__ import annotations

from collections.abc import Container, Sequence

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.scalarizing import values as v
from bgcm_adapters.modelica.scalarizing.context import Context
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Variable


def mark_evaluated(
    parameters: Sequence[tuple[Variable, s.Component]],
    context: Context,
    dialect: s.Dialect,
    enumerations: Container[str],
) -> None:
    """Those that the reader evaluated, and in a compiler's output those that the compiler may have."""
    inputs: list[str] = []
    for variable, component in parameters:
        variable.evaluated = variable.name in context.evaluated
        if dialect == "typed" or not variable.fixed:
            continue
        if _is_structural(variable, component, dialect, enumerations):
            variable.evaluated = True
            if variable.binding is not None and not isinstance(variable.binding, v.LITERALS):
                inputs += e.referenced(variable.binding)
        elif variable.name not in context.read and component.name not in context.read:
            variable.evaluated = True
    # Whatever went into a structural parameter's value went wherever that did.
    by_name = {variable.name: variable for variable, _ in parameters} if inputs else {}
    for name in inputs:
        if source := by_name.pop(name, None):
            source.evaluated = True
            inputs += e.referenced(source.binding) if source.binding else ()


def _is_structural(
    variable: Variable, component: s.Component, dialect: s.Dialect, enumerations: Container[str]
) -> bool:
    if dialect == "plain":
        return "final" in component.prefixes and isinstance(variable.binding, v.LITERALS)
    if variable.type in ("Integer", "Boolean", "String", "StateSelect") or variable.type in enumerations:
        return True
    return bool(component.annotation) and any(m.name == "Evaluate" and m.value == e.TRUE for m in component.annotation)
