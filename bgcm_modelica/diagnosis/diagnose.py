"""Which faults a set of sensors can detect and tell apart, from structure alone.

The conventions are those of the Fault Diagnosis Toolbox in mixed causality. Fault f is isolable from g if f is
over-determined once g is left out. So an undetectable fault is isolable from none, and a detectable one from every
undetectable one. A derivative is read as its variable, which is the same as a differential constraint without faults.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bgcm_modelica.answer import Answer
from bgcm_modelica.core.digraph import Indices, indices, mask_of
from bgcm_modelica.core.ordering import Groups
from bgcm_modelica.diagnosis.structure.faults import resolve_faults, with_a_row_each
from bgcm_modelica.diagnosis.structure.instrumented import (
    Instrumented,
    bound_parameters,
    instrument,
    unknown_columns,
    variables_matching,
)
from bgcm_modelica.diagnosis.structure.placement import place_sensors
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy, numbered
from bgcm_modelica.diagnosis.structure.selection import select_tests
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.progress import announce
from bgcm_modelica.study.study import Study

MAX_LISTED_NAMES = 10_000_000
MAX_TESTED_GROUPS = 1_000
_MAX_TEST_WORK = 200_000_000
_NARROW = 'Name the faults that matter with --fault, as in --fault "pump.*".'


@dataclass(frozen=True)
class MinimalSet:
    """A minimal over-determined set: equations and sensors that give exactly one test."""

    equations: tuple[str, ...]
    sensors: tuple[str, ...]
    faults: tuple[str, ...]
    """Its signature: the faults that it responds to."""


@dataclass(frozen=True)
class Placement:
    """Sensors to add, and what they achieve, which is all that the candidates can."""

    sensors: tuple[str, ...]
    minimal: bool
    """True if no fewer sensors will do; False for a greedy choice."""
    at_least: int
    groups: tuple[tuple[str, ...], ...]
    undetectable: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Diagnosed(Answer):
    """The result of ``diagnose``."""

    sensors: tuple[str, ...]
    redundancy: int
    """How many independent tests there are."""
    faults: tuple[str, ...]
    detectable: tuple[str, ...]
    undetectable: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    """The detectable faults. Those of one group cannot be told apart."""
    components: Mapping[str, tuple[str, ...]]
    """Each component's faults. Those of the top level, connections and sensors are under the empty name."""
    tests: tuple[MinimalSet, ...] | None
    placement: Placement | None
    _system: Instrumented = field(repr=False, compare=False)
    _redundancy: Redundancy = field(repr=False, compare=False)
    _fault_rows: Indices = field(repr=False, compare=False)

    _computed = ("isolable_from",)

    @cached_property
    def isolable_from(self) -> Mapping[str, tuple[str, ...]]:
        """For each fault, the others that it can be told from."""
        size = sum(len(group) * (len(self.faults) - len(group)) for group in self.groups)
        if size > MAX_LISTED_NAMES:
            raise InputError(
                f"isolable_from would list {size:,} pairs of faults",
                remedy=f"{_NARROW} The groups, which the text output shows, hold the same facts.",
            )
        isolable: dict[str, tuple[str, ...]] = dict.fromkeys(self.faults, ())
        for group in self.groups:
            members = set(group)
            isolable.update(dict.fromkeys(group, tuple([f for f in self.faults if f not in members])))
        return isolable

    def minimal_sets(self) -> Iterator[MinimalSet]:
        """All minimal over-determined sets, one at a time. There can be millions."""
        for rows in self._redundancy.minimal_sets():
            yield _minimal_set(self._system, rows, self._fault_rows)


def diagnose(
    study: Study,
    sensors: Sequence[str],
    *,
    faults: Sequence[str] = (),
    unknown: Sequence[str] = (),
    sensor_faults: bool = False,
    tests: bool = False,
    place: bool = False,
    candidates: Sequence[str] = (),
) -> Diagnosed:
    if candidates and not place:
        raise InputError("--candidate says where sensors may be added", remedy="Add --place.")
    view = study.view("trajectory")
    measured = list(dict.fromkeys(v for name in sensors for v in _sensor_columns(view, name)))
    unknowns = unknown_columns(view, unknown)
    system = instrument(view, measured, unknowns)
    chosen = resolve_faults(system, faults, sensor_faults=sensor_faults, by_component=False)
    system, rows = with_a_row_each(system, chosen)
    announce("Finding the over-determined part")
    redundancy = Redundancy.of(system.graph)
    labels = numbered(redundancy.classes[rows])
    notes = _assumptions(system, redundancy, rows, labels, unknowns)
    if place and len(system.sensors_among(rows)):
        notes.append("Placement does not count faults of the sensors that it adds.")
    return Diagnosed(
        **study.heading(view, *study.singularity(), *notes, reason="diagnosis is about whole signals"),
        sensors=view.variable_names(measured),
        redundancy=len(redundancy.spare),
        faults=system.sorted_names(rows),
        detectable=system.sorted_names(rows[labels >= 0]),
        undetectable=system.sorted_names(rows[labels < 0]),
        groups=_groups(system, rows, labels),
        components=_components(system, rows),
        tests=_tests(system, redundancy, rows, labels) if tests else None,
        placement=placement_for(system, rows, candidates) if place else None,
        _system=system,
        _redundancy=redundancy,
        _fault_rows=rows,
    )


