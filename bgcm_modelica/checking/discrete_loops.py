"""Loops that no tool can iterate on: through a ``when`` clause, or through Booleans and Integers alone."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bgcm_modelica.checking.findings import Finding, Suspects, some
from bgcm_modelica.core.digraph import mask_of
from bgcm_modelica.core.dulmage_mendelsohn import upstream_graph
from bgcm_modelica.core.matching import maximum_matching
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import read_text
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.places import Place, place_of
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.views import View, derivative_name
from bgcm_modelica.solving.singular.rank import solvable_edges

_WHEN = re.compile(r"\s*(else)?when\b")


def discrete_loops(view: View) -> Iterator[Finding]:
    """In an instant view with a perfect matching."""
    ordering, clauses = view.ordering, dict[int, list[int]]()
    for f in view.incidence.remembering.tolist():
        if isinstance(view.equations[f].rhs, e.When):
            clauses.setdefault(int(ordering.cluster_of_equation[f]), []).append(f)
    reported = set()
    for cluster, rows in clauses.items():
        if finding := _through_when(view, cluster, rows):
            reported.add(cluster)
            yield finding
    for rows, names in _among_discrete(view):
        if ordering.cluster_of_equation[rows[0]] not in reported:
            suspects = Suspects(view.model)
            for f in rows:
                suspects.equation(view.equations[f], view.equations[f].kind == "connection")
            message = f"{some(names)} cannot be iterated on, as Reals can, yet {_needs(names)} at the same instant."
            remedy = f"Break the loop with pre({names[0]}), or with a Pre block, where the last value is meant."
            yield Finding("discrete-loop", "error", message, remedy, names, suspects.ranked())


def _needs(names: tuple[str, ...]) -> str:
    return "it needs its own value" if len(names) == 1 else "they need each other's values"


def _read_now(model: FlatModel, expr: e.Expr) -> list[str]:
    """As the instant view names them."""
    ways = r.Reads(model).expression(expr).ways
    orders = range(r.MAX_ORDER + 1)
    return [derivative_name(n, k) for n, way in ways.items() for k in orders if way & (r.VALUE | r.CONDITION) << k]


def _through_when(view: View, cluster: int, rows: list[int]) -> Finding | None:
    model, names = view.model, view.variable_names(view.ordering.variables[cluster])
    looped, suspects = set(names), Suspects(model)
    targets = [name for f in rows for name in e.referenced(view.equations[f].lhs)]
    tested, used = [], []
    for f in rows:
        equation = view.equations[f]
        assert isinstance(equation.rhs, e.When)
        for condition, value in equation.rhs.branches:
            for name in filter(looped.__contains__, _read_now(model, condition)):
                tested.append((name, condition))
                suspects.equation(equation, 0, _clause_of(model, place_of(model, equation), name))
            for name in filter(looped.__contains__, _read_now(model, value)):
                used.append(name)
                suspects.equation(equation, 1)
    if not tested and not used:
        return None
    for f in view.ordering.equations[cluster].tolist()[-50:]:
        suspects.equation(view.equations[f], 2)
    if tested:
        name, condition = tested[0]
        source = "the clause itself sets" if name in targets else f"follows at once from its own {targets[0]}"
        message = f"The condition {expression_text(condition)} of a when clause reads {name}, which {source}."
    else:
        name = used[0]
        message = f"A when clause sets {some(targets)} from {name}, and {_needs(names)} at the same instant."
    remedy = f"Write pre({name}) there" if name in targets else f"Read pre({targets[0]}) outside the clause"
    # Some tools solve a loop of Reals inside a when clause.
    is_solvable = not tested and len(names) > 1 and all(model.variables[name].type == "Real" for name in targets)
    remedy += ", for the value just before the event."
    return Finding("discrete-loop", "warning" if is_solvable else "error", message, remedy, names, suspects.ranked())


def _clause_of(model: FlatModel, place: Place, name: str) -> Place:
    """The ``when`` line above an equation that reads this variable, or else the equation's own place."""
    try:
        lines = read_text(Path(place.file)).split("\n") if place.file else model.origin.text.split("\n")
    except InputError:
        return place
    word = re.compile(rf"\b{re.escape(name.rpartition('.')[2].partition('[')[0])}\b")
    for number in range(min(place.line or 0, len(lines)), 0, -1):
        if found := _WHEN.match(line := lines[number - 1]):
            if word.search(line):
                return replace(place, line=number, source=line.strip())
            if not found[1]:
                break
    return place


def _among_discrete(view: View) -> Iterator[tuple[list[int], tuple[str, ...]]]:
    """A loop that also passes through a Real, as that of an ideal diode does, is legal."""
    graph, model = view.graph, view.model
    kinds = ("Real", "Clock")
    discrete = [view.index[n] for n, v in model.variables.items() if v.type not in kinds and v.is_unknown]
    if not discrete:
        return
    matching = maximum_matching(graph.only_edges(view.ordering.double & solvable_edges(view)))
    # An algorithm runs in order, and a sampled value is that of just before the tick.
    rows = [
        f
        for f in matching.equation_of[discrete].tolist()
        if f >= 0 and not any(_breaks_loop(node) for node in e.walk(view.equations[f].rhs))
    ]
    inside = mask_of(graph.n_equations, rows)[graph.rows] & mask_of(graph.n_variables, discrete)[graph.columns]
    _, labels = upstream_graph(graph.only_edges(inside), matching).strong_components()
    sizes = np.bincount(labels)
    loops: dict[int, list[int]] = {}
    for f in rows:
        equation = view.equations[f]
        is_own = isinstance(equation.lhs, e.Ref) and equation.lhs.name == view.variables[matching.variable_of[f]]
        if sizes[labels[f]] > 1 or (is_own and e.referenced(equation.lhs)[0] in _read_now(model, equation.rhs)):
            loops.setdefault(int(labels[f]), []).append(f)
    for own in loops.values():
        yield own, view.variable_names(matching.variable_of[own])


def _breaks_loop(node: e.Expr) -> bool:
    return isinstance(node, e.Assigned) or (isinstance(node, e.Call) and node.name == "sample")
