"""An answer as a small HTML fragment, without scripts or style sheets, for a notebook to display."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, is_dataclass
from itertools import islice

from bgcm_modelica.records import public_fields
from bgcm_modelica.templating import render

_MAX_ROWS = 12
_MAX_ITEMS = 8
_LONGEST_TEXT = 600


@dataclass(frozen=True)
class _Entry:
    """One field of a result: a text, or the first rows of a table."""

    name: str
    text: str = ""
    header: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    left_out: int = 0


def answer_html(answer: object, names: list[str]) -> str:
    """The answer's heading, and these of its fields."""
    entries = [_entry(name.replace("_", " "), getattr(answer, name)) for name in names]
    return str(render("notebook_answer.html", answer=answer, entries=[e for e in entries if e.text or e.rows]))


def _entry(name: str, value: object) -> _Entry:
    if isinstance(value, Mapping):
        rows = tuple((_text(key), _text(value[key])) for key in islice(value, _MAX_ROWS))
        return _Entry(name, rows=rows, left_out=len(value) - len(rows))
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        header = public_fields(value[0])
        table = tuple(tuple(_text(getattr(record, key)) for key in header) for record in value[:_MAX_ROWS])
        return _Entry(
            name, header=tuple(key.removesuffix("_") for key in header), rows=table, left_out=len(value) - len(table)
        )
    return _Entry(name, _text(value))


def _text(value: object, nested: bool = False) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if is_dataclass(value):
        parts = ((key, _text(getattr(value, key))) for key in public_fields(value))
        return "; ".join(f"{key.replace('_', ' ')}: {text}" for key, text in parts if text)
    if isinstance(value, Collection) and not isinstance(value, str):
        items = ", ".join(_text(item, nested=True) for item in islice(value, _MAX_ITEMS))
        items += f" and {len(value) - _MAX_ITEMS:,} more" if len(value) > _MAX_ITEMS else ""
        return f"{{{items}}}" if nested else items
    text = "" if value is None else str(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
