"""Modelica's shapes as SVG. Only numbers, escaped text and re-encoded pixels get from an annotation into the markup."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from itertools import pairwise

from markupsafe import Markup

from bgcm_modelica.model import graphics as g
from bgcm_modelica.report.drawing.affine import Affine, bounds, number, turned
from bgcm_modelica.templating import legible

_DASHES = {"Dash": "6 3", "Dot": "1.5 2.5", "DashDot": "6 3 1.5 3", "DashDotDot": "6 3 1.5 3 1.5 3"}
_ACROSS, _UP, _RISING, _FALLING = "M0 .5H1", "M.5 0V1", "M0 0L1 1", "M0 1L1 0"
_HATCHES = {
    "Horizontal": _ACROSS,
    "Vertical": _UP,
    "Cross": _ACROSS + _UP,
    "Forward": _FALLING,
    "Backward": _RISING,
    "CrossDiag": _RISING + _FALLING,
}
_GRADIENTS = ("HorizontalCylinder", "VerticalCylinder", "Sphere")
_PIXELS_PER_MM = 4
_THICKEST = 6
_MM_PER_POINT = 0.353
_NARROW, _WIDE = "ijlftrI.,:;'|!()[] 1", "mwMW%@"
_MAX_IMAGE_BYTES = 4 << 20


def tag(name: str, *children: str, **attributes: object) -> Markup:
    """Children and values are escaped unless they are markup. ``data_part`` is ``data-part``; None is left out."""
    written = Markup().join(
        Markup(' {}="{}"').format(key.strip("_").replace("_", "-"), number(v) if isinstance(v, float) else v)
        for key, v in attributes.items()
        if v is not None
    )
    inside = Markup().join(child if isinstance(child, Markup) else legible(child) for child in children)
    return Markup("<{0}{1}>{2}</{0}>" if inside else "<{0}{1}/>").format(name, written, inside)


def polyline(points: Sequence[g.Point]) -> str:
    return f"M{'L'.join(map(_pair, points))}"


def path_of(shape: g.Shape) -> str:
    """In the shape's own coordinates."""
    match shape:
        case g.Line(smooth=True) if len(shape.points) > 2:
            first, *inner, last = shape.points
            return f"M{_pair(first)}{_rounded([first, *inner, last], 'L')}L{_pair(last)}"
        case g.Line():
            return polyline(shape.points)
        case g.Polygon(smooth=True) if len(shape.points) > 2:
            ring = shape.points[: -1 if shape.points[0] == shape.points[-1] else None]
            return f"{_rounded([ring[-1], *ring, ring[0]], 'M')}Z"
        case g.Polygon():
            return f"{polyline(shape.points)}Z"
        case g.Ellipse():
            return _arc(shape)
    (x0, y0), (x1, y1) = extent = bounds(shape.points)
    r = min(shape.radius, (x1 - x0) / 2, (y1 - y0) / 2) if isinstance(shape, g.Rectangle) else 0
    if r <= 0:
        return f"{polyline(Affine().corners(extent))}Z"
    sides = [((x1 - r, y0), (x1, y0 + r)), ((x1, y1 - r), (x1 - r, y1)), ((x0 + r, y1), (x0, y1 - r))]
    sides.append(((x0, y0 + r), (x0 + r, y0)))
    return f"M{'L'.join(f'{_pair(start)}A{_pair((r, r))} 0 0 1 {_pair(end)}' for start, end in sides)}Z"


