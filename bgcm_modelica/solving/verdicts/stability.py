"""The modes of a model's linearisation about an equilibrium.

A small deviation obeys ``A0 x + A1 der(x) + A2 der(der(x)) + ... = 0``, whatever the model's index. In causal order
these matrices are block-triangular, so each cluster of the trajectory view has modes of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
from bgcm_modelica.numerics.dual import Dual
from bgcm_modelica.numerics.factors import Factors, Jacobian
from bgcm_modelica.numerics.run_time import Unevaluable
from bgcm_modelica.solving.numeric.residuals import Residual
from bgcm_modelica.solving.numeric.sections import ModelEvaluator
from bgcm_modelica.systems.equilibrium import Equilibrium

MAX_STATES = 1500
"""In one cluster. Its eigenvalues take a few seconds then."""
_INSTANT = 1e-11
"""A time constant below this share of the cluster's longest is rounding noise: that of a constraint."""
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


class TooManyStates(Exception):
    """A cluster has more than ``MAX_STATES``."""


def slowest_mode(incidence: Incidence, equilibrium: Frame) -> Mode | None:
    """The mode that grows fastest or decays last. Discrete variables keep their values.

    Raises ``Undefined`` or ``Unevaluable`` where there is no linearisation.
    """
    states = [incidence.variables[v] for v in np.flatnonzero(incidence.states)]
    system, evaluator = Equilibrium(incidence.model, states), ModelEvaluator(incidence.model)
    equilibrium = equilibrium | {derivative_name(s, k + 1): 0.0 for s in states for k in range(incidence.orders.max())}
    with np.errstate(all="ignore"):
        modes = [_slowest_of(incidence, system, evaluator, equilibrium, *part) for part in _moving_clusters(incidence)]
    return max(filter(None, modes), key=_lasting, default=None)


def _lasting(mode: Mode) -> tuple[bool, float]:
    return not mode.decays, mode.rate.real


def _moving_clusters(incidence: Incidence) -> Iterator[tuple[Indices, Indices, int]]:
    """The equations and continuous variables of each cluster that has degrees of freedom, and their number."""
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
        yield equation_of[columns], columns, int(offsets.freedom[cluster])


def _slowest_of(
    incidence: Incidence,
    system: Equilibrium,
    evaluator: ModelEvaluator,
    at_rest: Frame,
    rows: Indices,
    columns: Indices,
    freedom: int,
) -> Mode | None:
    names, size = [incidence.variables[v] for v in columns.tolist()], len(columns)
    varied = [derivative_name(name, order) for order in range(incidence.orders.max() + 1) for name in names]
    values = {name: float(at_rest.get(name, 0)) for name in varied}
    at_rest |= {name: Dual(value, {k: 1.0}) for k, (name, value) in enumerate(values.items())}
    slopes = [Residual(system.equation(incidence.equations[f]), evaluator, None)(at_rest)[2] for f in rows.tolist()]
    at_rest |= values
    scale = np.array([max(abs(values[n]), abs(evaluator.attribute(n, "nominal", at_rest) or 1.0)) for n in names])
    states, matrix = _time_constants(slopes, size, scale)
    if not len(states):
        return None
    lags, shapes = np.linalg.eig(matrix)
    longest = np.argsort(-np.abs(lags))[:freedom]
    modes = [
        Mode(complex(1 / lags[k]), names[states[np.argmax(np.abs(shapes[: len(states), k]) / scale[states])]])
        for k in longest.tolist()
        if abs(lags[k]) > _INSTANT * abs(lags[longest[0]])
    ]
    return max(modes, key=_lasting, default=None)


def _time_constants(slopes: Sequence[dict[int, float]], size: int, scale: Any) -> tuple[Indices, Any]:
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
