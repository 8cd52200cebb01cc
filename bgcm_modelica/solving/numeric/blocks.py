"""Solves one cluster, given its parents.

Discrete unknowns are held while the continuous ones are solved for, then worked out again, until they stay.
"""

from __future__ import annotations

import math
import random
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.core.matching import maximum_matching
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.terms import is_affine, is_alias, isolated
from bgcm_modelica.numerics.arithmetic import Frame, Value
from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.numerics.run_time import Undefined
from bgcm_modelica.solving.numeric.guessing import propagated
from bgcm_modelica.solving.numeric.residuals import Problem, Program
from bgcm_modelica.solving.numeric.roots import is_regular
from bgcm_modelica.solving.numeric.search import Search

_MODES = 200


class Unsolved(Exception):
    """No solution was found. The text is a sentence on why, or empty."""


class Contradiction(Unsolved):
    """There is none."""


def typed(kind: str, name: str, value: Value) -> Value:
    """The value as a variable of that type holds it."""
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        raise Unsolved(f"{name} would be {value}.")
    if kind == "Real":
        return float(value) + 0.0  # no negative zero
    whole = round(value)
    if abs(value - whole) > 1e-9 or (kind == "Boolean" and whole not in (0, 1)):
        raise Unsolved(f"The {kind} {name} would be {value:.6g}.")
    return bool(whole) if kind == "Boolean" else whole


class Assignment:
    """One equation in which its unknown stands alone."""

    __slots__ = ("_kind", "_place", "_residual", "_source", "names", "rows")

    def __init__(self, program: Program, row: int, name: str, place: int | None) -> None:
        """Without the ``place`` of the unknown's term, the equation is an alias, and is not compiled."""
        self.rows, self.names, self._kind = (row,), (name,), program.type_of(name)
        equation, self._place = program.equations[row], place or 0
        self._residual = None if place is None else program.residual(row)
        self._source = (
            next(n for side in (equation.lhs, equation.rhs) if (n := getattr(side, "name", "")) != name)
            if place is None
            else ""
        )

    def solve(self, frame: Frame, *_: object) -> None:
        value = self._residual.rest(self._place, frame) if self._residual else frame[self._source]
        frame[self.names[0]] = typed(self._kind, self.names[0], value)


