"""Feasibility of hard interventions.

``do(f: v = value)`` replaces equation ``f`` by one that reads only ``v``. It is feasible if the new graph has
a perfect matching. Given a perfect matching, that holds exactly when ``f`` is anterior to ``v``: the
alternating path from ``f`` to ``v`` is the change of matching. So one search answers for a whole variable or
a whole equation.
"""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.core.ordering import Ordering


def feasible_equations(ordering: Ordering, variable: int) -> Indices:
    """The equations that a hard intervention on the variable can replace, in linear time."""
    if ordering.perfect:
        return np.flatnonzero(ordering.anterior_equations([variable]))
    if _one_short(ordering) and variable in ordering.underdetermined.variables:
        return ordering.overdetermined.equations
    return indices([])


def feasible_variables(ordering: Ordering, equation: int) -> Indices:
    """The variables that can be held by replacing the equation, in linear time."""
    if ordering.perfect:
        return np.flatnonzero(ordering.posterior_variables([equation]))
    if _one_short(ordering) and equation in ordering.overdetermined.equations:
        return ordering.underdetermined.variables
    return indices([])


def _one_short(ordering: Ordering) -> bool:
    """Whether one equation is spare and one variable free, so that one intervention can repair the system."""
    over, under = ordering.overdetermined, ordering.underdetermined
    return len(over.equations) - len(over.variables) == 1 == len(under.variables) - len(under.equations)


def turned_edges(before: Ordering, after: Ordering, equations: Indices, variables: Indices) -> Indices:
    """The edges of ``after`` that were there before, and changed between an arrow and a double edge.

    ``equations`` and ``variables`` give each node of ``after`` its index in ``before``, or -1.
    """
    width = before.graph.n_variables
    old = before.graph.rows.astype(np.int64) * width + before.graph.columns
    rows, columns = equations[after.graph.rows].astype(np.int64), variables[after.graph.columns]
    known = np.flatnonzero((rows >= 0) & (columns >= 0))
    _, in_old, in_new = np.intersect1d(old, rows[known] * width + columns[known], True, return_indices=True)
    return np.sort(known[in_new][before.double[in_old] != after.double[known[in_new]]])
