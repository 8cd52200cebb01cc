"""Our own reading of which class each component has, and of which modifier wins for it.

It follows chapters 5 and 7 of the Modelica specification, and builds only the parts that are asked for. A class
that is looked into, such as a package with modified constants, is an instance too, but one without a path.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from bgcm_adapters.instantiation.documents import Document, Position, Shelf, Unknown
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.naming import parent

_BUILTIN = ("Real", "Integer", "Boolean", "String", "Clock", "StateSelect", "AssertionLevel", "ExternalObject")
_DEPTH = 8
"""How far down an ``outer`` is searched for, since a class may hold itself."""

Selector = int | str
"""A subscript, or the name of a record's field."""


@dataclass(frozen=True)
class Change:
    """A modifier on its way down to what it modifies."""

    modification: s.Modification
    scope: Scope
    """Where its names are looked up."""
    document: Document
    selectors: tuple[Selector, ...] = ()
    """What to pick from its values, for each array or record that it has passed."""
    split: int = 0
    """How many of these come from the array that it modifies directly, which ``each`` passes by."""
    of_class: bool = False
    """Whether it is written in a short class definition."""
    depth: int = 0
    """How many parentheses deep it is written."""

    def holds(self, place: Position | None) -> bool:
        """Whether the place lies in its value."""
        return self.document.holds(self.modification.value_span, place)

    def parts(self) -> Iterator[tuple[str, Change]]:
        """Its arguments, each with the name of the element that it is for."""
        for argument in self.modification.arguments:
            head, _, rest = argument.name.partition(".")
            if rest:
                argument = s.Modification(head, arguments=(replace(argument, name=rest),), span=argument.span)
            elif argument.element:
                head = argument.element.name
            kept = len(self.selectors) - self.split * argument.each
            split = 0 if argument.each else self.split
            selectors = self.selectors[:kept]
            yield head, replace(self, modification=argument, selectors=selectors, split=split, depth=self.depth + 1)


@dataclass(eq=False)
class Scope:
    """One class of those that make up an instance."""

    definition: s.Class
    document: Document
    instance: Instance
    enclosing: Scope | None
    bases: list[Scope] = field(default_factory=list)

    @cached_property
    def full_name(self) -> tuple[str, ...]:
        return (*self.enclosing.full_name, self.definition.name) if self.enclosing else ()

    @cached_property
    def own(self) -> dict[str, s.Element]:
        elements: list[s.Element] = [*self.definition.components, *self.definition.classes]
        return {element.name: element for element in elements}

    def declares(self, name: str) -> bool:
        on_disk = self.definition.kind == "package" and self.instance.shelf.find((*self.full_name, name))
        return name in self.own or bool(on_disk) or any(base.declares(name) for base in self.bases)

    def lookup(self, name: str) -> Instance:
        """What a name without subscripts stands for."""
        head, *rest = name.split(".")
        found = self._first(head) if head else self._top().instance
        for part in rest:
            found = found.member(part)
        return found

    def _top(self) -> Scope:
        return self.enclosing._top() if self.enclosing else self

    def _first(self, name: str) -> Instance:
        if self.declares(name):
            return self.instance.member(name)
        if name in self.definition.imports:
            return self._top().lookup(self.definition.imports[name].removeprefix("."))
        for package in self.definition.wildcard_imports:
            scope = self._top().lookup(package).scopes[0]
            if scope.declares(name):
                return scope.instance.member(name)
        if self.enclosing is None:
            raise Unknown
        return self.enclosing._first(name)


@dataclass(frozen=True)
class Declaration:
    element: s.Element
    scope: Scope
    document: Document
    change: Change | None = None
    """The modifier that it stands in."""

    def modifier(self, arguments: Sequence[s.Modification], *, bound: bool = False) -> Change:
        modification = s.Modification(self.element.name, arguments=tuple(arguments), span=self.element.span)
        if bound and isinstance(self.element, s.Component):
            modification.value, modification.value_span = self.element.binding, self.element.binding_span
        selectors = self.change.selectors if self.change else ()
        return Change(modification, self.scope, self.document, selectors, of_class=isinstance(self.element, s.Class))


