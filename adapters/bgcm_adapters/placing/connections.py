"""Which ``connect`` an equation of a connection set points to.

A compiler equates the members of a set in pairs of its own choice, which no ``connect`` need have joined directly.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from bgcm_adapters.placing.flat_names import FlatNames
from bgcm_adapters.placing.rows import Connect, Spot


@dataclass(frozen=True)
class Link:
    other: str
    connector: str
    """That of the variable which the link starts from."""
    spot: Spot
    number: int


class Connections:
    """Those written in one component, between scalar variables."""

    def __init__(self, connects: Iterable[Connect], names: FlatNames) -> None:
        self._names = names
        self._links: dict[str, list[Link]] = {}
        self._trees: dict[str, dict[str, Link]] = {}
        self._sets: dict[str, tuple[set[str], Spot]] = {}
        for number, connect in enumerate(connects):
            ones, others = map(names.scalars, connect.ends)
            for one, other in zip(ones, others, strict=True) if len(ones) == len(others) else ():
                for variable in names.variables(one):
                    if (partner := other + variable.removeprefix(one)) in names.children:
                        self._links.setdefault(variable, []).append(Link(partner, one, connect.spot, number))
                        self._links.setdefault(partner, []).append(Link(variable, other, connect.spot, number))

    def __contains__(self, variable: str) -> bool:
        return variable in self._links

    def _tree(self, root: str) -> dict[str, Link]:
        """The other members of its set, each with the link that reaches it first."""
        if root not in self._trees:
            tree = self._trees[root] = {}
            pending = [root]
            for variable in pending:
                for link in self.links(variable):
                    if link.other != root and link.other not in tree:
                        tree[link.other] = link
                        pending.append(link.other)
        return self._trees[root]

    def between(self, one: str, other: str) -> Spot | None:
        """For two equal potentials: the ``connect`` that joins them, else the one that brings in the second."""
        direct = next((link for link in self.links(other) if link.other == one), None)
        link = direct or self._tree(one).get(other)
        return link.spot if link else None

    def of_set(self, variable: str, reads: Collection[str]) -> Spot | None:
        """The first ``connect`` of a variable's set, if all that an equation reads lies in the set's connectors."""
        if variable not in self._sets:
            members = (variable, *self._tree(variable))
            links = [link for member in members for link in self.links(member)]
            whole = {link.connector for link in links}, min(links, key=lambda link: link.number).spot
            self._sets.update(dict.fromkeys(members, whole))
        connectors, first = self._sets[variable]
        return first if all(not connectors.isdisjoint(self._names.lineage(name)) for name in reads) else None

    def made_at(self, spot: Spot) -> list[tuple[str, str]]:
        """The pairs of variables that one ``connect`` joins, in all its passes. Each comes in both orders."""
        return [(name, link.other) for name, links in self._links.items() for link in links if link.spot == spot]

    def links(self, variable: str) -> list[Link]:
        """In the order of the source."""
        return self._links.get(variable, [])
