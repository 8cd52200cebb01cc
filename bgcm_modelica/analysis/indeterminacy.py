"""Where a cluster's parents may not determine it, so that separation must allow for more causes."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, fields

import numpy as np

from bgcm_modelica.errors import listing
from bgcm_modelica.model.expressions import Assigned, Number, When, referenced
from bgcm_modelica.model.terms import is_affine
from bgcm_modelica.model.views import View
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.solving.verdicts.settling import moved_by_states
from bgcm_modelica.solving.verdicts.solvability import Solvability, judge, judge_in_general
from bgcm_modelica.study.study import Study

Names = tuple[str, ...]

_LISTED = 5


@dataclass(frozen=True)
class Doubts:
    undetermined: tuple[str, ...] = ()
    """Variables that have a continuum of solutions, so that history picks one."""
    unproved: tuple[str, ...] = ()
    """Variables that may have several equilibria, among which the start and the way there pick."""
    assumptions: tuple[str, ...] = ()
    choices: tuple[tuple[Names, Names], ...] = ()
    """What the start values and bounds of a nonlinear cluster read, and its variables: they pick among its roots."""

    def __add__(self, other: Doubts) -> Doubts:
        return Doubts(*[getattr(self, field.name) + getattr(other, field.name) for field in fields(self)])


def doubts_of(study: Study, view: View) -> Doubts:
    """For one of the study's own views, worked out once."""
    return study.memo(("doubts", view.kind), lambda: doubts_about(view))


def doubts_about(view: View, verdict: Solvability | None = None) -> Doubts:
    """For a view with a perfect matching. Pass its ``verdict`` if that is known already."""
    singular = singular_clusters(view) if verdict is None or verdict.status == "singular" else ()
    undetermined = [name for s in singular for name in view.variable_names(view.ordering.variables[s.cluster])]
    notes = [f"Singular, and so taken to depend on everything: {s.reason}" for s in singular[:_LISTED]]
    notes += [f"{len(singular) - _LISTED:,} more clusters are singular."] * (len(singular) > _LISTED)
    states = view.variable_names(np.flatnonzero(view.incidence.states))
    states = tuple(name for name in states if name not in view.held)
    if not view.at_rest or not states or not view.model.origin.equations_known:
        return Doubts(tuple(undetermined), (), tuple(notes), tuple(_choices(view)))

    verdict = verdict or judge(view)
    if drifting := sorted(set(verdict.irregular).intersection(states)):
        notes.append(f"At the actual values the equilibrium does not fix {listing(drifting, 3)}, so history does.")
    examined = judge_in_general(view) if verdict.unproved is None else verdict
    moved = moved_by_states(view)
    unproved = view.variables if examined.unproved is None else examined.unproved
    return Doubts(
        (*undetermined, *drifting),
        tuple(name for name in unproved if name in moved),
        tuple(notes),
        tuple(_choices(view, frozenset(unproved))),
    )


def _choices(view: View, unproved: Container[str] | None = None) -> Iterator[tuple[Names, Names]]:
    """A start value cannot move a root that is proved to be the only one within the bounds. The bounds can."""
    ordering, reads = view.ordering, dict[int, list[str]]()
    for v, variable in enumerate(view.model.variables.values()):
        for key, value in variable.attributes.items():
            picks = key in ("min", "max") or (key == "start" and (unproved is None or variable.name in unproved))
            if picks and type(value) is not Number and (cluster := int(ordering.cluster_of_variable[v])) >= 0:
                reads.setdefault(cluster, []).extend(referenced(value))
    for cluster, names in reads.items():
        unknowns = view.variable_names(ordering.variables[cluster])
        equations, among = [view.equations[f] for f in ordering.equations[cluster].tolist()], frozenset(unknowns)
        sides = (
            side
            for q in equations
            for side in (q.lhs, q.rhs)
            if not isinstance(side, Assigned | When) or len(equations) > 1
        )
        if names and not all(is_affine(side, among) for side in sides):
            yield tuple(names), unknowns