class Block:
    """Any other cluster."""

    def __init__(self, program: Program, rows: Sequence[int], names: Sequence[str]) -> None:
        self.program, self.rows, self.names = program, rows, names
        self.updates = {} if _is_linear_in_numbers(program, rows, names) else _discrete_updates(program, rows, names)
        """For each discrete unknown, the row that gives it, and the place of its term there."""
        taken = {row for row, _ in self.updates.values()}
        self._rows = [row for row in rows if row not in taken]
        self._names = [name for name in names if name not in self.updates]

    def problem(self, frame: Frame, bounded: bool = True) -> Problem | None:
        """The continuous part."""
        return Problem(self.program, self._rows, self._names, frame, bounded) if self._names else None

    @cached_property
    def affine(self) -> bool:
        """Whether the continuous part is linear."""
        unknowns, residuals = frozenset(self._names), map(self.program.residual, self._rows)
        return all(not r.opaque and all(is_affine(term, unknowns) for _, term in r.terms) for r in residuals)

    def solve(self, frame: Frame, bounded: bool, deadline: float, thorough: bool = True) -> None:
        """Entries that the frame has for the unknowns are a guess. A ``thorough`` search also starts from elsewhere."""
        guessed = [name in frame for name in self._names]
        frame.update({name: self.program.evaluator.start(name, frame) for name in self.names if name not in frame})
        if self._runs_forward(frame):
            return
        if self.updates:
            self._settle(frame, guessed, bounded, deadline, thorough)
        elif len(self.names) == 1 and self.program.type_of(self.names[0]) == "Boolean":
            self._try_both(frame)
        else:
            self._solve_continuous(frame, guessed, bounded, deadline, thorough=thorough)
        frame.update({name: typed(self.program.type_of(name), name, frame[name]) for name in self._names})

    def _runs_forward(self, frame: Frame) -> bool:
        """Solves the outputs of one algorithm section by running it, if a second run gives the same."""
        sides = [self.program.equations[row].rhs for row in self.rows]
        outputs = {rhs.name: rhs.algorithm for rhs in sides if isinstance(rhs, e.Assigned)}
        if outputs.keys() != set(self.names) or len(set(map(id, outputs.values()))) > 1:
            return False
        trial, last = dict(frame), None
        with suppress(Undefined, Unsolved):
            for _ in range(2):
                values = [self.program.residual(row).rest(0, trial) for row in self.rows]
                found = {n: typed(self.program.type_of(n), n, x) for n, x in zip(outputs, values, strict=True)}
                if found == last:
                    frame.update(found)
                    return True
                trial.update(last := found)
        return False

    def _try_both(self, frame: Frame) -> None:
        name = self.names[0]
        for value in (bool(frame[name]), not frame[name]):
            frame[name] = value
            if self.program.residual(self.rows[0])(frame)[0] == 0:
                return
        raise Unsolved("Neither true nor false fits.")

    def _solve_continuous(
        self, frame: Frame, guessed: list[bool], bounded: bool, deadline: float, *, thorough: bool
    ) -> None:
        # A linear problem has one root at most, so if that is out of bounds the caller can say so.
        problem = self.problem(frame, bounded and not self.affine)
        if problem is None:
            return
        search = Search(problem, self._starts(problem, guessed), deadline, self.affine)
        root = search.run(thorough=thorough, blends=not self.affine and self._blends)
        if root is None and thorough and np.isfinite([problem.lower, problem.upper]).any():
            # The way to a root may lead outside the bounds.
            free = Problem(self.program, self._rows, self._names, frame, bounded=False)
            again = Search(free, self._starts(free, guessed), deadline, self.affine)
            root = again.run(thorough=False, blends=False) if time.process_time() < deadline else None
        if root is not None:
            problem.store(root)
            return
        if search.last is None:
            raise Unsolved(search.obstacle)
        residuals, sizes = problem.evaluate(search.last)
        if self.affine and not self.updates and not is_regular(problem, search.last, affine=True):
            raise Contradiction(
                "They are linear, but at these values their matrix is singular and they contradict each other."
            )
        worst = int(np.argmax(np.abs(residuals) / (sizes + 1e-9)))
        name = self.program.equations[self._rows[worst]].name
        raise Unsolved(f"The search ended with a residual of {residuals[worst]:.3g} in {name}.")

    def _starts(self, problem: Problem, guessed: list[bool]) -> list[Vector]:
        declared = [self.program.declared.get(name) for name in self._names]
        trusted = [g or bool(d and "start" in d.attributes) for g, d in zip(guessed, declared, strict=True)]
        start = problem.clip(np.array([problem.frame[name] for name in self._names], dtype=float))
        if self.affine or all(trusted):
            return [start]
        passed_on = propagated(problem, start, trusted)
        return [start] if (passed_on == start).all() else [passed_on, start]

    @cached_property
    def _blends(self) -> bool:
        terms = (term for row in self._rows for _, term in self.program.residual(row).terms)
        return any(type(node) is e.Call and node.name == "homotopy" for term in terms for node in e.walk(term))

    def _settle(self, frame: Frame, guessed: list[bool], bounded: bool, deadline: float, thorough: bool) -> None:
        seen, chance, failure = set(), random.Random(0), None
        switches = [name for name in self.updates if self.program.type_of(name) == "Boolean"]
        for count in range(_MODES):
            mode = {name: frame[name] for name in self.updates}
            is_repeat = tuple(mode.values()) in seen
            seen.add(tuple(mode.values()))
            try:
                self._solve_continuous(frame, guessed, bounded, deadline, thorough=thorough and count == 1)
                failure, guessed = None, [True] * len(guessed)
            except Unsolved as error:  # where the search ended still hints at a better mode
                failure = error
            changed = self._update(frame, mode, deadline)
            if not changed and not failure:
                return
            if time.process_time() > deadline or (not changed and not switches and count):
                break
            if not changed and switches:
                name = chance.choice(switches)
                frame[name] = not frame[name]
            elif is_repeat and len(changed) > 1:  # changing all at once goes in circles
                frame.update({name: mode[name] for name in changed if chance.random() < 0.5})
        raise failure or Unsolved("Their conditions keep switching.")

    def _update(self, frame: Frame, mode: Frame, deadline: float) -> list[str]:
        """Work out the discrete unknowns again, and name those that differ from the ``mode`` or do not settle."""
        moving: list[str] = []
        for _ in range(len(self.updates) + 1):
            moving = []
            for name, (row, place) in self.updates.items():
                value = typed(self.program.type_of(name), name, self.program.residual(row).rest(place, frame))
                if _differ(value, frame[name]):
                    moving.append(name)
                if value != frame[name] or type(value) is not type(frame[name]):
                    frame[name] = value
            if not moving or time.process_time() > deadline:
                break
        return [name for name in self.updates if name in moving or _differ(frame[name], mode[name])]


