"""What a model description says, with its indices and value references resolved.

This reads the XML with lxml. FMPy's reader stops at faults that real exporters make, and takes an index of 0
for the last variable.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from bgcm_adapters.fmi.faults import Faults, check_schema
from bgcm_adapters.fmi.model_variables import Declaration, is_true, read_declarations, whole_number
from bgcm_adapters.safe_xml import Element
from bgcm_modelica.errors import InputError

Coverage = Literal["all", "inputs", "none"]

_INTERFACES = ("ModelExchange", "CoSimulation", "ScheduledExecution")
_EXPERIMENT = {
    "startTime": "StartTime",
    "stopTime": "StopTime",
    "stepSize": "Interval",
    "tolerance": "Tolerance",
}
_LISTS = {
    2: ("Outputs/Unknown", "Derivatives/Unknown", "ClockedState", "InitialUnknowns/Unknown"),
    3: ("Output", "ContinuousStateDerivative", "ClockedState", "InitialUnknown"),
}
_FMI1_DERIVATIVE = re.compile(r"(.*\.|)der\((.+)\)")


@dataclass(slots=True, frozen=True)
class Entry:
    """One unknown of ModelStructure."""

    unknown: Declaration
    listed: tuple[Declaration, ...] = ()
    coverage: Coverage = "none"
    """The knowns that it reads only if they are listed."""


@dataclass(slots=True)
class Structure:
    outputs: list[Entry] = field(default_factory=list)
    derivatives: list[tuple[Declaration, Entry]] = field(default_factory=list)
    """Each state with its derivative, in the order of the binary's state vector."""
    clocked_states: list[Entry] = field(default_factory=list)
    initial: list[Entry] = field(default_factory=list)
    previous: dict[Declaration, Declaration] = field(default_factory=dict)
    """From the variable that holds a previous value to its clocked state."""
    clocks: dict[Declaration, tuple[Declaration, ...]] = field(default_factory=dict)
    state_count: int = 0
    """The length of the state vector; more than ``derivatives`` shows where states can't be identified."""
    event_indicators: int = 0


@dataclass(slots=True, frozen=True)
class Description:
    version: int
    name: str
    description: str
    token: str
    """The GUID or instantiation token."""
    interfaces: Mapping[str, Mapping[str, str]]
    """The attributes of ModelExchange, CoSimulation and ScheduledExecution, where present."""
    experiment: Mapping[str, float]
    declarations: list[Declaration]
    structure: Structure
    file: str


def real_number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def describe(root: Element, settings: Mapping[str, str], faults: Faults, file: str) -> Description:
    """Read a parsed description. The tree is used up."""
    version = _version(root, file)
    declarations = read_declarations(root, version, settings, faults, file)
    if version == 1:
        structure = _fmi1_structure(root, declarations, faults)
        kind = "ModelExchange" if root.find("Implementation") is None else "CoSimulation"
        interfaces = {kind: {"modelIdentifier": root.get("modelIdentifier", "")}}
    else:
        structure = _StructureReader(version, declarations, faults).read(root)
        interfaces = {element.tag: dict(element.items()) for element in root if element.tag in _INTERFACES}
    experiment = {
        _EXPERIMENT[key]: number
        for element in root.iterfind("DefaultExperiment")
        for key, text in element.items()
        if key in _EXPERIMENT and (number := real_number(text)) is not None
    }
    check_schema(root, version, faults)
    return Description(
        version=version,
        name=root.get("modelName", "").strip() or "FMU",
        description=root.get("description", ""),
        token=root.get("instantiationToken" if version == 3 else "guid", ""),
        interfaces=interfaces,
        experiment=experiment,
        declarations=declarations,
        structure=structure,
        file=file,
    )


def has_flag(description: Description, interface: str, flag: str) -> bool:
    return is_true(description.interfaces[interface].get(flag))


def _version(root: Element, file: str) -> int:
    if root.tag.rpartition("}")[2] != "fmiModelDescription":
        raise InputError(f"the root element is {root.tag!r}, not fmiModelDescription", file=file)
    if root.tag.startswith("{"):  # FMI has no namespace, but editors add one
        for element in root.iter("{*}*"):
            element.tag = element.tag.rpartition("}")[2]
    text = root.get("fmiVersion", "").strip()
    major = text.partition(".")[0]
    if major not in ("1", "2", "3"):
        raise InputError(
            f"the FMI version {text!r} is not supported",
            remedy="Export the FMU as FMI 1.0, 2.0 or 3.0.",
            file=file,
            line=root.sourceline,
        )
    return int(major)


def _fmi1_structure(root: Element, declarations: list[Declaration], faults: Faults) -> Structure:
    """FMI 1.0 lists only the inputs that outputs read. Its states show in names such as ``der(x)``."""
    structure = Structure(
        state_count=whole_number(root.get("numberOfContinuousStates")) or 0,
        event_indicators=whole_number(root.get("numberOfEventIndicators")) or 0,
    )
    named = {declaration.name: declaration for declaration in declarations}
    states: dict[int | None, tuple[Declaration, Entry]] = {}
    for declaration in declarations:
        match = _FMI1_DERIVATIVE.fullmatch(declaration.name)
        state = named.get(match[1] + match[2]) if match else None
        if state is not None and not (state.negated and state.reference in states):
            states[state.reference] = (state, Entry(declaration))
        if declaration.causality == "output":
            names = declaration.direct_dependency
            listed = tuple(named[name] for name in names or () if name in named)
            if names is not None and len(listed) < len(names):
                faults.note("the DirectDependency of {} names no variable; all knowns are assumed.", declaration.name)
                names = None
            structure.outputs.append(Entry(declaration, listed, "none" if names is None else "inputs"))
    if len(states) == structure.state_count:  # otherwise some are dummy derivatives, or hidden
        structure.derivatives = list(states.values())
    return structure


