"""The cells below a header, by column, without the rows that hold no readings."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from bgcm_modelica.diagnosis.data import numerals, timestamps
from bgcm_modelica.diagnosis.data.headers import Layout, Named, Resolver, named
from bgcm_modelica.diagnosis.data.sheets import Lines, Row, lines_text
from bgcm_modelica.diagnosis.data.units import is_unit
from bgcm_modelica.errors import InputError, counted

_SUMMARIES = frozenset({"total", "totals", "sum", "mean", "average", "avg", "median", "min", "max", "std", "stdev"})
_NO_UNITS = _SUMMARIES | {"smp", "tot", "value", "bad", "error", "float", "double", "real"}
_EXTRA_HEADERS = 4


@dataclass(frozen=True, eq=False)
class Grid:
    file: str
    layout: Layout
    lines: Lines
    cells: list[Sequence[str]]
    variables: dict[int, Named]
    """The columns of a wide table that name a variable."""
    times: dict[int, Named]
    """Those that name the model's time."""
    units: dict[int, str]
    """From the header, or from a row above or below it."""
    notes: list[str]

    @property
    def name(self) -> str:
        return Path(self.file).name

    def label(self, column: int) -> str:
        return f"The column {self.layout.headers[column] or column + 1} of {self.name}"

    def refusal(self, cause: str, remedy: str = "") -> InputError:
        return InputError(cause, file=self.file, line=self.layout.header[0], remedy=remedy)

    def no_numbers(self) -> InputError:
        hint = "A formula has a value only once a spreadsheet program has saved it." * bool(self.layout.sheet.title)
        return self.refusal("there are no numbers below the header", hint)


def grid_of(layout: Layout, resolve: Resolver, file: str) -> Grid:
    found = {k: name for k, cell in enumerate(layout.headers) if (name := named(cell, resolve))}
    variables = {k: name for k, name in found.items() if name.variable != "time" and layout.tags is None}
    times = {k: name for k, name in found.items() if name.variable == "time"}
    notes, units = list[str](), {k: name.unit for k, name in found.items()}
    body = list(_body(layout, max(variables, default=layout.tags or 0) + 1, file, notes))
    extra = next((k for k, row in enumerate(body[:_EXTRA_HEADERS]) if not _is_header(row, variables)), _EXTRA_HEADERS)
    if row := _units_row(body[:extra], layout.above, variables):
        for k, cell in enumerate(map(_unbracketed, row[1][: len(layout.headers)])):
            if k in variables and units[k] and cell and units[k] != cell:
                raise InputError(f"the column {layout.headers[k]} has a second unit, {cell!r}", file=file, line=row[0])
            units[k] = units.get(k) or (cell if k in variables or is_unit(cell) else "")
    lines = np.array([line for line, _ in body[extra:]], dtype=np.int64)
    columns: list[Sequence[str]] = list(zip(*(cells for _, cells in body[extra:]), strict=True))
    grid = Grid(file, layout, lines, columns, variables, times, units, notes)
    if not len(lines):
        raise grid.no_numbers()
    return grid


def _body(layout: Layout, needed: int, file: str, notes: list[str]) -> Iterator[Row]:
    """Rows of the header's width. ``needed`` cells reach to the last variable."""
    separator, width = layout.sheet.separator, len(layout.headers)
    summaries, short = list[int](), list[int]()
    for count, (line, cells) in enumerate(islice(layout.sheet.rows(), layout.skipped, None)):
        if cells == layout.header[1] or (cells[0].startswith("#") and not numerals.is_missing(cells[0])):
            continue
        if count > 1 and cells[0].lower().rstrip(":.") in _SUMMARIES and layout.tags != 0:
            summaries.append(line)
            continue
        if separator and any(cells[width:]):
            hint = " A decimal comma needs semicolons between the cells, or quotes." if separator == "," else ""
            raise InputError(
                f"this row has {counted(len(cells), 'cell')}, but the header has {width:,}",
                file=file,
                line=line,
                remedy=f"Give each column a name.{hint}",
            )
        if separator and len(cells) < needed:
            if separator == " ":
                raise InputError("a cell is missing, and spaces do not show which", file=file, line=line)
            short.append(line)
        yield line, cells if len(cells) == width else cells[:width] + [""] * (width - len(cells))
    if summaries:
        notes.append(f"Summary rows of {Path(file).name} are skipped: {lines_text(summaries)}.")
    if short:
        notes.append(f"Short rows of {Path(file).name} are taken to lack their last cells: {lines_text(short)}.")


def _words(row: Row, variables: dict[int, Named]) -> list[str]:
    cells = (_unbracketed(row[1][k]) for k in variables if k < len(row[1]))
    return [cell for cell in cells if not numerals.is_missing(cell) and cell != "1"]


def _is_header(row: Row, variables: dict[int, Named]) -> bool:
    """Words, and no time and no number but the unit 1."""
    words = _words(row, variables)
    if not words or any(numerals.readings(word) or re.match(r"[-+]?[0-9](?!/)", word) for word in words):
        return False
    return not any(timestamps.is_timestamp(cell) or (numerals.is_number(cell) and cell != "1") for cell in row[1])


def _units_row(below: list[Row], above: Row | None, variables: dict[int, Named]) -> Row | None:
    def known(row: Row) -> int:
        return sum(is_unit(word) and word.lower() not in _NO_UNITS for word in _words(row, variables))

    best = max(below, key=known, default=None)
    if best and known(best):
        return best
    is_header = above and _is_header(above, variables)
    if above and is_header and known(above) >= max(len(_words(above, variables)) / 2, min(2, len(variables))):
        return above
    # Single words that are no known unit count as units all the same, so that they are refused and not dropped.
    return best if best and not any(" " in w or w.lower() in _NO_UNITS for w in _words(best, variables)) else None


def _unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
