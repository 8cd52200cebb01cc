"""The views of a model as a bipartite graph. They differ in what they make of ``der`` and of the past.

- ``trajectory``: a variable is its whole signal, so ``der(x)`` and ``pre(x)`` read ``x``.
- ``equilibrium``: ``der(x) = 0``, and the past equals the present. A held state is exogenous instead, and its
  derivative unknown.
- ``instant``: states and past values are exogenous, and the highest derivatives unknown.
- ``initial``: the problem that is solved at the start; see ``systems/initial``.
- ``steady``: settled motion; see ``systems/steady``.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices, mask_of
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.ordering import Ordering, causal_ordering
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.memo import Memo
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.algebra import fold, without_common_divisors
from bgcm_modelica.model.expressions import ZERO, Call, Expr, map_children, referenced
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.incidence import Edges, Incidence

ViewKind = Literal["equilibrium", "trajectory", "instant", "initial", "steady"]


@dataclass(frozen=True, eq=False)
class View(Memo):
    """Rows are those of the incidence. Its columns come first, then derivatives and past values."""

    kind: ViewKind
    incidence: Incidence
    equations: tuple[Equation, ...]
    """At equilibrium, without the derivatives that are zero; ``pre``, ``previous`` and ``delay`` remain."""
    variables: tuple[str, ...]
    edges: Edges
    held: tuple[str, ...] = ()
    differentiated: Mapping[str, int] | None = None
    """In the instant view: how often each equation is differentiated, where that is not zero."""

    @property
    def model(self) -> FlatModel:
        return self.incidence.model

    @property
    def at_rest(self) -> bool:
        """Whether its derivatives are zero. The steady view is the equilibrium of a model of its own."""
        return self.kind in ("equilibrium", "steady")

    @property
    def graph(self) -> BipartiteGraph:
        return self.edges.graph

    @cached_property
    def ordering(self) -> Ordering:
        return self.incidence.ordering if self.edges is self.incidence.edges else causal_ordering(self.graph)

    @cached_property
    def sure_ordering(self) -> Ordering:
        """The ordering without the assumed edges. A verdict that it does not share rests on them."""
        sure = ((self.edges.ways & r.SURE) != 0) | self.graph.exogenous[self.graph.columns]
        return self.ordering if sure.all() else causal_ordering(self.graph.only_edges(sure))

    @cached_property
    def index(self) -> Mapping[str, int]:
        """Each variable's column."""
        own, first = self.incidence.index, len(self.incidence.variables)
        more = {name: first + i for i, name in enumerate(self.variables[first:])}
        return {**own, **more} if more else own

    @cached_property
    def equation_index(self) -> Mapping[str, int]:
        return {equation.name: row for row, equation in enumerate(self.equations)}

    @cached_property
    def historic(self) -> Mask:
        """The exogenous variables that the past has set: states, past values and free parameters."""
        own = self.incidence.edges.graph.exogenous
        mask = self.graph.exogenous.copy()
        mask[: len(own)] &= ~own
        mask[self.incidence.columns(self.incidence.parameters.free)] = True
        return mask

    @cached_property
    def remembering(self) -> Indices:
        """The equations with memory: those of a ``when`` or a clock, and those on a loop through their own past."""
        loops = self.graph.rows[self.ordering.double & (self.edges.ways & r.ANY_PAST != 0)]
        return np.union1d(self.incidence.remembering, loops)

    def find(self, name: str) -> int | None:
        """The column of a variable as a user writes it: maybe quoted, with spaces, or by an alias."""
        unquoted = name.strip().replace("'", "")
        for spelling in (name, name.strip(), unquoted, unquoted.replace(" ", "")):
            found = self.index.get(self.model.aliases.get(spelling, spelling))
            if found is not None:
                return found
        return None

    def column(self, name: str) -> int:
        """As ``find``, with an error that helps."""
        found = self.find(name)
        if found is not None:
            return found
        meant = self.model.aliases.get(name, name).strip()
        if meant == "time":
            raise InputError("no equation reads time, so it is not a variable of the graph")
        if meant in self.model.omitted:
            raise InputError(f"nothing can be said about {meant}: {self.model.omitted[meant]}")
        operator, _, inner = meant.removesuffix(")").partition("(")
        if operator in ("der", *r.PAST) and self.find(inner) is not None:
            remedy = f"Ask about {inner}" + ("." if self.kind in ("instant", "initial") else ", or use --view instant.")
            raise InputError(f"{meant} is not a variable of the {self.kind} view", remedy=remedy)
        raise unknown_name("variable", name, (*self.variables, *self.model.aliases))

    def columns(self, names: Iterable[str]) -> list[int]:
        """Each column once. An array's name stands for all its elements."""
        found: list[int] = []
        for name in names:
            stem = f"{name.strip()}["
            whole = self.find(name) is None
            elements = [v for v, n in enumerate(self.variables) if n.startswith(stem) and n[-1] == "]"] if whole else []
            found += [v for v in elements if "]." not in self.variables[v][len(stem) :]] or [self.column(name)]
        return list(dict.fromkeys(found))

    def row(self, name: str) -> int:
        found = self.equation_index.get(name, self.equation_index.get("".join(name.split())))
        if found is None:
            raise unknown_name("equation", name, self.equation_index)
        return found

    def variable_names(self, columns: Indices | Sequence[int]) -> tuple[str, ...]:
        return tuple([self.variables[v] for v in indices(columns).tolist()])

    def equation_names(self, rows: Indices | Sequence[int]) -> tuple[str, ...]:
        """Sorted, so that no answer depends on the order of the equations."""
        return tuple(sorted([self.equations[f].name for f in indices(rows).tolist()]))


