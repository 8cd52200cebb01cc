"""The structure of the system that a tool solves at the start of a run.

Its equations are the model's, each differentiated as often as the Σ-method says. Its unknowns are each
variable's derivatives up to the highest, ``pre`` of each discrete variable, and the free parameters. An initial
condition fits if the matching can be extended to it. The sets that fit form a matroid, so offering conditions
one by one keeps as many as possible, and of those the ones offered first.

Unlike ``equations``, this writes no derivative out, so an export works even where those are too large.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from bgcm_modelica.core.matching import maximum_matching
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.systems.triggers import when_targets

_PRE = -1
_LOWER_ORDERS = 2
"""How many orders below its highest a differentiated nonlinear term counts for. All would cost their square."""

Unknown = tuple[str, int]
"""A variable, and the order of its derivative or ``_PRE``."""
Fit = Literal["fits", "redundant", "displaced"]
"""A condition that does not fit is ``displaced`` if that involves a new equation, and else was ``redundant`` before."""


class InitialSystem:
    """``earlier`` says how often each equation that has not changed was differentiated in the original model.

    Each ``pinned`` parameter counts as an unknown that a new equation determines.
    """

    def __init__(
        self,
        incidence: Incidence,
        earlier: Mapping[str, int],
        pinned: Sequence[str] = (),
        *,
        free_parameters: bool = True,
    ) -> None:
        self._model = model = incidence.model
        self._known = {incidence.variables[v] for v in np.flatnonzero(incidence.edges.graph.exogenous)}
        self._known -= {*pinned, *(incidence.parameters.free if free_parameters else ())}
        self._known.add("time")
        self._discrete = {n for n, v in model.variables.items() if v.is_unknown and not v.is_continuous}
        self._discrete.update(when_targets(model))
        self._continuous = {n for n, v in model.variables.items() if v.is_continuous} - self._discrete
        self._columns: dict[Unknown, int] = {}
        self._rows: list[list[int]] = []
        self._is_new: list[bool] = []
        self._row_of: dict[int, int] = {}
        self._settled: dict[int, bool] = {}
        """The columns that no path can free any more, and whether a new equation has a part in that."""
        for name in pinned:
            self._add(self._row([(name, 0)]), is_new=True)
        self._add_equations(incidence, earlier)

    def _add_equations(self, incidence: Incidence, earlier: Mapping[str, int]) -> None:
        """Each is matched as in the Σ-method where that can be, which leaves the states free for the conditions."""
        assert incidence.offsets is not None
        graph, offsets, all_ways = incidence.edges.graph, incidence.offsets, incidence.edges.ways.tolist()
        names, starts = [incidence.variables[v] for v in graph.columns.tolist()], graph.starts.tolist()
        leading = offsets.variables[graph.columns] - offsets.equations[graph.rows] == incidence.orders
        leading = (leading | ~incidence.continuous[graph.columns]) & (incidence.edges.ways & r.ANY_VALUE != 0)
        own = maximum_matching(graph.only_edges(leading)).variable_of.tolist()
        highest, further = offsets.variables.tolist(), _further_differentiations(incidence)
        unmatched = []
        for f, (equation, times) in enumerate(zip(incidence.equations, offsets.equations.tolist(), strict=True)):
            ways = dict(zip(names[starts[f] : starts[f + 1]], all_ways[starts[f] : starts[f + 1]], strict=True))
            name = incidence.variables[own[f]]
            is_smooth, before = name in self._continuous, earlier.get(equation.name, -1)
            last = times + further[f] * is_smooth
            is_linear = last > 0 and all(_degree(side, self._model) <= 1 for side in (equation.lhs, equation.rhs))
            for k in range(last + 1):
                row = self._row(self._unknowns(equation, ways, k, is_linear))
                column = self._columns.get((name, highest[own[f]] - times + k if is_smooth else 0), -1)
                is_new = before < 0 or k > before + further[f]
                if own[f] >= 0 and column in row and column not in self._row_of:
                    self._row_of[column] = len(self._rows)
                    self._rows.append(row)
                    self._is_new.append(is_new)
                else:
                    unmatched.append((row, is_new))
        for row, is_new in unmatched:
            self._add(row, is_new=is_new)

    def fix(self, name: str) -> Fit:
        """Take in ``fixed = true`` on a variable, if it fits."""
        return self._add(self._row([(name, _PRE if name in self._discrete else 0)]))

    def offer(self, equation: Equation) -> Fit:
        """Take in an initial equation, if it fits."""
        return self._add(self._row(self._unknowns(equation, r.Reads(self._model).equation(equation).ways)))

    def _row(self, unknowns: Iterable[Unknown]) -> list[int]:
        columns = self._columns
        return [columns.setdefault(unknown, len(columns)) for unknown in unknowns if unknown[0] not in self._known]

    def _unknowns(
        self, equation: Equation, ways: Mapping[str, int], times: int = 0, is_linear: bool = True
    ) -> Iterator[Unknown]:
        """What the equation can be solved for, once it is differentiated so many times."""
        if isinstance(equation.rhs, e.When) and isinstance(equation.lhs, e.Ref):
            yield equation.lhs.name, 0
            if e.Call("initial") not in (node for c, _ in equation.rhs.branches for node in e.walk(c)):
                yield equation.lhs.name, _PRE  # an inactive clause stands for v = pre(v)
            return
        lower = 0 if is_linear else min(times, _LOWER_ORDERS)
        for name, way in ways.items():
            if way & r.PAST["pre"] and name in self._discrete:
                yield name, _PRE
            elif way & (r.PAST["pre"] | r.PAST["delay"]):  # at the start, these are the value itself
                way |= r.VALUE
            if name in self._continuous:
                orders = [order for order in range((way & r.ANY_VALUE).bit_length()) if way & r.VALUE << order]
                yield from ((name, order + times - k) for order in orders for k in range(lower + 1))
            elif way & r.VALUE:
                yield name, 0

    def _add(self, row: list[int], *, is_new: bool = False) -> Fit:
        """Search for an augmenting path, breadth first."""
        came_from: dict[int, tuple[int, int]] = {}  # a column: the row that reached it, and that row's own column
        pending, is_displaced = [(len(self._rows), -1)], False
        self._rows.append(row)
        self._is_new.append(is_new)
        for current, own in pending:
            is_displaced |= self._is_new[current]
            for column in self._rows[current]:
                if column in self._settled:
                    is_displaced |= self._settled[column]
                elif column not in came_from:
                    came_from[column] = (current, own)
                    if column not in self._row_of:
                        while column >= 0:
                            self._row_of[column], column = came_from[column]
                        return "fits"
                    pending.append((self._row_of[column], column))
        self._settled |= dict.fromkeys(came_from, is_displaced)
        return "displaced" if is_displaced else "redundant"


def _further_differentiations(incidence: Incidence) -> list[int]:
    """For each equation. An initial equation may read a derivative that the model itself does not need."""
    assert incidence.offsets is not None
    columns, most = [], 0
    for condition in incidence.parameters.conditions:
        for name, way in r.Reads(incidence.model).equation(condition).ways.items():
            if way & r.DERIVATIVES and name in incidence.index:
                order, column = (way & r.ANY_VALUE).bit_length() - 1, incidence.index[name]
                if (missing := order - int(incidence.offsets.variables[column])) > 0:
                    columns.append(column)
                    most = max(most, missing)
    return [most * needed for needed in incidence.ordering.anterior_equations(columns).tolist()]


def _degree(expr: e.Expr, model: FlatModel) -> int:
    """0 for a constant, 1 for a linear expression with constant coefficients, and more for any other."""
    if isinstance(expr, e.Ref):
        return int(not model.is_parameter(expr.name))
    degrees = [_degree(child, model) for child in e.children(expr)]
    match expr:
        case e.Sum() | e.Negate() | e.Call("der"):
            return max(degrees)
        case e.Binary("*"):
            return sum(degrees)
        case e.Binary("/"):
            return degrees[0] + 2 * degrees[1]
    return 2 * max(degrees, default=0)
