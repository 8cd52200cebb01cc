"""The components of a flat model, each with what its sources hold."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator
from contextlib import suppress
from functools import cached_property

from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Change, Instance, Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.excerpts import declaration_span
from bgcm_adapters.placing.connections import Connections
from bgcm_adapters.placing.references import References
from bgcm_adapters.placing.rows import Connect, Row, Spot, unrolled

_KINDS = ("model", "block", "class")


def class_name_of(scopes: list[Scope]) -> str:
    """For a replaceable class, the one that was put in."""
    for scope in scopes:
        if not (scope.definition.is_short and scope.definition.prefixes & {"replaceable", "redeclare"}):
            return ".".join(scope.full_name)
    return ".".join(scopes[0].full_name)


def prefixes_of(instance: Instance) -> frozenset[str]:
    """Those of ``Place``. A redeclaration keeps them, and a connector such as ``RealInput`` brings its own."""
    declared = [d.element for d in instance.declarations if isinstance(d.element, s.Component)]
    words = {word for element in declared for word in (element.causality, "protected" * element.protected)}
    return frozenset(words.union(*(scope.definition.prefixes for scope in instance.scopes)) & {"input", "protected"})


class Section:
    """All the equations of a component, or all its initial ones."""

    def __init__(self, items: list[Row | Connect], references: References) -> None:
        self.rows = [item for item in items if isinstance(item, Row)]
        self.connections = Connections([item for item in items if isinstance(item, Connect)], references.names)
        self._names = references.names
        self._readers: dict[str, list[int]] = {}
        self.inside: dict[Hashable, list[Row]] = {}
        """The rows of each ``if`` clause that we cannot decide."""
        for number, row in enumerate(self.rows):
            for clause, _ in row.context.undecided:
                self.inside.setdefault(clause, []).append(row)
            for node in row.left | row.right:
                self._readers.setdefault(node, []).append(number)

    def reading(self, names: Collection[str]) -> list[Row]:
        """The rows that read the least read of these names, leaving out names that none reads."""
        lists = ([self._readers[n] for n in self._names.lineage(name) if n in self._readers] for name in names)
        fewest = min(filter(None, lists), key=lambda found: sum(map(len, found)), default=[])
        return [self.rows[number] for number in sorted({number for found in fewest for number in found})]


class Component:
    def __init__(self, instance: Instance, references: References) -> None:
        self.path = instance.path or ""
        self._scopes = instance.scopes
        self._sections: dict[bool, Section] = {}
        self._references = references

    @cached_property
    def class_name(self) -> str:
        return class_name_of(self._scopes)

    def section(self, *, initial: bool = False) -> Section:
        if initial not in self._sections:
            self._sections[initial] = self._unrolled(initial=initial)
        return self._sections[initial]

    def _unrolled(self, *, initial: bool) -> Section:
        items: list[Row | Connect] = []
        for scope in {
            scope.definition: scope for scope in self._scopes
        }.values():  # a class inherited twice counts once
            clauses = scope.definition.initial_equations if initial else scope.definition.equations
            items += unrolled(clauses, scope, self._references)
        return Section(items, self._references)


class Components:
    def __init__(self, model: Instance, references: References) -> None:
        self.names = references.names
        self._model = model
        self._references = references
        self._found: dict[str, Component | None] = {}
        self._around: dict[str, list[Component]] = {}

    def instance(self, node: str) -> Instance | None:
        with suppress(Unknown):
            found = self._model.at(node)
            return found if found.scopes else None
        return None

    def at(self, node: str) -> Component | None:
        """None for a variable, a connector, a record, a whole array, and what we cannot follow."""
        if node not in self._found:
            instance = None if node in self.names.elements else self.instance(node)
            is_component = instance and instance.scopes[0].definition.kind in _KINDS and not instance.is_simple
            self._found[node] = Component(instance, self._references) if instance and is_component else None
        return self._found[node]

    def around(self, name: str) -> list[Component]:
        """Those that hold it, from the inside out."""
        if name not in self._around:
            self._around[name] = list(filter(None, map(self.at, (*self.names.lineage(name)[1:], ""))))
        return self._around[name]

    def holding(self, names: Collection[str]) -> dict[Component, set[str]]:
        """The components that hold some of the names, each with those."""
        found: dict[Component, set[str]] = {}
        for name in sorted(names):
            for component in self.around(name):
                found.setdefault(component, set()).add(name)
        return found

    def has_prefix(self, variable: str, prefix: str) -> bool:
        """Whether it, or a record around it, is declared ``flow`` or ``stream``."""
        return any(prefix in declared.prefixes for declared in self._declarations(self.instance(variable)))

    def _declarations(self, instance: Instance | None) -> Iterator[s.Component]:
        while instance and instance.component:
            yield from (d.element for d in instance.declarations if isinstance(d.element, s.Component))
            instance = instance.owner

    def holder(self, name: str) -> str:
        return next((component.path for component in self.around(name)), "")

    def declaration(self, name: str, component: str) -> Spot | None:
        instance = self.instance(name)
        if instance is None or instance.component is None:
            return None
        document = instance.declarations[0].document
        return Spot(component, document, declaration_span(instance.component, document.code))

    def modifier(self, name: str, change: Change) -> Spot:
        """Where a variable gets a value or an attribute."""
        given, span = change.modification, change.modification.span
        for declared in self._declarations(self.instance(name)):
            if (declared.span, declared.binding_span) == (given.span, given.value_span):
                span = declaration_span(declared, change.document.code)
        return Spot(self.holder(name), change.document, span)