def block_for(program: Program, rows: Sequence[int], names: Sequence[str]) -> Assignment | Block:
    if len(rows) == 1:
        if is_alias(program.equations[rows[0]]):
            return Assignment(program, rows[0], names[0], None)
        if (place := isolated(program.residual(rows[0]).terms, names[0])) is not None:
            return Assignment(program, rows[0], names[0], place)
    return Block(program, rows, names)


def _is_linear_in_numbers(program: Program, rows: Sequence[int], names: Sequence[str]) -> bool:
    """Such Integer unknowns are solved for as if they were Real, and checked afterwards."""
    types, unknowns = {program.type_of(name) for name in names}, frozenset(names)
    if "Integer" not in types or not types <= {"Real", "Integer"}:
        return False
    return all(is_affine(term, unknowns) for row in rows for _, term in program.residual(row).terms)


def _differ(a: Value, b: Value) -> bool:
    return not math.isclose(a, b, rel_tol=1e-12) if type(a) is float else bool(a != b)


def _discrete_updates(program: Program, rows: Sequence[int], names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Matches the unknowns that are not Real, or that jump, with equations that have them on one side."""
    discrete = {name: k for k, name in enumerate(names) if program.type_of(name) != "Real"}
    sides: dict[int, list[str]] = {}
    for row in rows:
        lhs, rhs = program.written[row].lhs, program.written[row].rhs
        if type(lhs) is e.Ref and (type(rhs) is e.When or type(rhs) is e.Assigned):
            if lhs.name in names and (lhs.name in discrete or _jumps(program, rhs)):
                discrete.setdefault(lhs.name, names.index(lhs.name))
                sides[row] = [lhs.name]
        elif discrete:
            bare = [side.name for side in (lhs, rhs) if type(side) is e.Ref]
            if all(program.type_of(name) != "Real" for name in bare):
                sides[row] = [name for name in bare if name in discrete]
    if not any(sides.values()):
        return {}
    graph = BipartiteGraph.from_rows(
        ([discrete[n] for n in side] for side in sides.values()), np.zeros(len(names), bool)
    )
    updates = {}
    for row, k in zip(sides, maximum_matching(graph).variable_of.tolist(), strict=True):
        if k >= 0:
            terms = [term for _, term in program.residual(row).terms]
            updates[names[k]] = row, terms.index(e.Ref(names[k]))
    return updates


def _jumps(program: Program, value: e.When | e.Assigned) -> bool:
    """Whether it is set once, by an event. What a periodic event sets is solved for like any other variable."""
    return isinstance(value, e.When) and program.triggers.fires_once(value.branches)