@dataclass(eq=False)
class Instance:
    shelf: Shelf
    definition: s.Class
    document: Document
    enclosing: Scope | None
    changes: list[Change] = field(default_factory=list)
    """From outside its class; the one that wins comes first."""
    class_changes: list[Change] = field(default_factory=list)
    path: str | None = None
    owner: Instance | None = None
    declarations: list[Declaration] = field(default_factory=list)
    """The one in force, then those that it replaced."""
    subscripted: bool = False

    def __post_init__(self) -> None:
        self._scopes: list[Scope] = []
        self._inherited: dict[Scope, list[Change]] = {}
        self._members: dict[str, Instance] = {}
        self._below: dict[str, Instance] = {"": self}
        self._state = "new"
        self._type_dimensions: list[tuple[Expr, Scope]] = []

    @property
    def component(self) -> s.Component | None:
        element = self.declarations[0].element if self.declarations else None
        return element if isinstance(element, s.Component) else None

    @property
    def condition(self) -> tuple[Expr, Scope] | None:
        for declaration in self.declarations:
            if isinstance(declaration.element, s.Component) and declaration.element.condition:
                return declaration.element.condition, declaration.scope
        return None

    @property
    def scopes(self) -> list[Scope]:
        """Its class, then the classes that this inherits from."""
        if self._state == "new":
            self._state = "growing"
            try:
                self._inherit(self.definition, self.document, self.enclosing, [])
                self._state = "whole"
                self._members.clear()  # they were made before all that modifies them was known
            except Unknown:
                self._state = "unknown"
        if self._state == "unknown":
            raise Unknown
        return self._scopes

    @property
    def is_simple(self) -> bool:
        """Whether it has attributes in place of elements."""
        last = self.scopes[-1]
        return last.enclosing is None or last.definition.literals is not None

    @property
    def dimensions(self) -> list[tuple[Expr, Scope]]:
        """Those that are left to be subscripted."""
        if self.subscripted or not self.scopes:
            return []
        sized = [d for d in self.declarations if isinstance(d.element, s.Component) and d.element.dimensions]
        own = [
            (size, d.scope) for d in sized[:1] if isinstance(d.element, s.Component) for size in d.element.dimensions
        ]
        return own + self._type_dimensions

    @property
    def names(self) -> list[str]:
        """Of its components."""
        return list(dict.fromkeys(c.name for scope in self.scopes for c in scope.definition.components))

    @property
    def values(self) -> list[Change]:
        """The modifiers that give it a value; the first wins."""
        return [change for change in self.changes if change.modification.value is not None]

    def modifiers(self) -> Iterator[tuple[str, Change]]:
        """All that modify its elements or attributes, in their order of precedence."""
        inherited = [change for scope in self.scopes for change in self._inherited[scope]]
        for change in (*self.changes, *self.class_changes, *inherited):
            yield from change.parts()

    def scope_at(self, place: Position) -> Scope | None:
        """The class of its own in which the place lies."""
        around = [scope for scope in self.scopes if scope.document.holds(scope.definition.span, place)]
        return min(around, key=lambda scope: scope.definition.span[1] - scope.definition.span[0], default=None)

    def _inherit(self, definition: s.Class, document: Document, enclosing: Scope | None, by: list[Change]) -> Scope:
        if sum(scope.definition is definition for scope in self._scopes) > 64:  # a circle
            raise Unknown
        scope = Scope(definition, document, self, enclosing)
        self._scopes.append(scope)
        self._inherited[scope] = by
        short = definition.is_short
        context = enclosing if short and enclosing else scope
        for clause in definition.extends:
            if enclosing and not short and clause.name == definition.name and clause.line == definition.line:
                base = enclosing.instance.replaced(definition)
            else:
                base = _class_named(clause.name, context)
            change = Change(s.Modification("", arguments=clause.modifiers), context, document, of_class=short)
            self._type_dimensions += [(size, context) for size in clause.dimensions]
            scope.bases.append(self._inherit(base.definition, base.document, base.enclosing, [change, *base.changes]))
        return scope

    def replaced(self, definition: s.Class) -> Instance:
        """The inherited class that ``model extends Name`` builds on."""
        found = [d for d in self._history(definition.name) if isinstance(d, Declaration)]
        for new, old in pairwise(found):
            if new.element is definition and isinstance(old.element, s.Class):
                return Instance(self.shelf, old.element, old.document, old.scope)
        raise Unknown

    def element(self, subscripts: Sequence[int]) -> Instance:
        """One of an array of components."""
        key = f"[{','.join(map(str, subscripts))}]"
        if key not in self._members:
            changes = [replace(c, selectors=(*c.selectors, *subscripts), split=len(subscripts)) for c in self.changes]
            path = None if self.path is None else self.path + key
            self._members[key] = replace(self, changes=changes, path=path, subscripted=True)
        return self._members[key]

    def member(self, name: str) -> Instance:
        """The component or class of that name; for an ``outer`` one, its ``inner``."""
        if name in self._members:
            return self._members[name]
        found = self.declared(name)
        if "outer" in found.declarations[0].element.prefixes:
            found = self._inner(name)
        self._members[name] = found
        return found

    def at(self, path: str) -> Instance:
        """Of a model: the component that the flat model calls so."""
        if path not in self._below:
            name, _, rest = path.removeprefix(parent(path)).removeprefix(".").partition("[")
            try:
                owner = self.at(parent(path))
                found = self._outers.get(name) if owner is self and name not in self.names else owner.declared(name)
                if found is None or found.component is None:
                    raise Unknown(path)
            except Unknown:
                raise Unknown(path) from None
            subscripts = rest.removesuffix("]").split(",")
            self._below[path] = found.element([*map(int, subscripts)]) if all(map(str.isdigit, subscripts)) else found
        return self._below[path]

    @cached_property
    def _outers(self) -> dict[str, Instance]:
        """The first of each name. A compiler puts it at the top as an ``inner``, where there is none."""
        outers: dict[str, Instance] = {}
        pending: list[Instance] = [self]
        for holder in pending:
            for name in holder.names:
                with suppress(Unknown):
                    found = holder.declared(name)
                    if "outer" in found.declarations[0].element.prefixes:
                        outers.setdefault(name, replace(found, path=name, owner=self, changes=[]))
                    pending += [found] if found.names and (found.path or "").count(".") < _DEPTH else []
        return outers

    def _inner(self, name: str) -> Instance:
        owner = self.owner
        while owner:
            if any(name in scope.own and "inner" in scope.own[name].prefixes for scope in owner.scopes):
                return owner.declared(name)
            owner = owner.owner
        raise Unknown

    def _history(self, name: str) -> Iterator[Change | Declaration]:
        """The modifiers and declarations of an element, from the outermost inward."""
        yield from _for_element(name, [*self.changes, *self.class_changes])
        for scope in self.scopes:
            if scope.declares(name):
                yield from _for_element(name, self._inherited[scope])
            if name in scope.own:
                yield Declaration(scope.own[name], scope, scope.document)
            elif scope.definition.kind == "package" and (found := self.shelf.find((*scope.full_name, name))):
                yield Declaration(found[0], scope, found[1])

    def declared(self, name: str) -> Instance:
        history = list(self._history(name))
        declarations = [step for step in history if isinstance(step, Declaration)]
        if not declarations:
            raise Unknown
        changes = []
        for step in history:
            if isinstance(step, Change):
                changes.append(step)
                continue
            element, constraint = step.element, step.element.constraint
            # A declaration that is replaced leaves its modifiers behind only if it has no constraining class.
            if step is declarations[0] or (step is declarations[-1] and constraint is None):
                if isinstance(element, s.Component):
                    changes.append(step.modifier(element.modifiers, bound=True))
                elif element.is_short:
                    changes += [step.modifier(base.modifiers) for base in element.extends]
            changes += [step.modifier(constraint)] if constraint else []
        first = declarations[0]
        if isinstance(first.element, s.Class):
            return Instance(self.shelf, first.element, first.document, first.scope, changes, declarations=declarations)
        kind = _class_named(first.element.type, first.scope)
        path = None if self.path is None else f"{self.path}.{name}" if self.path else name
        return Instance(
            self.shelf, kind.definition, kind.document, kind.enclosing, changes, kind.changes, path, self, declarations
        )


def _for_element(name: str, changes: list[Change]) -> Iterator[Change | Declaration]:
    for change in changes:
        for head, part in change.parts():
            if head == name and part.modification.element:
                yield Declaration(part.modification.element, part.scope, part.document, part)
            elif head == name and part.modification.redeclares:  # the value ``break``
                raise Unknown
            elif head == name:
                yield part
        if change.modification.value is not None:
            whole = replace(change.modification, arguments=())
            yield replace(change, modification=whole, selectors=(*change.selectors, name), split=0)


def _class_named(name: str, scope: Scope) -> Instance:
    if name in _BUILTIN:
        return Instance(scope.instance.shelf, s.Class(name, "type"), Document(""), None)
    return scope.lookup(name)


def instantiate(shelf: Shelf, model: str) -> Instance:
    """Where we cannot follow the sources to that class, all questions about the instance raise ``Unknown``."""
    found = Instance(shelf, s.Class("", "package"), Document(""), None)
    try:
        found = found.scopes[0].lookup(model)
    except Unknown:
        found._state = "unknown"
        return found
    return Instance(shelf, found.definition, found.document, found.enclosing, [], found.changes, path="")
