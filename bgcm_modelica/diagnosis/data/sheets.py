"""Rows of cells, from CSV and from workbooks, before anything is known of what they mean."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica import files
from bgcm_modelica.errors import InputError, listing

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
Lines = NDArray[np.int64]

MAX_TABLE_BYTES = 100 << 20
_MAX_UNPACKED_BYTES = 1 << 30
_MAX_CELLS = 30_000_000
_SEPARATORS = ",;\t| "


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or one way to split a text."""

    rows: Callable[[], Iterator[Row]]
    """Those that are not empty."""
    separator: str = ""
    title: str = ""


def lines_text(lines: Sequence[int] | Lines) -> str:
    """``line 9``, or ``lines 3, 9-12``."""
    numbers = np.unique(lines)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"line{'s' * (len(numbers) > 1)} {listing(spans, 6)}"


def sheets_of(data: bytes, file: str) -> list[Sheet]:
    if len(data) > MAX_TABLE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_TABLE_BYTES >> 20} MB", file=file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is a workbook in the old .xls format, or one with a password",
            file=file,
            remedy="Save it as .xlsx without a password, or as CSV.",
        )
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, file)
    text = files.decode(data, file).rstrip("\x1a")
    if not text.strip():
        raise InputError("the file is empty", file=file)
    return [Sheet(partial(_split, text, separator, file), separator) for separator in _SEPARATORS]


def _split(text: str, separator: str, file: str) -> Iterator[Row]:
    lines = (line.strip().replace("\t", " ") for line in io.StringIO(text)) if separator == " " else None
    reader = csv.reader(lines or io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    line = 1
    try:
        for row in reader:
            if any(cells := list(map(str.strip, row))):
                if reader.line_num > line and any(c.count("\n") > 1 and c.count(separator) > 1 for c in cells):
                    raise InputError("a quotation mark is not closed", file=file, line=line)
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError("a cell is too long, or a quotation mark is not closed", file=file, line=line) from None


@contextmanager
def _reading_workbook(file: str) -> Iterator[None]:
    """A damaged archive can fail in zipfile, zlib, the XML parser or openpyxl, with errors of any class."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"this is a damaged workbook, or another kind of archive ({str(error)[:100]})",
            file=file,
            remedy="Save the sheet as .xlsx or CSV.",
        ) from None


def _worksheets(data: bytes, file: str) -> list[Sheet]:
    import openpyxl

    with _reading_workbook(file):
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"the workbook unpacks to more than {_MAX_UNPACKED_BYTES >> 20:,} MB", file=file)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [Sheet(partial(_cells, sheet, file), title=sheet.title) for sheet in book.worksheets]


def _cells(sheet: Any, file: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # many writers state them wrongly, which would cut the table short
    rows, line, count = sheet.iter_rows(values_only=True), 0, 0
    while True:
        with _reading_workbook(file):
            values = next(rows, None)
        if values is None:
            return
        line, count = line + 1, count + len(values) + 1
        if count > _MAX_CELLS:
            raise InputError(f"the sheet has more than {_MAX_CELLS:,} cells", file=file, line=line)
        if any(cells := list(map(_as_text, values))):
            yield line, cells


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # exact, and with no doubt about the decimal mark
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).strip()
