"""Terminal output. A model's text is never markup here, and lines are only wrapped on a terminal."""

from __future__ import annotations

import errno
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from bgcm_modelica.answer import Answer
from bgcm_modelica.assumptions import Background, Caution, Premise
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model.naming import telling_first

if TYPE_CHECKING:
    from bgcm_modelica.analysis.citing import Citation, Citations

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDEST_COLUMN = 56
_LEGEND_ROWS = 12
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
    """Starts with the model, its view and what could overturn the verdict. Ends with what the verdict rests on."""

    def __init__(self, answer: Answer | None, citations: Citations, verbose: bool = False) -> None:
        self._answer, self._citations, self.verbose = answer, citations, verbose
        self._terminal = sys.stdout.isatty()
        self._lines: list[str] = []
        self._cited: set[str] = set()
        if answer is not None:
            self.text(f"{answer.model}, {answer.view} view ({answer.view_reason})")
            for caution in [sentence for sentence in answer.assumptions if isinstance(sentence, Caution)]:
                self.text(caution, "Warning: ")

    def cite(self, name: str) -> Citation:
        """An equation's place, text and name, for the caller to show."""
        self._cited.add(name)
        return self._citations.of(name)

    def equations(self, names: Sequence[str], total: int = 0) -> None:
        self.table((), [self.cite(name) for name in names[:MAX_ROWS]], total or len(names))

    def heading(self, text: str) -> None:
        """A verdict or a title, after an empty line."""
        self._lines.append("")
        first = len(self._lines)
        self.text(text)
        if self._terminal and self._answer is not None and os.name != "nt" and "NO_COLOR" not in os.environ:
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
            cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width]
            self._lines.append("  " + "  ".join(cells).rstrip())
        if (left_out := max(total, len(rows)) - min(len(rows), MAX_ROWS)) > 0:
            self.text(f"... and {left_out:,} more. {more or '--json lists them all.'}", "  ")

    def legend(self, text: str) -> list[str]:
        """Adds the place and the text of each equation that ``text`` only names. Gives all lines so far."""
        if names := [name for name in self._citations.named_in(text) if name not in self._cited]:
            self.heading("Equations named above")
            self.table(
                (),
                [self.cite(name) for name in names[: MAX_ROWS if self.verbose else _LEGEND_ROWS]],
                len(names),
                "--verbose shows more.",
            )
        return self._lines

    def finish(self) -> str:
        assert self._answer is not None
        self.legend("\n".join(self._lines))
        rest = [sentence for sentence in self._answer.assumptions if not isinstance(sentence, Caution)]
        unused = () if self.verbose else (Background,) if self._answer._claims else (Background, Premise)
        shown = [sentence for sentence in rest if not isinstance(sentence, unused)]
        self.heading("Assumptions")
        self.bullets(shown)
        if len(shown) < len(rest):
            self.text(f"--verbose adds {len(rest) - len(shown)} that this verdict does not rest on.", "  ")
        return "\n".join(self._lines)
