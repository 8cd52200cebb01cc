"""The parameters and inputs that can affect a variable, each with a path, and how strongly at the operating point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

from bgcm_modelica.analysis.causes import INDEPENDENT_INPUTS, Causes, causes_of, evaluated_parameters, on_the_walk
from bgcm_modelica.analysis.solve import operating_view
from bgcm_modelica.answer import Answer
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.core.digraph import Digraph
from bgcm_modelica.errors import AnalysisError, BgcmError, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.solving.numeric.adjoint import derivatives
from bgcm_modelica.solving.numeric.binary import running_binary
from bgcm_modelica.solving.numeric.equilibrium import solve_equilibrium
from bgcm_modelica.solving.numeric.failures import program_of
from bgcm_modelica.solving.numeric.refusals import SOLUTIONS, require_solvable
from bgcm_modelica.solving.numeric.residuals import Program
from bgcm_modelica.solving.verdicts.solvability import Solvability, as_sentence, judge, solve_and_judge
from bgcm_modelica.study.study import Study
from bgcm_modelica.systems.initial.view import initial_view

_HALF_PATH = 50
_NOISE = 1e-12
_ROUNDING = 1e-15
"""An elasticity below this is what is left of terms that cancel."""
_UNSHOWN = "(uses that are not shown)"


@dataclass(frozen=True, slots=True)
class Cause:
    name: str
    derivative: float | None
    elasticity: float | None
    """The variable's relative change for a relative change of the cause."""
    path: tuple[str, ...]
    """The variables on a shortest way from the cause to the variable. Hidden nodes are in parentheses."""


@dataclass(frozen=True, kw_only=True)
class RankedCauses(Answer):
    """The result of ``causes``."""

    variable: str
    value: float | None
    """At the operating point."""
    causes: tuple[Cause, ...]
    """Strongest first. Those without numbers come last, nearest first."""
    notes: tuple[str, ...]
    _bound: frozenset[str] = field(repr=False, compare=False)

    @property
    def _claims(self) -> bool:
        return True


def ranked_causes(study: Study, name: str) -> RankedCauses:
    view = study.view()
    target = view.column(name)
    name = view.variables[target]
    study.heading(view)  # a misspelt --set is refused before the work
    study.require_matching(view, "Finding causes")
    graph = causes_of(study, view)
    paths = _paths(graph, target)
    point = operating_view(study)
    try:
        frame, slopes, notes = _at_operating_point(point, name, list(paths))
        if doubt := study.doubt_about(point):
            notes.append(Caution(f"The numbers are those of a point that a run may not reach: {doubt}."))
    except BgcmError as error:
        frame, slopes, notes = {}, {}, [f"There is no operating point, and so no ranking. {as_sentence(error)}"]
    value = float(frame[name]) if isinstance(frame.get(name), int | float) else None
    effects = {p: slope * frame[p] for p, slope in slopes.items()}
    rounding = [p for p, x in effects.items() if 0 < abs(x) < _ROUNDING * abs(value or 0)]
    for numbers in (slopes, effects):
        numbers.update(dict.fromkeys(rounding, 0.0))
    scale = value if value and abs(value) > _NOISE * max(map(abs, effects.values()), default=0) else None
    if slopes and scale is None:
        notes.append(f"{name} is 0 there and has no elasticities, so the rank is by derivative times value.")
    bound = view.incidence.parameters.bound

    def rank(p: str) -> tuple[object, ...]:
        strengths = (-float(f"{abs(numbers.get(p, 0)):.9g}") for numbers in (effects, slopes))  # rounding breaks no tie
        is_hidden = any(step[0] == "(" and step != "(...)" for step in paths[p])
        return p not in slopes, *strengths, p in bound, _UNSHOWN in paths[p], is_hidden, len(paths[p]), p

    causes = [
        Cause(p, slopes.get(p), effects[p] / scale + 0.0 if scale and p in slopes else None, paths[p])
        for p in sorted(paths, key=rank)
    ]
    hidden = on_the_walk([step for path in paths.values() for step in path if step[0] == "("])
    assumptions = [*hidden, *(text for text in graph.assumptions if text != INDEPENDENT_INPUTS)]
    if view.at_rest and view.incidence.states.any():
        assumptions.append("What is not listed has no effect as long as the model still comes to rest.")
    return RankedCauses(
        **study.heading(view, *(note for note in notes if isinstance(note, Caution)), *assumptions),
        variable=name,
        value=value,
        causes=tuple(causes),
        notes=tuple(note for note in notes if not isinstance(note, Caution)),
        _bound=bound,
    )


def _paths(graph: Causes, target: int) -> dict[str, tuple[str, ...]]:
    """For each parameter and input from which the graph of ``intervene`` leads to the target."""
    view, dependence = graph.view, graph.dependence
    (tails, heads), inside = dependence.edges, dependence.inside
    tails, heads = np.append(tails, inside.tails), np.append(heads, inside.heads)
    labels = [*view.variables, *(f"({label})" for label in dependence.hidden_labels)]
    ways = _ways(Digraph.from_arcs(inside.size, heads, tails), target, labels)
    if dependence.hidden_labels:  # a way through the equations says more than a short cut through history
        shown = (tails < dependence.n_variables) | (tails >= dependence.n_nodes)
        ways |= _ways(Digraph.from_arcs(inside.size, heads[shown], tails[shown]), target, labels)
    declared, name = view.model.variables, view.variables[target]
    if not view.graph.exogenous[target] or view.historic[target]:
        for v in np.flatnonzero(view.ordering.anterior_variables(graph.evaluated)).tolist():
            ways.setdefault(v, (labels[v], _UNSHOWN, name))
    found = {labels[v]: way for v, way in ways.items() if v != target and v < len(view.variables)}
    return {p: way for p, way in found.items() if p in declared and not declared[p].is_unknown}


