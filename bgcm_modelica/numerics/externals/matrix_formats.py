"""A matrix from the bytes of a file: the standard library's text format, CSV, or MATLAB's."""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.decoding import marked_encoding
from bgcm_modelica.errors import listing
from bgcm_modelica.numerics.externals.mat_elements import TooLarge, variables_in
from bgcm_modelica.numerics.externals.objects import BadData
from bgcm_modelica.numerics.run_time import MAX_ELEMENTS
from bgcm_modelica.result_format import is_version_4

Matrix = NDArray[np.float64]

MAX_BYTES = 100 << 20
"""Of a file, and of what it unpacks to."""

_DECLARATION = re.compile(r"\s*(?:double|float)\s+([^\s,()]+)\s*\(\s*(\d{1,18})\s*,\s*(\d{1,18})\s*\)\s*")
_ENTRY = re.compile(r"[^\s,;]+")
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)


def from_text(data: bytes, file: str, name: str) -> Matrix:
    """After a line ``#1``, each matrix is a line such as ``double tab(6,2)`` and its entries, row by row."""
    lines = _lines(data)
    if not next(lines, "").startswith("#1"):
        raise BadData(f"{file} does not start with #1, as a text file of tables must, and is not named .csv or .mat")
    others: list[str] = []
    shape, entries = None, list[float]()
    for number, whole in enumerate(lines, 2):
        line = whole.partition("#")[0]
        if declared := _DECLARATION.fullmatch(line):
            if shape:
                break
            if declared[1] == name:
                shape = int(declared[2]), int(declared[3])
                _require_small(max(math.prod(shape), *shape), file)
            others.append(declared[1])
        elif shape:
            entries += [_number(entry, file, number) for entry in _ENTRY.findall(line)]
            _require_small(len(entries), file)
    if not shape:
        raise _absent(file, name, others)
    if len(entries) != math.prod(shape):
        raise BadData(f"{file} declares {name}({shape[0]},{shape[1]}), but gives {len(entries):,} numbers for it")
    return np.array(entries).reshape(shape)


def from_csv(data: bytes, file: str, delimiter: str, header_lines: int) -> Matrix:
    """The first cell may be empty, since a table with two inputs has no use for it. It is then NaN."""
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise BadData(f"the delimiter for {file} must be one character, and is {delimiter[:20]!r}")
    entries, width = list[float](), 0
    for number, line in enumerate(_lines(data), 1):
        if number <= header_lines or not (line := line.strip(" \n").rstrip(delimiter + " \t")):
            continue
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise BadData(f"{file}, line {number}: {error}") from None
        if not any(cells):
            continue
        if width and len(cells) != width:
            raise BadData(f"{file}, line {number}: the row has {len(cells)} entries, and those before it {width}")
        hint = "" if width else f" (the table's delimiter is {delimiter!r}, and its nHeaderLines {header_lines})"
        width = len(cells)
        if not entries and not cells[0]:
            entries, cells = [math.nan], cells[1:]
        entries += [_number(cell, file, number, hint) for cell in cells]
        _require_small(len(entries), file)
    if not entries:
        raise BadData(f"{file} has no rows of numbers")
    return np.array(entries).reshape(-1, width)


def from_mat(data: bytes, file: str, name: str) -> Matrix:
    """``name`` may lead into structs, as ``engine.map`` does."""
    if data.startswith(b"MATLAB 7.3"):
        raise BadData(f"{file} is a MAT file of version 7.3, which is not read; save it with -v7")
    try:
        value = (_in_version_4 if is_version_4(data) else _in_later_version)(data, file, name)
    except BadData:
        raise
    except TooLarge:
        raise BadData(f"{file} unpacks to more than the limit of {MAX_BYTES >> 20} MB") from None
    except Exception:  # damage shows in errors of many kinds
        raise BadData(f"{file} is damaged, or is no MAT file") from None
    if not isinstance(value, np.ndarray) or value.ndim != 2 or value.dtype.kind not in "fiub":
        raise BadData(f"{name} in {file} is no full matrix of real numbers")
    _require_small(value.size, file)
    return value.astype(float)


def _in_version_4(data: bytes, file: str, name: str) -> object:
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings(action="ignore"):
        shapes = {found: shape for found, shape, _ in whosmat(io.BytesIO(data))}
        if name not in shapes:
            raise _absent(file, name, list(shapes))
        _require_small(math.prod(shapes[name]), file)
        return loadmat(io.BytesIO(data), variable_names=[name])[name]


def _in_later_version(data: bytes, file: str, name: str) -> object:
    variables, (variable, *fields) = variables_in(data, MAX_BYTES), name.split(".")
    if (value := variables.get(variable)) is None:
        raise _absent(file, name, list(filter(None, variables)))
    for field in fields:
        if (value := value.fields().get(field)) is None:
            raise _absent(file, name, [])
    return value.matrix()


def _lines(data: bytes) -> Iterator[str]:
    """Only comments and headers hold more than ASCII, so their code page does not matter."""
    return io.TextIOWrapper(io.BytesIO(data), marked_encoding(data) or "utf-8", errors="replace")


def _number(entry: str, file: str, line: int, hint: str = "") -> float:
    if not _NUMBER.fullmatch(entry):
        raise BadData(f"{file}, line {line}: {entry[:40]!r} is no number{hint}")
    return float(entry)


def _require_small(count: int, file: str) -> None:
    if count > MAX_ELEMENTS:
        raise BadData(f"{file} has a matrix with more than the limit of {MAX_ELEMENTS:,} entries")


def _absent(file: str, name: str, others: list[str]) -> BadData:
    known = f", only {listing([ascii(other[:60]) for other in others], 5)}" if others else ""
    return BadData(f"{file} has no matrix named {name!r}{known}")
