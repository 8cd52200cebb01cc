"""Restoring the links that rumoca cuts where a parameter or a record is handed down.

Given ``Controller pi(k = 100)`` with ``Gain gain(k = k)`` inside, rumoca binds ``pi.gain.k`` to 100, and not
to ``pi.k``. It does the same to ``fill(k, n)`` for an array of components, and to records' fields. And given
``Pump pump(medium = water)``, the pump's equations read ``water.rho``, not ``pump.medium.rho``. The values
agree, but what was skipped would seem to have no effect. Each copy keeps its place in the source, which gives
it away.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from bgcm_adapters.embedded.nodes import Node, kind_of, nodes_of, reference_to
from bgcm_adapters.embedded.source_values import Values
from bgcm_adapters.embedded.spans import SourceTexts
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Instance
from bgcm_adapters.modelica.parsing.scanning import unquoted
from bgcm_modelica.model.expressions import Ref
from bgcm_modelica.model.naming import enclosing, parent


def restore_links(flat: Node, model: Instance, sources: SourceTexts) -> None:
    """Change the flat data so that bindings and equations read what their sources name."""
    links = _Links(flat["variables"], model, sources)
    for variable, original in list(links.copies()):
        variable["binding"] = reference_to(original["name"])
    for variable in flat["variables"].values():
        links.unfold(variable)
    for scopes, data in sections(flat):
        for reference in nodes_of(data, "VarRef"):
            links.rename(reference, scopes)


def sections(flat: Node) -> Iterator[tuple[list[str], Node]]:
    """Equations and algorithms, each with the components in which it may have been written."""
    groups = ("equations", "structured_equations", "initial_equations", "initial_structured_equations")
    for equation in [equation for group in groups for equation in flat[group]]:
        if "ComponentEquation" in equation["origin"]:
            yield [equation["origin"]["ComponentEquation"]["component"]], equation
    for algorithm in (*flat["algorithms"], *flat["initial_algorithms"]):
        yield [algorithm["origin"].removeprefix("algorithm from ")], algorithm
    for chain in flat["when_chains"]:
        targets = [name for key in ("target", "state") for name in nodes_of(chain, key)]
        yield list(enclosing(targets[0])) if targets else [""], chain


class _Links:
    def __init__(self, variables: dict[str, Node], model: Instance, sources: SourceTexts) -> None:
        self._variables, self._model, self._sources = variables, model, sources
        self._by_path = {unquoted(name): variable for name, variable in variables.items()}
        self._values = Values(self._by_path)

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
                if named := self._enclosing_parameter(node["Literal"], variable):
                    node.clear()
                    node.update(reference_to(named["name"]))
            elif type(node) in (dict, list):
                pending += node.values() if type(node) is dict else node

    def _enclosing_parameter(self, literal: Node, variable: Node) -> Node | None:
        """The scalar parameter that a modifier from outside names in the literal's place."""
        if (written := self._sources.written(literal)).isidentifier():
            with suppress(Unknown):
                instance = self._model.at(unquoted(variable["name"]))
                for change in instance.values:
                    if change.holds(literal["span"]) and change.scope.instance.path != parent(instance.path or ""):
                        named = self._by_path.get(self._values.instance(Ref(written), change.scope, {}).path or "")
                        return named if named and "Parameter" in named["variability"] and not named["dims"] else None
        return None

    def copies(self) -> Iterator[tuple[Node, Node]]:
        """Each variable whose binding was copied, and the variable that its modifier names."""
        for path, variable in self._by_path.items():
            if not (variable["binding_from_modification"] and _span(variable)):
                continue
            with suppress(Unknown):
                for winner in self._model.at(path).values[:1]:
                    chain = list(self._chain(self._by_path.get(self._values.named(winner).path or "")))
                    copied = _span(variable) in map(_span, chain) and chain[0]["dims"] == variable["dims"]
                    if copied and all(link is not variable for link in chain):
                        yield variable, chain[0]

    def _chain(self, variable: Node) -> Iterator[Node]:
        """The variable, the one that it is bound to, and so on."""
        seen = set()
        while variable and variable["name"] not in seen:
            seen.add(variable["name"])
            yield variable
            bound = (variable["binding"] or {}).get("VarRef")
            variable = bound and self._variables.get(bound["name"]["name"])


def _span(variable: Node) -> tuple[int, ...]:
    """Where its binding was written: the source, the start and the end."""
    span = variable["binding"] and kind_of(variable["binding"])[1].get("span")
    return (span["source"], span["start"], span["end"]) if span else ()
