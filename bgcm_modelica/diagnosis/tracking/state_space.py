"""A test as a state-space system. All that can be solved for by hand is, so that little is left to iterate on."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import casadi as ca
import numpy as np

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.diagnosis.tracking.index_reduction import CannotRun, Square, reduced
from bgcm_modelica.diagnosis.tracking.plant import Plant


@dataclass(frozen=True, eq=False)
class StateSpace:
    """``function(x, z, known, sizes)`` gives the rates of the states x, residuals for the torn z, and the outputs.

    ``known`` holds the time, the signals, and their slopes. All lists are places in the plant's.
    """

    function: ca.Function
    rows: Indices
    states: Indices
    torn: Indices
    signals: Indices
    shapes: Indices
    outputs: Indices
    """The signals that it predicts."""
    differentiates: bool
    """Whether it needs the slope of a signal."""


def state_space(plant: Plant, square: Square) -> StateSpace:
    slopes = ca.SX.sym("slope", plant.signals.numel())
    system, outputs = reduced(plant, square, slopes), square.predicted - plant.first_sensor
    unknowns = plant.symbols[system.unknowns.tolist()]
    solved, values, torn, left = _eliminated(plant, system.residuals, unknowns, system.unknowns)
    readings = plant.signals[outputs.tolist()]
    results = [
        plant.symbols[(system.states + len(plant.variables)).tolist()],
        system.residuals[left],
        ca.substitute(plant.residuals[square.predicted.tolist()], readings, ca.SX.zeros(readings.shape)),
    ]
    formulas: dict[int, ca.SX] = {}
    for unknown, value in zip(solved, values, strict=True):
        formulas[unknowns[unknown].element_hash()] = _with_formulas(value, formulas)
    results = [_with_formulas(ca.vec(result), formulas) for result in results]
    whole = ca.vertcat(*results)
    differentiated = _read(whole, slopes)
    signals, shapes = np.union1d(_read(whole, plant.signals), differentiated), _read(whole, plant.sizes)
    arguments = [
        plant.symbols[system.states.tolist()],
        unknowns[torn],
        ca.vertcat(plant.time, ca.vec(plant.signals[signals.tolist()]), ca.vec(slopes[signals.tolist()])),
        plant.sizes[shapes.tolist()],
    ]
    function = ca.Function("test", list(map(ca.vec, arguments)), results, {"cse": True, "allow_free": True})
    if function.has_free():
        raise CannotRun("a condition reads a derivative that nothing determines")
    rows = np.union1d(square.rows, square.predicted)
    return StateSpace(
        function, rows, system.states, system.unknowns[torn], signals, shapes, outputs, len(differentiated) > 0
    )


def _with_formulas(expression: ca.SX, formulas: dict[int, ca.SX]) -> ca.SX:
    """CasADi's ``substitute_inplace`` would do this for all at once, but crashes on calls back into Python."""
    known = [symbol for symbol in ca.symvar(expression) if symbol.element_hash() in formulas]
    values = [formulas[symbol.element_hash()] for symbol in known]
    return ca.substitute(expression, ca.vertcat(*known), ca.vertcat(*values)) if known else expression


def _read(expression: ca.SX, symbols: ca.SX) -> Indices:
    return indices(np.flatnonzero(ca.which_depends(expression, symbols, 1, False)))


def _eliminated(
    plant: Plant, residuals: ca.SX, unknowns: ca.SX, places: Indices
) -> tuple[list[int], list[ca.SX], list[int], list[int]]:
    """The unknowns that have a formula, in order, and those formulas; the torn unknowns, and the rows left for them."""
    jacobian = ca.jacobian(residuals, unknowns)
    rows, columns = jacobian.sparsity().get_triplet()
    slopes = dict(zip(zip(rows, columns, strict=True), jacobian.nonzeros(), strict=True))
    graph = BipartiteGraph.from_edges(residuals.numel(), rows, columns, np.zeros(unknowns.numel(), bool))
    ordering = causal_ordering(graph)
    if not ordering.perfect:
        raise CannotRun("its equations are singular")
    # In a loop, only a coefficient that no run can make zero is divided by.
    varies = ca.which_depends(jacobian.nz[:], ca.vertcat(plant.symbols, plant.signals, plant.time), 1, True)
    fixed = {pair for pair, changes in zip(slopes, varies, strict=True) if not changes and not slopes[pair].is_zero()}
    declared = [plant.view.model.variables[plant.variables[place % len(plant.variables)]] for place in places]
    solved, values, torn, left = list[int](), list[ca.SX](), list[int](), list[int]()
    for cluster, members in zip(ordering.equations.lists(), ordering.variables.lists(), strict=True):
        waiting = {row: set(graph.variables_of(row).tolist()) & set(members) for row in cluster}
        while any(waiting.values()):
            for row, (column,) in ((row, open_) for row, open_ in waiting.items() if len(open_) == 1):
                slope, unknown = slopes[row, column], unknowns[column]
                alone = len(cluster) == 1 and not slope.is_zero() and not ca.depends_on(slope, unknown)
                if alone or (row, column) in fixed:
                    solved.append(column)
                    values.append(-ca.substitute(residuals[row], unknown, 0) / slope)
                    del waiting[row]
                    break
            else:
                uses = Counter(column for open_ in waiting.values() for column in open_)
                column = max(sorted(uses), key=lambda c: (declared[c].is_continuous, uses[c]))
                torn.append(column)
            for open_ in waiting.values():
                open_.discard(column)
        left += waiting
    return solved, values, torn, left
