"""Which equations depend on each other, and which variables can move without breaking any, at one point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.core.digraph import Mask, indices
from bgcm_modelica.core.ordering import Ordering
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.elimination import Row, is_singular, null_vectors
from bgcm_modelica.solving.singular.rank import is_explicit
from bgcm_modelica.solving.singular.valued_point import ValuedPoint

MOST_VECTORS = 12


@dataclass(frozen=True, eq=False)
class NullSpaces:
    free: list[Row]
    """Over variables."""
    dependent: list[Row]
    """Over equations."""
    repeated: list[Row]
    """Those of the dependent equations that agree with each other."""
    slopes: dict[int, Row]

    def moved_by(self, vector: Row) -> list[int]:
        """The equations that read these variables."""
        return [f for f, row in self.slopes.items() if not vector.keys().isdisjoint(row)]


def implicit_clusters(view: View, ordering: Ordering, equations: Sequence[Equation]) -> list[int]:
    """Those that might be singular: all but the equations in which their variable stands alone."""
    sizes, rows, columns = ordering.equations.sizes, ordering.equations.firsts, ordering.variables.firsts
    names, own = view.variables, len(view.model.equations)
    clusters = enumerate(zip(sizes.tolist(), rows.tolist(), columns.tolist(), strict=True))
    return [c for c, (size, f, v) in clusters if size > 1 or (f < own and not is_explicit(equations[f], names[v]))]


def null_spaces(
    view: View, ordering: Ordering, equations: Sequence[Equation], point: ValuedPoint, clusters: list[int] | None = None
) -> NullSpaces | None:
    """With all that lies between the singular parts, since two of them may together lack only one equation."""
    seeds = singular_equations(view, ordering, equations, point, clusters)
    if not seeds:
        return None if seeds is None else NullSpaces([], [], [], {})
    between = ordering.upstream.reach(seeds) & ordering.upstream.reversed.reach(seeds)
    return null_spaces_of(ordering, equations, point, between)


def singular_equations(
    view: View, ordering: Ordering, equations: Sequence[Equation], point: ValuedPoint, clusters: list[int] | None = None
) -> list[int] | None:
    """Those of the unmatched parts, and of the singular ones among these clusters. None where that takes too long.

    Without ``clusters``, the point is settled first, and all are examined.
    """
    seeds = np.append(ordering.overdetermined.equations, ordering.underdetermined.equations).tolist()
    if clusters is None:
        clusters = implicit_clusters(view, ordering, equations)
        # The view's own ordering has the conditions before what they switch.
        causes = view.ordering if equations is view.equations and view.ordering.perfect else ordering
        point.settle(causes, equations, np.append(ordering.equations.firsts[clusters], indices(seeds)))
    for c in clusters:
        rows = ordering.equations[c].tolist()
        verdict = is_singular(point.gradients([equations[f] for f in rows], ordering.variables[c]), point.prime)
        if verdict is None:
            return None
        seeds += rows * verdict
    return list(seeds)


def null_spaces_of(
    ordering: Ordering, equations: Sequence[Equation], point: ValuedPoint, chosen: Mask
) -> NullSpaces | None:
    rows = np.flatnonzero(chosen).tolist()
    matched, prime = ordering.matching.variable_of[rows], point.prime
    columns = np.union1d(matched[matched >= 0], ordering.underdetermined.variables).tolist()
    slopes = dict(zip(rows, point.gradients([equations[f] for f in rows], columns), strict=True))
    transposed: dict[int, Row] = {}
    for f, row in slopes.items():
        for v, slope in row.items():
            transposed.setdefault(v, {})[f] = slope
    free = null_vectors([dict(row) for row in slopes.values()], columns, prime, MOST_VECTORS)
    dependent = null_vectors(list(transposed.values()), rows, prime, MOST_VECTORS)
    if free is None or dependent is None:
        return None
    repeated = [y for y in dependent if not sum(k * point.residual(equations[f])[0] for f, k in y.items()) % prime]
    return NullSpaces(free, dependent, repeated, slopes)
