"""The flat model: scalar variables and scalar equations. Every adapter produces one.

``Variable`` and ``Equation`` are immutable by convention; change one with ``dataclasses.replace``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Literal

from bgcm_modelica.model.definitions import Definitions
from bgcm_modelica.model.expressions import TRUE, Boolean, Call, Expr, String, When, referenced
from bgcm_modelica.model.statements import Algorithm

if TYPE_CHECKING:
    from bgcm_modelica.model.executable import Executable
    from bgcm_modelica.model.places import Locator

Variability = Literal["parameter", "discrete", "continuous"]
Causality = Literal["", "input", "output"]
EquationKind = Literal["equation", "binding", "connection"]
Span = tuple[int, int]

_NO_ATTRIBUTES: Mapping[str, Expr] = MappingProxyType({})


@dataclass(slots=True, eq=False)
class Variable:
    """A scalar variable or parameter. Constants are not variables: readers put in their values."""

    name: str
    type: str = "Real"
    """Real, Integer, Boolean, String, Clock, or the name of an enumeration or external class."""
    variability: Variability = "continuous"
    """``discrete`` only where declared so; see ``is_continuous``."""
    causality: Causality = ""
    """Set for the top level's inputs without a binding, and its outputs, only."""
    binding: Expr | None = None
    """A fixed parameter's value, or one that the user gave an input. Other bindings are equations."""
    attributes: Mapping[str, Expr] = field(default_factory=lambda: _NO_ATTRIBUTES)
    """start, fixed, min, max, nominal, unit, ..."""
    description: str = ""
    line: int = 0
    evaluated: bool = False
    """A parameter that may act on the model through no visible equation, since a compiler put in its value
    or an FMU does not list its uses."""

    @property
    def is_parameter(self) -> bool:
        return self.variability == "parameter"

    @property
    def is_unknown(self) -> bool:
        """Whether a compiler counts it as an unknown."""
        return self.variability != "parameter" and self.causality != "input"

    @property
    def is_continuous(self) -> bool:
        return self.variability == "continuous" and self.type == "Real"

    @property
    def fixed(self) -> bool:
        """The ``fixed`` attribute or its default. Readers evaluate it to a literal."""
        value = self.attributes.get("fixed")
        return value.value if isinstance(value, Boolean) else self.variability == "parameter"

    @property
    def unit(self) -> str:
        value = self.attributes.get("unit")
        return value.value if isinstance(value, String) else ""

    @property
    def value(self) -> Expr | None:
        """A parameter or an input without a binding has its start value."""
        return self.binding or self.attributes.get("start")

    def attributes_without(self, *keys: str) -> dict[str, Expr]:
        return {key: value for key, value in self.attributes.items() if key not in keys}

    def bound_to(self, value: Expr) -> Variable:
        """With this value. A parameter that the initial conditions set is then fixed."""
        fixing = {"fixed": TRUE} if self.is_parameter and not self.fixed else {}
        return replace(self, binding=value, attributes={**self.attributes, **fixing})


@dataclass(slots=True, frozen=True, eq=False)
class ClockedSection:
    """One clocked ``when`` clause, shared by its equations."""

    clock: Expr


@dataclass(slots=True, eq=False)
class Equation:
    """One scalar equation: one node of the graph.

    A ``when`` equation has a ``Ref`` on the left and a ``When`` on the right, and an algorithm's node a
    ``Ref`` and an ``Assigned``. Row k of an ``if`` equation is ``x = if ...`` where all branches have the
    same left side, and ``0 = if c then l1 - r1 else l2 - r2`` otherwise.
    """

    lhs: Expr
    rhs: Expr
    description: str = ""
    line: int = 0
    kind: EquationKind = "equation"
    """Readers mark a declaration's ``binding``; naming finds the connections."""
    name: str = ""
    """Unique in the model. Readers may leave it, and ``owner``, to ``naming.name_equations``."""
    owner: str = ""
    """The component that its name is made from: a guess, unlike that of ``places.place_of``."""
    clocked: ClockedSection | None = None
    written: str = ""
    """The text to show where the tree would mislead, as when calls were inlined."""
    span: Span | None = None
    """In ``Origin.text``: the outermost clause, or the declaration, that it came from, with the ``;``."""
    replaced: bool = False
    """Whether an intervention put it in the place of the one that had this name."""
    operands: Sequence[str] | None = field(default=None, init=False, repr=False)
    """What ``reads.arithmetic_reads`` gives, where that is known already. ``replace`` does not copy it."""


