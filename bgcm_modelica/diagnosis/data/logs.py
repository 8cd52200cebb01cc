"""A file of measurements, in the model's names and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.diagnosis.data.csv_reader import read_table
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.data.units import Conversion, conversion, is_unit
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model.views import View


@dataclass(frozen=True, eq=False)
class Log:
    """Rows are in the file's order, and nothing is interpolated."""

    file: str
    time: Floats | None
    """Seconds; for timestamps, since the first row. None if the file has no time."""
    columns: Mapping[str, Floats]
    """By the variable's name, in the model's units. NaN where a cell is empty or set aside.

    ``time`` is among them only where an equation of the view reads it, and the file gives it as numbers.
    """
    lines: NDArray[np.int64]
    """Each row's line in the file."""
    origin: datetime | None = None
    """The first timestamp."""
    settings: Mapping[str, float] = field(default_factory=dict)
    """The values of parameters that the file states for its run."""
    notes: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    """The headers that name no variable."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The file's units of the variables that have none in the model. See ``in_common_units``."""


def read_log(path: Path, view: View, columns: Mapping[str, str]) -> Log:
    """``columns`` maps headers to variables, where they are not spelt as in the model."""

    def resolve(spelling: str) -> str | None:
        spelling = columns.get(spelling, spelling)
        column = view.find(spelling)
        return view.variables[column] if column is not None else "time" if spelling.lower() == "time" else None

    table = read_table(path, resolve, view.variable_names(np.flatnonzero(~view.graph.exogenous)))
    notes, values, units = list(table.notes), {}, {}
    for name, column in table.columns.items():
        variable = view.model.variables.get(name)
        if unit := (variable.unit if variable else "s" if name == "time" else ""):
            values[name] = _converted(name, column.values, column.unit, unit, notes, table.file, table.header_line)
        else:
            values[name] = column.values
            units.update({name: column.unit} if column.unit not in ("", "-") else {})
    time = values.get("time") if _reads_time(view) else values.pop("time", None)
    if table.ignored:
        notes.append(
            f"Ignored, since the equations read nothing of that name: {listing(_hinted(table.ignored, view))}."
        )
    return Log(table.file, time, values, table.lines, notes=tuple(notes), ignored=table.ignored, units=units)


def in_common_units(logs: Sequence[Log]) -> list[Log]:
    """A variable that has no unit in the model gets that of the first file that states one, in all files."""
    common = {name: unit for log in reversed(logs) for name, unit in log.units.items()}
    agreed = []
    for log in logs:
        notes, columns = list(log.notes), dict(log.columns)
        for name, unit in log.units.items():
            if common[name] != "1":
                notes.append(
                    f"The model gives {name} no unit, so it is taken to be in {common[name]}, as the header says."
                )
            columns[name] = _converted(name, columns[name], unit, common[name], notes, log.file)
        agreed.append(replace(log, columns=columns, notes=tuple(notes), units={n: common[n] for n in log.units}))
    return agreed


def _reads_time(view: View) -> bool:
    column = view.index.get("time")
    return column is not None and view.model.origin.equations_known and bool((view.graph.columns == column).any())


def _hinted(headers: tuple[str, ...], view: View) -> list[str]:
    folded = {name.casefold(): name for name in view.variables if name != "time"}
    return [f"{h} (the model has {folded[h.casefold()]})" if h.casefold() in folded else h for h in headers]


def _converted(name: str, values: Floats, stated: str, unit: str, notes: list[str], file: str, line: int = 0) -> Floats:
    change = Conversion() if stated in ("", "-") else conversion(stated, unit)
    if change is None:
        cause = "cannot be converted to" if is_unit(stated) else "is not a known unit. The model has"
        raise InputError(
            f"the column {name} is in {stated[:60]!r}, which {cause} {unit!r}",
            file=file,
            line=line,
            remedy=f"Give its values in {unit}, and name the column {name} or {name} [{unit}].",
        )
    if change != Conversion():
        absolute = ", as a temperature and not a difference" if change.offset else ""
        notes.append(f"{name} is converted from {stated} to {unit}{absolute}.")
    return values * change.factor + change.offset
