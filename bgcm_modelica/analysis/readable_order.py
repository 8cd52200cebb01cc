"""As much of an ordering as a person can read: aliases and parameters folded, feedback clusters first in line."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.analysis.clusters import Cluster
from bgcm_modelica.core.digraph import Indices, Mask
from bgcm_modelica.model.naming import is_zero_sum
from bgcm_modelica.model.places import place_of
from bgcm_modelica.model.views import View

_FOLD_FROM = 16
_NO_DIGITS = str.maketrans("", "", "0123456789")
_MOST_RANKED = 5000


@dataclass(frozen=True, eq=False)
class Outline:
    """Each part is worked out when it is shown."""

    _view: View
    _sequence: Indices
    _limit: int

    @property
    def total(self) -> int:
        return len(self._sequence)

    @cached_property
    def loops(self) -> tuple[int, ...]:
        """The clusters with more than one equation, largest first."""
        sizes = self._view.ordering.variables.sizes
        loops = self._sequence[sizes[self._sequence] > 1]
        return tuple(loops[np.argsort(-sizes[loops], kind="stable")].tolist())

    @property
    def folded(self) -> int:
        return self.total - len(self._unfolded)

    @cached_property
    def clusters(self) -> dict[int, Cluster]:
        shown = self._unfolded
        if len(shown) > min(self._limit, _FOLD_FROM):
            shown = shown[_most_telling(self._view, shown, self._limit)]
        return {cluster: _cluster(self._view, cluster) for cluster in shown.tolist()}

    @cached_property
    def overdetermined(self) -> tuple[int, list[str]]:
        """How many equations there are, and the names of the first."""
        return _equations(self._view, self._view.ordering.overdetermined.equations, self._limit)

    @cached_property
    def underdetermined(self) -> tuple[int, list[str]]:
        return _equations(self._view, self._view.ordering.underdetermined.equations, self._limit)

    @cached_property
    def _unfolded(self) -> Indices:
        view, sequence = self._view, self._sequence
        if len(sequence) < _FOLD_FROM:
            return sequence
        rows = view.ordering.equations.firsts[sequence]
        plain = (rows >= len(view.model.equations)) | _aliases(view, rows)
        unfolded: Indices = sequence[(view.ordering.variables.sizes[sequence] > 1) | ~plain]
        return unfolded


def outline_of(view: View, limit: int, only: Mask | None = None) -> Outline:
    """At most ``limit`` clusters; if ``only`` marks variables, of the clusters that hold one."""
    sequence = view.ordering.sequence
    if only is not None:
        sequence = sequence[np.isin(sequence, view.ordering.cluster_of_variable[only])]
    return Outline(view, sequence, limit)


def _most_telling(view: View, clusters: Indices, limit: int) -> Indices:
    """The places of the feedback clusters, largest first, and of one element of each array."""
    names, sizes = (
        view.variable_names(view.ordering.variables.firsts[clusters]),
        view.ordering.variables.sizes[clusters],
    )
    firsts = {name.translate(_NO_DIGITS): place for place, name in reversed(list(enumerate(names)))}
    places = np.union1d(list(firsts.values()), np.flatnonzero(sizes > 1))
    return np.sort(places[np.argsort(-sizes[places], kind="stable")[:limit]])


def _aliases(view: View, rows: Indices) -> Mask:
    """Which of these equations only say that one unknown equals another, or its negative."""
    graph = view.graph
    unknowns = np.bincount(graph.rows[~graph.exogenous[graph.columns]], minlength=graph.n_equations)
    mask: Mask = (np.diff(graph.starts)[rows] == 2) & (unknowns[rows] == 2)
    mask[mask] = [is_zero_sum(view.equations[f]) for f in rows[mask].tolist()]
    return mask


def _cluster(view: View, cluster: int) -> Cluster:
    ordering = view.ordering
    return Cluster(
        view.equation_names(ordering.equations[cluster]),
        view.variable_names(ordering.variables[cluster]),
        view.variable_names(ordering.parents[cluster]),
    )


def _equations(view: View, rows: Indices, limit: int) -> tuple[int, list[str]]:
    """The user's own come first. Connections and aliases come last, since the fault is seldom in one."""
    equations = [view.equations[f] for f in rows[np.argsort(_aliases(view, rows), kind="stable")[:_MOST_RANKED]]]
    equations.sort(
        key=lambda q: (q.kind == "connection", (place := place_of(view.model, q)).in_library, bool(place.component))
    )
    return len(rows), [equation.name for equation in equations[:limit]]
