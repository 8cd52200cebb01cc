"""The clusters and singular parts of a view, by name."""

from __future__ import annotations

from dataclasses import dataclass

from bgcm_modelica.core import dulmage_mendelsohn
from bgcm_modelica.model.views import View


@dataclass(frozen=True, slots=True)
class Cluster:
    """Equations that are solved together for these variables, given the parents."""

    equations: tuple[str, ...]
    variables: tuple[str, ...]
    parents: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Part:
    equations: tuple[str, ...]
    variables: tuple[str, ...]


def clusters_of(view: View) -> tuple[Cluster, ...]:
    ordering = view.ordering
    equations = [view.equations[f].name for f in ordering.equations.items.tolist()]
    variables, parents = (
        view.variable_names(ordering.variables.items),
        view.variable_names(ordering.parents.items),
    )
    own, outer = ordering.variables.starts.tolist(), ordering.parents.starts.tolist()
    return tuple(
        Cluster(
            tuple(sorted(equations[own[c] : own[c + 1]])),
            variables[own[c] : own[c + 1]],
            parents[outer[c] : outer[c + 1]],
        )
        for c in ordering.sequence.tolist()
    )


def part_of(view: View, part: dulmage_mendelsohn.Part) -> Part:
    return Part(view.equation_names(part.equations), view.variable_names(part.variables))
