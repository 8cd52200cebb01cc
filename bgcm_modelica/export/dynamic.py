"""The intervened model as it runs over time."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from bgcm_modelica.checking.initial_conditions import conflicts
from bgcm_modelica.errors import InputError
from bgcm_modelica.export.additions import Additions
from bgcm_modelica.export.draft import Draft, replaced_equations, require_regular
from bgcm_modelica.export.initialization import with_balanced_start
from bgcm_modelica.export.switching import switched_at
from bgcm_modelica.export.variability import with_aliases_solved, with_legal_variability
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.singularity import explain_singularity
from bgcm_modelica.model.views import equilibrium_view
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.study.domains import Domain

_USUAL_DIFFERENTIATIONS = 3  # a mechanical constraint needs two
_MOST_CONFLICTS = 3


def dynamic_draft(domain: Domain, at: float | None = None, settings: Collection[str] = ()) -> Draft:
    """From a domain in the trajectory view. With ``at``, the interventions start at that time."""
    if at is not None and not (domain.interventions and math.isfinite(at)):
        raise InputError("--at needs a finite time and an intervention", remedy='Write --do "..." --at 10.')
    if not domain.interventions:
        domain.require_feasible()
        original = domain.before.incidence
        draft = with_balanced_start(original, original, settings) if settings else Draft(original.model)
        return draft.then(Draft(with_aliases_solved(draft.model, original), _start_warnings(original, draft.model)))
    require_runnable(domain)
    draft = Draft(domain.after.model) if at is None else switched_at(domain, at)
    draft = draft.then(with_legal_variability(domain.before.model, draft.model))
    incidence = domain.after.incidence if draft.model is domain.after.model else incidence_of(draft.model)
    draft = draft.then(with_balanced_start(domain.before.incidence if at is None else incidence, incidence, settings))
    model = with_aliases_solved(draft.model, incidence)
    if at is None:
        named = with_parameters(domain, model)
        draft, model = named.then(draft), named.model
    warnings = (
        *_index_warning(domain),
        *_equilibrium_warning(domain),
        *_start_warnings(domain.before.incidence, model),
    )
    draft = draft.then(Draft(model, warnings, replaced_equations(domain)))
    return draft.titled(domain.text if at is None else f"{domain.text} from time {at:g}")


def require_runnable(domain: Domain) -> None:
    if any(step.variable == "time" for step in domain.interventions):
        raise InputError("time cannot be set in a model that runs over time", remedy="Use --static.")
    require_regular(domain)


def with_parameters(domain: Domain, model: FlatModel) -> Draft:
    """The intervened ``model``, in which each intervened value is a parameter that has a value."""
    additions, names = Additions(model), {equation.name for equation in model.equations}
    # A parameter or an input that was set is a parameter already.
    steps = [additions.with_values(step, named=step.replaces in names) for step in domain.interventions]
    named = {
        new.replaces: new.equation.rhs
        for new, old in zip(steps, domain.interventions, strict=True)
        if new.equation is not old.equation
    }
    equations = [replace(q, rhs=named[q.name], written="") if q.name in named else q for q in model.equations]
    symbols = {symbol.name: symbol for step in steps for symbol in step.symbols}
    return Draft(
        replace(model, equations=tuple(equations), variables={**model.variables, **symbols}), tuple(additions.notes)
    )


def _start_warnings(original: Incidence, exported: FlatModel) -> tuple[str, ...]:
    """What an intervention displaces has been dropped. These were too many before, but a new value may part them."""
    found = conflicts(original if exported is original.model else incidence_of(exported))
    return tuple(finding.message for finding in found[:_MOST_CONFLICTS])


def _index_warning(domain: Domain) -> tuple[str, ...]:
    offsets = (domain.before.incidence.offsets, domain.after.incidence.offsets)
    before, after = (int(found.equations.max(initial=0)) if found else 0 for found in offsets)
    if after <= max(before, _USUAL_DIFFERENTIATIONS):
        return ()
    return (f"A tool must now differentiate some equations {after} times, which it may not manage.",)


def _equilibrium_warning(domain: Domain) -> tuple[str, ...]:
    settled = equilibrium_view(domain.after.incidence)
    if settled.edges is domain.after.edges:
        return ()
    if not settled.ordering.perfect:
        also = "" if equilibrium_view(domain.before.incidence).ordering.perfect else ", and neither has the original"
        why = explain_singularity(settled)
        return (
            f"The intervened model has no equilibrium that its equations determine{also}: it may never settle. {why}",
        )
    return tuple(f"The intervened model has no unique equilibrium. {c.reason}" for c in singular_clusters(settled)[:1])
