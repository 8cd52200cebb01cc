"""The user's word on which variable a column holds: ``TI102.PV=Tair``, or with its unit, ``TI102.PV=Tair [degC]``."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from bgcm_modelica import files
from bgcm_modelica.errors import InputError


def column_map(entries: Iterable[str], file: str = "") -> dict[str, str]:
    """From each header to what it holds. A header may have ``=`` in it, as in ``=A1+B2``; a variable has none."""
    mapped: dict[str, str] = {}
    for number, entry in enumerate(entries, 1):
        line = number if file else 0
        if file and (not entry.strip() or entry.lstrip().startswith("#")):
            continue
        header, _, variable = (part.strip().strip('"') for part in entry.rpartition("="))
        if not header or not variable:
            raise InputError(
                f"{entry.strip()[:80]!r} does not map a column",
                file=file,
                line=line,
                remedy="Write HEADER=VARIABLE, as in TI102.PV=Tair.",
            )
        if mapped.setdefault(header, variable) != variable:
            raise InputError(
                f"the column {header} is mapped to both {mapped[header]} and {variable}",
                file=file,
                line=line,
                remedy="Keep one.",
            )
    return mapped


def read_column_map(path: Path) -> dict[str, str]:
    return column_map(files.read_text(path).splitlines(), str(path))
