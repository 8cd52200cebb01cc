"""The causal graph at the level of components, with each array of components merged into one node.

An arrow says that a variable of one component is an input to an equation that determines a variable of the
other. A double edge says that the two have variables in one feedback cluster, and an equation that joins them.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices
from bgcm_modelica.errors import counted
from bgcm_modelica.model.views import View
from bgcm_modelica.report.drawing.diagram import NO_CHANGES, Changes, Diagram, Edge, Node
from bgcm_modelica.report.nodes import EXOGENOUS, Blocks, array_path, assumed_edges, blocks_of, parameters

MAX_COMPONENTS = 80
MAX_EDGES = 200
_OTHERS = "(others)"


def component_diagram(view: View, title: str, changes: Changes = NO_CHANGES) -> Diagram:
    graph, blocks = view.graph, blocks_of(view)
    read = np.bincount(graph.columns, minlength=graph.n_variables) > 0
    columns = np.flatnonzero(~parameters(view) & (read | ~graph.exogenous))
    owners = _owners(view.variable_names(columns))
    sizes = Counter(owners)
    kept = {name for name, _ in sizes.most_common(MAX_COMPONENTS)}
    members: dict[str, list[int]] = {}
    for v, owner in zip(columns.tolist(), owners, strict=True):
        members.setdefault(owner if owner in kept else _OTHERS, []).append(v)
    of_variable = np.full(graph.n_variables, -1)
    for i, group in enumerate(members.values()):
        of_variable[group] = i

    # An equation sits with the first component that holds a variable of its own block.
    own = blocks.inside(view) & (of_variable[graph.columns] >= 0)
    of_equation = np.full(graph.n_equations, len(members))
    np.minimum.at(of_equation, graph.rows[own], of_variable[graph.columns[own]])
    of_equation[of_equation == len(members)] = -1

    edges = _edges(view, blocks, of_variable, of_equation, len(members))
    notes = [
        "Each node is a component, or a whole array of them.",
        "Tinted ones hold part of a feedback cluster. Parameters are folded away.",
    ]
    if len(sizes) > len(kept):
        notes.append(f"The {len(sizes) - len(kept):,} smallest are merged into {_OTHERS}.")
    if len(edges) > MAX_EDGES:
        notes.append(f"Only the {MAX_EDGES} strongest of {len(edges):,} links are drawn.")
    nodes = tuple(_node(view, blocks, name, group, changes) for name, group in members.items())
    drawn = tuple(sorted(edges[:MAX_EDGES], key=lambda edge: (edge.tail, edge.head)))
    return Diagram(title, " ".join(notes), nodes, drawn, (), np.append(of_variable, of_equation))


def _owners(names: tuple[str, ...]) -> list[str]:
    """Each name's top-level component. A component that wraps nearly the whole model is opened."""
    plain = [array_path(name) for name in names]
    weights = Counter(plain)
    depths = dict.fromkeys(weights, 1)
    while True:
        owner = {name: ".".join(name.split(".")[:depth]) for name, depth in depths.items()}
        sizes: Counter[str] = Counter()
        for name, weight in weights.items():
            sizes[owner[name]] += weight
        wrappers = {name for name, size in sizes.items() if size >= 0.9 * len(plain)}
        inner = [name for name in weights if owner[name] in wrappers and owner[name] != name]
        if not inner:
            return [owner[name] for name in plain]
        depths.update({name: depths[name] + 1 for name in inner})


def _node(view: View, blocks: Blocks, name: str, group: list[int], changes: Changes) -> Node:
    node = Node("component", name, name, counted(len(group), "variable"))
    if len(group) == 1 and view.variables[group[0]] == name:
        node = Node("exogenous" if view.graph.exogenous[group[0]] else "variable", name, name, "", group[0])
    if (blocks.of_variable[group] < EXOGENOUS).any():
        return replace(node, caption=f"{node.caption}, singular".removeprefix(", "), mark="singular")
    if changes.affected and not changes.affected.isdisjoint(view.variable_names(group)):
        return replace(node, mark="changed")
    clusters = view.ordering.cluster_of_variable[group]
    return (
        replace(node, mark="feedback") if (view.ordering.variables.sizes[clusters[clusters >= 0]] > 1).any() else node
    )


def _edges(view: View, blocks: Blocks, of_variable: Indices, of_equation: Indices, count: int) -> list[Edge]:
    """One for each pair of components, those that stand for the most edges first."""
    graph, double = view.graph, view.ordering.double
    tails, heads = of_variable[graph.columns], of_equation[graph.rows]
    between = (tails >= 0) & (heads >= 0) & (tails != heads)
    inside = blocks.inside(view)

    def table(mask: Mask) -> Indices:
        keys = indices(tails[between & mask] * count + heads[between & mask])
        return np.bincount(keys, minlength=count * count).reshape(count, count)

    arrows, doubles, loose, sure = table(~inside), table(double), table(inside), table(~assumed_edges(view))
    weight = arrows + arrows.T + loose + loose.T
    edges = []
    for a, b in np.argwhere(np.triu(weight)).tolist():
        edge = Edge(a, b, "arrow", assumed=not sure[a, b] + sure[b, a])
        if doubles[a, b] + doubles[b, a]:
            edge = replace(edge, kind="double")
        elif loose[a, b] + loose[b, a]:
            edge = replace(edge, kind="unoriented")
        else:
            edge = replace(edge, mutual=bool(arrows[a, b] and arrows[b, a]))
            edge = replace(edge, tail=b, head=a) if arrows[b, a] > arrows[a, b] else edge
        edges.append(edge)
    return sorted(edges, key=lambda edge: -weight[edge.tail, edge.head])