class Painter:
    """Keeps once what the diagrams of a page share: icons, fills and images."""

    def __init__(self) -> None:
        self._identifiers: dict[object, str] = {}
        self._definitions: list[Markup] = []
        self._image_bytes = 0

    @property
    def definitions(self) -> Markup:
        return tag("defs", *self._definitions)

    def shared(self, shapes: tuple[g.Shape, ...], at: Affine) -> Markup:
        """Shapes that are no text."""
        # Hatches are about as fine on a small icon as on the sheet.
        spacing = 2.0 ** round(math.log2(2.5 / at.scale))
        key = shapes, spacing
        name = self._identifiers.get(key) or self._define(key, "g", *(self.drawn(s, spacing) for s in shapes))
        return tag("use", href=f"#{name}", transform=at)

    def drawn(self, shape: g.Shape, spacing: float = 2) -> Markup:
        pen, own = shape.pen, turned(shape.origin, shape.rotation)
        if isinstance(shape, g.Bitmap) and (image := self._image(shape, own)):
            return image
        if isinstance(shape, g.Bitmap):
            pen = g.Pen((160, 160, 160), "Dash")
        is_open = isinstance(shape, g.Line | g.Bitmap) or (isinstance(shape, g.Ellipse) and shape.closure == "None")
        style = {
            "stroke": None if pen.pattern == "None" else _colour(pen.colour),
            "stroke_width": min(_THICKEST, pen.thickness * _PIXELS_PER_MM) if pen.thickness > 0.25 else None,
            "vector_effect": "non-scaling-stroke",
            "transform": None if own == Affine() else own,
        }
        fill = None if is_open else self._paint(shape, spacing)
        drawn = tag("path", d=path_of(shape), fill=fill, stroke_dasharray=_DASHES.get(pen.pattern), **style)
        if isinstance(shape, g.Line):
            for arrow, points in zip(shape.arrows, (shape.points, shape.points[::-1]), strict=True):
                if head := _arrow_head(arrow, points, shape.arrow_size):
                    drawn += tag("path", d=head, fill=_colour(pen.colour) if arrow == "Filled" else None, **style)
        return drawn

    def _paint(self, shape: g.Shape, spacing: float) -> str | None:
        pattern, inner, outer = shape.fill.pattern, _colour(shape.fill.colour), _colour(shape.pen.colour)
        if pattern not in _HATCHES and pattern not in _GRADIENTS:
            return inner if pattern == "Solid" else None
        key = pattern, inner, outer, pattern in _HATCHES and spacing
        if key not in self._identifiers and pattern in _HATCHES:
            ground = tag("rect", width=1, height=1, fill=inner)
            hatch = tag("path", d=_HATCHES[pattern], stroke=outer, stroke_width=0.1)
            tile = {"width": spacing, "height": spacing, "viewBox": "0 0 1 1", "patternUnits": "userSpaceOnUse"}
            self._define(key, "pattern", ground, hatch, **tile)
        elif key not in self._identifiers:
            colours = (
                ((0.0, inner), (1.0, outer)) if pattern == "Sphere" else ((0.0, outer), (0.5, inner), (1.0, outer))
            )
            stops = [tag("stop", offset=offset, stop_color=colour) for offset, colour in colours]
            if pattern == "Sphere":
                self._define(key, "radialGradient", *stops, r=0.7)
            else:
                is_lying = pattern == "HorizontalCylinder"
                self._define(key, "linearGradient", *stops, x2=int(not is_lying), y2=int(is_lying))
        return f"url(#{self._identifiers[key]})"

    def _image(self, bitmap: g.Bitmap, own: Affine) -> Markup | None:
        (x0, y0), (x1, y1) = bounds(bitmap.points)
        key = bitmap.data, x1 - x0, y1 - y0
        if key not in self._identifiers:
            if not bitmap.data or self._image_bytes + len(bitmap.data) > _MAX_IMAGE_BYTES:
                return None
            self._image_bytes += len(bitmap.data)
            address = f"data:{bitmap.media_type};base64,{base64.b64encode(bitmap.data).decode()}"
            self._define(key, "image", href=address, width=float(x1 - x0), height=float(y1 - y0), class_="pixels")
        return tag("use", href=f"#{self._identifiers[key]}", transform=own @ Affine(1, 0, 0, -1, x0, y1))

    def _define(self, key: object, name: str, *children: Markup, **attributes: object) -> str:
        identifier = self._identifiers[key] = f"drawn-{len(self._identifiers)}"
        self._definitions.append(tag(name, *children, id=identifier, **attributes))
        return identifier


