"""A file of measurements, in the model's names and units."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica import files
from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.diagnosis.data.dropouts import dropouts
from bgcm_modelica.diagnosis.data.headers import Named, Resolver, named
from bgcm_modelica.diagnosis.data.result_files import is_mat_file, read_result
from bgcm_modelica.diagnosis.data.sheets import lines_text
from bgcm_modelica.diagnosis.data.tables import Table, read_table
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.data.units import Conversion, conversion, is_unit
from bgcm_modelica.errors import InputError, listing, unknown_name
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.solving.numeric.sections import ModelEvaluator


@dataclass(frozen=True, eq=False)
class Log:
    """Rows are in the file's order, or, where its tags have times of their own, in that of time.

    Nothing is interpolated. The time of an event may occur twice, with the values before and after it.
    """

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
    """The parameters that a result file states for its run, where the model has another value.

    A table's parameters are among its columns.
    """
    notes: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    """The headers that name no variable."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The file's units of the variables that have none in the model. See ``in_common_units``."""

    def without(self, parameters: Collection[str]) -> Log:
        """Without what it states of parameters that are under suspicion, so that their values are to be found."""
        stated = [name for name in parameters if name in self.columns or name in self.settings]
        for name in stated:
            if name in self.columns and len(np.unique(self.columns[name][np.isfinite(self.columns[name])])) > 2:
                raise InputError(
                    f"{name} is measured, so it has no single value that could be wrong",
                    file=self.file,
                    remedy=f'For a fault of its sensor, write --fault "sensor({name})".',
                )
        note = f"What {Path(self.file).name} states of {listing(stated)} is not used, since --fault names it."
        return replace(
            self,
            columns={name: values for name, values in self.columns.items() if name not in stated},
            settings={name: value for name, value in self.settings.items() if name not in stated},
            units={name: unit for name, unit in self.units.items() if name not in stated},
            notes=self.notes + (note,) * bool(stated),
        )


def read_log(path: Path, view: View, columns: Mapping[str, str]) -> Log:
    """``columns`` maps headers to variables, where they are not spelt as in the model."""

    def variable_for(spelling: str) -> str | None:
        column = view.find(spelling)
        return view.variables[column] if column is not None else "time" if spelling.lower() == "time" else None

    mapped = {" ".join(header.split()): _target(header, text, variable_for, view) for header, text in columns.items()}
    folded = {header.casefold(): target for header, target in mapped.items()}

    def target_of(spelling: str) -> Named | None:
        """Historians do not mind the case of a tag."""
        return mapped.get(spelling) or (None if variable_for(spelling) else folded.get(spelling.casefold()))

    @cache
    def resolve(spelling: str) -> str | None:
        return target.variable if (target := target_of(spelling)) else variable_for(spelling)

    file, data = str(path), files.read_bytes(path)
    examples, is_result = view.variable_names(np.flatnonzero(~view.graph.exogenous)), is_mat_file(data)
    if is_result:
        table = read_result(data, file, resolve, examples)
    else:
        table = read_table(data, file, resolve, examples, lambda text: t.unit if (t := target_of(text)) else "")
    stated = {name: column.unit for name, column in table.columns.items()}
    notes, units = list(table.notes), {}
    values = {name: column.values for name, column in table.columns.items()}
    settings = _settings(view, values, path.name, notes) if is_result else {}
    if not is_result:
        own = {name: stated[name] or view.model.unit_of(name) for name in values}
        _set_aside(values, dropouts(values, own), table, notes)
    for name in values:
        if unit := view.model.unit_of(name):
            values[name] = _converted(name, values[name], stated[name], unit, notes, file, table.header_line)
        elif stated[name] not in ("", "-"):
            units[name] = stated[name]
    if table.time is not None and table.is_model_time and reads_time(view):
        values["time"] = table.time
    if table.ignored:
        hinted = listing(_hinted(table.ignored, view))
        notes.append(f"Ignored, since the equations read nothing of that name: {hinted}.")
    return Log(file, table.time, values, table.lines, table.origin, settings, tuple(notes), table.ignored, units)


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


def _target(header: str, text: str, variable_for: Resolver, view: View) -> Named:
    if (target := named(text, variable_for)) is None:
        error = unknown_name("variable", text, view.variables)
        raise InputError(f"the column {header} cannot be mapped: {error.message}", remedy=error.remedy)
    return target


def _set_aside(values: dict[str, Floats], missing: Mapping[str, Mask], table: Table, notes: list[str]) -> None:
    for name, cells in missing.items():
        if cells.any():
            written = listing((f"{value:g}" for value in np.unique(values[name][cells])), 2)
            where = lines_text(table.columns[name].lines[cells])
            notes.append(f"Set aside in {Path(table.file).name} as a dropout: {name} is {written} on {where}.")
            values[name] = np.where(cells, np.nan, values[name])
            if np.isnan(values[name]).all():
                del values[name]


def _settings(view: View, values: dict[str, Floats], file: str, notes: list[str]) -> dict[str, float]:
    """Takes a result's parameters out of its columns, and gives those that the model has otherwise."""
    variables, evaluator = view.model.variables, ModelEvaluator(view.model)
    stated = {n: float(values.pop(n)[0]) for n in list(values) if view.model.is_parameter(n)}
    settings = {}
    for name, value in stated.items():
        variable, declared = variables[name], value
        if not variable.fixed or np.isnan(value):
            continue
        with suppress(*UNDEFINED, KeyError, TypeError, Unevaluable):
            declared = float(evaluator.compile(variable.value)(dict(stated))) if variable.value else np.nan
        # Results are often in single precision, in which the extremes that stand for "no limit" do not fit.
        if not math.isclose(*np.clip([value, declared], -1e30, 1e30), rel_tol=1e-5, abs_tol=1e-30):
            settings[name] = value
    if settings:
        changed = listing(f"{name} = {value:g}" for name, value in settings.items())
        notes.append(f"{file} was simulated with other values than the model has: {changed}.")
    return settings


def reads_time(view: View) -> bool:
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
