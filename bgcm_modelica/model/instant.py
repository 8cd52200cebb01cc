"""The instant view: what a compiler sorts into block-triangular form.

A model of high index has no matching with the states known. Each equation then stands for its c-th derivative
and each variable for its d-th, with the offsets of the Σ-method; the lower derivatives are exogenous.
"""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.incidence import Edges, Incidence
from bgcm_modelica.model.views import View, derivative_name


def instant_view(incidence: Incidence) -> View:
    graph, offsets = incidence.edges.graph, incidence.offsets
    if offsets is not None:
        return _with_offsets(incidence, offsets.equations, offsets.variables)
    return _with_offsets(incidence, np.zeros(graph.n_equations, dtype=np.int32), incidence.highest_orders())


def instant_view_like(incidence: Incidence, original: View) -> View:
    """The view of an intervened model with the original's states. A new equation is not differentiated."""
    highest = np.zeros(len(incidence.variables), dtype=np.int32)
    for v, name in enumerate(incidence.variables):
        while derivative_name(name, highest[v] + 1) in original.index:
            highest[v] += 1
    kept, times = set(original.equations), original.differentiated or {}
    equations = indices([times.get(eq.name, 0) if eq in kept else 0 for eq in incidence.equations])
    for f, equation in enumerate(incidence.model.equations):
        if equation.name not in original.equation_index:  # an input's new equation gives its derivatives too
            equations[f] = highest[incidence.index[equation.name.removesuffix(".binding")]]
    graph = incidence.edges.graph
    for v in graph.columns[incidence.orders > highest[graph.columns]]:
        name = derivative_name(incidence.variables[v], highest[v] + 1)
        raise InputError(f"{name} is not a variable of the instant view", remedy="Use --view trajectory.")
    return _with_offsets(incidence, equations, highest, (*original.variables[len(original.incidence.variables) :],))


def _with_offsets(incidence: Incidence, times: Indices, highest: Indices, known: tuple[str, ...] = ()) -> View:
    graph, ways, names = incidence.edges.graph, incidence.edges.ways, list(incidence.variables)
    exogenous = (graph.exogenous | (highest > 0)).tolist()
    first = np.zeros(graph.n_variables, dtype=np.int32)  # the column of der(v) is first[v] + 1
    for state in np.flatnonzero(highest).tolist():
        first[state] = len(names) - 1
        names += [derivative_name(names[state], order) for order in range(1, highest[state] + 1)]
        exogenous += [True] * (highest[state] - 1) + [bool(graph.exogenous[state])]

    rows, columns, new_ways = [], [], []

    def connect(edges: Indices, targets: Indices, way: Indices | int) -> None:
        rows.append(graph.rows[edges])
        columns.append(targets)
        new_ways.append(ways[edges] & (r.SURE | r.TICKS) | way)

    # Differentiating an equation c times raises each derivative in it by up to c, and may keep the lower ones.
    top = highest[graph.columns]
    raised = np.where((ways & r.ANY_VALUE != 0) & (top > 0), times[graph.rows], 0)
    for order in range(r.MAX_ORDER + 1):
        for bit in (r.VALUE, r.CONDITION):
            edges = np.flatnonzero(ways & bit << order)
            lowest = np.minimum(order, top[edges])  # a parameter under der is read by value
            for step in range(int(raised[edges].max(initial=0)) + 1 if bit == r.VALUE else 1):
                reached = (step <= raised[edges]) & (lowest + step <= top[edges])
                v, k = graph.columns[edges[reached]], lowest[reached] + step
                connect(edges[reached], np.where(k > 0, first[v] + k, v), bit)
    for operator, bit in r.PAST.items():
        edges = np.flatnonzero(ways & bit)
        remembered, which = np.unique(graph.columns[edges], return_inverse=True)
        connect(edges, len(names) + which, r.VALUE)
        names += [f"{operator}({names[v]})" for v in remembered]
        exogenous += [True] * len(remembered)
    unread = sorted(set(known).difference(names))  # past values that only a replaced equation read
    merged = Edges.merged(
        graph.n_equations,
        np.array(exogenous + [True] * len(unread), dtype=bool),
        *(np.concatenate(part) for part in (rows, columns, new_ways)),
    ).through_bundles(incidence.bundle_rows, incidence.bundle_columns)
    differentiated = {incidence.equations[f].name: int(times[f]) for f in np.flatnonzero(times)}
    return View("instant", incidence, incidence.equations, (*names, *unread), merged, (), differentiated)
