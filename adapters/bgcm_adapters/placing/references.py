"""What an expression of the sources reads, and is worth, in a model that is already flat."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.instantiation.values import Iterators, Values
from bgcm_adapters.placing.flat_names import FlatNames, Subscript
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import fold
from bgcm_modelica.model.flat import FlatModel

DER = "der()"
"""Counts as a name that an expression reads, since no compiler adds a derivative."""


class References(Values):
    """The compiler's values and sizes come before those of the sources, which a setting may have overridden."""

    def __init__(self, model: FlatModel) -> None:
        super().__init__()
        self.names = FlatNames(model.variables)
        self._variables = model.variables

    def of(self, instance: Instance) -> Any:
        path = instance.path or ""
        if (variable := self._variables.get(path)) and variable.is_parameter:
            if not variable.fixed:
                raise Unknown
            match variable.value:
                case e.Number(value) | e.Boolean(value) | e.EnumLiteral(index=value):
                    return value
        elif instance not in self._known and path in self.names.elements and len(self.sizes(instance)) == 1:
            self._known[instance] = None
            self._known[instance] = [self.of(instance.element(at)) for at in self.elements(instance)]
        return super().of(instance)

    def is_set_initially(self, instance: Instance) -> bool:
        """Whether it is a parameter with ``fixed = false``, whose start value or binding is only a guess."""
        variable = self._variables.get(instance.path or "")
        return bool(variable and variable.is_parameter and not variable.fixed)

    def value(self, expression: e.Expr, scope: Scope, iterators: Iterators) -> Any:
        """An iterator whose range is not known has the value None."""
        if (found := super().value(expression, scope, iterators)) is None:
            raise Unknown
        return found

    def sizes(self, instance: Instance) -> list[int]:
        last = next(reversed(self.names.elements.get(instance.path or "", {})), None)
        return list(map(int, last)) if last and all(map(str.isdigit, last)) else super().sizes(instance)

    def known(self, expression: e.Expr, scope: Scope, iterators: Iterators) -> Any:
        """Its value, or None."""
        with suppress(Unknown):
            return self.value(expression, scope, iterators)
        match expression:
            case e.Binary("==" | "<>" as operator, left, e.String(text)):
                variables = [self._variables.get(node) for node in self.nodes(left, scope, iterators)]
                values = [variable.binding for variable in variables if variable and variable.is_parameter]
                if len(values) == 1 and isinstance(values[0], e.String):
                    return (values[0].value == text) == (operator == "==")
            case e.Binary("and" | "or" as operator, left, right):
                decisive = operator == "or"
                return decisive if any(self.known(s, scope, iterators) is decisive for s in (left, right)) else None
        return None

    def with_elements_picked(self, flat: e.Expr) -> e.Expr:
        """rumoca leaves a subscript such as ``n - 1`` as it is, so that the equation seems to read the whole array."""
        return self._picked(flat) if any(type(node) is e.Index for node in e.walk(flat)) else flat

    def _picked(self, flat: e.Expr) -> e.Expr:
        flat = e.map_children(flat, self._picked)
        while isinstance(flat, e.Index) and isinstance(flat.base, e.Array):
            position = self._folded(flat.subscripts[0])
            if not (isinstance(position, e.Number) and 1 <= position.value <= len(flat.base.items)):
                break
            item = flat.base.items[int(position.value) - 1]
            flat = e.Index(item, flat.subscripts[1:]) if flat.subscripts[1:] else item
        return flat

    def _folded(self, flat: e.Expr) -> e.Expr:
        variable = self._variables.get(flat.name) if isinstance(flat, e.Ref) else None
        if variable and variable.is_parameter and variable.binding:
            return self._folded(variable.binding)
        return fold(e.map_children(flat, self._folded))

    def reads(self, expression: e.Expr, scope: Scope, iterators: Iterators) -> set[str]:
        """The nodes of all that it may read."""
        found: set[str] = set()
        pending = [(expression, iterators)]
        for part, bound in pending:
            match part:
                case e.Ref("time"):
                    found.add("time")
                case e.Comprehension(body, loops):
                    pending += [(body, {**bound, **dict.fromkeys(name for name, _ in loops)})]
                    pending += [(values, bound) for _, values in loops]
                    continue
                case e.Call("der"):
                    found.add(DER)
                case e.Call("size" | "ndims" | "cardinality"):
                    continue
                case e.Ref() | e.Index() | e.Field():
                    found.update(self.nodes(part, scope, bound))
                    while isinstance(part, e.Index | e.Field):
                        pending += [(subscript, bound) for subscript in getattr(part, "subscripts", ())]
                        part = part.base
                    pending += [] if isinstance(part, e.Ref) else [(part, bound)]
                    continue
            pending += [(child, bound) for child in e.children(part)]
        return found

    def nodes(self, reference: e.Expr, scope: Scope, iterators: Iterators) -> list[str]:
        """What a reference names; nothing for a constant, for a component that is absent, or for no reference."""
        match reference:
            case e.Ref(name) if name not in iterators:
                if scope.declares(name):  # a quoted name may hold dots
                    return self._declared(name, scope)
                head, *rest = name.split(".")
                found = self._declared(head, scope) if scope.declares(head) else []
            case e.Field(base, name):
                found, rest = self.nodes(base, scope, iterators), name.split(".")
            case e.Index(base, subscripts):
                found = []
                for array in self.nodes(base, scope, iterators):
                    last = next(reversed(self.names.elements.get(array, {})), ())
                    ends = [int(label) if label.isdigit() else None for label in last]
                    pairs = zip(subscripts, ends, strict=False)
                    picks = [self._subscript(s, scope, {**iterators, "end": end}) for s, end in pairs]
                    found += self.names.picked(array, picks)
                return found
            case _:
                return []
        for member in rest:
            found = self.names.members(found, member)
        return found

    def _declared(self, name: str, scope: Scope) -> list[str]:
        holder = scope.instance.path
        if holder is None:
            return []
        try:
            path = scope.instance.member(name).path
        except Unknown:
            # The compiler puts a missing inner at the top. Otherwise it is only the class that we cannot follow.
            return self.names.members([holder], name) or self.names.members([""], name)
        return [path] if path and path in self.names.children else []

    def _subscript(self, subscript: e.Expr, scope: Scope, iterators: Iterators) -> Subscript:
        value = self.known(subscript, scope, iterators)
        positions = value if isinstance(value, list) else [value]
        return positions if all(type(position) is int for position in positions) else None
