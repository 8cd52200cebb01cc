"""Numbers as spreadsheets write them: with a decimal point or comma, and maybe with their thousands marked.

``1,234`` can be read both ways. The column's other numbers decide, then the file's, and else it is refused.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.errors import InputError

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "nan", "-nan", "null", "none", "inf", "-inf", "+inf"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#wert!"}
)
_TRUTH = {"true": 1.0, "false": 0.0}
_SWITCH = {"on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0, "wahr": 1.0, "falsch": 0.0}
_NUMERIC = re.compile(r"[-+−(]?[.,]?\d")
"""What starts like this is a mistyped number, and no status word."""
_LARGEST = 1e100
_SPACING = r"[ '’\u00a0\u202f]"
_EXPONENT = r"(?:[ed][+-]?[0-9]+)?"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{thousands}]|{_SPACING})[0-9]{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = re.compile(r"-?[0-9]+\.[0-9]{4,}(?:e[+-][0-9]+)?")  # most cells, and no thousands
_ONLY_DECIMAL = {
    mark: re.compile(rf"[{mark}](?![0-9]{{3}}$)|(?:^-?0|[0-9]{{4}})[{mark}]", re.MULTILINE) for mark in ".,"
}
_TO_PYTHON = {mark: str.maketrans({**dict.fromkeys(".,'’ \u00a0\u202f"), mark: ".", "d": "e"}) for mark in _GRAMMARS}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it: NaN for a missing one, and none for text."""
    if _PLAIN.fullmatch(cell):
        return {".": float(cell)}
    text = cell.lower().replace("−", "-")
    if text in _MISSING or text in _TRUTH:
        return dict.fromkeys(_GRAMMARS, _TRUTH.get(text, math.nan))
    return {
        mark: float(text.translate(_TO_PYTHON[mark])) for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)
    }


def _is_ambiguous(values: dict[str, float]) -> bool:
    return len(values) == 2 and values["."] != values[","] and not math.isnan(values["."])


def _decimal_marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """The marks that some cell needs."""
    return {next(iter(values)) for values in cells if len(values) == 1}


def is_number(cell: str) -> bool:
    return len(cell) < 400 and cell[-1:].isdigit() and bool(readings(cell))


class Cells(NamedTuple):
    header: str
    texts: Sequence[str]
    lines: NDArray[np.int64]


class Numbers(NamedTuple):
    values: Floats
    words: dict[int, str]
    """By line, what stands in the place of a number, such as ``Bad Input``. The value there is NaN."""


def read_cells(columns: Sequence[Cells], separator: str) -> list[Numbers]:
    """A cell that cannot be read is infinite; ``unreadable`` says why."""
    quick = [_all_at_once(column.texts) for column in columns]
    slow = {cell for column, found in zip(columns, quick, strict=True) if not found for cell in column.texts}
    each = {cell: readings(cell) for cell in slow}
    marks = _decimal_marks(each.values()) | {mark for found in quick if found for mark in found[1]}
    # Commas between the cells go with a decimal point, and semicolons with a decimal comma.
    usual = "," if separator == ";" else "."
    value_of = {}
    for cell, values in each.items():
        if not _is_ambiguous(values):
            value_of[cell] = next(iter(values.values()), np.inf if values or _NUMERIC.match(cell) else np.nan)
        elif len(marks) == 1 or (not marks and usual in cell):
            value_of[cell] = values[next(iter(marks), usual)]
    read = []
    for column, found in zip(columns, quick, strict=True):
        numbers = found[0] if found else np.array([value_of.get(cell, np.inf) for cell in column.texts])
        empty = [] if found else np.flatnonzero(np.isnan(numbers)).tolist()
        words = {int(column.lines[k]): column.texts[k] for k in empty if not each[column.texts[k]]}
        if len(empty) == len(numbers) and words:
            if all(word.lower() in _SWITCH for word in words.values()):
                numbers, words = np.array([_SWITCH.get(cell.lower(), np.nan) for cell in column.texts]), {}
            else:  # numbers in a form that is not known, such as $12
                numbers[[k for k in empty if re.fullmatch(r"\D{1,3}[\d.,]+", column.texts[k])]] = np.inf
        read.append(Numbers(np.where(np.abs(numbers) > _LARGEST, np.inf, numbers), words))
    return read


def _all_at_once(cells: Sequence[str]) -> tuple[Floats, str] | None:
    """A column of plain numbers, and its decimal mark, if it has one and the column itself shows that it is one."""
    text = "\n".join(cells)
    mark = "," if "," in text else "." if "." in text else ""
    if not re.fullmatch(rf"[-+0-9eE\n{mark}]*", text) or (mark and not _ONLY_DECIMAL[mark].search(text)):
        return None
    try:
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells]), mark
    except ValueError:
        return None


def unreadable(cell: str, header: str, file: str, line: int) -> InputError:
    values, where = readings(cell), f"{cell[:40]!r} in the column {header}"
    if _is_ambiguous(values):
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
