"""How well the data agree with a part of the model.

Every spare equation of the part gives one test. Those whose equations can be evaluated are judged together, by their
residuals; each of the others by the invariance that it implies. The tests share one rate of false alarms.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.diagnosis.data.measurements import Measurements
from bgcm_modelica.diagnosis.evidence.calibration import Comparison, Pair, change_of_means, scatter_growth, unchanged
from bgcm_modelica.diagnosis.evidence.invariant_relation import INCONCLUSIVE, Verdict, same_relation
from bgcm_modelica.diagnosis.evidence.prediction import Predictor, known_columns
from bgcm_modelica.diagnosis.structure.instrumented import Instrumented
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy, shifted

_PIVOTS_TRIED = 3
_SWAPS_TRIED = 100
_QUIET_TEST_ODDS = 50
_SHARPEST = 0.002


@dataclass(frozen=True, eq=False)
class Check:
    """One test on the data: it has residuals, or else the verdict on an invariance."""

    rows: Indices
    columns: list[int]
    """The measured variables that it uses; the one that it predicts comes first."""
    residuals: Pair | None
    verdict: Verdict | None


@dataclass(frozen=True, eq=False)
class Evidence:
    part: Redundancy
    checks: Mapping[int, Check]
    """By spare equation."""
    p_value: float


class Examiner:
    """Judges the whole model, and the model without the equations that are under suspicion."""

    def __init__(
        self, system: Instrumented, data: Measurements, declared: Mapping[str, float], evaluable: bool
    ) -> None:
        self._system, self._data = system, data
        self.predictor = Predictor(system, data, declared)
        part = _predicting_sensors(Redundancy.of(system.graph), system)
        part = part if evaluable else _with_short_tests(part, system)
        spares = part.spare.tolist()
        pairs = self.predictor.predict(part, spares) if evaluable and spares else {}
        self.whole = self._evidence(part, {spare: self._check(part, spare, pairs) for spare in spares})

    def p_value(self, check: Check) -> float:
        """Of this test alone."""
        if check.verdict:
            return check.verdict.p_value
        return unchanged([check.residuals], self.predictor.moved) if check.residuals else 1.0

    def without(self, evidence: Evidence, equation: int) -> Evidence | None:
        """With an over-determined equation left out; None if the others cannot be solved then."""
        part, checks = evidence.part, evidence.checks
        touched = part.responding([equation])
        # The sensor that responds most is the best one to stand in for the equation.
        for pivot in sorted(touched, key=lambda spare: self._weakness(checks[spare]))[:_PIVOTS_TRIED]:
            rest, changed = part.without(equation, pivot), [spare for spare in touched if spare != pivot]
            solvable = [spare for spare in changed if checks[spare].residuals and checks[pivot].residuals]
            pairs = self.predictor.predict(rest, solvable) if solvable else {}
            if len(pairs) == len(solvable):
                kept = {spare: check for spare, check in checks.items() if spare not in touched}
                return self._evidence(rest, kept | {spare: self._check(rest, spare, pairs) for spare in changed})
        return None

    def with_residuals(self, pairs: Mapping[int, Pair], spares: Sequence[int]) -> Evidence:
        """The whole model with other residuals for these tests. Those that get none are left out."""
        kept = {spare: check for spare, check in self.whole.checks.items() if spare not in spares}
        changed = {spare: replace(self.whole.checks[spare], residuals=pair) for spare, pair in pairs.items()}
        return self._evidence(self.whole.part, kept | changed)

    def compared(self, side: int) -> dict[str, Comparison]:
        """Each sensor that the whole model predicts, on the baseline (0) or in the observed file (1)."""
        system = self._system
        return {
            system.view.variables[check.columns[0]]: check.residuals[side]
            for spare, check in self.whole.checks.items()
            if check.residuals and spare >= system.first_sensor and len(check.residuals[side].readings)
        }

    def noisier(self, factor: float) -> list[Check]:
        """The tests whose residuals scatter more than this many times as much as on the baseline."""
        checks = self.whole.checks.values()
        return [check for check in checks if check.residuals and scatter_growth(check.residuals) > factor]

    def _weakness(self, check: Check) -> tuple[float, int]:
        if not check.residuals:
            return float(self.p_value(check) > 0.01), len(check.rows)
        return -float(change_of_means([check.residuals], self.predictor.moved).scores[0]), len(check.rows)

    def _check(self, part: Redundancy, spare: int, pairs: Mapping[int, Pair]) -> Check:
        rows = part.minimal_set(spare)
        predicted = self._system.sensors_among(np.array([spare])).tolist()
        columns = list(dict.fromkeys([*predicted, *known_columns(self._system, self._data, rows)]))
        if spare in pairs:
            return Check(rows, columns, pairs[spare], None)
        if not columns:
            return Check(rows, columns, None, INCONCLUSIVE)
        table = np.column_stack([self._data.columns[v] for v in columns])
        return Check(rows, columns, None, same_relation(*self._data.split(table)))

    def _evidence(self, part: Redundancy, checks: Mapping[int, Check]) -> Evidence:
        pairs = [check.residuals for check in checks.values() if check.residuals]
        shares = [check.verdict.p_value for check in checks.values() if check.verdict]
        if pairs:
            shares.append(unchanged(pairs, self.predictor.moved) / len(pairs))
        return Evidence(part, checks, min(1.0, len(checks) * min(shares)) if checks else 1.0)


def _predicting_sensors(part: Redundancy, system: Instrumented) -> Redundancy:
    """With as many sensors spare as can be, so that each test predicts a reading; the last effects first."""
    ordering = system.view.ordering
    depths = np.append(ordering.depths, -1)[ordering.cluster_of_variable[system.sensors]]
    for equation in part.spare[part.spare < system.first_sensor].tolist():
        search = part.upstream.search([equation])
        if len(sensors := search.order[search.order >= system.first_sensor]):
            sensor = int(sensors[depths[sensors - system.first_sensor].argmax()])
            matching = shifted(part.matching, search.path_to(sensor))
            part = Redundancy(part.graph, matching, np.sort(np.where(part.spare == equation, sensor, part.spare)))
    return part


def _with_short_tests(part: Redundancy, system: Instrumented) -> Redundancy:
    """Swaps the sensors that are predicted with those that stand in for unknown inputs, where that shortens the tests.

    An invariance through fewer equations has fewer given columns, and so less noise and less room to move.
    """

    def length(choice: Redundancy) -> int:
        return sum(len(choice.minimal_set(spare)) for spare in choice.spare.tolist())

    tried = 0
    for spare in part.spare.tolist():
        search, choices = part.upstream.search([spare]), [part]
        others = search.order[(search.order >= system.first_sensor) & (search.order != spare)]
        for sensor in others[: _SWAPS_TRIED - tried].tolist():
            spares = np.sort(np.where(part.spare == spare, sensor, part.spare))
            choices.append(Redundancy(part.graph, shifted(part.matching, search.path_to(sensor)), spares))
        if len(choices) > 1:
            part, tried = min(choices, key=length), tried + len(choices) - 1
    return part


def implausibility(whole: Evidence, rest: Evidence, equation: int, alpha: float) -> float:
    """Log odds against a fault that invariances, which rule out less than residuals, have left standing.

    They grow with each invariance that holds although the fault could have broken it, and with the slack in those
    that the ``rest`` of the model has passed.
    """
    touched = [check.verdict for check in whole.checks.values() if check.verdict and equation in check.rows]
    quiet = sum(verdict.conclusive and verdict.p_value > alpha for verdict in touched)
    doubts = [min(check.verdict.doubt, 1) for check in rest.checks.values() if check.verdict]
    return quiet * math.log(_QUIET_TEST_ODDS) + sum(math.log1p(doubt / _SHARPEST) for doubt in doubts)
