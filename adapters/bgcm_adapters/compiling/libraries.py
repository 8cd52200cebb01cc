"""Which files a model is made of: its source, and whatever that mentions, wherever it is found.

A top-level name is looked for in ``--library``, then beside the source and those libraries, then on the library path.
Only what is mentioned is taken, so that an export or a broken file beside the source disturbs nothing.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from bgcm_adapters.compiling import scanning
from bgcm_adapters.compiling.units import PACKAGE_FILE, Unit, entries, is_package
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.files import decode
from bgcm_modelica.plugins import Request

LIBRARY_REMEDY = "Name the library's folder with --library, or add the folder that holds it to MODELICAPATH."

_CLASS_NAME = re.compile(rf"{scanning.IDENTIFIER}(?:\.{scanning.IDENTIFIER})*")
# A compiler may run these while it flattens, and so read files that no digest covers.
_READS_FILES = re.compile(rb"\b(?:read(?:MatrixSize|RealMatrix|RealParameter|Line|File)|countLines)\s*\(")
_MAX_SIBLING_BYTES = 4 << 20


@dataclass(frozen=True)
class Place:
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
    other_versions: tuple[Unit, ...]
    """Installed libraries that a compiler might load in place of one of ``units``."""
    search_path: tuple[Path, ...]
    """The folders that hold libraries."""
    missing: tuple[str, ...]
    """Libraries that are certainly needed, but were not found."""
    reads_files: bool

    @property
    def complete(self) -> bool:
        """Whether the digest covers all that decides the flat model."""
        return not self.missing and not self.reads_files

    def digest(self) -> str:
        digest = hashlib.sha256()
        for unit in (*self.units, *self.other_versions):
            digest.update(os.fsencode(unit.path) + b"\0")
            for file, data in unit.contents():
                digest.update(os.fsencode(file) + b"\0%d\0" % len(data) + data)
        return digest.hexdigest()

    def place(self, name: str) -> Place | None:
        """Where the class of that full name is defined, unless it is inherited or absent."""
        parts = tuple(scanning.identifiers(name))
        for unit in self.units:
            if unit.path.is_dir() and parts[:1] == unit.names[:1]:
                path = unit.path
                for part in parts[1:]:
                    if not is_package(path / part):
                        path = path / f"{part}.mo" if (path / f"{part}.mo").is_file() else path
                        break
                    path /= part
                unit = Unit(path)
            elif unit.path.is_dir():
                continue
            for span in scanning.classes(unit.code):
                if (*unit.within, *span.parts) == parts:
                    line = unit.text.count("\n", 0, span.start) + 1
                    return Place(
                        str(unit.main_file),
                        line,
                        scanning.own_code(unit.code, span),
                        unit.text[span.start : span.end],
                    )
        return None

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


def checked_class_name(name: str) -> str:
    """The name, which is then safe to put in a call to a compiler."""
    if not _CLASS_NAME.fullmatch(name):
        raise InputError(f"{name!r} is not the name of a class", remedy="Write it as in Package.Model.")
    return name


def find_sources(request: Request, extra_path: tuple[Path, ...] = ()) -> Sources:
    """``extra_path`` holds the compiler's own library folders."""
    model = checked_class_name(request.model or request.source)
    source = _enclosing_unit(request.path) if request.path else None
    named = [_library_path(library) for library in request.libraries]
    holders = [path for path in named if path.is_dir() and not is_package(path)]
    libraries = [replace(unit, named=True) for path in named if (unit := _enclosing_unit(path))]
    # What a library needs, as the standard library needs Complex.mo, usually lies beside it.
    beside = [unit.path.parent for unit in libraries]
    installed = [*_installed_folders(), *extra_path]

    offers: dict[str, list[Unit]] = {}
    _offer(offers, libraries)
    for folder in holders:
        _offer(offers, _units_in(folder))
    if request.path:
        home = source.path.parent if source else request.path.resolve()
        _offer(offers, _units_in(home))
        with suppress(InputError):
            _offer(offers, [unit] if (unit := _enclosing_unit(home)) else [])
    for folder in beside:
        _offer(offers, _units_in(folder))
    for folder in installed:
        _offer(offers, _units_in(folder, installed=True))
    return _closure(model, source, offers, tuple(dict.fromkeys([*holders, *beside, *installed])))


