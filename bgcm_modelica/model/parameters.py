"""Which parameters are endogenous: those bound to other parameters, by a binding or by initial equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.model.expressions import Boolean, Expr, Number, Ref
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.naming import binding_name, parent
from bgcm_modelica.model.reads import Reads


@dataclass(frozen=True, eq=False)
class Parameters:
    equations: tuple[Equation, ...]
    """One for each bound parameter."""
    bound: frozenset[str]
    free: tuple[str, ...]
    """The other ``fixed = false`` parameters: exogenous for matching, but set by the initial conditions."""
    conditions: tuple[Equation, ...]
    """The initial equations that bind no parameter."""


def classify_parameters(model: FlatModel) -> Parameters:
    equations, bound, unfixed = [], set(), []
    for name, variable in model.variables.items():
        if variable.variability != "parameter":
            continue
        if not variable.fixed:
            unfixed.append(name)
        elif (value := variable.value) and _reads_something(value, model):
            bound.add(name)
            equations.append(Equation(Ref(name), value, "", variable.line, "binding", binding_name(name), parent(name)))
    solving, solved = _initial_bindings(model, unfixed, equations)
    return Parameters(
        (*equations, *(equation for equation in model.initial_equations if equation in solving)),
        frozenset(bound | solved),
        tuple(name for name in unfixed if name not in solved),
        tuple(equation for equation in model.initial_equations if equation not in solving),
    )


def _reads_something(value: Expr, model: FlatModel) -> bool:
    if type(value) is Number or type(value) is Boolean:
        return False
    return type(value) is Ref or bool(Reads(model).expression(value).ways.keys() - {"time"})


def _initial_bindings(model: FlatModel, unfixed: list[str], bindings: list[Equation]) -> tuple[set[Equation], set[str]]:
    """The initial equations over parameters alone that determine some of ``unfixed``, and those parameters."""
    if not unfixed:
        return set(), set()
    parameters = {name for name, variable in model.variables.items() if variable.is_parameter}
    candidates = [eq for eq in model.initial_equations if Reads(model).equation(eq).ways.keys() <= parameters]
    unknowns = [*unfixed, *(eq.lhs.name for eq in bindings if isinstance(eq.lhs, Ref))]
    index = {name: i for i, name in enumerate(unknowns)}
    rows = [[index[n] for n in Reads(model).equation(eq).ways if n in index] for eq in (*candidates, *bindings)]
    ordering = causal_ordering(BipartiteGraph.from_rows(rows, np.zeros(len(unknowns), dtype=bool)))
    # A cluster that reads the over-determined part is left to the initial conditions, like that part.
    clusters, variable_of = ordering.cluster_of_equation, ordering.matching.variable_of
    sound = (clusters >= 0) & ~ordering.upstream.reversed.reach(ordering.overdetermined.equations)
    solving = {equation for f, equation in enumerate(candidates) if sound[f]}
    return solving, {unknowns[v] for v in variable_of[sound] if v < len(unfixed)}
