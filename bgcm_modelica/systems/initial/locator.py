"""Where the equations of an initial or steady system come from."""

from __future__ import annotations

from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.places import Locator, Place, declaration_of, place_of


class InitialLocator(Locator):
    """``der(f)`` stands where ``f`` does, and ``x.start`` where ``x`` is given ``fixed`` or its start value."""

    def __init__(self, system: FlatModel, original: Incidence) -> None:
        super().__init__(system)
        self._original = original.model
        self._written = {q.name: q for q in (*original.equations, *original.model.initial_equations)}

    def equation(self, equation: Equation) -> Place:
        name = equation.name
        while name not in self._written and name.startswith(("der(", "initial(")):
            name = name.partition("(")[2][:-1]
        if name in self._written:
            return place_of(self._original, self._written[name])
        name = name.removesuffix(".start")
        variable = self._original.variables.get(name)
        return self.declaration(name, "fixed" if variable and variable.fixed else "start")

    def binding(self, name: str) -> Place:
        locator = self._original.origin.locator
        return locator.binding(name) if locator and name in locator.model.variables else Place()

    def declaration(self, name: str, attribute: str) -> Place:
        while name not in self._original.variables and name.startswith(("der(", "pre(", "initial(")):
            name = name.partition("(")[2][:-1]
        return declaration_of(self._original, name, attribute)