def placement_for(system: Instrumented, faults: Indices, patterns: Sequence[str] = ()) -> Placement:
    view = system.view
    if patterns:
        columns = np.concatenate([variables_matching(view, pattern) for pattern in patterns])
    else:
        fixed = np.append(bound_parameters(view), view.incidence.bundle_columns)
        columns = np.setdiff1d(np.flatnonzero(~view.graph.exogenous), fixed)
    # Of `tank.level` and `tank.port.level`, people would name the first.
    names = view.variables
    ranked = sorted(np.setdiff1d(columns, system.sensors), key=lambda v: (names[v].count("."), names[v]))
    choice = place_sensors(system.graph, faults, indices(ranked))
    return Placement(
        sensors=tuple(sorted(view.variable_names(choice.variables))),
        minimal=choice.at_least == len(choice.variables),
        at_least=choice.at_least,
        groups=_groups(system, faults, choice.groups),
        undetectable=system.sorted_names(faults[choice.groups < 0]),
    )


def _sensor_columns(view: View, name: str) -> list[int]:
    signal = name.strip()
    while view.find(signal) is None and signal.startswith("der(") and signal.endswith(")"):
        signal = signal[4:-1]
    if "*" in signal or "?" in signal:
        return list(variables_matching(view, signal))
    return [view.column(signal)]


def _groups(system: Instrumented, faults: Indices, labels: Indices) -> tuple[tuple[str, ...], ...]:
    names = system.sorted_names(faults)
    groups = Groups.by_label(labels, int(labels.max(initial=-1)) + 1)
    return tuple(tuple([names[place] for place in group]) for group in groups.lists())


def _components(system: Instrumented, faults: Indices) -> dict[str, tuple[str, ...]]:
    owned: dict[str, list[str]] = {}
    for row in faults.tolist():
        owner = system.view.equations[row].owner if row < system.first_sensor and row not in system.suspects else ""
        owned.setdefault(owner, []).append(system.names[row])
    return {owner: tuple(owned[owner]) for owner in sorted(owned)}


def _tests(system: Instrumented, redundancy: Redundancy, faults: Indices, labels: Indices) -> tuple[MinimalSet, ...]:
    _, firsts = np.unique(labels[labels >= 0], return_index=True)
    size = len(firsts) * np.count_nonzero(redundancy.overdetermined)
    work = len(firsts) * len(system.graph.columns)
    if len(firsts) > MAX_TESTED_GROUPS or size > MAX_LISTED_NAMES or work > _MAX_TEST_WORK:
        raise InputError(f"the tests for {len(firsts):,} groups of faults are too large to list", remedy=_NARROW)
    announce("Choosing tests")
    chosen = select_tests(redundancy, faults[labels >= 0][firsts])
    return tuple(_minimal_set(system, rows, faults) for rows in chosen)


def _minimal_set(system: Instrumented, rows: Indices, faults: Indices) -> MinimalSet:
    return MinimalSet(
        equations=tuple(sorted(system.view.equation_names(rows[rows < system.first_sensor]))),
        sensors=tuple(sorted(system.view.variable_names(system.sensors_among(rows)))),
        faults=system.sorted_names(np.intersect1d(rows, faults)),
    )


def _assumptions(
    system: Instrumented, redundancy: Redundancy, faults: Indices, labels: Indices, unknown: Indices
) -> list[str]:
    view = system.view
    exceptions = f", except {listing(view.variable_names(unknown))}" if len(unknown) else ""
    notes = [
        f"Parameters and inputs are known{exceptions}. One fault occurs at a time.",
        "The verdicts are structural, so they are the best case: terms that cancel, an equation that cannot be "
        "inverted, or noise can hide a fault.",
    ]
    if idle := view.variable_names(system.sensors[system.graph.exogenous[system.sensors]]):
        notes.append(f"Known without a sensor, unless named with --unknown: {listing(idle)}.")
    if not view.ordering.perfect:
        notes.append("The model has no perfect matching; bgcm order --view trajectory shows why.")
    if not (system.sure | system.graph.exogenous[system.graph.columns]).all():
        shown = numbered(Redundancy.of(system.graph.only_edges(system.sure)).classes[faults])
        if len(doubtful := faults[_regrouped(labels, shown)]):
            notes.append(
                "These verdicts rest on dependencies that are assumed, not shown, and differ without them: "
                f"{listing(system.sorted_names(doubtful), 5)}."
            )
    return notes


def _regrouped(first: Indices, second: Indices) -> Indices:
    """The faults that are detectable in only one of two partitions, or have other companions."""
    pairs = np.unique(np.column_stack([first, second]), axis=0)
    changed = (first < 0) != (second < 0)
    for labels, side in ((first, pairs[:, 0]), (second, pairs[:, 1])):
        split = np.flatnonzero(np.bincount(side[side >= 0]) > 1)
        changed |= mask_of(len(labels) + 1, split)[labels]
    return np.flatnonzero(changed)
