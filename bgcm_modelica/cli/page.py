"""Terminal output. A model's text is never markup here, and lines are only wrapped on a terminal."""

from __future__ import annotations

import errno
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from bgcm_modelica.answer import Answer
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model.naming import telling_first

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDEST_COLUMN = 56
MAX_ROWS = 40


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def print_output(text: str) -> None:
    """A reader that has gone away is no error."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Python flushes standard output again when it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows calls a closed pipe an invalid argument
            raise InputError(f"cannot write the output: {error.strerror}") from None


class Page:
    """Starts with the model and its view, and ends with the assumptions."""

    def __init__(self, answer: Answer) -> None:
        self._assumptions = answer.assumptions
        self._terminal = sys.stdout.isatty()
        self._lines: list[str] = []
        self.text(f"{answer.model}, {answer.view} view ({answer.view_reason})")

    def heading(self, text: str) -> None:
        """A verdict or a title, after an empty line."""
        self._lines.append("")
        first = len(self._lines)
        self.text(text)
        if self._terminal and os.name != "nt" and "NO_COLOR" not in os.environ:
            self._lines[first:] = [f"\x1b[1m{line}\x1b[0m" for line in self._lines[first:]]

    def text(self, text: str, indent: str = "") -> None:
        text = printable(text)
        if not self._terminal:
            self._lines.append(indent + text)
            return
        width, hanging = min(shutil.get_terminal_size().columns, 110), " " * len(indent)
        self._lines += textwrap.wrap(
            text,
            width,
            initial_indent=indent,
            subsequent_indent=hanging,
            break_long_words=False,
            break_on_hyphens=False,
        )

    def names(self, label: str, names: Iterable[str], limit: int = 20) -> None:
        items = list(names)
        self.text(listing(telling_first(items) if len(items) > limit + 1 else items, limit) or "none", f"{label}: ")

    def bullets(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            self.text(sentence, "  - ")

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]], total: int = 0, more: str = "") -> None:
        """Aligned columns. Past ``MAX_ROWS``, or short of ``total``, it says what is left out, and ``more``."""
        shown = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows[:MAX_ROWS]) if row]
        widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*shown, strict=True)]
        for row in shown:
            self._lines.append("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
        if (left_out := max(total, len(rows)) - min(len(rows), MAX_ROWS)) > 0:
            self.text(f"... and {left_out:,} more. {more or '--json lists them all.'}", "  ")

    def finish(self) -> str:
        self.heading("Assumptions")
        self.bullets(self._assumptions)
        return "\n".join(self._lines)
