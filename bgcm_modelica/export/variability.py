"""Modelica's rules on variability, which an intervention can break far from the equation that it replaces.

A parameter that now varies can no longer give a start value or a sampling interval. A Real that no ``when``
clause assigns any more is continuous, so it has no ``pre``.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.export.draft import Draft
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import RATE_CHANGES
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.reads import Reads, is_sample_event
from bgcm_modelica.model.rewriting import rewritten, running_expressions, substitution
from bgcm_modelica.systems.initial.explicit import default_start
from bgcm_modelica.systems.triggers import when_targets


def with_legal_variability(before: FlatModel, after: FlatModel) -> Draft:
    draft = with_varying_parameters(before, after)
    return draft.then(_former_when_targets(before, draft.model))


def with_aliases_solved(model: FlatModel, incidence: Incidence) -> FlatModel:
    """The model, where ``a = b`` between variables that are not Real has on its left the one that it determines.

    Flattening leaves connections in either order, and rumoca reads such an equation as an assignment. What a
    person typed stays as it is. The ``incidence`` is that of a model with the same equations.
    """
    determined = incidence.ordering.matching.variable_of.tolist()
    if model.origin.text:
        return model
    equations = list(model.equations)
    for f, equation in enumerate(equations):
        if isinstance(equation.lhs, e.Ref) and isinstance(equation.rhs, e.Ref) and equation.kind != "binding":
            name = equation.rhs.name
            if determined[f] == incidence.index[name] and model.variables[name].type != "Real":
                equations[f] = replace(equation, lhs=equation.rhs, rhs=equation.lhs)
    return replace(model, equations=tuple(equations))


def with_varying_parameters(before: FlatModel, after: FlatModel) -> Draft:
    varying = dict.fromkeys(
        name
        for name, old in before.variables.items()
        if old.is_parameter and name in after.variables and not after.variables[name].is_parameter
    )
    if not varying:
        return Draft(after)
    _require_parameters(after, varying)

    def earlier(expr: e.Expr) -> e.Expr:
        if isinstance(expr, e.Ref) and expr.name in varying:
            old = before.variables[expr.name]
            return earlier(old.binding or default_start(old, before))
        return e.map_children(expr, earlier)

    variables, initial, frozen = dict(after.variables), list(after.initial_equations), []
    discrete = set(when_targets(after))
    for name, variable in after.variables.items():
        stale = [key for key, value in variable.attributes.items() if any(n in varying for n in e.referenced(value))]
        if not stale:
            continue
        attributes = {**variable.attributes, **{key: earlier(variable.attributes[key]) for key in stale}}
        if "start" in stale and variable.fixed and variable.is_unknown:
            is_continuous = variable.is_continuous and name not in discrete
            left = e.Ref(name) if is_continuous else e.Call("pre", (e.Ref(name),))
            initial.append(Equation(left, variable.attributes["start"], name=f"{name}.start"))
            attributes["fixed"] = e.FALSE
        frozen += [name] * (stale != ["start"])
        variables[name] = replace(variable, attributes=attributes)
    notes = [f"No longer parameters, since equations determine them now: {listing(varying)}."]
    if frozen:
        notes.append(f"The bounds and other attributes of {listing(frozen)} use their former values.")
    return Draft(replace(after, variables=variables, initial_equations=tuple(initial)), tuple(notes))


def _require_parameters(model: FlatModel, varying: Collection[str]) -> None:
    for name in varying:
        if model.variables[name].type in model.definitions.external_classes:
            raise _must_stay(f"the external object {name}", "its constructor's arguments")
    for root in running_expressions(model):
        for call in (node for node in e.walk(root) if isinstance(node, e.Call)):
            names = [n for arg in _parameter_arguments(call, model) for n in e.referenced(arg) if n in varying]
            if names:
                raise _must_stay(f"{call.name}()", names[0])


def _must_stay(user: str, what: str) -> AnalysisError:
    return AnalysisError(
        f"Modelica needs {what} to stay constant for {user}, but the intervention would change that during the run",
        remedy="Set the parameter to a constant for the whole run.",
    )


def _parameter_arguments(call: e.Call, model: FlatModel) -> tuple[e.Expr, ...]:
    if call.name == "delay":
        return call.args[-1:]
    if call.name == "sample":
        return call.args if is_sample_event(call, model) else ()
    return call.args[1:] if call.name in RATE_CHANGES else ()


def _former_when_targets(before: FlatModel, after: FlatModel) -> Draft:
    still = set(when_targets(after))
    names = [n for n in when_targets(before) if n not in still and n in after.variables]
    names = [name for name in names if after.variables[name].type == "Real"]
    if not names:
        return Draft(after)
    variables = {**after.variables, **{n: replace(after.variables[n], variability="continuous") for n in names}}
    after = replace(after, variables=variables)
    used = {call for root in running_expressions(after) for call in _past_outside_when(root)}
    changes: dict[e.Expr, e.Expr] = {}
    for name in names:
        calls: dict[e.Expr, e.Expr] = {
            e.Call("pre", (e.Ref(name),)): e.Ref(name),
            e.Call("change", (e.Ref(name),)): e.FALSE,
        }
        if used.isdisjoint(calls):
            continue
        if not _is_constant(name, after):
            raise AnalysisError(
                f"{name} would be continuous, but the model reads pre({name}) or change({name}) outside a when "
                "clause, which Modelica allows only for a discrete variable",
                remedy=f"Hold {name} at a constant for the whole run, or replace another equation.",
            )
        changes |= calls
    if not changes:
        return Draft(after)
    held = listing(dict.fromkeys(e.referenced(call)[0] for call in changes))
    return Draft(rewritten(after, substitution(changes)), (f"Constant now, and so its own past value: {held}.",))


def _past_outside_when(root: e.Expr) -> Iterator[e.Call]:
    for part in [condition for condition, _ in root.branches] if isinstance(root, e.When) else [root]:
        yield from (node for node in e.walk(part) if isinstance(node, e.Call) and node.name in ("pre", "change"))


def _is_constant(name: str, model: FlatModel) -> bool:
    values = [equation.rhs for equation in model.equations if equation.lhs == e.Ref(name)]
    reads = (Reads(model).expression(value).ways for value in values)
    return any(all(map(model.is_parameter, ways)) for ways in reads)
