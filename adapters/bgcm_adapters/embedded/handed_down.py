"""Restoring the links that rumoca cuts where a parameter or a record is handed down.

Given ``Controller pi(k = 100)`` with ``Gain gain(k = k)`` inside, rumoca binds ``pi.gain.k`` to 100, and not
to ``pi.k``. It does the same to ``fill(k, n)`` for an array of components, and to records' fields. And given
``Pump pump(medium = water)``, the pump's equations read ``water.rho``, not ``pump.medium.rho``. The values
agree, but what was skipped would seem to have no effect. Each copy keeps its place in the source, which gives
it away.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property

from bgcm_adapters.embedded.nodes import Node, Speller, kind_of, nodes_of
from bgcm_adapters.embedded.spans import SourceTexts
from bgcm_adapters.modelica.parsing.scanning import classes
from bgcm_modelica.model.naming import parent

Path = tuple[str, ...]

_MODIFIER = re.compile(
    r"(?P<extends>\bextends\s++)?(?P<name>[\w.]++)\s*+(?:\[[^\];]*+\]\s*+)?"
    r"(?:\(|(?==\s*+(?:fill\s*+\(\s*+)?(?P<value>[^\W\d](?:[\w.]|\[[\d,]++\])*+)\s*+[,;)\"a]))?|[();]"
)


def restore_forwarding(flat: Node, sources: SourceTexts) -> None:
    """Change the flat data so that bindings and equations read what their sources name."""
    forwarding = _Forwarding(flat["variables"], sources)
    for variable, original in list(forwarding.copies()):
        variable["binding"] = _reference(original)
    for variable in flat["variables"].values():
        forwarding.unfold(variable)
    for scopes, data in sections(flat):
        for reference in nodes_of(data, "VarRef"):
            forwarding.rename(reference, scopes)


def sections(flat: Node) -> Iterator[tuple[list[str], Node]]:
    """Equations and algorithms, each with the components in which it may have been written."""
    groups = ("equations", "structured_equations", "initial_equations", "initial_structured_equations")
    for equation in [equation for group in groups for equation in flat[group]]:
        if "ComponentEquation" in equation["origin"]:
            yield [equation["origin"]["ComponentEquation"]["component"]], equation
    for algorithm in (*flat["algorithms"], *flat["initial_algorithms"]):
        yield [algorithm["origin"].removeprefix("algorithm from ")], algorithm
    for chain in flat["when_chains"]:
        scopes = [parent(name) for key in ("target", "state") for name in nodes_of(chain, key)][:1] or [""]
        while scopes[-1]:
            scopes.append(parent(scopes[-1]))
        yield scopes, chain


class _Forwarding:
    def __init__(self, variables: dict[str, Node], sources: SourceTexts) -> None:
        self._variables = variables
        self._sources = sources
        self._speller = Speller(self._variables, {})

    def rename(self, reference: Node, scopes: list[str]) -> None:
        written = self._sources.written(reference)
        for scope in scopes:
            named = self._variables.get(f"{scope}.{written}" if scope else written)
            if named and any(other["name"] == reference["name"]["name"] for other in self._chain(named)):
                reference["name"]["name"] = named["name"]
                return

    def unfold(self, variable: Node) -> None:
        """For ``model Fast = Gain(k = p)``, rumoca puts in the default of ``p``, even where that is modified."""
        pending = [variable["binding"]]
        for node in pending:
            if type(node) is dict and "Literal" in node:
                if named := self._enclosing_parameter(node["Literal"], parent(variable["name"])):
                    node.clear()
                    node.update(_reference(named))
            elif type(node) in (dict, list):
                pending += node.values() if type(node) is dict else node

    def _enclosing_parameter(self, literal: Node, scope: str) -> Node | None:
        """The scalar parameter that is written in the literal's place, and declared in a class around it."""
        written = self._sources.written(literal)
        while scope and written.isidentifier():
            scope = parent(scope)
            named = self._variables.get(f"{scope}.{written}" if scope else written)
            if named and "Parameter" in named["variability"] and not named["dims"]:
                used, declared = literal["span"], named["source_span"]
                spans = classes(self._sources.code[used["source"]]) if used["source"] == declared["source"] else []
                owners = [span for span in spans if span.start <= declared["start"] < span.end]
                if owners and owners[-1].start <= used["start"] < owners[-1].end:
                    return named
        return None

    def copies(self) -> Iterator[tuple[Node, Node]]:
        """Each variable whose binding was copied, and the variable that its modifier names."""
        groups: dict[tuple[object, ...], dict[Path, Node]] = {}
        for variable in self._variables.values():
            if variable["binding_from_modification"] and _span(variable) and variable["component_ref"]:
                key = (*_span(variable), *variable["dims"], self._speller.expression(variable["binding"]))
                groups.setdefault(key, {})[self._path(variable)] = variable
        for group in groups.values():
            for path, variable in group.items():
                if original := self._same_name(path, group) or self._named(path, variable):
                    yield variable, original

    def _path(self, variable: Node) -> Path:
        parts = variable["component_ref"]["parts"]
        return tuple(part["ident"] + self._speller.subscripts(part["subs"]) for part in parts)

    def _same_name(self, path: Path, group: dict[Path, Node]) -> Node | None:
        """The member of the group that has the same name in the nearest enclosing component."""
        parts = group[path]["component_ref"]["parts"]
        for depth in reversed(range(len(path) - 1)):
            for start in range(depth + 1, len(path)):
                if outer := group.get((*path[:depth], *path[start:])):
                    declaration = outer["component_ref"]["parts"][depth]["def_id"]
                    if declaration != parts[start]["def_id"] or self._handed_down(outer, depth):
                        return outer
        return None

    def _handed_down(self, outer: Node, depth: int) -> bool:
        """Where both inherit one declaration, they may also just inherit one modifier of it."""
        source, start, _ = _span(outer)
        code = self._sources.code.get(source, "")
        words = set(re.findall(r"\w+", code[code.rfind(";", 0, start) + 1 : start]))
        names = [part["ident"].partition("[")[0] for part in outer["component_ref"]["parts"]]
        if words & {*names[:depth]}:
            return True
        pattern = rf"\b{re.escape(names[depth])}\s*=\s*{re.escape(names[depth])}\s*[,)]"
        return "extends" in words and any(re.search(pattern, code) for code in self._sources.code.values())

    def _named(self, path: Path, variable: Node) -> Node | None:
        """What a modifier names for the variable, or the same field of what one names for its record."""
        plain = tuple(part.partition("[")[0] for part in path)
        for end in range(len(path), 0, -1):
            for depth in range(end):
                for name in self._modifiers.get(plain[depth:end], ()):
                    other: Node = self._variables.get(".".join((*path[:depth], name, *path[end:])), variable)
                    chain = list(self._chain(other))
                    copied = other["dims"] == variable["dims"] and _span(variable) in map(_span, chain)
                    if copied and all(link is not variable for link in chain):
                        return other
        return None

    @cached_property
    def _modifiers(self) -> dict[Path, list[str]]:
        """For each ``a(b = c.d)`` and ``a(b = fill(c.d, n))`` in the sources, ``c.d`` by ``(a, b)``."""
        found: dict[Path, list[str]] = {}
        for code in self._sources.code.values():
            opened: list[list[str]] = []
            for match in _MODIFIER.finditer(code):
                names = match["name"].split(".") if match["name"] and not match["extends"] else []
                if match["value"]:
                    key = (*(name for level in opened for name in level), *names)
                    found.setdefault(key, []).append(match["value"])
                elif match[0].endswith("("):
                    opened.append(names)
                elif match[0] in ");":
                    del opened[-1 if match[0] == ")" else 0 :]
        return found

    def _chain(self, variable: Node) -> Iterator[Node]:
        """The variable, the one that it is bound to, and so on."""
        seen = set()
        while variable and variable["name"] not in seen:
            seen.add(variable["name"])
            yield variable
            bound = (variable["binding"] or {}).get("VarRef")
            variable = bound and self._variables.get(bound["name"]["name"])


def _reference(variable: Node) -> Node:
    return {"VarRef": {"name": {"name": variable["name"]}, "subscripts": []}}


def _span(variable: Node) -> tuple[int, ...]:
    """Where its binding was written: the source, the start and the end."""
    span = variable["binding"] and kind_of(variable["binding"])[1].get("span")
    return (span["source"], span["start"], span["end"]) if span else ()