def lettering(text: g.Text, at: Affine) -> tuple[Markup, list[g.Point]]:
    """With the corners of the room that it takes. However its icon is turned or mirrored, it reads across or up."""
    at @= turned(text.origin, text.rotation)
    (x0, y0), (x1, y1) = bounds(text.points)
    width, height = (x1 - x0) * math.hypot(at.a, at.b), (y1 - y0) * math.hypot(at.c, at.d)
    lines = text.text.strip("\n").split("\n")
    ems = max(map(_ems, lines)) * (1.08 if "Bold" in text.styles else 1)
    limits = [height / len(lines) / 1.1, width / (ems or 1), text.size * _MM_PER_POINT]
    size = min((limit for limit in limits if limit > 0), default=0)
    if not (size and text.text.strip()):
        return Markup(), []
    angle = round(math.degrees(math.atan2(at.b, at.a)), 2)
    is_reversed = not -90 <= angle < 90
    side = {"Left": -1, "Right": 1}.get(text.alignment, 0)
    anchor = at(((x0 + x1 + side * (x1 - x0)) / 2, (y0 + y1) / 2))
    frame, side = turned(anchor, angle + 180 * is_reversed), -side if is_reversed else side
    # Browsers round small type up, so it is set at 10 and scaled.
    rows = [tag("tspan", line, x=0, y=11 * (k - (len(lines) - 1) / 2) + 3.5) for k, line in enumerate(lines)]
    markup = tag(
        "text",
        *rows,
        transform=frame @ Affine(size / 10, 0, 0, size / 10),
        fill=_colour(text.pen.colour),
        text_anchor=(None, "end", "start")[side],
        font_weight="bold" if "Bold" in text.styles else None,
        font_style="italic" if "Italic" in text.styles else None,
        text_decoration="underline" if "UnderLine" in text.styles else None,
    )
    across, up = ems * size / 2, len(lines) * size * 0.55
    return markup, frame.corners((((-1 - side) * across, -up), ((1 - side) * across, up)))


def _ems(line: str) -> float:
    """About how wide it is in Arial."""
    return sum(
        0.32 if c in _NARROW else 0.9 if c in _WIDE else 1 if c > "\u2e7f" else 0.7 if c.isupper() else 0.57
        for c in line
    )


def _pair(point: g.Point) -> str:
    return f"{number(point[0])} {number(point[1])}"


def _colour(colour: g.Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def _rounded(points: Sequence[g.Point], opening: str) -> str:
    """The specification's Bézier curve, from the middle of each side to that of the next."""
    first, *middles = (((x0 + x1) / 2, (y0 + y1) / 2) for (x0, y0), (x1, y1) in pairwise(points))
    curves = (f"Q{_pair(corner)} {_pair(middle)}" for corner, middle in zip(points[1:], middles, strict=False))
    return f"{opening}{_pair(first)}{''.join(curves)}"


def _arc(ellipse: g.Ellipse) -> str:
    (x0, y0), (x1, y1) = bounds(ellipse.points)
    centre, radii = ((x0 + x1) / 2, (y0 + y1) / 2), ((x1 - x0) / 2, (y1 - y0) / 2)
    start, sweep = ellipse.angles[0], max(-360, min(360, ellipse.angles[1] - ellipse.angles[0]))
    circle = Affine(radii[0], 0, 0, radii[1], *centre)
    first, *others = (circle(turned((0, 0), start + sweep * share)((1, 0))) for share in (0, 0.5, 1))
    arcs = "".join(f"A{_pair(radii)} 0 0 {int(sweep > 0)} {_pair(point)}" for point in others)
    ending = "Z" if abs(sweep) == 360 else {"None": "", "Chord": "Z"}.get(ellipse.closure, f"L{_pair(centre)}Z")
    return f"M{_pair(first)}{arcs}{ending}"


def _arrow_head(kind: str, points: Sequence[g.Point], size: float) -> str:
    """At the first of the points."""
    tip = points[0]
    x, y = next((point for point in points if point != tip), tip)
    frame = turned(tip, math.degrees(math.atan2(y - tip[1], x - tip[0])))
    barbs = [frame((size, size / 3)), tip, frame((size, -size / 3))]
    return {"Open": polyline(barbs), "Half": polyline(barbs[:2]), "Filled": f"{polyline(barbs)}Z"}.get(kind, "")
