"""Dependence over time that ModelStructure does not show.

Its lists rule out direct feedthrough only. An event can reset a state or switch a mode, and a solver inside
the FMU can integrate states that it never exposes. Where the description gives a sign of either, every known
is assumed to reach the unknowns concerned.
"""

from __future__ import annotations

from bgcm_adapters.fmi.dependencies import Dependencies, Reading
from bgcm_adapters.fmi.description import Description
from bgcm_adapters.fmi.quantities import Quantities, Quantity
from bgcm_modelica.errors import listing
from bgcm_modelica.model.flat import Coupling


def hidden_couplings(
    description: Description, quantities: Quantities, dependencies: Dependencies
) -> tuple[tuple[Coupling, ...], list[str]]:
    """The couplings to assume, and the sentences that say why."""
    readings = [*dependencies.derivatives, *dependencies.explicit]
    reasons = _reasons_for_all(description, quantities, dependencies)
    if reasons:
        targets = [r.subject for r in readings if r.subject.members[0].variability != "constant"]
        joined = " and ".join(filter(None, [", ".join(reasons[:-1]), reasons[-1]]))
        sentences = [
            f"The FMU {joined}, so a hidden state is assumed, "
            "through which every input and state can reach every state and output over time."
        ]
    else:
        targets = _suspects(description, readings, dependencies)
        sentences = ["The FMU shows no events; it is assumed to have none, and no delay or hidden state."]
        if targets:
            sentences = [
                f"The lists do not account for {listing(q.name for q in targets)}, so a hidden state is "
                "assumed there, which every input and state can reach over time; no other is assumed."
            ]
    timed = [q for q in quantities.having("input") if any(m.scheduled or m.clocks for m in q.members)]
    if timed:
        sentences.append(
            "Inputs that follow a clock or the FMU's schedule may depend on all knowns: "
            f"{listing(q.name for q in timed)}."
        )
    names = [name for quantity in (*targets, *timed) for name in quantity.scalars]
    names += [f"der({name})" for quantity in targets if quantity.role == "state" for name in quantity.scalars]
    knowns = quantities.having("input", "state", "parameter", "calculated")
    sources = (*(name for quantity in knowns for name in quantity.scalars), "time")
    couplings = [Coupling(sources, tuple(names))] if names else []
    if rates := _outputs_that_are_derivatives(quantities):
        couplings += [Coupling(state.scalars, rate.scalars) for rate, state in rates.items()]
        sentences.append(
            "Outputs that are a state's derivative keep equations of their own, but are assumed to change "
            f"with that state's equation and its past: {listing(q.name for q in rates)}."
        )
    return tuple(couplings), sentences


def _outputs_that_are_derivatives(quantities: Quantities) -> dict[Quantity, Quantity]:
    """Each with its state. Replacing the derivative's equation changes them, which their own lists cannot show."""
    pairs = ((quantities.of[e.unknown], x) for x, entries in quantities.derivatives.items() for e in entries)
    return {rate: state for rate, state in pairs if rate.role == "output"}


def _reasons_for_all(description: Description, quantities: Quantities, dependencies: Dependencies) -> list[str]:
    structure = description.structure
    varying = quantities.having("input", "state", "output", "derivative", "local")
    members = [member for quantity in varying for member in quantity.members]
    states = sum(len(state.scalars) * len(entries) for state, entries in quantities.derivatives.items())
    signs = {
        "has event indicators": structure.event_indicators > 0,
        "has clocks": any(member.type == "Clock" for member in members),
        "has discrete variables": any(m.variability == "discrete" and m.type != "Clock" for m in members),
        "resets states": any(member.reinit for member in members),
        "lists no states": not states,
        "follows FMI 1.0, which shows little of its structure": description.version == 1 and states > 0,
        "does not name all its states": 0 < states < structure.state_count,
        "may calculate parameters from inputs or states": any(map(dependencies.is_free, dependencies.calculated)),
    }
    # FMI 2.0, 2.2.8: Co-Simulation need not list the dependencies on continuous states.
    if states and "ModelExchange" not in description.interfaces and description.version > 1:
        outputs = [reading for reading in dependencies.explicit if reading.subject.is_output]
        shown = any(read.role == "state" for reading in outputs for read in reading.listed)
        signs["lists no output as reading a state"] = not shown and not all(r.knowns for r in outputs)
    return [sign for sign, holds in signs.items() if holds]


def _suspects(description: Description, readings: list[Reading], dependencies: Dependencies) -> list[Quantity]:
    """The unknowns that behave like states, or like readers of one, which the FMU does not list."""
    read_by_others = {q for r in readings if not r.subject.negates for q in r.listed if q.role != "state"}
    may_hide_states = "ModelExchange" not in description.interfaces
    at_start = {reading.subject: reading for reading in dependencies.initial_states}
    start_reads = {state: set(reading.listed) for state, reading in at_start.items()}

    def remembers_start(reading: Reading) -> bool:
        """It reads something at the start that it reads neither later nor through its states."""
        states = [read for read in reading.listed if read in at_start]
        if reading.knowns or any(at_start[state].knowns for state in states):
            return False
        extra = {q for q in dependencies.initial_others[reading.subject] if q.role in ("input", "state")}
        extra.difference_update(reading.listed)
        return any(all(read not in start_reads[state] for state in states) for read in extra)

    def is_hidden_state(reading: Reading) -> bool:
        if reading.subject.role == "state" or reading.subject.members[0].variability == "constant":
            return False
        reads_nothing = not reading.listed and not reading.knowns
        may_be_state = may_hide_states or reading.subject.exact  # a computed output needs no exact start value
        return reading.reads_itself or reading.subject in read_by_others or (reads_nothing and may_be_state)

    return [reading.subject for reading in readings if is_hidden_state(reading) or remembers_start(reading)]
