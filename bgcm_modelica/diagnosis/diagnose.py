"""Which faults a set of sensors can detect and tell apart, from structure alone.

The conventions are those of the Fault Diagnosis Toolbox. Fault f is isolable from g if f is
over-determined once g is left out. So an undetectable fault is isolable from none, and a detectable one from every
undetectable one. In mixed causality a derivative is read as its variable, which is the same as a differential
constraint without faults.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast, get_args

import numpy as np

from bgcm_modelica.answer import Answer
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.core.digraph import Indices, indices, mask_of
from bgcm_modelica.core.ordering import Groups
from bgcm_modelica.diagnosis.structure.causality import Causality, Dynamics
from bgcm_modelica.diagnosis.structure.faults import resolve_faults, with_a_row_each
from bgcm_modelica.diagnosis.structure.hitting_sets import HittingSets
from bgcm_modelica.diagnosis.structure.instrumented import (
    Instrumented,
    bound_parameters,
    instrument,
    unknown_columns,
    variables_matching,
)
from bgcm_modelica.diagnosis.structure.isolation import Isolation
from bgcm_modelica.diagnosis.structure.placement import place_sensors
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy, numbered
from bgcm_modelica.diagnosis.structure.selection import select_tests
from bgcm_modelica.errors import InputError, counted, listing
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
    causality: str
    """mixed, integral or derivative."""
    diagnoses: tuple[tuple[tuple[str, ...], ...], ...] | None
    """The minimal ones, the smaller first. Each lists groups, and needs one fault of each."""
    _system: Instrumented = field(repr=False, compare=False)
    _isolation: Isolation = field(repr=False, compare=False)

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
        classes = dict(zip(self.faults, self._isolation.classes.tolist(), strict=True))
        for group in self.groups:
            members = set(group)
            if self.causality != "mixed":
                row = self._isolation.isolable[classes[group[0]]]
                members = {fault for fault in self.detectable if not row[classes[fault]]}
            isolable.update(dict.fromkeys(group, tuple([f for f in self.faults if f not in members])))
        return isolable

    def minimal_sets(self) -> Iterator[MinimalSet]:
        """All minimal over-determined sets, of any causality, one at a time. There can be millions."""
        for rows in self._isolation.mixed.minimal_sets():
            yield _minimal_set(self._system, rows, self._isolation.faults)

    @property
    def _one_way(self) -> list[tuple[int, list[int]]]:
        """By their places: each group that cannot be told from some others, with those."""
        if self.causality == "mixed":
            return []
        classes = dict(zip(self.faults, self._isolation.classes.tolist(), strict=True))
        leaders = [classes[group[0]] for group in self.groups]
        confusable = ~self._isolation.isolable[np.ix_(leaders, leaders)] & ~np.eye(len(leaders), dtype=bool)
        return [(place, np.flatnonzero(row).tolist()) for place, row in enumerate(confusable) if row.any()]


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
    causality: str = "mixed",
    present: Sequence[str] = (),
    fired: Sequence[int] = (),
) -> Diagnosed:
    if causality not in get_args(Causality):
        raise InputError(f"there is no causality {causality!r}", remedy="Choose mixed, integral or derivative.")
    if causality != "mixed" and (tests or place or fired):
        raise InputError("tests and sensors are chosen in mixed causality only", remedy="Leave out --causality.")
    if present and fired:
        raise InputError("--present and --fired each say what there is to explain", remedy="Give one of them.")
    if candidates and not place:
        raise InputError("--candidate says where sensors may be added", remedy="Add --place.")
    view = study.view("trajectory")
    orders: dict[int, int] = {}
    for column, order in (found for name in sensors for found in _sensor_columns(view, name)):
        orders[column] = min(order, orders.get(column, order))
    measured = list(orders)
    unknowns = unknown_columns(view, unknown)
    system = instrument(view, measured, unknowns)
    chosen = resolve_faults(system, faults, sensor_faults=sensor_faults, by_component=False)
    system, rows = with_a_row_each(system, chosen)
    announce("Finding the over-determined part")
    redundancy = Redundancy.of(system.graph)
    dynamics = None if causality == "mixed" else Dynamics.of(system, orders)
    isolation = Isolation(redundancy, rows, cast(Causality, causality), dynamics)
    labels, notes = isolation.groups, _assumptions(system, isolation, unknowns, bool(present or fired))
    selected = _tests(redundancy, rows, labels) if tests or fired else None
    diagnoses = _hitting_sets(system, isolation, present, fired, selected or []) if present or fired else None
    if diagnoses and diagnoses.up_to:
        notes.append(
            Caution(f"Diagnoses of more than {counted(diagnoses.up_to, 'fault')} were not all found. {_NARROW}")
        )
    classes = _groups(system, rows, isolation.classes) if diagnoses else ()
    if place and len(system.sensors_among(rows)):
        notes.append("Placement does not count faults of the sensors that it adds.")
    return Diagnosed(
        **study.heading(view, *study.singularity(), *notes, reason="diagnosis is about whole signals"),
        sensors=view.variable_names(measured),
        redundancy=len(isolation.whole.spare),
        faults=system.sorted_names(rows),
        detectable=system.sorted_names(rows[labels >= 0]),
        undetectable=system.sorted_names(rows[labels < 0]),
        groups=_groups(system, rows, labels),
        components=_components(system, rows),
        tests=None if selected is None else tuple(_minimal_set(system, test, rows) for test in selected),
        placement=placement_for(system, rows, candidates) if place else None,
        causality=causality,
        diagnoses=None if diagnoses is None else tuple(tuple(classes[k] for k in sorted(d)) for d in diagnoses.found),
        _system=system,
        _isolation=isolation,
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


def _sensor_columns(view: View, name: str) -> list[tuple[int, int]]:
    """Each with the order of the derivative that is measured."""
    signal, order = name.strip(), 0
    while view.find(signal) is None and signal.startswith("der(") and signal.endswith(")"):
        signal, order = signal[4:-1], order + 1
    if "*" in signal or "?" in signal:
        return [(column, order) for column in variables_matching(view, signal).tolist()]
    return [(view.column(signal), order)]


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


def _tests(redundancy: Redundancy, faults: Indices, labels: Indices) -> list[Indices]:
    _, firsts = np.unique(labels[labels >= 0], return_index=True)
    size = len(firsts) * np.count_nonzero(redundancy.overdetermined)
    work = len(firsts) * len(redundancy.graph.columns)
    if len(firsts) > MAX_TESTED_GROUPS or size > MAX_LISTED_NAMES or work > _MAX_TEST_WORK:
        raise InputError(f"the tests for {len(firsts):,} groups of faults are too large to list", remedy=_NARROW)
    announce("Choosing tests")
    return select_tests(redundancy, faults[labels >= 0][firsts])


def _hitting_sets(
    system: Instrumented, isolation: Isolation, present: Sequence[str], fired: Sequence[int], tests: list[Indices]
) -> HittingSets:
    announce("Finding the minimal diagnoses")
    for number in fired:
        if not 1 <= number <= len(tests):
            raise InputError(f"there is no test {number}", remedy=f"--tests lists {len(tests):,}, numbered from 1.")
    if fired:
        return isolation.diagnoses_of_tests([tests[number - 1] for number in fired])
    row_of, rows = {system.names[row]: row for row in isolation.faults.tolist()}, []
    for pattern in present:
        names = (
            [pattern] if pattern in row_of else [f.name for f in resolve_faults(system, [pattern], by_component=False)]
        )
        if not (own := [row_of[name] for name in names if name in row_of]):
            raise InputError(f"--present {pattern} is not among the faults", remedy="Name it with --fault too.")
        rows += own
    return isolation.diagnoses_of_faults(indices(rows))


def _minimal_set(system: Instrumented, rows: Indices, faults: Indices) -> MinimalSet:
    return MinimalSet(
        equations=tuple(sorted(system.view.equation_names(rows[rows < system.first_sensor]))),
        sensors=tuple(sorted(system.view.variable_names(system.sensors_among(rows)))),
        faults=system.sorted_names(np.intersect1d(rows, faults)),
    )


def _assumptions(system: Instrumented, isolation: Isolation, unknown: Indices, several: bool) -> list[str]:
    view, faults = system.view, isolation.faults
    labels = numbered(isolation.mixed.classes[faults])
    exceptions = f", except {listing(view.variable_names(unknown))}" if len(unknown) else ""
    notes = [
        f"Parameters and inputs are known{exceptions}. "
        + ("Faults do not cancel each other; a quiet test clears none." if several else "One fault occurs at a time."),
        "The verdicts are structural, so they are the best case: terms that cancel, an equation that cannot be "
        "inverted, or noise can hide a fault.",
    ]
    if isolation.causality == "integral":
        notes.append("No test differentiates a signal, but for the inputs.")
        if tied := view.variable_names(np.flatnonzero(view.incidence.states & ~view.incidence.independent_states)):
            notes.append(
                Caution(
                    f"Constraints may tie the states {listing(tied, 4)}. A compiler would differentiate those "
                    "constraints, and integral causality does not, so more faults may be detectable in practice."
                )
            )
    elif isolation.causality == "derivative":
        notes.append("No test integrates, so none needs an initial value.")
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
