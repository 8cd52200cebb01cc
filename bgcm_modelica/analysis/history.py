"""Dependence that the equations of a view do not show.

The Markov property needs independent exogenous variables, and clusters that their parents determine. History
breaks both. In the trajectory view, links stand for initial conditions, clocks and hidden states.
In the other views one hidden node, history, is an effect of every true exogenous variable and a cause of all
that the past has set. It is never given and never determined.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bgcm_modelica.analysis.indeterminacy import Doubts
from bgcm_modelica.core.dependence import Dependence, Links, dependence_graph
from bgcm_modelica.core.digraph import Indices, Mask, Nodes, indices, mask_of
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import Assigned, referenced
from bgcm_modelica.model.statements import evaluated_in
from bgcm_modelica.model.views import View, derivative_name, trajectory_view
from bgcm_modelica.systems.initial.conditions import remembered
from bgcm_modelica.systems.initial.links import InitialConditions
from bgcm_modelica.systems.steady.view import over_time


def dependence_with_history(
    view: View,
    doubts: Doubts,
    *,
    domains: Sequence[View] = (),
    cut: Nodes = (),
    everywhere: Nodes = (),
    links: Links | None = None,
) -> Dependence:
    """The graph on which to decide separation.

    For a joint model, ``domains`` are the views whose histories count.
    ``cut`` are exogenous variables that the user sets, so that the past does not.
    ``everywhere`` are parameters that may act on anything without an equation showing it.
    """
    links = links or Links(view.graph.n_variables)
    set_by_past = mask_of(view.graph.n_variables, _present(view, doubts.undetermined))
    for domain in domains or (view,):
        position = positions(domain, view)
        if view.kind == "trajectory":
            _link_over_time(domain, links, position)
        else:
            set_by_past[position[_remembering(domain) | domain.historic]] = True
    set_by_past[indices(cut)] &= ~view.graph.exogenous[indices(cut)]
    causes = view.graph.exogenous & ~view.historic
    causes[indices(cut)] = view.graph.exogenous[indices(cut)]
    links.join("history", np.flatnonzero(causes & ~set_by_past), np.flatnonzero(set_by_past), noisy=True)
    for reads, variables in doubts.choices:
        links.join("choice of root", _present(view, reads), _present(view, variables))
    if unproved := doubts.unproved:
        on_the_way = view.incidence.ordering.anterior_variables(path_ends(view, unproved, domains))
        sources = np.flatnonzero(on_the_way & view.graph.exogenous[: len(on_the_way)])
        links.join("start and transient", sources, _present(view, unproved))
    if len(everywhere):
        reached = ~view.graph.exogenous | view.historic
        if view.model.origin.equations_known:  # its value may be inside another parameter's, too
            reached[: len(view.model.variables)] |= [v.is_parameter for v in view.model.variables.values()]
        links.join("uses that are not shown", everywhere, np.flatnonzero(reached))
    return dependence_graph(view.ordering, links)


def path_ends(view: View, unproved: Sequence[str], domains: Sequence[View] = ()) -> Indices:
    """The variables whose causes over time can pick among the equilibria of the ``unproved`` ones."""
    starts = [name for domain in domains or (view,) for name in _on_the_way(domain, unproved)] if unproved else []
    ends = _present(view, [*unproved, *starts])
    return ends[ends < len(view.incidence.variables)]


def positions(domain: View, joint: View) -> Indices:
    """Each of the domain's variables' column in the joint view."""
    if domain.variables == joint.variables[: len(domain.variables)]:
        return np.arange(len(domain.variables))
    return indices([joint.index[name] for name in domain.variables])


def clocked_variables(view: View) -> Mask:
    """The variables of the clusters that hold a clocked equation, except the clocks themselves."""
    mask = _of_clusters(view, view.incidence.clocked)
    for v in np.flatnonzero(mask):
        mask[v] = view.model.variables[view.variables[v]].type != "Clock"
    return mask


def _remembering(view: View) -> Mask:
    """The endogenous variables with memory: set by a ``when`` or a clock, or on a loop through their own past."""
    mask = _of_clusters(view, view.remembering)
    for coupling in view.model.couplings:
        mask[_present(view, coupling.targets)] = True
    return mask


def _on_the_way(view: View, unproved: Sequence[str]) -> list[str]:
    """The steady view has lost the start of what drifts, and what differentiating drops. Its original has them."""
    if view.kind != "steady":
        return _start_reads(view)
    original, wanted = trajectory_view(over_time(view)), set(unproved)
    ends = [name for name in original.variables if name in wanted or derivative_name(name) in wanted]
    causes = original.ordering.anterior_variables(_present(original, ends + _start_reads(original)))
    return [*_start_reads(view), *original.variable_names(np.flatnonzero(causes))]


def _start_reads(view: View) -> list[str]:
    """What the initial equations, and the start values of unknowns, read."""
    model, reads = view.model, r.Reads(view.model)
    for equation in view.incidence.parameters.conditions:
        reads.equation(equation)
    for v, variable in enumerate(model.variables.values()):
        if variable.is_unknown and "start" in variable.attributes and (variable.fixed or view.incidence.states[v]):
            reads.expression(variable.attributes["start"])
    return list(reads.ways)


def _impure_arguments(view: View) -> Indices:
    """All that can reach an impure call: what its equation reads, and what calls without a result are given."""
    model, graph = view.model, view.graph
    sections = {eq.rhs.algorithm for eq in model.equations if isinstance(eq.rhs, Assigned)}.union(model.idle_algorithms)
    parts = [expr for section in sections for expr in evaluated_in(section.body)]
    for action in model.actions:
        if action.call.name in model.definitions.functions:
            parts += filter(None, (action.call, action.guard, action.when))
    names = {name for part in parts for name in referenced(part)}
    return np.union1d(graph.columns[np.isin(graph.rows, view.incidence.impure)], _present(view, list(names)))


def _present(view: View, names: Sequence[str]) -> Indices:
    return indices([view.index[name] for name in names if name in view.index])


def _of_clusters(view: View, equations: Indices) -> Mask:
    ordering = view.ordering
    return np.isin(ordering.cluster_of_variable, ordering.cluster_of_equation[equations])


def _link_over_time(view: View, links: Links, position: Indices) -> None:
    incidence, graph, ways = view.incidence, view.graph, view.edges.ways
    for coupling in view.model.couplings:
        sources, targets = (position[_present(view, names)] for names in (coupling.sources, coupling.targets))
        links.join("hidden state", sources, targets)
    if len(incidence.impure):
        results = _of_clusters(view, incidence.impure)
        links.join("impure functions", position[_impure_arguments(view)], position[results], noisy=True)
    # Clock inference runs both ways along equations, so any clock may set the ticks of any clocked variable.
    if len(incidence.clocked):
        ticks = mask_of(graph.n_variables, graph.columns[ways & r.TICKS != 0])
        ticks[: len(view.model.variables)] |= [v.type == "Clock" for v in view.model.variables.values()]
        links.join("clock", position[ticks], position[clocked_variables(view)])

    if incidence.states.any() or incidence.parameters.free or remembered(incidence).any():
        InitialConditions(incidence, links, position).link()
