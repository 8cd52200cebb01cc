"""Restores the definitions that the plain output of ``instantiateModel`` only hints at.

It prints a record as its constructor, an external class as two functions, an enumeration as a list of literals
without a name, and no annotations.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.expression_parser import spelled
from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS
from bgcm_modelica.model.expressions import Index, Ref
from bgcm_modelica.model.naming import head_of

_RECORD = "Automatically generated record constructor"
_METHODS = ("constructor", "destructor")
Literals = tuple[str, ...]


def restore_definitions(source: s.Source) -> list[s.Class]:
    """The file's classes, as Base Modelica would have defined them."""
    names = {found.name for found in source.classes}
    classes: list[s.Class] = []
    objects: dict[str, s.Class] = {}
    for found in source.classes:
        owner, _, method = found.name.rpartition(".")
        if found.kind != "function":
            classes.append(replace(found, components=[_element(component) for component in found.components]))
        elif found.description.startswith(_RECORD):
            fields = [replace(c, causality="") for c in found.components if c.causality != "output"]
            classes.append(s.Class(found.name, "record", fields, line=found.line))
        elif method in _METHODS and all(f"{owner}.{other}" in names for other in _METHODS):
            holder = objects.setdefault(owner, s.Class(owner, "class", extends=[s.Extends("ExternalObject")]))
            holder.classes.append(replace(found, name=method))
        elif derivative := _derivative(found.name, names):
            classes.append(replace(found, annotation=(s.Modification("derivative", Ref(derivative)),)))
        else:
            classes.append(found)
    _name_results(classes, {*source.passed, *source.names})
    classes += objects.values()
    repeats = [
        line
        for found in classes
        for line in (*found.repeated, *found.equations, *found.initial_equations)
        if type(line) is s.Repeat
    ]
    declared = {line.names[0] for found in classes for line in found.repeated}
    references = {name for line in repeats for name in line.names}.union(source.names) - declared
    return [*classes, *_enumerations(classes, sorted(references), declared)]


def _element(component: s.Component) -> s.Component:
    """What looks like the size of an array is the subscript of an element."""
    count = len(component.dimensions) - component.type_rank
    name = spelled(Index(Ref(component.name), component.dimensions[:count])) if count else None
    return replace(component, name=name, dimensions=component.dimensions[count:]) if name else component


def _name_results(classes: list[s.Class], passed: Collection[str]) -> None:
    """A function fits an input only if their outputs have the same name, so those that are passed tell it."""
    given = [found for found in classes if found.kind == "function" and found.name in passed]
    for signature in [inner for found in classes for inner in found.classes]:
        for result in [c for c in signature.components if c.name == s.UNNAMED_RESULT]:
            fitting = [found for found in given if set(_names(signature, "input")) <= set(_names(found, "input"))]
            result.name = next((name for found in fitting for name in _names(found, "output")), result.name)


def _names(function: s.Class, causality: str) -> list[str]:
    return [component.name for component in function.components if component.causality == causality]


def _derivative(name: str, names: Collection[str]) -> str:
    """The annotation is not printed, but the function that it names is, and by custom has one of these names."""
    package, dot, last = name.rpartition(".")
    numbered = re.fullmatch(r"(.*_der)(\d?)", last)
    guesses = [f"{last}_der", f"der_{last}", f"{last}_d"]
    guesses += [f"{numbered[1]}{int(numbered[2] or 1) + 1}"] if numbered else []
    return next((package + dot + guess for guess in guesses if package + dot + guess in names), "")


def _components(classes: list[s.Class]) -> Iterator[s.Component]:
    for found in classes:
        yield from found.components
        yield from _components(found.classes)


def _enumerations(classes: list[s.Class], references: list[str], repeated: set[str]) -> list[s.Class]:
    """Names for the enumerations, from the literals that the text refers to. Gives the components their types."""
    components = list(_components(classes))
    heads = {head_of(name) for name in repeated.union([component.name for component in components])}
    used: dict[str, list[str]] = defaultdict(list)
    for reference in references:
        owner, _, literal = reference.rpartition(".")
        if owner and head_of(reference) not in heads and owner not in BUILTIN_ENUMERATIONS:
            used[owner].append(literal)
    listed = list(dict.fromkeys(component.literals for component in components if component.literals))
    named: dict[str, Literals] = {}
    for component in components:
        for value in (component.binding, *[modifier.value for modifier in component.modifiers]):
            owner = value.name.rpartition(".")[0] if type(value) is Ref else ""
            if owner in used and set(used[owner]) <= set(component.literals):
                named.setdefault(owner, component.literals)
    is_compiled = any("." in found.name for found in classes) or any("." in c.name for c in components)
    for owner, literals in used.items():
        fitting = [candidate for candidate in listed if set(literals) <= set(candidate)]
        if owner not in named and (fitting or is_compiled):
            named[owner] = min(fitting, key=lambda c: (c in named.values(), len(c)), default=tuple(literals))
    types = {literals: name for name, literals in (*reversed(named.items()), *BUILTIN_ENUMERATIONS.items())}
    for component in components:
        if component.literals:
            if component.literals not in types:
                types[component.literals] = f"Enumeration{len(named) + 1}"
                named[types[component.literals]] = component.literals
            component.type = types[component.literals]
    return [s.Class(name, "type", literals=literals) for name, literals in named.items()]
