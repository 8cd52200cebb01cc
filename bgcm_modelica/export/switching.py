"""Equations that a condition switches, during a run or between two domains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.export.additions import Additions
from bgcm_modelica.export.draft import Draft
from bgcm_modelica.export.initialization import free_states
from bgcm_modelica.export.stuck import with_latches
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.intervention import Intervention, with_equations
from bgcm_modelica.model.joint import switch
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.rewriting import equation_changer, substitution
from bgcm_modelica.study.domains import Domain


def switched_at(domain: Domain, at: float) -> Draft:
    """The model that follows its own equations until the time ``at``, and the intervened ones from then on."""
    _require_switchable(domain)
    original = domain.before.model
    additions = Additions(original, domain.interventions)
    steps = [additions.with_values(step, named=True) for step in domain.interventions]
    draft = switchable(original, steps, additions)
    incidence = incidence_of(draft.model)
    clock = Variable("time", attributes={"unit": e.String("s")})
    moment = additions.parameter("do_time", clock, e.Number(at), "Time of the intervention")
    variables = {**draft.model.variables, **{s.name: s for step in steps for s in step.symbols}, moment.name: moment}
    by_name, replacements = {equation.name: equation for equation in incidence.equations}, {}
    steps, started, latches = with_latches(original, steps, e.Binary(">=", e.TIME, e.Ref(moment.name)), additions)
    variables |= {latch.name: latch for latch in latches}
    for step in steps:
        name = step.replaces or binding_name(step.variable or "")
        if name not in by_name:  # an exogenous variable, whose own value moves to a copy
            old = variables[step.freed or step.variable or ""]
            copy = replace(old, name=additions.name(f"{old.name}_before"))
            variables[copy.name], by_name[name] = copy, Equation(e.Ref(old.name), e.Ref(copy.name))
        replacements[name] = switch(by_name[name], step.equation, started)
    model = with_equations(incidence, replacements, variables)
    model = replace(model, equations=(*model.equations, *latches.values()))
    both = incidence_of(model)
    if not have_same_states(domain.before.incidence, both):
        raise _state_change(domain, "the two forms would need different equations differentiated")
    return draft.then(Draft(model, (*additions.notes, *_jumps(both, list(replacements)))))


def _require_switchable(domain: Domain) -> None:
    before, after = domain.before.incidence, domain.after.incidence
    if domain.pervasive:
        raise AnalysisError(
            f"{listing(domain.pervasive)} shapes the model's structure, so it cannot change during a run",
            remedy="Leave out --at.",
        )
    if before.offsets is None or after.offsets is None:
        raise AnalysisError(
            "the original model has no perfect matching, so it cannot run until the switch", remedy="Leave out --at."
        )
    if not have_same_states(before, after):
        old, new = free_states(before), free_states(after)
        changes = [f"{listing(lost)} would no longer be a state"] if (lost := sorted(old - new)) else []
        changes += [f"{listing(gained)} would become a state"] if (gained := sorted(new - old)) else []
        counts = f"their number would go from {before.offsets.degrees_of_freedom} to {after.offsets.degrees_of_freedom}"
        raise _state_change(domain, ", and ".join(changes) or counts)


def _state_change(domain: Domain, why: str) -> AnalysisError:
    return AnalysisError(
        f"{domain.text} cannot be switched on during a run, since that would change the set of states: {why}. "
        "Modelica tools fix the states when they compile a model",
        remedy="Leave out --at to intervene from the start, or change a flow or a parameter instead.",
    )


def have_same_states(first: Incidence, second: Incidence) -> bool:
    if first.offsets is None or second.offsets is None:
        return False
    return first.offsets.degrees_of_freedom == second.offsets.degrees_of_freedom and free_states(first) == free_states(
        second
    )


def _jumps(incidence: Incidence, switched: Sequence[str]) -> list[str]:
    assert incidence.offsets is not None
    differentiated = {incidence.equations[f].name for f in np.flatnonzero(incidence.offsets.equations)}
    names = [name for name in switched if name in differentiated]
    return [f"A tool must differentiate {listing(names)}, and misses the impulse of a jump there."] * bool(names)


def switchable(model: FlatModel, steps: Sequence[Intervention], additions: Additions) -> Draft:
    """The same model, in which each equation that a step replaces can stand in a branch of an ``if``."""
    draft = Draft(model)
    for step in steps:
        old = next((equation for equation in draft.model.equations if equation.name == step.replaces), None)
        if old is None:
            continue
        if isinstance(old.rhs, e.When | e.Assigned):
            draft = draft.then(_shadowed(draft.model, old, additions))
        old = next(equation for equation in draft.model.equations if equation.name == step.replaces)
        if old.lhs != step.equation.lhs and any(_is_discrete_valued(q, model) for q in (old, step.equation)):
            if old.rhs != step.equation.lhs:
                raise AnalysisError(
                    f"{step.text} cannot be switched: in Modelica, both forms of an equation that is not Real "
                    "must have the same variable on the left",
                    remedy="Export the intervened model alone, or replace the variable's own equation.",
                )
            turned = [replace(q, lhs=q.rhs, rhs=q.lhs) if q is old else q for q in draft.model.equations]
            draft = replace(draft, model=replace(draft.model, equations=tuple(turned)))
    return draft


def _is_discrete_valued(equation: Equation, model: FlatModel) -> bool:
    sides = (equation.lhs, equation.rhs)
    types = [model.variables[s.name].type for s in sides if isinstance(s, e.Ref) and s.name in model.variables]
    return bool(types) and "Real" not in types


def _shadowed(model: FlatModel, old: Equation, additions: Additions) -> Draft:
    """A ``when`` clause or an algorithm cannot be switched off. So it sets a shadow, which the variable follows."""
    variable = model.variables[e.referenced(old.lhs)[0]]
    shadow = replace(variable, name=additions.name(f"{variable.name}_own"), causality="")
    moved = [old]
    if isinstance(old.rhs, e.Assigned):
        algorithm = old.rhs.algorithm
        moved = [q for q in model.equations if isinstance(q.rhs, e.Assigned) and q.rhs.algorithm is algorithm]
        if len(moved) > 1 and any(variable.name in e.referenced(expr) for expr in st.evaluated_in(algorithm.body)):
            raise AnalysisError(
                f"{old.name} cannot be switched: its algorithm also computes other variables from {variable.name}",
                remedy="Export the intervened model alone, or replace an equation that reads the algorithm's result.",
            )
    shadowing = equation_changer(substitution({old.lhs: e.Ref(shadow.name)}))
    equations = []
    for equation in model.equations:
        if equation is old:
            own = replace(shadowing(old), name=f"{shadow.name}.eq", description="")
            equations += [own, replace(old, rhs=e.Ref(shadow.name), written="")]
        else:
            equations.append(shadowing(equation) if equation in moved else equation)
    follower = replace(variable, attributes=variable.attributes_without("fixed"))
    model = replace(
        model,
        variables={**model.variables, variable.name: follower, shadow.name: shadow},
        equations=tuple(equations),
        initial_equations=tuple(map(shadowing, model.initial_equations)),
    )
    return Draft(model, (f"{shadow.name} is new: the value that {old.name} gives {variable.name} when left alone.",))
