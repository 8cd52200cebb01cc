"""Finds a table's header, and what it says: names, units, and whether the table is wide or long.

The model's names settle what a file leaves open. The sheet, the separator and the header line are those under which
most cells name a variable, and a header is a name with a unit only if it is not a name as it stands, like ``T[1]``.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from bgcm_modelica.diagnosis.data import numerals
from bgcm_modelica.diagnosis.data.sheets import Row, Sheet
from bgcm_modelica.diagnosis.data.units import is_unit
from bgcm_modelica.errors import InputError, listing

Resolver = Callable[[str], str | None]
"""From a spelling to the name of the variable, if there is one."""

_HEADER_LINES = 100
_LONGEST_HEADER = 1000
_WITH_UNIT = tuple(map(re.compile, (r"(.+)\[([^\[\]]*)\]", r"(.+)\(((?:[^()]|\([^()]*\))*)\)", r"(.+)\{(.*)\}")))
_MAYBE_WITH_UNIT = re.compile(r"(.+?)(?:/| in |, | )(.+)")
_NAME_START = re.compile(r"[^\d+.,;-]|\d+[-_]?[A-Za-z]{2}")
_ROLES = {
    "tag": r"(tag|variable|var|signal|point|item|channel|sensor|metric|parameter|field)(name|id|path)?|name|nodeid",
    "value": r"value|val|reading|wert|varvalue|messwert",
    "unit": r"(eng|engineering)?units?|uom|einheit",
    "quality": r"(opc|data)?quality|status(code)?|qualität",
}


class Named(NamedTuple):
    variable: str
    unit: str
    spelling: str
    """The header without its unit."""


@dataclass(frozen=True, eq=False)
class Layout:
    sheet: Sheet
    skipped: int
    """How many rows come before those of values, the header among them."""
    header: Row
    """As it was split."""
    headers: list[str]
    above: Row | None = None
    tags: int | None = None
    """In a long table, the column that says which variable a row holds."""


def role(header: str) -> str:
    """Of a column of a long table: tag, value, unit, quality, or empty."""
    word = re.sub(r"[\W_]", "", header.lower())
    return next((name for name, words in _ROLES.items() if re.fullmatch(words, word)), "")


def named(header: str, resolve: Resolver) -> Named | None:
    if len(header) > _LONGEST_HEADER:
        return None
    header = " ".join(header.replace("\ufeff", "").replace("\u200b", "").split())
    if name := resolve(header):
        return Named(name, "", header)
    for pattern in _WITH_UNIT:
        if (match := pattern.fullmatch(header)) and (name := resolve(match[1].strip())):
            return Named(name, match[2].strip(), match[1].strip())
    # Without brackets only a known unit counts, since a/b may be a ratio.
    match = _MAYBE_WITH_UNIT.fullmatch(header)
    if match and (name := resolve(match[1].strip())) and is_unit(unit := match[2].lstrip("/ ")):
        return Named(name, unit, match[1].strip())
    return None


def layouts(sheets: Sequence[Sheet], resolve: Resolver, file: str, examples: Sequence[str]) -> list[Layout]:
    """The best of each sheet that has one, best first. ``examples`` are names to suggest where there is none."""
    found, failure, widest = [], None, list[str]()
    for sheet in sheets:
        head: list[Row] = []
        try:
            head.extend(islice(sheet.rows(), _HEADER_LINES))
        except InputError as error:
            failure = failure or error
        if best := _long(sheet, head, resolve) or max(_wide(sheet, head, resolve), key=_score, default=None):
            found.append(best)
        if sheet.separator != " " or not widest[1:]:
            widest = max([widest, *(cells for _, cells in head[:5])], key=len)
    if found:
        return [layout for _, layout in sorted(found, key=_score, reverse=True)]
    raise failure or no_column([cell[:40] for cell in widest if cell], file, examples)


def no_column(headers: Sequence[str], file: str, examples: Sequence[str]) -> InputError:
    return InputError(
        f"no column is named for a variable of the model; the file has {listing(map(repr, headers), 5) or 'no cells'}",
        file=file,
        remedy=f"Spell the names as in the model ({listing(examples, 5)}), or map them with --column HEADER=VARIABLE.",
    )


_Scored = tuple[tuple[float, bool], Layout]


def _score(scored: _Scored) -> tuple[float, bool]:
    return scored[0]


def _variable(cell: str, resolve: Resolver) -> str | None:
    found = named(cell, resolve) if _NAME_START.match(cell) or resolve(cell) else None
    return found.variable if found and found.variable != "time" else None


def _wide(sheet: Sheet, head: list[Row], resolve: Resolver) -> Iterator[_Scored]:
    for place, row in enumerate(head):
        if place and not any(map(_NAME_START.match, row[1])):
            continue
        cells = _rejoined(row[1], sheet.separator)
        names = {name for cell in cells if (name := _variable(cell, resolve))}
        # A title may mention variables, but its words do not line up with numbers below.
        below = (other for _, other in head[place + 1 : place + 6] if len(other) == len(cells))
        aligned = any(numerals.readings(cell) for other in below for cell in other if cell)
        if names and (aligned or sheet.separator != " "):
            yield (len(names), aligned), Layout(sheet, place + 1, row, cells, head[place - 1] if place else None)


def _long(sheet: Sheet, head: list[Row], resolve: Resolver) -> _Scored | None:
    """By the words of its header, or by a column in which variables' names come again and again."""
    for place, row in enumerate(head[:-1]):
        roles = [role(cell) if not resolve(cell) else "" for cell in row[1]] if len(row[1]) < 30 else []
        is_wide = any(_variable(cell, resolve) for cell in row[1])
        if "tag" in roles and "value" in roles and not is_wide and len(head[place + 1][1]) > roles.index("tag"):
            tags = [k for k, found in enumerate(roles) if found == "tag"]
            hits = {k: sum(bool(_variable(c[k], resolve)) for _, c in head[place + 1 :] if c[k:]) for k in tags}
            return (0.5 + sum(hits.values()), True), Layout(
                sheet, place + 1, row, row[1], tags=max(tags, key=hits.__getitem__)
            )
        if is_wide:
            break
    found = [
        (k, name, place)
        for place, (_, cells) in enumerate(head)
        if any(map(numerals.is_number, cells))
        for k, cell in enumerate(cells[:30])
        if (name := _variable(cell, resolve))
    ]
    for (column, _), count in Counter((k, name) for k, name, _ in found).most_common(1):
        first = next(
            place for place, (_, cells) in enumerate(head) if cells[column:] and any(map(numerals.is_number, cells))
        )
        if count > 1 and not (first and any(_variable(cell, resolve) for cell in head[first - 1][1])):
            header = head[first - 1] if first and len(head[first - 1][1]) > column else (0, [""] * len(head[first][1]))
            return (len(found), True), Layout(sheet, first, header, header[1], tags=column)
    return None


def _rejoined(cells: list[str], separator: str) -> list[str]:
    """Puts together what the separator split in an unquoted ``T[1,2]``, or in ``T [K]``; NumPy starts with ``#``."""
    cells = cells[1:] if cells[0] == "#" and cells[1:] and separator == " " else [cells[0].lstrip("# "), *cells[1:]]
    joined: list[str] = []
    for cell in cells:
        inside = separator and joined and joined[-1].count("[") > joined[-1].count("]")
        if inside or (joined and separator == " " and cell.startswith(("[", "("))):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined if joined[-1].count("[") <= joined[-1].count("]") else cells
