"""The joint model of two domains: one system in which an exogenous indicator chooses between them."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, replace

from bgcm_modelica.model.algebra import subtract
from bgcm_modelica.model.expressions import FALSE, ZERO, Expr, If, Ref
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.intervention import with_equations
from bgcm_modelica.model.naming import binding_name


@dataclass(frozen=True, eq=False)
class Joint:
    model: FlatModel
    indicator: str
    """A Boolean parameter: false in the first domain, true in the second."""


def joint_model(original: Incidence, first: Incidence, second: Incidence) -> Joint:
    """Join two intervened forms of one model.

    An exogenous variable that differs gets an equation, which chooses between the value that was set and a
    new exogenous variable, ``U_x``, for the value that it has otherwise.
    """
    variables = {**second.model.variables, **first.model.variables, **original.model.variables}
    indicator = fresh_name("R", variables)
    description = "Domain indicator: false in the first domain, true in the second"
    variables[indicator] = Variable(indicator, "Boolean", "parameter", binding=FALSE, description=description)
    before = {equation.name: equation for equation in original.equations}
    sides = [{eq.name: eq for eq in domain.equations} for domain in (first, second)]
    for name, variable in original.model.variables.items():
        after = [domain.model.variables[name] for domain in (first, second)]
        if variable.is_unknown or (after[0] is variable and after[1] is variable):
            continue
        for side, changed in zip(sides, after, strict=True):
            if changed.is_unknown or (name in original.parameters.bound and changed is variable):
                continue
            value = changed.binding
            if changed is variable or value is None:
                value = Ref(fresh_name(f"U_{name}", variables))
                variables[value.name] = replace(variable, name=value.name, evaluated=False)
            side[binding_name(name)] = Equation(Ref(name), value)
    replacements = {}
    # An initial equation that binds a parameter in one domain only stays an initial condition.
    for name in filter(sides[1].__contains__, sides[0]):
        a, b = sides[0][name], sides[1][name]
        if not _same(a, b):
            replacements[name] = switch(a, b, Ref(indicator))
        elif name not in before or not _same(a, before[name]):
            replacements[name] = a
    return Joint(with_equations(original, replacements, variables), indicator)


def switch(before: Equation, after: Equation, condition: Expr) -> Equation:
    """One equation that is ``after`` while the condition holds, and ``before`` otherwise."""
    if before.lhs == after.lhs:
        return replace(before, rhs=If(((condition, after.rhs),), before.rhs), written="")
    residuals = [subtract(equation.lhs, equation.rhs) for equation in (after, before)]
    return replace(before, lhs=ZERO, rhs=If(((condition, residuals[0]),), residuals[1]), written="")


def fresh_name(stem: str, taken: Container[str]) -> str:
    name, number = stem, 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    return name


def _same(a: Equation, b: Equation) -> bool:
    return a is b or (a.lhs == b.lhs and a.rhs == b.rhs)
