"""The structure of the system that a tool solves at the start of a run.

Its equations are the model's, each differentiated as often as the Σ-method says. Its unknowns are each
variable's derivatives up to the highest, ``pre`` of each discrete variable, and the free parameters. An initial
condition fits if the matching can be extended to it. The sets that fit form a matroid, so offering conditions
one by one keeps as many as possible, and of those the ones offered first.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import maximum_matching
from bgcm_modelica.export.variability import when_targets
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import binding_name

_PRE = -1
Unknown = tuple[str, int]
"""A variable, and the order of its derivative or ``_PRE``."""


class InitialSystem:
    """Each ``pinned`` parameter counts as an unknown that its binding determines, so that conflicts can name that."""

    def __init__(self, incidence: Incidence, pinned: Sequence[str] = (), *, free_parameters: bool = True) -> None:
        assert incidence.offsets is not None
        self._model = model = incidence.model
        self._known = {incidence.variables[v] for v in np.flatnonzero(incidence.edges.graph.exogenous)}
        self._known -= {*pinned, *(incidence.parameters.free if free_parameters else ())}
        self._known.add("time")
        self._discrete = {n for n, v in model.variables.items() if v.is_unknown and not v.is_continuous}
        self._discrete.update(when_targets(model))
        self._columns: dict[Unknown, int] = {}
        self._rows: list[list[int]] = []
        self._origins: list[tuple[str, int]] = []
        graph, all_ways = incidence.edges.graph, incidence.edges.ways.tolist()
        names, starts = [incidence.variables[v] for v in graph.columns.tolist()], graph.starts.tolist()
        for f, (equation, times) in enumerate(
            zip(incidence.equations, incidence.offsets.equations.tolist(), strict=True)
        ):
            ways = dict(zip(names[starts[f] : starts[f + 1]], all_ways[starts[f] : starts[f + 1]], strict=True))
            for k in range(times + 1):
                self._rows.append(self._row(self._unknowns(equation, ways, k)))
                self._origins.append((equation.name, k))
        self._rows += [self._row([(name, 0)]) for name in pinned]
        self._origins += [(binding_name(name), 0) for name in pinned]
        square = BipartiteGraph.from_rows(self._rows, np.zeros(len(self._columns), dtype=bool))
        matched = maximum_matching(square).variable_of.tolist()
        self._row_of = {column: row for row, column in enumerate(matched) if column >= 0}

    def fix(self, name: str) -> list[tuple[str, int]] | None:
        """Offer ``fixed = true`` on a variable. See ``offer``."""
        return self._add(self._row([(name, _PRE if name in self._discrete else 0)]))

    def offer(self, equation: Equation) -> list[tuple[str, int]] | None:
        """Take in an initial equation if it fits, and give None.

        Otherwise give the model's equations that it conflicts with, and how often each is differentiated there.
        """
        return self._add(self._row(self._unknowns(equation, r.Reads(self._model).equation(equation).ways, 0)))

    def _row(self, unknowns: Iterable[Unknown]) -> list[int]:
        columns = self._columns
        return [columns.setdefault(unknown, len(columns)) for unknown in unknowns if unknown[0] not in self._known]

    def _unknowns(self, equation: Equation, ways: Mapping[str, int], times: int) -> Iterator[Unknown]:
        """What the equation can be solved for, once it is differentiated so many times."""
        if isinstance(equation.rhs, e.When) and isinstance(equation.lhs, e.Ref):
            yield equation.lhs.name, 0
            if e.Call("initial") not in (node for c, _ in equation.rhs.branches for node in e.walk(c)):
                yield equation.lhs.name, _PRE  # an inactive clause stands for v = pre(v)
            return
        is_linear = times and all(_degree(side, self._model) <= 1 for side in (equation.lhs, equation.rhs))
        for name, way in ways.items():
            if way & r.PAST["pre"] and name in self._discrete:
                yield name, _PRE
            elif way & (r.PAST["pre"] | r.PAST["delay"]):  # at the start, these are the value itself
                way |= r.VALUE
            for order in range((way & r.ANY_VALUE).bit_length()):
                if way & r.VALUE << order:
                    highest = order + times * (name not in self._discrete)
                    yield from ((name, k) for k in range(highest if is_linear else order, highest + 1))

    def _add(self, row: list[int]) -> list[tuple[str, int]] | None:
        """Search for an augmenting path, breadth first."""
        new = len(self._rows)
        self._rows.append(row)
        came_from: dict[int, tuple[int, int]] = {}  # a column: the row that reached it, and that row's own column
        pending = [(new, -1)]
        for current, own in pending:
            for column in self._rows[current]:
                if column in came_from:
                    continue
                came_from[column] = (current, own)
                if column not in self._row_of:
                    while column >= 0:
                        self._row_of[column], column = came_from[column]
                    return None
                pending.append((self._row_of[column], column))
        return [self._origins[reached] for reached, _ in pending if reached < len(self._origins)]


def _degree(expr: e.Expr, model: FlatModel) -> int:
    """0 for a constant, 1 for a linear expression with constant coefficients, and more for any other."""
    if isinstance(expr, e.Ref):
        return int(expr.name not in model.variables or not model.variables[expr.name].is_parameter)
    degrees = [_degree(child, model) for child in e.children(expr)]
    match expr:
        case e.Sum() | e.Negate() | e.Call("der"):
            return max(degrees)
        case e.Binary("*"):
            return sum(degrees)
        case e.Binary("/"):
            return degrees[0] + 2 * degrees[1]
    return 2 * max(degrees, default=0)
