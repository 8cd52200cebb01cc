"""The equilibrium as a model of its own, with no derivatives, events, clocks or initial conditions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.export.additions import Additions, literal
from bgcm_modelica.export.draft import Draft, replaced_equations, require_regular
from bgcm_modelica.export.dynamic import with_parameters
from bgcm_modelica.export.memories import WithMemories
from bgcm_modelica.export.variability import with_aliases_solved, with_varying_parameters
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Action, FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.intervention import with_equations
from bgcm_modelica.model.rewriting import rewritten, running_expressions, substitution
from bgcm_modelica.model.singularity import explain_singularity
from bgcm_modelica.model.views import View, derivative_name, equilibrium_view, trajectory_view
from bgcm_modelica.numerics.arithmetic import Frame, Value
from bgcm_modelica.solving.numeric.equilibrium import solve_equilibrium
from bgcm_modelica.study.domains import Domain
from bgcm_modelica.systems.initial.explicit import default_start


def static_draft(domain: Domain, *, timeless: bool) -> Draft:
    """From a domain in the equilibrium view. With ``timeless``, the user has given ``time`` a value."""
    require_regular(domain)
    draft = with_parameters(domain, domain.after.model)
    view = equilibrium_view(incidence_of(draft.model), domain.after.held)
    solution, notes = _solution(view)
    additions = Additions(draft.model)
    draft = draft.then(Draft(draft.model, notes)).then(_at_rest(view, additions, solution))
    draft = draft.then(with_varying_parameters(domain.before.model, draft.model))
    timeless |= any(step.variable == "time" for step in domain.interventions)
    draft = draft.then(_with_time(draft.model, additions, timeless))
    if not (check := trajectory_view(incidence_of(draft.model))).ordering.perfect:
        raise AnalysisError(
            f"without its events and clocks, the model has no perfect matching. {explain_singularity(check)}",
            remedy="Leave out --static.",
        )
    draft = draft.then(Draft(with_aliases_solved(draft.model, check.incidence), (), replaced_equations(domain)))
    return draft.titled(f"at equilibrium under {domain.text}" if domain.interventions else "at equilibrium")


def _solution(view: View) -> tuple[Frame, tuple[str, ...]]:
    try:
        return solve_equilibrium(view).frame, ("The start values are the solution.",)
    except AnalysisError as error:
        return {}, (f"The start values are the original's, since no solution was found: {error.message}",)


def _at_rest(view: View, additions: Additions, solution: Frame) -> Draft:
    model, parameters = view.model, view.incidence.parameters
    slopes = {name: additions.name(f"der_{name}") for name in view.held}
    resting = WithMemories(view, additions, slopes, solution)
    clocks = {name for name, variable in model.variables.items() if variable.type == "Clock"}
    equations = [
        resting.equation(equation, _discrete_loop(view, f))
        for f, equation in enumerate(view.equations[: len(model.equations)])
        if not any(isinstance(side, e.Ref) and side.name in clocks for side in (equation.lhs, equation.rhs))
    ]
    actions = [
        Action(
            e.Call(a.call.name, tuple(map(resting.expression, a.call.args))), a.guard and resting.expression(a.guard)
        )
        for a in model.actions
        if not a.initial and a.when is None and a.call.name != "terminate"
    ]
    idle = tuple(map(resting.algorithm, model.idle_algorithms))
    given = (*view.held, *parameters.free)
    variables = {
        name: _as_parameter(variable, solution.get(name) if variable.is_parameter else None, model)
        if name in given
        else _as_unknown(variable, solution.get(name), model)
        for name, variable in model.variables.items()
        if name not in clocks
    }
    for name, slope in slopes.items():
        rate = Variable(slope, description=f"Rate of change of {name}, which is held")
        variables[slope] = _as_unknown(rate, solution.get(derivative_name(name)), model)
    variables |= {memory.name: memory for memory in resting.memories.values()}
    conditions = set(parameters.conditions)
    initial = tuple(equation for equation in model.initial_equations if equation not in conditions)
    model = replace(model, variables=variables, equations=tuple(equations), initial_equations=initial)
    model = replace(model, reinits=(), actions=tuple(actions), idle_algorithms=idle)
    groups = {
        "Held, and so parameters": view.held,
        "Set by the initial conditions in the original, and here fixed at those values": parameters.free,
        "The equilibrium depends on the past, which these new parameters give": [
            memory.name for memory in resting.memories.values()
        ],
    }
    notes = tuple(f"{label}: {listing(names)}." for label, names in groups.items() if names)
    return Draft(_without_initial_equations(model), notes)


def _discrete_loop(view: View, row: int) -> list[str]:
    """The variables that are not Real and that the equation reads from its own cluster."""
    graph = view.graph
    edges = slice(graph.starts[row], graph.starts[row + 1])
    names = view.variable_names(graph.columns[edges][view.ordering.double[edges]])
    return [name for name in names if name in view.model.variables and view.model.variables[name].type != "Real"]


def _literal(number: Value, variable: Variable, model: FlatModel) -> e.Expr | None:
    return None if number is None or isinstance(number, str) else literal(number, variable, model)


def _as_parameter(variable: Variable, number: Value, model: FlatModel) -> Variable:
    attributes = variable.attributes_without("fixed", "stateSelect")
    value = _literal(number, variable, model) or default_start(variable, model)
    return replace(variable, variability="parameter", causality="", binding=value, attributes=attributes)


def _as_unknown(variable: Variable, number: Value, model: FlatModel) -> Variable:
    value = _literal(number, variable, model)
    if not variable.is_unknown:  # initial equations may have several roots too
        is_solved = variable.is_parameter and not variable.fixed
        return (
            replace(variable, attributes={**variable.attributes, "start": value}) if is_solved and value else variable
        )
    attributes = variable.attributes_without("fixed", "stateSelect")
    return replace(variable, variability="continuous", attributes=attributes | ({"start": value} if value else {}))


def _without_initial_equations(model: FlatModel) -> FlatModel:
    """Those that are left determine parameters. Each becomes a binding, or else an ordinary equation."""
    if not model.initial_equations:
        return model
    incidence = incidence_of(model)
    variables, explicit = dict(model.variables), dict(_explicit(incidence))
    for equation in model.initial_equations:
        if name := explicit.get(equation.name):
            attributes = variables[name].attributes_without("fixed")
            variables[name] = replace(variables[name], binding=equation.rhs, attributes=attributes)
    implicit = tuple(equation for equation in model.initial_equations if equation.name not in explicit)
    model = replace(model, variables=variables, initial_equations=implicit)
    return with_equations(incidence_of(model), {q.name: q for q in implicit}, variables) if implicit else model


def _explicit(incidence: Incidence) -> Iterator[tuple[str, str]]:
    """The equations of the form ``p = value`` that determine ``p`` alone, each with its ``p``."""
    ordering = incidence.ordering
    alone = np.append(ordering.equations.sizes == 1, False)[ordering.cluster_of_equation]
    for f, equation in enumerate(incidence.equations):
        name = incidence.variables[ordering.matching.variable_of[f]]
        is_solved = equation.lhs == e.Ref(name) and not isinstance(equation.rhs, e.Assigned)
        if alone[f] and is_solved and name not in e.referenced(equation.rhs):
            yield equation.name, name


def _with_time(model: FlatModel, additions: Additions, timeless: bool) -> Draft:
    if not any(e.TIME in e.walk(root) for root in running_expressions(model)):
        return Draft(model)
    if not timeless:
        note = "The model still reads time, so a run gives the equilibrium at each instant. --set time=T fixes one."
        return Draft(model, (note,))
    clock = Variable("time", attributes={"unit": e.String("s")})
    moment = additions.parameter("fixed_time", clock, e.Number(model.time), "The time at which the model is at rest")
    model = rewritten(model, substitution({e.TIME: e.Ref(moment.name)}))
    return Draft(replace(model, variables={**model.variables, moment.name: moment}))
