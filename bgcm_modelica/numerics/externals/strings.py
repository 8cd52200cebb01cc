"""The external functions of ``Modelica.Utilities.Strings``, and ``String``. Places in a string count from 1."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from bgcm_modelica.numerics.arithmetic import Value
from bgcm_modelica.numerics.run_time import MAX_ELEMENTS

Token = TypeVar("Token")

_SPACE = re.compile(r"\s*", re.ASCII)
_REAL = re.compile(r"[+-]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++|(?![eE]))", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d++(?![.eE])", re.ASCII)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"', re.DOTALL)
_IDENTIFIER = re.compile(r"[A-Za-z]\w*", re.ASCII)
_FORMAT = re.compile(r"[-+ #0]*\d{0,3}(?:\.\d{0,3})?[diouxXeEfFgG]")


def substring(text: str, start: int, end: int) -> str:
    start = max(start, 1)
    return text[start - 1 : start if end < 0 else end]


def compare(first: str, second: str, case_sensitive: bool) -> int:
    """``Less``, ``Equal`` or ``Greater``."""
    a, b = (text.encode() if case_sensitive else text.encode().lower() for text in (first, second))
    return 2 + (a > b) - (a < b)


def skip_white_space(text: str, start: int) -> int:
    found = _SPACE.match(text, start - 1)
    return max(start, found.end() + 1 if found else 0)


def _scan(
    pattern: re.Pattern[str], read: Callable[[str], Token], absent: Token, text: str, start: int, unsigned: bool = False
) -> tuple[int, Token]:
    found = pattern.match(text, skip_white_space(text, start) - 1)
    return (start, absent) if not found or (unsigned and found[0][0] in "+-") else (found.end() + 1, read(found[0]))


def scan_real(text: str, start: int, unsigned: bool) -> tuple[int, float]:
    return _scan(_REAL, float, 0.0, text, start, unsigned)


def scan_integer(text: str, start: int, unsigned: bool) -> tuple[int, int]:
    return _scan(_INTEGER, int, 0, text, start, unsigned)


def scan_string(text: str, start: int) -> tuple[int, str]:
    return _scan(_STRING, lambda token: token[1:-1], "", text, start)


def scan_identifier(text: str, start: int) -> tuple[int, str]:
    return _scan(_IDENTIFIER, str, "", text, start)


def hash_string(text: str) -> int:
    """Arash Partow's hash, as a signed integer of 32 bits."""
    state = 0xAAAAAAAA
    for place, byte in enumerate(text.encode()):
        state ^= ~((state << 11) + (byte ^ state >> 5)) if place % 2 else state << 7 ^ byte * (state >> 3)
        state &= 0xFFFFFFFF
    return state - (state >> 31 << 32)


def string_of(args: Sequence[Value], keys: Sequence[str]) -> str:
    """Modelica's ``String``. The ``keys`` name the last arguments; a compiler prints them all without names."""
    value, *given = args
    names = ["significantDigits"] * (len(given) == 3 or type(value) not in (int, bool))
    names = ["format"] if given and isinstance(given[0], str) else [*names, "minimumLength", "leftJustified"]
    options = dict(zip([*names[: len(given) - len(keys)], *keys], given, strict=False))
    if isinstance(value, str):
        return value
    if form := options.get("format"):
        if not _FORMAT.fullmatch(form):
            raise ValueError(f"String cannot follow the format {form[:20]!r}")
        return f"%{form}" % (math.trunc(float(value)) if form[-1] in "diouxX" else float(value))
    digits, length = options.get("significantDigits", 6), options.get("minimumLength", 0)
    if max(digits, length) > MAX_ELEMENTS:
        raise OverflowError
    is_exact = type(value) is bool or (type(value) is int and "significantDigits" not in options)
    text = str(value).lower() if is_exact else f"{float(value):.{digits}g}"
    return text.ljust(length) if options.get("leftJustified", True) else text.rjust(length)
