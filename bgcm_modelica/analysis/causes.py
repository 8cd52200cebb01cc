"""The graph on which a study's separation queries run: the ordering, its history and its singular clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.analysis.history import dependence_with_history
from bgcm_modelica.analysis.indeterminacy import Doubts, doubts_of
from bgcm_modelica.assumptions import Background, Premise
from bgcm_modelica.core.dependence import Dependence
from bgcm_modelica.core.digraph import Indices, Nodes, indices, mask_of
from bgcm_modelica.core.walks import Walk
from bgcm_modelica.errors import listing
from bgcm_modelica.model.views import View
from bgcm_modelica.study.study import Study

INDEPENDENT_INPUTS = Premise("The exogenous variables are assumed to be independent of each other.")
_HIDDEN_NODES = {
    "history": "History, a hidden node, lets every exogenous variable reach what the past has set.",
    "initial conditions": "What an initial condition reads counts as a cause of the states that it may fix.",
    "start and transient": "Where there may be several equilibria, all that shapes the way there can pick one.",
    "choice of root": "Start values and bounds can pick among the solutions of nonlinear equations.",
    "impure functions": "Impure functions are assumed to share a hidden state, which their arguments can change.",
    "clock": "Any clock is assumed to be able to set the ticks of any clocked variable.",
}


@dataclass(frozen=True, eq=False)
class Causes:
    view: View
    dependence: Dependence
    doubts: Doubts
    evaluated: Indices
    """The parameters whose uses may not all be shown."""
    assumptions: tuple[str, ...]

    def for_query(self, ends: Nodes, given: Nodes, inputs: Nodes = ()) -> Dependence:
        """The graph for a query on A, B and J (the ``ends``) given C."""
        cut = indices(inputs)[self.view.historic[indices(inputs)]]
        everywhere = concerned_parameters(self.view, self.evaluated, ends, given)
        if not len(cut) and not len(everywhere):
            return self.dependence
        return dependence_with_history(
            self.view,
            self.doubts,
            cut=cut,
            everywhere=everywhere,
        )


def causes_of(study: Study, view: View) -> Causes:
    """For one of the study's views that has a perfect matching."""

    def build() -> Causes:
        doubts = doubts_of(study, view)
        dependence = dependence_with_history(view, doubts)
        assumptions = (*doubts.assumptions, *dependence_assumptions(view, dependence))
        return Causes(view, dependence, doubts, evaluated_parameters(view), assumptions)

    return study.memo(("causes", view.kind), build)


def evaluated_parameters(view: View) -> Indices:
    return np.flatnonzero([variable.evaluated for variable in view.model.variables.values()])


def concerned_parameters(view: View, evaluated: Indices, ends: Nodes, given: Nodes) -> Indices:
    """The evaluated parameters that a query is about, and which must therefore count as causes of everything.

    Those are the ones that it names, and those that are a cause of a parameter that it names. All others are
    held at their values, which the assumptions say.
    """
    named = [v for v in ends if view.model.is_parameter(view.variables[v])]
    if not named or not len(evaluated):
        return indices([])
    concerned = view.ordering.anterior_variables(named) & ~mask_of(view.graph.n_variables, given)
    return evaluated[concerned[evaluated]]


def dependence_assumptions(view: View, dependence: Dependence) -> tuple[str, ...]:
    sentences: list[str] = [INDEPENDENT_INPUTS]
    sentences += [Background(text) for label, text in _HIDDEN_NODES.items() if label in dependence.hidden_labels]
    if view.kind == "equilibrium" and not view.model.origin.equations_known and view.incidence.states.any():
        sentences.append(
            "Without equations, a conserved quantity cannot be seen: it is assumed that there is none, "
            "so that the equilibrium does not depend on the start."
        )
    evaluated = view.variable_names(evaluated_parameters(view))
    if evaluated and view.model.origin.equations_known:  # an FMU's reader says this itself
        sentences.append(
            Premise(
                f"The answer is conditional on the parameters whose uses may not be shown ({listing(evaluated, 3)}); "
                "nothing is called independent of one of them."
            )
        )
    return tuple(sentences)


def on_the_walk(walk: Sequence[str] | None) -> list[str]:
    """What the hidden nodes of an open walk stand for. Unlike the others, the verdict rests on these."""
    return [text for label, text in _HIDDEN_NODES.items() if f"({label})" in (walk or ())]


def walk_names(view: View, dependence: Dependence, walk: Walk | None) -> tuple[tuple[str, ...] | None, str]:
    """The walk's node names, and the walk as text with its arrows. A run of like hidden nodes is one node."""
    if walk is None:
        return None, ""
    names: list[str] = []
    steps = []
    last = -1
    for node, edge in zip(walk.nodes, ("", *walk.edges), strict=True):
        hidden = dependence.n_variables <= node < dependence.n_nodes
        if hidden:
            name = f"({dependence.hidden_labels[node - dependence.n_variables]})"
        else:
            name = view.variables[node] if node < dependence.n_nodes else view.equations[node - dependence.n_nodes].name
        if not (hidden and last >= dependence.n_variables and names[-1] == name):
            names.append(name)
            steps.append(f"{edge} {name}".strip())
        last = node
    return tuple(names), _shortened(steps)


def _shortened(steps: Sequence[str], limit: int = 60) -> str:
    if len(steps) > limit:
        steps = [*steps[: limit // 2], f"... {len(steps) - limit:,} more nodes ...", *steps[-limit // 2 :]]
    return " ".join(steps)
