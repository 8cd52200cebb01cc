"""The texts that rumoca is given, parsed by our own parser, each only when a class in it is needed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

from bgcm_adapters.compiling import scanning
from bgcm_adapters.compiling.units import PACKAGE_FILE
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_modelica.errors import InputError

Element = s.Component | s.Class

_CONSTRAINT = re.compile(r"'(?:[^'\\]|\\.)++'|[()]|\bconstrainedby\b")
_WITHIN = re.compile(r"\s*within\s+([\w.]+)\s*;")


class Unknown(Exception):
    """Our reading of the sources stops here, so the compiler's result stands."""


@dataclass(eq=False)
class Document:
    text: str
    file: str = ""
    number: int = 0
    """What rumoca's spans call it."""
    _elements: dict[int, Element] = field(default_factory=dict, init=False)

    @cached_property
    def code(self) -> str:
        return scanning.code_of(self.text)

    @cached_property
    def classes(self) -> list[s.Class]:
        try:
            return parse(self.text).classes
        except InputError:
            return []

    def holds(self, span: tuple[int, int], place: Mapping[str, int] | None) -> bool:
        """Whether one of rumoca's spans starts in that stretch of this text."""
        return place is not None and place["source"] == self.number and span[0] <= place["start"] < span[1]

    def error(self, message: str, offset: int) -> InputError:
        """With its position as rumoca would write it."""
        line, column = self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)
        return InputError(f"{message} [{self.file}:{line}:{column}]")

    def redeclared(self, modification: s.Modification) -> Element:
        start, end = modification.span
        return self._element(re.sub(r"\A(redeclare\s+)?each\b", r"\1    ", self.code[start:end]), start)

    def constraint(self, element: Element) -> tuple[s.Modification, ...] | None:
        """The modifiers of its ``constrainedby`` clause, if it has one."""
        start, end = element.span
        if "replaceable" not in element.prefixes:
            return None
        depth = 0
        body_end = element.end_name_span[1] if isinstance(element, s.Class) else 0
        for match in _CONSTRAINT.finditer(self.code, max(start, body_end), end):
            depth += (match[0] == "(") - (match[0] == ")")
            if match[0] == "constrainedby" and depth == 0:
                short = self._element(
                    "model C =".ljust(len(match[0])) + self.code[match.end() : end - 1], match.start()
                )
                return short.extends[0].modifiers if isinstance(short, s.Class) else None
        return None

    def _element(self, code: str, start: int) -> Element:
        """The parser passes over these parts, so they are parsed alone, at their own offsets."""
        if start not in self._elements:
            try:
                (holder,) = parse(f"{'model H'.ljust(start)}{code}; end H;").classes
            except InputError:
                raise Unknown from None
            self._elements[start] = holder.components[0] if holder.components else holder.classes[0]
        return self._elements[start]


class Shelf:
    """The classes at the top of all files, by their full names."""

    def __init__(self, files: list[tuple[int, str, str]]) -> None:
        self._files: dict[tuple[str, ...], tuple[int, str, str]] = {}
        self._documents: dict[int, Document] = {}
        for number, file, text in files:
            path, head = PurePath(file), _WITHIN.match(text)
            if head and path.suffix == ".mo":
                name = path.parent.name if path.name == PACKAGE_FILE else path.stem
                names = [(*head[1].split("."), name)]
            else:
                code = scanning.code_of(text)
                names = [(*scanning.within(code), *c.parts) for c in scanning.classes(code) if len(c.parts) == 1]
            self._files |= {tuple(map(scanning.unquoted, name)): (number, file, text) for name in names}
        self._packages = {name[:end] for name in self._files for end in range(len(name))}

    def find(self, name: tuple[str, ...]) -> tuple[s.Class, Document] | None:
        if name not in self._files:
            # A "within" clause may name a package that is not there.
            return (
                (s.Class(name[-1], "package", end_name_span=(0, 1)), Document("")) if name in self._packages else None
            )
        number, file, text = self._files[name]
        if number not in self._documents:  # spans count bytes
            self._documents[number] = Document(text.encode().decode("latin-1"), file, number)
        document = self._documents[number]
        for found in document.classes:
            if found.name == name[-1]:
                return found, document
        raise Unknown
