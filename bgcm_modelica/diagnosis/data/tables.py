"""Columns of numbers, from tables as spreadsheets, loggers, historians and Modelica tools save them.

A wide table has a column for each variable. A long one has a row for each reading, with its tag.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from bgcm_modelica.diagnosis.data import numerals
from bgcm_modelica.diagnosis.data.grids import Grid, grid_of
from bgcm_modelica.diagnosis.data.headers import Named, Resolver, layouts, named, no_column, role
from bgcm_modelica.diagnosis.data.numerals import Cells
from bgcm_modelica.diagnosis.data.sheets import Lines, lines_text, sheets_of
from bgcm_modelica.diagnosis.data.time_columns import TimeColumns, time_columns
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.errors import listing

_BAD_QUALITY = re.compile(r"bad|uncertain|questionable|invalid|error|fail|comm|not? ?(good|ok|conn)", re.IGNORECASE)
_QUALITY_OF = re.compile(r"(?:(.{1,200}?)[ ._:]{1,3})?\(?(?:quality|status)\)?", re.IGNORECASE)
_GOOD_CODE = 192
"""OPC's codes from here up are good. Where a column has it, lower ones are bad or uncertain."""


@dataclass(frozen=True, eq=False)
class Column:
    values: Floats
    """NaN where a cell is empty."""
    unit: str
    lines: Lines
    """Each value's own."""


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    header_line: int
    lines: Lines
    columns: dict[str, Column]
    """By the variable's name. Each has at least one number."""
    time: Floats | None
    origin: datetime | None
    is_model_time: bool
    """Whether ``time`` is the model's own: named so, and given in numbers."""
    ignored: tuple[str, ...]
    """The headers that name no variable."""
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Series:
    """The cells of one variable."""

    name: Named
    cells: Cells
    rows: Lines
    """Their places in the grid."""
    time_column: int | None


def read_table(
    data: bytes,
    file: str,
    resolve: Resolver,
    examples: Sequence[str] = (),
    mapped_unit: Callable[[str], str] = lambda _: "",
) -> Table:
    """``examples`` are names to suggest where the file has none. A header's ``mapped_unit`` overrules the file's."""
    layout, *others = layouts(sheets_of(data, file), resolve, file, examples)
    grid = grid_of(layout, resolve, file)
    if others and layout.sheet.title:
        unread = listing(other.sheet.title for other in others)
        grid.notes.append(f"Of {grid.name}, the sheet {layout.sheet.title} is read, and not {unread}.")
    clocks = time_columns(grid, mapped_unit)
    series, ignored = _wide(grid, clocks) if layout.tags is None else _long(grid, clocks, layout.tags, resolve)
    if not series:
        raise no_column(ignored, file, examples)
    readings = _readings(grid, clocks, series)
    used = sorted({one.time_column for one, _, _ in readings if one.time_column is not None})
    grid.notes.extend(f"{grid.label(k)} {clocks.times[k].note}." for k in used if clocks.times[k].note)
    is_merged = layout.tags is not None or len(used) > 1
    keys = [
        clocks.times[one.time_column].seconds[rows] if is_merged and one.time_column is not None else rows
        for one, rows, _ in readings
    ]
    every = np.unique(np.concatenate(keys))
    lines, columns = np.full(len(every), grid.lines[-1]), dict[str, Column]()
    for (one, rows, values), key in zip(readings, keys, strict=True):
        places, unit = np.searchsorted(every, key), mapped_unit(one.name.spelling) or one.name.unit
        np.minimum.at(lines, places, grid.lines[rows])
        column = Column(np.full(len(every), np.nan), unit, np.zeros_like(lines))
        column.values[places], column.lines[places] = values, grid.lines[rows]
        if len(lost := grid.lines[rows][column.values[places] != values]):
            cause = f"{one.cells.header} has a later reading for the same time as on {lines_text(lost)}"
            grid.notes.append(f"Set aside in {grid.name}: {cause}.")
        first = columns.setdefault(one.name.variable, column)
        if first.unit != column.unit or not np.array_equal(first.values, column.values, equal_nan=True):
            raise grid.refusal(f"two different columns hold {one.name.variable}", "Keep one.")
    time, origin, is_own = None, None, False
    if used:
        times = clocks.times[used[0]]
        time = every.astype(np.float64) if is_merged else times.seconds[every.astype(np.int64)]
        if times.dated:
            origin, time = times.instant(time[0]), np.round(time - time[0], 6)
        is_own = used[0] in grid.times and not times.dated
    return Table(file, layout.header[0], lines, columns, time, origin, is_own, tuple(ignored), tuple(grid.notes))


