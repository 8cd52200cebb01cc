"""The model's own diagrams as SVG: its own, then those of its components, as far down as a page can hold."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from markupsafe import Markup

from bgcm_modelica.model import graphics as g
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.report.drawing.affine import Affine, bounds, number, stretched, turned
from bgcm_modelica.report.drawing.shapes import Painter, lettering, path_of, polyline, tag

MAX_PARTS = 1000
"""No more diagrams are read once they hold as many components and connectors."""
_Y_DOWN = Affine(1, 0, 0, -1)
_MARGIN = 0.03


@dataclass(frozen=True)
class Drawn:
    sheet: g.Sheet
    svg: Markup


@dataclass(frozen=True)
class Drawings:
    sheets: tuple[Drawn, ...]
    """The model's comes first."""
    definitions: Markup
    unread: tuple[str, ...]
    """The components that may have a diagram, for which there was no room."""

    @cached_property
    def pictures(self) -> list[Markup]:
        """Each distinct one once."""
        return list(dict.fromkeys(drawn.svg for drawn in self.sheets))


def drawings_of(model: FlatModel) -> Drawings | None:
    """None for a model without a diagram."""
    if model.origin.locator is None:
        return None
    read, painter, drawn, room = model.origin.locator.sheets(model), Painter(), [], MAX_PARTS
    # Shallow ones first, and the first element of every array before the second of any.
    pending = [(0, "")]
    while pending and room > 0:
        rank, path = heapq.heappop(pending)
        if sheet := read(path):
            drawn.append(Drawn(sheet, _Canvas(painter).svg_of(sheet)))
            room -= len(sheet.layer.parts)
            for part in sheet.layer.parts:
                for k, inner in enumerate(() if part.is_connector else part.instances):
                    heapq.heappush(pending, (rank + 1 + k, inner))
    unread = tuple(sorted(path for _, path in pending))
    return Drawings(tuple(drawn), painter.definitions, unread) if drawn else None


class _Canvas:
    def __init__(self, painter: Painter) -> None:
        self._painter = painter
        self._covered: list[g.Point] = []

    def svg_of(self, sheet: g.Sheet) -> Markup:
        background = list(self._shapes(sheet.layer.shapes, _Y_DOWN))
        parts = [self._part(k, part) for k, part in enumerate(sheet.layer.parts)]
        wires = [self._wire(k, wire, wire.line) for k, wire in enumerate(sheet.wires) if wire.line]
        (x0, y0), (x1, y1) = bounds(self._covered)
        margin = max(4.0, _MARGIN * max(x1 - x0, y1 - y0))
        box = (x0 - margin, y0 - margin, x1 - x0 + 2 * margin, y1 - y0 + 2 * margin)
        return tag(
            "svg",
            tag("g", *background, class_="background"),
            tag("g", *wires, transform=_Y_DOWN),
            *parts,
            viewBox=" ".join(map(number, box)),
            class_="sheet",
            role="img",
            aria_label="The diagram",
        )

    def _part(self, index: int, part: g.Part) -> Markup:
        """The outline takes the clicks and the colours."""
        corners = (_Y_DOWN @ turned(part.origin, part.rotation)).corners(part.extent)
        self._covered += corners
        outline = tag("path", d=f"{polyline(corners)}Z", class_="outline")
        title = tag("title", f"{part.name}: {part.class_name}")
        return tag("g", title, *self._icon(part, _Y_DOWN), outline, class_="part", data_part=index)

    def _icon(self, part: g.Part, outer: Affine) -> Iterator[Markup]:
        icon = part.icon
        at = outer @ turned(part.origin, part.rotation) @ stretched(icon.extent, part.extent)
        if not 1e-9 < at.scale < 1e9:
            return
        stand_in = (g.Rectangle(points=icon.extent), g.Text(points=icon.extent, text=f" {part.name} "))
        yield from self._shapes(icon.shapes or (() if part.is_connector and icon.parts else stand_in), at)
        for port in icon.parts:
            yield from self._icon(port, at)

    def _shapes(self, shapes: tuple[g.Shape, ...], at: Affine) -> Iterator[Markup]:
        for is_text, group in groupby(shapes, lambda shape: isinstance(shape, g.Text)):
            run = tuple(group)
            for shape in run:
                if isinstance(shape, g.Text):
                    markup, corners = lettering(shape, at)
                    self._covered += corners
                    yield markup
                else:
                    self._cover(shape, at)
            if not is_text:
                yield self._painter.shared(run, at)

    def _wire(self, index: int, wire: g.Wire, line: g.Line) -> Markup:
        self._cover(line, _Y_DOWN)
        outline = tag("path", d=path_of(line), transform=turned(line.origin, line.rotation), class_="outline")
        title = tag("title", f"connect({', '.join(wire.ends)})")
        return tag("g", title, outline, self._painter.drawn(line), class_="wire", data_wire=index)

    def _cover(self, shape: g.Shape, at: Affine) -> None:
        self._covered += (at @ turned(shape.origin, shape.rotation)).corners(bounds(shape.points))
