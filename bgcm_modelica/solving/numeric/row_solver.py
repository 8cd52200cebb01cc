"""Solves a square part of the equilibrium for many rows of values, cluster by cluster.

Newton's method runs on all rows at once. The general solver, which is far slower, takes the equations that cannot be
vectorized, and the rows on which that fails. A row with no solution, or with an empty cell, gives NaN downstream.
Where the general solver is too slow for all rows, it keeps to a sample of them, and in the end it stops.
"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.ordering import causal_ordering
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.terms import isolated, terms_of
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Code, Frame
from bgcm_modelica.numerics.batches import Batches, NotVectorized
from bgcm_modelica.numerics.dual import Dual, slopes_of, value_of
from bgcm_modelica.numerics.factors import BatchFactors, Jacobian, Vector
from bgcm_modelica.numerics.newton import iterate
from bgcm_modelica.solving.numeric.blocks import block_for
from bgcm_modelica.solving.numeric.failures import program_of, solve_block

Terms = list[tuple[int, Code]]

_DENSE_ENTRIES = 2_000_000
_DENSE_SIZE = 40
_MANY_ROWS = 20_000
_PATIENCE = 1.0
_ALLOWANCE = 4.0
_STRUGGLE = 15.0
_BUDGET = 60.0
"""The general solver's seconds of processor time: for a row, for a cluster, for all its failures, and in all."""
_FEWEST_ROWS = 40
_FAILURES = 6
"""The general solver is given up once it has failed this many times more than it has succeeded."""


class RowSolver:
    """A frame holds an array with a value for each row, or one value for all."""

    def __init__(self, view: View, *file_sizes: int, retry: bool = True) -> None:
        """Without ``retry``, the rows on which Newton's method fails are left to the caller."""
        self._retry = retry
        self._n_rows, self._program = sum(file_sizes), program_of(view)
        self._batches = Batches(view.model.definitions.functions)
        self._compiled: dict[int, Terms | None] = {}
        self._remembered: dict[tuple[object, ...], Vector] = {}
        self._struggled = self._spent = 0.0
        # At random, and from each file in turn, so that the first few rows say something about all.
        chance = np.random.default_rng(0)
        self._order = np.argsort(np.concatenate([chance.permutation(n) for n in file_sizes]), kind="stable")
        self.sample = np.ones(self._n_rows, dtype=bool)
        """The rows that the general solver still takes."""

    @property
    def exhausted(self) -> bool:
        """Whether the general solver has stopped for good."""
        return self._spent >= _BUDGET

    def solve(self, rows: Indices, unknowns: Sequence[str], known: Frame, guess: Mapping[str, Any]) -> Frame:
        """The known values and the unknowns. The rows must have a perfect matching with those."""
        place = {name: k for k, name in enumerate(unknowns)}
        reads = [self._program.reads(row) for row in rows.tolist()]
        incidence = ([place[name] for name in names if name in place] for names in reads)
        ordering = causal_ordering(BipartiteGraph.from_rows(incidence, np.zeros(len(place), dtype=bool)))
        frame = {name: value for name, value in known.items() if name not in place}
        with np.errstate(all="ignore"):
            for own, columns in zip(ordering.equations.lists(), ordering.variables.lists(), strict=True):
                names = [unknowns[k] for k in columns]
                self._solve_cluster(rows[own].tolist(), [reads[i] for i in own], names, frame, guess)
        return frame

    def residual(self, row: int, frame: Frame) -> tuple[Vector, Vector]:
        """``lhs - rhs`` of an equation, and the size of its terms; NaN where it cannot be vectorized."""
        terms = self._terms(row)
        with np.errstate(all="ignore"), suppress(KeyError):
            if terms is not None:
                total, size = _evaluated(terms, frame)
                return np.full(self._n_rows, total), np.full(self._n_rows, size)
        return np.full(self._n_rows, np.nan), np.full(self._n_rows, np.nan)

    def _terms(self, row: int) -> Terms | None:
        if row not in self._compiled:
            equation = self._program.equations[row]
            self._compiled[row] = None
            with suppress(NotVectorized):
                terms = terms_of(equation.lhs, equation.rhs)
                self._compiled[row] = [(sign, self._batches.compile(term)) for sign, term in terms]
        return self._compiled[row]

    def _solve_cluster(
        self, rows: list[int], reads: list[list[str]], names: list[str], frame: Frame, guess: Mapping[str, Any]
    ) -> None:
        parents = {name: frame.get(name, np.nan) for read in reads for name in read}
        for name in names:
            del parents[name]
        equations = [terms for row in rows if (terms := self._terms(row)) is not None]
        plain = len(equations) == len(rows) and not any(isinstance(value, str) for value in parents.values())
        if plain and len(rows) == 1:
            equation = self._program.equations[rows[0]]
            if (place := isolated(terms_of(equation.lhs, equation.rhs), names[0])) is not None:
                rest, _ = _evaluated(equations[0][:place] + equations[0][place + 1 :], parents)
                value = -equations[0][place][0] * rest
                frame[names[0]] = np.where(np.isfinite(value), value, np.nan)[()]
                return
        varying = any(isinstance(value, np.ndarray) for value in parents.values())
        n = self._n_rows if varying else 1
        todo = np.ones(n, dtype=bool)
        for value in parents.values():
            todo &= value == value  # not NaN
        solution = np.full((len(names), n), np.nan)
        start = np.array([np.broadcast_to(guess.get(name, np.nan), self._n_rows)[:n] for name in names], float)
        if plain and todo.any() and all(self._program.type_of(name) == "Real" for name in names):
            given = {name: value[todo] if isinstance(value, np.ndarray) else value for name, value in parents.items()}
            batch = _Batch(equations, names, given, self._program.nominal(names, {}))
            solution[:, todo] = batch.solve(np.where(np.isnan(start), 1.0, start)[:, todo])
            todo &= self._retry and self._struggled <= _STRUGGLE
        if (todo := todo & np.isnan(solution[0])).any():
            key = (*rows, *names, *(np.asarray(value).tobytes() for value in parents.values()))
            if key not in self._remembered and not self.exhausted:
                self._solve_singly(rows, names, parents, start, solution, todo)
                self._remembered[key] = solution
            solution = self._remembered.get(key, solution)
        frame.update(zip(names, solution if varying else solution[:, 0], strict=True))

    def _solve_singly(
        self, rows: list[int], names: list[str], parents: Frame, start: Vector, solution: Vector, todo: Mask
    ) -> None:
        block, credit, last = block_for(self._program, rows, names), _FAILURES, Frame()
        queue = self._order[(todo & self.sample)[self._order]] if len(todo) > 1 else np.zeros(1, dtype=int)
        allowed = self._spent + _ALLOWANCE
        for count, row in enumerate(queue):
            if not credit or self.exhausted:
                return
            if count >= _FEWEST_ROWS and self._spent >= allowed:
                if np.isnan(solution[0, ~todo]).all():  # rows that Newton's method failed on are no fair sample
                    self.sample[queue[count:]] = False
                return
            point = last | {name: x for name, x in zip(names, start[:, row].tolist(), strict=True) if x == x}
            point |= {name: self._scalar(name, value, row) for name, value in parents.items()}
            started = time.process_time()
            try:
                solve_block(self._program, block, point, False, _PATIENCE)
                solution[:, row] = [point[name] for name in names]
                last, credit = point, credit + 1
            except (AnalysisError, ValueError):  # a String is no number
                self._struggled += time.process_time() - started
                credit = credit - 1 if self._struggled <= _STRUGGLE else 0
            self._spent += time.process_time() - started

    def _scalar(self, name: str, value: Any, row: int) -> Any:
        if not isinstance(value, np.ndarray | np.generic | float | int):  # a text, or an external object
            return value
        number, kind = float(value[row] if isinstance(value, np.ndarray) else value), self._program.type_of(name)
        return number if kind == "Real" else bool(number) if kind == "Boolean" else round(number)


