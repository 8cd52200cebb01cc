"""Which tests to run on a log: the whole model where it is right, and small parts of it where it is not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.linalg import qr

from bgcm_modelica.core.digraph import Indices, indices, mask_of
from bgcm_modelica.diagnosis.structure.faults import Fault
from bgcm_modelica.diagnosis.structure.selection import select_tests
from bgcm_modelica.diagnosis.tracking.index_reduction import CannotRun, square_part
from bgcm_modelica.diagnosis.tracking.observer import Observer
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.diagnosis.tracking.recording import Recording
from bgcm_modelica.diagnosis.tracking.state_space import StateSpace, state_space

_LISTED = 100
_MOST_OUTPUTS = 12
_MOST_TESTS = 20
_ROWS_TRIED = 20_000
"""Tests are built, smallest first, until there are so many or they have so many rows in all."""


def whole_test(plant: Plant, faults: Sequence[Fault], log: Recording) -> Observer:
    """All that the sensors can contradict. It reads the least, and so has the least noise.

    A simulator's result has every variable. Of so many, those are predicted that are least alike, states first.
    """
    square = square_part(plant, indices(np.flatnonzero(plant.redundancy.overdetermined)))
    if len(square.predicted) > _MOST_OUTPUTS:
        signals, incidence = square.predicted - plant.first_sensor, plant.view.incidence
        names = [plant.measured[signal] for signal in signals]
        courses = np.array([(log.at(s, log.time) - np.nanmean(log.readings[s])) / log.range_of(s) for s in signals])
        worth = (
            np.where(incidence.states[incidence.columns(names)], 1e3, 1)
            * incidence.continuous[incidence.columns(names)]
        )
        order = qr(courses.T * worth, mode="r", pivoting=True)[1]
        is_kept = np.isin(names, [fault.variable for fault in faults if fault.rows]) | mask_of(
            len(names), order[:_MOST_OUTPUTS]
        )
        square = replace(square, predicted=square.predicted[is_kept])
    return observer_for(plant, state_space(plant, square))


def small_tests(plant: Plant, faults: Sequence[Fault], chosen: Sequence[StateSpace]) -> Iterator[Observer]:
    """Minimal over-determined sets that run without differentiating a signal: small ones and explicit ones first.

    Each sees a fault or sensor that the ``chosen`` tests do not, or tells apart two that they confuse. The caller
    adds to those as it goes.
    """
    redundancy, work = plant.redundancy, 0
    broken = np.flatnonzero(np.isin(plant.equations, [row for fault in faults for row in fault.rows]))
    classes = np.setdiff1d(redundancy.classes[[*broken, *range(plant.first_sensor, len(redundancy.classes))]], -1)
    sets = list(islice(redundancy.minimal_sets(), _LISTED + 1))
    if len(sets) > _LISTED:
        sets += select_tests(redundancy, np.setdiff1d(redundancy.classes[plant.first_sensor :], -1))

    def told_apart(tests: Sequence[Indices]) -> int:
        sees = np.array([[*np.isin(classes, rows), 0] for rows in tests], dtype=int).reshape(-1, len(classes) + 1)
        return int(np.count_nonzero(sees.T @ (1 - sees)))

    def is_wanted(rows: Indices) -> bool:
        before = [test.rows for test in chosen]
        return len(before) < _MOST_TESTS and told_apart([*before, rows]) > told_apart(before)

    iterating = []
    for rows in map(indices, sorted(sets, key=len)):
        ways = []
        for sensor in rows[rows >= plant.first_sensor] if work < _ROWS_TRIED and is_wanted(rows) else ():
            work += len(rows)
            with suppress(CannotRun):
                ways.append(state_space(plant, square_part(plant, rows, int(sensor))))
        if ways := [way for way in ways if not way.differentiates]:
            best = min(ways, key=lambda way: (len(way.torn), -len(way.states)))
            if len(best.torn):
                iterating.append(best)
            else:
                yield observer_for(plant, best)
    yield from (observer_for(plant, test) for test in iterating if is_wanted(test.rows))


def observer_for(plant: Plant, test: StateSpace) -> Observer:
    inputs = [plant.measured[signal] for signal in test.signals if signal < len(plant.measured)]
    offsets = [k for name in inputs for k in plant.shapes_of[name] if plant.shapes[k].kind == "offset"]
    return Observer(test, np.searchsorted(test.shapes, offsets).tolist())
