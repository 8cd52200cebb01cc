"""Choosing equations by where they are written: by a file and line, or by a component."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from bgcm_modelica.errors import InputError, listing, unknown_name
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.places import Place, place_of

_PLACE = re.compile(r"\s*(\S.*?):(\d{1,9})\s*", re.DOTALL)


def is_place(text: str) -> bool:
    """Whether it has the form ``Drive.mo:10``."""
    match = _PLACE.fullmatch(text)
    return match is not None and match[1].count("[") == match[1].count("]")


def equations_at(model: FlatModel, equations: Sequence[Equation], text: str) -> list[int]:
    """The positions of those that start on the line, else of those that run over it. There is at least one."""
    file, _, number = text.strip().rpartition(":")
    places = [(k, place) for k, q in enumerate(equations) for place in _all_branches(place_of(model, q)) if place.line]
    chosen, line = _file_meant(file, [place for _, place in places]), int(number)
    spans = [(k, p.line or 0, (p.line or 0) + (p.source or "").count("\n")) for k, p in places if p.file == chosen]
    found = [k for k, first, _ in spans if first == line] or [k for k, first, last in spans if first <= line <= last]
    if not found:
        nearest = sorted(sorted({first for _, first, _ in spans}, key=lambda first: (abs(first - line), first))[:5])
        raise InputError(
            f"no equation of the model is known to come from {file}:{line}",
            remedy=f"The nearest lines with one: {listing(map(str, nearest))}. "
            "Initial equations and parameters that are plain values do not count.",
        )
    return list(dict.fromkeys(found))


def _all_branches(place: Place) -> tuple[Place, ...]:
    return place.branches or (place,)


def _file_meant(given: str, places: Sequence[Place]) -> str:
    """The one whose path ends as given. The user's own files come before those of libraries."""
    in_library = {place.file: place.in_library for place in places if place.file}
    if not in_library:
        raise InputError(
            f"the model's equations have no lines, in {given} or elsewhere", remedy="Give an equation's name."
        )
    parts = PurePath(given).parts
    files = [file for file in in_library if Path(file).absolute().parts[-len(parts) :] == parts]
    files = files or [file for file in in_library if _is_same(file, given)]
    files = [file for file in files if not in_library[file]] or files
    if not files:
        names = dict.fromkeys(PurePath(file).name for file in sorted(in_library, key=in_library.__getitem__))
        raise InputError(
            f"no equation of the model is in a file {given!r}", remedy=unknown_name("", given, names).remedy
        )
    if len(files) > 1:
        paths = sorted(PurePath(file).parts for file in files)
        depth = next(n for n in range(1, max(map(len, paths)) + 1) if len({path[-n:] for path in paths}) == len(paths))
        choices = listing(str(PurePath(*path[-depth:])) for path in paths)
        raise InputError(f"several files of the model are called {given}", remedy=f"Write one of {choices}.")
    return files[0]


def _is_same(file: str, other: str) -> bool:
    try:
        return Path(file).samefile(other)
    except (OSError, ValueError):
        return False


def equations_of(model: FlatModel, equations: Sequence[Equation], component: str) -> list[int]:
    """The positions of its own and its parts' equations, whatever their names. Connections are left out."""
    below = (f"{component}.", f"{component}[")
    found = []
    for k, equation in enumerate(equations):
        reads = [name for side in (equation.lhs, equation.rhs) for name in referenced(side) if name != "time"]
        is_named = equation.name.startswith(below)
        if not is_named and not any(name.startswith(below) for name in reads):
            continue
        place = place_of(model, equation)
        if place.component is None:
            # Compiler output has no owner for an equation that also reads an outer component. Its first variable tells.
            is_inside = is_named or (model.origin.compiled and reads[0].startswith(below))
        else:
            is_inside = f"{place.component}.".startswith(below)
        is_written = place.class_name is not None and place.source and not re.match(r"connect\b", place.source)
        if is_inside and (equation.kind != "connection" or is_written):
            found.append(k)
    return found
