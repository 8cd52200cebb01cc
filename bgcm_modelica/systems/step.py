"""One step of the implicit Euler method, as a model without derivatives. Time stands still; events are as at rest."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import multiply, subtract
from bgcm_modelica.model.flat import Equation, Variable
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.rewriting import equation_changer
from bgcm_modelica.model.views import View, ViewKind, derivative_name, equilibrium_view
from bgcm_modelica.systems.dae import Dae

STEP = "step()"
"""The input that gives the step's length. No variable has this name."""


def before_step(name: str) -> str:
    """The input that gives a state's value at the step's beginning. By default, that is its start value."""
    return f"before({name})"


def step_view(view: View) -> tuple[View, list[str]]:
    """With the states, among them the derivatives that are differentiated again. A held one stays where it is."""
    return view.memo("step view", lambda: _step_view(view.incidence, view.kind, view.held))


def _step_view(incidence: Incidence, kind: ViewKind, held: Collection[str]) -> tuple[View, list[str]]:
    model, graph = incidence.model, incidence.edges.graph
    highest = incidence.highest_orders()
    own = {n: int(highest[incidence.index[n]]) for n, v in model.variables.items() if v.is_unknown}
    states = [derivative_name(name, order) for name, most in own.items() for order in range(most)]
    plain, equations = equation_changer(Dae(model, frozenset(states)).expression), list(model.equations)
    for f in np.unique(graph.rows[incidence.orders > 0]).tolist():
        equations[f] = plain(equations[f])
    variables = {**model.variables, STEP: Variable(STEP, causality="input")}
    for name in states:
        rate, past = derivative_name(name), before_step(name)
        start = {key: value for key, value in variables[name].attributes.items() if key == "start"}
        variables |= {rate: Variable(rate), past: Variable(past, causality="input", attributes=start)}
        change = e.ZERO if name in held else multiply(e.Ref(STEP), e.Ref(rate))
        equations.append(Equation(subtract(e.Ref(name), e.Ref(past)), change, name=past))
    model = replace(model, variables=variables, equations=tuple(equations), actions=(), reinits=())
    return replace(equilibrium_view(incidence_of(model, with_time="time" in incidence.index)), kind=kind), states