def _ways(upward: Digraph, target: int, labels: Sequence[str]) -> dict[int, tuple[str, ...]]:
    search, ways = upward.search([target]), dict[int, tuple[str, ...]]()
    for node, nearer in zip(search.order.tolist(), search.predecessor[search.order].tolist(), strict=True):
        way = ways.get(nearer, ())
        if node < len(labels) and way[:1] != (labels[node],):
            if len(way) >= 2 * _HALF_PATH:  # whole paths would be quadratic in a long chain
                way = (*way[: _HALF_PATH - 1], "(...)", *way[1 - _HALF_PATH :])
            way = (labels[node], *way)
        ways[node] = way
    return ways


def _at_operating_point(view: View, name: str, causes: Sequence[str]) -> tuple[Frame, dict[str, float], list[str]]:
    require_solvable(view)
    if name not in view.index:
        raise AnalysisError(f"{name} is not a variable of the {view.kind} view")
    verdict = judge(view)  # which the choice of the view has mostly worked out already
    if verdict.frame is None:
        verdict = solve_and_judge(view)[1]
    frame, target = verdict.frame or {}, view.index[name]
    upstream = view.ordering.anterior_variables([target])
    if loose := [z for z in verdict.irregular if upstream[view.index[z]]]:
        why = f"At the operating point the Jacobian for {listing(loose, 3)} is singular or jumps"
        return frame, {}, [f"{why}, so there are no derivatives. Choose another point with --set."]
    folded = view.ordering.anterior_variables(evaluated_parameters(view))
    shown = [p for p in causes if p in view.index and not folded[view.index[p]]]
    if view.graph.exogenous[target] and causes:
        return frame, *_of_what_is_given(view, name, shown, causes)
    with _program(view) as program, np.errstate(all="ignore"):
        slopes = derivatives(view, program, frame, {name: 1.0}, shown)
        kept = view.variable_names(np.flatnonzero(upstream & view.historic))
        if free := {p: slopes[p] for p in view.incidence.parameters.free if slopes.get(p) and p in kept}:
            with suppress(BgcmError):
                slopes = _through_the_start(view, slopes, free)
                kept = tuple(p for p in kept if p not in view.incidence.parameters.free)
    return frame, slopes, list(_notes(view, verdict, [p for p in causes if p not in slopes], kept))


def _of_what_is_given(
    view: View, name: str, shown: Sequence[str], causes: Sequence[str]
) -> tuple[dict[str, float], list[str]]:
    """No equation of the view sets it. For a ``fixed = false`` parameter, those of the initial system do."""
    if name not in view.incidence.parameters.free or not view.model.origin.equations_known:
        return {}, [f"There are no derivatives, since the {view.kind} view takes {name} as given."]
    try:
        start = initial_view(view.incidence)
        verdict = solve_and_judge(start)[1]
    except BgcmError as error:
        return {}, [f"There are no derivatives, since the initial system sets {name}. {as_sentence(error)}"]
    by = [p for p in shown if p in start.index]
    with np.errstate(all="ignore"):
        slopes = derivatives(start, program_of(start), verdict.frame or {}, {name: 1.0}, by)
    notes = [f"The numbers are for the initial system, which sets {name}."]
    if without := [p for p in causes if p not in slopes]:
        notes.append(f"It gives no derivative for {listing(without, 3)}.")
    return slopes, notes


def _through_the_start(view: View, slopes: dict[str, float], free: dict[str, float]) -> dict[str, float]:
    """With what acts through the parameters that the initial system sets, by the chain rule."""
    start = initial_view(view.incidence)
    others = [p for p in slopes if p in start.index and p not in view.incidence.parameters.free]
    more = dict.fromkeys(slopes.keys() - others, 0.0)
    more |= derivatives(start, program_of(start), solve_equilibrium(start).frame, free, others)
    totals = {p: slopes[p] + more[p] for p in slopes if p in more}
    return {p: total if abs(total) > _NOISE * abs(slopes[p]) else 0.0 for p, total in totals.items()}


@contextmanager
def _program(view: View) -> Iterator[Program]:
    if view.model.origin.equations_known:
        yield program_of(view)
    else:
        with running_binary(view, {}) as program:
            yield program


def _notes(view: View, verdict: Solvability, without: Sequence[str], kept: Sequence[str]) -> Iterator[str]:
    point = SOLUTIONS[view.kind]
    yield f"The numbers are for the {point} of `bgcm solve`. Solvability: {verdict.status}. {verdict.reason}"
    if kept:
        yield Caution(f"The derivatives leave out what acts through {listing(kept, 3)}, which the past has set.")
    if without:
        yield (
            f"No derivative for {listing(without, 3)}: there is none where a value is discrete, is put in before the "
            "equations are solved, or lies at the edge of a function's domain."
        )
