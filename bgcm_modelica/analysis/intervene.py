"""What an intervention does: whether it is feasible and solvable, what it changes, and the new ordering."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bgcm_modelica.analysis.clusters import Cluster, Part, clusters_of, part_of
from bgcm_modelica.analysis.comparison import compare
from bgcm_modelica.analysis.freed import degeneracy
from bgcm_modelica.analysis.indeterminacy import doubts_of
from bgcm_modelica.analysis.readable_order import Outline, outline_of
from bgcm_modelica.answer import Answer
from bgcm_modelica.core.digraph import Mask, indices
from bgcm_modelica.core.interventions import feasible_equations, turned_edges
from bgcm_modelica.errors import listing
from bgcm_modelica.model.naming import telling_first
from bgcm_modelica.model.singularity import explain_singularity
from bgcm_modelica.model.views import View, trajectory_view
from bgcm_modelica.solving.verdicts.solvability import judge
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.study import Study


@dataclass(frozen=True, slots=True)
class TurnedEdge:
    """An edge that changed direction. The variable is now ``solved`` with the equation, or an ``input`` to it."""

    equation: str
    variable: str
    now: str


@dataclass(frozen=True, kw_only=True)
class Intervened(Answer):
    """The result of ``intervene``."""

    interventions: tuple[str, ...]
    feasible: bool
    reason: str
    solvability: str
    """unique, locally-unique, singular or unknown."""
    solvability_reason: str
    affected: tuple[str, ...]
    """The endogenous variables and states that may change."""
    unaffected: tuple[str, ...]
    """Those that cannot. Empty where the intervention is infeasible."""
    turned: tuple[TurnedEdge, ...]
    overdetermined: Part
    underdetermined: Part
    exported: str | None = None
    """The full name of the model that was written."""
    file: Path | None = None
    notes: tuple[str, ...] = ()
    """What the export changed besides the equations, and its warnings."""
    _domain: Domain = field(repr=False, compare=False)

    _computed = ("clusters",)

    @property
    def _claims(self) -> bool:
        return bool(self.interventions and self.unaffected)

    def __bool__(self) -> bool:
        return self.feasible

    @cached_property
    def clusters(self) -> tuple[Cluster, ...]:
        """The ordering afterwards, causes first."""
        return clusters_of(self._domain.after)

    def _outline(self, limit: int) -> Outline:
        after, unaffected = self._domain.after, set(self.unaffected)
        return outline_of(after, limit, np.array([name not in unaffected for name in after.variables], dtype=bool))


def intervene(study: Study, do: Sequence[str]) -> Intervened:
    domain = domain_of(study, do, study.view())
    answer = intervene_in(study, domain)
    if answer.solvability.endswith("unique") and (why := degeneracy(study, do, domain, judge(domain.after))):
        return replace(answer, solvability="unknown", solvability_reason=why)
    return answer


def intervene_in(study: Study, domain: Domain, for_export: bool = False) -> Intervened:
    before, after = domain.before, domain.after
    status, why = "singular", "There is no perfect matching."
    affected = unaffected = np.zeros(before.graph.n_variables, dtype=bool)
    warning = ""
    if domain.feasible:
        solvability = judge(after)
        status, why = solvability.status, solvability.reason
        listed = ~before.graph.exogenous | before.historic
        listed[before.incidence.bundle_columns] = False
        listed[indices([before.index[step.freed] for step in domain.interventions if step.freed])] = True
        # Without an equilibrium, what would have held its causes in place does not.
        affected = listed if solvability.unsolved == "none exists" else _affected(study, domain) & listed
        if status == "singular" or solvability.unsolved == "none found":
            why += " What is called unaffected is so only if a solution exists."
        claims = domain.interventions and (listed & ~affected).any()
        if doubt := claims and study.doubt_about(before):
            warning = f" What is unaffected at equilibrium may still change in a run, since {doubt}."
        elif doubt := claims and study.doubt_about(after):
            warning = f" Afterwards a run may not come to rest: {doubt}."
            if study.requested_view == "auto" and not for_export:
                affected = affected | (_affected_over_time(study, domain) & listed)
                warning += " So only what stays the same throughout is called unaffected."
        unaffected = listed & ~affected
    export = "a static export is the equilibrium" if before.kind == "equilibrium" else "an export runs over time"
    return Intervened(
        **study.heading(before, *domain.assumptions, reason=export if for_export else "", symbols=domain.symbols),
        interventions=tuple(step.text for step in domain.interventions),
        feasible=domain.feasible,
        reason=_reason(domain) + warning,
        solvability=status,
        solvability_reason=why,
        affected=before.variable_names(np.flatnonzero(affected)),
        unaffected=before.variable_names(np.flatnonzero(unaffected)),
        turned=_turned(before, after) if domain.feasible and before.ordering.perfect else (),
        overdetermined=part_of(after, after.ordering.overdetermined),
        underdetermined=part_of(after, after.ordering.underdetermined),
        _domain=domain,
    )


def _affected(study: Study, domain: Domain) -> Mask:
    """The effects of the domain indicator in the joint model, with the history of both domains.

    Only the original's doubts count: a cluster that has new ones afterwards is an effect already.
    """
    before, size = domain.before, domain.before.graph.n_variables
    if not domain.interventions or not before.ordering.perfect or domain.pervasive:
        return np.full(size, bool(domain.interventions))
    comparison = compare(Domain((), before, before), domain)
    effects = comparison.dependence(doubts_of(study, before)).effects([comparison.indicator])
    return effects[indices([comparison.view.index[name] for name in before.variables])]


def _affected_over_time(study: Study, domain: Domain) -> Mask:
    """For a domain at equilibrium, what changes in the trajectory view."""
    over_time = replace(domain, before=study.view("trajectory"), after=trajectory_view(domain.after.incidence))
    affected = np.ones(domain.before.graph.n_variables, dtype=bool)
    if over_time.feasible and not study.held:
        affected[:] = _affected(study, over_time)
    return affected


def _turned(before: View, after: View) -> tuple[TurnedEdge, ...]:
    rows = indices([before.equation_index.get(equation.name, -1) for equation in after.equations])
    columns = indices([before.index.get(name, -1) for name in after.variables])
    edges = turned_edges(before.ordering, after.ordering, rows, columns)
    found = zip(after.graph.rows[edges], after.graph.columns[edges], after.ordering.double[edges], strict=True)
    turned = [TurnedEdge(after.equations[f].name, after.variables[v], "solved" if d else "input") for f, v, d in found]
    return tuple(sorted(turned, key=lambda edge: edge.equation))


def _reason(domain: Domain) -> str:
    before, steps = domain.before, domain.interventions
    single = steps[0] if len(steps) == 1 and steps[0].replaces and steps[0].variable else None
    if domain.feasible:
        if not before.ordering.perfect:
            reason = "It repairs the model, which had no perfect matching."
        elif single:
            cause = single.freed or single.replaces
            reason = f"{cause} is among the causes of {single.variable}, so the ordering can turn to hold it."
        elif steps and not any(step.replaces for step in steps):
            reason = "Only exogenous variables are set."
        else:
            reason = "Each equation still has a variable of its own to determine."
        doubtful = steps and not domain.after.sure_ordering.perfect
        return reason + (" This rests on assumed edges." if doubtful else "")
    reason = explain_singularity(domain.after)
    if single and before.ordering.perfect:
        column = before.index[single.variable or ""]
        if before.graph.exogenous[column]:
            reason += f" {single.variable} is exogenous in this view: set it without naming an equation."
        elif single.freed:
            reason += f" {single.freed} is not among the causes of {single.variable} in this view."
        else:
            feasible = before.equation_names(feasible_equations(before.ordering, column))
            reason += f" To hold {single.variable}, replace one of: {listing(telling_first(feasible))}."
    return reason
