"""Where a cluster's parents may not determine it, so that separation must allow for more causes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.errors import listing
from bgcm_modelica.model.views import View
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.solving.verdicts.settling import moved_by_states
from bgcm_modelica.solving.verdicts.solvability import Solvability, judge, judge_in_general
from bgcm_modelica.study.study import Study

_LISTED = 5


@dataclass(frozen=True)
class Doubts:
    undetermined: tuple[str, ...] = ()
    """Variables that have a continuum of solutions, so that history picks one."""
    unproved: tuple[str, ...] = ()
    """Variables that may have several equilibria, among which the start and the way there pick."""
    assumptions: tuple[str, ...] = ()

    def __add__(self, other: Doubts) -> Doubts:
        return Doubts(
            self.undetermined + other.undetermined, self.unproved + other.unproved, self.assumptions + other.assumptions
        )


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
    if view.kind != "equilibrium" or not states or not view.model.origin.equations_known:
        return Doubts(tuple(undetermined), (), tuple(notes))

    verdict = verdict or judge(view)
    if drifting := sorted(set(verdict.irregular).intersection(states)):
        notes.append(f"At the actual values the equilibrium does not fix {listing(drifting, 3)}, so history does.")
    examined = judge_in_general(view) if verdict.unproved is None else verdict
    moved = moved_by_states(view)
    unproved = view.variables if examined.unproved is None else examined.unproved
    return Doubts((*undetermined, *drifting), tuple(name for name in unproved if name in moved), tuple(notes))
