"""Equations as a reader knows them: by their place and their text, beside their name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from bgcm_modelica.model.expressions import ZERO, Ref
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.places import Place, place_of
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.model.views import View
from bgcm_modelica.source_text import on_one_line, with_short_paths

_LONGEST_TEXT = 100
_LONGEST_PLACE = 36
_NAME = re.compile(r"(?:der\()*(?:connect\([^\s()]*\))?(?:[\w.]|\[[^\]\s]*\])*\)*")


class Citation(NamedTuple):
    place: str
    text: str
    name: str


class Citations:
    def __init__(self, view: View) -> None:
        self._view = view

    def of(self, name: str) -> Citation:
        """Only the name, for what is no equation of the model."""
        if (row := self._view.equation_index.get(name)) is None:
            return Citation("", "", name)
        equation = self._view.incidence.equations[row]
        place = place_of(self._view.model, equation)
        text = on_one_line(with_short_paths(_text(equation, place)))
        where = str(place) if len(str(place)) <= _LONGEST_PLACE else f"...{str(place)[3 - _LONGEST_PLACE :]}"
        return Citation(where, text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]} ...", name)

    def own_first(self, names: Iterable[str]) -> list[str]:
        """The user's own lines before those of libraries. The reports' templates call it."""
        model, equations, row = self._view.model, self._view.incidence.equations, self._view.row
        return sorted(names, key=lambda name: place_of(model, equations[row(name)]).in_library)

    def named_in(self, text: str) -> list[str]:
        """The equations that a text mentions. A label that is a plain word counts only if no variable has that name."""
        known, variables = self._view.equation_index, self._view.index
        words = (word.rstrip(".") for word in _NAME.findall(text) if word)
        spellings = (next((w for w in (word, word.rstrip(")")) if w in known), "") for word in words)
        return list(dict.fromkeys(name for name in spellings if name and name not in variables))


def _text(equation: Equation, place: Place) -> str:
    """As written, unless that is only one branch of it, or the declaration of a component with an open connector."""
    is_zero = isinstance(equation.lhs, Ref) and equation.rhs == ZERO and equation.kind != "binding"
    return equation_text(equation) if is_zero or place.branches or not place.source else place.source
