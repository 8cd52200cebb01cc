"""The modes of a model's linearisation about an equilibrium.

A small deviation obeys ``A0 x + A1 der(x) + A2 der(der(x)) + ... = 0``, whatever the model's index. In causal order
these matrices are block-triangular, so each cluster of the trajectory view has modes of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.core.matching import maximum_matching
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.views import derivative_name
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.dual import Dual, Slopes
from bgcm_modelica.numerics.factors import Factors, Jacobian, Vector
from bgcm_modelica.numerics.run_time import Unevaluable
from bgcm_modelica.solving.numeric.residuals import Residual
from bgcm_modelica.solving.numeric.sections import ModelEvaluator
from bgcm_modelica.systems.equilibrium import Equilibrium

MAX_STATES = 1500
"""In one cluster. Its eigenvalues take a few seconds then."""
_NOISE = 1e-14
"""Of the longest time constant in a cluster: what rounding can add to any other."""
_NEARBY = 1e-7
_LEAST_DAMPING = 1e-7


@dataclass(frozen=True)
class Mode:
    rate: complex
    """The eigenvalue, in 1/s."""
    state: str
    """The one that takes the largest part in it."""

    @property
    def decays(self) -> bool:
        return self.rate.real < -_LEAST_DAMPING * abs(self.rate)

    @property
    def grows(self) -> bool:
        return self.rate.real > _LEAST_DAMPING * abs(self.rate)


class OnASwitch(Exception):
    """The equation of this name jumps or has a kink at the equilibrium, so one side says nothing of the other."""


class TooManyStates(Exception):
    """A cluster has more than ``MAX_STATES``."""


def slowest_mode(incidence: Incidence, equilibrium: Frame) -> Mode | None:
    """The mode that grows fastest or decays last. Discrete variables keep their values.

    Raises ``OnASwitch``, ``Undefined`` or ``Unevaluable`` where there is no linearisation.
    """
    states = [incidence.variables[v] for v in np.flatnonzero(incidence.states)]
    system, evaluator = Equilibrium(incidence.model, states), ModelEvaluator(incidence.model)
    equilibrium = equilibrium | {derivative_name(s, k + 1): 0.0 for s in states for k in range(incidence.orders.max())}
    modes = []
    for cluster, rows, columns, freedom in _moving_clusters(incidence):
        all_rows = incidence.ordering.equations[cluster].tolist()
        residuals = {f: Residual(system.equation(incidence.equations[f]), evaluator, None) for f in all_rows}
        names = [incidence.variables[v] for v in columns.tolist()]
        nominal = np.array([abs(evaluator.attribute(name, "nominal", equilibrium) or 1.0) for name in names])
        varied = [derivative_name(name, order) for order in range(incidence.orders.max() + 1) for name in names]
        point = np.array([equilibrium.get(name, 0) for name in varied], dtype=float)
        with np.errstate(all="ignore"):
            slopes = _slopes(residuals, equilibrium, varied, point, np.resize(nominal, len(varied)))
            scale = np.maximum(np.abs(point[: len(names)]), nominal)
            modes += _modes([slopes[f] for f in rows.tolist()], names, scale, freedom)
    return max(modes, key=_lasting, default=None)


def _lasting(mode: Mode) -> tuple[bool, float]:
    return not mode.decays, mode.rate.real


def _moving_clusters(incidence: Incidence) -> Iterator[tuple[int, Indices, Indices, int]]:
    """Each cluster that has degrees of freedom: its continuous equations and variables, and their number."""
    ordering, offsets = incidence.ordering, incidence.offsets
    if offsets is None:
        raise Unevaluable("the model has no perfect matching over time")
    solvable = ordering.double & (incidence.edges.ways & r.ANY_VALUE != 0)
    equation_of = maximum_matching(ordering.graph.only_edges(solvable)).equation_of
    for cluster in np.flatnonzero(offsets.freedom).tolist():
        columns = ordering.variables[cluster]
        columns = columns[incidence.continuous[columns]]
        if (equation_of[columns] < 0).any():
            raise Unevaluable("a variable is read only in conditions")
        yield cluster, equation_of[columns], columns, int(offsets.freedom[cluster])


def _slopes(
    residuals: Mapping[int, Residual], frame: Frame, names: list[str], point: Vector, nominal: Vector
) -> dict[int, Slopes]:
    """Each equation's. They must predict a small step to either side."""
    frame |= {name: Dual(value, {k: 1.0}) for k, (name, value) in enumerate(zip(names, point.tolist(), strict=True))}
    here = {f: residual(frame) for f, residual in residuals.items()}
    step = _NEARBY * np.where(np.abs(point) > 1e-12 * nominal, point, 0.01 * nominal)
    step *= np.random.default_rng(0).uniform(0.5, 1, len(step))
    for side in (step.tolist(), (-step).tolist()):
        frame.update(zip(names, (point + side).tolist(), strict=True))
        for f, (value, size, slopes) in here.items():
            changes = [slope * side[k] for k, slope in slopes.items()]
            if abs(residuals[f](frame)[0] - value - sum(changes)) > 0.01 * sum(map(abs, changes)) + 1e-13 * (
                size + 1e-3
            ):
                raise OnASwitch(residuals[f].equation.name)
    frame.update(zip(names, point.tolist(), strict=True))
    return {f: slopes for f, (_, _, slopes) in here.items()}


def _modes(slopes: Sequence[Slopes], names: list[str], scale: Vector, freedom: int) -> list[Mode]:
    """As many as there are degrees of freedom. The other time constants are those of constraints, and so zero."""
    states, matrix = _time_constants(slopes, len(names), scale)
    lags, shapes = np.linalg.eig(matrix)
    longest = [k for k in np.argsort(-np.abs(lags))[:freedom].tolist() if lags[k]]
    if any(abs(lags[k].real) < _NOISE * abs(lags[longest[0]]) > _LEAST_DAMPING * abs(lags[k]) for k in longest):
        raise Unevaluable("rounding hides whether its fastest mode decays")
    leading = states[np.argmax(np.abs(shapes[: len(states)]) / scale[states, None], axis=0)] if longest else states
    return [Mode(complex(1 / lags[k]), names[leading[k]]) for k in longest]


def _time_constants(slopes: Sequence[dict[int, float]], size: int, scale: Vector) -> tuple[Indices, Any]:
    """The differentiated columns, and a matrix whose eigenvalues are the reciprocals of the modes' rates.

    That way round, only ``A0`` is inverted, which is regular at an isolated equilibrium.
    """
    whole = Jacobian.of(slopes, np.array([x for row in slopes for x in row.values()], dtype=float))
    rows, entries, (orders, columns) = whole.rows, whole.entries, np.divmod(whole.columns, size)
    factors = Factors(Jacobian(rows[orders == 0], columns[orders == 0], entries[orders == 0]), scale)
    if factors.singular or not np.isfinite(entries).all():
        raise Unevaluable("the linearisation is singular")
    moving = (orders > 0) & (entries != 0)
    states, place = np.unique(columns[moving], return_inverse=True)
    width = len(states) * int(orders[moving].max(initial=0))
    if width > MAX_STATES:
        raise TooManyStates
    places = rows[moving], (orders[moving] - 1) * len(states) + place
    forcing = coo_array((entries[moving], places), shape=(size, width)).tocsc()
    companion = np.eye(width, k=-len(states))
    for k in range(width):
        companion[: len(states), k] = factors.newton_step(forcing[:, [k]].toarray().ravel())[states]
    return states, companion
