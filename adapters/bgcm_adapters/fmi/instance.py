"""A loaded FMU, whose values are got and set by the flat model's scalar names."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from typing import Any

from bgcm_adapters.fmi.description import Description, real_number
from bgcm_adapters.fmi.model_variables import INTEGER_TYPES, NUMERIC_TYPES, Declaration
from bgcm_adapters.fmi.quantities import Quantities, Quantity
from bgcm_modelica.errors import AnalysisError, InputError
from bgcm_modelica.model.naming import binding_name

MAX_EVENT_ITERATIONS = 1000
_BOOLEANS = {"true": 1.0, "false": 0.0}

Fmu = Any
"""One of FMPy's wrappers of a binary."""


def is_readable(quantity: Quantity) -> bool:
    """Clocked variables have a value only while their clock ticks."""
    first = quantity.members[0]
    has_numbers = first.type in NUMERIC_TYPES and first.reference is not None and bool(quantity.scalars)
    return has_numbers and not first.whole and not first.clocks


class Instance:
    def __init__(self, fmu: Fmu, description: Description) -> None:
        self.fmu = fmu
        self.description = description

    def get(self, declaration: Declaration) -> list[float]:
        getter = getattr(self.fmu, f"get{self._accessor(declaration)}")
        sizes = {"nValues": declaration.size} if self.description.version == 3 else {}
        sign = -1.0 if declaration.negated else 1.0
        values = getter([declaration.reference], **sizes)
        if declaration.type == "Boolean":
            return [float(bool(value) != declaration.negated) for value in values]
        return [sign * value for value in values]

    def set(self, declaration: Declaration, values: Sequence[float]) -> None:
        if declaration.type == "Boolean":
            typed: list[float] = [bool(value) != declaration.negated for value in values]
        else:
            typed = [-value if declaration.negated else value for value in values]
        if declaration.type in INTEGER_TYPES:
            typed = [_integer(declaration, value) for value in typed]
        getattr(self.fmu, f"set{self._accessor(declaration)}")([declaration.reference], typed)

    def set_start(self, quantities: Sequence[Quantity], values: Mapping[str, float]) -> None:
        """Set these before initialization. Elements that ``values`` does not name keep their start values."""
        structural = [q for q in quantities if q.members[0].causality == "structuralParameter"]
        changed = {q: new for q in structural if (new := self._overlaid(q, values)) != self._overlaid(q, {})}
        for quantity in structural:
            first = quantity.members[0]
            if first.extent is not None and changed.get(quantity, [first.extent]) != [first.extent]:
                raise InputError(f"{first.name} gives the size of arrays", remedy="Change it with --set.")
        if changed:
            self.fmu.enterConfigurationMode()
            for quantity, numbers in changed.items():
                self.set(quantity.members[0], numbers)
            self.fmu.exitConfigurationMode()
        for quantity in quantities:
            if quantity not in structural:
                self.set(quantity.members[0], self._overlaid(quantity, values))

    def _overlaid(self, quantity: Quantity, values: Mapping[str, float]) -> list[float]:
        """An element that the description gives no start value keeps the binary's."""
        first, names = quantity.members[0], quantity.scalars
        texts = first.start * len(names) if len(first.start) == 1 else first.start
        starts = {name: _BOOLEANS.get(text, real_number(text)) for name, text in zip(names, texts, strict=False)}
        known = [values.get(name, starts.get(name)) for name in names]
        own = self.get(first) if None in known else [0.0] * len(names)
        return [old if number is None else number for number, old in zip(known, own, strict=True)]

    def _accessor(self, declaration: Declaration) -> str:
        if declaration.type != "Enumeration":
            return declaration.type
        return "Int64" if self.description.version == 3 else "Integer"


