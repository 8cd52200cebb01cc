"""``--do "x = x" --at TIME``: a variable keeps the value that it has then, as a stuck actuator does.

A state stays one, and its derivative becomes zero. Any other variable follows a copy that a ``when`` clause takes.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.export.additions import Additions
from bgcm_modelica.export.initialization import free_states
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.intervention import Intervention
from bgcm_modelica.model.naming import telling_first
from bgcm_modelica.model.views import derivative_name
from bgcm_modelica.shell import shell_word
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.study import Study
from bgcm_modelica.systems.initial.explicit import default_start
from bgcm_modelica.systems.triggers import when_targets

_FORM = re.compile(r"(?:(?P<equation>.*):)?(?P<left>[^:=]+)=\s*(?:pre\s*\((?P<past>[^=]+)\)\s*|(?P<same>[^=]+))")


def domain_over_time(study: Study, do: Sequence[str], at: float | None) -> Domain:
    """In the trajectory view. A stuck variable is judged as one that is held at an unknown value."""
    texts, latched, names = list(do), set(), Additions(study.model)
    for k, text in enumerate(do):
        if not (found := _FORM.fullmatch(text)) or not (variable := _stuck_variable(study, found)):
            continue
        if at is None or at <= study.model.experiment.get("StartTime", 0.0):
            raise InputError(
                f"{text!r} keeps {variable.name} at the value that it has at some time of the run",
                remedy="Give that time with --at, after the start.",
            )
        equation = found["equation"] or (_own_equation(study, variable.name) if variable.is_unknown else "")
        if variable.name in free_states(study.incidence):
            texts[k] = f"{equation}: {derivative_name(variable.name)} = 0"
        else:
            texts[k] = f"{equation}{equation and ': '}{variable.name} = {names.name(f'stuck_{variable.name}')}"
            latched.add(k)
    domain = domain_of(study, texts, study.view("trajectory"))
    steps = (
        replace(step, equation=Equation(step.equation.lhs, step.equation.lhs), symbols=(), stuck=True)
        if k in latched
        else step
        for k, step in enumerate(domain.interventions)
    )
    return replace(domain, interventions=tuple(steps))


def _stuck_variable(study: Study, found: re.Match[str]) -> Variable | None:
    view = study.view("trajectory")
    column = view.find(found["left"])
    if column is None or column != view.find(found["past"] or found["same"]):
        return None
    variable = study.model.variables.get(view.variables[column])
    if variable is None or variable.is_parameter or variable.binding is not None:  # it is constant anyway
        return None
    jumps = not variable.is_continuous or variable.name in when_targets(study.model)
    return None if found["past"] and found["equation"] and jumps else variable  # that is legal Modelica as it stands


def _own_equation(study: Study, name: str) -> str:
    """The one from which a simulation computes the variable, or its highest derivative."""
    view, computed = study.view("instant"), name
    study.require_matching(view, f"To keep {name} at its value")
    while derivative_name(computed) in view.index:
        computed = derivative_name(computed)
    column = view.index[computed]
    rows = view.ordering.equations[view.ordering.cluster_of_variable[column]].tolist()
    names = telling_first(view.equation_names([f for f in rows if column in view.graph.variables_of(f)]))
    if len(names) > 1:
        raise InputError(
            f"{name} is solved in an algebraic loop, so the effect depends on which equation is replaced to keep it",
            remedy=f"It is in {listing(names, 20)}. Name one, as in --do {shell_word(f'{names[0]}: {name} = {name}')}.",
        )
    return names[0]


def with_latches(
    model: FlatModel, steps: Sequence[Intervention], due: e.Expr, additions: Additions
) -> tuple[list[Intervention], e.Expr, dict[Variable, Equation]]:
    """The steps with a new variable for each stuck value, the condition that switches them, and what is new."""
    latches: dict[Variable, Equation] = {}

    def latch(stem: str, like: Variable, value: e.Expr, description: str) -> e.Ref:
        attributes = {key: given for key, given in like.attributes.items() if key in ("unit", "displayUnit")}
        attributes |= {"start": default_start(Variable("", like.type), model), "fixed": e.TRUE}
        new = Variable(additions.name(stem), like.type, "discrete", attributes=attributes, description=description)
        latches[new] = Equation(e.Ref(new.name), e.When(((due, value),)), name=f"{new.name}.eq")
        return e.Ref(new.name)

    def held(step: Intervention) -> Intervention:
        own, left = model.variables[step.variable or ""], step.equation.lhs
        value = latch(f"stuck_{own.name}", own, e.Call("pre", (left,)), f"Value at which {own.name} is stuck")
        return replace(step, equation=Equation(left, value))

    changed = [held(step) if step.stuck else step for step in steps]
    if not latches:
        return changed, due, latches
    # rumoca takes a continuous variable's pre after it has switched on time. A flag switches one iteration later.
    return changed, latch("do_started", Variable("", "Boolean"), e.TRUE, "Whether the intervention has begun"), latches
