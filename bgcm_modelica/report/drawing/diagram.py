"""What a picture shows, before it has any geometry."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.report.nodes import EdgeKind

Shape = Literal["equation", "variable", "exogenous", "component"]


@dataclass(frozen=True, slots=True)
class Node:
    shape: Shape
    name: str
    """In full, for a tooltip."""
    label: str
    caption: str = ""
    """A smaller line above the label."""
    subject: int = -1
    """The view's column, or its row after all columns; -1 for a component."""
    box: int = -1
    mark: Literal["", "changed", "replaced", "singular", "feedback"] = ""


@dataclass(frozen=True, slots=True)
class Edge:
    tail: int
    head: int
    kind: EdgeKind
    mutual: bool = False
    """An arrow with a head at each end."""
    assumed: bool = False
    turned: bool = False


@dataclass(frozen=True, slots=True)
class Box:
    kind: Literal["single", "feedback", "singular"]
    label: str = ""


@dataclass(frozen=True, eq=False)
class Diagram:
    title: str
    note: str
    """What was folded or left out."""
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    boxes: tuple[Box, ...]
    stand_ins: Indices
    """For each column and then each row of the view, the node that stands for it, or -1."""


@dataclass(frozen=True)
class Changes:
    """What an intervention does, by name, for a picture to mark."""

    replaced: frozenset[str] = field(default_factory=frozenset)
    affected: frozenset[str] = field(default_factory=frozenset)
    turned: frozenset[tuple[str, str]] = field(default_factory=frozenset)
    """Pairs of an equation and a variable."""


NO_CHANGES = Changes()
