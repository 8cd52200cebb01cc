"""Numbers as spreadsheets write them: with a decimal point or comma, and maybe with their thousands marked.

``1,234`` can be read both ways. The file's other numbers decide, and where they do not, it is refused.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "nan", "-nan", "null", "none", "inf", "-inf", "+inf"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#wert!"}
)
_TRUTH = {"true": 1.0, "false": 0.0}
_SPACING = r"[ '’\u00a0\u202f]"
_EXPONENT = r"(?:[ed][+-]?[0-9]+)?"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{thousands}]|{_SPACING})[0-9]{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = re.compile(r"-?[0-9]+\.[0-9]{4,}(?:e[+-][0-9]+)?")  # most cells, and no thousands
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


def is_ambiguous(values: dict[str, float]) -> bool:
    return len(values) == 2 and values["."] != values[","] and not math.isnan(values["."])


def decimal_marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """The marks that some cell needs."""
    return {next(iter(values)) for values in cells if len(values) == 1}
