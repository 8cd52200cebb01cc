"""Judges the answer to a backward question by the model that has the value found typed in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.solving.numeric.refusals import is_solvable
from bgcm_modelica.solving.verdicts.settling import stability_of
from bgcm_modelica.solving.verdicts.solvability import Solvability, undetermined_at
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.study import Study


def _with_freed_constant(study: Study, do: Sequence[str], domain: Domain) -> View:
    kept = [text for text, step in zip(do, domain.interventions, strict=True) if not step.trimmed(study.model)]
    return domain_of(study, kept, domain.before).after


def degeneracy(study: Study, do: Sequence[str], domain: Domain, verdict: Solvability) -> str:
    """Why the value found for what is freed decides nothing, as a conductance of 0 fits any temperatures; or empty."""
    freed = [name for step in domain.interventions if (name := step.trimmed(study.model))]
    if freed and verdict.frame and domain.after.at_rest and study.model.origin.equations_known:
        with suppress(AnalysisError):
            view = _with_freed_constant(study, do, domain)
            if is_solvable(view) and (loose := undetermined_at(view, verdict.frame)):
                found = listing([f"{name} = {verdict.frame[name] + 0.0:.6g}" for name in freed], 3)
                return f"With {found}, the Jacobian for {listing(loose, 3)} is singular, so other values may fit too."
    return ""


def stability_under(
    study: Study, do: Sequence[str], domain: Domain
) -> Callable[[Solvability], tuple[bool | None, str]]:
    """As ``stability_of``, with what is freed left at the value found: held at every instant, nothing could stray."""
    freed = [step.trimmed(study.model) for step in domain.interventions]
    if not any(freed) or not domain.after.at_rest:
        return lambda verdict: stability_of(domain.after, verdict)
    lead = f"with {listing(filter(None, freed), 3)} constant, "
    try:
        view = _with_freed_constant(study, do, domain)
    except AnalysisError:
        return lambda _: (None, lead + "stability is not known")
    if drifting := [
        name for name in domain.after.variables if name in study.model.variables and name not in view.index
    ]:
        return lambda _: (None, f"{lead}nothing holds {listing(drifting, 2)} in place")

    def judged(verdict: Solvability) -> tuple[bool | None, str]:
        stable, why = stability_of(view, verdict)
        return stable, why and lead + why

    return judged
