"""Follows a log with one test: an extended Kalman filter around an implicit Runge-Kutta step, all inside CasADi.

The filter trusts the model. It forgets slowly, which keeps an unstable or chaotic plant from
running away, and it gives way where an input jumped between two rows. Beside each residual it carries that
residual's slopes: by the states at the start of the current block of rows, and by the size of each shape of fault.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import casadi as ca
import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.state_space import StateSpace

NODES = (1 / 3, 1.0)
_WEIGHTS = ((5 / 12, -1 / 12), (3 / 4, 1 / 4))
"""Radau IIA of order 3. It damps what is faster than the rows, and ends on a point where the constraints hold."""
_CHUNK = 64
_NEWTON = {
    "error_on_fail": False,
    "abstol": 0,
    "abstolStep": 1e-7,
    "max_iter": 15,
    "line_search": False,
    "show_eval_warnings": False,
}


class Observer:
    """Inside, states and torn variables are divided by ``scale``, which the caller gives with each step."""

    def __init__(self, test: StateSpace, offsets: list[int]) -> None:
        """``offsets`` are the places, among the test's shapes, of an offset in each measured input."""
        self.test, self._offsets = test, offsets
        self.n, self.width = len(test.states), len(test.states) + len(test.torn)
        self.m, self.h = len(test.outputs), len(test.shapes)
        self._advance, self._slopes = self._runge_kutta()
        self._follow = self._filter_step().mapaccum("follow", _CHUNK, 3)
        self._compare = self._two_halves().map(_CHUNK)

    def follow(self, first: Floats, steps: Mapping[str, Floats]) -> Iterator[dict[str, Floats]]:
        """The results, chunk by chunk. Every array has a row for each step, and matrices are transposed."""
        carried = [first, np.eye(self.n), np.zeros((self.n + self.h, self.n))]
        for results in _in_chunks(self._follow, carried, steps):
            carried[:] = [results[name][-1].copy() for name in ("w_next", "spread_next", "slopes_next")]
            yield results

    def errors(self, steps: Mapping[str, Floats]) -> Floats:
        """For each step, how far two half steps end from one, in the scaled states."""
        return np.concatenate([results["error"][:, 0] for results in _in_chunks(self._compare, [], steps)])

    def _runge_kutta(self) -> tuple[ca.Function, ca.Function]:
        """One gives both stages of a step. The other gives the outputs at its end, and all derivatives there."""
        n, model = self.n, self.test.function
        x, stages, scale = ca.SX.sym("x", n), ca.SX.sym("w", self.width, 2), ca.SX.sym("scale", self.width)
        step, known, sizes = ca.SX.sym("h"), ca.SX.sym("known", model.size1_in(2), 2), ca.SX.sym("size", self.h)
        points = [ca.vertsplit(stages[:, k] * scale, [0, n, self.width]) for k in range(2)]
        rates, constraints, outputs = zip(*(model(*points[k], known[:, k], sizes) for k in range(2)), strict=True)
        parts = []
        for k, (a, b) in enumerate(_WEIGHTS):
            parts += [stages[:n, k] - x - step * (a * rates[0] + b * rates[1]) / scale[:n, 0], constraints[k]]
        residuals, stages = ca.vertcat(*parts), ca.vec(stages)
        given = ca.vertcat(x, step, ca.vec(known), sizes, scale)
        if self.width:
            equations = ca.Function("stages", [stages, given], [residuals])
            advance = ca.rootfinder("advance", "newton", equations, _NEWTON)
        else:
            advance = ca.Function("advance", [stages, given], [stages])
        both, causes = ca.vertcat(residuals, outputs[1]), ca.vertcat(x, sizes)
        results = [residuals, outputs[1], ca.jacobian(both, stages), ca.jacobian(both, causes)]
        return advance, ca.Function("slopes", [stages, given], results, {"cse": True})

    def _step_arguments(self, *knowns: str) -> dict[str, ca.MX]:
        rows = {"h": 1, "sizes": self.h, "scale": self.width} | dict.fromkeys(
            knowns, 2 * self.test.function.size1_in(2)
        )
        return {name: ca.MX.sym(name, count) for name, count in rows.items()}

    def _stages(self, w: ca.MX, step: ca.MX, known: ca.MX, a: Mapping[str, ca.MX]) -> tuple[ca.MX, ca.MX]:
        given = ca.vertcat(w[: self.n, 0], step, known, a["sizes"], a["scale"])
        return self._advance(ca.vertcat(w, w), given), given

    def _two_halves(self) -> ca.Function:
        a = self._step_arguments("early", "late") | {k: ca.MX.sym(k, self.width) for k in ("start", "end")}
        w = a["start"]
        for half in ("early", "late"):
            w = self._stages(w, a["h"] / 2, a[half], a)[0][self.width :, 0]
        error = ca.norm_1((w - a["end"])[: self.n, 0])
        return ca.Function("halves", list(a.values()), [error], list(a), ["error"])

    def _filter_step(self) -> ca.Function:
        n, m, width, columns = self.n, self.m, self.width, self.n + self.h
        carried = {"w": (width, 1), "spread": (n, n), "slopes": (n, columns)}
        rows = {"reading": m, "seen": m, "noise": m, "doubt": len(self._offsets), "forget": 1, "lost": 1, "fresh": 1}
        a = {name: ca.MX.sym(name, *shape) for name, shape in carried.items()} | self._step_arguments("known")
        a |= {name: ca.MX.sym(name, count) for name, count in rows.items()}
        stages, given = self._stages(a["w"], a["h"], a["known"], a)
        residuals, outputs, by_stages, by_causes = self._slopes(stages, given)
        moves, shift = ca.MX(0, columns), ca.MX(0, 1)
        if width:
            right = ca.densify(ca.horzcat(residuals, by_causes[: 2 * width, :]))
            solved = -ca.solve(by_stages[: 2 * width, :], right, "qr", {"eps": 0.0})
            shift, moves = solved[:, 0], solved[:, 1:]
        seen = ca.densify(by_stages[2 * width :, :] @ moves + by_causes[2 * width :, :])
        update = self._update()
        results = update(
            stages[width:, 0],
            ca.sumsqr(shift),
            moves[width : width + n, :],
            outputs,
            seen,
            *(a[name] for name in (*carried, *rows)),
        )
        return ca.Function("step", list(a.values()), results, list(a), update.name_out())

    def _update(self) -> ca.Function:
        """Kalman's update, an output at a time. It corrects the step's start and its inputs, and the end follows."""
        n, m, k, columns = self.n, self.m, len(self._offsets), self.n + self.h
        shapes = [(self.width, 1), (1, 1), (n, columns), (m, 1), (m, columns), (self.width, 1), (n, n), (n, columns)]
        arguments = [ca.SX.sym("a", *shape) for shape in (*shapes, (m, 1), (m, 1), (m, 1), (k, 1), *[(1, 1)] * 3)]
        end, unsolved, moves, outputs, sees, w, spread, slopes, reading, seen, noise, doubt, forget, lost, fresh = (
            arguments
        )
        uncertain = [*range(n), *(n + place for place in self._offsets)]
        start = ca.if_else(fresh, ca.horzcat(ca.SX.eye(n), ca.SX(n, self.h)), slopes)
        prior = spread + lost * ca.SX.eye(n)
        for j in range(m):
            view = sees[j, :n]
            prior += seen[j] * noise[j] * forget**2 * view.T @ view / (ca.sumsqr(view) + noise[j]) ** 2
        # Of the step's start and its inputs: the correction so far, their slopes, and their errors' covariance.
        change, slope, errors = ca.SX(n + k, 1), ca.vertcat(start, ca.SX(k, columns)), ca.diagcat(prior, ca.diag(doubt))
        residual, variance, signature = [], [], []
        for j in range(m):
            view = sees[j, uncertain]
            residual.append(reading[j] - outputs[j] - view @ change)
            variance.append(view @ errors @ view.T + noise[j])
            signature.append(view @ slope + ca.horzcat(ca.SX(1, n), sees[j, n:]))
            gain = seen[j] * errors @ view.T / variance[-1]
            change, slope = change + gain * residual[-1], slope - gain @ signature[-1]
            errors = errors - gain @ (view @ errors)
        onward = moves[:, uncertain]
        after = end + ca.vertcat(onward @ change, ca.SX.zeros(self.width - n))
        slope, errors = onward @ slope + ca.horzcat(ca.SX(n, n), moves[:, n:]), onward @ errors @ onward.T
        total = ca.sumsqr(ca.vertcat(after, outputs, *map(ca.vec, (slope, errors, *signature))))
        solved = (unsolved < 1e-8 * (1 + ca.sumsqr(end))) * (total < ca.inf)
        results = {
            "w_next": ca.if_else(solved, after, w),
            "spread_next": ca.if_else(solved, (errors + errors.T) / 2, spread + ca.SX.eye(n)),
            "slopes_next": ca.if_else(solved, slope, start),
            "end": end,
            "solved": solved,
            "residual": ca.vertcat(*residual),
            "variance": ca.vertcat(*variance),
            "signature": ca.vertcat(*signature),
        }
        names = [f"a{place}" for place in range(len(arguments))]
        return ca.Function("update", arguments, list(map(ca.densify, results.values())), names, list(results))


def _in_chunks(
    function: ca.Function, carried: list[Floats], steps: Mapping[str, Floats]
) -> Iterator[dict[str, Floats]]:
    """The last chunk is filled up with its last step. Arrays go in and out with no copy."""
    buffer, evaluate = function.buffer()
    names, count = function.name_in()[len(carried) :], len(steps["h"])
    for first in range(0, count, _CHUNK):
        rows = np.minimum(np.arange(first, first + _CHUNK), count - 1)
        arguments = [np.ascontiguousarray(a, dtype=float) for a in (*carried, *(steps[name][rows] for name in names))]
        results = {}
        for place, argument in enumerate(arguments):
            buffer.set_arg(place, argument.reshape(-1).data)
        for place, name in enumerate(function.name_out()):
            height, length = function.size_out(place)
            flat = np.zeros(height * length)
            buffer.set_res(place, flat.data)
            is_matrix = name in ("spread_next", "slopes_next", "signature")
            results[name] = flat.reshape((_CHUNK, length // _CHUNK, height) if is_matrix else (_CHUNK, height))
        evaluate()
        yield {name: values[: count - first] for name, values in results.items()}
