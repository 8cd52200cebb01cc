"""A view summed up by the components of the model's top level."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bgcm_modelica.core.digraph import Indices, Mask, indices
from bgcm_modelica.model.views import View

_HEAD = re.compile(r"(?:(?:der|pre|previous|delay)\()*([^.\[(]+)(?:\[[^\]]*\])?\.")
_FEWEST_UNKNOWNS = 16


@dataclass(frozen=True)
class Component:
    name: str
    """Empty for the model's own variables."""
    unknowns: int
    clusters: tuple[int, ...]
    """Those of several equations that hold one of its variables."""
    causes: tuple[str, ...]
    """The other components that it reads directly from outside such clusters."""


def component_of(variable: str) -> str:
    """An array of components counts as one. Empty for a variable of the model itself."""
    return found[1] if "." in variable and (found := _HEAD.match(variable)) else ""


def component_of_each(variables: Iterable[str]) -> Iterator[str]:
    """Faster than asking for each, since those of one component mostly follow each other."""
    prefix = component = ""
    for name in variables:
        if not (prefix and name.startswith(prefix)):
            found = _HEAD.match(name)
            prefix, component = found.group(0, 1) if found else ("", "")
        yield component


def by_component(variables: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in variables:
        groups.setdefault(component_of(name), []).append(name)
    return groups


def is_of_components(view: View) -> bool:
    """Whether a reader is better served by components than by variables."""
    unknowns = (name for name, variable in view.model.variables.items() if variable.is_unknown)
    names = filter(None, component_of_each(unknowns))
    first = next(names, "")
    return view.model.unknown_count >= _FEWEST_UNKNOWNS and any(name != first for name in names)


def components_of(view: View) -> list[Component]:
    """Roughly causes first."""
    ordering, graph = view.ordering, view.graph
    numbers: dict[str, int] = {}
    owners = list(component_of_each(view.variables))
    if "time" in view.index:
        owners[view.index["time"]] = "time"
    owner = indices([numbers.setdefault(name, len(numbers)) for name in owners])
    signal = np.ones(graph.n_variables, dtype=bool)
    signal[: len(view.model.variables)] = [not variable.is_parameter for variable in view.model.variables.values()]
    solved = np.flatnonzero(signal & (ordering.cluster_of_variable >= 0))
    cluster = ordering.cluster_of_variable[solved]

    def table(rows: Indices, columns: Indices, width: int, keep: Mask) -> csr_array:
        return csr_array((np.ones(int(keep.sum())), (rows[keep], columns[keep])), (len(numbers), width))

    # The flow into a port that nothing is connected to is a constant, and no cause.
    varies = signal & (graph.exogenous | ordering.posterior_variables(graph.rows[graph.exogenous[graph.columns]]))
    varies |= np.isin(ordering.cluster_of_variable, np.flatnonzero(ordering.variables.sizes > 1))
    sets, reads = (
        table(owner[graph.columns], graph.rows, graph.n_equations, keep)
        for keep in (ordering.double & signal[graph.columns], ~ordering.double & varies[graph.columns])
    )
    causes = (sets @ reads.T).tolil().rows
    loops = table(owner[solved], cluster, ordering.n_clusters, ordering.variables.sizes[cluster] > 1).tolil().rows
    counts, names = np.bincount(owner[solved], minlength=len(numbers)), list(numbers)
    # Its place is where most of it is known, since a source's reaction comes after all that it drives.
    depths = np.bincount(owner[solved], ordering.depths[cluster], len(numbers)) / np.maximum(counts, 1)
    return [
        Component(names[k], int(counts[k]), tuple(loops[k]), tuple(names[c] for c in causes[k] if c != k))
        for k in np.argsort(depths, kind="stable").tolist()
        if counts[k]
    ]
