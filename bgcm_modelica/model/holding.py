"""The fewest states to hold so that a model has a perfect matching at equilibrium."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import indices
from bgcm_modelica.core.matching import cheapest_matching
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.incidence import Edges, Incidence
from bgcm_modelica.model.views import equilibrium_view

_BY_SLOPE = r.CONDITION


def states_to_hold(incidence: Incidence) -> tuple[str, ...] | None:
    """None if no choice of states mends it.

    A state's column can be matched by its value, as at equilibrium, or by its derivative, which means holding
    it. The cheapest perfect matching uses the fewest derivatives, and prefers states with a fixed start.
    """
    settled, graph = equilibrium_view(incidence).graph, incidence.edges.graph
    slopes = (incidence.orders > 0) & incidence.states[graph.columns]
    either = Edges.merged(
        graph.n_equations,
        graph.exogenous,
        np.append(settled.rows, graph.rows[slopes]),
        np.append(settled.columns, graph.columns[slopes]),
        np.repeat([r.VALUE, _BY_SLOPE], [len(settled.rows), slopes.sum()]),
    )
    ordering = causal_ordering(either.graph)
    if not ordering.perfect:
        return None
    states = sorted(np.flatnonzero(incidence.states).tolist(), key=lambda v: not _has_fixed_start(incidence, v))
    price = np.zeros(graph.n_variables, dtype=np.int64)
    price[indices(states)] = len(states) ** 2 + np.arange(len(states))
    inside = either.graph.only_edges(ordering.double)
    costs = np.where(either.ways[ordering.double] == _BY_SLOPE, price[inside.columns], 0)
    matched = cheapest_matching(inside, costs).variable_of[inside.rows] == inside.columns
    held = tuple(incidence.variables[v] for v in np.sort(inside.columns[matched & (costs > 0)]))
    return held if equilibrium_view(incidence, held).ordering.perfect else None


def _has_fixed_start(incidence: Incidence, state: int) -> bool:
    return incidence.model.variables[incidence.variables[state]].fixed