def _evaluated(terms: Terms, frame: Frame) -> tuple[Any, Any]:
    total = size = 0.0
    for sign, code in terms:
        value = code(frame)
        total, size = total + value if sign > 0 else total - value, size + abs(value_of(value))
    return total, size


class _Batch:
    """A cluster's equations on the rows that are left to do. A point has a column for each of those."""

    def __init__(self, equations: list[Terms], names: list[str], parents: Frame, nominal: Vector) -> None:
        self._equations, self._names, self._parents, self.nominal = equations, names, parents, nominal[:, None]

    def solve(self, start: Vector) -> Vector:
        """NaN in the columns that did not converge to a regular solution."""
        # A few columns with no solution would keep all iterating, so many columns get only the first steps together.
        is_large = start.shape[1] > _MANY_ROWS
        x, solved, factors = iterate(self, start, "damped", 0.0 if is_large else np.inf)
        found = np.where(solved & np.isfinite(factors.newton_step(np.ones_like(x))).all(axis=0), x, np.nan)
        rest = np.flatnonzero(~solved & is_large)
        for first in range(0, len(rest), _MANY_ROWS):
            some = rest[first : first + _MANY_ROWS]
            parents = {name: v[some] if isinstance(v, np.ndarray) else v for name, v in self._parents.items()}
            found[:, some] = _Batch(self._equations, self._names, parents, self.nominal[:, 0]).solve(x[:, some])
        return found

    def clip(self, x: Vector) -> Vector:
        return x

    def evaluate(self, x: Vector) -> tuple[Vector, Vector]:
        frame = self._parents | dict(zip(self._names, x, strict=True))
        residuals, sizes = np.empty_like(x), np.empty_like(x)
        for i, terms in enumerate(self._equations):
            residuals[i], sizes[i] = _evaluated(terms, frame)
        return residuals, sizes

    def factors(self, x: Vector) -> BatchFactors:
        size, n = x.shape
        dense = size <= _DENSE_SIZE and size * size * n <= max(_DENSE_ENTRIES, 4 * n)
        taken = slice(None) if dense else slice(1)
        frame = {name: v[taken] if isinstance(v, np.ndarray) else v for name, v in self._parents.items()}
        frame |= {name: Dual(x[k, taken], {k: 1.0}) for k, name in enumerate(self._names)}
        slopes = [slopes_of(_evaluated(terms, frame)[0]) for terms in self._equations]
        entries = np.array([np.broadcast_to(entry, n if dense else 1) for row in slopes for entry in row.values()])
        return BatchFactors(Jacobian.of(slopes, entries), np.maximum(np.abs(x), self.nominal))
