"""The partially oriented bipartite graph for other tools: NetworkX and GraphML."""

from __future__ import annotations

from io import BytesIO
from typing import Any

import networkx as nx

from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.model.views import View
from bgcm_modelica.report.nodes import PART_NAMES, assumed_edges, blocks_of, declarations
from bgcm_modelica.templating import legible


def to_networkx(view: View) -> Any:
    """A ``DiGraph`` on ``("variable", name)`` and ``("equation", name)``, since the two may share a name.

    An arrow is one arc, and any other edge is two. So ancestors are anterior nodes, and in the well-determined
    part the strongly connected components are the clusters.
    """
    graph, blocks = nx.DiGraph(name=view.model.name, view=view.kind), blocks_of(view)
    variables = [("variable", name) for name in view.variables]
    equations = [("equation", equation.name) for equation in view.equations]
    for node, variable, block in zip(variables, declarations(view), blocks.of_variable.tolist(), strict=True):
        graph.add_node(node, **_common(node, block), description=variable.description, unit=variable.unit)
    for node, equation, block in zip(equations, view.incidence.equations, blocks.of_equation.tolist(), strict=True):
        graph.add_node(node, **_common(node, block), description=equation.description, text=equation_text(equation))
    ends = zip(view.graph.rows.tolist(), view.graph.columns.tolist(), strict=True)
    for (f, v), kind, assumed in zip(ends, blocks.edge_kinds(view), assumed_edges(view).tolist(), strict=True):
        graph.add_edge(variables[v], equations[f], kind=kind, assumed=assumed)
        if kind != "arrow":
            graph.add_edge(equations[f], variables[v], kind=kind, assumed=assumed)
    return graph


def graphml_of(view: View) -> bytes:
    """The same graph, with its nodes numbered and their names as attributes."""
    graph = nx.convert_node_labels_to_integers(to_networkx(view))
    for attributes in (graph.graph, *graph.nodes.values()):
        attributes.update({key: legible(value) for key, value in attributes.items() if isinstance(value, str)})
    stream = BytesIO()
    nx.write_graphml_xml(graph, stream)
    return stream.getvalue()


def _common(node: tuple[str, str], block: int) -> dict[str, str | int]:
    return {
        "kind": node[0],
        "name": node[1],
        "bipartite": int(node[0] == "equation"),
        "part": PART_NAMES.get(block, "well-determined"),
        "cluster": max(block, 0),
    }
