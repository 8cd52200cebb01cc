"""The baseline and the observed file side by side, in the model's names and units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.diagnosis.data.csv_reader import Table, read_table
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.data.units import Conversion, conversion, is_unit
from bgcm_modelica.errors import InputError, counted, listing
from bgcm_modelica.model.views import View

T = TypeVar("T", bound=np.generic)

MIN_BASELINE_ROWS = 3


@dataclass(frozen=True, eq=False)
class Measurements:
    """The baseline's rows come first. NaN stands for an empty cell."""

    columns: Mapping[int, Floats]
    """By the variable's column in the view."""
    n_baseline: int
    n_observed: int
    ignored: tuple[str, ...]
    notes: tuple[str, ...]

    def split(self, values: NDArray[T]) -> tuple[NDArray[T], NDArray[T]]:
        return values[: self.n_baseline], values[self.n_baseline :]


def read_measurements(view: View, baseline: Path, observed: Path, declared: Mapping[str, float]) -> Measurements:
    """``declared`` holds the values of parameters and inputs, for a column that only one file has."""

    def resolve(spelling: str) -> str | None:
        column = view.find("time" if spelling.lower() == "time" and view.find(spelling) is None else spelling)
        if column is None or (view.variables[column] == "time" and not _reads_time(view)):
            return None
        return view.variables[column]

    examples = view.variable_names(np.flatnonzero(~view.graph.exogenous))
    tables = [read_table(path, resolve, examples) for path in (baseline, observed)]
    if tables[0].n_rows < MIN_BASELINE_ROWS:
        raise InputError(
            f"the baseline has {counted(tables[0].n_rows, 'row')}, too few to show the noise",
            file=tables[0].file,
            remedy=f"Give at least {MIN_BASELINE_ROWS}; a few dozen are better.",
        )
    notes = [note for table in tables for note in table.notes]
    columns, lonely, filled = {}, list[str](), list[str]()
    for name in sorted({*tables[0].columns, *tables[1].columns}, key=view.index.__getitem__):
        if not all(name in table.columns for table in tables):
            (filled if name in declared else lonely).append(name)
        if name not in lonely:
            unit = _common_unit(view, name, tables, notes)
            parts = [
                _converted(table, name, unit, notes) if name in table.columns else np.full(table.n_rows, declared[name])
                for table in tables
            ]
            columns[view.index[name]] = np.concatenate(parts)
    ignored = tuple(dict.fromkeys(header for table in tables for header in table.ignored))
    for names, sentence in (
        (filled, "In one file only, and at the declared value in the other"),
        (lonely, "In one file only, and so ignored"),
        (_with_hints(ignored, view), "Ignored, since the equations read nothing of that name"),
    ):
        notes += [f"{sentence}: {listing(names)}."] * bool(names)
    return Measurements(columns, tables[0].n_rows, tables[1].n_rows, ignored, tuple(dict.fromkeys(notes)))


def _reads_time(view: View) -> bool:
    return view.model.origin.equations_known and bool((view.graph.columns == view.index["time"]).any())


def _with_hints(headers: tuple[str, ...], view: View) -> list[str]:
    folded = {name.casefold(): name for name in view.variables if name != "time"} if headers else {}
    return [f"{h} (the model has {folded[h.casefold()]})" if h.casefold() in folded else h for h in headers]


def _common_unit(view: View, name: str, tables: list[Table], notes: list[str]) -> str:
    variable = view.model.variables.get(name)
    if unit := (variable.unit if variable else "s" if name == "time" else ""):
        return unit
    stated = [table.columns[name].unit for table in tables if name in table.columns]
    unit = next(filter(None, stated), "")
    if unit not in ("", "1", "-"):
        notes.append(f"The model gives {name} no unit, so it is taken to be in {unit}, as the header says.")
    return unit


def _converted(table: Table, name: str, unit: str, notes: list[str]) -> Floats:
    column = table.columns[name]
    change = Conversion() if column.unit in ("", "-") else conversion(column.unit, unit)
    if change is None:
        cause = "cannot be converted to" if is_unit(column.unit) else "is not a known unit. The model has"
        raise InputError(
            f"the column {name} is in {column.unit[:60]!r}, which {cause} {unit!r}",
            file=table.file,
            line=table.header_line,
            remedy=f"Give its values in {unit}, and name the column {name} or {name} [{unit}].",
        )
    if change != Conversion():
        absolute = ", as a temperature and not a difference" if change.offset else ""
        notes.append(f"{name} is converted from {column.unit} to {unit}{absolute}.")
    return column.values * change.factor + change.offset
