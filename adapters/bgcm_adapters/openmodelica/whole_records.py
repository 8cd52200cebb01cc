"""Finds the records that OpenModelica may have folded as a whole, which it marks nowhere.

After ``if f(data) > 0 then``, or ``Real x[f(data)]``, the fields of ``data`` are printed as ordinary parameters.
But the compiler then puts in the record's value everywhere. So one counts as folded if the source uses it whole, in
whatever way, and the flat model nowhere does. Only handing it on, as in ``brush(data = data)``, is no such use.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from bgcm_adapters.modelica.parsing.scanning import IDENTIFIER, classes, code_of, unquoted
from bgcm_adapters.modelica.parsing.tokens import KEYWORDS
from bgcm_adapters.openmodelica.instance import Component
from bgcm_adapters.openmodelica.plain_parameters import parameters_of
from bgcm_modelica.model.naming import enclosing, without_subscripts

_TOKEN = re.compile(rf"{IDENTIFIER}|\d[\w.]*|[=<>:]=|\S")
_IDENTIFIER = re.compile(IDENTIFIER)
_LONG_CLASS_END = re.compile(rf"\bend\s+{IDENTIFIER}\s*;\Z")
_AFTER_VALUE = (",", ")", ";", '"', "annotation", "constrainedby", "if")


class _Use(NamedTuple):
    name: str
    handed_to: str = ""
    """``brush.data`` in ``brush(data = name)`` and ``brush(data = {name, other})``. It may be a function's input."""


def folded_records(root: Component, source_of: Callable[[str], str | None], plain: str) -> list[Component]:
    """``source_of`` gives a class's code, with the classes inside it and without comments and strings, if it can."""
    all_records = {part.path: part for part in root.walk() if part.is_record}
    records = all_records.keys() & {
        outer for name in parameters_of(plain) for outer in enclosing(without_subscripts(name))
    }
    if not records:
        return []
    uses_in = cache(lambda name: None if (code := source_of(name)) is None else set(_uses(_without_long_classes(code))))
    outers = {part.path for part in root.walk() if part.prefix("outer")}
    near, used = {outer for path in (*records, *outers) for outer in enclosing(path)}, set()
    for holder in (part for part in root.walk() if part.path in near):
        prefix = holder.path and f"{holder.path}."
        for uses in map(uses_in, holder.classes):
            if uses is None:  # a class that we cannot read may use any
                uses = {_Use(part.path.removeprefix(prefix)) for part in holder.walk() if part is not holder}
            for name, handed_to in uses:
                if not (handed_to and prefix + handed_to in all_records):
                    used |= _meant(prefix + name, outers) & records
    code = code_of(plain)
    kept = {use.name for use in _uses(code[max(code.rfind("\nclass "), 0) :])} if used else set()
    return [all_records[path] for path in sorted(used - kept)]


def _without_long_classes(code: str) -> str:
    """Of the classes inside it, only a short one, such as ``function g = f(d = data)``, may read its parameters."""
    for span in reversed(classes(code)):
        if len(span.parts) == 2 and _LONG_CLASS_END.search(code, span.start, span.end):
            code = code[: span.start] + code[span.end :]
    return code


def _uses(code: str) -> Iterator[_Use]:
    """Every name, without its subscripts, except where it is being declared, modified or called."""
    for tokens in _without_brackets(_TOKEN.findall(code)):
        heads: list[str] = []  # what stands before each open bracket
        handed_to, value_end = "", 0
        for k, token in enumerate(tokens[:-1]):
            before, after = tokens[k - 1], tokens[k + 1]
            if token in ("(", "{"):
                heads.append("" if tokens[k - 2] == "extends" else before if _is_name(before) else "?")
            elif token in (")", "}"):
                del heads[-1:]
            elif token == "=" and k > value_end and (end := _end_of_names(tokens, k + 1)):
                handed_to, value_end = unquoted(".".join(filter(None, (*heads, before)))), end
            elif _is_name(token):
                is_declared = _is_name(before) or (before == "," and not heads)
                if not is_declared and after not in ("(", "="):
                    yield _Use(unquoted(token), handed_to if k < value_end else "")


def _without_brackets(tokens: Sequence[str]) -> Iterator[list[str]]:
    """The inside of each ``[...]``, and then the rest. Each dotted name becomes one token."""
    opened: list[list[str]] = [[";", ";"]]
    for token in tokens:
        own = opened[-1]
        if token == "[":
            opened.append([";", "("])
        elif token == "]" and len(opened) > 1:
            yield [*opened.pop(), ")"]
        elif own[-1] == "." and _is_name(own[-2]) and _is_name(token):
            own[-2:] = [f"{own[-2]}.{token}"]
        else:
            own.append(token)
    yield from ([*rest, ";"] for rest in opened)


def _end_of_names(tokens: Sequence[str], k: int) -> int:
    """Where the value that starts here ends, if it is a name or an array of names; otherwise 0."""
    depth = 0
    while _is_name(tokens[k]) or tokens[k] == "{" or (depth and tokens[k] in (",", "}")):
        depth += (tokens[k] == "{") - (tokens[k] == "}")
        k += 1
    return k if not depth and tokens[k] in _AFTER_VALUE else 0


def _is_name(token: str) -> bool:
    return token not in KEYWORDS and bool(_IDENTIFIER.match(token))


def _meant(path: str, outers: set[str]) -> set[str]:
    """The paths that it may stand for: an ``outer`` component stands for an ``inner`` one further up."""
    steps = path.split(".")
    for k in range(len(steps)):
        if ".".join(steps[: k + 1]) in outers:
            return {".".join([*steps[:above], *steps[k:]]) for above in range(k + 1)}
    return {path}
