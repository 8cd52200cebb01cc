"""Where an equation or a declaration stands in the user's sources."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING

from bgcm_modelica.model.expressions import Ref
from bgcm_modelica.model.flat import Equation, FlatModel

if TYPE_CHECKING:
    from bgcm_modelica.model.graphics import SheetReader


@dataclass(frozen=True, slots=True)
class Place:
    """None is unknown: a wrong line is worse than none."""

    component: str | None = None
    """Empty at the top level."""
    class_name: str | None = None
    """The component's. The line may be in a class that this extends, or in a modifier outside it."""
    file: str | None = None
    line: int | None = None
    source: str | None = None
    """Its text there, which may run over several lines."""
    in_library: bool = False
    """Whether the file is of a library that the model uses, and so not the user's own."""
    prefixes: frozenset[str] | None = None
    """Of a declaration: which of ``input`` and ``protected`` it has. Flattening loses both."""
    branches: tuple[Place, ...] = ()
    """Where an ``if`` or ``when`` clause switches the equation: its place in each branch. The first is this one."""

    def __str__(self) -> str:
        """``Drive.mo:10``, or empty."""
        return f"{PurePath(self.file).name}:{self.line}" if self.file and self.line else ""


class Locator(ABC):
    """Finds places in the sources of a model as it was read. It does no work until it is asked."""

    def __init__(self, model: FlatModel) -> None:
        self.model = model

    @cached_property
    def equations(self) -> dict[str, Equation]:
        return {equation.name: equation for equation in (*self.model.equations, *self.model.initial_equations)}

    @abstractmethod
    def equation(self, equation: Equation) -> Place:
        """Of one of ``equations``."""

    def binding(self, name: str) -> Place:
        """Of what gives a variable its value."""
        return self.declaration(name, "")

    @abstractmethod
    def declaration(self, name: str, attribute: str) -> Place: ...

    def sheets(self, model: FlatModel) -> SheetReader:
        """Its diagrams, with the values of ``model``, which may have had settings since it was read."""
        return lambda component: None

    def attached(self) -> FlatModel:
        """The model, which from now on has places."""
        return replace(self.model, origin=replace(self.model.origin, locator=self))


def place_of(model: FlatModel, equation: Equation) -> Place:
    """Of an equation, an initial equation or a parameter's binding. A connection's is its ``connect``.

    What a view makes of an equation has that one's place. One that replaced another has its line, but no source text.
    """
    locator = model.origin.locator
    if locator is None:
        return Place()
    stem, _, suffix = equation.name.rpartition(".")
    original, variable = locator.equations.get(equation.name), locator.model.variables.get(stem)
    is_as_read = not equation.replaced
    if variable and suffix == "binding" and not variable.is_unknown:
        place = locator.binding(stem)
        value = original.rhs if original else variable.value
        is_as_read &= (equation.lhs, equation.rhs) == (Ref(stem), value)
    elif original:
        place = locator.equation(original)
    else:
        return Place()
    return place if is_as_read else replace(place, source=None, branches=())


def declaration_of(model: FlatModel, name: str, attribute: str = "") -> Place:
    """Of a variable or a component. With an ``attribute``, such as ``fixed``, of the modifier that gives it, if any."""
    locator = model.origin.locator
    return locator.declaration(name, attribute) if locator else Place()
