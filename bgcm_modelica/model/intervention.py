"""Interventions on a flat model: replacing equations, and setting exogenous variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica.core.digraph import Digraph, indices
from bgcm_modelica.model.expressions import Assigned, Expr, Number, Ref, When, referenced
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.model.reads import Reads
from bgcm_modelica.model.statements import Algorithm


@dataclass(frozen=True, eq=False)
class Intervention:
    """One ``--do``."""

    replaces: str | None
    """The equation's name; None where an exogenous variable is set."""
    equation: Equation
    variable: str | None = None
    """The view's variable that it holds at a value; None for any other new equation."""
    symbols: tuple[Variable, ...] = ()
    """The new parameters that it reads."""
    freed: str | None = None
    """The exogenous parameter or input that becomes an unknown. What it ``replaces`` is then that one's binding."""
    from_old: Expr | None = None
    """The value as it was written, where it reads the variable's old one: ``0.5*k`` for ``k = 0.5*k``."""
    stuck: bool = False
    """Whether it is ``x = x`` from some time of a run on, which keeps the value that ``x`` has then."""

    @property
    def text(self) -> str:
        """As in the paper: ``do(f2: XD = 0.5)``."""
        name = self.freed or self.replaces
        return f"do({name + ': ' if name else ''}{equation_text(self.equation)})"

    def trimmed(self, model: FlatModel) -> str:
        """The parameter or input that it frees, if that can be a constant at rest; or empty."""
        name, sides = (self.replaces or "").removesuffix(".binding"), (self.equation.lhs, self.equation.rhs)
        is_freed = name != self.replaces and name in model.variables and not model.variables[name].is_unknown
        return name if is_freed and sides[0] != Ref(name) and all("time" not in referenced(x) for x in sides) else ""


def why_not_freed(variable: Variable) -> str:
    """Why it cannot become an unknown that holds another variable, as a clause; or empty."""
    if variable.is_unknown:
        return "an equation determines it already"
    if variable.type != "Real":
        return f"its type is {variable.type}, so it cannot vary continuously"
    return "its value is put in before the equations are solved" if variable.evaluated else ""


def intervened(incidence: Incidence, interventions: Sequence[Intervention]) -> FlatModel:
    """The model after the interventions. Names stay; the initial conditions are not yet adapted.

    An exogenous variable that is set takes the value as its binding or, if it is a state, as its start value.
    """
    model = incidence.model
    variables = dict(model.variables) | {s.name: s for step in interventions for s in step.symbols}
    replacements, time = {}, model.time
    for step in interventions:
        name, value = step.variable or "", step.equation.rhs
        if step.replaces:
            replacements[step.replaces] = step.equation
        elif name in variables and variables[name].is_unknown:
            variables[name] = replace(variables[name], attributes={**variables[name].attributes, "start": value})
        elif name in variables:
            replacements[binding_name(name)] = step.equation
        elif name == "time" and isinstance(value, Number):
            time = float(value.value)
    model = with_equations(incidence, replacements, variables)
    return replace(
        model,
        equations=_skipping(model.equations, incidence.model.equations, replacements),
        time=time,
        time_is_set=model.time_is_set or any(step.variable == "time" for step in interventions),
    )