def _closure(model: str, source: Unit | None, offers: dict[str, list[Unit]], search_path: tuple[Path, ...]) -> Sources:
    units = [source] if source else []
    others: list[Unit] = []
    defined = set(source.names if source and not source.within else ())
    needed = {scanning.identifiers(model)[0]: ""}
    reads_files = False

    def take(names: set[str], local: Collection[str] = ()) -> None:
        for name in sorted(names & offers.keys()):
            usable = [u for u in offers[name] if u not in units and (u.installed or not defined & {*u.names})]
            usable = [u for u in usable if u.installed or _may_be_meant(u, name, name in local)]
            if usable and name not in defined:
                chosen = _best_version(usable, needed.get(name, ""))
                units.append(chosen)
                others.extend(unit for unit in usable if unit.installed and unit is not chosen)
                defined.update((name, *chosen.names))

    for unit in units:
        needed |= scanning.used_versions(unit.text)
    take(set(needed))
    for unit in units:
        needed = needed | scanning.used_versions(unit.text) | {k: v for k, v in needed.items() if v}
        for file, data in unit.contents():
            reads_files |= unit.names != ("Modelica",) and bool(_READS_FILES.search(data))
            if file.suffix == ".mo" and (b"\0" in data or any(n.encode() in data for n in offers.keys() - defined)):
                with suppress(InputError):
                    code = scanning.code_of(decode(data))
                    if names := scanning.first_identifiers(code) & (offers.keys() - defined):
                        take(names, {span.parts[-1] for span in scanning.classes(code)})
        take(set(needed))
    missing = tuple(sorted(needed.keys() - defined - set(source.within[:1] if source else ())))
    return Sources(model, tuple(units), source, tuple(others), search_path, missing, reads_files)


def _may_be_meant(unit: Unit, name: str, shadowed: bool) -> bool:
    """A name may only happen to be that of a file's class. Then a syntax error there must not be in the way."""
    if unit.path.is_dir() or (unit.path.stem == name and not shadowed):
        return True
    try:
        with deep_recursion(""):
            parse(unit.text)
    except InputError:
        return False
    return True


def _best_version(units: list[Unit], wanted: str) -> Unit:
    """The user's own before installed ones; then the wanted version, its major version, or the latest."""
    if units[0].named:
        return units[0]
    own = [unit for unit in units if not unit.installed and unit.path.parent == units[0].path.parent]
    numbers = [int(number) for number in re.findall(r"\d{1,9}", wanted)[:3]]

    def merit(unit: Unit) -> tuple[bool, bool, list[int]]:
        version = [int(number) for number in re.findall(r"\d{1,9}", unit.path.name.partition(" ")[2])[:3]]
        return version == numbers, version[:1] == numbers[:1], version

    # Beside a user's files, "Tank 2.mo" is a copy of Tank.mo sooner than a later version.
    plain = [unit for unit in own if " " not in unit.path.name]
    return plain[0] if plain and not any(merit(unit)[0] for unit in own) else max(own or units, key=merit)


def _enclosing_unit(path: Path) -> Unit | None:
    """The outermost package that the file or folder is a part of; None for a folder of loose files."""
    path = path.resolve()
    if path.is_dir() and not is_package(path):
        return None
    unit = Unit(path.parent if path.name == PACKAGE_FILE else path)
    if not unit.within or (path.is_file() and unit.main_file.name not in _file_names(unit)):
        return unit
    top = unit.path
    for _ in unit.within:
        top = top.parent
        if not is_package(top):
            return unit
    return Unit(top) if Unit(top).names[:1] == unit.within[:1] else unit


def _file_names(unit: Unit) -> list[str]:
    return [PACKAGE_FILE, *(f"{name}.mo" for name in unit.names[:1])]


def _library_path(path: Path) -> Path:
    if not path.exists():
        raise InputError("there is no such library", file=str(path), remedy="Check the path after --library.")
    return path.resolve()


def _installed_folders() -> list[Path]:
    listed = [os.environ.get(variable, "") for variable in ("MODELICAPATH", "OPENMODELICALIBRARY")]
    folders = [Path(entry) for value in listed for entry in value.split(os.pathsep) if entry]
    home = os.environ.get("APPDATA") if os.name == "nt" else None
    with suppress(RuntimeError):  # an account may have no home
        folders.append(Path(home or Path.home()) / ".openmodelica" / "libraries")
    return [folder.resolve() for folder in folders]


def _units_in(folder: Path, *, installed: bool = False) -> list[Unit]:
    paths = [e for e in entries(folder) if (e.suffix == ".mo" and e.name != PACKAGE_FILE) or is_package(e)]
    return [Unit(path, installed) for path in paths]


def _offer(offers: dict[str, list[Unit]], units: list[Unit]) -> None:
    """Note the classes that each unit defines. Those named for their class come first."""
    found = []
    for unit in units:
        stem = re.sub(r" \d.*", "", unit.path.name.removesuffix(".mo"))
        with suppress(InputError, OSError):
            if unit.installed or unit.main_file.stat().st_size > _MAX_SIBLING_BYTES:
                found.append((False, stem.split(" ")[0], unit))
            elif unit.main_file.is_file() and not unit.within:
                found += [(name != stem, name, unit) for name in unit.names]
    well_named = {name for misnamed, name, _ in found if not misnamed}
    for misnamed, name, unit in found:
        if not (misnamed and name in well_named):
            offers.setdefault(name, []).append(unit)
