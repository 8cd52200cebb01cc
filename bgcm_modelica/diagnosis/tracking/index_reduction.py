"""From some of the plant's rows to equations that can be solved once the states are known.

Pryce's signature method says how often to differentiate each row. Mattsson and Söderlind's dummy derivatives then say
which variables stay states. The choice is made once, so a test fails where a mechanism passes through its singularity.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.offsets import sigma_offsets
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.plant import ORDERS, Plant
from bgcm_modelica.model import expressions as e

_INDEPENDENT = 1e-9


class CannotRun(Exception):
    """Says why a test cannot be run, as a clause."""


@dataclass(frozen=True, eq=False)
class Square:
    """As many rows as variables, and the sensors that are left over to be predicted."""

    rows: Indices
    variables: Indices
    predicted: Indices
    differentiations: Indices
    """For each row."""
    orders: Indices
    """For each variable, its highest derivative."""


@dataclass(frozen=True, eq=False)
class Reduced:
    """States and unknowns are places in the plant's symbols."""

    residuals: ca.SX
    states: Indices
    unknowns: Indices


def square_part(plant: Plant, rows: Indices, predicted: int | None = None) -> Square:
    """Uses every equation and input, and as few other readings as will do: those that leave the most states."""
    graph = plant.graph
    variables = np.unique(graph.columns[np.isin(graph.rows, rows)])
    inputs = plant.input_rows[np.isin(graph.columns[graph.starts[plant.input_rows]], variables)]
    usable = np.union1d(rows[rows != predicted], inputs)
    edges = np.isin(graph.rows, usable) & plant.solvable
    row, column = np.searchsorted(usable, graph.rows[edges]), np.searchsorted(variables, graph.columns[edges])
    worth = ((usable < plant.first_sensor) | np.isin(usable, inputs)) * float(ORDERS * len(variables))
    costs = worth.max(initial=0) + ORDERS - worth[row] - plant.orders[edges]
    try:
        places = (indices(column), indices(row))
        _, chosen = min_weight_full_bipartite_matching(csr_array((costs, places), (len(variables), len(usable))))
    except ValueError:
        chosen = indices([])
    if len(chosen) < len(variables):
        raise CannotRun("a variable is read only in a condition")
    square = np.sort(usable[chosen])
    edges = np.isin(graph.rows, square)
    row, column = np.searchsorted(square, graph.rows[edges]), np.searchsorted(variables, graph.columns[edges])
    ordering = causal_ordering(BipartiteGraph.from_edges(len(square), row, column, np.zeros(len(square), bool)))
    offsets = sigma_offsets(ordering, plant.orders[edges], plant.solvable[edges], plant.solvable[edges])
    if offsets.variables.max() >= ORDERS - 1:
        raise CannotRun("its index is too high")
    spare = np.setdiff1d(rows, square)
    return Square(square, variables, spare[spare >= plant.first_sensor], offsets.equations, offsets.variables)


def reduced(plant: Plant, square: Square, slopes: ca.SX) -> Reduced:
    """``slopes`` stand for the signals' derivatives."""
    count, times = len(plant.variables), square.differentiations
    if times[square.rows >= plant.first_sensor].max(initial=0) > 1:
        raise CannotRun("it would differentiate a measured signal twice")
    moving = ca.vertcat(plant.symbols[:-count], plant.signals, plant.time)
    rates = ca.vertcat(plant.symbols[count:], slopes, 1)
    levels, highest = [plant.residuals[square.rows.tolist()]], plant.residuals[square.rows.tolist()]
    for level in range(1, times.max() + 1):
        again = np.flatnonzero(times >= level).tolist()
        levels.append(ca.jtimes(highest[again], moving, rates))
        highest[again] = levels[-1]
    kept = square.orders.copy()
    if times.any():
        kept -= _dummies(plant, square, highest, slopes)
    places = [
        (k * count + j, k < n)
        for j, n, top in zip(square.variables, kept, square.orders, strict=True)
        for k in range(top + 1)
    ]
    return Reduced(
        ca.vertcat(*levels),
        indices([place for place, is_state in places if is_state]),
        indices([place for place, is_state in places if not is_state]),
    )


def _dummies(plant: Plant, square: Square, highest: ca.SX, slopes: ca.SX) -> Indices:
    """For each variable, how many of its derivatives the differentiated rows determine."""
    constrained = np.flatnonzero(square.differentiations)
    tops = plant.symbols[(square.orders * len(plant.variables) + square.variables).tolist()]
    arguments = [plant.symbols, plant.signals, slopes, plant.time, plant.sizes]
    slope = ca.Function("slope", arguments, [ca.jacobian(highest[constrained.tolist()], tops)])
    # Near the start, but off it, since a plant at rest is often at a singular point.
    point, random = np.zeros(plant.symbols.numel()), np.random.default_rng(0)
    point[: len(plant.variables)] = [plant.guess(name) for name in plant.variables]
    point += 1e-3 * (np.abs(point) + 1) * random.uniform(0.5, 1, len(point))
    matrix = np.nan_to_num(np.array(slope(point, 1, 0, 0, 0)), nan=1, posinf=1, neginf=-1)
    wanted = [_wish_to_be_a_state(plant, plant.variables[j]) for j in square.variables]
    candidates, dummies = np.argsort(wanted, kind="stable"), np.zeros(len(wanted), np.int32)
    for level in range(1, square.differentiations.max() + 1):
        part = matrix[square.differentiations[constrained] >= level]
        candidates = candidates[_first_independent(part[:, candidates])]
        if len(candidates) < len(part):
            raise CannotRun("its constraints are singular at the start")
        dummies[candidates] += 1
    return dummies


def _wish_to_be_a_state(plant: Plant, name: str) -> int:
    variable = plant.view.model.variables[name]
    choice = variable.attributes.get("stateSelect")
    is_state = plant.view.incidence.states[plant.view.index[name]]
    preference = choice.index if isinstance(choice, e.EnumLiteral) else 3
    return int(8 * preference + 4 * (name in plant.measured) + 2 * variable.fixed + is_state)


def _first_independent(matrix: Floats) -> list[int]:
    """The columns that are independent of those before them, by Gauss's elimination."""
    matrix, chosen = matrix.copy(), []
    sizes, free = np.abs(matrix), np.ones(len(matrix), bool)
    for column in np.flatnonzero(matrix.any(axis=0)):
        # Beside each entry goes the size of what was summed for it, which tells rounding from a small number.
        rows = np.flatnonzero(free & (np.abs(matrix[:, column]) > _INDEPENDENT * sizes[:, column]))
        if len(rows):
            pivot = rows[np.argmax(np.abs(matrix[rows, column]) / sizes[rows].max(axis=1))]
            factors, others = matrix[rows[rows != pivot], column] / matrix[pivot, column], rows[rows != pivot]
            matrix[others] -= np.outer(factors, matrix[pivot])
            sizes[others] += np.outer(np.abs(factors), sizes[pivot])
            free[pivot] = False
            chosen.append(int(column))
    return chosen
