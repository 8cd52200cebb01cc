"""Predicts sensors from the other columns of each row, by solving the equations of their tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.diagnosis.data.measurements import Measurements
from bgcm_modelica.diagnosis.data.two_samples import RESOLUTION, Floats, magnitude, same_distribution
from bgcm_modelica.diagnosis.evidence.calibration import Comparison, Pair
from bgcm_modelica.diagnosis.structure.instrumented import Instrumented
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy
from bgcm_modelica.errors import BgcmError
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.solving.numeric.equilibrium import solve_equilibrium
from bgcm_modelica.solving.numeric.row_solver import RowSolver
from bgcm_modelica.solving.numeric.sections import ModelEvaluator

_PATIENCE = 5.0
_HUGE = 1e100
_FARTHEST = 3.0
_SAME_INPUTS = 0.05


def declared_values(view: View, settings: Mapping[str, str]) -> dict[str, float]:
    """The exogenous variables that the model or ``--set`` gives a value. An input's start value is none."""
    model, values = view.model, {"time": view.model.time}
    evaluator = ModelEvaluator(model)
    for name in view.variable_names(np.flatnonzero(view.graph.exogenous)):
        if (variable := model.variables.get(name)) is None or name in view.incidence.parameters.free:
            continue
        if variable.binding is not None:
            with suppress(*UNDEFINED, KeyError, Unevaluable):
                values[name] = evaluator.compile(variable.binding)(values)
        elif variable.is_parameter or name in settings:
            start = evaluator.attribute(name, "start", values)
            values.update({} if start is None else {name: start})
    return values


def with_bound_values(view: View, declared: Mapping[str, float]) -> dict[str, float]:
    """And the parameters that bindings give a value from these."""
    values, evaluator, incidence = dict(declared), ModelEvaluator(view.model), view.incidence
    depths = np.append(incidence.ordering.depths, -1)[incidence.ordering.cluster_of_variable]
    for name in sorted(incidence.parameters.bound, key=lambda name: depths[incidence.index[name]]):
        if (binding := view.model.variables[name].binding) is not None:
            with suppress(*UNDEFINED, KeyError, Unevaluable):
                values[name] = evaluator.compile(binding)(values)
    return values


@dataclass(frozen=True)
class Change:
    """In the observed rows, a parameter has this value, or a variable's sensor this gain."""

    variable: str
    value: float
    is_gain: bool


