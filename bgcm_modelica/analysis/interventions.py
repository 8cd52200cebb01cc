"""Which equation could be replaced, or which parameter or input freed, to hold which variable."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgcm_modelica.answer import Answer
from bgcm_modelica.core.digraph import Indices, indices, mask_of
from bgcm_modelica.core.interventions import feasible_equations, feasible_variables
from bgcm_modelica.core.ordering import Ordering
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.intervention import why_not_freed
from bgcm_modelica.model.reads import SURE
from bgcm_modelica.model.singularity import explain_singularity, remedy_for_singularity
from bgcm_modelica.model.views import View
from bgcm_modelica.shell import shell_word
from bgcm_modelica.study.study import Study

MAX_LISTED_PAIRS = 30_000_000


class _Table(Mapping[str, tuple[str, ...]]):
    """Names by variable. A row is searched for when it is read, as the whole table can be quadratic."""

    def __init__(self, view: View, columns: Indices, names_of: Callable[[int], tuple[str, ...]]) -> None:
        self._names_of = names_of
        self._columns = dict(zip(view.variable_names(columns), columns.tolist(), strict=True))

    def __getitem__(self, variable: str) -> tuple[str, ...]:
        return self._names_of(self._columns[variable])

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 50 else f"<names for {len(self):,} variables>"


@dataclass(frozen=True, kw_only=True)
class Feasibility(Answer):
    """The result of ``interventions``."""

    feasible: Mapping[str, tuple[str, ...]]
    """For each variable, the equations that a hard intervention on it can replace."""
    assumed: Mapping[str, tuple[str, ...]]
    """Those of them that are feasible only through an assumed edge. Empty where no edge is assumed."""
    freeable: Mapping[str, tuple[str, ...]]
    """For each variable, the exogenous parameters and inputs that can be freed to hold it, by no assumed edge."""
    reason: str

    def to_dict(self) -> dict[str, Any]:
        names = list(self.feasible)
        sample = names[:: max(1, len(names) // 40)]
        pairs = sum(len(self.feasible[name]) for name in sample) * len(names) // max(1, len(sample))
        if pairs > MAX_LISTED_PAIRS:
            raise AnalysisError(
                f"the table would hold about {pairs:,} interventions",
                remedy="Narrow it with --variable or --equation.",
            )
        return super().to_dict()


def interventions(study: Study, variables: Sequence[str], equations: Sequence[str]) -> Feasibility:
    view = study.view()
    graph, auxiliary = view.graph, view.incidence
    asked = indices(view.columns(variables))
    candidates = [name for name in view.variable_names(np.flatnonzero(graph.exogenous)) if _can_be_freed(view, name)]
    freed = set(candidates).intersection(equations)
    chosen = [view.row(name) for name in equations if name not in freed]
    free = mask_of(graph.n_variables, [view.index[name] for name in (freed if equations else candidates)])
    # To free a variable is feasible exactly where to replace one of the equations that read it is.
    reading = np.flatnonzero(free[graph.columns] & ((view.edges.ways & SURE) != 0))
    readers, read = graph.rows[reading], graph.columns[reading]
    real = ~mask_of(graph.n_equations, auxiliary.bundle_rows)

    def rows_in(ordering: Ordering) -> Callable[[int], Indices]:
        if not equations:
            return lambda v: (rows := feasible_equations(ordering, v))[real[rows]]
        rows = np.unique(indices(chosen))
        table = np.array([mask_of(graph.n_variables, feasible_variables(ordering, f)) for f in rows], dtype=bool)
        return lambda v: rows[table.reshape(len(rows), graph.n_variables)[:, v] & real[rows]]

    def freeable(v: int) -> tuple[str, ...]:
        if not len(read):
            return ()
        upstream = mask_of(graph.n_equations, feasible_equations(view.sure_ordering, v))
        return tuple(sorted(view.variable_names(np.unique(read[upstream[readers]]))))

    columns = asked
    if not variables:
        shown = ~graph.exogenous
        if equations:
            reached = [feasible_variables(view.ordering, f) for f in (*chosen, *readers.tolist())]
            shown = mask_of(len(shown), np.concatenate([indices([]), *reached]))
        columns = np.flatnonzero(shown & ~mask_of(len(shown), auxiliary.bundle_columns))
    possible, sure = rows_in(view.ordering), rows_in(view.sure_ordering)
    doubtful = columns if view.sure_ordering is not view.ordering else indices([])

    if view.ordering.perfect:
        reason = "An equation can be replaced to hold a variable exactly when it is among that variable's causes."
    else:
        reason = (
            "The model has no perfect matching here, so only an intervention that repairs it is feasible. "
            f"{explain_singularity(view)} {remedy_for_singularity(view)}"
        )
    for name in view.variable_names(asked[graph.exogenous[asked]]):
        reason += f" {name} is exogenous: set it directly, with --do {shell_word(f'{name} = VALUE')}."
    notes = ["Feasible means that a perfect matching remains; `intervene` checks solvability too."]
    if len(doubtful):
        notes.append("The interventions listed under `assumed` are feasible only through an assumed edge.")
    return Feasibility(
        **study.heading(view, *notes),
        feasible=_Table(view, columns, lambda v: view.equation_names(possible(v)) + (freeable(v) if freed else ())),
        assumed=_Table(view, doubtful, lambda v: view.equation_names(np.setdiff1d(possible(v), sure(v)))),
        freeable=_Table(view, columns, freeable),
        reason=reason,
    )


def _can_be_freed(view: View, name: str) -> bool:
    variable = view.model.variables.get(name)
    return variable is not None and not why_not_freed(variable) and name not in view.equation_index
