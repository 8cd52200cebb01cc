"""What each unknown reads: what its FMU lists, and what the FMU does not rule out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bgcm_adapters.fmi.description import Description, Entry
from bgcm_adapters.fmi.faults import Faults
from bgcm_adapters.fmi.quantities import Quantities, Quantity


@dataclass(slots=True, eq=False)
class Knowns:
    """All that an unknown may read where its FMU is silent."""

    label: str
    scalars: tuple[str, ...]
    has_inputs: bool = False


@dataclass(slots=True, eq=False)
class Reading:
    """What a quantity is computed from, or for a state its derivative or initial value."""

    subject: Quantity
    listed: list[Quantity] = field(default_factory=list)
    knowns: Knowns | None = None
    """Assumed besides."""
    clocks: list[Quantity] = field(default_factory=list)
    """Assumed besides, since the subject is clocked."""
    reads_itself: bool = False
    previous_of: Quantity | None = None


@dataclass(slots=True)
class Dependencies:
    derivatives: list[Reading]
    explicit: list[Reading]
    """Outputs, clocked states, and the local variables that something reads."""
    calculated: list[Reading]
    initial_states: list[Reading]
    initial_others: dict[Quantity, list[Quantity]]
    """What outputs, and the derivatives of states, are listed to read during initialization."""

    def is_free(self, parameter: Reading) -> bool:
        """Whether a calculated parameter may take its value from more than parameters."""
        if parameter.knowns and parameter.knowns.has_inputs:
            return True
        return any(read.role not in ("parameter", "calculated") for read in parameter.listed)


def find_dependencies(description: Description, quantities: Quantities, faults: Faults) -> Dependencies:
    return _Finder(description, quantities, faults).find()


class _Finder:
    def __init__(self, description: Description, quantities: Quantities, faults: Faults) -> None:
        self._structure = structure = description.structure
        self._quantities = quantities
        self._faults = faults
        self._previous = {
            quantities.of[holder]: quantities.of[state]
            for holder, state in structure.previous.items()
            if quantities.of[holder].role in ("local", "output") and quantities.of[state].role in ("local", "output")
        }
        inputs, parameters, states = (quantities.having(role) for role in ("input", "parameter", "state"))
        # Only FMI 3.0 counts parameters among the knowns after initialization.
        running = [*inputs, *states, *self._previous, *(parameters if description.version == 3 else ())]
        self._running = Knowns("all knowns", (*_scalars(running), "time"), bool(inputs))
        self._states = Knowns("all states", _scalars(states))
        self._parameters = Knowns("all parameters", _scalars(parameters))
        initial = [*inputs, *parameters, *(state for state in states if state.exact)]
        self._initial = Knowns("all initial knowns", (*_scalars(initial), "time"), bool(inputs))

    def find(self) -> Dependencies:
        quantities = self._quantities
        derivatives = [self._derivative(state, entries) for state, entries in quantities.derivatives.items()]
        explicit = self._explicit(derivatives)
        present = {reading.subject for reading in explicit}
        initial = self._by_quantity(self._structure.initial)
        calculated = [self._calculated(q, initial.get(q, ()), present) for q in quantities.having("calculated")]
        initial_states = [
            self._at_start(state, initial.get(state, ()), self._initial, present)
            for state in quantities.derivatives
            if not state.exact
        ]
        computed = {reading.subject: [reading.subject] for reading in explicit}
        computed |= {x: [quantities.of[e.unknown] for e in entries] for x, entries in quantities.derivatives.items()}
        others = {
            subject: self._listed(e for q in holders if q.role != "state" for e in initial.get(q, ()))
            for subject, holders in computed.items()
        }
        return Dependencies(derivatives, explicit, calculated, initial_states, others)

    def _derivative(self, state: Quantity, entries: list[Entry]) -> Reading:
        reading = self._while_running(state, entries)
        own = [self._quantities.of[entry.unknown] for entry in entries]
        equals = [quantity.negates or quantity for quantity in own]
        same = [q for q in equals if q.role in ("time", "input", "parameter", "calculated", "state")]
        reading.listed = list(dict.fromkeys([*(q for q in reading.listed if q not in own), *same]))
        return reading

    def _explicit(self, derivatives: list[Reading]) -> list[Reading]:
        entries = self._by_quantity([*self._structure.outputs, *self._structure.clocked_states])
        in_outputs = {entry.unknown for entry in self._structure.outputs}
        for declaration, quantity in self._quantities.of.items():
            if declaration.causality == "output" and declaration not in in_outputs:
                covered = quantity.role != "output" or quantity in entries
                outcome = "an alias stands in" if covered else "all knowns are assumed"
                self._faults.note(f"outputs are missing from ModelStructure ({{}}); {outcome}.", declaration.name)
        pending = [q for q in self._quantities.all if q.role == "output" or q in entries or q.negates]
        pending += [*self._previous, *(read for r in derivatives for read in (*r.listed, *r.clocks))]
        readings: dict[Quantity, Reading] = {}
        for quantity in pending:
            if quantity in readings or quantity.role not in ("output", "local"):
                continue
            if quantity.negates:
                reading = Reading(quantity, [quantity.negates])
            elif quantity in self._previous:
                reading = Reading(quantity, previous_of=self._previous[quantity])
                pending.append(self._previous[quantity])
            else:
                reading = self._while_running(quantity, entries.get(quantity, ()))
                reading.reads_itself = quantity in reading.listed
                reading.listed = [read for read in reading.listed if read is not quantity]
            readings[quantity] = reading
            pending += [*reading.listed, *reading.clocks]
        return list(readings.values())

    def _while_running(self, subject: Quantity, entries: Sequence[Entry]) -> Reading:
        reading = Reading(subject, self._listed(entries))
        coverage = {entry.coverage for entry in entries}
        if not entries or "none" in coverage:
            reading.knowns = self._running
        elif "inputs" in coverage:
            reading.knowns = self._states
        clocks = (clock for member in subject.members for clock in self._structure.clocks.get(member, ()))
        reading.clocks = [q for clock in clocks if (q := self._quantities.of[clock]).role != "constant"]
        return reading

    def _calculated(self, parameter: Quantity, entries: Sequence[Entry], present: set[Quantity]) -> Reading:
        if parameter.negates:
            return Reading(parameter, [parameter.negates])
        # An entry without a complete list means all the knowns of initialization, and inputs are among them.
        knowns = self._initial if entries and self._initial.has_inputs else self._parameters
        return self._at_start(parameter, entries, knowns, present)

    def _at_start(self, subject: Quantity, entries: Sequence[Entry], knowns: Knowns, present: set[Quantity]) -> Reading:
        listed = [read for read in self._listed(entries) if read is not subject]
        absent = {read for read in listed if read.role in ("local", "derivative") and read not in present}
        reading = Reading(subject, [read for read in listed if read not in absent])
        # An exact start value acts like an unlisted parameter. Any other variable may stand for anything.
        if not entries or any(e.coverage != "all" for e in entries) or any(not q.exact for q in absent):
            reading.knowns = knowns
        return reading

    def _listed(self, entries: Iterable[Entry]) -> list[Quantity]:
        found = dict.fromkeys(self._quantities.of[read] for entry in entries for read in entry.listed)
        return [quantity for quantity in found if quantity.role != "constant"]

    def _by_quantity(self, entries: Iterable[Entry]) -> dict[Quantity, list[Entry]]:
        grouped: dict[Quantity, list[Entry]] = {}
        for entry in entries:
            grouped.setdefault(self._quantities.of[entry.unknown], []).append(entry)
        return grouped


def _scalars(quantities: Iterable[Quantity]) -> tuple[str, ...]:
    return tuple(scalar for quantity in quantities for scalar in quantity.scalars)
