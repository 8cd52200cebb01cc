"""Which of the user's own components has too many or too few equations by itself (Modelica 3.6, 4.7).

A component needs an equation for each of its unknowns, other than its inputs and the flows of its connectors.
"""

from __future__ import annotations

from collections.abc import Iterable

from bgcm_modelica.checking.connectors import Connectors
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import parent
from bgcm_modelica.model.places import declaration_of, place_of
from bgcm_modelica.model.terms import is_alias

_MOST_COMPONENTS = 100


def unbalanced_components(incidence: Incidence, connectors: Connectors, names: Iterable[str]) -> dict[str, int]:
    """Of the components that hold these variables, each with its equations to spare, or minus those that it lacks."""
    holders = dict.fromkeys(holder for name in names for holder in (parent(parent(name)), parent(name)) if holder)
    spare = {name: _spare(incidence, connectors, name) for name in list(holders)[:_MOST_COMPONENTS]}
    return {name: count for name, count in spare.items() if count}


def _spare(incidence: Incidence, connectors: Connectors, component: str) -> int:
    """0 where it cannot be told: for a component with others inside, or without sure places. And for a library's."""
    model, declared = incidence.model, declaration_of(incidence.model, component)
    if not declared.class_name:
        return 0
    members = [name for name in model.variables if name.startswith(f"{component}.")]
    inside = [name for name in members if model.variables[name].is_unknown]
    own, supplied = set(), set()
    is_users = any(not declaration_of(model, name).in_library for name in members if parent(name) == component)
    for name in inside:
        for f in connectors.readers(name):
            equation, place = model.equations[f], place_of(model, model.equations[f])
            if not place.line or place.component is None or place.component.startswith(f"{component}."):
                return 0
            is_flow = equation.kind == "connection" and not is_alias(equation)
            if (place.line, place.source) == (declared.line, declared.source) or (
                is_flow and place.component != component
            ):
                supplied.add(name)
            elif place.component == component and not (equation.kind == "binding" and connectors.is_input(name)):
                own.add(f)
                is_users |= not place.in_library and equation.kind != "binding"
    supplied.update(name for name in inside if is_users and connectors.is_input(name))
    return len(own) + len(supplied) - len(inside) if is_users else 0
