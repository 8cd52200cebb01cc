"""The errors that the library raises on purpose. Each names a cause and, where there is one, a remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class BgcmError(Exception):
    """Base of every error that the library raises on purpose."""

    def __init__(self, message: str, *, remedy: str = "", file: str = "", line: int = 0, column: int = 0) -> None:
        super().__init__(message)
        self.message = message
        self.remedy = remedy
        self.file = file
        self.line = line
        self.column = column

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.line and self.column) if part)
        text = f"{place}: {self.message}" if place else self.message
        return f"{text}\n{self.remedy}" if self.remedy else text


class InputError(BgcmError):
    """Bad input or usage, or a missing tool. The command exits with 2."""


class AnalysisError(BgcmError):
    """The model was read, but this cannot be done for it. The command exits with 1."""


def unknown_name(kind: str, name: str, known: Iterable[str], *, file: str = "") -> InputError:
    """The error for a misspelt name, with the nearest names as its remedy."""
    names = list(dict.fromkeys(known))
    folded = name.casefold()
    nearest = [n for n in names if n.casefold() == folded or n.startswith((f"{name}.", f"{name}["))][:5]
    nearest = nearest or [n for n in names if n.endswith(f".{name}")][:5]
    if not nearest:
        # difflib takes seconds on a plant's worth of names, so shortlist by shared character triples.
        triples = [name[i : i + 3] for i in range(min(len(name), 60) - 2)]
        shortlist = sorted(names, key=lambda n: (-sum(t in n for t in triples), abs(len(n) - len(name))))
        nearest = difflib.get_close_matches(name[:200], shortlist[:2000], n=5, cutoff=0.5)
    remedy = f"Nearest names: {', '.join(nearest)}." if nearest else ""
    if names and not nearest:
        remedy = f"Known names: {listing(names)}."
    return InputError(f"there is no {kind} named {name!r}", remedy=remedy, file=file)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def listing(names: Iterable[str], limit: int = 8) -> str:
    """Names for a sentence: the first few, and how many more there are."""
    items = list(names)
    if len(items) <= limit + 1:
        return ", ".join(items)
    return f"{', '.join(items[:limit])} and {len(items) - limit:,} more"
