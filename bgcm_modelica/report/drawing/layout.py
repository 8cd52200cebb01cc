"""Places a diagram with Graphviz.

Graphviz gets numbered boxes of fixed size and no text, so that the result does not depend on the fonts
installed, and no name can be mistaken for markup. Its work is bounded by counts, never by a clock, so that the
same diagram always gets the same picture.
"""

from __future__ import annotations

import json
import unicodedata
from dataclasses import dataclass

from bgcm_modelica.report.drawing.diagram import Diagram, Node

Point = tuple[float, float]
LABEL_SIZE, CAPTION_SIZE = 13, 10.5
_ADVANCE = 0.61  # of a monospace glyph, in ems
_LONGEST_LINE = 24
_TRY_BOTH_DIRECTIONS = 250
_MARGIN = 10
_INCH = 72


@dataclass(frozen=True, slots=True)
class Rectangle:
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True, slots=True)
class Route:
    curve: tuple[Point, ...]
    """The control points of a cubic spline."""
    start_tip: Point | None
    end_tip: Point | None


@dataclass(frozen=True, eq=False)
class Picture:
    """A diagram, and a place for each of its nodes, boxes and edges, in pixels from the top left."""

    diagram: Diagram
    width: float
    height: float
    nodes: tuple[Rectangle, ...]
    boxes: tuple[Rectangle, ...]
    routes: tuple[Route, ...]
    direction: str

    def scale_in(self, frame: Point) -> float:
        """How far it must shrink to fit; 1 if it need not."""
        return min(1, frame[0] / self.width, frame[1] / self.height)


def lay_out(diagram: Diagram, frame: Point, direction: str = "") -> Picture:
    """Left to right (``LR``) or top down (``TB``); by default whichever fills the frame better."""
    small = len(diagram.nodes) + len(diagram.edges) <= _TRY_BOTH_DIRECTIONS
    directions = [direction] if direction else ["LR", "TB"] if small else ["LR"]
    return max((_placed(diagram, way) for way in directions), key=lambda picture: picture.scale_in(frame))


def shortened(line: str) -> str:
    half = _LONGEST_LINE // 2
    return line if len(line) <= _LONGEST_LINE else f"{line[: half - 1]}…{line[-half:]}"


def _text_width(line: str, size: float) -> float:
    cells = sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in shortened(line))
    return cells * size * _ADVANCE


def _size(node: Node) -> Point:
    """A square or a circle, stretched where the name needs it."""
    text = max(_text_width(node.label, LABEL_SIZE), _text_width(node.caption, CAPTION_SIZE))
    if node.shape == "exogenous":
        return text + 8, 32 if node.caption else 22
    height = 44 if node.shape == "component" else 38
    padding = 12 if node.shape == "equation" or len(node.label + node.caption) <= 3 else 24
    return max(height, text + padding), height


def _placed(diagram: Diagram, direction: str) -> Picture:
    import pygraphviz

    result = json.loads(pygraphviz.AGraph(string=_source(diagram, direction)).draw(format="json0", prog="dot"))
    left, bottom, right, top = map(float, result["bb"].split(","))
    objects = {item["name"]: item for item in result.get("objects", ())}

    def point(text: str) -> Point:
        x, y = map(float, text.split(",")[-2:])
        return x - left + _MARGIN, top - y + _MARGIN

    nodes = []
    for i, node in enumerate(diagram.nodes):
        (x, y), (width, height) = point(objects[f"n{i}"]["pos"]), _size(node)
        nodes.append(Rectangle(x - width / 2, y - height / 2, width, height))
    boxes = []
    for i in range(len(diagram.boxes)):
        x0, y0, x1, y1 = objects[f"cluster{i}"]["bb"].split(",")
        boxes.append(Rectangle(*point(f"{x0},{y1}"), float(x1) - float(x0), float(y1) - float(y0)))
    splines = {int(item["id"]): item.get("pos", "").split() for item in result.get("edges", ())}
    routes = []
    for i, edge in enumerate(diagram.edges):
        tips = {part[0]: point(part) for part in splines[i] if part[0] in "se"}
        curve = tuple(point(part) for part in splines[i] if part[0] not in "se")
        routes.append(Route(curve or _straight(nodes[edge.tail], nodes[edge.head]), tips.get("s"), tips.get("e")))
    width, height = right - left + 2 * _MARGIN, top - bottom + 2 * _MARGIN
    return Picture(diagram, width, height, tuple(nodes), tuple(boxes), tuple(routes), direction)


def _straight(*ends: Rectangle) -> tuple[Point, ...]:
    """For an edge that Graphviz found no route for."""
    return tuple((end.x + end.width / 2, end.y + end.height / 2) for end in ends for _ in range(2))


def _source(diagram: Diagram, direction: str) -> str:
    crowding = len(diagram.edges) / max(1, len(diagram.nodes)) - 1
    gap = 0.4 + min(max(crowding, 0), 2) * min(len(diagram.edges) / 150, 1)  # many edges need room to fan out
    lines = [
        f"digraph {{ rankdir={direction}; nodesep=0.2; ranksep={gap:.2f}; nslimit=4; nslimit1=4; mclimit=0.5;",
        'node [label="", fixedsize=true]; edge [arrowsize=0.75];',
    ]
    members: dict[int, list[str]] = {}
    for i, node in enumerate(diagram.nodes):
        width, height = _size(node)
        shape = "ellipse" if node.shape == "variable" else "box"
        lines.append(f"n{i} [shape={shape}, width={width / _INCH:.4f}, height={height / _INCH:.4f}];")
        members.setdefault(node.box, []).append(f"n{i}")
    for i, box in enumerate(diagram.boxes):
        room = f'width="{_text_width(box.label, CAPTION_SIZE):.0f}" height="10" fixedsize="true"'
        label = f'label=<<table border="0" {room}><tr><td></td></tr></table>>;' if box.label else ""
        lines.append(f"subgraph cluster{i} {{ margin={10 if box.label else 6}; {label} {' '.join(members[i])} }}")
    depths = _depths(diagram)
    for i, edge in enumerate(diagram.edges):
        tail, head, style = edge.tail, edge.head, "dir=both" if edge.mutual else "dir=forward"
        if edge.kind != "arrow":
            tail, head = sorted((tail, head), key=depths.__getitem__)
            style = "dir=none, weight=4"
        lines.append(f"n{tail} -> n{head} [id={i}, {style}];")
    return "\n".join([*lines, "}"])


def _depths(diagram: Diagram) -> dict[int, int]:
    """How far each node is, along edges without an arrow, from where arrows enter its cluster."""
    neighbours: list[list[int]] = [[] for _ in diagram.nodes]
    entries = []
    for edge in diagram.edges:
        if edge.kind == "arrow":
            entries.append(edge.head)
        else:
            neighbours[edge.tail].append(edge.head)
            neighbours[edge.head].append(edge.tail)
    depths: dict[int, int] = {}
    equations = [node for node in entries if diagram.nodes[node].shape == "equation"]
    for sources in (equations, *([node] for node in (*entries, *range(len(diagram.nodes))))):
        queue = [node for node in dict.fromkeys(sources) if node not in depths]
        depths |= dict.fromkeys(queue, 0)
        for node in queue:
            for neighbour in neighbours[node]:
                if neighbour not in depths:
                    depths[neighbour] = depths[node] + 1
                    queue.append(neighbour)
    return depths
