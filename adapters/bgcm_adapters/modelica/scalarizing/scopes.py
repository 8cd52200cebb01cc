"""The scope of a class: its own declarations, then the constants and types that it can see."""

from __future__ import annotations

from functools import cached_property

from bgcm_adapters.modelica.parsing.expression_parser import BareIndex, ExpressionParser
from bgcm_adapters.modelica.parsing.tokens import END_OF_TEXT
from bgcm_adapters.modelica.scalarizing import builtins
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Scope, builtin_value, enumeration_value
from bgcm_adapters.modelica.scalarizing.instances import Member, Site
from bgcm_adapters.modelica.scalarizing.lookup import Node
from bgcm_adapters.modelica.scalarizing.paths import Paths
from bgcm_adapters.modelica.scalarizing.tree_values import Value
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model.expressions import Call, Number, Ref


class ClassScope(Scope):
    def __init__(self, site: Site, node: Node, members: dict[str, Member], *, constants_only: bool) -> None:
        self._site = site
        self._node = node
        self._constants_only = constants_only
        self._callees: dict[str, str | None] = {}
        self._read = site.expander.context.read
        self.members = members
        self.refs: dict[str, Ref] = {}
        """Scalar variables that need no member, or whose member is at hand."""

    @cached_property
    def _paths(self) -> Paths:
        context = self._site.expander.context
        names = list(self.members)
        if self._node is self._site.library.model and self._node.definition.repeated:
            lines = {name: context.variables[name].line for name in self.refs}
            lines |= {name: member.component.line for name, member in self.members.items()}
            names = sorted(lines, key=lines.__getitem__)
        return Paths(names, self.element)

    def element(self, name: str) -> Value | None:
        value: Value | None = self.refs.get(name)
        if value is None and (member := self.members.get(name)):
            if self._constants_only and member.variability != "constant":
                message = f"{name} is used outside {self._node.name}, but is not a constant"
                raise InputError(message, remedy="Declare it as constant.")
            value = member.value()
        if value is not None:
            self._read.add(name)
        return value

    def own(self, name: str) -> Value | None:
        head, _, rest = name.partition(".")
        if rest and head in self.members and name not in self.members and name not in self.refs:
            return v.field(self.element(head) or v.Struct("", {}), rest)
        return self.element(name) or self._paths.value(name)

    def value(self, name: str) -> Value | None:
        value = self.element(name) or builtin_value(name)
        if value is not None:
            return value
        found = self._node.find(name)
        if found and found[0].definition.literals is not None and name not in self._paths:
            return enumeration_value(self._site.library.name(found[0]), found[0].definition.literals, found[1])
        if (value := self.own(name)) is not None:
            return value
        if found and found[1] and found[0] is not self._node:
            outer = self._site.scope_of(found[0])
            return outer.own(found[1]) if isinstance(outer, ClassScope) else None
        head, _, literal = name.rpartition(".")
        alias = self._node.find_class(head) if head else None
        if alias and alias.definition.kind == "type":
            enumeration = self._site.library.type(head, self._node).name
            return enumeration_value(enumeration, self._site.library.enumerations.get(enumeration, ()), literal)
        return self._with_subscripts(name) if "[" in name and not self._site.typed else None

    def _with_subscripts(self, name: str) -> Value | None:
        """A name that selects from an array, such as ``'x[1:2]'`` or the row ``'T[1]'``."""
        try:
            parser = ExpressionParser(name)
            reference = parser.reference_or_call()
            parser.expect(END_OF_TEXT)
        except InputError:
            return None
        return None if type(reference) is Ref else self._site.expander.expand(reference, self)

    def callee(self, name: str) -> str | None:
        if name not in self._callees:
            self._callees[name] = self._site.library.callee(name, self._node)
        return self._callees[name]

    def selected_output(self, expr: BareIndex) -> int | None:
        match expr:
            case BareIndex(Call(name), (Number(int(position)),)) if position > 0 and not self._site.typed:
                node = self._node.find_class(name)
                components = node.definition.components if node else []
                if sum(component.causality == "output" for component in components) > 1:
                    return position - 1
        return None

    def missing(self, kind: str, name: str) -> InputError:
        library, node = self._site.library, self._node
        head = name.lstrip(".").partition(".")[0]
        known = [*self.members, *self.refs, "time"]
        if name in builtins.NEED_A_COMPILER or head == "Connections":
            return library.needs_front_end(f"uses {name}")
        if kind == "function":
            known = [
                *sorted(builtins.NAMES),
                *[inner for outer in node.enclosing() for inner in outer.children],
            ]
        elif (found := node.find(head)) and not found[1]:
            known = [f"{head}.{inner}" for inner in found[0].definition.literals or sorted(found[0].component_names)]
        error = unknown_name(kind, name, known)
        is_local = head in self.members or head in self._paths or node.find(head) is not None
        is_imported = any(head in outer.definition.imports for outer in node.enclosing())
        could_be_elsewhere = kind == "function" or "." in name or is_imported or node.sees_other_files()
        if self._site.typed and could_be_elsewhere and not (is_local and self._is_closed(head)):
            hint = f" ({error.remedy.rstrip('.')})" if error.remedy.startswith("Nearest") and "." not in name else ""
            return library.needs_front_end(f"uses {name}, which the file does not define{hint}")
        return error

    def _is_closed(self, head: str) -> bool:
        """Whether the file shows all that lies under a name."""
        found = self._node.find_class(head)
        return found is None or not any(n.definition.extends for n in (found, *found.descendants()))
