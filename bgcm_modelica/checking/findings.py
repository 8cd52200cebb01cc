"""A finding, and the places to look at for it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal

from bgcm_modelica.errors import listing
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.naming import parent, telling_first
from bgcm_modelica.model.places import Place, declaration_of, place_of
from bgcm_modelica.model.printing import equation_text

Kind = Literal[
    "overdetermined",
    "underdetermined",
    "open-input",
    "no-reference",
    "singular",
    "discrete-loop",
    "initial-conflict",
    "initial-redundant",
    "initial-missing",
    "initial-singular",
    "failed-assertion",
]
Severity = Literal["error", "warning"]

MOST_SUSPECTS = 12
MOST_OF_A_KIND = 12


@dataclass(frozen=True, slots=True)
class Suspect:
    name: str
    """Of an equation, a variable or a component."""
    component: str | None
    file: str | None
    line: int | None
    source: str | None

    @property
    def place(self) -> str:
        """``Drive.mo:10``, or empty."""
        return f"{PurePath(self.file).name}:{self.line}" if self.file and self.line else ""


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Kind
    severity: Severity
    message: str
    remedy: str
    variables: tuple[str, ...]
    suspects: tuple[Suspect, ...]
    """Likeliest first."""


def some(names: Iterable[str], limit: int = 4) -> str:
    return listing(telling_first(names), limit)


class Suspects:
    """Ranks places: the user's own lines before a library's, then by ``rank``, then in the order given.

    A library's line also makes a suspect of the user's declaration of that component, which is where it can be changed.
    """

    def __init__(self, model: FlatModel) -> None:
        self._model = model
        self._found: list[tuple[tuple[bool, float], Suspect]] = []

    def equation(self, equation: Equation, rank: float, place: Place | None = None) -> None:
        place = place or place_of(self._model, equation)
        self._add(equation.name, place, equation.owner, rank, equation_text(equation))

    def declaration(self, name: str, rank: float, attribute: str = "", *, of: str = "") -> None:
        """That of ``name``, or ``of`` the component that holds it."""
        place = declaration_of(self._model, of or name, attribute)
        if attribute and (place.source or "").startswith((attribute, "each ", "final ")):
            place = replace(place, source=f"{name}({place.source})")
        self._add(name, place, of or (parent(name) if name in self._model.variables else name), rank, None)

    def ranked(self) -> tuple[Suspect, ...]:
        kept: dict[object, Suspect] = {}
        for _, suspect in sorted(self._found, key=lambda pair: pair[0]):
            key = (suspect.file, suspect.line, suspect.source, suspect.component) if suspect.line else suspect.name
            kept.setdefault(key, suspect)
        return tuple(kept.values())[:MOST_SUSPECTS]

    def _add(self, name: str, place: Place, owner: str, rank: float, text: str | None) -> None:
        component = owner if place.component is None else place.component
        # Where the line is unknown, only the top level is surely the user's.
        is_foreign = place.in_library or (place.line is None and bool(component))
        suspect = Suspect(name, component, place.file, place.line, place.source or text)
        self._found.append(((is_foreign, rank), suspect))
        while is_foreign and component:
            outer = declaration_of(self._model, component)
            if outer.line and not outer.in_library:
                self._found.append(((False, rank), Suspect(name, component, outer.file, outer.line, outer.source)))
                return
            component = parent(component)
