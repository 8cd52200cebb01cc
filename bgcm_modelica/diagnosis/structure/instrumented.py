"""A view of a model with its sensors, as the graph that diagnosis works on.

A sensor is one more equation, ``sensor(x)``, which says that x equals its reading. A fault is an equation that
may have been replaced, and has that equation's name.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, Nodes, indices, mask_of
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.diagnosis.structure.patterns import matching_names, no_match
from bgcm_modelica.diagnosis.structure.placement import with_sensors
from bgcm_modelica.errors import AnalysisError, InputError
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.incidence import Edges
from bgcm_modelica.model.views import View

MAX_ASSUMED_EDGES = 10_000_000


@dataclass(frozen=True, eq=False)
class Instrumented:
    """Rows are the view's equations, then one for each sensor. Exogenous columns are the known ones."""

    view: View
    sensors: Indices
    graph: BipartiteGraph
    sure: Mask
    """For each edge, whether the model shows it."""
    suspects: Mapping[int, str] = field(default_factory=dict)
    """The rows that give a value to a parameter or input under suspicion, with the fault's name.

    Such a row is its binding, or else an extra one after the sensors. See ``faults.with_a_row_each``.
    """

    @property
    def first_sensor(self) -> int:
        return len(self.view.equations)

    @cached_property
    def names(self) -> tuple[str, ...]:
        measured = self.view.variable_names(self.sensors)
        names = [*(equation.name for equation in self.view.equations), *(f"sensor({n})" for n in measured)]
        names += [""] * (self.graph.n_equations - len(names))
        for row, name in self.suspects.items():
            names[row] = name
        return tuple(names)

    def sorted_names(self, rows: Nodes) -> tuple[str, ...]:
        return tuple(sorted([self.names[row] for row in indices(rows).tolist()]))

    def sensors_among(self, rows: Indices) -> Indices:
        """The variables that these rows measure."""
        places = rows - self.first_sensor
        return self.sensors[places[(places >= 0) & (places < len(self.sensors))]]


def unknown_columns(view: View, patterns: Sequence[str]) -> Indices:
    """The parameters and inputs that ``--unknown`` names."""
    settable = view.graph.exogenous | mask_of(view.graph.n_variables, bound_parameters(view))
    columns = []
    for pattern in patterns:
        named = variables_matching(view, pattern)
        if not settable[named].any():
            raise InputError(
                f"--unknown {pattern}: the model determines this, so it is unknown already",
                remedy="Name a parameter or an input.",
            )
        columns += named[settable[named]].tolist()
    return np.unique(indices(columns))


def variables_matching(view: View, pattern: str) -> Indices:
    if (column := view.find(pattern)) is not None:
        return indices([column])
    columns = np.setdiff1d(indices(matching_names(pattern, view.variables)), view.incidence.bundle_columns)
    if not len(columns):
        raise no_match("variable", pattern, view.variables)
    return columns


def bound_parameters(view: View) -> Indices:
    return view.incidence.columns(sorted(view.incidence.parameters.bound))


def instrument(
    view: View,
    sensors: Nodes,
    unknown: Nodes = (),
    *,
    overridden: Nodes = (),
    anywhere: Nodes = (),
    void: Nodes = (),
) -> Instrumented:
    """``overridden`` parameters are known, but not from the model; so are those that may be read ``anywhere``.

    ``void`` equations say nothing.
    """
    graph, ways, incidence = view.graph, view.edges.ways, view.incidence
    given = mask_of(graph.n_variables, [*overridden, *anywhere])
    known = (graph.exogenous | given) & ~mask_of(graph.n_variables, unknown)
    unbound = np.intersect1d(indices([*unknown, *overridden, *anywhere]), bound_parameters(view))
    bindings = incidence.ordering.matching.equation_of[unbound]
    silent = indices([*void, *bindings[bindings >= 0], *incidence.bundle_rows])
    declared = zip(unknown, map(view.model.variables.get, view.variable_names(unknown)), strict=True)
    hidden = indices([*anywhere, *(v for v, variable in declared if variable and variable.evaluated)])
    blocks = [*_assumed_blocks(view), (np.arange(len(view.model.equations)), hidden)]
    if sum(len(rows) * len(columns) for rows, columns in blocks) > MAX_ASSUMED_EDGES:
        raise AnalysisError(
            f"the source leaves more than {MAX_ASSUMED_EDGES:,} dependencies open, too many to diagnose",
            remedy="Export the FMU with its dependencies listed, or diagnose its Modelica source.",
        )
    rows = np.concatenate([graph.rows, *(np.repeat(rows, len(columns)) for rows, columns in blocks)])
    columns = np.concatenate([graph.columns, *(np.tile(columns, len(rows)) for rows, columns in blocks)])
    ways = np.append(ways, np.full(len(rows) - len(ways), r.VALUE))
    keep = ~mask_of(graph.n_equations, silent)[rows]
    keep &= ~mask_of(graph.n_variables, incidence.bundle_columns)[columns]
    # An equation that says nothing gets an unknown of its own, so that it is never over-determined.
    silent = np.unique(silent)
    edges = Edges.merged(
        graph.n_equations,
        np.append(known, np.zeros(len(silent), dtype=bool)),
        np.append(rows[keep], silent),
        np.append(columns[keep], graph.n_variables + np.arange(len(silent))),
        np.append(ways[keep], np.full(len(silent), r.VALUE | r.SURE)),
    )
    sure = np.append(edges.ways & r.SURE != 0, np.ones(len(sensors), dtype=bool))
    return Instrumented(view, indices(sensors), with_sensors(edges.graph, indices(sensors)), sure)


def _assumed_blocks(view: View) -> list[tuple[Indices, Indices]]:
    """Equations, and variables that each of them may read although the view has no such edge."""
    graph, model, incidence = view.graph, view.model, view.incidence
    # A bundle's hub carries one path only, and diagnosis counts disjoint paths.
    blocks = [
        (graph.rows[graph.columns == column], graph.variables_of(row))
        for row, column in zip(incidence.bundle_rows, incidence.bundle_columns, strict=True)
    ]
    if model.couplings:
        row_of = {name: row for row, eq in enumerate(model.equations) for name in referenced(eq.lhs)}
        for coupling in model.couplings:
            targets = indices([row_of[name] for name in coupling.targets if name in row_of])
            blocks.append((targets, incidence.columns(coupling.sources)))
    return blocks
