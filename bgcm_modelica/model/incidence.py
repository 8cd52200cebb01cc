"""How each equation of a flat model reads each variable. All three views are derived from this."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, Nodes, indices, mask_of, row_starts
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import edges_through_hubs
from bgcm_modelica.core.offsets import Offsets, sigma_offsets
from bgcm_modelica.core.ordering import Ordering, causal_ordering
from bgcm_modelica.errors import unknown_name
from bgcm_modelica.memo import Memo
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import Opaque, Ref, When, walk
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.parameters import Parameters, classify_parameters


@dataclass(frozen=True, eq=False)
class Edges:
    """A bipartite graph, and for each edge the ways in which it is read (the bits of ``reads``)."""

    graph: BipartiteGraph
    ways: Indices

    @classmethod
    def merged(cls, n_equations: int, exogenous: Mask, rows: Nodes, columns: Nodes, ways: Nodes) -> Edges:
        """From entries in any order, with repeats. An entry that is read in no way is dropped."""
        keep = (indices(ways) & (r.ANY_VALUE | r.ANY_CONDITION | r.ANY_PAST)) != 0
        rows, columns, ways = (indices(array)[keep] for array in (rows, columns, ways))
        keys = rows.astype(np.int64) * len(exogenous) + columns
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        graph = BipartiteGraph(row_starts(rows[order[firsts]], n_equations), columns[order[firsts]], exogenous)
        return cls(graph, np.bitwise_or.reduceat(ways[order], firsts) if len(firsts) else ways)

    def through_bundles(self, rows: Nodes, columns: Nodes) -> Edges:
        """With the direct edges that a matching needs, where these equations collect bundles."""
        if not len(rows):
            return self
        graph = self.graph
        more_rows, more_columns = edges_through_hubs(graph, rows, columns)
        return Edges.merged(
            graph.n_equations,
            graph.exogenous,
            np.append(graph.rows, more_rows),
            np.append(graph.columns, more_columns),
            np.append(self.ways, np.full(len(more_rows), r.VALUE)),
        )


@dataclass(frozen=True, eq=False)
class Incidence(Memo):
    """Rows are the model's equations, then those of bound parameters, then one for each bundle.

    Columns are the model's variables, then one for each bundle, then ``time`` if anything reads it.
    """

    model: FlatModel
    parameters: Parameters
    equations: tuple[Equation, ...]
    variables: tuple[str, ...]
    index: Mapping[str, int]
    edges: Edges
    remembering: Indices
    """The equations whose result depends on the past."""
    clocked: Indices
    impure: Indices
    bundle_rows: Indices
    bundle_columns: Indices

    @cached_property
    def ordering(self) -> Ordering:
        """Of whole signals: the trajectory view's."""
        return causal_ordering(self.edges.graph)

    @cached_property
    def continuous(self) -> Mask:
        """The variables that have a derivative other than zero."""
        mask = np.zeros(len(self.variables), dtype=bool)
        mask[: len(self.model.variables)] = [v.is_continuous for v in self.model.variables.values()]
        for f in self.remembering:
            if isinstance(target := self.equations[f].lhs, Ref) and isinstance(self.equations[f].rhs, When):
                mask[self.index[target.name]] = False
        return mask

    @cached_property
    def orders(self) -> Indices:
        """For each edge, the order of the highest derivative that is read."""
        bits = (self.edges.ways | self.edges.ways // r.CONDITION) & r.ANY_VALUE
        if not (bits > r.VALUE).any():
            return np.zeros(len(bits), dtype=np.int32)
        highest = np.frexp(bits | r.VALUE)[1] - 1
        return np.where(self.continuous[self.edges.graph.columns], highest, 0)

    def looking_back(self) -> Indices:
        """The equations that remember, or that read a past value, in ascending order."""
        return np.union1d(self.remembering, self.edges.graph.rows[self.edges.ways & r.ANY_PAST != 0])

    def highest_orders(self) -> Indices:
        """For each variable, the order of its highest derivative that is read."""
        highest = np.zeros(len(self.variables), dtype=np.int32)
        np.maximum.at(highest, self.edges.graph.columns, self.orders)
        return highest

    @cached_property
    def states(self) -> Mask:
        """The endogenous variables that appear differentiated."""
        graph = self.edges.graph
        return mask_of(graph.n_variables, graph.columns[self.orders > 0]) & ~graph.exogenous

    @cached_property
    def offsets(self) -> Offsets | None:
        """None where there is no perfect matching."""
        return self.offsets_for(0)

    def offsets_for(self, least: Indices | int) -> Offsets | None:
        """Those that give each variable at least so many derivatives."""
        if not self.ordering.perfect:
            return None
        solvable = (self.edges.ways & r.ANY_VALUE) != 0
        smooth = self.continuous[self.edges.graph.columns] if self.orders.any() or np.any(least) else solvable
        return sigma_offsets(self.ordering, self.orders, smooth, solvable, least)

    @cached_property
    def independent_states(self) -> Mask:
        """The states of the clusters that have a degree of freedom for each, so that no constraint ties them."""
        if self.offsets is None:
            return np.zeros_like(self.states)
        clusters = self.ordering.cluster_of_variable
        untied = np.bincount(clusters[self.states], minlength=self.ordering.n_clusters) == self.offsets.freedom
        independent: Mask = self.states & np.append(untied, False)[clusters]
        return independent

    def readers(self, names: Sequence[str]) -> Indices:
        """The equations that read any of these variables, in ascending order."""
        graph = self.edges.graph
        return np.unique(graph.rows[np.isin(graph.columns, self.columns(names))])

    def columns(self, names: Sequence[str] | Mapping[str, int]) -> Indices:
        return indices([self.index[name] for name in names])


def incidence_of(model: FlatModel, *, with_time: bool = False) -> Incidence:
    """``with_time`` keeps a column for time even where nothing reads it."""
    parameters = classify_parameters(model)
    bundles = list(_bundle_equations(model, parameters))
    equations = (*model.equations, *parameters.equations, *bundles)
    names: list[str] = []
    ways, sizes, remembering, clocked, impure = [], [], [], [], []
    for row, equation in enumerate(equations):
        plain = r.arithmetic_reads(equation)
        if plain is not None:
            names += plain
            sizes.append(len(plain))
            continue
        reads = r.Reads(model).equation(equation)
        if row >= len(model.equations) and equation.kind == "binding":
            reads.ways.pop("time", 0)  # an impure call in a parameter's binding runs once
        elif reads.remembers:
            remembering.append(row)
            clocked += [row] * reads.clocked
            impure += [row] * reads.impure
        ways.append((len(names), list(reads.ways.values())))
        names += reads.ways
        sizes.append(len(reads.ways))
    all_ways = np.full(len(names), r.VALUE | r.SURE, dtype=np.int32)
    for start, values in ways:
        all_ways[start : start + len(values)] = values

    variables = [*model.variables, *(equation.name for equation in bundles)]
    exogenous = [not v.is_unknown and v.name not in parameters.bound for v in model.variables.values()]
    exogenous += [False] * len(bundles)
    if "time" not in model.variables and (with_time or "time" in names or _needs_time(model)):
        variables.append("time")
        exogenous.append(True)
    index = dict(zip(variables, range(len(variables)), strict=True))
    try:
        columns = np.fromiter(map(index.__getitem__, names), np.int32, len(names))
    except KeyError as error:
        raise unknown_name("variable", error.args[0], variables, file=model.origin.file) from None
    rows = np.repeat(np.arange(len(equations)), sizes)
    bundle_rows = np.arange(len(equations) - len(bundles), len(equations))
    bundle_columns = len(model.variables) + np.arange(len(bundles))
    edges = Edges.merged(len(equations), np.array(exogenous, dtype=bool), rows, columns, all_ways)
    edges = edges.through_bundles(bundle_rows, bundle_columns)
    return Incidence(
        model,
        parameters,
        equations,
        tuple(variables),
        index,
        edges,
        indices(remembering),
        indices(clocked),
        indices(impure),
        bundle_rows,
        bundle_columns,
    )


def _needs_time(model: FlatModel) -> bool:
    """Whether something other than an equation reads ``time``."""
    reads = r.Reads(model)
    for reinit in model.reinits:
        reads.expression(reinit.value)
    return "time" in reads.ways or any("time" in coupling.sources for coupling in model.couplings)


def _bundle_equations(model: FlatModel, parameters: Parameters) -> Iterator[Equation]:
    if model.origin.equations_known:
        return
    nodes = (node for equation in (*model.equations, *parameters.equations) for node in walk(equation.rhs))
    for bundle in dict.fromkeys(node.bundle for node in nodes if isinstance(node, Opaque) and node.bundle):
        yield Equation(Ref(bundle.label), Opaque(assumed=tuple(map(Ref, bundle.names))), name=bundle.label)
