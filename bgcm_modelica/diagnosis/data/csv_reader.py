"""Reads columns of numbers from CSV, as spreadsheets, loggers and Modelica tools save it.

The model's names settle what a file leaves open. The separator and the header line are those under which most cells
name a variable, and a header is a name with a unit only if it is not a name as it stands, like ``T[1]``.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica import files
from bgcm_modelica.diagnosis.data import numerals
from bgcm_modelica.diagnosis.data.units import is_unit
from bgcm_modelica.errors import InputError, counted, listing

Floats = NDArray[np.float64]
Resolver = Callable[[str], str | None]
"""From a spelling to the name of the variable, if there is one."""

MAX_CSV_BYTES = 100 << 20
_HEADER_LINES = 100
_SEPARATORS = ",;\t| "
_WITH_UNIT = tuple(map(re.compile, (r"(.+)\[([^\[\]]*)\]", r"(.+)\(((?:[^()]|\([^()]*\))*)\)", r"(.+)\{(.*)\}")))
_MAYBE_WITH_UNIT = re.compile(r"(.+?)(?:/| in |, | )(.+)")
_NAME_START = re.compile(r"[^\d+.,;-]")
_LONGEST_HEADER = 1000
_SUMMARIES = frozenset({"total", "totals", "sum", "mean", "average", "avg", "median", "min", "max", "std", "stdev"})
_Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Column:
    values: Floats
    """NaN where a cell is empty."""
    unit: str


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    header_line: int
    lines: NDArray[np.int64]
    columns: dict[str, Column]
    """By the variable's name. Each has at least one number."""
    ignored: tuple[str, ...]
    """The headers that name no variable."""
    notes: tuple[str, ...]


