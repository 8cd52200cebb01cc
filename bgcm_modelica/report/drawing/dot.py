"""A diagram in Graphviz's own language, for people to lay out and restyle themselves."""

from __future__ import annotations

from bgcm_modelica.report.drawing.diagram import Diagram, Edge, Node
from bgcm_modelica.templating import legible

_SHAPES = {"equation": "box", "variable": "ellipse", "exogenous": "plaintext", "component": "box3d"}
_KINDS = {"arrow": [], "double": ["dir=none", 'color="black:invis:black"'], "unoriented": ["dir=none"]}
# In a label, Graphviz reads both backslash escapes and HTML entities.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "", "&": "&amp;"})


def dot_of(diagram: Diagram) -> str:
    members: dict[int, list[str]] = {}
    for i, node in enumerate(diagram.nodes):
        members.setdefault(node.box, []).append(f"n{i} [{_node_attributes(node)}];")
    lines = ["rankdir=LR;", f"label={_quoted(diagram.title)};", *members.get(-1, ())]
    for i, box in enumerate(diagram.boxes):
        style = "dashed" if box.kind == "singular" else "rounded"
        lines.append(f"subgraph cluster_{i} {{")
        lines += [f"  {line}" for line in (f"label={_quoted(box.label)}; style={style};", *members[i])]
        lines.append("}")
    lines += [_edge(edge, diagram) for edge in diagram.edges]
    return "digraph {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _quoted(text: str) -> str:
    return f'"{legible(text).translate(_ESCAPES)}"'


def _node_attributes(node: Node) -> str:
    return f"label={_quoted(node.name)}, shape={_SHAPES[node.shape]}" + (", penwidth=2" if node.mark else "")


def _edge(edge: Edge, diagram: Diagram) -> str:
    # An equation goes before the variables that it determines.
    flip = edge.kind == "double" and diagram.nodes[edge.head].shape == "equation"
    tail, head = (edge.head, edge.tail) if flip else (edge.tail, edge.head)
    attributes = _KINDS[edge.kind] + ["style=dashed"] * edge.assumed + ["penwidth=2"] * edge.turned
    return f"n{tail} -> n{head}" + (f" [{', '.join(attributes)}];" if attributes else ";")
