"""A bound on what an intervention can change through initial conditions, in the trajectory view.

An intervention turns edges, so a condition may come to fix other states than it did. The library works that out
on the intervened model, which the page does not have. So the page assumes the worst: once a condition reads
something that changes, all that is ``loose`` and anterior to the condition, or to the held variable, may change.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bgcm_modelica.core.digraph import Mask, mask_of
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import Opaque
from bgcm_modelica.model.flat import Variable
from bgcm_modelica.model.views import View


def loose(view: View) -> Mask:
    """The states, remembered variables and free parameters that no fixed start value of their own holds."""
    incidence, graph, ordering = view.incidence, view.graph, view.ordering
    assert incidence.offsets is not None
    free = mask_of(graph.n_variables, incidence.columns(incidence.parameters.free))
    unsettled = free | ordering.posterior_variables(graph.rows[free[graph.columns]])
    moving = incidence.states & (np.append(incidence.offsets.freedom, 0)[ordering.cluster_of_variable] > 0)
    mask = moving | _remembered(view)
    declared = list(view.model.variables.values())
    for v in np.flatnonzero(mask[: len(declared)]).tolist():
        reads = _start_reads(view, declared[v])
        known = all(graph.exogenous[u] or declared[u].is_parameter for u in reads) and not unsettled[reads].any()
        mask[v] = not (declared[v].fixed and known)
    return mask | free | (moving & bool(view.model.reinits))


def conditions(view: View) -> list[list[int]]:
    """For each start value, initial equation and ``reinit``: all that it reads or constrains."""
    graph, model = view.graph, view.model
    started = _remembered(view) | view.historic
    started[graph.columns[(view.edges.ways & r.DERIVATIVES) != 0]] = True
    found = []
    for v, variable in enumerate(model.variables.values()):
        reads = _start_reads(view, variable)
        if reads or started[v] or (variable.is_unknown and variable.fixed):
            found.append([v, *reads])
    for equation in view.incidence.parameters.conditions:
        bundle = equation.rhs.bundle if isinstance(equation.rhs, Opaque) else None
        found.append(_columns(view, (*r.Reads(model).equation(equation).ways, *(bundle.names if bundle else ()))))
    for reinit in model.reinits:
        found.append(_columns(view, (reinit.variable, *r.Reads(model).expression(reinit.value).ways)))
    return found


def _remembered(view: View) -> Mask:
    graph, incidence = view.graph, view.incidence
    past = (view.edges.ways & r.ANY_PAST) != 0
    clocked = mask_of(graph.n_equations, incidence.clocked)[graph.rows]
    set_at_events = mask_of(graph.n_equations, incidence.remembering)[graph.rows] & view.ordering.double
    return mask_of(graph.n_variables, graph.columns[past | clocked | set_at_events]) & ~graph.exogenous


def _start_reads(view: View, variable: Variable) -> list[int]:
    start = variable.attributes.get("start")
    return [] if start is None else _columns(view, r.Reads(view.model).expression(start).ways)


def _columns(view: View, names: Iterable[str]) -> list[int]:
    return [view.index[name] for name in names if name in view.index]
