"""Finds the clusters that have a matching, but that their equations still cannot determine."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.digraph import Mask, indices, mask_of
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.errors import listing
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import Ref, When
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.terms import is_alias, isolated, terms_of
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.elimination import is_singular
from bgcm_modelica.numerics.modular import PRIMES
from bgcm_modelica.solving.singular.generic_point import GenericPoint
from bgcm_modelica.systems.equilibrium import equations_at_rest


@dataclass(frozen=True, slots=True)
class SingularCluster:
    cluster: int
    """Its number in the view's ordering."""
    reason: str


def singular_clusters(view: View) -> tuple[SingularCluster, ...]:
    """Those that are singular whatever the exogenous values are, causes first. Needs a perfect matching."""
    return view.memo("singular", lambda: _singular_clusters(view)) if view.model.origin.equations_known else ()


def _singular_clusters(view: View) -> tuple[SingularCluster, ...]:
    reasons = dict(_running_backwards(view))
    reasons |= {c: _cancellation(view, c) for c in _rank_deficient(view, set(reasons))}
    first = view.ordering.variables.firsts
    ordered = sorted(reasons, key=lambda c: (view.ordering.depths[c], first[c]))
    return tuple(SingularCluster(c, reasons[c]) for c in ordered)


def solvable_edges(view: View) -> Mask:
    """Those along which an equation can be solved: not a condition, the past, or a ``when`` equation backwards."""
    graph = view.graph
    solvable: Mask = (view.edges.ways & (r.ANY_VALUE | (r.ANY_PAST if view.at_rest else 0))) != 0
    for f in view.incidence.remembering.tolist():
        equation = view.equations[f]
        if isinstance(equation.rhs, When) and isinstance(equation.lhs, Ref):
            edges = slice(graph.starts[f], graph.starts[f + 1])
            solvable[edges] = graph.columns[edges] == view.index[equation.lhs.name]
    return solvable


def _running_backwards(view: View) -> Iterator[tuple[int, str]]:
    """The clusters that lose their matching without the edges that cannot be solved for."""
    graph, ordering, ways, solvable = view.graph, view.ordering, view.edges.ways, solvable_edges(view)
    barred = ordering.double & ~solvable
    if not barred.any():
        return
    rest = causal_ordering(graph.only_edges(ordering.double & solvable))
    stuck = mask_of(graph.n_equations, rest.overdetermined.equations)
    edges_of = np.flatnonzero(barred & stuck[graph.rows])
    clusters, firsts = np.unique(ordering.cluster_of_equation[graph.rows[edges_of]], return_index=True)
    for cluster, edge in zip(clusters.tolist(), edges_of[firsts].tolist(), strict=True):
        equation, name = view.equations[graph.rows[edge]], view.variables[graph.columns[edge]]
        if isinstance(equation.rhs, When):
            why = "but a when equation cannot run backwards"
        elif ways[edge] & r.ANY_CONDITION:
            why = "which it reads only in a condition"
        else:
            why = "of which it reads only past values"
        yield cluster, f"{equation.name} would have to be solved for {name}, {why}."


def _rank_deficient(view: View, settled: set[int]) -> list[int]:
    """A regular matrix is singular at one point in about a billion, so all the primes must agree."""
    ordering, equations = view.ordering, equations_at_rest(view) if view.at_rest else view.equations
    rows, columns = ordering.equations.firsts.tolist(), ordering.variables.firsts.tolist()
    explicit = [
        size == 1 and is_explicit(equations[f], view.variables[v])
        for size, f, v in zip(ordering.equations.sizes.tolist(), rows, columns, strict=True)
    ]
    suspects = [c for c, plain in enumerate(explicit) if not plain and c not in settled]
    for prime in PRIMES:
        if not suspects:
            break
        point = GenericPoint(view, prime)
        # Parents are not all independent: with b = a, the equations x + a*y = 1 and x + b*y = 2 are singular.
        upstream = ordering.upstream.reach(indices([rows[c] for c in suspects]))
        for c in np.unique(ordering.cluster_of_equation[upstream]).tolist():
            if explicit[c] and not view.differentiated:
                point.assign(equations[rows[c]], columns[c])
        suspects = [
            c
            for c in suspects
            if is_singular(point.gradients([equations[f] for f in ordering.equations[c]], ordering.variables[c]), prime)
        ]
    return suspects


def is_explicit(equation: Equation, name: str) -> bool:
    return is_alias(equation) or isolated(terms_of(equation.lhs, equation.rhs), name) is not None


def _cancellation(view: View, cluster: int) -> str:
    equations = view.equation_names(view.ordering.equations[cluster])
    variables = listing(view.variable_names(view.ordering.variables[cluster]), 5)
    if len(equations) == 1:
        return f"{equations[0]} does not determine {variables}, which cancels out of it."
    return (
        f"{listing(equations, 5)} do not determine {variables}: terms cancel, "
        "so these equations have no solution or many."
    )
