"""Which pictures a view gets. Only diagrams of bounded size are laid out, which bounds the time."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.model.views import View
from bgcm_modelica.report.drawing.components import component_diagram
from bgcm_modelica.report.drawing.diagram import NO_CHANGES, Changes, Diagram
from bgcm_modelica.report.drawing.equations import equation_diagram
from bgcm_modelica.report.drawing.layout import Picture, Point, lay_out
from bgcm_modelica.report.nodes import OVER, UNDER, block_name, blocks_of

FRAME = (860, 560)
"""The room that a picture has on the page."""
_READABLE_SCALE = 0.7
_UNFOLDED_NODES = 30
_MAX_ROWS = 2000
_MAX_ELEMENTS = 900
_MAX_BLOCK_PICTURES = 4


def overview(view: View, frame: Point = FRAME, changes: Changes = NO_CHANGES) -> Picture:
    """The one picture to show first."""
    return _whole(view, frame, changes)[0]


def pictures(view: View) -> list[Picture]:
    """The overview, the other level of detail if there is one, and then the blocks that deserve their own."""
    found = _whole(view, FRAME, NO_CHANGES)
    if _is_of_equations(found[0]) and found[0].scale_in(FRAME) >= _READABLE_SCALE:
        return found
    blocks = blocks_of(view).of_equation
    sizes = np.bincount(blocks[blocks > 0])
    feedback = [block for block in np.argsort(-sizes, kind="stable")[:12].tolist() if sizes[block] > 1]
    diagrams: list[Diagram] = []
    budget = _MAX_ELEMENTS
    for block in (OVER, UNDER, *feedback):
        diagram = bounded_diagram(view, block_name(block).capitalize(), blocks == block, budget=budget)
        if diagram and diagram.nodes and len(diagrams) < _MAX_BLOCK_PICTURES:
            diagrams.append(diagram)
            budget -= _elements(diagram)
    return found + [lay_out(diagram, FRAME) for diagram in diagrams]


def bounded_diagram(
    view: View,
    title: str,
    rows: Mask | None = None,
    changes: Changes = NO_CHANGES,
    budget: int = _MAX_ELEMENTS,
) -> Diagram | None:
    """The diagram of equations, folded unless it is tiny; None if it is too large to lay out."""
    graph = view.graph
    chosen = np.ones(graph.n_equations, dtype=bool) if rows is None else rows
    count, read = int(chosen.sum()), graph.columns[chosen[graph.rows]]
    if count > _MAX_ROWS or len(read) > 10 * _MAX_ROWS:
        return None
    fold = count + len(np.unique(read)) > _UNFOLDED_NODES
    diagram = equation_diagram(view, title, rows, fold=fold, changes=changes)
    return diagram if _elements(diagram) <= budget else None


def _whole(view: View, frame: Point, changes: Changes) -> list[Picture]:
    diagram = bounded_diagram(view, "Equations", changes=changes)
    detail = [lay_out(diagram, frame)] if diagram else []
    if detail and detail[0].scale_in(frame) >= _READABLE_SCALE:
        return detail
    coarse = component_diagram(view, "Components", changes)
    if detail and sum(node.shape == "component" for node in coarse.nodes) < 2:
        return detail
    return [lay_out(coarse, frame), *detail]


def _is_of_equations(picture: Picture) -> bool:
    return any(node.shape == "equation" for node in picture.diagram.nodes)


def _elements(diagram: Diagram) -> int:
    return len(diagram.nodes) + len(diagram.edges)
