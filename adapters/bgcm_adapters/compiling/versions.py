"""Where libraries are installed, and which version of one OpenModelica takes.

This follows ``loadClassFromMps`` in its ClassLoader.mo, and ``getLoadModelPath`` in its systemimpl.c.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bgcm_adapters.modelica.source_files import Unit

_SUPPORT = ("noSupport", "unknown", "obsolete", "experimental", "support", "fullSupport")


@dataclass(frozen=True)
class LibraryPath:
    own: tuple[Path, ...]
    """Where OpenModelica looks by itself: in OPENMODELICALIBRARY, or in the home folder where that is not set."""
    standard: tuple[Path, ...]
    """MODELICAPATH, which OpenModelica ignores."""
    last: tuple[Path, ...]
    index: Path | None
    """The package index, where OpenModelica heeds it."""

    @classmethod
    def of_environment(cls, extra: Sequence[Path]) -> LibraryPath:
        home: tuple[Path, ...] = ()
        with suppress(RuntimeError):  # an account may have no home
            top = (os.name == "nt" and os.environ.get("APPDATA")) or Path.home()
            home = ((Path(top) / ".openmodelica" / "libraries").resolve(),)
        own = _listed("OPENMODELICALIBRARY") or home
        index = next((folder / "index.json" for folder in home if folder in own), None)
        return cls(own, _listed("MODELICAPATH"), (*home, *extra), index)

    def choice(self, units: Sequence[Unit], wanted: str) -> Unit:
        """What OpenModelica takes. The other folders serve where it would find nothing, and MODELICAPATH also where
        only that has the wanted version."""
        own, standard = ([u for u in units if u.path.parent in folders] for folders in (self.own, self.standard))
        exact = [] if any(is_version(u, wanted) for u in own) else [u for u in standard if is_version(u, wanted)]
        return best_version(exact or own or standard or units, wanted, self.index)


def _listed(variable: str) -> tuple[Path, ...]:
    return tuple(Path(entry).resolve() for entry in os.environ.get(variable, "").split(os.pathsep) if entry)


def is_version(unit: Unit, wanted: str) -> bool:
    return bool(wanted and unit.label[1]) and numbers(unit.label[1]) == numbers(wanted)


def numbers(version: str) -> tuple[int, ...]:
    """``3.2+maint.om`` gives (3, 2, 0)."""
    found = re.match(r"\d{1,9}(?:\.\d{1,9}){0,2}", version)
    return (*map(int, found[0].split(".") if found else ()), 0, 0, 0)[:3]


def best_version(units: Sequence[Unit], wanted: str, index: Path | None = None) -> Unit:
    """The version that the package index prefers for the wanted one; else that, the nearest later one, or the latest.

    Among equals, the last on the path.
    """
    for version in _providers(index, units[0].label[0], wanted):
        for unit in reversed(units):
            if unit.label[1] == version:
                return unit

    def merit(unit: Unit) -> tuple[int, bool, tuple[int, ...]]:
        own, asked = numbers(unit.label[1]), numbers(wanted)
        shared = max(n for n in range(4) if own[:n] == asked[:n]) if wanted and own >= asked else -1
        return shared, bool(re.fullmatch(r"(?:[\d.]+(?:[+-].*)?)?", unit.label[1])), own

    return max(reversed(units), key=merit)


def _providers(index: Path | None, name: str, wanted: str) -> list[str]:
    """The versions that can stand in for the wanted one, the best supported and latest first."""
    try:
        versions = json.loads(index.read_bytes())["libs"][name]["versions"] if index else {}
        ranks = {
            version: (_SUPPORT.index(entry["support"]), "-" not in version.partition("+")[0], numbers(version), version)
            for version, entry in versions.items()
            if not wanted or numbers(wanted) in map(numbers, (version, *entry.get("provides", ())))
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []
    return sorted(ranks, key=ranks.__getitem__, reverse=True)