def derivative_name(name: str, order: int = 1) -> str:
    return "der(" * order + name + ")" * order


def trajectory_view(incidence: Incidence) -> View:
    parts = incidence.equations, incidence.variables, incidence.edges
    return incidence.memo("trajectory", lambda: View("trajectory", incidence, *parts))


def equilibrium_view(incidence: Incidence, held: Sequence[str] = ()) -> View:
    return incidence.memo(("equilibrium", *held), lambda: _equilibrium_view(incidence, held))


def _equilibrium_view(incidence: Incidence, held: Sequence[str]) -> View:
    graph, ways = incidence.edges.graph, incidence.edges.ways
    moving = np.unique(graph.rows[(ways & r.DERIVATIVES) != 0])
    if not len(moving) and not held:
        return View("equilibrium", incidence, incidence.equations, incidence.variables, incidence.edges)
    equations, changing = list(incidence.equations), frozenset((*held, "time"))
    keep = ~mask_of(graph.n_equations, moving)[graph.rows]
    entries = []
    for f in moving.tolist():
        lhs, rhs = without_common_divisors(*(_settled(side, changing) for side in (equations[f].lhs, equations[f].rhs)))
        equations[f] = replace(equations[f], lhs=lhs, rhs=rhs, written="")
        reads = r.Reads(incidence.model).equation(equations[f]).ways
        entries += [(f, incidence.index[name], way) for name, way in reads.items()]
    rows, columns, ways = (
        np.append(old[keep], new)
        for old, new in zip((graph.rows, graph.columns, ways), indices(np.reshape(entries, (-1, 3))).T, strict=True)
    )
    slope = np.full(graph.n_variables, -1)
    slope[incidence.columns(held)] = graph.n_variables + np.arange(len(held))
    of_held = (slope[columns] >= 0) & ((ways & r.DERIVATIVES) != 0)
    slope_ways = (ways[of_held] & r.SURE) | np.where(ways[of_held] & r.DERIVATIVES & r.ANY_VALUE, r.VALUE, r.CONDITION)
    edges = Edges.merged(
        graph.n_equations,
        np.append(graph.exogenous | (slope >= 0), np.zeros(len(held), dtype=bool)),
        np.append(rows, rows[of_held]),
        np.append(columns, slope[columns[of_held]]),
        np.append(ways & ~r.DERIVATIVES, slope_ways),
    ).through_bundles(incidence.bundle_rows, incidence.bundle_columns)
    variables = (*incidence.variables, *map(derivative_name, held))
    return View("equilibrium", incidence, tuple(equations), variables, edges, tuple(held))


def _settled(expr: Expr, changing: frozenset[str]) -> Expr:
    """The expression where only the ``changing`` variables have a derivative."""
    if isinstance(expr, Call) and expr.name == "der" and changing.isdisjoint(referenced(expr)):
        return ZERO
    return fold(map_children(expr, lambda child: _settled(child, changing)))
