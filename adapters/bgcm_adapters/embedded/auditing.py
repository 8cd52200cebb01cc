"""Holding rumoca's flat data against our own reading of the sources.

rumoca loses some modifiers and redeclarations without a word, and looks up some names in the wrong class. The
result would be a sound model in which a parameter seems to have no effect. So each component must have the class
that the sources give it, and each value must come from the modifier that wins. A value that shaped nothing is put
right; every other difference is refused.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property

from bgcm_adapters.embedded.bindings import NUMERIC_ATTRIBUTES, Bindings
from bgcm_adapters.embedded.connections import Connections
from bgcm_adapters.embedded.handed_down import sections
from bgcm_adapters.embedded.nodes import Node, names_read
from bgcm_adapters.embedded.references import References
from bgcm_adapters.embedded.source_values import Values, is_constant
from bgcm_adapters.embedded.spans import SourceTexts
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.scanning import unquoted
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Call, Ref
from bgcm_modelica.model.naming import parent

_ATTRIBUTES = (*NUMERIC_ATTRIBUTES, "fixed", "quantity", "unit", "displayUnit", "stateSelect", "unbounded")


def audit(flat: Node, model: Instance, sources: SourceTexts, evaluated: Mapping[str, float | None]) -> list[str]:
    """Correct the flat data, or refuse them. Gives the variables and connections that could not be checked.

    ``evaluated`` has rumoca's values of the parameters that may have shaped the model.
    """
    auditor = _Audit(flat, sources, evaluated)
    with suppress(Unknown):
        auditor.run(model)
    return auditor.unchecked()


class _Audit:
    def __init__(self, flat: Node, sources: SourceTexts, evaluated: Mapping[str, float | None]) -> None:
        self._flat = flat
        self._variables = {unquoted(name): variable for name, variable in flat["variables"].items()}
        self._values = Values(self._variables)
        self._connections = Connections(flat, self._variables, evaluated)
        self._parts: dict[str, set[str]] = {}
        for name in self._variables:
            while name:
                self._parts.setdefault(parent(name), set()).add(name)
                name = parent(name)
        self._references = References(flat, self._variables, self._parts, self._values, sources)
        self._bindings = Bindings(self._values, self._references, evaluated)
        self._sections = [([*map(unquoted, owners)], data) for owners, data in sections(flat)]
        self._starts: dict[tuple[str, int], set[int]] = {}
        for owners, data in self._sections:
            if span := data.get("span"):
                self._starts.setdefault((owners[0], span["source"]), set()).add(span["start"])
        self._components: dict[str, Instance] = {}
        self._checked: set[str] = set()

    def run(self, model: Instance) -> None:
        pending = [model]
        for instance in pending:
            try:
                pending += self._component(instance)
            except Unknown:
                self._connections.complete = False
        for owners, data in self._sections:
            self._section(owners, data)
        self._connections.check_for_others()

    def unchecked(self) -> list[str]:
        return [*(name for name in self._variables if name not in self._checked), *self._connections.unchecked]

    def _section(self, owners: list[str], data: Node) -> None:
        """An equation or algorithm must be written in a class of one of the components that may hold it."""
        if not data.get("span") or not all(owner in self._components for owner in owners):
            return
        scopes = [scope for owner in owners if (scope := self._components[owner].scope_at(data["span"]))]
        if not scopes and owners[0]:
            raise _wrong_class(self._components[owners[0]])
        if len(scopes) == 1:
            self._references.correct(data, scopes[0], scopes[0].document, scopes[0].definition.span)

    def _check_present(self, scope: Scope) -> None:
        """The equations for scalars in a class of a component must all be there."""
        starts = self._starts.get((scope.instance.path or "", scope.document.number), set())
        for clause in (*scope.definition.equations, *scope.definition.initial_equations):
            if isinstance(clause, s.Equality):
                left = clause.lhs.args[0] if isinstance(clause.lhs, Call) and clause.lhs.name == "der" else clause.lhs
                with suppress(Unknown):
                    path = self._values.instance(left, scope, {}).path if isinstance(left, Ref) else None
                    scalar = path in self._variables and not self._variables[path]["dims"]
                    if scalar and starts.isdisjoint(range(*clause.span)):
                        message = "it leaves out this equation, as it does where it ignores a redeclaration"
                        raise scope.document.error(message, clause.span[0])

    def _component(self, instance: Instance) -> list[Instance]:
        """Check one component, and give those inside it."""
        path = instance.path or ""
        _check_modifiers(instance)
        if instance.is_simple:
            self._variable(instance)
            return []
        if path in self._variables:  # an external object
            self._checked.add(path)
            return []
        if any("expandable" in scope.definition.prefixes for scope in instance.scopes):
            return []
        self._components[path] = instance
        for scope in instance.scopes:
            self._connections.check(scope.definition.equations, scope, {})
        present: dict[str, set[str]] = {}
        for part in self._parts.get(path, ()):
            present.setdefault(part.removeprefix(f"{path}." if path else "").partition("[")[0], set()).add(part)
        # The top level may have gained the inner of an outer that had none.
        if path and present.keys() - {name.partition("[")[0] for name in instance.names}:
            raise _wrong_class(instance)
        for scope in instance.scopes:
            self._check_present(scope)
        found = []
        for name in instance.names:
            try:
                found += self._members(instance, name, present.get(name, set()))
            except Unknown:
                self._connections.complete = False
        return found

    def _members(self, owner: Instance, name: str, present: set[str]) -> list[Instance]:
        """The component of that name, or its elements, given the paths that the flat model has for it."""
        member = owner.declared(name)
        prefixes = member.declarations[0].element.prefixes
        if "outer" in prefixes:
            if "inner" in prefixes:
                raise Unknown
            self._drop_unread(present)
            return []
        if member.condition:
            try:
                if not self._values.value(*member.condition, {}):
                    if present:
                        raise _refusal(member, f"it keeps {member.path}, whose condition is false")
                    return []
            except Unknown:
                if not present:
                    raise
        if not member.dimensions or member.is_simple:
            return [member]
        if present == {member.path}:
            raise Unknown
        given = sorted(tuple(map(int, part[:-1].rpartition("[")[2].split(","))) for part in present)
        with suppress(Unknown):
            wanted = self._values.elements(member)
            if given and given != wanted:
                raise _refusal(member, f"it gives {member.path} {len(given)} elements in place of {len(wanted)}")
            given = wanted
        return list(map(member.element, given))

    def _drop_unread(self, names: Collection[str]) -> None:
        """rumoca may keep an ``outer`` variable beside the ``inner`` one that the equations read."""
        for name in names:
            if name in self._variables and name not in self._read:
                del self._flat["variables"][self._variables.pop(name)["name"]]

    @cached_property
    def _read(self) -> set[str]:
        return set(map(unquoted, names_read(self._flat)))

    def _variable(self, instance: Instance) -> None:
        path, variable = instance.path or "", self._variables.get(instance.path or "")
        if variable is None:
            # rumoca keeps no parameter that selects states.
            if not (
                is_constant(instance) or instance.dimensions or instance.scopes[-1].definition.name == "StateSelect"
            ):
                raise _refusal(instance, f"it leaves out {path}, as it does where it ignores a redeclaration")
            return
        declared = instance.component and instance.component.variability
        known = any(d.document.holds(d.element.span, variable["source_span"]) for d in instance.declarations)
        if not known or (declared == "parameter" and not {"Parameter", "Constant"} & {*variable["variability"]}):
            raise _wrong_class(instance.owner if instance.owner and not known else instance)
        if len(variable["dims"]) > len(instance.dimensions):
            hint = "list the values in the modifier, as in {1, 2, 3}"
            raise _refusal(instance, f"it does not split the array that is handed to {path}; {hint}")
        with suppress(Unknown):
            if (sizes := self._values.sizes(instance)) != variable["dims"]:
                raise _refusal(instance, f"it gives {path} the size {variable['dims']} in place of {sizes}")
        self._bindings.correct(instance, variable)
        self._checked.add(path)


def _check_modifiers(instance: Instance) -> None:
    path = instance.path or "the model"
    for scope in instance.scopes:
        for modifier in [modifier for base in scope.definition.extends for modifier in base.modifiers]:
            if scope.document.code.startswith("break", modifier.span[0]) and modifier.redeclares:
                raise scope.document.error("bgcm does not take break through it", modifier.span[0])
    for name, change in instance.modifiers():
        modifier = change.modification
        given = [part.name for part in modifier.arguments if part.value is not None]
        if modifier.redeclares and modifier.name:
            raise change.document.error("it ignores break as a value", modifier.span[0])
        # It may show in nothing but the branches that the package's constants select.
        if change.depth > 1 and isinstance(modifier.element, s.Class) and modifier.element.kind == "package":
            message = f"it ignores the redeclaration of {name} so far down; hand the package on level by level"
            raise change.document.error(message, modifier.span[0])
        if name not in _ATTRIBUTES if instance.is_simple else not instance.scopes[0].declares(name):
            raise change.document.error(f"{path} has nothing named {name} to modify", modifier.span[0])
        if twice := [part for part in given if given.count(part) > 1]:
            raise change.document.error(f"{name}.{twice[0]} is modified twice", modifier.span[0])


def _refusal(instance: Instance, message: str) -> InputError:
    for declaration in instance.declarations:
        return declaration.document.error(message, declaration.element.span[0])
    return InputError(message)


def _wrong_class(instance: Instance) -> InputError:
    name = instance.path or "the model"
    return _refusal(instance, f"it gives {name} another class than the source does, so it ignores a redeclaration")
