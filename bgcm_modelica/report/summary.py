"""What a report says first: the model, its view, whether it is well posed, its feedback, and what was assumed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from bgcm_modelica.analysis.causes import Causes, causes_of
from bgcm_modelica.analysis.order import Ordered, order
from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.errors import listing
from bgcm_modelica.model.singularity import remedy_for_singularity
from bgcm_modelica.model.views import View
from bgcm_modelica.report.nodes import array_path, blocks_of, parameters
from bgcm_modelica.study.study import Study

MAX_FEEDBACK_CLUSTERS = 50
_QUESTIONS = {
    "equilibrium": "What determines what once everything has settled.",
    "trajectory": "What can affect what over time: each variable stands for its whole signal.",
    "instant": "What is computed from what at one instant, with the states known, as a compiler sorts it.",
    "steady": "What determines what in settled motion: angles and positions may keep moving at a constant rate.",
    "initial": "What determines what at the start of a run, with the initial conditions.",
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
    remedy: str
    exogenous: int
    clusters: int
    binding_clusters: int
    """Those that only bind parameters, which are counted apart."""
    feedback_count: int
    feedback: tuple[Feedback, ...]
    """The largest."""
    assumptions: tuple[str, ...]
    causes: Causes | None
    """None where there is no perfect matching."""


def summary_of(study: Study) -> Summary:
    view, ordered = study.view(), order(study)
    causes = causes_of(study, view) if view.ordering.perfect else None
    feedback_count, feedback = feedback_in(view)
    bindings = int(parameters(view)[view.ordering.variables.firsts].sum())
    verdict, explanation = _verdict(view, causes)
    return Summary(
        ordered=ordered,
        description=study.model.description,
        question=_QUESTIONS[view.kind],
        well_posed=causes is not None and not causes.doubts.undetermined,
        verdict=verdict,
        explanation=explanation,
        remedy=remedy_for_singularity(view),
        exogenous=int(view.graph.exogenous.sum()),
        clusters=view.ordering.n_clusters - bindings,
        binding_clusters=bindings,
        feedback_count=feedback_count,
        feedback=feedback,
        assumptions=tuple(dict.fromkeys((*ordered.assumptions, *(causes.assumptions if causes else ())))),
        causes=causes,
    )


def feedback_in(view: View) -> tuple[int, tuple[Feedback, ...]]:
    """How many feedback clusters there are, and the largest."""
    sizes, sequence = view.ordering.variables.sizes, view.ordering.sequence
    loops = sequence[sizes[sequence] > 1]
    return len(loops), _feedback(view, loops[np.argsort(-sizes[loops], kind="stable")[:MAX_FEEDBACK_CLUSTERS]])


def _verdict(view: View, causes: Causes | None) -> tuple[str, str]:
    pairing = f"paired with an unknown of its own in the {view.kind} view"
    if causes is None:
        return "Not well posed", f"Not every equation can be {pairing}."
    if causes.doubts.undetermined:
        names = listing(causes.doubts.undetermined, 5)
        return "Matched, but singular", f"Each equation can be {pairing}, yet they do not determine {names}."
    doubt = "" if view.sure_ordering.perfect else " That rests on assumed edges."
    return "Structurally well posed", f"Each equation can be {pairing}.{doubt}"


def _feedback(view: View, clusters: Indices) -> tuple[Feedback, ...]:
    if not len(clusters):
        return ()
    ordering, is_parameter, numbers = view.ordering, parameters(view), blocks_of(view).of_variable
    states = set(view.variable_names(np.flatnonzero(view.incidence.states)))

    def ranked(columns: Indices) -> tuple[str, ...]:
        """States and short names first; then one name from each component before a second from any."""
        names = sorted(view.variable_names(columns), key=lambda name: (name not in states, name.count(".")))
        turns: defaultdict[str, Iterator[int]] = defaultdict(count)
        return tuple(sorted(names, key=lambda name: next(turns[_component(name)])))

    found = []
    for cluster in clusters.tolist():
        own, parents = ordering.variables[cluster], ordering.parents[cluster]
        owners = tuple(filter(None, dict.fromkeys(map(_component, view.variable_names(own)))))
        signals, constants = ranked(parents[~is_parameter[parents]]), ranked(parents[is_parameter[parents]])
        found.append(Feedback(int(numbers[own[0]]), ranked(own), signals, constants, owners))
    return tuple(found)


def _component(name: str) -> str:
    head, dot, _ = array_path(name).partition(".")
    return head if dot else ""