class Predictor:
    def __init__(self, system: Instrumented, data: Measurements, declared: Mapping[str, float]) -> None:
        self._system, self._data, self._declared = system, data, declared
        self._readings = {system.view.variables[v]: values for v, values in data.columns.items()}
        self._solver = RowSolver(system.view, data.n_baseline, data.n_observed)
        self._first_solution: Frame | None = None
        self._first_frame: Frame = {}
        self._moved = max((_relative_shift(*data.split(values)) for values in data.columns.values()), default=0)

    @property
    def moved(self) -> float:
        """The largest relative change of a variable's mean between the files, measured or first solved for.

        Zero where the inputs show that the operating point stayed, or a fault would widen its own allowance.
        """
        return self._moved if self._may_have_moved else 0.0

    @cached_property
    def _may_have_moved(self) -> bool:
        if not self._data.n_baseline:
            return False
        view, known = self._system.view, self._system.graph.exogenous
        inputs = [values for v, values in self._data.columns.items() if known[v]]
        unknown = view.graph.exogenous & ~known[: view.graph.n_variables]
        return bool(unknown.any()) or any(same_distribution(*self._data.split(x)) < _SAME_INPUTS for x in inputs)

    @property
    def exhausted(self) -> bool:
        """Whether the time for slow equations has run out."""
        return self._solver.exhausted

    @property
    def rows_solved(self) -> int:
        """On how many rows the slowest equations were solved."""
        return int(self._solver.sample.sum())

    @cached_property
    def _start(self) -> Frame:
        """The equilibrium at the typical inputs. A reading overrules it, which picks among several solutions."""
        view, exogenous = self._system.view, self._system.view.graph.exogenous
        typical = {name: float(np.nanmedian(values)) for name, values in self._readings.items()}
        start: Frame = {name: np.where(np.isnan(x), typical[name], x) for name, x in self._readings.items()}
        with suppress(BgcmError):
            inputs = {name: value for name, value in typical.items() if exogenous[view.index[name]]}
            return {**solve_equilibrium(view, inputs, patience=_PATIENCE).values, **start}
        return start

    def usual(self, parameter: str) -> float | None:
        """Its value in the model, if the tests of the whole model have one for it."""
        values = np.atleast_1d(self._first_frame.get(parameter, np.nan))
        return float(np.nanmedian(values)) if np.isfinite(values).any() else None

    def _changed(self, change: Change) -> Floats:
        is_observed = np.arange(self._data.n_baseline + self._data.n_observed) >= self._data.n_baseline
        usual = self._readings[change.variable] if change.is_gain else self._first_frame[change.variable]
        return np.where(is_observed, usual / (change.value or np.nan) if change.is_gain else change.value, usual)

    def predict(self, part: Redundancy, spares: Sequence[int], change: Change | None = None) -> dict[int, Pair]:
        """For those of the spare equations whose tests can be solved on most complete rows of both files."""
        system, view = self._system, self._system.view
        rows = np.flatnonzero(part.upstream.reach(spares))
        solved = rows[(rows < system.first_sensor) & (part.matching.variable_of[rows] >= 0)]
        known: Frame = {**self._declared, **self._readings}
        if change:
            known[change.variable] = self._changed(change)
            if not change.is_gain:  # it overrules a binding
                solved = solved[part.matching.variable_of[solved] != view.index[change.variable]]
        unknowns = view.variable_names(part.matching.variable_of[solved])
        guess = {**self._start, **(self._first_solution or {})}
        frame = self._solver.solve(solved, unknowns, known, guess)
        if self._first_solution is None:
            self._first_frame = frame
            arrays = {name: x for name in unknowns if np.ndim(x := frame[name]) and np.isfinite(x).mean() > 0.5}
            self._first_solution = {
                name: np.where(np.isnan(x), np.nanmedian(x), x)
                for name, x in arrays.items()
                if name not in self._readings
            }
            self._moved = max([self._moved, *(_relative_shift(*self._data.split(x)) for x in arrays.values())])
        pairs = {}
        for spare in spares:
            if spare >= system.first_sensor:
                name = view.variables[system.sensors[spare - system.first_sensor]]
                readings = size = known[name]
                predictions = np.full(len(readings), frame[name])
            else:
                readings, size = self._solver.residual(spare, frame)
                predictions = np.zeros(len(readings))
            used = [self._data.columns[v] for v in known_columns(system, self._data, part.minimal_set(spare))]
            complete = np.isfinite(sum(used, np.zeros(len(readings))))
            works = np.abs(readings - predictions) < _HUGE
            complete &= works | self._solver.sample
            counts = zip(self._data.split(works), self._data.split(complete), strict=True)
            for_noise = self._data.split(works)[0] if self._data.n_baseline else works
            if all(2 * good.sum() > tried.sum() for good, tried in counts if len(good)) and for_noise.sum() > 1:
                columns = (np.where(works, values, np.nan) for values in (readings, predictions, size))
                sides = zip(*map(self._data.split, columns), strict=True)
                before, after = (
                    Comparison(y, x, float(np.nanquantile(np.abs(s), 0.9)) if len(s) else 0).without_glitches()
                    for y, x, s in sides
                )
                pairs[spare] = before, after
        return pairs


def known_columns(system: Instrumented, data: Measurements, rows: Indices) -> list[int]:
    """The measured variables that these rows bring in: through a sensor, or as a parameter or input."""
    read = system.graph.columns[np.isin(system.graph.rows, rows)]
    known = np.union1d(read[system.graph.exogenous[read]], system.sensors_among(rows))
    return [v for v in known.tolist() if v in data.columns]


def _relative_shift(before: Floats, after: Floats) -> float:
    """Against the size of the baseline's values. A variable that is zero but for rounding has not moved."""
    if np.isnan(before).all() or np.isnan(after).all():
        return 0.0
    size, shift = float(magnitude(before)), abs(float(np.nanmean(after) - np.nanmean(before)))
    return min(shift / size, _FARTHEST) if size > RESOLUTION**2 else 0.0
