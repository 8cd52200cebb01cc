"""OpenModelica's messages, in both forms that it gives them, and the strings that it prints."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bgcm_adapters.modelica.parsing.scanning import STRING
from bgcm_adapters.modelica.parsing.tokens import unescaped

_RECORD = re.compile(
    rf"filename = (?P<file>{STRING}),.*?lineStart = (?P<line>\d+),\s*columnStart = (?P<column>\d+),"
    rf".*?message = (?P<text>{STRING}),.*?ErrorLevel\.(?P<level>\w+)",
    re.DOTALL,
)
_HEAD = re.compile(
    r"^(?:\[(?P<file>[^\n]*?):(?P<line>\d+):(?P<column>\d+)-\d+:\d+:\w+\] )?"
    r"(?P<level>Error|Warning|Notification|Internal error): ",
    re.MULTILINE,
)
# The compiler calls it an error when it cannot fetch or read its package index, and loads libraries all the same.
_ABOUT_THE_INDEX = re.compile(
    r"Curl error for URL \S+/index\.json: |Failed to download package index |The package index .* could not be parsed"
)


@dataclass(frozen=True)
class Message:
    level: str
    """error, warning or notification."""
    text: str
    file: str = ""
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.text}" if self.file else self.text


def string_value(literal: str) -> str:
    """The string that the server printed; empty if it printed something else."""
    literal = literal.strip()
    if len(literal) < 2 or literal[0] != '"' or literal[-1] != '"':
        return ""
    return unescaped(literal[1:-1])


def from_records(reply: str) -> tuple[Message, ...]:
    """From ``getMessagesStringInternal()``, which lists the newest first; oldest first."""
    found = [_message(m, string_value(m["text"]), string_value(m["file"])) for m in _RECORD.finditer(reply)]
    return tuple(reversed(found))


def from_error_string(text: str) -> tuple[Message, ...]:
    """From ``getErrorString()``. A message may run over several lines."""
    heads = list(_HEAD.finditer(text))
    ends = [head.start() for head in heads[1:]] + [len(text)]
    return tuple(_message(h, text[h.end() : end], h["file"] or "") for h, end in zip(heads, ends, strict=False))


def _message(match: re.Match[str], text: str, file: str) -> Message:
    level = match["level"].lower()
    level = level if level in ("warning", "notification") else "error"
    if _ABOUT_THE_INDEX.match(text) or file.endswith("index.json"):
        return Message("notification", text.strip())
    # "<interactive>" and the compiler's own sources are no place that users can look at.
    if not file or file.startswith("<interactive") or file.endswith(".mos") or "/Compiler/" in file:
        return Message(level, text.strip())
    return Message(level, text.strip(), file, int(match["line"]), int(match["column"]))


def relocated(messages: Iterable[Message], originals: Mapping[Path, Path | None]) -> list[Message]:
    """The messages with the places of temporary copies changed to those of their originals."""
    found = []
    for message in messages:
        for copy, original in originals.items():
            if message.file and Path(message.file).is_relative_to(copy):
                file = str(original / Path(message.file).relative_to(copy)) if original else ""
                message = replace(message, file=file, line=message.line if file else 0)
                break
        found.append(message)
    return list(dict.fromkeys(found))
