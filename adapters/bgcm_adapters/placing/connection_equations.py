"""Recognises the equations that a compiler makes of connection sets."""

from __future__ import annotations

from collections.abc import Iterator

from bgcm_adapters.placing.components import Components
from bgcm_adapters.placing.forms import Form
from bgcm_adapters.placing.references import DER
from bgcm_adapters.placing.rows import Spot
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.naming import is_zero_sum


def connection_spots(equation: Equation, form: Form, components: Components) -> Iterator[Spot]:
    """Each ``connect``, or open connector, that would give this equation."""
    names = form.names
    first = form.lhs.name if isinstance(form.lhs, e.Ref) else min(names, default="")
    if not names or DER in names or "time" in names:
        return
    is_sum = is_zero_sum(equation)
    is_flow = is_sum and components.has_prefix(first, "flow")
    is_stream = isinstance(form.lhs, e.Ref) and components.has_prefix(first, "stream")
    if is_flow and len(names) == 1:
        around = components.around(first)
        if around and not any(first in component.section().connections for component in around[1:]):
            inner, connector = around[0].path, components.names.lineage(first)[-1]
            yield from filter(None, [components.declaration(inner or connector, inner)])
        return
    for component in components.holding(names):
        connections, spot = component.section().connections, None
        if first not in connections:
            continue
        if is_flow:
            spot = connections.of_set(first, names) if all(name in connections for name in names) else None
        elif is_sum and len(names) == 2:
            # Streams are equated only on their way out of the component.
            if not is_stream or component.path in map(components.holder, names):
                spot = connections.between(first, min(names - {first}))
        elif is_stream and components.holder(first) == component.path:
            spot = connections.links(first)[0].spot if connections.of_set(first, names) else None
        elif any(_is_constraint(node) for side in (form.lhs, form.rhs) for node in e.walk(side)):
            spot = connections.of_set(first, names)
        yield from filter(None, [spot])


def through_outer(equation: Equation, form: Form, components: Components) -> list[Spot]:
    """Components that each connect to one ``outer`` connector are in one set. The last one's ``connect`` counts."""
    if not is_zero_sum(equation):
        return []
    names = e.referenced(form.lhs) + e.referenced(form.rhs)
    links = {
        name: link
        for name in names
        for component in components.around(name)
        for link in component.section().connections.links(name)
        if component.path and component.path not in components.names.lineage(link.other)
    }
    hubs = {link.other for link in links.values()}
    return [[*links.values()][-1].spot] if len(hubs) == 1 and set(names) <= hubs | links.keys() else []


def _is_constraint(node: e.Expr) -> bool:
    """What stands for the equalities of a connection that closes an overconstrained loop."""
    return isinstance(node, e.Call) and node.name.endswith("equalityConstraint")
