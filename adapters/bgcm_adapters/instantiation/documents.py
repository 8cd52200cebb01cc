"""Source files by the classes that they define, each parsed only when a class in it is needed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath

from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.source_files import PACKAGE_FILE
from bgcm_modelica.errors import InputError

Name = tuple[str, ...]
Position = Mapping[str, int]
"""As a compiler gives it: the ``source``, which is a document's number, and the offset of the ``start``."""

_WITHIN = re.compile(r"\s*within\s+([\w.]+)\s*;")


class Unknown(Exception):
    """Our reading of the sources stops here, so the compiler's result stands.

    Its text, if it has one, is the path of the component or variable that was asked for.
    """


@dataclass(eq=False)
class Document:
    text: str
    file: str = ""
    number: int = 0

    @cached_property
    def code(self) -> str:
        return scanning.code_of(self.text)

    @cached_property
    def classes(self) -> list[s.Class]:
        try:
            return parse(self.text).classes
        except InputError:
            return []

    @property
    def names(self) -> list[Name]:
        """Of the classes at its top, in full."""
        path, head = PurePath(self.file), _WITHIN.match(self.text)
        expected = path.parent.name if path.name == PACKAGE_FILE else path.stem
        if head and f"end {expected};" in self.text[-300:]:  # to scan a whole library would take seconds
            return [(*head[1].split("."), expected)]
        tops = [span.parts[0] for span in scanning.classes(self.code) if len(span.parts) == 1]
        return [tuple(map(scanning.unquoted, (*scanning.within(self.code), name))) for name in tops]

    def holds(self, span: tuple[int, int], place: Position | None) -> bool:
        """Whether the place lies in that stretch of this text."""
        return place is not None and place["source"] == self.number and span[0] <= place["start"] < span[1]

    def line(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def error(self, message: str, offset: int) -> InputError:
        """With its position in the message, as a compiler would write it."""
        column = offset - self.text.rfind("\n", 0, offset)
        return InputError(f"{message} [{self.file}:{self.line(offset)}:{column}]")


class Shelf:
    """The classes at the top of all files, by their full names. ``on_disk`` looks for those of other files."""

    def __init__(self, documents: Iterable[Document], on_disk: Callable[[Name], Document | None] | None = None) -> None:
        self._documents: dict[Name, Document | None] = {name: d for d in documents for name in d.names}
        self._packages = {name[:end] for name in self._documents for end in range(len(name))}
        self._on_disk = on_disk

    def find(self, name: Name) -> tuple[s.Class, Document] | None:
        if self._on_disk and name not in self._documents:
            self._documents[name] = self._on_disk(name)
        if document := self._documents.get(name):
            for found in document.classes:
                if found.name == name[-1]:
                    return found, document
            raise Unknown
        # A "within" clause may name a package that is not there.
        return (s.Class(name[-1], "package", end_name_span=(0, 1)), Document("")) if name in self._packages else None
