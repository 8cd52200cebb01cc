"""The partially oriented bipartite graph as a diagram, whole or in part, with aliases and parameters folded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices, mask_of
from bgcm_modelica.errors import counted, listing
from bgcm_modelica.model.naming import is_zero_sum, parent
from bgcm_modelica.model.views import View
from bgcm_modelica.report.drawing.diagram import NO_CHANGES, Box, Changes, Diagram, Edge, Node
from bgcm_modelica.report.nodes import (
    EXOGENOUS,
    OVER,
    PART_NAMES,
    UNDER,
    Blocks,
    assumed_edges,
    binding_rows,
    block_name,
    blocks_of,
    parameters,
)


def equation_diagram(
    view: View, title: str, rows: Mask | None = None, *, fold: bool, changes: Changes = NO_CHANGES
) -> Diagram:
    """Of all equations, or of the ``rows`` and what they read. The rows must be whole blocks."""
    graph, blocks = view.graph, blocks_of(view)
    chosen = np.ones(graph.n_equations, dtype=bool) if rows is None else rows
    shown = mask_of(graph.n_variables, graph.columns[chosen[graph.rows]])
    if rows is None:
        shown |= ~graph.exogenous
    drawn, leader, home, note = chosen, indices(range(graph.n_variables)), blocks.of_variable, ""
    if fold:
        replaced = np.array([equation.name in changes.replaced for equation in view.equations], dtype=bool)
        telling = np.append(blocks.of_equation[replaced], [OVER, UNDER])  # these blocks keep their parameters
        drawn = chosen & (~binding_rows(view) | np.isin(blocks.of_equation, telling))
        hidden = shown & parameters(view) & ~np.isin(blocks.of_variable, telling)
        aliases, leader, home = _fold_aliases(view, blocks, drawn & ~replaced)
        drawn, shown = drawn & ~aliases, shown & ~hidden
        note = _folding_note(int(aliases.sum()), int(hidden.sum()))

    boxes = _boxes(blocks, drawn, whole=rows is None)
    place = {block: i for i, block in enumerate(boxes)}
    stand_ins = np.full(graph.n_variables + graph.n_equations, -1)
    members: dict[int, list[int]] = {}
    for v in np.flatnonzero(shown).tolist():
        members.setdefault(int(leader[v]), []).append(v)
    nodes: list[Node] = []
    for f in sorted(np.flatnonzero(drawn).tolist(), key=lambda f: view.equations[f].name):
        stand_ins[graph.n_variables + f] = len(nodes)
        nodes.append(_equation_node(view, f, place[blocks.of_equation[f]], changes))
    for v, group in members.items():
        stand_ins[group] = len(nodes)
        nodes.append(_variable_node(view, v, group, place.get(home[v], -1), changes))
    for f in np.flatnonzero(chosen & ~drawn & ~binding_rows(view)).tolist():
        stand_ins[graph.n_variables + f] = stand_ins[graph.variables_of(f)[0]]
    edges = _edges(view, blocks, drawn, stand_ins, changes)
    return Diagram(title, note, tuple(nodes), edges, tuple(boxes.values()), stand_ins)


def _fold_aliases(view: View, blocks: Blocks, rows: Mask) -> tuple[Mask, Indices, Indices]:
    """The rows that only pass on a value; each variable's best-named alias; and that one's block."""
    graph, ordering = view.graph, view.ordering
    folded = np.zeros(graph.n_equations, dtype=bool)
    copies = np.zeros(graph.n_variables, dtype=bool)
    leader, home = np.arange(graph.n_variables), blocks.of_variable.copy()
    given = graph.exogenous | parameters(view)
    pairs = np.flatnonzero(rows & (np.diff(graph.starts) == 2)).tolist()
    for f in sorted(pairs, key=lambda f: view.equations[f].name):
        ends = graph.variables_of(f)
        # The original equation counts: at equilibrium, a balance such as der(x) = a - b is no alias.
        if given[ends].any() or not is_zero_sum(view.incidence.equations[f]):
            continue
        inside = blocks.of_variable[ends] == blocks.of_equation[f]
        first, second = leader[ends]
        if (inside.all() or ordering.cluster_of_equation[f] >= 0) and first != second:
            leader[leader == second] = first
            folded[f] = True
            copies[ends[inside]] |= not inside.all()
    states = mask_of(graph.n_variables, np.flatnonzero(view.incidence.states))
    for label in np.flatnonzero(np.bincount(leader) > 1):
        group = np.flatnonzero(leader == label).tolist()
        best = min(group, key=lambda v: (not states[v], view.variables[v].count("."), copies[v]))
        leader[group], home[group] = best, blocks.of_variable[min(group, key=copies.__getitem__)]
    return folded, leader, home


def _folding_note(aliases: int, hidden: int) -> str:
    folded = [counted(n, noun) for n, noun in ((aliases, "alias equation"), (hidden, "parameter")) if n]
    return f"Folded away: {' and '.join(folded)}." if folded else ""


def _boxes(blocks: Blocks, drawn: Mask, *, whole: bool) -> dict[int, Box]:
    present = set(blocks.of_equation[drawn].tolist())
    if whole:  # a variable that no equation reads is under-determined all by itself
        present |= set(blocks.of_variable[blocks.of_variable < EXOGENOUS].tolist())
    sizes = np.bincount(blocks.of_equation[blocks.of_equation > 0])
    return {
        block: Box("singular", block_name(block))
        if block in PART_NAMES
        else Box("feedback", block_name(block))
        if sizes[block] > 1
        else Box("single")
        for block in sorted(present)
    }


def _equation_node(view: View, f: int, box: int, changes: Changes) -> Node:
    name = view.equations[f].name
    caption, label = _split(name)
    if view.equations[f].kind == "connection" and name.startswith("connect("):
        caption, label = "connect", name.removeprefix("connect(").replace(")", "", 1) if not caption else label
    node = Node("equation", name, label, caption, view.graph.n_variables + f, box)
    return replace(node, mark="replaced") if name in changes.replaced else node


def _variable_node(view: View, v: int, group: list[int], box: int, changes: Changes) -> Node:
    name = view.variables[v]
    others = view.variable_names([alias for alias in group if alias != v])
    caption, label = _split(name)
    full = f"{name}, with its aliases {listing(others)}" if others else name
    node = Node("exogenous" if view.graph.exogenous[v] else "variable", full, label, caption, v, box)
    return replace(node, mark="changed") if not changes.affected.isdisjoint((name, *others)) else node


def _split(name: str) -> tuple[str, str]:
    """A name's prefix and its last part; ``der(a.x)`` gives ``a`` and ``der(x)``."""
    if name.endswith(")"):
        operators, _, inner = name.rstrip(")").rpartition("(")
        if operators.startswith(("der", "pre", "delay")) and (prefix := parent(inner)):
            return prefix, name.replace(f"{prefix}.", "", 1)
        return "", name
    prefix = parent(name)
    return (prefix, name[len(prefix) + 1 :]) if prefix else ("", name)


def _edges(view: View, blocks: Blocks, drawn: Mask, stand_ins: Indices, changes: Changes) -> tuple[Edge, ...]:
    graph, kinds, assumed = view.graph, blocks.edge_kinds(view), assumed_edges(view)
    edges: dict[tuple[int, int], Edge] = {}
    for e in np.flatnonzero(drawn[graph.rows] & (stand_ins[graph.columns] >= 0)).tolist():
        f, v = graph.rows[e], graph.columns[e]
        ends = int(stand_ins[v]), int(stand_ins[graph.n_variables + f])
        turned = (view.equations[f].name, view.variables[v]) in changes.turned
        edge = Edge(*ends, kinds[e], assumed=bool(assumed[e]), turned=turned)
        if twin := edges.get(ends):  # the equation reads two aliases of one variable
            edge = replace(twin, assumed=edge.assumed and twin.assumed, turned=turned or twin.turned)
        edges[ends] = edge
    return tuple(edges[ends] for ends in sorted(edges))
