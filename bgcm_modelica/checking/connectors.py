"""What the flat equations show of connectors: which are left open, and which are joined in one node."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.core.dulmage_mendelsohn import Part
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import binding_name, parent
from bgcm_modelica.model.places import declaration_of, place_of
from bgcm_modelica.model.terms import is_alias
from bgcm_modelica.solving.singular.defects import pieces_of

_MOST_LOOKED_UP = 400
_DESCRIBES = re.compile(r"\b(input|output)\b")


def whole_number(name: str) -> str:
    """``pin.v`` for the part ``pin.v.re`` of a complex number."""
    return parent(name) if name.endswith((".re", ".im")) else name


def connector_of(name: str) -> str:
    return parent(whole_number(name))


@dataclass(frozen=True)
class Open:
    """A connector that nothing is connected to."""

    component: str
    name: str
    """What would be connected: ``source.plug`` for the pin ``source.plug.pin[2]``."""
    rows: list[int]
    """Its equations that set something to zero."""
    can_be_connected: bool


class Connectors:
    def __init__(self, incidence: Incidence) -> None:
        self._incidence, self._model, self._graph = incidence, incidence.model, incidence.edges.graph
        readers = self._graph.matrix().tocsc()
        self._starts, self._rows = readers.indptr, readers.indices

    def readers(self, name: str) -> list[int]:
        column = self._incidence.index[name]
        return list(self._rows[self._starts[column] : self._starts[column + 1]].tolist())

    @cached_property
    def members(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self._model.variables:
            found.setdefault(connector_of(name), []).append(name)
        return found

    @cached_property
    def unconnected(self) -> dict[str, Open]:
        """A compiler sets the flows of such a connector to zero."""
        zeros: dict[str, list[int]] = {}
        for f, equation in enumerate(self._model.equations):
            if type(equation.lhs) is e.Ref and equation.rhs == e.ZERO and equation.kind != "binding":
                zeros.setdefault(connector_of(equation.lhs.name), []).append(f)
        found = {}
        for connector, rows in zeros.items():
            if component := self._left_open_by(connector, rows):
                name = connector
                while len(parent(name)) > len(component):
                    name = parent(name)
                found[connector] = Open(
                    component, name, rows, "protected" not in (declaration_of(self._model, name).prefixes or ())
                )
        return found

    def _left_open_by(self, connector: str, rows: list[int]) -> str:
        """The component that has it, or empty if it is connected. A zero flow stands at that one's declaration."""
        places = [place_of(self._model, self._model.equations[f]) for f in rows]
        if any(place.component is None or not place.line for place in places):
            return parent(connector) if self._looks_unconnected(connector) else ""
        for place in places:
            component = place.component or connector.partition(".")[0]
            declared = declaration_of(self._model, component)
            if (place.file, place.line, place.source) == (declared.file, declared.line, declared.source):
                return component
        return ""

    def _looks_unconnected(self, connector: str) -> bool:
        members, component = self.members.get(connector, []), parent(connector)
        is_connector = len(members) > 1 and all(self._model.variables[name].is_unknown for name in members)
        return bool(component) and is_connector and not any(self._outward(name, component) for name in members)

    def _outward(self, name: str, component: str) -> list[int]:
        """The equations that join a variable with something outside its component."""
        names, inside = self._incidence.variables, f"{component}."
        return [
            f
            for f in self.readers(name)
            if any(names[v] != "time" and not names[v].startswith(inside) for v in self._graph.variables_of(f).tolist())
        ]

    def nodes(self, potentials: Indices) -> list[list[str]]:
        """The connectors that share each of these potentials."""
        names, equations = self._incidence.variables, self._incidence.equations
        rows = {f for v in potentials.tolist() for f in self.readers(names[v])}
        joins = sorted(f for f in rows if equations[f].kind == "connection" and is_alias(equations[f]))
        pieces = pieces_of(self._graph, Part(indices(joins), potentials))
        return [[connector_of(names[v]) for v in piece.variables.tolist()] for piece in pieces if len(piece.equations)]

    def open_inputs(self, free: Iterable[str]) -> list[list[str]]:
        """Among the ``free`` variables, the groups of inputs that are joined to nothing but each other."""
        loose = [name for name in free if parent(name) and name in self._model.variables]
        links = {name: self._outward(name, parent(name)) for name in loose}
        equations = self._model.equations
        bound = {n for n in loose for f in self.readers(n) if equations[f].name == binding_name(n) and not links[n]}
        loose = [name for name in loose if name not in bound]
        loose.sort(key=lambda name: (bool(links[name]), name.count(".")))
        groups, seen = [], set[str]()
        links.update({name: self._links(name) for name in loose[:_MOST_LOOKED_UP]})
        for first in loose[:_MOST_LOOKED_UP]:
            group, is_open = [first], first not in seen
            for name in group:
                joins = [self._model.equations[f] for f in links.get(name, ())]
                if not (is_open := is_open and name in links and all(map(is_alias, joins)) and self.is_input(name)):
                    break
                group += {n for q in joins for side in (q.lhs, q.rhs) for n in e.referenced(side)}.difference(group)
            if is_open and seen.isdisjoint(group):
                groups.append(sorted(group))
            seen.update(group if is_open else ())
        return groups

    def _links(self, name: str) -> list[int]:
        """A compiler may join an input to the outside through another input, deeper in its component."""
        component, members, links, equations = parent(name), [name], list[int](), self._incidence.equations
        for member in members:
            links += (outward := self._outward(member, component))
            inward = (equations[f] for f in self.readers(member) if f not in outward and is_alias(equations[f]))
            joined = {n for q in inward for side in (q.lhs, q.rhs) for n in e.referenced(side)}.difference(members)
            members += [n for n in sorted(joined) if "input" in (declaration_of(self._model, n).prefixes or ())]
        return links

    def is_input(self, name: str) -> bool:
        """A flat model has lost the prefix. Unless its declaration tells, it is what its component does not define."""
        if (prefixes := declaration_of(self._model, name).prefixes) is not None:
            return prefixes == {"input"}  # a protected one gets its value inside its component
        if described := _DESCRIBES.search(self._model.variables[name].description.lower()):
            return described[0] == "input"
        own = [self._model.equations[f] for f in self.readers(name)]
        is_defined = any(name in e.referenced(q.lhs) for q in own if q.kind != "connection")
        return not is_defined and any(self._model.variables[n].is_parameter for n in self.members[connector_of(name)])
