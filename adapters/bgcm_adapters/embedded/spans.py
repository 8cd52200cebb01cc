"""What is written at the spans of rumoca's flat data."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bgcm_adapters.embedded.nodes import Node
from bgcm_adapters.instantiation.documents import Document
from bgcm_adapters.modelica.parsing.scanning import STRING

# A string that ends an equation is its description, unless it is an operand.
_DESCRIPTION = re.compile(
    rf"""(?:[\w)\]}}'".])(?<!\bthen)(?<!\belse)\s*({STRING})\s*(?:annotation\b.*)?\Z""", re.DOTALL
)


class SourceTexts:
    """The files that spans point into. Spans count bytes, so each text has one character for a byte."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self.texts = {document.number: document.text for document in documents}
        self.code = {document.number: document.code for document in documents}

    def written(self, node: Node) -> str:
        """The code at a node's span."""
        span = node.get("span")
        return self.code.get(span["source"], "")[span["start"] : span["end"]] if span else ""

    def description(self, span: Node) -> str:
        """The string literal that describes the equation in which the span starts, or nothing."""
        code = self.code.get(span["source"], "")
        match = _DESCRIPTION.search(code, span["start"], max(code.find(";", span["start"]), 0))
        return self.texts[span["source"]][slice(*match.span(1))].encode("latin-1").decode() if match else ""
