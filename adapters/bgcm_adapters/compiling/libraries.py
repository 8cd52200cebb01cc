"""Which files a model is made of: its source, and whatever that mentions, wherever it is found.

A top-level name is looked for in ``--library``, then beside the source and those libraries, then on the library path.
Only what is mentioned is taken, so that an export or a broken file beside the source disturbs nothing.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.compiling.versions import LibraryPath, best_version, is_version
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.source_files import PACKAGE_FILE, Unit, entries, is_package
from bgcm_modelica.decoding import glance
from bgcm_modelica.errors import InputError
from bgcm_modelica.plugins import Request

_CLASS_NAME = re.compile(rf"{scanning.IDENTIFIER}(?:\.{scanning.IDENTIFIER})*")
_MAX_SIBLING_BYTES = 4 << 20


def checked_class_name(name: str) -> str:
    """The name, which is then safe to put in a call to a compiler."""
    if not _CLASS_NAME.fullmatch(name):
        raise InputError(f"{name!r} is not the name of a class", remedy="Write it as in Package.Model.")
    return name


def find_sources(request: Request, extra_path: tuple[Path, ...] = (), also: Sequence[str] = ()) -> Sources:
    """``extra_path`` holds the compiler's own library folders. ``also`` are libraries that are needed in any case."""
    model = checked_class_name(request.model or request.source)
    source = _enclosing_unit(request.path) if request.path else None
    named = [_library_path(library) for library in request.libraries]
    holders = [path for path in named if path.is_dir() and not is_package(path)]
    libraries = [replace(unit, named=True) for path in named if (unit := _enclosing_unit(path))]
    # What a library needs, as the standard library needs Complex.mo, usually lies beside it.
    beside = [unit.path.parent for unit in libraries]
    installed = LibraryPath.of_environment(extra_path)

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
    for folder in dict.fromkeys((*installed.own, *installed.standard, *installed.last)):
        _offer(offers, _units_in(folder, installed=True))
    found = _closure(model, source, offers, installed, also)
    search_path = tuple(dict.fromkeys([*holders, *beside, *installed.own]))
    return replace(found, search_path=search_path, encoding=request.encoding)


def _closure(
    model: str, source: Unit | None, offers: dict[str, list[Unit]], installed: LibraryPath, also: Sequence[str]
) -> Sources:
    units = [source] if source else []
    pinned: list[Unit] = []
    defined = set(source.names if source and not source.within else ())
    needed = dict.fromkeys((scanning.identifiers(model)[0], *also), "")

    def take(names: set[str], local: Collection[str] = ()) -> None:
        for name in sorted(names & offers.keys()):
            usable = [u for u in offers[name] if u not in units and (u.installed or not defined & {*u.names})]
            usable = [u for u in usable if u.installed or _may_be_meant(u, name, name in local)]
            if usable and name not in defined:
                chosen = _chosen(usable, needed.get(name, ""), installed)
                units.append(chosen)
                if chosen.installed and (len(offers[name]) > 1 or chosen.path.parent not in installed.own):
                    pinned.append(chosen)
                defined.update((name, *chosen.names))

    for unit in units:
        needed |= scanning.used_versions(unit.text)
    take(set(needed))
    for unit in units:
        needed = needed | scanning.used_versions(unit.text) | {k: v for k, v in needed.items() if v}
        for file, data in unit.contents.items():
            unit.check_encoding(file, data)
            if file.suffix == ".mo" and (b"\0" in data or any(n.encode() in data for n in offers.keys() - defined)):
                with suppress(InputError):
                    code = scanning.code_of(glance(data, unit.encoding))
                    if names := scanning.first_identifiers(code) & (offers.keys() - defined):
                        take(names, {span.parts[-1] for span in scanning.classes(code)})
        take(set(needed))
    missing = tuple(sorted(needed.keys() - defined - set(source.within[:1] if source else ())))
    return Sources(model, tuple(units), source, tuple(pinned), (), missing, needed, None)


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


def _chosen(units: list[Unit], wanted: str, installed: LibraryPath) -> Unit:
    """The user's own before installed ones."""
    if units[0].named:
        return units[0]
    own = [unit for unit in units if not unit.installed and unit.path.parent == units[0].path.parent]
    if not own:
        return installed.choice(units, wanted)
    # Beside a user's files, "Tank 2.mo" is a copy of Tank.mo sooner than a later version.
    plain = [unit for unit in own if " " not in unit.path.name]
    return plain[0] if plain and not any(is_version(unit, wanted) for unit in own) else best_version(own, wanted)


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
