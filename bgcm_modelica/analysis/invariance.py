"""What stays the same between two domains: the do-calculus of bipartite models.

Write both domains as one system with a domain indicator R, order it, and test separation from R, which is a
non-random input. A separated from R given C means that P(A | C) is the same in both domains.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bgcm_modelica.analysis.causes import (
    concerned_parameters,
    dependence_assumptions,
    evaluated_parameters,
    on_the_walk,
    walk_names,
)
from bgcm_modelica.analysis.clusters import Cluster, clusters_of
from bgcm_modelica.analysis.comparison import compare
from bgcm_modelica.analysis.indeterminacy import doubts_about
from bgcm_modelica.answer import Answer
from bgcm_modelica.assumptions import Premise
from bgcm_modelica.core import separation
from bgcm_modelica.errors import AnalysisError, InputError, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.solving.verdicts.solvability import Solvability, judge
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.study import Study

_STRONGEST_FIRST = ("unique", "locally-unique", "unknown")


@dataclass(frozen=True, kw_only=True)
class Invariance(Answer):
    """The result of ``invariance``."""

    invariant: bool
    """True where derivable. False does not mean that anything changes. Without A: whether any variable is."""
    reason: str
    formula: str
    """The equality that was derived; empty if none was."""
    walk: tuple[str, ...] | None
    """An open walk from A to the domain indicator."""
    invariant_variables: tuple[str, ...]
    """All endogenous variables whose joint distribution, given C, is derivably the same in both domains."""
    indicator: str
    solvability: str
    """The weaker of the two domains'."""
    solvability_reason: str
    exported: str | None = None
    file: Path | None = None
    notes: tuple[str, ...] = ()
    _joint: View = field(repr=False, compare=False)

    _computed = ("clusters",)

    @property
    def _claims(self) -> bool:
        return bool(self.invariant_variables) or self.invariant

    def __bool__(self) -> bool:
        return self.invariant

    @cached_property
    def clusters(self) -> tuple[Cluster, ...]:
        """The ordering of the joint model."""
        return clusters_of(self._joint)


def invariance(
    study: Study, do: Sequence[str], versus: Sequence[str], a: Sequence[str], given: Sequence[str]
) -> Invariance:
    if not do and not versus:
        raise InputError("there is nothing to compare", remedy="Name an intervention with --do.")
    return _invariance_in(study, study.view(), do, versus, a, given, "")


def _invariance_in(
    study: Study, base: View, do: Sequence[str], versus: Sequence[str], a: Sequence[str], given: Sequence[str], why: str
) -> Invariance:
    subject, condition = (base.variable_names(base.columns(names)) for names in (a, given))
    first, second = domain_of(study, versus, base), domain_of(study, do, base)
    verdicts = [_solvability(study, domain) for domain in (first, second)]
    unrest = next(
        (
            f"with {d.text} a run may not come to rest: {x}"
            for d in (first, second)
            if (x := study.doubt_about(d.after))
        ),
        "",
    )
    if unrest and study.requested_view == "auto" and not study.held:
        return _invariance_in(study, study.view("trajectory"), do, versus, a, given, unrest)
    weakest = max(verdicts, key=lambda verdict: _STRONGEST_FIRST.index(verdict.status))
    doubts = doubts_about(first.after, verdicts[0]) + doubts_about(second.after, verdicts[1])
    comparison = compare(first, second)
    view, indicator = comparison.view, comparison.indicator
    study.require_matching(view, "The joint model")
    symbols = (*first.symbols, *second.symbols)
    left = [view.index[name] for name in subject]
    known = [view.index[name] for name in (*condition, *symbols) if name in view.index]  # a symbol is one value
    dependence = comparison.dependence(doubts, concerned_parameters(view, evaluated_parameters(view), left, known))
    verdict = separation.separate(dependence, left, [], known, [indicator])
    walk, shown = walk_names(view, dependence, verdict.walk)

    connected = separation.connected(dependence, [indicator], known)
    endogenous = base.variable_names(np.setdiff1d(np.flatnonzero(~base.graph.exogenous), base.incidence.bundle_columns))
    unchanged = tuple(name for name in endogenous if not connected[view.index[name]] and name not in condition)
    names = listing(subject or unchanged)
    given_text = f" given {listing(condition)}" if condition else ""
    domains = f"under {second.text} as {'under' if versus else 'with'} {first.text}"
    if walk:
        reason = (
            f"The structure does not decide whether the distribution of {names}{given_text} is the same {domains}. "
            f"It may be or not. An open walk leads to the domain indicator: {shown}"
        )
    elif names:
        reason = f"The distribution of {names}{given_text} is the same {domains}."
        if any(found.unsolved for found in verdicts):
            reason += " This holds only where both domains have a solution, and at the actual values none was found."
        elif unrest:
            reason += f" That holds at equilibrium, but {unrest}."
    else:
        reason = f"No endogenous variable can be shown to have the same distribution{given_text} {domains}."
    notes = [*first.assumptions, *second.assumptions, *doubts.assumptions, *dependence_assumptions(base, dependence)]
    notes.append(Premise("The exogenous variables that are not set have the same distribution in both domains."))
    if condition:
        notes.append("Conditional distributions agree only at given values that both domains can produce.")
    return Invariance(
        **study.heading(base, *on_the_walk(walk), *notes, reason=why, symbols=symbols),
        invariant=bool(names) and not walk,
        reason=reason,
        formula=" = ".join(_distribution(names, condition, d) for d in (first, second)) if names and not walk else "",
        walk=walk,
        invariant_variables=unchanged,
        indicator=comparison.joint.indicator,
        solvability=weakest.status,
        solvability_reason=weakest.reason,
        _joint=view,
    )


def _solvability(study: Study, domain: Domain) -> Solvability:
    """Each domain must stand on its own: the joint graph keeps a perfect matching even where one has none."""
    if not domain.interventions:
        study.require_matching(domain.before, "Invariance")
    domain.require_feasible()
    verdict = judge(domain.after)
    where = f"Under {domain.text}" if domain.interventions else "With no intervention"
    if verdict.status == "singular" or (domain.interventions and verdict.unsolved == "none exists"):
        raise AnalysisError(
            f"{where} the model is singular, so no invariance follows. {verdict.reason}",
            remedy="Try another intervention"
            + (", --hold, or --view trajectory." if domain.after.kind == "equilibrium" else "."),
        )
    reason = "This holds in both domains." if verdict.status == "unique" else f"{where}: {verdict.reason}"
    return replace(verdict, reason=reason)


def _distribution(names: str, given: Sequence[str], domain: Domain) -> str:
    conditions = [step.text for step in domain.interventions] + [listing(given)] * bool(given)
    return f"P({names} | {', '.join(conditions)})" if conditions else f"P({names})"
