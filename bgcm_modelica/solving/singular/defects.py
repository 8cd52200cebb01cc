"""Why a model's equations do not determine its signals over time.

The Dulmage-Mendelsohn decomposition finds the parts with too many or too few equations. Where the count is right,
terms may still cancel. The null vectors of the Jacobian then tell which equations depend on each other, and which
variables can move without breaking any. A circuit with no ground is the commonest case: all its potentials can shift
together, and one of its current balances follows from the others.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bgcm_modelica.core.digraph import Digraph, Indices, Nodes, indices, mask_of
from bgcm_modelica.core.dulmage_mendelsohn import Part
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.ordering import Groups, Ordering, causal_ordering
from bgcm_modelica.model.expressions import Ref
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.terms import is_alias
from bgcm_modelica.model.views import View, trajectory_view
from bgcm_modelica.numerics.elimination import Row
from bgcm_modelica.numerics.modular import PRIMES
from bgcm_modelica.solving.singular.null_spaces import MOST_VECTORS, NullSpaces, null_spaces
from bgcm_modelica.solving.singular.rank import solvable_edges
from bgcm_modelica.solving.singular.valued_point import ParameterValues, ValuedPoint

DefectKind = Literal["overdetermined", "underdetermined", "no-reference", "singular"]


@dataclass(frozen=True, eq=False)
class Defect:
    """Where terms cancel, the equations are those that depend on each other, and the variables those left free."""

    kind: DefectKind
    equations: Indices
    variables: Indices


@dataclass(frozen=True, eq=False)
class Defects:
    found: tuple[Defect, ...]
    point: ValuedPoint | None
    """None where the rank was not examined, or took too long."""


def solvable_ordering(incidence: Incidence, known: Nodes = ()) -> Ordering:
    """Of the trajectory view, with only the edges that can be solved for, and with these columns ``known``."""
    view = trajectory_view(incidence)
    graph, bound = view.graph, mask_of(len(view.variables), incidence.columns(list(incidence.parameters.bound)))
    keep = solvable_edges(view) & ~(bound[graph.columns] & (graph.rows < len(view.model.equations)))
    graph = graph.only_edges(keep | (graph.rows >= len(view.model.equations)))
    return causal_ordering(BipartiteGraph(graph.starts, graph.columns, graph.exogenous | mask_of(len(bound), known)))


def structural_defects(ordering: Ordering) -> list[Defect]:
    over, under = (pieces_of(ordering.graph, part) for part in (ordering.overdetermined, ordering.underdetermined))
    return [
        *(Defect("overdetermined", piece.equations, piece.variables) for piece in over),
        *(Defect("underdetermined", piece.equations, piece.variables) for piece in under),
    ]


def pieces_of(graph: BipartiteGraph, part: Part) -> Iterator[Part]:
    """Its connected pieces."""
    if not part:
        return
    m, n = graph.n_equations, graph.n_variables
    inside = mask_of(m, part.equations)[graph.rows] & mask_of(n, part.variables)[graph.columns]
    rows, columns = graph.rows[inside], m + graph.columns[inside]
    _, labels = Digraph.from_arcs(m + n, np.append(rows, columns), np.append(columns, rows)).strong_components()
    nodes = np.append(part.equations, m + part.variables)
    _, firsts, numbers = np.unique(labels[nodes], return_index=True, return_inverse=True)
    groups = Groups.by_label(numbers, len(firsts))
    for piece in np.argsort(firsts).tolist():
        own = nodes[groups[piece]]
        yield Part(own[own < m], own[own >= m] - m)


def defects_of(incidence: Incidence, ordering: Ordering, parameters: ParameterValues) -> Defects:
    """From a ``solvable_ordering``. Each missing reference is put in, so that it does not show a second time."""
    view, equations = trajectory_view(incidence), incidence.equations
    found: list[Defect] = []
    while incidence.model.origin.equations_known:
        point = ValuedPoint(view, PRIMES[0], parameters)
        spaces = null_spaces(view, ordering, equations, point)
        if spaces is None:
            break
        references = list(_references(equations, spaces))
        if not references or len(found) >= MOST_VECTORS:
            return Defects((*found, *structural_defects(ordering), *cancellations(ordering, spaces)), point)
        found += references
        ordering, equations = _with_references(view, ordering, equations, references, spaces)
    return Defects((*found, *structural_defects(ordering)), None)


def _references(equations: Sequence[Equation], spaces: NullSpaces) -> Iterator[Defect]:
    """Pairs each level that can shift with the balance that is one too many, in the same components."""
    balances = list(spaces.repeated)
    for vector in spaces.free:
        moved = spaces.moved_by(vector)
        owners = {equations[f].owner for f in moved}
        balance = max(balances, key=lambda y: sum(equations[f].owner in owners for f in y), default=None)
        if balance is None:
            return
        level = Counter(vector.values()).most_common(1)[0][0]
        shifted = {v for v, entry in vector.items() if entry == level}
        # Flows that circulate have both signs. Of potentials, some equation reads only a difference.
        is_shift = PRIMES[0] - level not in vector.values() and any(
            not is_alias(equations[f]) and _is_difference(spaces.slopes[f], shifted) for f in moved
        )
        joined = [f for f in moved if equations[f].kind == "connection"]
        is_closed = any(equations[f].kind == "connection" and not is_alias(equations[f]) for f in balance)
        if is_shift or (is_closed and joined and all(is_alias(equations[f]) for f in joined)):
            balances.remove(balance)
            potentials = shifted if is_shift else {v for f in joined for v in spaces.slopes[f]}
            yield Defect("no-reference", indices(sorted(balance)), indices(sorted(potentials)))


def _is_difference(slopes: Row, shifted: set[int]) -> bool:
    own = [slope for v, slope in slopes.items() if v in shifted]
    return len(own) > 1 and not sum(own) % PRIMES[0]


def _with_references(
    view: View, ordering: Ordering, old: Sequence[Equation], references: list[Defect], spaces: NullSpaces
) -> tuple[Ordering, tuple[Equation, ...]]:
    """An equation that fixes a potential takes the place of a balance that no other dependence needs."""
    graph, equations = ordering.graph, list(old)
    uses = Counter(key for vector in spaces.dependent for key in vector)
    moves = Counter(key for vector in spaces.free for key in vector)
    rows = [min(reference.equations.tolist(), key=uses.__getitem__) for reference in references]
    columns = [min(reference.variables.tolist(), key=moves.__getitem__) for reference in references]
    for f, v in zip(rows, columns, strict=True):
        equations[f] = Equation(Ref(view.variables[v]), Ref(f"reference {v}"))
    kept = ~np.isin(graph.rows, rows)
    edges = np.append(graph.rows[kept], rows), np.append(graph.columns[kept], columns)
    return causal_ordering(BipartiteGraph.from_edges(graph.n_equations, *edges, graph.exogenous)), tuple(equations)


def cancellations(ordering: Ordering, spaces: NullSpaces) -> Iterator[Defect]:
    """What the over- and under-determined parts do not account for."""
    over, under = set(ordering.overdetermined.equations.tolist()), set(ordering.underdetermined.variables.tolist())
    dependent = [y for y in spaces.dependent if not over.issuperset(y)]
    for vector in [x for x in spaces.free if not under.issuperset(x)]:
        if dependent:
            moved = set(spaces.moved_by(vector))
            nearest = max(dependent, key=lambda y: len(moved.intersection(y)))
            dependent.remove(nearest)
            yield Defect("singular", indices(sorted(nearest)), indices(sorted(vector)))
