"""Whether a surplus initial condition agrees with the others: solves what it reads from those, and compares."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica.errors import BgcmError, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.views import equilibrium_view
from bgcm_modelica.solving.numeric.equilibrium import solve_equilibrium
from bgcm_modelica.systems.initial.equations import start_equation
from bgcm_modelica.systems.initial.view import missing_conditions

_PATIENCE = 2.0
_MOST_TRIED_ALONE = 8


@dataclass(frozen=True, slots=True)
class Comparison:
    agree: bool
    left: float = 0.0
    right: float = 0.0
    """The condition's two sides, given the other conditions."""
    doubt: str = ""
    """Why these numbers do not settle it, as a clause."""


def compared(original: Incidence, system: Incidence, surplus: Sequence[Equation]) -> list[Comparison]:
    """``system`` is the initial system of the ``original`` without the ``surplus``."""
    model = system.model
    added = [start_equation(e.Ref(n), model.variables[n], model) for n in missing_conditions(original, system)]
    sides = [[f"{side} side of {q.name}" for side in ("left", "right")] for q in surplus]
    variables = {**model.variables, **{name: Variable(name) for pair in sides for name in pair}}
    for equation, (left, right) in zip(surplus, sides, strict=True):
        added += [Equation(e.Ref(left), equation.lhs, name=left), Equation(e.Ref(right), equation.rhs, name=right)]
        # Of several roots, the search should find the one that agrees.
        if isinstance(equation.lhs, e.Ref) and (own := variables[equation.lhs.name]).is_unknown:
            variables[own.name] = replace(own, attributes={**own.attributes, "start": equation.rhs})
    whole = incidence_of(replace(model, variables=variables, equations=(*model.equations, *added)))
    together = _solved(whole, sides)
    if len(sides) == 1 or not any(found.doubt for found in together):
        return together
    return [_solved(whole, [pair])[0] for pair in sides[:_MOST_TRIED_ALONE]] + together[_MOST_TRIED_ALONE:]


def _solved(whole: Incidence, sides: list[list[str]]) -> list[Comparison]:
    model, unvalued = _needed_for(whole, [name for pair in sides for name in pair])
    # What agrees for arbitrary values agrees for all.
    values = {name: random.Random(name).uniform(0.5, 1.5) for name in unvalued}
    try:
        found = solve_equilibrium(equilibrium_view(incidence_of(model)), values, patience=_PATIENCE).values
    except BgcmError as error:
        return [Comparison(False, doubt=f"whether they agree is unknown, since {error.message.rstrip('.')}")] * len(
            sides
        )
    comparisons = []
    for pair in sides:
        left, right = (float(found.get(name, np.nan)) for name in pair)
        causes = [whole.variables[v] for v in np.flatnonzero(whole.ordering.anterior_variables(whole.columns(pair)))]
        noise = 1e-13 * max(
            abs(found.get(name, 0))
            for name in causes
            if name not in model.variables or model.variables[name].is_unknown
        )
        agree = abs(left - right) <= 1e-8 * (abs(left) + abs(right)) + noise
        lacking = [name for name in causes if name in values]
        doubt = f"they agree at most for special values of {listing(lacking, 3)}" if lacking and not agree else ""
        comparisons.append(Comparison(agree, left, right, doubt))
    return comparisons


def _needed_for(whole: Incidence, names: list[str]) -> tuple[FlatModel, list[str]]:
    """The part of the model that these variables rest on, without bounds; and what has no value there."""
    model, ordering = whole.model, whole.ordering
    rows = ordering.anterior_equations(whole.columns(names))
    needed = {whole.variables[v] for v in np.flatnonzero(ordering.anterior_variables(whole.columns(names)))}
    guesses = (v.attributes.get("start", e.ZERO) for name, v in model.variables.items() if name in needed)
    starts = [n for guess in guesses for n in e.referenced(guess) if model.is_parameter(n)]
    needed.update(whole.variables[v] for v in np.flatnonzero(ordering.anterior_variables(whole.columns(starts))))
    variables, unvalued = {}, []
    for name, variable in model.variables.items():
        if name not in needed:
            variables[name] = Variable(name, variable.type, "parameter")
            continue
        attributes = variable.attributes_without("min", "max")
        variables[name] = replace(variable, attributes=attributes)
        has_start = variable.is_parameter and "start" in attributes
        if not variable.is_unknown and variable.binding is None and not has_start and variable.type == "Real":
            unvalued.append(name)
    equations = tuple(q for q, is_needed in zip(model.equations, rows.tolist(), strict=False) if is_needed)
    return replace(model, variables=variables, equations=equations), unvalued