@dataclass(slots=True, frozen=True)
class Reinit:
    """``reinit(variable, value)`` under the conditions of its ``when`` clause."""

    variable: str
    value: When
    line: int = 0


@dataclass(slots=True, eq=False)
class Action:
    """``assert``, ``terminate`` or another call with no result. It is no node, but exports keep it."""

    call: Call
    guard: Expr | None = None
    """The condition of the enclosing ``if`` branches."""
    when: Expr | None = None
    initial: bool = False


@dataclass(slots=True, frozen=True)
class Coupling:
    """A dependence over time that no equation shows, such as an FMU's hidden state or events.

    Each source may reach each target. The targets count as variables with memory. A name such as ``der(x)``
    counts only in the views that have that node.
    """

    sources: tuple[str, ...]
    targets: tuple[str, ...]


@dataclass(slots=True, frozen=True)
class Origin:
    """Where a flat model came from."""

    frontend: str = "none"
    """Who flattened it: ``none``, ``openmodelica`` or ``embedded``."""
    description: str = "given directly"
    """The same for people: "flattened by rumoca 0.10.2", "read as saved Base Modelica"."""
    file: str = ""
    """The file that the ``line`` numbers refer to; empty where that text was never saved."""
    text: str = ""
    """The source, only where it is one class as a person typed it, which an export can edit in place."""
    compiled: bool = False
    """True for saved compiler output, where a parameter that was evaluated can no longer be changed."""
    equations_known: bool = True
    """False where the source gives incidence only, so that nothing can be solved or exported."""
    sources: tuple[Path, ...] = field(default=(), repr=False)
    """The files that it was made of, with those of its libraries, and their folders of resources."""
    locator: Locator | None = field(default=None, repr=False, compare=False)
    """Ask it through ``places.place_of`` and ``places.declaration_of``."""


@dataclass(frozen=True, eq=False)
class FlatModel:
    name: str
    variables: Mapping[str, Variable]
    """By name, in order of declaration. ``time`` is not among them."""
    equations: tuple[Equation, ...]
    """Without the bindings of parameters, so that there are as many as a compiler counts."""
    initial_equations: tuple[Equation, ...] = ()
    """With initial algorithms, and the bindings of ``fixed = false`` parameters."""
    reinits: tuple[Reinit, ...] = ()
    actions: tuple[Action, ...] = ()
    idle_algorithms: tuple[Algorithm, ...] = ()
    """Algorithm sections that assign nothing."""
    definitions: Definitions = field(default_factory=Definitions)
    description: str = ""
    experiment: Mapping[str, float] = field(default_factory=dict)
    """StartTime, StopTime, Interval, Tolerance."""
    origin: Origin = field(default_factory=Origin)
    assumptions: tuple[str, ...] = ()
    """Sentences that every answer repeats: what the reader had to assume, and faults that it worked around."""
    couplings: tuple[Coupling, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names under which users may ask for a variable."""
    omitted: Mapping[str, str] = field(default_factory=dict)
    """Variables of the source that are not in the model, each with the reason."""
    time: float = 0.0
    """The value of ``time`` at equilibrium."""
    time_is_set: bool = False
    """Whether the user gave that."""
    executable: Executable | None = None

    @cached_property
    def unknown_count(self) -> int:
        return sum(variable.is_unknown for variable in self.variables.values())

    def is_parameter(self, name: str) -> bool:
        """False for a name that is no variable, such as ``time``."""
        return name in self.variables and self.variables[name].is_parameter

    def is_constant(self, expr: Expr) -> bool:
        """Whether it names nothing but parameters."""
        return all(map(self.is_parameter, referenced(expr)))

    def unit_of(self, name: str) -> str:
        return self.variables[name].unit if name in self.variables else ""
