"""Which columns of a table hold times, and for which readings."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bgcm_modelica.diagnosis.data import numerals, timestamps
from bgcm_modelica.diagnosis.data.grids import Grid
from bgcm_modelica.diagnosis.data.headers import Named, named
from bgcm_modelica.diagnosis.data.timestamps import Times

_SAMPLE = 5
_ROWS_FOR_THE_MARK = 50


@dataclass(frozen=True, eq=False)
class TimeColumns:
    grid: Grid
    times: dict[int, Times]
    used: set[int]
    """With the times of day that belong to a date, and the times that could not be read."""

    def of(self, column: int) -> int | None:
        """The one for a column of readings. A historian may give each tag its own, in the column before it."""
        ranked = sorted(self.times, key=lambda k: (k not in self.grid.times, k))
        nearest = max((k for k in ranked if k < column), default=-1)
        previous = max((k for k in self.grid.variables if k < nearest), default=-1)
        is_paired = previous >= 0 and min(ranked) < previous
        return next((k for k in ranked if not is_paired or previous < k < column), None)


def time_columns(grid: Grid, mapped_unit: Callable[[str], str]) -> TimeColumns:
    """Adds to the grid's notes. ``mapped_unit`` gives the unit that the user stated for a header, if any."""
    found = TimeColumns(grid, {}, set())
    for k, cells in enumerate(grid.cells):
        if k in grid.variables or k in found.used or k == grid.layout.tags:
            continue
        sample = list(islice(filter(None, cells), _SAMPLE))
        header = named(grid.layout.headers[k], lambda text: text if timestamps.is_time_header(text) else None)
        if 2 * sum(map(timestamps.is_timestamp, sample)) > len(sample):
            days = [cell.removesuffix("T00:00:00") for cell in cells]  # a workbook's date has a time
            after = grid.cells[k + 1] if k + 1 < len(grid.cells) and k + 1 not in grid.variables else ()
            if re.match(r"\d\d?:", next(filter(None, after), "")) and not any(":" in day for day in days):
                cells = [f"{day} {clock}" for day, clock in zip(days, after, strict=True)]
                found.used.add(k + 1)
            times: Times | None = timestamps.from_text(cells)
        elif header := grid.times.get(k, header):
            times = _numbers(grid, k, header, mapped_unit(header.spelling) or grid.units.get(k) or header.unit)
        else:
            continue
        if times and 2 * np.isfinite(times.seconds).sum() > len(cells) - cells.count(""):
            found.times[k] = times
            found.used.add(k)
        elif sample and grid.layout.headers[k] != "t":
            found.used.add(k)
            grid.notes.append(
                f"{grid.label(k)} is ignored, since {sample[0][:40]!r} and the like cannot be read as times. Give "
                "seconds, or dates such as 2026-03-01 12:00:00."
            )
    return found


def _numbers(grid: Grid, column: int, header: Named, unit: str) -> Times | None:
    own = numerals.Cells(header.spelling, grid.cells[column], grid.lines)
    others = [numerals.Cells("", grid.cells[k][:_ROWS_FOR_THE_MARK], grid.lines) for k in grid.variables]
    values = numerals.read_cells([own, *others], grid.layout.sheet.separator)[0].values
    values[np.isinf(values)] = np.nan
    if header.variable == "t" and (np.diff(values[np.isfinite(values)]) < 0).any():  # it may be a temperature
        return None
    times = timestamps.from_numbers(values, header.variable, unit)
    if times is None and column in grid.times and unit and np.isfinite(values).any():
        raise grid.refusal(
            f"the column {header.spelling} is in {unit[:60]!r}, which is no known unit of time",
            "Use s, ms, min, h or d.",
        )
    return times
