"""A large cluster in an engineer's terms: the components on the loop, and the few equations that close it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.analysis.components import component_of_each
from bgcm_modelica.core.cuts import best_cuts
from bgcm_modelica.core.digraph import Digraph, Indices, Mask, indices
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import cheapest_matching
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.places import place_of
from bgcm_modelica.model.reads import ANY_VALUE, DERIVATIVES, Reads
from bgcm_modelica.model.rewriting import equation_changer
from bgcm_modelica.model.views import View

SMALLEST, LARGEST = 6, 20_000
"""The sizes of the clusters that are searched for cuts."""
_MOST_CUTS = 4
_MANY_ROWS = 4

Cuts = tuple[tuple[str, int], ...]
"""Equations, each with the size of the largest loop that is left once it is cut too."""


@dataclass(frozen=True)
class Loop:
    components: tuple[str, ...]
    cuts: Cuts = ()
    simplified: Cuts | None = None
    """The same with the simple side of each ``homotopy``; None if that makes no difference."""


def loop_of(view: View, cluster: int) -> Loop:
    rows, columns = view.ordering.equations[cluster], view.ordering.variables[cluster]
    components = tuple(filter(None, dict.fromkeys(component_of_each(view.variable_names(columns)))))
    if not SMALLEST <= len(rows) <= LARGEST:
        return Loop(components)
    edges = np.flatnonzero(view.ordering.double & (view.ordering.cluster_of_equation[view.graph.rows] == cluster))
    heads, reads = np.searchsorted(rows, view.graph.rows[edges]), np.searchsorted(columns, view.graph.columns[edges])
    tails = _natural_equations(view, edges, heads, reads, len(rows))[reads]
    equations = [view.equations[f] for f in rows.tolist()]
    places = [place_of(view.model, equation) for equation in equations]
    # One row of a for loop is no place to cut: the engineer wrote them all as one.
    clauses = [
        (p.file, p.line, p.component) if p.line and q.kind != "connection" else q
        for p, q in zip(places, equations, strict=True)
    ]
    counts = Counter(clauses)
    usual = np.array([counts[clause] < _MANY_ROWS for clause in clauses])
    is_inner = [equation.kind != "connection" for equation in equations]
    order = np.lexsort(np.array([np.bincount(heads), is_inner, [place.in_library for place in places]]))

    def cuts(arcs: Mask) -> Cuts:
        graph = Digraph.from_arcs(len(rows), tails[arcs], heads[arcs])
        found = best_cuts(graph, np.argsort(order), usual, _MOST_CUTS)
        return tuple((equations[cut.node].name, cut.largest) for cut in found)

    actual = tails != heads
    simple = actual & _read_when_simplified(view, equations, heads, view.variable_names(columns[reads]))
    found = cuts(actual)
    at_start = found if (simple == actual).all() else cuts(simple)
    return Loop(components, found, None if dict(at_start).keys() == dict(found).keys() else at_start)


def _natural_equations(view: View, edges: Indices, heads: Indices, reads: Indices, size: int) -> Indices:
    """For each variable, the equation that gives it as the model is written: by its derivative, or on the left."""
    ways, graph = view.edges.ways[edges], view.graph
    ends = zip(graph.rows[edges].tolist(), view.variable_names(graph.columns[edges]), strict=True)
    on_left = np.array([view.equations[f].lhs == e.Ref(name) for f, name in ends])
    costs = np.select([ways & ANY_VALUE == 0, ways & DERIVATIVES != 0, on_left], [10 * size, 0, size], size + 1)
    inside = BipartiteGraph.from_edges(size, heads, reads, np.zeros(size, dtype=bool))
    return cheapest_matching(inside, indices(costs)).equation_of


def _read_when_simplified(view: View, equations: list[Equation], heads: Indices, names: tuple[str, ...]) -> Mask:
    def simple(expr: e.Expr) -> e.Expr:
        return simple(expr.args[1]) if _is_homotopy(expr) and isinstance(expr, e.Call) else e.map_children(expr, simple)

    left = {
        k: Reads(view.model).equation(equation_changer(simple)(equation)).ways
        for k, equation in enumerate(equations)
        if equation.operands is None and any(map(_is_homotopy, e.walk(e.Sum((equation.lhs, equation.rhs)))))
    }
    return np.array([k not in left or name in left[k] for k, name in zip(heads.tolist(), names, strict=True)])


def _is_homotopy(expr: e.Expr) -> bool:
    return isinstance(expr, e.Call) and expr.name == "homotopy"
