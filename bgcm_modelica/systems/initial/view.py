"""The initial view: the initial system, completed from start values as a compiler completes it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from bgcm_modelica.assumptions import Caution
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.errors import listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.views import View, derivative_name
from bgcm_modelica.systems.initial.equations import initial_model, start_equation
from bgcm_modelica.systems.initial.locator import InitialLocator


def initial_view(incidence: Incidence) -> View:
    """Of the model with this incidence. The view's own model is the initial system."""
    return incidence.memo("initial view", lambda: as_initial_view(_completed(incidence)))


def as_initial_view(system: Incidence) -> View:
    return View("initial", system, system.equations, system.variables, system.edges)


def _completed(original: Incidence) -> Incidence:
    model, with_time = initial_model(original), "time" in original.index
    system = incidence_of(model, with_time=with_time)
    if not (missing := missing_conditions(original, system)):
        return system
    added = [start_equation(e.Ref(name), model.variables[name], model) for name in missing]
    note = f"No initial condition fixes {listing(missing, 5)}, so the start value is taken, as a compiler would."
    model = replace(model, equations=(*model.equations, *added), assumptions=(*model.assumptions, Caution(note)))
    return incidence_of(InitialLocator(model, original).attached(), with_time=with_time)


def missing_conditions(original: Incidence, system: Incidence) -> list[str]:
    """The fewest states, past values and free parameters whose start values complete the initial ``system``."""
    graph = system.edges.graph.only_edges(system.edges.ways & r.ANY_VALUE != 0)
    part = causal_ordering(graph).underdetermined
    if not len(part.variables):
        return []
    names = [system.variables[v] for v in part.variables.tolist()]
    # Whatever is dearest to solve for is left over, and takes its start value.
    prices = np.array([_price(name, original, system) for name in names], dtype=float)
    matrix = graph.matrix()[part.equations][:, part.variables]
    matrix.data = prices[matrix.indices]
    prices[min_weight_full_bipartite_matching(matrix)[1]] = 0
    return [name for name, price in zip(names, prices.tolist(), strict=True) if price > 1]


def _price(name: str, original: Incidence, system: Incidence) -> int:
    """1 for what no compiler would fix."""
    variable, declared = system.model.variables.get(name), original.model.variables.get(name)
    is_state = derivative_name(name) in system.index
    if variable is None or not (is_state or name.startswith("pre(") or (declared and declared.is_parameter)):
        return 1
    selection = variable.attributes.get("stateSelect")
    wish = selection.index if isinstance(selection, e.EnumLiteral) else 3
    is_own_state = declared is not None and original.states[original.index[name]]
    return 100 + 8 * (wish * is_state) + 4 * is_own_state + 2 * ("start" in variable.attributes)
