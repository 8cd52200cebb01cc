"""Declarations that share a value, merged into quantities, each with a role and a unique name.

Aliases are one quantity. A derivative is not merged away: where it shares its value with a state, an input or
an output, as ``der(h)`` may with ``v``, both stay, since most views have no node for a derivative.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Literal, get_args

from bgcm_adapters.fmi.description import Description, Entry
from bgcm_adapters.fmi.faults import Faults
from bgcm_adapters.fmi.model_variables import PARAMETERS, REAL_TYPES, Declaration

Role = Literal["time", "input", "parameter", "state", "output", "calculated", "derivative", "local", "constant"]
"""In order of precedence among aliases."""

_PRECEDENCE = {role: rank for rank, role in enumerate(get_args(Role))}
_UNDEFINED_REFERENCE = 2**32 - 1  # FMI 1.0's fmiUndefinedValueReference


@dataclass(slots=True, eq=False)
class Quantity:
    """A scalar or an array, under all its names."""

    members: list[Declaration]
    """The one that gives the role comes first."""
    role: Role
    name: str = ""
    scalars: tuple[str, ...] = ()
    """The names of its elements. A derivative has those of its state."""
    negates: Quantity | None = None
    """For a negated alias of FMI 1.0, which stays apart so that no value is ever set with the wrong sign."""

    @property
    def is_output(self) -> bool:
        return any(member.causality == "output" for member in self.members)

    @property
    def exact(self) -> bool:
        return any(member.exact for member in self.members)


@dataclass(slots=True)
class Quantities:
    all: list[Quantity]
    of: dict[Declaration, Quantity]
    derivatives: dict[Quantity, list[Entry]] = field(default_factory=dict)
    """For each state, the entries of its derivative: one, unless aliases are listed as states too."""

    def having(self, *roles: Role) -> list[Quantity]:
        return [quantity for quantity in self.all if quantity.role in roles]


def element_names(name: str, declaration: Declaration) -> tuple[str, ...]:
    """``A[1,1]``, ``A[1,2]``, ...: in the order of FMI's serialised values, counted from 1 as in Modelica."""
    if not declaration.shape or declaration.whole:
        return (name,)
    if not declaration.size:
        return ()
    indices = itertools.product(*(range(1, extent + 1) for extent in declaration.shape))
    return tuple(f"{name}[{','.join(map(str, index))}]" for index in indices)


def merge_aliases(description: Description, faults: Faults) -> Quantities:
    pairs = description.structure.derivatives
    states = {state for state, _ in pairs}
    derivatives = {entry.unknown for _, entry in pairs}
    roles = {d: _role(d, d in states, d in derivatives) for d in description.declarations}
    groups: dict[tuple[Hashable, bool], list[Declaration]] = {}
    for declaration in description.declarations:
        groups.setdefault((_storage(declaration, description.version), declaration.negated), []).append(declaration)
    by_storage = {}
    for key, members in groups.items():
        members.sort(key=lambda member: _PRECEDENCE[roles[member]])
        by_storage[key] = Quantity(members, roles[members[0]])
        if description.version > 1 and len(members) > 1 and roles[members[1]] in ("input", "parameter"):
            faults.note("{} can be set, yet shares its value with another that can.", members[1].name)
    for (storage, negated), quantity in by_storage.items():
        if negated and (storage, False) in by_storage:
            _link_negation(by_storage[storage, False], quantity)
    quantities = Quantities(list(by_storage.values()), {m: q for q in by_storage.values() for m in q.members})
    for state, entry in pairs:
        if quantities.of[state].role == "state":
            quantities.derivatives.setdefault(quantities.of[state], []).append(entry)
        else:
            faults.note("{} cannot be a state; a hidden one is assumed.", state.name)
    of_states = {quantities.of[e.unknown] for entries in quantities.derivatives.values() for e in entries}
    for quantity in quantities.having("derivative"):
        if quantity not in of_states:
            quantity.role = "local"
    _give_names(quantities, faults)
    return quantities


def _role(declaration: Declaration, is_state: bool, is_derivative: bool) -> Role:
    causality = declaration.causality
    if causality == "independent" and not declaration.shape:
        return "time"
    if causality == "input":
        return "input"
    if causality in PARAMETERS:
        return "parameter"
    if is_state and declaration.type in REAL_TYPES and not declaration.whole:
        return "state"
    if causality == "output":
        return "output"
    if declaration.variability == "constant":
        return "constant"
    if causality == "calculatedParameter" or declaration.variability in ("fixed", "tunable"):
        return "calculated"
    return "derivative" if is_derivative else "local"


def _storage(declaration: Declaration, version: int) -> Hashable:
    """What aliases have in common. Exporters give constants value references that mean nothing."""
    undefined = declaration.reference is None or (version < 3 and declaration.reference == _UNDEFINED_REFERENCE)
    if undefined or declaration.variability == "constant":
        return declaration
    base = "Integer" if declaration.type == "Enumeration" else declaration.type
    return base, declaration.reference, declaration.shape, declaration.whole


def _link_negation(*pair: Quantity) -> None:
    leader, follower = sorted(pair, key=lambda quantity: _PRECEDENCE[quantity.role])
    if leader.role in ("derivative", "local"):
        return
    follower.negates = leader
    if follower.role != "derivative":
        is_fixed = leader.role in ("parameter", "calculated") and not follower.is_output
        follower.role = "calculated" if is_fixed else "output" if follower.is_output else "local"


def _give_names(quantities: Quantities, faults: Faults) -> None:
    """The views own the names ``time`` and ``der(x)``, so a state or output named so needs another."""
    declared = Counter(member.name for member in quantities.of)
    for name in (name for name, count in declared.items() if count > 1):
        faults.note("more than one variable is named {}.", name)
    taken = {"time"}
    for member in (member for state in quantities.derivatives for member in state.members):
        taken.add(f"der({member.name})")
        taken.update(f"der({scalar})" for scalar in element_names(member.name, member))
    numbers = itertools.count(2)

    def candidates(quantity: Quantity) -> Iterable[str]:
        yield from (member.name for member in quantity.members)
        stem = re.sub(r"der\((.*)\)$", r"der_\1", quantity.members[0].name)
        spare = itertools.chain([stem], (f"{stem}_{number}" for number in numbers))
        yield from (name for name in spare if name not in declared and f"der({name})" not in declared)

    for quantity in sorted(quantities.all, key=lambda quantity: _PRECEDENCE[quantity.role]):
        if quantity.role == "time":
            quantity.name, quantity.scalars = "time", ("time",)
        elif quantity.role != "derivative":
            for name in candidates(quantity):
                scalars = element_names(name, quantity.members[0])
                if name not in taken and taken.isdisjoint(scalars):
                    quantity.name, quantity.scalars = name, scalars
                    taken.update((name, *scalars))
                    break
    for state, entries in quantities.derivatives.items():
        for derivative in (quantities.of[entry.unknown] for entry in entries):
            if derivative.role == "derivative" and not derivative.name:
                derivative.name, derivative.scalars = f"der({state.name})", state.scalars
