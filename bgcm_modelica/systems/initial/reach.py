"""For the report's page: a bound on what an intervention can change through initial conditions.

An intervention turns edges, so a condition may come to fix other states than it did. The library works that out
on the intervened model, which the page does not have. So the page assumes the worst: once a condition reads
something that changes, all that is ``loose`` and anterior to the condition, or to the held variable, may change.
"""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import Mask, mask_of
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.views import View
from bgcm_modelica.systems.initial.conditions import columns_of, condition_ways, remembered, value_reads


def loose(view: View) -> Mask:
    """The states, remembered variables and free parameters that no fixed start value of their own holds."""
    incidence, graph, ordering = view.incidence, view.graph, view.ordering
    assert incidence.offsets is not None
    free = mask_of(graph.n_variables, incidence.columns(incidence.parameters.free))
    unsettled = free | ordering.posterior_variables(graph.rows[free[graph.columns]])
    moving = incidence.states & (np.append(incidence.offsets.freedom, 0)[ordering.cluster_of_variable] > 0)
    mask = moving | remembered(view.incidence)
    declared = list(view.model.variables.values())
    for v in np.flatnonzero(mask[: len(declared)]).tolist():
        reads = value_reads(incidence, declared[v].attributes.get("start"))
        known = all(graph.exogenous[u] or declared[u].is_parameter for u in reads) and not unsettled[reads].any()
        mask[v] = not (declared[v].fixed and known)
    return mask | free | (moving & bool(view.model.reinits))


def conditions(view: View) -> list[list[int]]:
    """For each start value, initial equation and ``reinit``: all that it reads or constrains."""
    graph, model = view.graph, view.model
    started = remembered(view.incidence) | view.historic
    started[graph.columns[(view.edges.ways & r.DERIVATIVES) != 0]] = True
    found = []
    for v, variable in enumerate(model.variables.values()):
        reads = value_reads(view.incidence, variable.attributes.get("start"))
        if reads or started[v] or (variable.is_unknown and variable.fixed):
            found.append([v, *reads])
    for equation in view.incidence.parameters.conditions:
        found.append(columns_of(view.incidence, condition_ways(view.incidence, equation)))
    found += [[view.index[reinit.variable], *value_reads(view.incidence, reinit.value)] for reinit in model.reinits]
    return found
