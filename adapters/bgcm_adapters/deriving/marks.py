"""Shows in a diagram what was changed."""

from __future__ import annotations

from collections.abc import Sequence

from bgcm_adapters.deriving.modifier_trees import Edit
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.placing.references import References
from bgcm_adapters.placing.shapes import Record, arguments_of
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.graphics import Point

RED = "{238, 46, 47}"
_DASHED = "pattern = LinePattern.Dash"
_MARGIN = 3


def frame_around(instance: Instance, references: References) -> list[str]:
    """For a component that has a place in a diagram."""
    for declared in instance.declarations:
        fields = arguments_of(arguments_of(declared.element.annotation, "Placement"), "transformation")
        place = Record.of(fields, declared.scope, references)
        if extent := place.extent():
            xs, ys = map(sorted, zip(*extent, strict=True))
            corners = _point(xs[0] - _MARGIN, ys[0] - _MARGIN), _point(xs[1] + _MARGIN, ys[1] + _MARGIN)
            parts = [f"origin = {_point(*origin)}"] if any(origin := place.point("origin")) else []
            parts += [f"rotation = {angle:g}"] if (angle := place.number("rotation", 0)) else []
            parts += [f"extent = {{{', '.join(corners)}}}", f"lineColor = {RED}", _DASHED, "lineThickness = 0.5"]
            return [f"Rectangle({', '.join(parts)})"]
    return []


def points_of(connect: s.CallClause, scope: Scope, references: References) -> list[Point]:
    line = Record.of(arguments_of(connect.annotation, "Line"), scope, references)
    x, y = line.point("origin")
    return [(a + x, b + y) for a, b in line.points("points")]


def broken_line(points: Sequence[Point]) -> list[str]:
    """Where a connection ran."""
    listed = ", ".join(_point(*point) for point in points)
    return [f"Line(points = {{{listed}}}, color = {RED}, {_DASHED})"] if points else []


def placement_on(points: Sequence[Point]) -> str:
    """The annotation of a small component in the middle of a connection's line."""
    if len(points) < 2:
        return ""
    (x1, y1), (x2, y2) = points[len(points) // 2 - 1 : len(points) // 2 + 1]
    origin = _point((x1 + x2) / 2, (y1 + y2) / 2)
    return f" annotation(Placement(transformation(origin = {origin}, extent = {{{{-4, -4}}, {{4, 4}}}})))"


def diagram(marks: Sequence[str]) -> str:
    return f"Diagram(graphics = {{{', '.join(marks)}}})"


def added_to(annotation: Sequence[s.Modification], marks: Sequence[str]) -> list[Edit]:
    """The edit that draws the marks too, in a class's annotation that is not empty."""
    layer, graphics = _argument(annotation, "Diagram"), _argument(annotation, "Diagram", "graphics")
    items = ", ".join(marks)
    if graphics and isinstance(graphics.value, e.Array):
        return [((graphics.value_span[1] - 1,) * 2, f"{', ' * bool(graphics.value.items)}{items}")]
    if graphics:
        return [] if graphics.value else [(graphics.span, f"graphics = {{{items}}}")]
    if layer and layer.arguments:
        return [((layer.arguments[-1].span[1],) * 2, f", graphics = {{{items}}}")]
    return [(layer.span, diagram(marks)) if layer else ((annotation[-1].span[1],) * 2, f", {diagram(marks)}")]


def _argument(arguments: Sequence[s.Modification], *names: str) -> s.Modification | None:
    found = next((m for m in arguments if m.name == names[0]), None)
    return _argument(found.arguments, *names[1:]) if found and names[1:] else found


def _point(x: float, y: float) -> str:
    return f"{{{x:g}, {y:g}}}"
