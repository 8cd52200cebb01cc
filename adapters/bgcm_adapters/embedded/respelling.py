"""Source text in the spelling that rumoca reads correctly, with as many lines as before.

rumoca drops a dotted modifier without a word, so ``c(g.k = 1, g.j = 2)`` becomes ``c(g(k = 1, j = 2))``. It cannot
read a quoted name that is not ASCII, and splits one at its dots, so such characters travel under a code.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bgcm_adapters.instantiation.documents import Document
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.scanning import IDENTIFIER, QUOTED, code_of, identifiers, unquoted

_HEAD = re.compile(rf"(?:each\b\s*+)?(?:final\b\s*+)?(?P<name>{IDENTIFIER}(?:\s*+\.\s*+{IDENTIFIER})*+)\s*+")
_DOTTED = re.compile(r"[(,]\s*+(?:each\s++)?(?:final\s++)?\w++\.[\w.]++\s*+=(?!=)")
_CODE = re.compile(r"bgcmU([0-9a-f]{1,5})_")


def respelled(text: str) -> str:
    text = with_coded_names(text)
    document = Document(text)
    with deep_recursion(""):
        lists = [found for element in document.classes for found in _modifier_lists(element)]
        return _with_nesting(document, lists, 0, len(text))


def respelled_if_needed(text: str) -> str:
    """For the files of a large library, which would take long to parse. The audit catches what this misses."""
    quoted = not text.isascii() and re.search(r"'[^'\n]*[^\x00-\x7f]", text)
    if _DOTTED.search(text) and _DOTTED.search(code_of(text)):
        return respelled(text)
    return with_coded_names(text) if quoted else text


def with_coded_names(text: str) -> str:
    pieces, position = [], 0
    for name in re.finditer(QUOTED, code_of(text)) if "'" in text else ():
        pieces += [text[position : name.start()], re.sub(r"[^\x00-\x7f]|\.", _code, name[0])]
        position = name.end()
    return "".join(pieces) + text[position:]


def _code(character: re.Match[str]) -> str:
    return f"bgcmU{ord(character[0]):x}_"


def with_plain_names(text: str) -> str:
    return _CODE.sub(lambda match: chr(int(match[1], 16)), text)


@dataclass
class _Argument:
    name: str
    each: bool = False
    final: bool = False
    arguments: list[_Argument | str] = field(default_factory=list)
    """A string is a redeclaration."""
    rest: str = ""
    """The value and the description."""
    line_breaks: int = 0


def _modifier_lists(element: s.Element) -> Iterator[Sequence[s.Modification]]:
    if isinstance(element, s.Component):
        yield element.modifiers
    else:
        yield from (base.modifiers for base in element.extends)
        inner: list[s.Element] = [*element.components, *element.classes]
        for part in inner:
            yield from _modifier_lists(part)
    yield element.constraint or ()


def _with_nesting(document: Document, lists: list[Sequence[s.Modification]], start: int, end: int) -> str:
    pieces = []
    for modifiers in sorted(filter(_needs_nesting, lists), key=lambda found: found[0].span):
        first, last = modifiers[0].span[0], modifiers[-1].span[1]
        if first >= start:  # several names of one declaration share its constraint
            nested = _text(_arguments(modifiers, document))
            lost = document.text.count("\n", first, last) - nested.count("\n")
            pieces += [document.text[start:first], nested, "\n" * lost]
            start = last
    return "".join(pieces) + document.text[start:end]


def _needs_nesting(modifiers: Sequence[s.Modification]) -> bool:
    repeated = len({m.name for m in modifiers}) < len(modifiers)
    return repeated or any(m.redeclares or "." in m.name or _needs_nesting(m.arguments) for m in modifiers)


def _arguments(modifiers: Sequence[s.Modification], document: Document) -> list[_Argument | str]:
    arguments: list[_Argument | str] = []
    previous = modifiers[0].span[0] if modifiers else 0
    for modifier in modifiers:
        start, end = modifier.span
        line_breaks, previous = document.text.count("\n", previous, start), end
        head = _HEAD.match(document.code, start)
        if modifier.redeclares or not head or document.code[head.end()] == "[":
            lists = list(_modifier_lists(modifier.element)) if modifier.element else []
            arguments.append("\n" * line_breaks + _with_nesting(document, lists, start, end))
            continue
        after = head.end()
        if document.code[after] == "(":
            after = document.code.index(")", modifier.arguments[-1].span[1] if modifier.arguments else after) + 1
        *outer, last = identifiers(head["name"])
        inner = _arguments(modifier.arguments, document)
        # The prefixes belong to the last name.
        argument = _Argument(last, modifier.each, modifier.final, inner, document.text[after:end], line_breaks)
        for name in reversed(outer):
            argument = _Argument(name, arguments=[argument])
        _merge(arguments, argument)
    return arguments


def _merge(arguments: list[_Argument | str], new: _Argument | str) -> None:
    """Two values for one name stay apart, to be refused."""
    for old in arguments:
        if isinstance(old, str) or isinstance(new, str) or unquoted(old.name) != unquoted(new.name):
            continue
        if old.each == new.each and not (old.rest and new.rest):
            old.final |= new.final
            old.rest += new.rest
            for argument in new.arguments:
                _merge(old.arguments, argument)
            return
    arguments.append(new)


def _text(arguments: list[_Argument | str]) -> str:
    texts = []
    for a in arguments:
        if isinstance(a, str):
            texts.append(a)
        else:
            inner = f"({_text(a.arguments)})" if a.arguments else ""
            texts.append("\n" * a.line_breaks + "each " * a.each + "final " * a.final + a.name + inner + a.rest)
    return ", ".join(texts)
