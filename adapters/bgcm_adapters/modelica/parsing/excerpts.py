"""Pieces of a source as they are written, for people to read."""

from __future__ import annotations

import re
from bisect import bisect_right
from functools import cached_property

from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_modelica.model.flat import Span

_ANNOTATION = re.compile(r"\bannotation\s*\([^;]*+;?\Z")


class Excerpts:
    def __init__(self, text: str) -> None:
        self._text = text

    @cached_property
    def code(self) -> str:
        return scanning.code_of(self._text)

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self._text))]

    def at(self, span: Span) -> tuple[int, str]:
        """Its first line, and its text without the closing annotation and semicolon."""
        code = self.code[slice(*span)]
        ends = [match.start() for match in re.finditer(r"\bannotation\b", code)]
        # An annotation inside a modifier is not the closing one.
        ends = [
            end for end in ends if _ANNOTATION.match(code, end) and code.count("(", 0, end) == code.count(")", 0, end)
        ]
        kept = code[: ends[0]] if ends else code.removesuffix(";")
        return bisect_right(self._line_starts, span[0]), self._text[span[0] : span[0] + len(kept.rstrip())]


def declaration_span(component: s.Component, code: str) -> Span:
    """With its type, unless another name is declared in between, as ``a`` is in ``Real a, b``."""
    is_first = not code[component.type_span[1] : component.own_span[0]].strip()
    return (component.span if is_first else component.own_span)[0], component.own_span[1]
