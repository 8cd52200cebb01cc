"""Which parameters may act on the model through no visible equation."""

from __future__ import annotations

from collections.abc import Container, Sequence

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Context
from bgcm_adapters.modelica.scalarizing.record_sources import possible_sources
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Variable


def mark_evaluated(
    parameters: Sequence[tuple[Variable, s.Component]],
    context: Context,
    dialect: s.Dialect,
    enumerations: Container[str],
    is_saved: bool,
) -> None:
    """Those that the reader evaluated, and in a compiler's output those that the compiler may have.

    A front end can ask its compiler where a folded value came from. For saved text, that must be inferred.
    """
    inputs: list[str] = []
    folded = []
    for variable, component in parameters:
        variable.evaluated = variable.name in context.evaluated
        if dialect == "typed" or not variable.fixed:
            continue
        is_structural = _is_structural(variable, component, dialect, enumerations)
        is_unread = variable.name not in context.read and component.name not in context.read
        variable.evaluated |= is_structural or is_unread
        if isinstance(variable.binding, v.LITERALS):
            if is_saved and is_unread and (is_structural or dialect == "base"):
                folded.append(variable.name)
        elif is_structural and variable.binding is not None:
            inputs += e.referenced(variable.binding)
    inputs += possible_sources(context.variables, folded, are_marked=dialect == "plain")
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
