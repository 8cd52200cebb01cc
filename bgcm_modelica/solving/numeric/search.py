"""Finds a root of a problem: Newton's method first, and other methods and starting points where that stalls."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.numerics.newton import Method, iterate
from bgcm_modelica.numerics.run_time import Undefined
from bgcm_modelica.solving.numeric.residuals import Problem
from bgcm_modelica.solving.numeric.roots import is_regular, without_noise
from bgcm_modelica.solving.numeric.sections import BLEND

_METHODS: tuple[Method, ...] = ("damped", "bold", "least squares")
_RESTARTS = 12
_HUGE = 1e8
"""Times the starting point. Terms that large can cancel to any residual."""
_PERIODIC = ("sin", "cos", "tan")


class Search:
    """After a failure, ``last`` is where the first attempt ended, and ``obstacle`` may say what stopped it."""

    def __init__(self, problem: Problem, starts: Sequence[Vector], deadline: float, affine: bool) -> None:
        self._problem, self._starts, self._deadline, self._affine = problem, starts, deadline, affine
        self.last: Vector | None = None
        self.obstacle = ""

    def run(self, *, thorough: bool, blends: bool) -> Vector | None:
        """``blends``: an equation calls ``homotopy``."""
        with np.errstate(all="ignore"):
            for root in self._attempts(thorough, blends):
                if root is not None:
                    return root if self._affine else self._unwound(root)
                if time.process_time() > self._deadline:
                    break
        return None

    def _unwound(self, root: Vector) -> Vector:
        """The root without whole turns of its angles. From a flat spot of a sine, the first step is very long."""
        start = self._starts[0]
        turns = np.round((root - start) / math.tau)
        if not turns.any():
            return root
        terms = (term for residual in self._problem.residuals for _, term in residual.terms)
        waves = (node for term in terms for node in e.walk(term) if type(node) is e.Call and node.name in _PERIODIC)
        angles = np.isin(self._problem.names, [name for wave in waves for name in e.referenced(wave)])
        if not turns[angles].any():
            return root
        nearer = self._from(self._problem.clip(root - math.tau * turns * angles), "damped")
        if nearer is None:
            return root
        return min(root, nearer, key=lambda x: float(np.abs(x - start)[angles].sum()))

    def _attempts(self, thorough: bool, blends: bool) -> Iterator[Vector | None]:
        for method in _METHODS[::2] if self._affine else _METHODS:
            for start in self._starts:
                yield self._from(start, method)
            if blends and method == "damped":
                yield self._by_homotopy(self._starts[0])
        if self._affine or not thorough:
            return
        if len(self._starts[0]) == 1:
            yield from self._by_bisection(float(self._starts[0][0]))
        random = np.random.default_rng(0)
        for k in range(_RESTARTS):
            start = self._starts[k % len(self._starts)]
            spread = self._problem.scale(start) * 10.0 ** (k // 3 - 2)
            moved = start + spread * (
                random.uniform(0.1, 1, len(start)) if k % 3 == 0 else random.normal(size=len(start))
            )
            for method in _METHODS[:2]:
                yield self._from(self._problem.clip(moved), method)

    def _from(self, start: Vector, method: Method) -> Vector | None:
        try:
            x, solved, factors = iterate(self._problem, start, method, self._deadline, affine=self._affine)
        except Undefined as error:
            self.obstacle = self.obstacle or f"At the start values, {error}."
            return None
        self.last = x if self.last is None else self.last
        is_huge = np.max(np.abs(x) / self._problem.scale(start)) > _HUGE
        if not solved or (is_huge and not is_regular(self._problem, x, affine=self._affine)):
            return None
        return without_noise(self._problem, x, factors.jacobian)

    def _by_homotopy(self, start: Vector) -> Vector | None:
        """Follows the root from the simplified equations that the model offers to the actual ones."""
        frame, blend, step, last = self._problem.frame, 0.0, 0.25, self.last
        try:
            frame[BLEND] = 0
            x = self._from(start, "damped")
            while x is not None and blend < 1:
                if step < 1e-3 or time.process_time() > self._deadline:
                    return None
                frame[BLEND] = min(blend + step, 1.0)
                if (found := self._from(x, "damped")) is None:
                    step /= 4
                else:
                    x, blend, step = found, frame[BLEND], 2 * step
            return x
        finally:
            del frame[BLEND]
            self.last = last

    def _by_bisection(self, start: float) -> Iterator[Vector | None]:
        """Looks for changes of sign over many orders of magnitude, nearest first."""
        distances = float(self._problem.nominal[0]) * 10.0 ** np.arange(-12, 15, 0.25)
        around = np.concatenate([[start], start + distances, start - distances])
        signs = [(x, self._sign(x)) for x in np.unique(self._problem.clip(around)).tolist()]
        defined = [(x, sign) for x, sign in signs if sign is not None]
        brackets = [(a, b, sign) for (a, sign), (b, other) in itertools.pairwise(defined) if sign != other]
        for low, high, sign in sorted(brackets, key=lambda bracket: abs(bracket[0] - start))[:8]:
            for _ in range(80):
                middle = (low + high) / 2
                low, high = (middle, high) if self._sign(middle) == sign else (low, middle)
            yield self._from(np.array([high]), "damped")

    def _sign(self, x: float) -> float | None:
        try:
            return float(np.sign(self._problem.evaluate(np.array([x]))[0][0]))
        except Undefined:
            return None
