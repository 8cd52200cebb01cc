"""A picture as SVG. Its colours are attributes, so it needs no style sheet; the page's overrides them."""

from __future__ import annotations

import math

from markupsafe import Markup

from bgcm_modelica.report.drawing.layout import CAPTION_SIZE, LABEL_SIZE, Picture, Point, Route, shortened
from bgcm_modelica.templating import render

_HEAD_HALF_WIDTH = 3.2


def svg_of(picture: Picture) -> Markup:
    diagram = picture.diagram
    return render(
        "picture.svg",
        picture=picture,
        nodes=zip(diagram.nodes, picture.nodes, strict=True),
        boxes=list(zip(diagram.boxes, picture.boxes, strict=True)),
        edges=[(edge, _curve(r), _heads(r)) for edge, r in zip(diagram.edges, picture.routes, strict=True)],
        label_size=LABEL_SIZE,
        caption_size=CAPTION_SIZE,
        shortened=shortened,
    )


def _pairs(*points: Point) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _curve(route: Route) -> str:
    return f"M{_pairs(route.curve[0])}C{_pairs(*route.curve[1:])}"


def _heads(route: Route) -> str:
    """Drawn as triangles, since markers need identifiers, which clash where a page has several pictures."""
    heads = []
    for (x, y), tip in ((route.curve[0], route.start_tip), (route.curve[-1], route.end_tip)):
        if tip:
            angle = math.atan2(tip[1] - y, tip[0] - x)
            dx, dy = -math.sin(angle) * _HEAD_HALF_WIDTH, math.cos(angle) * _HEAD_HALF_WIDTH
            heads.append(f"M{_pairs(tip, (x + dx, y + dy), (x - dx, y - dy))}Z")
    return "".join(heads)
