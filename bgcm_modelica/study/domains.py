"""A domain: the model under a set of interventions, seen in one view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bgcm_modelica.errors import AnalysisError, InputError, listing
from bgcm_modelica.loading import read_model
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.instant import instant_view_like
from bgcm_modelica.model.intervention import Intervention, intervened
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.singularity import explain_singularity
from bgcm_modelica.model.views import View, equilibrium_view, trajectory_view
from bgcm_modelica.study.do_syntax import parse_intervention, placed
from bgcm_modelica.study.study import Study
from bgcm_modelica.systems.initial.view import as_initial_view
from bgcm_modelica.systems.intervened import derived_anew, is_lost
from bgcm_modelica.systems.steady.view import as_steady_view


@dataclass(frozen=True, eq=False)
class Domain:
    interventions: tuple[Intervention, ...]
    before: View
    after: View
    """Of the intervened model, ``after.model``. The same object as ``before`` without interventions."""
    pervasive: tuple[str, ...] = ()
    """Parameters that were set and whose uses the graph does not show, so that anything may change."""

    @property
    def feasible(self) -> bool:
        return self.after.ordering.perfect

    @property
    def text(self) -> str:
        return ", ".join(step.text for step in self.interventions) or "no intervention"

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(symbol.name for step in self.interventions for symbol in step.symbols))

    @property
    def assumptions(self) -> tuple[str, ...]:
        sentences = [f"{name} is not in the model, and is taken as a new parameter." for name in self.symbols]
        if self.pervasive:
            sentences.append(
                f"The graph does not show all that {listing(self.pervasive)} does, so anything may change."
            )
        if self.interventions and self.feasible and not self.after.sure_ordering.perfect:
            equations = self.after.equation_names(self.after.sure_ordering.overdetermined.equations)
            sentences.append(
                f"Feasibility rests on assumed edges: it holds only if one of {listing(equations, 5)} really reads "
                "what it is assumed to read."
            )
        return tuple(sentences)

    def require_feasible(self) -> None:
        if not self.feasible:
            subject = f"{self.text} is infeasible" if self.interventions else "the model has no perfect matching"
            raise AnalysisError(
                f"{subject} in the {self.after.kind} view. {explain_singularity(self.after)}",
                remedy="`bgcm interventions` lists the feasible interventions.",
            )


def domain_of(study: Study, do: Sequence[str], view: View) -> Domain:
    """Apply the interventions, each written as for ``--do``, in one of the study's views."""
    steps = tuple(_placed(study, text, view) for text in do)
    if not steps:
        return Domain((), view, view)
    targets = [step.freed or step.replaces or step.variable for step in steps]
    for target in targets:
        if targets.count(target) > 1:
            raise InputError(f"two interventions have the same target, {target}", remedy="Keep one of them.")
    evaluated = {name: step for step in steps if (name := _evaluated_target(step, view))}
    other, again, others = study, view, dict(zip(do, steps, strict=True))
    # One value may switch on a part of the model in which the compiler folds another.
    while study.model.origin.equations_known and any(_evaluated_target(step, again) for step in others.values()):
        evaluated |= {name: step for step in others.values() if (name := _evaluated_target(step, again))}
        rest = [text for text, step in others.items() if not _evaluated_target(step, again)]
        other = _flattened_again(study, evaluated)
        again = other.view(view.kind)
        others = {text: _placed(other, text, again) for text in rest}
    if view.kind not in ("initial", "steady"):
        return Domain(steps, view, view_like(_applied(again.incidence, list(others.values())), again), tuple(evaluated))
    after = derived_anew(other.incidence, list(others.values()), view.kind)
    differing = after.equation_index.keys() ^ view.equation_index.keys()
    same_system = all(name.endswith(".binding") for name in differing) and after.index.keys() >= view.index.keys()
    reshaping = [
        str(target)
        for target, step in zip(targets, steps, strict=True)
        if not same_system or (view.kind == "steady" and is_lost(step, view, after))
    ]
    return Domain(steps, view, after, tuple(dict.fromkeys((*evaluated, *reshaping))))


def _placed(study: Study, text: str, view: View) -> Intervention:
    # The initial system has equations of its own.
    names = view if view.kind == "initial" or text.lstrip().startswith("initial(") else study.view("trajectory")
    return placed(study.memo(("do", text, names.kind), lambda: parse_intervention(text, names, study.settings)), view)


def _applied(incidence: Incidence, steps: Sequence[Intervention]) -> Incidence:
    """Only the last is kept, which an answer and its export share."""
    last: dict[object, Incidence] = incidence.memo("intervened", dict)
    if (key := tuple((step.replaces, step.variable, step.equation) for step in steps)) not in last:
        last.clear()
        last[key] = incidence_of(intervened(incidence, steps), with_time="time" in incidence.index)
    return last[key]


def view_like(incidence: Incidence, view: View) -> View:
    """A changed model in the same view as its original, with the same states known."""
    if view.kind in ("initial", "steady"):
        return (as_initial_view if view.kind == "initial" else as_steady_view)(incidence)
    if view.kind == "instant":
        return instant_view_like(incidence, view)
    return trajectory_view(incidence) if view.kind == "trajectory" else equilibrium_view(incidence, view.held)


def _evaluated_target(step: Intervention, view: View) -> str:
    name = step.replaces.removesuffix(".binding") if step.replaces else step.variable or ""
    variable = view.model.variables.get(name)
    is_target = variable and variable.evaluated and (not step.replaces or step.replaces != name)
    return name if is_target else ""


def _flattened_again(study: Study, steps: dict[str, Intervention]) -> Study:
    names = listing(steps)
    if study.request is None or study.model.origin.compiled:
        raise AnalysisError(
            f"the compiler may have put in the value of {names}, so changing it here could have no effect",
            remedy="Load the model's source instead of the saved compiler output.",
        )
    if any(step.variable != name or referenced(step.equation.rhs) for name, step in steps.items()):
        raise AnalysisError(
            f"{names} shapes the model's structure, so it can only be set to a constant",
            remedy="Give it a value.",
        )
    values = {name: expression_text(step.equation.rhs) for name, step in steps.items()}
    request = replace(study.request, settings={**study.settings, **values})
    return Study(read_model(request, study.frontend), request=request, frontend=study.frontend, hold=study.held)