def _wide(grid: Grid, clocks: TimeColumns) -> tuple[list[_Series], list[str]]:
    """The series, and the headers that are ignored."""
    headers, qualities, ignored = grid.layout.headers, dict[int, Sequence[str]](), []
    for k, header in enumerate(headers):
        if not header or k in grid.variables or k in clocks.used:
            continue
        match = _QUALITY_OF.fullmatch(header)
        owners = [j for j, name in grid.variables.items() if match and name.spelling == match[1]]
        # A bare word belongs to the column before it, if each has one. Else it may be the plant's status.
        if match and not match[1] and k - 1 in grid.variables and headers.count(header) >= len(grid.variables):
            owners = [k - 1]
        qualities |= dict.fromkeys(owners, grid.cells[k])
        ignored += [header] * (not owners)
    rows = np.arange(len(grid.lines))
    return [
        _Series(
            name._replace(unit=grid.units[k]),
            Cells(headers[k], _vetted(grid.cells[k], qualities.get(k)), grid.lines),
            rows,
            clocks.of(k),
        )
        for k, name in grid.variables.items()
    ], list(dict.fromkeys(ignored))


def _long(grid: Grid, clocks: TimeColumns, tags: int, resolve: Resolver) -> tuple[list[_Series], list[str]]:
    roles = {role(header): k for k, header in reversed(list(enumerate(grid.layout.headers)))}
    others = [k for k in range(len(grid.cells)) if k not in clocks.used and k != tags]
    numeric = [k for k in others if any(map(numerals.is_number, grid.cells[k][:100]))]
    if not clocks.times or ("value" not in roles and len(numeric) != 1):
        raise grid.refusal(
            f"each row holds one tag's reading, but no column gives its {'value' if clocks.times else 'time'}",
            "Name the columns Timestamp, Tag and Value.",
        )
    column = roles["value"] if "value" in roles else numeric[0]
    values = _vetted(grid.cells[column], grid.cells[roles["quality"]] if "quality" in roles else None)
    units = grid.cells[roles["unit"]] if "unit" in roles else None
    by_tag: dict[str, list[int]] = {}
    for row, tag in enumerate(grid.cells[tags]):
        by_tag.setdefault(tag, []).append(row)
    series, ignored = [], []
    for tag, rows in by_tag.items():
        if (name := named(tag, resolve)) is None or name.variable == "time":
            ignored += [tag] * bool(tag)
            continue
        stated = sorted({name.unit, *(units[row] for row in rows if units)} - {""})
        if len(stated) > 1:
            raise grid.refusal(f"the tag {tag} has several units: {listing(stated)}", "Export it in one.")
        cells = Cells(tag, [values[row] for row in rows], grid.lines[rows])
        series.append(_Series(name._replace(unit="".join(stated)), cells, np.array(rows), clocks.of(column)))
    return series, ignored


def _vetted(values: Sequence[str], qualities: Sequence[str] | None) -> Sequence[str]:
    """With words in the place of each reading whose quality is not good."""
    if qualities is None:
        return values
    distinct = set(qualities)
    bad = {text for text in distinct if _BAD_QUALITY.match(text)}
    if str(_GOOD_CODE) in distinct:
        bad |= distinct & set(map(str, range(_GOOD_CODE)))
    return [f"of quality {q}" if q in bad else value for value, q in zip(values, qualities, strict=True)]


def _readings(grid: Grid, clocks: TimeColumns, series: list[_Series]) -> list[tuple[_Series, Lines, Floats]]:
    """Each series that has any, with the rows that hold a number and a time, and those numbers."""
    read = numerals.read_cells([one.cells for one in series], grid.layout.sheet.separator)
    kept, untimed = [], []
    for one, (values, words) in zip(series, read, strict=True):
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise numerals.unreadable(one.cells.texts[row], one.cells.header, grid.file, int(one.cells.lines[row]))
        if words:
            quoted = listing((repr(word[:30]) for word in dict.fromkeys(words.values())), 2)
            grid.notes.append(f"Set aside in {grid.name}: {one.cells.header} is {quoted} on {lines_text(list(words))}.")
        usable = np.isfinite(values)
        if one.time_column is not None:
            timed = np.isfinite(clocks.times[one.time_column].seconds[one.rows])
            untimed += one.cells.lines[usable & ~timed].tolist()
            usable &= timed
        if usable.any():
            kept.append((one, one.rows[usable], values[usable]))
        elif not words:
            grid.notes.append(f"The column {one.cells.header} of {grid.name} is empty.")
    if not kept:
        raise grid.no_numbers()
    if untimed:
        grid.notes.append(f"Rows of {grid.name} without a time are set aside: {lines_text(untimed)}.")
    return kept