def with_equations(
    incidence: Incidence, replacements: Mapping[str, Equation], variables: Mapping[str, Variable]
) -> FlatModel:
    """The model with equations replaced by name. ``x.binding`` may also name an exogenous variable's value.

    A parameter stays one if its new equation binds it to parameters. Otherwise it becomes a variable, and so
    does each parameter that is bound to it.
    """
    model, variables, pending = incidence.model, dict(variables), dict(replacements)
    scope = replace(model, variables=variables)
    equations = [_in_place_of(old, pending.pop(old.name)) if old.name in pending else old for old in model.equations]
    rebound = {}
    for name, new in list(pending.items()):
        target = variables.get(name.removesuffix(".binding"))
        if target and new.lhs == Ref(target.name) and _binds(target, new.rhs, scope):
            variables[target.name] = target.bound_to(pending.pop(name).rhs)
            rebound[target.name] = new

    promoted = _promoted(incidence, pending, rebound, scope)
    moved = {}
    for old in incidence.parameters.equations:
        if old.name in pending or any(name in promoted for name in Reads(scope).equation(old).ways):
            moved[old.name] = _in_place_of(old, pending.pop(old.name)) if old.name in pending else old
    for name in rebound:  # its old binding is gone, whether or not that read a promoted parameter
        moved.pop(binding_name(name), None)
    pending |= {binding_name(name): new for name, new in rebound.items() if name in promoted}
    for name, new in pending.items():
        binds = new.lhs == Ref(name.removesuffix(".binding"))
        moved[name] = replace(new, name=name, kind="binding" if binds else "equation")
    for name in promoted:
        attributes = variables[name].attributes_without("fixed")
        if isinstance(old_value := variables[name].binding, Number):
            attributes["start"] = old_value
        variables[name] = replace(
            variables[name], variability="continuous", causality="", binding=None, attributes=attributes
        )
    for old in model.equations:
        if isinstance(old.rhs, When) and isinstance(old.lhs, Ref) and old.name in replacements:
            variables[old.lhs.name] = replace(variables[old.lhs.name], variability="continuous")
    initial = tuple(equation for equation in model.initial_equations if equation.name not in moved)
    return replace(model, variables=variables, equations=(*equations, *moved.values()), initial_equations=initial)


def _in_place_of(old: Equation, new: Equation) -> Equation:
    return replace(
        old,
        lhs=new.lhs,
        rhs=new.rhs,
        written=new.written,
        replaced=True,
        kind="equation" if old.kind == "binding" else old.kind,
    )


def _binds(target: Variable, value: Expr, model: FlatModel) -> bool:
    """Whether the variable can stay a parameter or an input with this value. An input takes only constants."""
    reads = Reads(model).expression(value).ways
    if not target.is_parameter:
        return not reads
    return target.name not in reads and all(map(model.is_parameter, reads))


def _promoted(
    incidence: Incidence, pending: Mapping[str, Equation], rebound: Mapping[str, Equation], model: FlatModel
) -> list[str]:
    """The parameters and inputs that the ``pending`` equations turn into variables."""
    if not pending:
        return []
    index = {name: v for v, name in enumerate(model.variables)}
    first = len(incidence.model.equations)
    variable_of = incidence.ordering.matching.variable_of
    seeds: list[str] = []
    tails: list[int] = []
    heads: list[int] = []
    for row, old in enumerate(incidence.parameters.equations, first):
        own = incidence.variables[variable_of[row]]
        own = old.name.removesuffix(".binding") if old.name.removesuffix(".binding") in index else own
        seeds += [own] * (old.name in pending)
        if own not in rebound:
            reads = Reads(model).equation(old).ways
            tails += [index[name] for name in reads if name in index]
            heads += [index[own]] * (len(tails) - len(heads))
    for name, new in rebound.items():
        tails += [index[read] for read in Reads(model).equation(new).ways]
        heads += [index[name]] * (len(tails) - len(heads))
    seeds += [name.removesuffix(".binding") for name in pending if name.removesuffix(".binding") in index]
    reached = Digraph.from_arcs(len(index), indices(tails), indices(heads)).reach([index[name] for name in seeds])
    names = list(index)
    return [names[v] for v in np.flatnonzero(reached)]


def _skipping(
    equations: Sequence[Equation], before: Iterable[Equation], replaced: Mapping[str, Equation]
) -> tuple[Equation, ...]:
    """Tell each algorithm which of its assignments no longer count."""
    sections: dict[Algorithm, Algorithm] = {}
    for old in before:
        if old.name in replaced and isinstance(old.rhs, Assigned):
            section = sections.get(old.rhs.algorithm, old.rhs.algorithm)
            sections[old.rhs.algorithm] = replace(section, skipped=section.skipped | {old.rhs.name})
    if not sections:
        return tuple(equations)
    return tuple(
        replace(equation, rhs=Assigned(sections[equation.rhs.algorithm], equation.rhs.name))
        if isinstance(equation.rhs, Assigned) and equation.rhs.algorithm in sections
        else equation
        for equation in equations
    )
