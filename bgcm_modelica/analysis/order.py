"""What determines what: the causal ordering, in the model's own names."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bgcm_modelica.analysis.clusters import Cluster, Part, clusters_of, part_of
from bgcm_modelica.analysis.readable_order import Outline, outline_of
from bgcm_modelica.answer import Answer
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.places import place_of
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.model.singularity import explain_singularity, remedy_for_singularity, suggested_holds
from bgcm_modelica.model.views import View
from bgcm_modelica.study.study import Study


@dataclass(frozen=True, slots=True)
class Counts:
    """As a compiler counts them, before any view."""

    equations: int
    unknowns: int


@dataclass(frozen=True, slots=True)
class EquationNode:
    name: str
    text: str
    variables: tuple[str, ...]
    """What it reads in this view."""
    component: str | None = None
    """Empty at the top level. This and the rest are None where they are not known."""
    class_: str | None = None
    file: str | None = None
    line: int | None = None
    source: str | None = None


@dataclass(frozen=True, kw_only=True)
class Ordered(Answer):
    """The result of ``order``."""

    counts: Counts
    overdetermined: Part
    underdetermined: Part
    reason: str
    """Why there is no perfect matching, and the remedy. Empty where there is one."""
    suggested_holds: tuple[str, ...]
    degrees_of_freedom: int | None
    """Of the trajectory view; None where that has no perfect matching."""
    structural_index: int | None
    _view: View = field(repr=False, compare=False)

    _computed = ("exogenous", "equations", "clusters")

    @cached_property
    def exogenous(self) -> tuple[str, ...]:
        return self._view.variable_names(np.flatnonzero(self._view.graph.exogenous))

    @cached_property
    def equations(self) -> tuple[EquationNode, ...]:
        view = self._view
        starts, names = view.graph.starts.tolist(), view.variable_names(view.graph.columns)
        nodes = []
        for f, equation in enumerate(view.incidence.equations):
            at = place_of(view.model, equation)
            own = equation.name, equation_text(equation), names[starts[f] : starts[f + 1]]
            nodes.append(EquationNode(*own, at.component, at.class_name, at.file, at.line, at.source))
        return tuple(nodes)

    @cached_property
    def clusters(self) -> tuple[Cluster, ...]:
        """The well-determined part, causes first."""
        return clusters_of(self._view)

    def _outline(self, limit: int) -> Outline:
        return outline_of(self._view, limit)


def order(study: Study) -> Ordered:
    view = study.view()
    offsets = study.incidence.offsets
    return Ordered(
        **study.heading(view, *study.singularity()),
        counts=Counts(len(study.model.equations), study.model.unknown_count),
        overdetermined=part_of(view, view.ordering.overdetermined),
        underdetermined=part_of(view, view.ordering.underdetermined),
        reason=f"{explain_singularity(view)} {remedy_for_singularity(view)}".strip(),
        suggested_holds=suggested_holds(view),
        degrees_of_freedom=offsets.degrees_of_freedom if offsets else None,
        structural_index=_structural_index(study.incidence),
        _view=view,
    )


def _structural_index(incidence: Incidence) -> int | None:
    """Pryce's: the most differentiations of an equation, plus one if a continuous unknown stays algebraic."""
    if incidence.offsets is None:
        return None
    algebraic = incidence.continuous & ~incidence.edges.graph.exogenous & (incidence.offsets.variables == 0)
    return int(incidence.offsets.equations.max(initial=0)) + int(algebraic.any())
