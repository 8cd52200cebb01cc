"""Where an equation or a declaration stands in the user's sources."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import PurePath

from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.naming import parent


@dataclass(frozen=True, slots=True)
class Place:
    """None is unknown: a wrong line is worse than none."""

    component: str | None = None
    """Empty at the top level."""
    class_name: str | None = None
    file: str | None = None
    line: int | None = None
    source: str | None = None
    """Its text there."""
    in_library: bool = False
    """Whether the file is of a library that the model uses, and so not the user's own."""

    def __str__(self) -> str:
        """``Drive.mo:10``, or empty."""
        return f"{PurePath(self.file).name}:{self.line}" if self.file and self.line else ""


def place_of(model: FlatModel, equation: Equation) -> Place:
    """Of an equation, an initial equation or a parameter's binding. A connection's is its ``connect``."""
    return Place(equation.owner, None, model.origin.file or None, equation.line or None)


def declaration_of(model: FlatModel, name: str, attribute: str = "") -> Place:
    """Of a variable or a component. With an ``attribute``, such as ``fixed``, of the modifier that gives it."""
    variable = model.variables.get(name)
    return Place(parent(name), None, model.origin.file or None, variable.line or None if variable else None)
