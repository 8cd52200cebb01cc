"""Modelica as parsed, before names are resolved and arrays become scalars.

``scalarizing.assembly.scalarize(source)`` turns this form into a flat model. Front ends may build it directly,
and leave lines and spans at their defaults.

Names carry no quotes. ``a.b`` is ``Ref("a.b")``, whether it names a variable, a record's field, a constant or
an enumeration literal; ``a[i].b`` is ``Field(Index(Ref("a"), ...), "b")``. A component's name may be a whole
path, such as ``pipe[2].a.p``. It can then be referred to in one ``Ref`` or step by step, and each prefix of it
names the array or record of all that lies below.

A span is a pair of offsets into the text. An absent part has an empty span where it would be written.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from bgcm_modelica.model.definitions import External
from bgcm_modelica.model.expressions import Call, Expr
from bgcm_modelica.model.flat import Span
from bgcm_modelica.model.statements import Body

Dialect = Literal["typed", "base", "plain"]
"""``base`` and ``plain`` are OpenModelica's two outputs, in which some parameters were evaluated unseen."""

NOWHERE: Span = (0, 0)

UNNAMED_RESULT = "$result"
"""The output of a function's type in the plain form, which does not print its name."""
PARTIAL_DERIVATIVE = "\0der"
"""The language of the ``External`` that stands for ``der(f, u, v)``: its name is ``f``, its arguments the rest."""


@dataclass(slots=True)
class Modification:
    """``each final name(arguments) = value``, in a declaration or an annotation."""

    name: str
    value: Expr | None = None
    arguments: tuple[Modification, ...] = ()
    each: bool = False
    final: bool = False
    redeclares: bool = False
    """Also for ``break``, which has no ``element``."""
    span: Span = NOWHERE
    value_span: Span = NOWHERE
    element: Element | None = None
    """What a redeclaration declares."""


@dataclass(slots=True)
class Component:
    """One declared name. ``Real a, b;`` gives two, which share ``span``."""

    name: str
    type: str = "Real"
    dimensions: tuple[Expr, ...] = ()
    """Those after the name, then those after the type."""
    modifiers: tuple[Modification, ...] = ()
    binding: Expr | None = None
    variability: str = ""
    """``constant``, ``parameter``, ``discrete`` or empty."""
    causality: str = ""
    """``input``, ``output`` or empty."""
    prefixes: frozenset[str] = frozenset()
    """Of ``final``, ``flow``, ``stream``, ``inner``, ``outer``, ``replaceable`` and ``redeclare``."""
    protected: bool = False
    condition: Expr | None = None
    literals: tuple[str, ...] = ()
    """Where the type is written in place, as ``enumeration(a, b)``."""
    description: str = ""
    annotation: tuple[Modification, ...] = ()
    line: int = 0
    type_rank: int = 0
    """How many of the dimensions stand after the type."""
    span: Span = NOWHERE
    """The whole clause, from its first prefix to the ``;``."""
    type_span: Span = NOWHERE
    """The type's name, and its dimensions."""
    own_span: Span = NOWHERE
    """From this name to the end of its description and annotation."""
    modifiers_span: Span = NOWHERE
    """With the parentheses."""
    binding_span: Span = NOWHERE
    """With the ``=``."""
    constraint: tuple[Modification, ...] | None = None
    """The modifiers of its ``constrainedby`` clause, if it has one."""


@dataclass(slots=True, kw_only=True)
class Clause:
    """Base of all that an equation section holds. The span includes the ``;``."""

    description: str = ""
    line: int = 0
    span: Span = NOWHERE


Clauses = tuple[Clause, ...]


@dataclass(slots=True)
class Equality(Clause):
    lhs: Expr
    rhs: Expr


@dataclass(slots=True)
class TupleEquality(Clause):
    """``(a, , c) = f(x)``."""

    targets: tuple[Expr | None, ...]
    call: Expr


@dataclass(slots=True)
class CallClause(Clause):
    """``assert``, ``reinit``, ``connect`` or another call that stands alone."""

    call: Call
    annotation: tuple[Modification, ...] = field(default=(), compare=False)


@dataclass(slots=True)
class ForClause(Clause):
    """``values`` is ``Colon()`` where the range is left to be deduced from the subscripts."""

    iterator: str
    values: Expr
    body: Clauses


@dataclass(slots=True)
class IfClause(Clause):
    branches: tuple[tuple[Expr, Clauses], ...]
    otherwise: Clauses = ()


@dataclass(slots=True)
class WhenClause(Clause):
    branches: tuple[tuple[Expr, Clauses], ...]