def read_table(path: Path, resolve: Resolver, examples: Sequence[str] = ()) -> Table:
    """``examples`` are names to suggest where the file has none."""
    file, data = str(path), files.read_bytes(path, MAX_CSV_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or an archive, not CSV", file=file, remedy="Save the sheet as CSV.")
    text = files.decode(data, file).rstrip("\x1a")
    separator, place = _layout(text, resolve, file, examples)
    rows = islice(_rows(text, separator, file), place, None)
    line, header = next(rows)
    headers = _headers(header, separator)
    named = {k: found for k, cell in enumerate(headers) if (found := _name_and_unit(cell, resolve))}
    body, notes = _body(rows, header, len(headers), named, separator, file)
    units = {k: unit for k, (_, unit) in named.items()}
    if body and _is_units_row([body[0][1][k] for k in named]):
        _add_units(units, body.pop(0), headers, file)
    values = _numbers(body, {k: headers[k] for k in named}, separator, file)
    filled = np.isfinite(values).any(axis=1)
    if not filled.any():
        raise InputError("there are no numbers below the header", file=file, line=line)
    columns: dict[str, Column] = {}
    for (k, (name, _)), numbers in zip(named.items(), values[filled].T, strict=True):
        if np.isnan(numbers).all():
            notes.append(f"The column {headers[k]} of {path.name} is empty.")
            continue
        first = columns.setdefault(name, Column(numbers, units[k]))
        if first.unit != units[k] or not np.array_equal(first.values, numbers, equal_nan=True):
            raise InputError(f"two different columns hold {name}", file=file, line=line, remedy="Keep one.")
    ignored = tuple(cell for k, cell in enumerate(headers) if cell and k not in named)
    return Table(file, line, np.array([row[0] for row in body], dtype=np.int64)[filled], columns, ignored, tuple(notes))


def _rows(text: str, separator: str, file: str) -> Iterator[_Row]:
    """The rows that are not empty, each with its first line."""
    lines = (line.strip().replace("\t", " ") for line in io.StringIO(text)) if separator == " " else None
    reader = csv.reader(lines or io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                if any(cell.count("\n") > 1 and cell.count(separator) > 1 for cell in cells):
                    raise InputError("a quotation mark is not closed", file=file, line=line)
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError("a cell is too long, or a quotation mark is not closed", file=file, line=line) from None


def _layout(text: str, resolve: Resolver, file: str, examples: Sequence[str]) -> tuple[str, int]:
    """The separator, and how many rows come before the header."""
    best, layout, failure = (0, False), None, None
    for separator in _SEPARATORS:
        head: list[_Row] = []
        try:
            head.extend(islice(_rows(text, separator, file), _HEADER_LINES))
        except InputError as error:
            failure = failure or error
        for place, (_, cells) in enumerate(head):
            if not any(map(_NAME_START.match, cells)):
                continue
            cells = _headers(cells, separator)
            names = {found[0] for cell in cells if (found := _name_and_unit(cell, resolve))}
            # A title may mention variables, but its words do not line up with numbers below.
            below = (row for _, row in head[place + 1 : place + 4] if len(row) == len(cells))
            aligned = any(numerals.readings(cell) for row in below for cell in row if cell)
            if (len(names), aligned) > best and names and (aligned or separator != " "):
                best, layout = (len(names), aligned), (separator, place)
    if layout:
        return layout
    if not text.strip():
        raise InputError("the file is empty", file=file)
    raise failure or InputError(
        f"no column is named for a variable of the model; the file starts with {text.lstrip()[:40]!r}",
        file=file,
        remedy=f"Put the variables' names above the columns, spelt as in the model: {listing(examples, 5)}.",
    )


def _headers(cells: list[str], separator: str) -> list[str]:
    """Puts together what the separator split in an unquoted ``T[1,2]``, or in ``T [K]``; NumPy starts with ``#``."""
    cells = cells[1:] if cells[0] == "#" and cells[1:] and separator == " " else [cells[0].lstrip("# "), *cells[1:]]
    joined: list[str] = []
    for cell in cells:
        inside = joined and joined[-1].count("[") > joined[-1].count("]")
        if inside or (joined and separator == " " and cell.startswith(("[", "("))):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined if joined[-1].count("[") <= joined[-1].count("]") else cells


def _name_and_unit(header: str, resolve: Resolver) -> tuple[str, str] | None:
    if len(header) > _LONGEST_HEADER:
        return None
    header = " ".join(header.replace("\ufeff", "").replace("\u200b", "").split())
    if name := resolve(header):
        return name, ""
    for pattern in _WITH_UNIT:
        if (match := pattern.fullmatch(header)) and (name := resolve(match[1].strip())):
            return name, match[2].strip()
    # Without brackets only a known unit counts, since a/b may be a ratio.
    match = _MAYBE_WITH_UNIT.fullmatch(header)
    if match and (name := resolve(match[1].strip())) and is_unit(unit := match[2].lstrip("/ ")):
        return name, unit
    return None


def _body(
    rows: Iterator[_Row], header: list[str], width: int, named: dict[int, tuple[str, str]], separator: str, file: str
) -> tuple[list[_Row], list[str]]:
    body: list[_Row] = []
    summaries, short = [], []
    needed = max(named) + 1
    for line, cells in rows:
        if cells == header or (cells[0].startswith("#") and not numerals.is_missing(cells[0])):
            continue
        if any(cells[width:]):
            hint = " A decimal comma needs semicolons between the cells, or quotes." if separator == "," else ""
            raise InputError(
                f"this row has {counted(len(cells), 'cell')}, but the header has {width:,}",
                file=file,
                line=line,
                remedy=f"Give each column a name.{hint}",
            )
        if cells[0].lower().rstrip(":.") in _SUMMARIES and len(body) > 1:
            summaries.append(str(line))
            continue
        if len(cells) < needed:
            if separator == " ":
                raise InputError("a cell is missing, and spaces do not show which", file=file, line=line)
            short.append(str(line))
        body.append((line, cells + [""] * (width - len(cells))))
    name = Path(file).name
    notes = [f"Summary rows of {name} are skipped: line {listing(summaries, 3)}."] * bool(summaries)
    notes += [f"Short rows of {name} are taken to lack their last cells: line {listing(short, 3)}."] * bool(short)
    return body, notes


def _is_units_row(cells: list[str]) -> bool:
    """Text, and no number but the unit 1."""
    worded = [cell for cell in cells if not numerals.is_missing(cell) and cell != "1"]
    return bool(worded) and not any(numerals.readings(cell) or re.match(r"[-+]?[0-9](?!/)", cell) for cell in worded)


def _add_units(units: dict[int, str], row: _Row, headers: list[str], file: str) -> None:
    line, cells = row
    for k, unit in units.items():
        below = cells[k][1:-1].strip() if cells[k][:1] + cells[k][-1:] in ("[]", "()") else cells[k]
        if unit and below and unit != below:
            raise InputError(f"the column {headers[k]} has a second unit, {below!r}", file=file, line=line)
        units[k] = unit or below


def _numbers(body: list[_Row], headers: dict[int, str], separator: str, file: str) -> Floats:
    """A row for each row, and a column for each of these headers."""
    readings = {cell: numerals.readings(cell) for cell in {cells[k] for _, cells in body for k in headers}}
    marks = numerals.decimal_marks(readings.values())
    # Commas between the cells go with a decimal point, and semicolons with a decimal comma.
    usual = "," if separator == ";" else "."
    value_of = {}
    for cell, values in readings.items():
        if not numerals.is_ambiguous(values):
            value_of[cell] = next(iter(values.values()), np.inf)
        elif len(marks) == 1 or (not marks and usual in cell):
            value_of[cell] = values[next(iter(marks), usual)]
    table = np.array([[value_of.get(cells[k], np.inf) for k in headers] for _, cells in body], dtype=np.float64)
    table = table.reshape(len(body), len(headers))
    for row, column in np.argwhere(np.abs(table) > 1e100)[:1]:
        (line, cells), (k, header) = body[row], list(headers.items())[column]
        raise _unreadable(cells[k], header, file, line)
    return table


def _unreadable(cell: str, header: str, file: str, line: int) -> InputError:
    values, where = numerals.readings(cell), f"{cell[:40]!r} in the column {header}"
    if numerals.is_ambiguous(values):
        return InputError(
            f"{where} may be {values['.']:g} or {values[',']:g}, and the other numbers do not settle which",
            file=file,
            line=line,
            remedy="Save the file with commas between the cells, a decimal point, and no marks for thousands.",
        )
    return InputError(
        f"{where} is {'too large' if values else 'not a number'}",
        file=file,
        line=line,
        remedy="Leave a missing value empty, and put units in the header, as in T [K].",
    )
