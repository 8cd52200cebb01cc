"""A glance at Modelica source: which classes it defines and which names it mentions.

This never fails, whatever the text. Judging the text is the compiler's job.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

QUOTED = r"'(?:[^'\\\n]|\\.)++'"
IDENTIFIER = rf"(?:[^\W\d]\w*+|{QUOTED})"
STRING = r'"(?:[^"\\]++|\\.)*+"'

_NOT_CODE = re.compile(rf"{QUOTED}|{STRING}|//[^\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL)
_WITHIN = re.compile(rf"\s*+within\b((?:[\s.]|{IDENTIFIER})*+);")
_BOUNDARY = re.compile(
    rf"{QUOTED}|\bend\s+(?P<closed>{IDENTIFIER})\s*;"
    r"|\b(?:package|model|block|connector|record|type|function|class|operator(?!\s+(?:record|function)\b))"
    rf"\s+(?:extends\s+)?(?P<opened>{IDENTIFIER})(?P<short>\s*=)?"
)


@dataclass(frozen=True)
class ClassSpan:
    parts: tuple[str, ...]
    """Its name, from the file's top level down."""
    start: int
    end: int


def code_of(text: str) -> str:
    """The text with comments and the insides of strings blanked, so that offsets and lines stay."""

    def blank(match: re.Match[str]) -> str:
        found = match[0]
        if found[0] == "'":
            return found
        return f'"{_blank(found[1:-1])}"' if found[0] == '"' else _blank(found)

    return _NOT_CODE.sub(blank, text)


def _blank(text: str) -> str:
    return "\n".join([" " * len(line) for line in text.split("\n")])


def identifiers(code: str) -> list[str]:
    """Also the parts of a dotted name."""
    return re.findall(IDENTIFIER, code)


def first_identifiers(code: str) -> set[str]:
    """The identifiers that start a name, and so may be top-level classes."""
    return set(re.findall(rf"(?<![\w'])(?<![\w'\]]\.){IDENTIFIER}", code))


def within(code: str) -> tuple[str, ...]:
    match = _WITHIN.match(code)
    return tuple(identifiers(match[1])) if match else ()


def classes(code: str) -> list[ClassSpan]:
    """Every class, outer ones first."""
    found = []
    opened: list[tuple[tuple[str, ...], int]] = []
    for match in _BOUNDARY.finditer(code):
        outer = opened[-1][0] if opened else ()
        if match["short"]:
            found.append(ClassSpan((*outer, match["opened"]), match.start(), code.find(";", match.end()) + 1))
        elif match["opened"]:
            opened.append(((*outer, match["opened"]), match.start()))
        elif outer and match["closed"] == outer[-1]:
            found.append(ClassSpan(*opened.pop(), match.end()))
    found += [ClassSpan(parts, start, len(code)) for parts, start in opened]
    return sorted(found, key=lambda span: span.start)


def own_code(code: str, span: ClassSpan) -> str:
    """A class's code with the classes inside it blanked."""
    own = code[span.start : span.end]
    for inner in classes(own):
        if len(inner.parts) == 2 and inner.end > inner.start:
            own = own[: inner.start] + _blank(own[inner.start : inner.end]) + own[inner.end :]
    return own


def used_versions(text: str) -> dict[str, str]:
    """The libraries and versions that ``uses`` annotations name."""
    versions = {}
    code = code_of(text)
    for uses in re.finditer(r"\buses\s*\((?:[^()]++|\([^()]*+\))*+\)", code):
        for entry in re.finditer(rf'({IDENTIFIER})\s*\([^()]*?\bversion\s*=\s*"( *)"', uses[0]):
            versions[entry[1]] = text[uses.start() + entry.start(2) : uses.start() + entry.end(2)]
    return versions


def own_version(text: str, code: str) -> str:
    """The version that the annotation of the text's top-level class states."""
    for found in reversed(list(re.finditer(r'\bversion\s*=\s*"( *)"', code))):
        _, is_annotation, inside = code[: found.start()].rpartition("annotation")
        if is_annotation and ";" not in inside and inside.count("(") - inside.count(")") == 1:
            return text[slice(*found.span(1))]
    return ""


def unquoted(name: str) -> str:
    """A name as users write it: ``a.'b c'[1]`` gives ``a.b c[1]``."""
    if "'" not in name:
        return name
    return re.sub(QUOTED, lambda match: re.sub(r"\\(.)", r"\1", match[0][1:-1]), name)
