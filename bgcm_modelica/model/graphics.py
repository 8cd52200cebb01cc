"""A model's diagrams as their author drew them (chapter 18 of the Modelica specification), with all values worked out.

The y axis points up, and angles are in degrees, counter-clockwise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

Point = tuple[float, float]
Extent = tuple[Point, Point]
Colour = tuple[int, int, int]

BLACK: Colour = (0, 0, 0)
DEFAULT_EXTENT: Extent = ((-100, -100), (100, 100))


@dataclass(frozen=True, slots=True)
class Pen:
    colour: Colour = BLACK
    pattern: str = "Solid"
    """A literal of ``LinePattern``."""
    thickness: float = 0.25


@dataclass(frozen=True, slots=True)
class Fill:
    colour: Colour = BLACK
    pattern: str = "None"
    """A literal of ``FillPattern``. Hatches and gradients take their second colour from the pen."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Shape:
    points: tuple[Point, ...]
    """Its vertices, or the two corners of its extent."""
    origin: Point = (0, 0)
    rotation: float = 0
    pen: Pen = Pen()
    fill: Fill = Fill()


@dataclass(frozen=True, slots=True, kw_only=True)
class Line(Shape):
    smooth: bool = False
    arrows: tuple[str, str] = ("None", "None")
    arrow_size: float = 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Polygon(Shape):
    smooth: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Rectangle(Shape):
    radius: float = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Ellipse(Shape):
    angles: tuple[float, float] = (0, 360)
    closure: str = "Radial"


@dataclass(frozen=True, slots=True, kw_only=True)
class Text(Shape):
    text: str
    """With ``%name`` and the like filled in."""
    size: float = 0
    """In points; 0 to fill the extent."""
    alignment: str = "Center"
    styles: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Bitmap(Shape):
    media_type: str
    """Of a format that holds pixels and nothing else. Empty, like ``data``, for an image that is left out."""
    data: bytes


@dataclass(frozen=True, slots=True)
class Layer:
    """The icon or the diagram of a class, with what it inherits."""

    extent: Extent = DEFAULT_EXTENT
    shapes: tuple[Shape, ...] = ()
    parts: tuple[Part, ...] = ()
    """An icon's connectors, or a diagram's components and connectors."""


@dataclass(frozen=True, slots=True)
class Part:
    """A component where it is placed: its icon is stretched to ``extent``, turned, and moved by ``origin``."""

    name: str
    icon: Layer
    extent: Extent
    origin: Point = (0, 0)
    rotation: float = 0
    class_name: str = ""
    description: str = ""
    is_connector: bool = False
    instances: tuple[str, ...] = ()
    """Its name in the flat model; for an array, those of its elements."""


@dataclass(frozen=True, slots=True)
class Wire:
    """A ``connect``."""

    ends: tuple[str, str]
    """As written."""
    line: Line | None
    place: str
    """Such as ``Drive.mo:10``."""


@dataclass(frozen=True, slots=True)
class Sheet:
    """The diagram of a model or of one of its components."""

    path: str
    """The component's name in the flat model; empty for the model."""
    layer: Layer
    wires: tuple[Wire, ...]


SheetReader = Callable[[str], Sheet | None]
"""From a component's name to its diagram, if it has one."""
