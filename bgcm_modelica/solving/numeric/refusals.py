"""Refuses a view that cannot be solved, and suggests only what would not be refused in turn."""

from __future__ import annotations

from contextlib import suppress

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model.singularity import explain_singularity, hold_options, remedy_for_singularity, suggested_holds
from bgcm_modelica.model.views import View, equilibrium_view
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.systems.steady.view import steady_view

SOLUTIONS = {"equilibrium": "equilibrium", "steady": "steady state", "initial": "initial state"}
"""What each view's solution is called."""
_RUN = "`bgcm simulate` shows where a run goes."


def is_solvable(view: View) -> bool:
    return view.ordering.perfect and not singular_clusters(view)


def require_solvable(view: View) -> None:
    if not view.ordering.perfect:
        is_at_rest_only = view.at_rest and view.incidence.ordering.perfect
        raise AnalysisError(
            f"solving needs a perfect matching, and the {view.kind} view has none. {explain_singularity(view)}",
            remedy=_other_ways(view) if is_at_rest_only else remedy_for_singularity(view),
        )
    if singular := singular_clusters(view):
        columns = view.ordering.variables[singular[0].cluster]
        own = columns[columns < len(view.incidence.variables)]
        remedy = "Replace one of these equations with --do."
        if states := view.variable_names(own[view.incidence.states[own]]):
            remedy = f"Nothing sets the level of {listing(states, 5)}. {_other_ways(view)}"
        raise AnalysisError(f"the {SOLUTIONS[view.kind]} is singular. {singular[0].reason}", remedy=remedy)


def _other_ways(view: View) -> str:
    options = []
    if (holds := suggested_holds(view)) and is_solvable(equilibrium_view(view.incidence, holds)):
        options.append(hold_options(holds))
    with suppress(AnalysisError):
        if view.kind == "equilibrium" and is_solvable(steady_view(view.incidence)):
            options.append("--view steady")
    return f"Use {', or '.join(options)}." if options else _RUN
