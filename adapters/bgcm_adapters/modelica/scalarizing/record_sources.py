"""Where the folded fields of records may have come from, judged by a compiler's flat text alone.

OpenModelica prints ``brush.data.drop = 1.0`` for a field that it folded, though the record was given as a whole:
as a copy, ``brush(data = data)``, or by a constructor or function, ``brush(data = Data(drop = 2*half))``.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from bgcm_adapters.modelica.scalarizing.tree_values import LITERALS
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Variable
from bgcm_modelica.model.naming import enclosing, parent, without_subscripts


def possible_sources(variables: Mapping[str, Variable], folded: Iterable[str], *, are_marked: bool) -> list[str]:
    """The fields that a folded one may be a copy of. Failing those, all that a modifier of its record could name.

    Unless the fields ``are_marked`` by the compiler, they are only known to be unread. A record of several fields, none
    of which is read, is then taken as data that is not in use, and only a parameter of the same value as its source.
    """
    fields = {name for name in folded if "." in name and variables[name].type != "String"}
    if not fields:
        return []
    records = _Records(variables)
    sources: list[str] = []
    built: dict[tuple[str, e.Expr | None], set[str]] = defaultdict(set)
    if not (whole := list(filter(records.may_be_given_whole, fields))):
        return []
    in_use = {parent(name) for name in records.parameters if name not in fields and variables[name].type != "String"}
    for name in whole:
        originals = list(records.originals(name))
        sources += originals
        above = set(enclosing(records.scope(name)))
        # A record that is only handed down is never read, so it looks folded too.
        is_copy = any(other not in fields or records.scope(other) in above for other in originals)
        is_original = any(records.scope(name) in enclosing(records.scope(other)) for other in originals)
        if is_copy or is_original:
            continue
        is_idle = not are_marked and parent(name) not in in_use and records.size(parent(name)) > 2
        for scope in (records.scope(name), *above):
            built[scope, records.value(name) if is_idle else None].add(parent(name))
    for name in records.parameters if built else ():
        scope = records.scope(name)
        # A record is not built from its own fields.
        if (built[scope, None] | built[scope, records.value(name)]) - {parent(name)}:
            sources.append(name)
    return sources


def _field(name: str) -> str:
    return without_subscripts(name.removeprefix(parent(name)))


class _Records:
    """The text does not say what is a record, so anything that holds only parameters counts as one."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = variables
        self.parameters = [name for name, variable in variables.items() if variable.is_parameter]
        holders = {parent(name) for name, variable in variables.items() if not variable.is_parameter}
        self._components = {"", *holders, *(outer for holder in holders for outer in enclosing(holder))}
        self._fields: dict[str, set[str]] = defaultdict(set)
        self._named: dict[str, list[str]] = defaultdict(list)
        self._piecewise: set[str] = set()
        for name in self.parameters:
            if (record := parent(name)) not in self._components:
                self._fields[record].add(_field(name))
                self._named[_field(name)].append(name)
                if (binding := variables[name].binding) and record in map(parent, e.referenced(binding)):
                    self._piecewise.add(record)

    def scope(self, name: str) -> str:
        """The component that declares it, or declares its record."""
        return next(outer for outer in enclosing(name) if outer in self._components)

    def size(self, record: str) -> int:
        return len(self._fields[record])

    def may_be_given_whole(self, name: str) -> bool:
        """A whole value overrides all of a record's own bindings, so that no field reads another."""
        return parent(name) in self._fields and parent(name) not in self._piecewise

    def originals(self, name: str) -> Iterator[str]:
        """The same field in each record that has the same fields, unless its value is plainly another."""
        fields, value = self._fields[parent(name)], self.value(name)
        for other in self._named[_field(name)]:
            if parent(other) != parent(name) and self._fields[parent(other)] == fields:
                match value, self.value(other):
                    case e.Number(own), e.Number(theirs) if not math.isclose(own, theirs, rel_tol=1e-12):
                        continue
                    case e.Boolean(own), e.Boolean(theirs) if own != theirs:
                        continue
                yield other

    def value(self, name: str) -> e.Expr | None:
        value, seen = self._variables[name].binding, {name}
        while type(value) is e.Ref and value.name in self._variables and value.name not in seen:
            seen.add(value.name)
            value = self._variables[value.name].binding
        return value if isinstance(value, LITERALS) else None