class Evaluator:
    """A Model Exchange FMU as a function from states and inputs to the right sides of its equations.

    What the argument leaves out has its initial value, so that no call depends on an earlier one.
    """

    def __init__(self, instance: Instance, quantities: Quantities, present: Sequence[Quantity], time: float) -> None:
        self._instance = instance
        self._fmu = instance.fmu
        self._version = instance.description.version
        structure = instance.description.structure
        self._initialize(time)
        readable = [quantity for quantity in present if is_readable(quantity)]
        self._inputs = {q: instance.get(q.members[0]) for q in readable if q.role == "input"}
        self._current = dict(self._inputs)
        self._explicit = [q for q in readable if q.role in ("output", "local", "calculated")]
        self._derivatives = {state: entries[0].unknown for state, entries in quantities.derivatives.items()}
        self._has_events = structure.event_indicators > 0
        self._vector = (ctypes.c_double * structure.state_count)()
        self._states = self._state_order(quantities)
        if self._states:
            self._fmu.getContinuousStates(self._vector, len(self._vector))
        self._initial = list(self._vector)

    def __call__(self, values: Mapping[str, float]) -> dict[str, float]:
        self._vector[:] = [
            sign * values[name] if name in values else initial
            for (name, sign), initial in zip(self._states, self._initial, strict=True)
        ]
        self._set_states()
        discrete = self._set_inputs(values)
        # Relations keep their old truth until an event, so a limiter would not notice the new state.
        if self._has_events or discrete:
            if self._version > 1:
                self._fmu.enterEventMode()
            for declaration, numbers in discrete:
                self._instance.set(declaration, numbers)
            self._settle()
            self._set_states()
        sides: dict[str, float] = {}
        for state, derivative in self._derivatives.items():
            rates = self._instance.get(derivative)
            sides.update(zip((f"der({name})" for name in state.scalars), rates, strict=True))
        for quantity in self._explicit:
            names = map(binding_name, quantity.scalars) if quantity.role == "calculated" else quantity.scalars
            sides.update(zip(names, self._instance.get(quantity.members[0]), strict=True))
        return sides

    def _initialize(self, time: float) -> None:
        if self._version == 1:
            self._fmu.setTime(time)
            self._fmu.initialize()
            return
        if self._version == 2:
            self._fmu.setupExperiment(startTime=time)
            self._fmu.enterInitializationMode()
        else:
            self._fmu.enterInitializationMode(startTime=time)
        self._fmu.exitInitializationMode()
        self._settle()

    def _state_order(self, quantities: Quantities) -> list[tuple[str, float]]:
        """The name of each entry of the state vector, and the sign that it has there."""
        order = [quantities.of[state] for state, _ in self._instance.description.structure.derivatives]
        if self._version == 1 and order:
            references = (ctypes.c_uint * len(self._vector))()
            self._fmu.getStateValueReferences(references, len(references))
            by_reference = {state.members[0].reference: state for state in order}
            order = [by_reference[reference] for reference in references if reference in by_reference]
        states = [q for q in order if q.role == "state"]
        found = [(name, -1.0 if q.members[0].negated else 1.0) for q in states for name in q.scalars]
        if len(found) != len(self._vector):
            raise AnalysisError(
                "the FMU does not name all its states, so its equilibrium cannot be searched for",
                remedy="Simulate it until it settles.",
            )
        return found

    def _set_states(self) -> None:
        if self._states:
            self._fmu.setContinuousStates(self._vector, len(self._vector))

    def _set_inputs(self, values: Mapping[str, float]) -> list[tuple[Declaration, list[float]]]:
        """Set the continuous inputs that changed, and return the discrete ones, which need an event."""
        discrete = []
        for quantity, initial in self._inputs.items():
            numbers = [values.get(name, old) for name, old in zip(quantity.scalars, initial, strict=True)]
            if numbers != self._current[quantity]:
                self._current[quantity] = numbers
                if quantity.members[0].variability == "continuous":
                    self._instance.set(quantity.members[0], numbers)
                else:
                    discrete.append((quantity.members[0], numbers))
        return discrete

    def _settle(self) -> None:
        for _ in range(MAX_EVENT_ITERATIONS):
            if self._version == 1:
                converged, _, _, stops, _, _ = self._fmu.eventUpdate()
            else:
                update = self._fmu.newDiscreteStates if self._version == 2 else self._fmu.updateDiscreteStates
                again, stops, *_ = update()
                converged = not again
            if stops:
                raise AnalysisError("the FMU asked to terminate at these values")
            if converged:
                if self._version > 1:
                    self._fmu.enterContinuousTimeMode()
                return
        raise AnalysisError(f"the FMU's events did not settle in {MAX_EVENT_ITERATIONS:,} iterations")


def _integer(declaration: Declaration, value: float) -> int:
    """ctypes would wrap a number that is out of range."""
    digits = "".join(filter(str.isdigit, declaration.type))
    bits = int(digits or 32)
    lowest = 0 if declaration.type.startswith("U") else -(2 ** (bits - 1))
    if not float(value).is_integer() or not lowest <= value < lowest + 2**bits:
        raise InputError(f"{declaration.name} has the type {declaration.type}, and cannot be {value:g}")
    return int(value)
