"""What the flat equations show of connectors: which are left open, and which are joined in one node."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.core.dulmage_mendelsohn import Part
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import parent
from bgcm_modelica.model.places import declaration_of
from bgcm_modelica.model.terms import is_alias
from bgcm_modelica.solving.singular.defects import pieces_of

_MOST_LOOKED_UP = 400
_DECLARES = re.compile(r'[^"(=]*?(?:(?P<input>\binput\b|Input\w*\s)|\boutput\b|Output|\b(Real|Integer|Boolean|SI)\b)')
_DESCRIBES = re.compile(r"\b(input|output)\b")


def connector_of(name: str) -> str:
    """``pin`` for ``pin.v``, and for the part ``pin.v.re`` of a complex number."""
    return parent(parent(name) if name.endswith((".re", ".im")) else name)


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
    def unconnected(self) -> dict[str, list[int]]:
        """A compiler sets the flows of such a connector to zero. Each with its equations of that form."""
        zeros: dict[str, list[int]] = {}
        for f, equation in enumerate(self._model.equations):
            if type(equation.lhs) is e.Ref and equation.rhs == e.ZERO and equation.kind != "binding":
                zeros.setdefault(connector_of(equation.lhs.name), []).append(f)
        return {connector: rows for connector, rows in zeros.items() if self._is_unconnected(connector)}

    def _is_unconnected(self, connector: str) -> bool:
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
        loose.sort(key=lambda name: (bool(links[name]), name.count(".")))
        groups, seen = [], set[str]()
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

    def is_input(self, name: str) -> bool:
        """A flat model has lost the prefix. Unless its declaration tells, it is what its component does not define."""
        place = declaration_of(self._model, name)
        if place.component is not None and (declared := _DECLARES.match(place.source or "")):
            return bool(declared["input"])
        if described := _DESCRIBES.search(self._model.variables[name].description.lower()):
            return described[0] == "input"
        own = [self._model.equations[f] for f in self.readers(name)]
        is_defined = any(name in e.referenced(q.lhs) for q in own if q.kind != "connection")
        return not is_defined and any(self._model.variables[n].is_parameter for n in self.members[connector_of(name)])