class _StructureReader:
    """ModelStructure. FMI 2.0 counts variables from 1, and FMI 3.0 uses their value references."""

    def __init__(self, version: int, declarations: list[Declaration], faults: Faults) -> None:
        self._version = version
        self._declarations = declarations
        self._faults = faults
        self._key = "index" if version == 2 else "valueReference"
        self._numbered: dict[int | None, Declaration] = dict(enumerate(declarations, 1)) if version == 2 else {}
        self._ambiguous: set[Declaration] = set()
        for declaration in declarations if version == 3 else ():
            if declaration.reference is not None:
                first = self._numbered.setdefault(declaration.reference, declaration)
                if first is not declaration:
                    self._ambiguous.add(first)
                    faults.note("the value reference of {} is used twice.", declaration.name)

    def read(self, root: Element) -> Structure:
        lists = [root.findall(f"ModelStructure/{path}") for path in _LISTS[self._version]]
        outputs, derivatives, clocked, initial = (
            [entry for element in elements if (entry := self._entry(element))] for elements in lists
        )
        derivatives = self._with_derivatives_for_states(derivatives)
        if self._is_misnumbered(lists, outputs):
            outputs, derivatives, clocked, initial = (
                [replace(entry, coverage="none") for entry in entries]
                for entries in (outputs, derivatives, clocked, initial)
            )
        structure = Structure(outputs=outputs, clocked_states=clocked, initial=initial)
        structure.state_count = len(lists[1]) + sum(entry.unknown.size - 1 for entry in derivatives)
        for entry in derivatives:
            state = self._find(entry.unknown.derivative)
            if state is None or state is entry.unknown or state.shape != entry.unknown.shape:
                self._faults.note("no state is given for {}; a hidden one is assumed.", entry.unknown.name)
            else:
                structure.derivatives.append((state, entry))
        for declaration in self._declarations:
            if (holder := self._find(declaration.previous)) and holder.shape == declaration.shape:
                structure.previous[holder] = declaration
            if declaration.clocks:
                structure.clocks[declaration] = tuple(filter(None, map(self._find, declaration.clocks.split())))
        indicators = [self._find(e.get(self._key)) for e in root.iterfind("ModelStructure/EventIndicator")]
        structure.event_indicators = sum(indicator.size if indicator else 1 for indicator in indicators) or (
            whole_number(root.get("numberOfEventIndicators")) or 0
        )
        return structure

    def _with_derivatives_for_states(self, entries: list[Entry]) -> list[Entry]:
        """Such a list may also be one that counts from 0, so its dependencies are not relied on."""
        derivative_of = {self._find(d.derivative): d for d in self._declarations if d.derivative}
        listed = {entry.unknown for entry in entries}
        # A state that is itself a derivative, as a speed is, belongs in the list, unless the list is one of states.
        if not any(state.derivative is None and derivative_of.get(state, state) not in listed for state in listed):
            return entries
        are_states = listed <= derivative_of.keys()
        mended = []
        for entry in entries:
            if entry.unknown in derivative_of and (are_states or entry.unknown.derivative is None):
                sentence = "ModelStructure lists states in place of their derivatives ({}); all knowns are assumed."
                self._faults.note(sentence, entry.unknown.name)
                entry = Entry(derivative_of[entry.unknown])
            mended.append(entry)
        return mended

    def _find(self, number: str | None) -> Declaration | None:
        return None if number is None else self._numbered.get(whole_number(number))

    def _entry(self, element: Element) -> Entry | None:
        unknown = self._find(element.get(self._key))
        if unknown is None:
            sentence = f"in ModelStructure, the {self._key} at {{}} names no variable; the entry is ignored."
            self._faults.note(sentence, f"line {element.sourceline}")
            return None
        text = element.get("dependencies")
        if text is None:
            return Entry(unknown)
        numbers = text.split()
        listed = tuple(filter(None, map(self._find, numbers)))
        kinds = len(element.get("dependenciesKind", text).split())
        coverage: Coverage = "all"
        if "  " in text.strip():
            self._faults.note("the dependencies of {} hold doubled white space.", unknown.name)
        if len(listed) < len(numbers) or not self._ambiguous.isdisjoint(listed):
            coverage = "none"
            sentence = "a dependency of {} is out of range or names no one variable; all knowns are assumed."
            self._faults.note(sentence, unknown.name)
        if kinds > len(numbers):
            coverage = "none"
            sentence = "dependenciesKind is longer than the dependencies of {}; all knowns are assumed."
            self._faults.note(sentence, unknown.name)
        elif kinds < len(numbers):
            sentence = "dependenciesKind is shorter than the dependencies of {}, and is ignored."
            self._faults.note(sentence, unknown.name)
        return Entry(unknown, listed, coverage)

    def _is_misnumbered(self, lists: list[list[Element]], outputs: list[Entry]) -> bool:
        """An exporter that counts from 0 shifts every list, though most of its numbers stay in range."""
        true_outputs = {(d.type, d.reference) for d in self._declarations if d.causality == "output"}
        signs = [e.unknown.name for e in outputs if (e.unknown.type, e.unknown.reference) not in true_outputs]
        signs += ["index 0" for elements in lists for e in elements if whole_number(e.get("index")) == 0]
        for sign in signs:
            self._faults.note(
                "ModelStructure wrongly lists {} as unknown, so its numbers may be shifted; "
                "all knowns are assumed throughout.",
                sign,
            )
        return bool(signs)
