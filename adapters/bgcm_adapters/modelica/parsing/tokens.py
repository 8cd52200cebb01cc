"""Modelica's tokens, read one at a time so that a parser can jump over text that it has dealt with."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from bgcm_adapters.modelica import limits
from bgcm_modelica.errors import InputError

KEYWORDS = frozenset(
    """algorithm and annotation block break class connect connector constant constrainedby der discrete each
    else elseif elsewhen encapsulated end enumeration equation expandable extends external false final flow for
    function if import impure in initial inner input loop model not operator or outer output package parameter
    partial protected public pure record redeclare replaceable return stream then true type when while
    within""".split()  # noqa: SIM905
)
NAME, NUMBER, STRING, END_OF_TEXT = "a name", "a number", "a string", "the end of the text"
LOST = "#UNKNOWN STATEMENT#"

_TOKEN = re.compile(
    r"""(?:\s++|//[^\n]*+|/\*.*?\*/|\#(?=\())*+  # the plain form boxes values as #(x)
    (?: ((?:[^\W\d]|\$)[\w$]*+)
      | ('(?:[^'\\\n]++|\\.)++')
      | ((?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)
      | ("(?:[^"\\]++|\\.)*+")
      | (:=|<=|>=|==|<>|\.[-+*/^]|/(?!\*)|[-+*^()\[\]{},;:.=<>]|\#UNKNOWN\ STATEMENT\#)
      | (.|\Z) )""",
    re.VERBOSE | re.DOTALL,
)
_DECORATION = re.compile(r"@\s*+[0-9]++")
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_ESCAPED = dict(zip("abfnrtv'\"?\\", "\a\b\f\n\r\t\v'\"?\\", strict=True))
_INNER_QUOTES = re.compile(r"(?<![^.\[,])'([^']+)'(?![^.\[\],])")
_NAME_MARK = re.compile(r"\\.|['\[\]\n]")


class Token(NamedTuple):
    kind: str
    """``NAME``, ``NUMBER``, ``STRING``, or the keyword or operator itself."""
    value: str
    """Without quotes and escapes."""
    start: int
    end: int


def tokenize(text: str) -> Iterator[Token]:
    """The tokens of a text, without its comments."""
    scanner = Scanner(text, "")
    while scanner.kind != END_OF_TEXT:
        yield Token(scanner.kind, scanner.value, scanner.start, scanner.end)
        scanner.advance()


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: _ESCAPED.get(match[1], match[0]), text) if "\\" in text else text


class Scanner:
    """The current token is in ``kind``, ``value``, ``start`` and ``end``."""

    def __init__(self, text: str, file: str = "", *, nested_quotes: bool = False) -> None:
        self.text = text
        self.file = file
        self.nested_quotes = nested_quotes
        """Whether to take OpenModelica's ``'y['i']'`` as one name. Its value keeps the inner quotes."""
        self.kind = self.value = ""
        self.start = self.end = self.previous_end = 0
        self._counted, self._line = 0, 1
        self._depth = 0
        self.advance()

    def advance(self) -> str:
        """Move on, and return the value of the token left behind."""
        passed = self.value
        self.previous_end = self.end
        match = _TOKEN.match(self.text, self.end)
        assert match is not None
        # Base Modelica's ``@2`` ties what stands beside it to a place in the source.
        while match.lastindex == 6 and self.nested_quotes and (mark := _DECORATION.match(self.text, match.start(6))):
            match = _TOKEN.match(self.text, mark.end())
            assert match is not None
        assert match.lastindex is not None
        group = match.lastindex
        self.start, self.end = match.span(group)
        value = match[group]
        if group == 5:
            self.kind = value
        elif group == 1:
            self.kind = value if value in KEYWORDS else NAME
        elif group == 2:
            self.kind, value = NAME, value[1:-1]
            if self.nested_quotes and "[" in value and value.count("[") > value.count("]"):
                value = self._nested_name() or value
            elif "\\" in value:
                value = _INNER_QUOTES.sub(r"\1", unescaped(value))
        elif group == 3:
            self.kind = NUMBER
        elif group == 4:
            self.kind, value = STRING, unescaped(value[1:-1])
        elif value:
            raise self._stray(value)
        else:
            self.kind = END_OF_TEXT
        self.value = value
        return passed

    def jump(self, offset: int, line: int = 0) -> None:
        """Go on from ``offset``, whose line may be given to save counting."""
        if line:
            self._counted, self._line = offset, line
        self.end = offset
        self.advance()

    def peek(self) -> str:
        """The kind of the next token."""
        state = self.kind, self.value, self.start, self.end, self.previous_end
        self.advance()
        kind = self.kind
        self.kind, self.value, self.start, self.end, self.previous_end = state
        return kind

    def accept(self, kind: str) -> bool:
        if self.kind != kind:
            return False
        self.advance()
        return True

    def expect(self, kind: str) -> str:
        if self.kind == kind:
            return self.advance()
        if kind == ";":
            message = f"expected ';' before {self._found()}"
            raise self.error(message, "End the clause with ';', or add a missing operator.", self.previous_end)
        raise self.unexpected(kind if kind in (NAME, STRING, END_OF_TEXT) else f"'{kind}'")

    def line(self, offset: int | None = None) -> int:
        offset = self.start if offset is None else offset
        if offset >= self._counted:
            self._line += self.text.count("\n", self._counted, offset)
        else:
            self._line -= self.text.count("\n", offset, self._counted)
        self._counted = offset
        return self._line

    def descend(self, levels: int = 1) -> None:
        self._depth += levels
        if self._depth > limits.NESTING:
            message = f"this is nested more than {limits.NESTING} levels deep"
            raise self.error(message, "Give some of the inner parts names of their own.")

    def ascend(self, levels: int = 1) -> None:
        self._depth -= levels

    def error(self, message: str, remedy: str, offset: int | None = None) -> InputError:
        offset = self.start if offset is None else offset
        column = offset - self.text.rfind("\n", 0, offset)
        return InputError(message, remedy=remedy, file=self.file, line=self.line(offset), column=column)

    def unexpected(self, wanted: str, remedy: str = "") -> InputError:
        if self.kind == LOST:
            return self.error(
                f"OpenModelica lost a statement here when it printed Base Modelica ({LOST})",
                "Give the model's source, or the plain output of instantiateModel.",
            )
        if not remedy and self.kind == END_OF_TEXT:
            remedy = "The text stops too early: complete it."
        elif not remedy and wanted == NAME and self.kind in KEYWORDS:
            remedy = f"'{self.kind}' is a reserved word: choose another name."
        return self.error(f"expected {wanted}, found {self._found()}", remedy or "Correct the syntax here.")

    def _found(self) -> str:
        return self.kind if self.kind in (STRING, END_OF_TEXT) else repr(self.value[:60])

    def _nested_name(self) -> str:
        """Inside brackets a quote opens an inner name; outside them it closes the current one."""
        brackets = [0]
        for mark in _NAME_MARK.finditer(self.text, self.start + 1):
            if mark[0] == "\n":
                break
            if mark[0] in "[]":
                brackets[-1] += 1 if mark[0] == "[" else -1
            elif mark[0] == "'" and brackets[-1] > 0:
                brackets.append(0)
            elif mark[0] == "'":
                brackets.pop()
                if not brackets:
                    self.end = mark.end()
                    return self.text[self.start + 1 : mark.start()]
        return ""

    def _stray(self, character: str) -> InputError:
        opened = {'"': ("string", '"'), "'": ("quoted name", "'"), "/": ("comment", "*/")}.get(character)
        if opened:
            return self.error(f"this {opened[0]} is empty or never closed", f"Close it with {opened[1]}.")
        hints = {
            "!": "Write 'not' or '<>'.",
            "&": "Write 'and'.",
            "|": "Write 'or'.",
            "#": "Comments start with //.",
        }
        return self.error(f"{character!r} has no meaning in Modelica", hints.get(character, "Remove it."))
