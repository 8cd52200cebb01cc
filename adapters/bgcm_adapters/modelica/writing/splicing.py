"""Changes to parts of a text, collected by their offsets and applied at once."""

from __future__ import annotations

from collections.abc import Sequence

from bgcm_modelica.model.flat import Span


class UnsafeEdit(Exception):
    """The change cannot be made in the text as it stands."""


class Splices:
    def __init__(self, text: str) -> None:
        self.text = text
        self._changes: list[tuple[int, int, str]] = []

    def replace(self, span: Span, new: str) -> None:
        self._changes.append((*span, new))

    def replace_lines(self, span: Span, lines: Sequence[str]) -> None:
        """At the indentation of what they replace. A line that is left empty goes too."""
        start, end = span
        first, last = self._line_start(start), self.text.find("\n", end)
        before = self.text[first:start]
        if not lines and not before.strip() and last >= 0 and not self.text[end:last].strip():
            self.replace((first, last + 1), "")
        else:
            self.replace(span, f"\n{self.indentation(start)}".join(lines))

    def insert_above(self, offset: int, lines: Sequence[str], indentation: str | None = None) -> None:
        """Whole lines before what stands at the offset, by default indented as that is."""
        if not lines:
            return
        first, own = self._line_start(offset), self.indentation(offset)
        block = "".join(f"{own if indentation is None else indentation}{line}\n" for line in lines)
        if self.text[first:offset].strip():
            self.replace((offset, offset), f"\n{block}{own}")
        else:
            self.replace((first, first), block)

    def indentation(self, offset: int) -> str:
        line = self.text[self._line_start(offset) : offset]
        return line[: len(line) - len(line.lstrip())]

    def result(self) -> str:
        parts: list[str] = []
        position = 0
        for start, end, new in sorted(self._changes, key=lambda change: change[:2]):
            if start < position:
                raise UnsafeEdit
            parts += (self.text[position:start], new)
            position = end
        return "".join([*parts, self.text[position:]])

    def _line_start(self, offset: int) -> int:
        return self.text.rfind("\n", 0, offset) + 1
