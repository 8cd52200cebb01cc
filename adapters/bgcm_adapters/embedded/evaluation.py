"""Which parameters rumoca may have evaluated away, so that no equation shows all that they do.

rumoca reports those that size arrays, bound loops or select ``if`` equations. It does not report those that
decide on conditional components, ``fixed``, or subscripts in connections, so the sources are searched for
these places. That search goes by a parameter's last name, and errs toward too many.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from bgcm_adapters.embedded.nodes import Node, kind_of, names_read, nodes_of
from bgcm_adapters.embedded.spans import SourceTexts
from bgcm_adapters.modelica.parsing.scanning import identifiers, unquoted

_PLACES = re.compile(
    # An "if" that follows an operand starts a declaration's condition.
    r"""(?:[)\]}'".]|\b(?!(?:then|else|loop|equation|algorithm|end|in)\b)\w++)\s*+\bif\b(?=([^;"]*+))"""
    r"|\bfixed\s*=(?=((?:[^,;(){}]++|[({][^;)}]*+[)}])*+))"
)
_SUBSCRIPTS_AND_RANGES = re.compile(
    r"(?:'|\b(?!(?:then|else|in)\b)\w++)\s*+\[(?=([^;\]]*+))"
    r"|\bin\b(?=((?:(?!\bloop\b)[^;(){}]|[({][^;)}]*+[)}])*+))"
)
_HANDED_ON = re.compile(r"[(,]\s*+(?:each\s++)?(?:final\s++)?\w++\s*+=[-(\s]*+(?:fill\s*+\(\s*+)?(\w++)\s*+(?=[,)])")
# A Real reaches a subscript only through a condition or a function that gives an Integer.
_CONVERTS = re.compile(r"\bif\b|\b(?!(?:size|ndims|mod|div|rem|min|max|abs)\b)\w++\s*+\(")


def evaluated_parameters(flat: Node, structural: Iterable[str], sources: SourceTexts) -> list[str]:
    """Their names; that of an array stands for all its elements."""
    parameters = {n: v for n, v in flat["variables"].items() if kind_of(v["variability"])[0] == "Parameter"}
    # Every final parameter counts as structural for rumoca, though its uses stay.
    found = {name for name in structural if name in parameters and not parameters[name]["evaluate"]}
    for selection in flat.get("parameter_branch_selections", ()):
        for candidates in selection["references"]:
            found.update(next(filter(None, (_below(name, parameters) for name in candidates)), ()))
    suspects = {word.encode("latin-1").decode(errors="replace") for word in _suspects(flat, sources)}
    suspects |= _vanished(flat, parameters, sources)
    real = flat["predefined_types"]["real"]
    for name, variable in parameters.items():
        canonical = flat["effective_types"][str(variable["type_id"])]["canonical_type"]
        external = variable["binding"] and variable["binding"].get("FunctionCall", {}).get("is_constructor")
        if (canonical != real and not external) or {name, identifiers(name)[-1]} & suspects:
            found.add(name)
    pending = list(found)
    for name in pending:
        for reference in nodes_of(parameters[name]["binding"] or parameters[name]["start"], "VarRef"):
            new = set(_below(reference["name"]["name"], parameters)) - found
            found |= new
            pending += new
    return sorted(map(unquoted, found))


def _vanished(flat: Node, parameters: dict[str, Node], sources: SourceTexts) -> set[str]:
    """Parameters that a modifier hands on, but that nothing in the flat model reads."""
    read = set(names_read(flat))
    read |= {re.sub(r"\[[^\[\]]*\]$", "", name) for name in read}
    handed = {match[1] for code in sources.code.values() for match in _HANDED_ON.finditer(code)}
    return {name for name in parameters if name not in read and identifiers(name)[-1] in handed}


def _below(name: str, parameters: dict[str, Node]) -> list[str]:
    """The parameter of that name, or the fields and elements of the record or array."""
    if name in parameters:
        return [name]
    array = re.sub(r"\[[^\[\]]*\]$", "", name)
    return [other for other in parameters if other == array or other.startswith((f"{name}.", f"{name}["))]


def _suspects(flat: Node, sources: SourceTexts) -> Iterator[str]:
    # A number that stands where names are written was folded from them.
    for literal in nodes_of([variable["binding"] for variable in flat["variables"].values()], "Literal"):
        yield from re.findall(r"(?<!\w)(?<!\d\.)[^\W\d]\w*", sources.written(literal))
    for code in sources.code.values():
        for match in _PLACES.finditer(code):
            yield from identifiers(match[1] or match[2] or "")
        for match in _SUBSCRIPTS_AND_RANGES.finditer(code):
            if _CONVERTS.search(place := match[1] or match[2] or ""):
                yield from identifiers(place)
