"""Whether the structure makes two sets of variables independent given a third."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.analysis.causes import causes_of, on_the_walk, walk_names
from bgcm_modelica.answer import Answer
from bgcm_modelica.core import separation
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.study.study import Study


@dataclass(frozen=True, kw_only=True)
class Separation(Answer):
    """The result of ``separate``."""

    separated: bool
    """True implies independence. False only means that the structure does not imply it."""
    reason: str
    determined: tuple[str, ...]
    """The given variables, and all that they functionally determine."""
    walk: tuple[str, ...] | None
    """The nodes of an open walk; hidden ones, such as history, are in parentheses."""

    @property
    def _claims(self) -> bool:
        return self.separated

    def __bool__(self) -> bool:
        return self.separated


def separate(
    study: Study,
    a: Sequence[str],
    b: Sequence[str],
    given: Sequence[str],
    inputs: Sequence[str],
    determinism: bool,
) -> Separation:
    view = study.view()
    left, right, known, non_random = map(view.columns, (a, b, given, inputs))
    if not left or not (right or non_random):
        raise InputError("separation needs two sets of variables", remedy="Name them with -a and -b.")
    for v in non_random:
        if not view.graph.exogenous[v]:
            raise InputError(
                f"{view.variables[v]} is endogenous in the {view.kind} view, so it cannot be a non-random input",
                remedy="Use --given to condition on it.",
            )
    study.require_matching(view, "Separation")
    causes = causes_of(study, view)
    dependence = causes.for_query([*left, *right, *non_random], known, non_random)
    verdict = separation.separate(dependence, left, right, known, non_random, determinism=determinism)
    walk, shown = walk_names(view, dependence, verdict.walk)

    ends = [listing(view.variable_names(list(dict.fromkeys(side)))) for side in (left, right + non_random)]
    condition = f" given {listing(view.variable_names(known))}" if known else ""
    if walk:
        reason = f"{ends[0]} may depend on {ends[1]}{condition}, along the open walk {shown}"
    else:
        fixed = next(
            (n for n, side in zip(ends, (left, right + non_random), strict=True) if verdict.pinned[side].all()),
            "",
        )
        why = f"nothing is left to vary in {fixed}" if fixed else "every walk between them is blocked"
        reason = f"{ends[0]} is independent of {ends[1]}{condition}: {why}."
        if doubt := study.doubt_about(view):
            reason += f" That holds at equilibrium, and may not hold in a run, since {doubt}."
        elif view.at_rest and view.incidence.states.any():
            reason += " That holds at equilibrium, and only for values at which the model still settles."
    notes = [f"Non-random inputs: {listing(view.variable_names(non_random))}."] if non_random else []
    determined = verdict.pinned if determinism else dependence.functionally_determined(known)
    return Separation(
        **study.heading(view, *on_the_walk(walk), *causes.assumptions, *notes),
        separated=verdict.separated,
        reason=reason,
        determined=view.variable_names(np.flatnonzero(determined)),
        walk=walk,
    )
