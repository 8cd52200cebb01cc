"""The fast way through large flat models.

A compiler prints the same few lines for every instance of a component, with other names in them. A line whose
shape was seen before is not parsed again: it becomes a ``Repeat`` of the shape's ``Pattern``.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.tokens import Scanner
from bgcm_modelica.model import expressions as e

_LONGEST_LINE = 2_000
_SIMPLE_TYPES = ("Real", "Integer", "Boolean", "String")
# A name with a dot or a subscript, outside strings: an even number of double quotes follows it.
_PATH = re.compile(
    r"""(?<![\w.$'])(?!StateSelect\.|AssertionLevel\.)
    ([A-Za-z_]\w*+(?:\.[A-Za-z_]\w*+|\[[0-9]++(?:,[0-9]++)*+\])++)
    (?=[^"]*+(?:"[^"]*+"[^"]*+)*+$)""",
    re.VERBOSE,
)


class Patterns:
    """The shapes of one kind of line. ``parse`` gives the one thing that a line holds, or None."""

    def __init__(self, parse: Callable[[str], s.Component | s.Clause | None], *, spans: bool) -> None:
        self._parse = parse
        self._spans = spans
        self._patterns: dict[str, s.Pattern | None] = {}
        self._refused: set[str] = set()

    def scan(self, scanner: Scanner, keep: Callable[[s.Repeat], None], *, quoted: bool) -> None:
        """Take the lines from the current token on, as long as they follow patterns.

        The names that vary are the ``quoted`` ones, or else the plain form's paths.
        """
        text, offset, line = scanner.text, scanner.start, scanner.line()
        find, known, spans = text.find, self._patterns.get, self._spans and quoted
        while (end := find("\n", offset, offset + _LONGEST_LINE)) > 0:
            content = text[offset:end]
            parts = content.split("'") if quoted else _PATH.split(content)
            names = parts[1::2]
            shape = "\n".join(parts[::2])
            pattern = known(shape) or self._learn(shape, parts)
            if pattern is None or len(parts) != 2 * pattern.count + 1 or "\\" in content or "" in names:
                break
            repeat = s.Repeat(pattern, names, line)
            if spans:
                repeat.span = (offset + pattern.parsed.span[0], end - pattern.trailing)
            keep(repeat)
            offset, line = end + 1, line + 1
        if offset != scanner.start:
            scanner.jump(offset, line)

    def _learn(self, shape: str, parts: list[str]) -> s.Pattern | None:
        if shape not in self._patterns:  # most shapes never come again
            self._patterns[shape] = None
            return None
        if shape in self._refused or len(parts) % 2 == 0:
            return None
        names = [s.placeholder(k) for k in range(len(parts) // 2)]
        parts = parts.copy()
        parts[1::2] = names
        line = "'".join(parts)
        parsed = self._parse(line)
        if parsed is not None and names and sorted(_names(parsed)) == sorted(names):
            self._patterns[shape] = s.Pattern(parsed, len(names), len(line) - parsed.span[1])
        else:
            self._refused.add(shape)
        return self._patterns[shape]


def _is_plain_scalar(found: s.Component) -> bool:
    """Other declarations can matter to the class as a whole, so they must be among its components."""
    is_variable = found.type in _SIMPLE_TYPES and found.variability != "constant"
    return is_variable and not (found.dimensions or found.condition or found.prefixes - {"final"})


def _names(parsed: s.Component | s.Clause) -> list[str]:
    """The placeholders that stand for whole variables, in the places that ``expanded`` fills."""
    names = []
    roots: Sequence[e.Expr | None] = ()
    match parsed:
        case s.Component() if _is_plain_scalar(parsed):
            names.append(parsed.name)
            roots = (parsed.binding, *[modifier.value for modifier in parsed.modifiers])
        case s.Equality(lhs, rhs):
            roots = (lhs, rhs)
        case s.CallClause(call):
            roots = (call,)
    for root in filter(None, roots):
        nodes = list(e.walk(root))
        if any(isinstance(node, e.Index) for node in nodes):  # ``expanded`` would lose its kind
            return []
        names += [node.name for node in nodes if type(node) is e.Ref and node.name[0] == "\0"]
    return names


def expanded(repeat: s.Repeat) -> s.Component | s.Clause:
    """What parsing the line would have given, apart from the inner spans."""
    refs = {s.placeholder(k): e.Ref(name) for k, name in enumerate(repeat.names)}

    def fill(expr: e.Expr) -> e.Expr:
        return refs.get(expr.name, expr) if type(expr) is e.Ref else e.map_children(expr, fill)

    parsed = replace(repeat.pattern.parsed, line=repeat.line, span=repeat.span)
    match parsed:
        case s.Component():
            parsed.name = repeat.names[0]
            parsed.binding = parsed.binding and fill(parsed.binding)
            parsed.modifiers = tuple([replace(m, value=m.value and fill(m.value)) for m in parsed.modifiers])
        case s.Equality(lhs, rhs):
            parsed.lhs, parsed.rhs = fill(lhs), fill(rhs)
        case s.CallClause(call):
            filled = fill(call)
            assert isinstance(filled, e.Call)
            parsed.call = filled
    return parsed
