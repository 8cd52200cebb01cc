"""What every answer in a view takes for granted, as sentences."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.assumptions import Background, Premise
from bgcm_modelica.errors import listing
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.views import View
from bgcm_modelica.solving.verdicts.settling import driven_by_time

UNIQUE_SOLVABILITY = Premise("Each cluster is assumed to have exactly one solution, given its parents.")
_MEANINGS = {
    "equilibrium": "Equilibrium view: all derivatives are zero, and past values equal present ones.",
    "trajectory": "Trajectory view: a variable stands for its whole signal over time.",
    "instant": "Instant view: states and past values are known, and the highest derivatives unknown.",
    "steady": "Steady view: what drifts has a constant rate, all else is at rest, and sources have their final values.",
    "initial": "Initial view: derivatives, past values and fixed = false parameters are unknowns at the start.",
}


def assumptions_of(view: View) -> tuple[str, ...]:
    model, incidence = view.model, view.incidence
    sentences = [f"The model was {model.origin.description}.", *model.assumptions]
    if (
        view.kind == "initial"
        or (incidence.edges.ways & (r.DERIVATIVES | r.ANY_PAST)).any()
        or len(incidence.remembering)
    ):
        sentences.append(Background(_MEANINGS[view.kind]))
    if view.held:
        sentences.append(f"Held at a known value, with an unknown derivative: {listing(view.held)}.")
        if (incidence.states & ~incidence.independent_states).any():
            sentences.append("Every other derivative is zero, even that of a variable which moves with a held state.")
    if view.kind == "equilibrium" and (driven := _moving_with_time(view)):
        sentences.append(
            f"Time stands still: the derivative of {listing(driven, 3)} is taken as zero although time drives it. "
            "For the motion itself, use --view trajectory."
        )
    if view.differentiated:
        names = listing(sorted(view.differentiated), 3)
        sentences.append(
            Background(f"The model has a high index, so these equations stand for their derivatives: {names}.")
        )
    assumed = np.unique(view.graph.rows[view.edges.ways & r.SURE == 0])
    if len(assumed) and model.origin.equations_known:
        sentences.append(
            Background(
                "A function call, algorithm or variable subscript is assumed to read all that it is given, in "
                f"{listing(view.equation_names(assumed), 3)}."
            )
        )
    if any(function.external and not function.impure for function in model.definitions.functions.values()):
        sentences.append(
            Premise("External functions that are not declared impure are assumed to have no hidden state.")
        )
    if incidence.parameters.free:
        sentences.append(Background(f"Set by the initial conditions: {listing(incidence.parameters.free, 3)}."))
    return (*sentences, UNIQUE_SOLVABILITY)


def _moving_with_time(view: View) -> list[str]:
    return [name for name in driven_by_time(view) if view.incidence.states[view.index[name]]]
