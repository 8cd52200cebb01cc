"""What the sources say of each component: its classes, and their equations, with file, line and text.

Nothing is evaluated. So a component is there whatever its condition, and loops and ``if`` clauses stay as written.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from bgcm_adapters.compiling.libraries import Sources
from bgcm_adapters.instantiation.documents import Document, Name, Shelf, Unknown
from bgcm_adapters.instantiation.instances import Change, Instance, Scope, instantiate
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.scanning import unquoted
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Span

_TEXT = re.compile(r"[:=\s]*+(.*?)\s*(?:\bannotation\s*\([^;]*)?;?", re.DOTALL)


@dataclass(frozen=True)
class Excerpt:
    syntax: s.Clause | s.Element | Expr
    file: str
    line: int
    text: str
    """As written, without the closing annotation and semicolon."""


@dataclass(frozen=True)
class ClassSource:
    name: str
    """In full, by where it is defined."""
    file: str
    line: int
    equations: tuple[Excerpt, ...]
    """Its own clauses and algorithm sections, in their order."""
    initial_equations: tuple[Excerpt, ...]
    connects: tuple[Excerpt, ...]
    """Also those inside loops and ``if`` clauses."""


@dataclass(frozen=True)
class Component:
    classes: tuple[ClassSource, ...]
    """Its class after all redeclarations, then those that this inherits from. Built-in types are left out."""
    members: tuple[str, ...]
    """The names of the components inside it, with the inherited ones."""
    declaration: Excerpt | None
    """The one in force. The model itself has none."""
    attributes: Mapping[str, Excerpt]
    """The values that win for its ``start``, ``fixed`` and the like."""
    binding: Excerpt | None
    """The value that wins among its modifiers. It may be that of a whole array or record around it."""


class Components:
    """Those of one model. Files are read as they are needed."""

    def __init__(self, sources: Sources) -> None:
        self._model = instantiated(sources)

    def at(self, path: str) -> Component | None:
        """By its name in the flat model, such as ``pipe[2].wall``, where the subscripts may be left out.

        The model's own is empty. None where the sources have no such component, or we cannot follow them.
        """
        try:
            with deep_recursion(""):
                found = self._model.at(path)
                classes = tuple(_class_source(scope) for scope in found.scopes if scope.enclosing)
        except (Unknown, InputError):
            return None
        declaration = next((_excerpt(d.element, d.document, d.element.span) for d in found.declarations), None)
        modifiers = reversed(list(found.modifiers())) if found.is_simple else ()
        attributes = {name: value for name, change in modifiers if (value := _value(change))}
        return Component(classes, tuple(found.names), declaration, attributes, next(map(_value, found.values), None))


def instantiated(sources: Sources) -> Instance:
    loose = [Document(unit.text, str(unit.path)) for unit in sources.units if unit.path.is_file()]
    with deep_recursion(""):
        return instantiate(Shelf(loose, partial(_stored, sources)), unquoted(sources.model))


def _stored(sources: Sources, name: Name) -> Document | None:
    """The file of a package on disk that has this class at its top."""
    for unit in sources.files_for(name):
        if (len(name) == 1 or unit.label[0] == name[-1]) and unit.within == name[:-1] and name[-1] in unit.names:
            return Document(unit.text, str(unit.main_file))
    return None


def _class_source(scope: Scope) -> ClassSource:
    def excerpts(clauses: Iterable[s.Clause]) -> tuple[Excerpt, ...]:
        return tuple(_excerpt(clause, scope.document, clause.span) for clause in clauses)

    own = scope.definition
    groups = map(excerpts, (own.equations, own.initial_equations, s.connects(own.equations)))
    return ClassSource(".".join(scope.full_name), scope.document.file, own.line, *groups)


def _value(change: Change) -> Excerpt | None:
    given = change.modification
    return None if given.value is None else _excerpt(given.value, change.document, given.value_span)


def _excerpt(syntax: s.Clause | s.Element | Expr, document: Document, span: Span) -> Excerpt:
    match = _TEXT.fullmatch(document.code, *span)
    assert match is not None
    return Excerpt(syntax, document.file, document.line(match.start(1)), document.text[slice(*match.span(1))])
