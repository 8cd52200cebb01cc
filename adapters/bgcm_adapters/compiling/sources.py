"""The files that a model is made of, once they are found: their digest, their versions, and where a class stands."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bgcm_adapters.compiling.versions import numbers
from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.source_files import Unit, is_package
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model.flat import FlatModel

LIBRARY_REMEDY = "Name the library's folder with --library, or add the folder that holds it to MODELICAPATH."


@dataclass(frozen=True)
class ClassText:
    """Where a class is defined."""

    file: str
    line: int
    code: str
    """Its own code; see ``scanning.own_code``."""
    text: str
    """The same stretch as written."""


@dataclass(frozen=True)
class Sources:
    model: str
    """The full name of the class, checked to be a name and nothing more."""
    units: tuple[Unit, ...]
    """The source first, if there is one; each before those that it brought in."""
    source: Unit | None
    pinned: tuple[Unit, ...]
    """The installed ones that a compiler must be pointed to: it would not find them, or might take another version."""
    search_path: tuple[Path, ...]
    """The folders in which a compiler may look for libraries."""
    missing: tuple[str, ...]
    """Libraries that are certainly needed, but were not found."""
    wanted: Mapping[str, str]
    """The versions that ``uses`` annotations name."""
    encoding: str | None

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256((self.encoding or "").encode())
        for unit in self.units:
            digest.update(os.fsencode(unit.path) + b"\0")
            for file, data in unit.contents.items():
                digest.update(os.fsencode(file) + b"\0%d\0" % len(data))
                digest.update(data)
        return digest.hexdigest()

    def is_unchanged(self) -> bool:
        return all(replace(unit).contents == unit.contents for unit in self.units)

    def credited(self, model: FlatModel) -> FlatModel:
        """The model that was made of these sources, with their files and the versions of the libraries."""
        files = [file for unit in self.units for file in (*unit.members(), unit.path / "Resources")]
        versions = [
            f"{name} {unit.version or 'of no stated version'}" + (f" (in place of {asked})" if asked else "")
            for name, unit, asked in self._libraries()
        ]
        sentences = (f"Libraries: {', '.join(versions)}.",) if versions else ()
        origin = replace(model.origin, sources=tuple(files))
        return replace(model, origin=origin, assumptions=(*sentences, *model.assumptions))

    @property
    def version_remedy(self) -> str:
        """For a model that does not compile, and was written for a version that the one at hand cannot stand in for."""
        for name, unit, asked in self._libraries():
            if asked and (numbers(asked)[0] != numbers(unit.version)[0] or numbers(asked) > numbers(unit.version)):
                convert = ", or convert the model to it, as OMEdit offers" * (numbers(asked) < numbers(unit.version))
                return (
                    f"The model needs {name} {asked}, but the version at hand is {unit.version}. "
                    f"Install {name} {asked} or name its folder with --library{convert}."
                )
        return ""

    def _libraries(self) -> list[tuple[str, Unit, str]]:
        """Each with its name, and the version that was asked for if that is another."""
        found = []
        for unit in self.units:
            if unit.names and (unit.version or unit.installed or unit.named):
                asked = self.wanted.get(unit.names[0], "")
                differs = unit.version and numbers(asked) != numbers(unit.version)
                found.append((unit.names[0], unit, asked if differs else ""))
        return found

    def files_for(self, parts: tuple[str, ...]) -> Iterator[Unit]:
        """Those that may define the class of that full name: the loose ones, and the innermost of its package."""
        for unit in self.units:
            if not unit.path.is_dir():
                yield unit
            elif parts[:1] == unit.names[:1]:
                path = unit.path
                for part in parts[1:]:
                    if not is_package(path / part):
                        path = path / f"{part}.mo" if (path / f"{part}.mo").is_file() else path
                        break
                    path /= part
                yield Unit(path)

    def place(self, name: str) -> ClassText | None:
        """Where the class of that full name is defined, unless it is inherited or absent."""
        parts = tuple(scanning.identifiers(name))
        for unit in self.files_for(parts):
            for span in scanning.classes(unit.code):
                if (*unit.within, *span.parts) == parts:
                    line, code = unit.text.count("\n", 0, span.start) + 1, scanning.own_code(unit.code, span)
                    return ClassText(str(unit.main_file), line, code, unit.text[span.start : span.end])
        return None

    def unreadable(self, compiler: str, cause: str, remedy: str) -> InputError:
        """The error for a compiler's output that we cannot take."""
        place = self.place(self.model)
        message = f"cannot read the flat model that {compiler} made of {self.model}: {cause}"
        return InputError(message, remedy=remedy, file=place.file if place else "", line=place.line if place else 0)

    def unknown_class(self) -> InputError:
        """The error for a model that the sources do not define."""
        top = scanning.identifiers(self.model)[0]
        if top in self.missing:
            return InputError(f"there is no file or library named {top!r}", remedy=LIBRARY_REMEDY)
        names = []
        for unit in self.units:
            for file in unit.files() if top in (*unit.names, *unit.within[:1]) else ():
                with suppress(InputError):
                    inner = Unit(file)
                    names += [".".join((*inner.within, *c.parts)) for c in scanning.classes(inner.code)]
        return unknown_name("class", self.model, names)
