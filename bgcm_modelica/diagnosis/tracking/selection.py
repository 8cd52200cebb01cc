"""Which tests to run on a log: the whole model where it is right, and small parts of it where it is not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices, mask_of
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy
from bgcm_modelica.diagnosis.structure.selection import select_tests
from bgcm_modelica.diagnosis.tracking.index_reduction import CannotRun, square_part
from bgcm_modelica.diagnosis.tracking.observer import Observer
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.diagnosis.tracking.state_space import StateSpace, state_space

_LISTED = 100
_TRIED = 30
_ROWS_TRIED = 20_000
"""Tests are built, smallest first, until there are so many or they have so many rows in all."""


def whole_test(plant: Plant, redundancy: Redundancy) -> Observer:
    """All that the sensors can contradict. It reads the least, and so has the least noise."""
    return observer_for(plant, state_space(plant, square_part(plant, indices(np.flatnonzero(redundancy.overdetermined)))))


def small_tests(plant: Plant, redundancy: Redundancy) -> Iterator[Observer]:
    """Minimal over-determined sets that can be run without differentiating a signal, smallest first.

    The caller sends nothing back, so each of them is offered; see ``adds_to``.
    """
    sets = list(islice(redundancy.minimal_sets(), _LISTED + 1))
    if len(sets) > _LISTED:
        sensors = np.unique(redundancy.classes[plant.first_sensor :])
        sets += select_tests(redundancy, sensors[sensors >= 0])
    work = 0
    for rows in sorted(sets, key=len)[:_TRIED]:
        ways = []
        for sensor in rows[rows >= plant.first_sensor].tolist():
            if plant.view.model.variables[plant.measured[sensor - plant.first_sensor]].is_unknown:
                work += len(rows)
                with suppress(CannotRun):
                    ways.append(state_space(plant, square_part(plant, indices(rows), sensor)))
        if ways := [way for way in ways if not way.differentiates]:
            yield observer_for(plant, min(ways, key=lambda way: (len(way.torn), -len(way.states))))
        if work > _ROWS_TRIED:
            return


def adds_to(chosen: Sequence[StateSpace], test: StateSpace, redundancy: Redundancy) -> bool:
    """Whether it sees a class of equations that the others do not, or tells two classes apart that they confuse."""

    def told_apart(tests: Sequence[StateSpace]) -> int:
        sees = np.array([_classes(t.rows, redundancy) for t in tests], dtype=int).reshape(len(tests), len(classes) + 1)
        return int(np.count_nonzero(sees.T @ (1 - sees)))

    def _classes(rows: Indices, redundancy: Redundancy) -> Mask:
        return np.append(mask_of(redundancy.graph.n_equations, rows)[classes], False)

    classes = np.unique(redundancy.classes[redundancy.overdetermined])
    return told_apart([*chosen, test]) > told_apart(chosen)


def observer_for(plant: Plant, test: StateSpace) -> Observer:
    inputs = [plant.measured[signal] for signal in test.signals if signal < len(plant.measured)]
    offsets = [k for name in inputs for k in plant.shapes_of[name] if plant.shapes[k].kind == "offset"]
    return Observer(test, np.searchsorted(test.shapes, offsets).tolist())
