"""Valid identifiers for all that an export names, and users' text in a form that stays text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from itertools import count

from bgcm_adapters.modelica.parsing.tokens import KEYWORDS
from bgcm_adapters.modelica.scalarizing import builtins
from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.printing import quote_name, quote_string

PREDEFINED = frozenset({"Real", "Boolean", *BUILTIN_ENUMERATIONS, *builtins.NAMES})
"""The types and functions that need no definition."""

_RESERVED = KEYWORDS | PREDEFINED | builtins.NEED_A_COMPILER | {"time", "ExternalObject", "Connections"}
_ATTRIBUTES = frozenset({"quantity", "start", "fixed"})  # no literal of an enumeration may be so named
_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_NOT_QUOTABLE = re.compile(r"[^ -_a-~]")  # Q-CHAR is printable ASCII without the backtick
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")


def is_plain(name: str) -> bool:
    return _PLAIN.fullmatch(name) is not None and name not in _RESERVED


def plain(name: str, taken: Container[str] = ()) -> str:
    """The nearest identifier that needs no quotes, and is neither reserved nor taken."""
    stem = re.sub(r"\W+", "_", _spelled_out(name), flags=re.ASCII)
    stem = stem if stem == name else stem.strip("_") or _spell(name[:1] or "_")
    stem = f"_{stem}" if stem[0].isdigit() else stem
    stem += "_" * (stem in _RESERVED)
    return next(candidate for candidate in _numbered(stem) if candidate not in taken)


def quoted(name: str) -> str:
    return quote_name(name).replace('"', '\\"')


def string(text: str) -> str:
    return quote_string(_CONTROL.sub(" ", text))


def described(text: str) -> str:
    """What follows a declaration or an equation that has this description."""
    return f" {string(text)}" if text else ""


def comment_lines(texts: Iterable[str]) -> list[str]:
    """Line comments, since no text can end one early once it is split into its lines."""
    return [f"// {_CONTROL.sub(' ', line)}".rstrip() for text in texts for line in text.splitlines() or [""]]


def _numbered(stem: str) -> Iterator[str]:
    yield stem
    yield from (f"{stem}_{number}" for number in count(2))


def _spelled_out(name: str) -> str:
    """In ASCII: ``é`` gives ``e``, and ``ξ`` gives ``xi``."""
    if not _NOT_QUOTABLE.search(name):
        return name
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return _NOT_QUOTABLE.sub(lambda match: _spell(match[0]), letters) or "_"


def _spell(character: str) -> str:
    word = re.split(r"[ -]", unicodedata.name(character, "_").removesuffix(" SIGN"))[-1]
    return word.capitalize() if character.isupper() else word.lower()


class Names:
    """The identifiers of one file. A definition's differs from every other, so nothing can hide it."""

    def __init__(self, model: FlatModel, top: str) -> None:
        self._taken = {top, *model.variables}
        self._variables = {"time": "time"}
        for name in model.variables:
            spelling = name
            if _NOT_QUOTABLE.search(name):
                spelling = next(n for n in _numbered(_spelled_out(name)) if n not in self._taken)
                self._taken.add(spelling)
            self._variables[name] = spelling if is_plain(spelling) else quoted(spelling)
        members = dict.fromkeys(_declared_members(model))
        self._members = {name: name for name in members if is_plain(name) and name not in _ATTRIBUTES}
        self._taken.update(self._members)
        self._definitions: dict[str, str] = {}
        self.used: list[str] = []
        """The definitions that were named so far, in that order."""

    def variable(self, name: str) -> str:
        """A variable of the model, or else the iterator of a loop."""
        return self._variables.get(name) or self.member(name)

    def member(self, name: str) -> str:
        """A field, a literal or a function's variable. One name is spelt one way, as named arguments need."""
        if name not in self._members:
            self._members[name] = self.fresh(f"{name}_" if name in _ATTRIBUTES else name)
        return self._members[name]

    def definition(self, name: str) -> str:
        """The shortest ending of its full name that is free: ``Init``, or ``ComplexMath_abs``."""
        if name not in self._definitions:
            parts = name.split(".")
            endings = ("_".join(parts[k:]) for k in reversed(range(len(parts))))
            free = (ending for ending in endings if is_plain(ending) and ending not in self._taken)
            self._definitions[name] = self.fresh(next(free, "_".join(parts[-2:])))
            self.used.append(name)
        return self._definitions[name]

    def fresh(self, stem: str) -> str:
        name = plain(stem, self._taken)
        self._taken.add(name)
        return name


def _declared_members(model: FlatModel) -> Iterator[str]:
    found = model.definitions
    methods = [f for c in found.external_classes.values() for f in (c.constructor, c.destructor)]
    for function in (*found.functions.values(), *methods):
        yield from (declared.name for declared in (*function.inputs, *function.outputs, *function.locals))
    for record in found.records.values():
        yield from (field.name for field in record.fields)
    for literals in found.enumerations.values():
        yield from literals
