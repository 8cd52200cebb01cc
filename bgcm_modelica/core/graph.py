"""The bipartite graph of a system of equations."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bgcm_modelica.core.digraph import Indices, Mask, Nodes, indices, row_starts


@dataclass(frozen=True, eq=False)
class BipartiteGraph:
    """An incidence matrix in compressed rows: equation ``f`` reads ``columns[starts[f]:starts[f + 1]]``.

    Each row is sorted and has no repeats. An edge's number is its place in ``columns``.
    """

    starts: Indices
    columns: Indices
    exogenous: Mask

    @classmethod
    def from_edges(cls, n_equations: int, rows: Nodes, columns: Nodes, exogenous: Mask) -> BipartiteGraph:
        entries = (np.ones(len(rows), dtype=bool), (indices(rows), indices(columns)))
        matrix = csr_array(entries, shape=(n_equations, len(exogenous)))
        return cls(matrix.indptr, matrix.indices, exogenous)

    @classmethod
    def from_rows(cls, reads: Iterable[Iterable[int]], exogenous: Mask) -> BipartiteGraph:
        rows = [list(row) for row in reads]
        equations = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        return cls.from_edges(len(rows), equations, [v for row in rows for v in row], exogenous)

    @property
    def n_equations(self) -> int:
        return len(self.starts) - 1

    @property
    def n_variables(self) -> int:
        return len(self.exogenous)

    @cached_property
    def rows(self) -> Indices:
        """Each edge's equation."""
        return np.repeat(np.arange(self.n_equations, dtype=np.int32), np.diff(self.starts))

    def variables_of(self, equation: int) -> Indices:
        return self.columns[self.starts[equation] : self.starts[equation + 1]]

    def matrix(self) -> csr_array:
        ones = np.ones(len(self.columns), dtype=bool)
        return csr_array((ones, self.columns, self.starts), shape=(self.n_equations, self.n_variables))

    def only_edges(self, keep: Mask) -> BipartiteGraph:
        starts = row_starts(self.rows[keep], self.n_equations)
        return BipartiteGraph(starts, self.columns[keep], self.exogenous)
