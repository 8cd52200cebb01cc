"""Edits the declarations that a person typed, so that they say what a changed model says."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from bgcm_adapters.modelica.parsing.syntax import Component
from bgcm_adapters.modelica.scalarizing.arrays import nested
from bgcm_adapters.modelica.writing.accessors import Accessors
from bgcm_adapters.modelica.writing.names import Names, is_plain, quoted
from bgcm_adapters.modelica.writing.splicing import Splices, UnsafeEdit
from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_adapters.modelica.writing.variable_lines import attributes_of, prefix_of
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Declaration
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.model.naming import head_of

_DEFAULTS = {
    ("fixed", "Real"): e.FALSE,
    ("fixed", "Integer"): e.FALSE,
    ("fixed", "Boolean"): e.FALSE,
    ("start", "Real"): e.ZERO,
    ("start", "Integer"): e.ZERO,
    ("start", "Boolean"): e.FALSE,
}


class SourcePrinter(StandardPrinter):
    """Spells names as the class does, where arrays and records are still whole."""

    def __init__(self, model: FlatModel, text: str, components: Sequence[Component]) -> None:
        super().__init__(model, Names(model, ""), Accessors(model))
        self._spellings = {c.name: quoted(c.name) if text[c.own_span[0]] == "'" else c.name for c in components}

    def component(self, name: str) -> str | None:
        """The component that holds a variable; None for one that is new."""
        head = name if name in self._spellings else head_of(name)
        return head if head in self._spellings else None

    def variable(self, name: str) -> str:
        head = self.component(name)
        return super().variable(name) if head is None else self._spellings[head] + name[len(head) :]

    def member(self, name: str) -> str:
        return name if is_plain(name) else quoted(name)

    def definition(self, name: str) -> str:
        if name in self.accessors.functions:
            raise UnsafeEdit
        return ".".join(map(self.member, name.split("."))) if self.is_defined(name) else name


class TypedDeclarations:
    def __init__(self, splices: Splices, printer: SourcePrinter) -> None:
        self._splices, self._printer = splices, printer

    def rebind(self, component: Component, values: Mapping[str, e.Expr | None]) -> None:
        """``values`` are those of its scalars, by name: all of them, or none."""
        start, end = component.binding_span
        if all(value is None for value in values.values()):
            self._splices.replace((len(self._splices.text[:start].rstrip(" ")), end), "")
        else:
            self._splices.replace((start, end), f"{' ' * (start == end)}= {self._whole(component, values)}")

    def modify(self, component: Component, old: Sequence[Variable], new: Sequence[Variable]) -> None:
        """Rewrite the modifiers that differ."""
        model, text = self._printer.model, self._splices.text
        before, after = ([attributes_of(variable, model) for variable in side] for side in (old, new))
        entries = {}
        for key in dict.fromkeys(key for attributes in (*before, *after) for key in attributes):
            if any(a.get(key) != b.get(key) for a, b in zip(before, after, strict=True)):
                given = {v.name: own.get(key) for v, own in zip(new, after, strict=True)}
                entries[key] = self._modifier(component, key, given, new[0].type)
        present = {modifier.name: modifier.span for modifier in component.modifiers}
        if all(entries.values()) and present:
            for key in entries.keys() & present.keys():
                self._splices.replace(present[key], entries[key])
            end = component.modifiers[-1].span[1]
            self._splices.replace((end, end), "".join(f", {entries[k]}" for k in entries if k not in present))
        elif entries:
            kept = [entry for entry in ({k: text[a:b] for k, (a, b) in present.items()} | entries).values() if entry]
            self._splices.replace(component.modifiers_span, f"({', '.join(kept)})" if kept else "")

    def change_prefixes(self, clause: Sequence[Component], scalars: Mapping[str, Sequence[Variable]]) -> None:
        """``parameter Real a, b;`` is split where the two are no longer of one kind."""
        text, first = self._splices.text, clause[0]
        previous = None
        for position, component in enumerate(clause):
            prefixes = {prefix_of(variable) for variable in scalars[component.name]}
            if len(prefixes) != 1:
                raise UnsafeEdit
            prefix = prefixes.pop()
            if not position:
                self._splices.replace((first.span[0], first.type_span[0]), prefix)
            elif prefix != previous:
                gap = (clause[position - 1].own_span[1], component.own_span[0])
                indentation = self._splices.indentation(first.span[0])
                self._splices.replace(gap, f";\n{indentation}{prefix}{text[slice(*first.type_span)]} ")
            previous = prefix

    def _modifier(self, component: Component, key: str, given: Mapping[str, e.Expr | None], type_name: str) -> str:
        if all(value is None for value in given.values()):
            return ""
        values = {name: value or _DEFAULTS.get((key, type_name)) for name, value in given.items()}
        first, *others = values.values()
        if others and first and all(value == first for value in others):
            return f"each {key} = {self._printer.text(first)}"
        return f"{key} = {self._whole(component, values)}"

    def _whole(self, component: Component, values: Mapping[str, e.Expr | None]) -> str:
        """One expression for a scalar or an array."""
        places, items = [], []
        for name, value in values.items():
            subscripts = re.fullmatch(r"(?:\[([^\]]*)\])?", name[len(component.name) :])
            if value is None or subscripts is None:
                raise UnsafeEdit
            items.append(self._printer.typed(value, Declaration(name, self._printer.model.variables[name].type)))
            places.append(subscripts[1].split(",") if subscripts[1] else [])
        shape = tuple([len(set(axis)) for axis in zip(*places, strict=True)])
        return self._printer.text(nested(shape, items))
