"""What a report says first: the model, its view, whether it is well posed, its feedback, and what was assumed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.analysis.causes import Causes, causes_of
from bgcm_modelica.analysis.order import Ordered, order
from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.errors import listing
from bgcm_modelica.model.naming import Components
from bgcm_modelica.model.views import View
from bgcm_modelica.report.nodes import blocks_of, parameters
from bgcm_modelica.study.study import Study

MAX_FEEDBACK_CLUSTERS = 50
_QUESTIONS = {
    "equilibrium": "What determines what once everything has settled.",
    "trajectory": "What can affect what over time: each variable stands for its whole signal.",
    "instant": "What is computed from what at one instant, with the states known, as a compiler sorts it.",
}


@dataclass(frozen=True)
class Feedback:
    """A cluster of several equations. Its names come in the order in which a reader would look for them."""

    number: int
    variables: tuple[str, ...]
    signals: tuple[str, ...]
    """The parents that are not parameters."""
    parameters: tuple[str, ...]
    components: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Summary:
    ordered: Ordered
    description: str
    question: str
    """What the view answers."""
    well_posed: bool
    verdict: str
    explanation: str
    exogenous: int
    clusters: int
    feedback_count: int
    feedback: tuple[Feedback, ...]
    """The largest."""
    assumptions: tuple[str, ...]
    causes: Causes | None
    """None where there is no perfect matching."""


def summary_of(study: Study) -> Summary:
    view, ordered = study.view(), order(study)
    causes = causes_of(study, view) if view.ordering.perfect else None
    sizes, sequence = view.ordering.variables.sizes, view.ordering.sequence
    loops = sequence[sizes[sequence] > 1]
    verdict, explanation = _verdict(view, ordered, causes)
    return Summary(
        ordered=ordered,
        description=study.model.description,
        question=_QUESTIONS[view.kind],
        well_posed=causes is not None and not causes.undetermined,
        verdict=verdict,
        explanation=explanation,
        exogenous=int(view.graph.exogenous.sum()),
        clusters=view.ordering.n_clusters,
        feedback_count=len(loops),
        feedback=_feedback(view, loops[np.argsort(-sizes[loops], kind="stable")[:MAX_FEEDBACK_CLUSTERS]]),
        assumptions=tuple(dict.fromkeys((*ordered.assumptions, *(causes.assumptions if causes else ())))),
        causes=causes,
    )


def _verdict(view: View, ordered: Ordered, causes: Causes | None) -> tuple[str, str]:
    pairing = "paired with an unknown of its own (a perfect matching)"
    if causes is None:
        return "Not well posed", f"Not every equation can be {pairing}. {ordered.diagnosis}"
    if causes.undetermined:
        names = listing(causes.undetermined, 5)
        return "Matched, but singular", f"Each equation can be {pairing}, yet they do not determine {names}."
    doubt = "" if view.sure_ordering.perfect else " That rests on assumed edges."
    return "Structurally well posed", f"Each equation can be {pairing}.{doubt}"


def _feedback(view: View, clusters: Indices) -> tuple[Feedback, ...]:
    if not len(clusters):
        return ()
    ordering, is_parameter, numbers = view.ordering, parameters(view), blocks_of(view).of_variable
    components = Components(view.model.variables)
    states = set(view.variable_names(np.flatnonzero(view.incidence.states)))

    def ranked(columns: Indices) -> tuple[str, ...]:
        return tuple(sorted(view.variable_names(columns), key=lambda name: (name not in states, name.count("."))))

    found = []
    for cluster in clusters.tolist():
        own, parents = ordering.variables[cluster], ordering.parents[cluster]
        owners = tuple(filter(None, dict.fromkeys(map(components.of, view.variable_names(own)))))
        signals, constants = ranked(parents[~is_parameter[parents]]), ranked(parents[is_parameter[parents]])
        found.append(Feedback(int(numbers[own[0]]), ranked(own), signals, constants, owners))
    return tuple(found)
