"""The standard library's external functions by their C names, from version 3.2.2 to 4.1.

Each takes the arguments of the C call that are no outputs. It returns the call's result, and then those outputs.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from bgcm_modelica.numerics.arithmetic import Operation, Value
from bgcm_modelica.numerics.externals import strings
from bgcm_modelica.numerics.externals.data_files import DataFiles
from bgcm_modelica.numerics.externals.interpolation import Extrapolation
from bgcm_modelica.numerics.externals.objects import BadData, ExternalObject
from bgcm_modelica.numerics.externals.tables import Table1D, Table2D, TimeTable
from bgcm_modelica.numerics.run_time import Array, array_of


def standard_externals(files: DataFiles) -> Mapping[str, Operation]:
    tables: dict[str, tuple[Operation, Mapping[str, Operation]]] = {
        "CombiTimeTable": (_time_table, _TIME_TABLE),
        "CombiTable1D": (_table_1d, _TABLE_1D),
        "CombiTable2D": (_table_2d, _TABLE_2D),
    }
    found: dict[str, Operation] = {}
    for kind, (make, own) in tables.items():
        init = partial(_constructed, make, files)
        methods: dict[str, Operation] = {
            "init3": init,
            "init2": init,
            "init": partial(_swapped, init),
            "read": lambda *_: 1.0,
            **own,
        }
        found |= {f"ModelicaStandardTables_{kind}_{name}": method for name, method in methods.items()}
    return found | {
        "ModelicaStrings_length": len,
        "ModelicaStrings_substring": strings.substring,
        "ModelicaStrings_compare": strings.compare,
        "ModelicaStrings_hashString": strings.hash_string,
        "ModelicaStrings_skipWhiteSpace": strings.skip_white_space,
        "ModelicaStrings_scanReal": strings.scan_real,
        "ModelicaStrings_scanInteger": strings.scan_integer,
        "ModelicaStrings_scanString": strings.scan_string,
        "ModelicaStrings_scanIdentifier": strings.scan_identifier,
        "ModelicaInternal_fullPathName": files.full_name,
        "ModelicaInternal_stat": files.kind,
        "ModelicaInternal_countLines": lambda name: len(files.lines(name)),
        "ModelicaInternal_readLine": files.line,
        "ModelicaInternal_readFile": lambda name, count: array_of([files.line(name, k + 1)[0] for k in range(count)]),
        "ModelicaIO_readMatrixSizes": lambda name, matrix: array_of(files.matrix(name, matrix).shape),
        "ModelicaIO_readRealMatrix": partial(_read_matrix, files),
    }


def _read_matrix(files: DataFiles, file: str, name: str, rows: int, columns: int, *_: Value) -> Array:
    matrix = files.matrix(file, name)
    if matrix.shape != (rows, columns):
        raise BadData(f"{name} in {files.path(file)} is {len(matrix)} by {matrix.shape[1]}, not {rows} by {columns}")
    return matrix.astype(object)


def _swapped(init: Operation, name: str, file: str, *rest: Value) -> Value:
    return init(file, name, *rest)


def _constructed(
    make: Operation, files: DataFiles, file: str, name: str, inline: Array, _: int, __: int, *options: Value
) -> ExternalObject:
    """Later versions add options at the end. The last two of ``init3`` are a CSV file's delimiter and header."""
    layout = options[-2:] if len(options) > 1 and isinstance(options[-2], str) else ()
    if file.strip() not in ("", "NoName"):
        matrix = files.matrix(file, name, *layout)
        source = f"the table in {files.path(file)}" if name == "Values" else f"the table {name} in {files.path(file)}"
        return ExternalObject.of(make(source, matrix, *options))
    if name.strip() not in ("", "NoName"):
        raise BadData(f"the table {name} has no fileName, and a table in usertab.c cannot be read")
    return ExternalObject.of(make("the table", np.asarray(inline, dtype=object), *options))


def _time_table(
    source: str, matrix: Array, start: Value, columns: Array, _: int, smoothness: int, extrapolation: int, *later: Value
) -> TimeTable:
    shift, events = later[:2] or (start, 1)
    return TimeTable(source, matrix, start, list(columns), smoothness, extrapolation, shift, events)


def _table_1d(source: str, matrix: Array, columns: Array, _: int, smoothness: int, *later: Value) -> Table1D:
    return Table1D(source, matrix, list(columns), smoothness, later[0] if later else Extrapolation.LINEAR)


def _table_2d(source: str, matrix: Array, smoothness: int, *later: Value) -> Table2D:
    return Table2D(source, matrix, smoothness, later[0] if later else Extrapolation.LINEAR)


def _curve(table: Table1D, output: int, u: Value, *rates: Value) -> Value:
    """The output, or its derivative in time of as high an order as the input's ``rates`` go."""
    if len(rates) == 2:
        return table.at(output, u, 2) * rates[0] * rates[0] + table.at(output, u, 1) * rates[1]
    return table.at(output, u, 1) * rates[0] if rates else table.at(output, u, 0)


def _timed(table: TimeTable, output: int, time: Value, _: Value, __: Value, *rates: Value) -> Value:
    """The times of the next and the last event only tell a simulation on which side of a jump it stands."""
    return _curve(table, output, time, *rates)


def _surface(table: Table2D, u1: Value, u2: Value, *rates: Value) -> Value:
    at = partial(table.at, u1, u2)
    if not rates:
        return at(0, 0)
    a, b = rates[:2]
    bending = at(2, 0) * a * a + 2 * at(1, 1) * a * b + at(0, 2) * b * b if len(rates) == 4 else 0.0
    return bending + at(1, 0) * rates[-2] + at(0, 1) * rates[-1]


def _with_derivatives(function: Operation) -> dict[str, Operation]:
    return dict.fromkeys(("getValue", "getDerValue", "getDer2Value"), function)


_TIME_TABLE: Mapping[str, Operation] = _with_derivatives(_timed) | {
    "minimumTime": lambda table: table.ends()[0],
    "maximumTime": lambda table: table.ends()[1],
    "nextTimeEvent": TimeTable.next_event,
}
_TABLE_1D: Mapping[str, Operation] = _with_derivatives(_curve) | {
    "minimumAbscissa": lambda table: table.ends()[0],
    "maximumAbscissa": lambda table: table.ends()[1],
}
_TABLE_2D: Mapping[str, Operation] = _with_derivatives(_surface) | {
    "minimumAbscissa": lambda table: array_of(table.ends()[0]),
    "maximumAbscissa": lambda table: array_of(table.ends()[1]),
}
