"""A simulation's result as a table of measurements."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bgcm_modelica.diagnosis.data.headers import Resolver, no_column
from bgcm_modelica.diagnosis.data.tables import Column, Table
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.errors import InputError
from bgcm_modelica.result_format import stored_signals

_REMEDY = "Give the result file as Dymola or OpenModelica wrote it, or export the signals as CSV."
_LARGEST = 1e100


def is_mat_file(data: bytes) -> bool:
    return data[20:26] == b"Aclass" or (data.startswith(b"MATLAB ") and b"MAT-file" in data[:30])


def read_result(data: bytes, file: str, resolve: Resolver, examples: Sequence[str] = ()) -> Table:
    """Parameters are columns too. A row's line is its number in the result."""
    if data.startswith(b"MATLAB "):
        raise InputError("this is a MATLAB workspace, and no simulation's result", file=file, remedy=_REMEDY)
    try:
        names, info, matrices = stored_signals(data)
        time = matrices[2][:, 0]
        prefix = _prefix(names, resolve)
        # An event is stored several times: its first and last rows are the values before and after it.
        rows = np.flatnonzero((np.diff(time, prepend=np.nan) != 0) | (np.diff(time, append=np.nan) != 0))
        signals, ignored = dict[str, Floats](), []
        for spelling, (matrix, column) in zip(names, info.tolist(), strict=True):
            name = resolve(spelling.removeprefix(prefix)) if spelling.startswith(prefix) else None
            if matrix and abs(column) > 1 and name != "time":
                if name is None:
                    ignored.append(spelling)
                elif name not in signals or spelling.removeprefix(prefix) == name:
                    stored = matrices[matrix][rows if matrix == 2 else np.zeros_like(rows), abs(column) - 1]
                    signals[name] = np.where(np.abs(stored) < _LARGEST, np.sign(column) * stored, np.nan)
        if not len(time) or not (np.abs(time) < _LARGEST).all():
            raise ValueError("it has no rows, or a time that is no number")
    except Exception as error:  # SciPy fails on a damaged file with errors of many classes
        raise InputError(
            f"this result file is damaged, or the simulation did not finish writing it ({str(error)[:100]})",
            file=file,
            remedy=_REMEDY,
        ) from None
    repeated = np.diff(time[rows], prepend=np.nan) == 0
    for values in signals.values():
        repeated &= np.diff(values, prepend=np.nan) == 0
    lines = rows[~repeated] + 1
    columns = {
        name: Column(values[~repeated], "", lines)
        for name, values in signals.items()
        if not np.isnan(values[~repeated]).all()
    }
    if not columns:
        raise no_column(ignored, file, examples)
    notes = (f"The names in {Path(file).name} are read without their first part, {prefix[:-1]}.",) * bool(prefix)
    return Table(file, 0, lines, columns, time[lines - 1], None, True, tuple(ignored), notes)


def _prefix(names: list[str], resolve: Resolver) -> str:
    """A co-simulation puts the system's and the unit's names before each variable."""
    if any(resolve(name) not in (None, "time") for name in names):
        return ""
    splits = (name.split(".", depth) for name in names for depth in (1, 2, 3) if name.count(".") >= depth)
    found = Counter(".".join(parts[:-1]) + "." for parts in splits if resolve(parts[-1]) not in (None, "time"))
    best = found.most_common(2)
    return best[0][0] if best and (len(best) == 1 or best[0][1] > best[1][1]) else ""
