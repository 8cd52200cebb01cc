"""The initial system as a static model of plain equations (Modelica 3.6, 8.6).

It holds the model's equations, each also differentiated as often as the index needs, the initial equations, and
``x.start`` for each fixed start value. ``der(x)``, ``pre(x)`` and the ``fixed = false`` parameters are unknowns.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import parent
from bgcm_modelica.model.views import derivative_name
from bgcm_modelica.systems.equilibrium import Equilibrium
from bgcm_modelica.systems.initial.explicit import default_start
from bgcm_modelica.systems.initial.locator import InitialLocator
from bgcm_modelica.systems.triggers import when_targets

Branch = TypeVar("Branch")

_LARGEST_DERIVATIVE = 1_000_000


class AtStart(Equilibrium):
    """Only a ``when`` clause on ``initial()`` is active. Clocked variables show their first tick."""

    def __init__(self, incidence: Incidence, highest: Indices) -> None:
        super().__init__(incidence.model, ())
        declared = incidence.model.variables
        self.discrete = {n for n, v in declared.items() if v.is_unknown and not v.is_continuous}
        self.discrete.update(when_targets(incidence.model))
        self.added: dict[str, Variable] = {}
        """The derivatives and past values that the equations so far read."""
        self._orders = {
            derivative_name(name, order): (declared[name], order + 1)
            for name, most in zip(declared, highest.tolist(), strict=False)
            for order in range(most)
        }

    def last(self, name: str) -> e.Expr:
        if name not in self.discrete:
            return e.Ref(name)
        own = self.model.variables[name]
        attributes = {key: value for key, value in own.attributes.items() if key in ("start", "unit")}
        self.added.setdefault(f"pre({name})", Variable(f"pre({name})", own.type, attributes=attributes, line=own.line))
        return e.Ref(f"pre({name})")

    kept = last

    def _rate_of(self, name: str) -> e.Expr:
        """Zero beyond the highest derivative: that of a parameter, or of what a ``delay`` holds still."""
        if name not in self._orders:
            return e.ONE if name == "time" else e.ZERO
        own, order = self._orders[name]
        rate = derivative_name(own.name, order)
        self.added.setdefault(
            rate, Variable(rate, causality="input" if own.causality == "input" else "", line=own.line)
        )
        return e.Ref(rate)

    def _operator(self, call: e.Call) -> e.Expr | None:
        match call:
            case e.Call("initial" | "firstTick"):
                return e.TRUE
            case e.Call("sample") if r.is_sample_event(call, self.model):
                return e.FALSE
            case e.Call("pre", (e.Ref(name),)):
                return self.last(name)
            case e.Call("edge", (e.Ref(name) as now,)):
                return e.Binary("and", now, e.Not(self.last(name)))
            case e.Call("change", (e.Ref(name) as now,)):
                return e.Binary("<>", now, self.last(name))
            case e.Call("previous" | "hold", (e.Ref(name),)) if name in self.model.variables:
                own = self.model.variables[name]
                return e.Ref(name) if own.is_parameter else default_start(own, self.model)
        return super()._operator(call)

    def _firing(
        self, branches: Sequence[tuple[e.Expr, Branch]], settle: Callable[[Branch], Branch]
    ) -> list[tuple[e.Expr, Branch]]:
        active = [value for condition, value in branches if e.Call("initial") in e.walk(condition)]
        return [(e.TRUE, settle(active[0]))] if active else []


def initial_model(incidence: Incidence) -> FlatModel:
    """With the conditions that the model gives, and no others. Its equations keep their names; see ``_rates``."""
    return incidence.memo("initial model", lambda: InitialLocator(_initial_model(incidence), incidence).attached())


def _initial_model(incidence: Incidence) -> FlatModel:
    model, (times, highest) = incidence.model, _offsets(incidence)
    start, solved = AtStart(incidence, highest), _solved_parameters(incidence)
    own = [start.equation(equation) for equation in model.equations]
    equations = [*own, *(rate for f in np.flatnonzero(times[: len(own)]) for rate in _rates(start, own[f], times[f]))]
    equations += [q for q in incidence.parameters.equations if q.kind == "binding" and e.referenced(q.lhs)[0] in solved]
    equations = list(dict.fromkeys([*equations, *map(start.equation, model.initial_equations)]))
    variables = dict(model.variables)
    clocked = incidence.edges.graph.columns[incidence.edges.ways & r.PAST["previous"] != 0]
    for v, (name, variable) in enumerate(model.variables.items()):
        if variable.is_unknown and variable.fixed and v not in clocked:  # a clocked state starts before its first tick
            equations.append(start_equation(start.last(name), variable, model))
        if variable.is_unknown or name in solved:
            attributes = variable.attributes_without("fixed")
            variables[name] = replace(variable, variability="continuous", binding=None, attributes=attributes)
    return replace(
        model,
        variables=variables | start.added,
        equations=tuple(equations),
        initial_equations=(),
        reinits=(),
        actions=(),
        idle_algorithms=(),
        couplings=(),
        executable=None,
        time=model.experiment.get("StartTime", 0.0),
    )


def start_equation(left: e.Expr, variable: Variable, model: FlatModel) -> Equation:
    name = f"{variable.name}.start"
    return Equation(left, default_start(variable, model), line=variable.line, name=name, owner=parent(variable.name))


def _rates(start: AtStart, equation: Equation, times: int) -> Iterator[Equation]:
    """``der(f)``, ``der(der(f))`` and so on."""
    for _ in range(times):
        lhs, rhs = start.rate(equation.lhs), start.rate(equation.rhs)
        equation = replace(equation, lhs=lhs, rhs=rhs, name=derivative_name(equation.name), written="")
        if next(islice(e.walk(e.Sum((lhs, rhs))), _LARGEST_DERIVATIVE, None), None):
            raise AnalysisError(f"the initial system needs {equation.name}, which is too large to write out")
        yield equation


def _offsets(incidence: Incidence) -> tuple[Indices, Indices]:
    """How often each equation is differentiated, and each variable. An initial equation may ask for more."""
    graph, highest = incidence.edges.graph, incidence.highest_orders()
    for condition in incidence.parameters.conditions:
        for name, way in r.Reads(incidence.model).equation(condition).ways.items():
            if way & r.DERIVATIVES and incidence.continuous[v := incidence.index[name]]:
                highest[v] = max(highest[v], ((way | way // r.CONDITION) & r.ANY_VALUE).bit_length() - 1)
    offsets = incidence.offsets_for(highest)
    return (offsets.equations, offsets.variables) if offsets else (np.zeros(graph.n_equations, np.int32), highest)


def _solved_parameters(incidence: Incidence) -> set[str]:
    """Those with ``fixed = false``, and those that are bound to them."""
    declared = incidence.model.variables
    unfixed = [name for name, variable in declared.items() if variable.is_parameter and not variable.fixed]
    reading = incidence.readers(unfixed)
    bound = incidence.ordering.posterior_variables(reading[reading >= len(incidence.model.equations)])
    return {*unfixed, *(name for name in incidence.parameters.bound if bound[incidence.index[name]])}
