"""Why a view has no perfect matching, in the model's own terms, and what would mend it."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.dulmage_mendelsohn import Part
from bgcm_modelica.errors import counted, listing
from bgcm_modelica.model.holding import states_to_hold
from bgcm_modelica.model.naming import telling_first
from bgcm_modelica.model.views import View
from bgcm_modelica.shell import shell_word


def explain_singularity(view: View) -> str:
    """What is fixed twice and what is left free. Empty where there is a perfect matching."""
    over, under = view.ordering.overdetermined, view.ordering.underdetermined
    sentences = []
    if over:
        equations, variables, sizes = _described(view, over)
        if variables:
            sentences.append(f"Fixed twice: {variables}, by {equations} ({sizes}).")
        else:
            sentences.append(f"Nothing is left to solve for in {equations}: all that it reads is known.")
    if under:
        equations, variables, sizes = _described(view, under)
        rest = f"with only {equations} ({sizes})" if equations else "which no equation reads"
        sentences.append(f"Left free: {variables}, {rest}.")
    if view.at_rest and view.incidence.ordering.perfect:
        free = under.variables[under.variables < len(view.incidence.variables)]
        if states := view.variable_names(free[view.incidence.states[free]]):
            sentences.append(
                f"With the derivatives zero, nothing sets the level of {listing(states, 5)}: "
                "it drifts, or stays where the initial conditions put it."
            )
    return " ".join(sentences)


def _described(view: View, part: Part) -> tuple[str, str, str]:
    return (
        listing(telling_first(view.equation_names(part.equations)), 3),
        listing(telling_first(view.variable_names(part.variables)), 4),
        f"{counted(len(part.equations), 'equation')} for {counted(len(part.variables), 'unknown')}",
    )


def suggested_holds(view: View) -> tuple[str, ...]:
    """The fewest states whose holding gives the equilibrium view a perfect matching; none if none does."""
    if view.kind != "equilibrium" or view.ordering.perfect or not np.any(view.incidence.states):
        return ()
    return states_to_hold(view.incidence) or ()


def hold_options(holds: tuple[str, ...]) -> str:
    options = " ".join(f"--hold {shell_word(name)}" for name in holds[:12])
    more = f" and {len(holds) - 12:,} more (`order --json` lists them)" if len(holds) > 12 else ""
    return f"{options}{more} to treat {counted(len(holds), 'state')} as known"


def remedy_for_singularity(view: View) -> str:
    if view.ordering.perfect:
        return ""
    if view.kind == "initial":
        return "`bgcm check` tells which equations or initial conditions to change."
    if view.kind == "trajectory" or not view.incidence.ordering.perfect:
        return "Add, remove or change equations in those parts; `bgcm check` ranks the suspects."
    if holds := suggested_holds(view):
        return f"Use {hold_options(holds)}, or --view steady, or --view trajectory."
    return "Use --view trajectory." + (" Holding states does not mend it." if view.kind == "equilibrium" else "")
