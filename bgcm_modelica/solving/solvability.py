"""Unique solvability, which the Markov property assumes and a perfect matching does not give."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from bgcm_modelica.errors import BgcmError, listing
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.views import View, equilibrium_view
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.events import Triggers
from bgcm_modelica.solving.rank import SingularCluster, singular_clusters

if TYPE_CHECKING:
    from bgcm_modelica.solving.blocks import Block
    from bgcm_modelica.solving.equilibrium import Solution

__all__ = ["SingularCluster", "Solvability", "judge", "singular_clusters", "solve_and_judge"]

Status = Literal["unique", "locally-unique", "singular", "unknown"]

_PATIENCE = 2.0


@dataclass(frozen=True, slots=True)
class Solvability:
    status: Status
    reason: str
    irregular: tuple[str, ...] = ()
    """The variables that are not isolated solutions at the actual values."""
    unproved: tuple[str, ...] | None = None
    """The variables for which other solutions are not ruled out; None where no solution was examined."""
    unsolved: Literal["", "none found", "none exists"] = ""


def judge(view: View) -> Solvability:
    """For a view with a perfect matching. It never loads an FMU's binary."""
    announce("Checking solvability")
    if singular := singular_clusters(view):
        return Solvability("singular", singular[0].reason)
    if not view.model.origin.equations_known:
        return Solvability("unknown", "The source tells only what each equation reads.")
    if view.kind != "equilibrium":
        if _depends_on_time(view):
            return Solvability(
                "unknown", "No cluster is singular, but over time uniqueness is neither proved nor tested."
            )
        view = equilibrium_view(view.incidence)
    try:
        solution, verdict = solve_and_judge(view, _PATIENCE)
    except BgcmError as error:
        from bgcm_modelica.solving.system import NoSolutionFound, SingularAtValues

        if isinstance(error, NoSolutionFound):
            proved = isinstance(error, SingularAtValues) and _all_values_given(view)
            return Solvability("unknown", as_sentence(error), unsolved="none exists" if proved else "none found")
        return Solvability("unknown", as_sentence(error))
    if verdict.status == "unknown":
        return verdict
    return replace(verdict, reason=" ".join((verdict.reason, *solution.assumptions)))


def _all_values_given(view: View) -> bool:
    """Whether nothing that is read got a default, such as 0 for time or for an input."""
    graph, variables = view.graph, view.model.variables
    read = view.variable_names(np.unique(graph.columns[graph.exogenous[graph.columns]]))
    return all(name in variables and variables[name].binding is not None for name in read)


def as_sentence(error: BgcmError) -> str:
    first, space, rest = error.message.partition(" ")
    is_word = first in ("found", "cannot", "there", "the", "at")  # anything else is a name
    return (first.capitalize() if is_word else first) + space + rest.removesuffix(".") + "."


def solve_and_judge(view: View, patience: float | None = None) -> tuple[Solution, Solvability]:
    """The equilibrium, and what holds there. Raises an error where none is found."""
    from bgcm_modelica.solving.equilibrium import at_equilibrium
    from bgcm_modelica.solving.system import PATIENCE

    with at_equilibrium(view, {}, patience or PATIENCE) as (solution, blocks):
        return solution, _verdict(view, solution, blocks)


def _verdict(view: View, solution: Solution, blocks: list[Block]) -> Solvability:
    from bgcm_modelica.solving.system import described
    from bgcm_modelica.solving.uniqueness import examine

    findings = [(examine(view, block, solution.frame), block) for block in blocks]
    irregular = [block for finding, block in findings if finding == "irregular"]
    unproved = [block for finding, block in findings if finding != "unique"]

    def verdict(status: Status, reason: str) -> Solvability:
        names = [tuple(name for block in group for name in block.names) for group in (irregular, unproved)]
        return Solvability(status, reason, irregular=names[0], unproved=names[1])

    if solution.violated:
        return verdict("unknown", f"The solution breaks an assertion of the model: {solution.violated[0]}")
    if irregular:
        return verdict(
            "unknown",
            f"A solution was found for {described(irregular[0].program, irregular[0])}, but at these values the "
            "Jacobian is singular or jumps, so there may be others next to it.",
        )
    if historic := _set_by_history(view):
        return verdict("unknown", f"A solution was found, but the past decides {listing(historic, 3)}.")
    found = "A solution was found, and the Jacobian is regular there."
    if not view.model.origin.equations_known:
        return verdict("locally-unique", f"{found} The equations are not known, so others are not ruled out.")
    if unproved:
        where = described(unproved[0].program, unproved[0])
        return verdict("locally-unique", f"{found} Others are not ruled out for {where}.")
    return verdict("unique", "At these values, each cluster has exactly one solution within the declared bounds.")


def _set_by_history(view: View) -> list[str]:
    """Free parameters, and variables with a memory that outlasts the way to the equilibrium."""
    incidence = view.incidence
    rows = incidence.remembering
    if len(incidence.clocked) and not Triggers(view.model).may_stop():
        rows = np.setdiff1d(rows, incidence.clocked)  # sampling a constant forgets all else
    remembered = view.variable_names(view.ordering.matching.variable_of[rows])
    hidden = [name for coupling in view.model.couplings for name in coupling.targets]
    return list(dict.fromkeys([*incidence.parameters.free, *remembered, *hidden]))


def _depends_on_time(view: View) -> bool:
    incidence = view.incidence
    has_inputs = any(variable.causality == "input" for variable in view.model.variables.values())
    has_past = (incidence.edges.ways & (r.DERIVATIVES | r.ANY_PAST)).any() or len(incidence.remembering)
    return bool(has_inputs or has_past or "time" in incidence.index)