@dataclass(slots=True)
class AlgorithmSection(Clause):
    """It stands among the equations, so that both keep their order."""

    body: Body
    lines: tuple[int, ...] = ()
    """Of the statements, in the order of ``walk_statements``."""


def bodies_of(clause: Clause) -> tuple[Clauses, ...]:
    """Those of a loop, or of each branch. An ``if`` always has one for ``else``."""
    match clause:
        case IfClause(branches, otherwise):
            return (*(body for _, body in branches), otherwise)
        case WhenClause(branches):
            return tuple(body for _, body in branches)
    return (clause.body,) if isinstance(clause, ForClause) else ()


def walk_clauses(clauses: Iterable[Clause]) -> Iterator[Clause]:
    """Every clause, outer ones first."""
    for clause in clauses:
        yield clause
        for body in bodies_of(clause):
            yield from walk_clauses(body)


def connects(clauses: Iterable[Clause]) -> Iterator[CallClause]:
    """The ``connect``s among them, also those inside loops and ``if`` clauses."""
    calls = (clause for clause in walk_clauses(clauses) if isinstance(clause, CallClause))
    return (clause for clause in calls if clause.call.name == "connect" and len(clause.call.args) == 2)


@dataclass(slots=True, eq=False)
class Pattern:
    """A line that a compiler printed many times, parsed with ``placeholder(k)`` for its k-th name."""

    parsed: Component | Clause
    count: int
    trailing: int
    """The characters after its ``;``."""


class Repeat(Clause):
    """One line that follows a pattern. Only ``parse(..., patterns=True)`` makes these."""

    __slots__ = ("names", "pattern")

    def __init__(self, pattern: Pattern, names: list[str], line: int) -> None:
        self.pattern = pattern
        self.names = names
        self.line = line
        self.span = NOWHERE


def placeholder(position: int) -> str:
    return f"\0{position}"


@dataclass(slots=True)
class Extends:
    """An ``extends`` clause, or the right side of a short definition such as ``type V = Real[3](min = 0)``."""

    name: str
    modifiers: tuple[Modification, ...] = ()
    dimensions: tuple[Expr, ...] = ()
    line: int = 0
    annotation: tuple[Modification, ...] = ()
    name_span: Span = field(default=NOWHERE, compare=False)


@dataclass(slots=True)
class Section:
    """Where a section stands in the text: from its keyword to the end of its last element."""

    kind: str
    """``public``, ``protected``, ``equation``, ``algorithm``, ``initial equation`` or ``initial algorithm``.
    Every class opens with a ``public`` one that has no keyword."""
    span: Span


@dataclass(slots=True, eq=False)
class Class:
    name: str
    kind: str = "model"
    """``model``, ``block``, ``class``, ``connector``, ``record``, ``type``, ``package``, ``function`` or
    ``operator``."""
    components: list[Component] = field(default_factory=list)
    equations: list[Clause] = field(default_factory=list)
    """With the algorithm sections; a function's body is here too."""
    initial_equations: list[Clause] = field(default_factory=list)
    classes: list[Class] = field(default_factory=list)
    extends: list[Extends] = field(default_factory=list)
    imports: dict[str, str] = field(default_factory=dict)
    """Full names by their short ones."""
    wildcard_imports: list[str] = field(default_factory=list)
    literals: tuple[str, ...] | None = None
    """Of an enumeration type."""
    external: External | None = None
    prefixes: frozenset[str] = frozenset()
    """``partial``, ``impure``, ``operator``, ``encapsulated``, ``replaceable``, ``redeclare``, ..."""
    description: str = ""
    annotation: tuple[Modification, ...] = ()
    repeated: list[Repeat] = field(default_factory=list)
    """More declarations; their lines give their places among ``components``."""
    line: int = 0
    span: Span = NOWHERE
    name_span: Span = NOWHERE
    description_span: Span = NOWHERE
    sections: list[Section] = field(default_factory=list)
    tail: int = 0
    """Where the closing annotation begins, or else ``end``."""
    end_name_span: Span = NOWHERE
    constraint: tuple[Modification, ...] | None = None
    """As for a component."""

    @property
    def is_short(self) -> bool:
        """Whether it is written as ``model A = B``."""
        return self.end_name_span == NOWHERE


Element = Component | Class


@dataclass(slots=True)
class Source:
    """A file."""

    classes: list[Class]
    dialect: Dialect = "typed"
    within: str = ""
    within_span: Span = NOWHERE
    names: Collection[str] = ()
    """Every name that an expression refers to. The plain form's enumeration types are worked out from them."""
    passed: Collection[str] = ()
    """The functions that are given as arguments with ``function f(...)``."""
