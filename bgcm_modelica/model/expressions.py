"""Expression trees.

Nodes are immutable by convention (frozen dataclasses build several times slower) and compare by value.

In a flat model's equations every expression is a scalar, and every ``Ref`` is a scalar variable or ``time``.
Arrays and records appear only as arguments of calls (``Array``, and ``Call`` of a record's name), as the
conditions of a ``When``, and under an ``Index``, ``Field`` or ``Output`` that picks a scalar out of them.
Function bodies stay as they were written, so they may use every node except the last three.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bgcm_modelica.model.statements import Algorithm


class Expr:
    """Base of all expression nodes."""

    __slots__ = ()


@dataclass(slots=True, unsafe_hash=True)
class Number(Expr):
    """An Integer literal if ``value`` is an ``int``, else a Real one. May be negative."""

    value: int | float


@dataclass(slots=True, unsafe_hash=True)
class Boolean(Expr):
    value: bool


@dataclass(slots=True, unsafe_hash=True)
class String(Expr):
    """A string literal, with its escapes resolved."""

    value: str


@dataclass(slots=True, unsafe_hash=True)
class EnumLiteral(Expr):
    """A literal of an enumeration type; ``index`` counts from 1."""

    type: str
    name: str
    index: int


@dataclass(slots=True, unsafe_hash=True)
class Ref(Expr):
    """A variable by its name without quotes (``tank.level``, ``T[1,2]``), ``time``, or a local name."""

    name: str


@dataclass(slots=True, unsafe_hash=True)
class Sum(Expr):
    """Two or more terms; a subtracted term is a ``Negate``. Flat, so that long sums do not nest."""

    terms: tuple[Expr, ...]


@dataclass(slots=True, unsafe_hash=True)
class Negate(Expr):
    operand: Expr


@dataclass(slots=True, unsafe_hash=True)
class Not(Expr):
    operand: Expr


@dataclass(slots=True, unsafe_hash=True)
class Binary(Expr):
    """``* / ^``, a relation, ``and`` or ``or``; in functions also ``.+ .- .* ./ .^``."""

    op: str
    left: Expr
    right: Expr


@dataclass(slots=True, unsafe_hash=True)
class If(Expr):
    """The value of the first (condition, value) branch whose condition holds."""

    branches: tuple[tuple[Expr, Expr], ...]
    otherwise: Expr


@dataclass(slots=True, unsafe_hash=True)
class Call(Expr):
    """A built-in operator, or a function, record or external class of the model. Yields the first output."""

    name: str
    args: tuple[Expr, ...] = ()
    named: tuple[tuple[str, Expr], ...] = ()


@dataclass(slots=True, unsafe_hash=True)
class Output(Expr):
    """A later output of a call; ``position`` counts from 0 and is at least 1."""

    call: Expr
    position: int


@dataclass(slots=True, unsafe_hash=True)
class PartialCall(Expr):
    """A function passed as an argument: ``function f(a = 1)``."""

    name: str
    named: tuple[tuple[str, Expr], ...] = ()


@dataclass(slots=True, unsafe_hash=True)
class Array(Expr):
    items: tuple[Expr, ...]


@dataclass(slots=True, unsafe_hash=True)
class Matrix(Expr):
    """The concatenation ``[a, b; c, d]``."""

    rows: tuple[tuple[Expr, ...], ...]


@dataclass(slots=True, unsafe_hash=True)
class Range(Expr):
    start: Expr
    step: Expr | None
    stop: Expr


@dataclass(slots=True, unsafe_hash=True)
class Comprehension(Expr):
    """``{body for i in a, j in b}``. A reduction is a ``Call`` whose only argument is a comprehension."""

    body: Expr
    iterators: tuple[tuple[str, Expr], ...]


@dataclass(slots=True, unsafe_hash=True)
class Index(Expr):
    base: Expr
    subscripts: tuple[Expr, ...]


@dataclass(slots=True, unsafe_hash=True)
class Colon(Expr):
    """The subscript or dimension ``:``."""


@dataclass(slots=True, unsafe_hash=True)
class End(Expr):
    """``end`` inside a subscript."""


@dataclass(slots=True, unsafe_hash=True)
class Field(Expr):
    base: Expr
    name: str


@dataclass(slots=True, unsafe_hash=True)
class When(Expr):
    """The whole right side of a ``when`` equation: (condition, value) for ``when`` and each ``elsewhen``."""

    branches: tuple[tuple[Expr, Expr], ...]


@dataclass(slots=True, unsafe_hash=True)
class Assigned(Expr):
    """The whole right side of an algorithm's node: what the section leaves in the variable ``name``."""

    algorithm: Algorithm
    name: str


@dataclass(slots=True, eq=False)
class Bundle:
    """Variables that many ``Opaque`` expressions are all assumed to read, stored once."""

    label: str
    names: tuple[str, ...]


@dataclass(slots=True, unsafe_hash=True)
class Opaque(Expr):
    """A function known only by what it reads, as in an FMU.

    Each item is a ``Ref``, or ``der`` or ``pre`` of one. ``assumed`` and ``bundle`` hold what the source
    does not rule out.
    """

    reads: tuple[Expr, ...] = ()
    assumed: tuple[Expr, ...] = ()
    bundle: Bundle | None = None


ZERO = Number(0)
ONE = Number(1)
TRUE = Boolean(True)
FALSE = Boolean(False)
TIME = Ref("time")

RELATIONS: Mapping[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "<>": operator.ne,
}


def children(expr: Expr) -> tuple[Expr, ...]:
    """The direct subexpressions. An algorithm's statements and a bundle's names are not among them."""
    match expr:
        case Ref() | Number():
            return ()
        case Sum(items) | Array(items):
            return items
        case Binary(_, left, right):
            return (left, right)
        case Negate(operand) | Not(operand) | Field(operand, _) | Output(operand, _):
            return (operand,)
        case Call(_, args, named):
            return (*args, *(value for _, value in named)) if named else args
        case If(branches, otherwise):
            return (*(part for branch in branches for part in branch), otherwise)
        case When(branches) | Matrix(branches):
            return tuple(part for branch in branches for part in branch)
        case Index(base, subscripts):
            return (base, *subscripts)
        case PartialCall(_, named):
            return tuple(value for _, value in named)
        case Range(start, step, stop):
            return (start, stop) if step is None else (start, step, stop)
        case Comprehension(body, iterators):
            return (body, *(values for _, values in iterators))
        case Opaque(reads, assumed, _):
            return (*reads, *assumed)
    return ()


def map_children(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The same node with ``change`` applied to each direct subexpression."""
    match expr:
        case Ref() | Number():
            return expr
        case Sum(terms):
            return Sum(tuple([change(term) for term in terms]))
        case Binary(op, left, right):
            return Binary(op, change(left), change(right))
        case Negate(operand):
            return Negate(change(operand))
        case Not(operand):
            return Not(change(operand))
        case Call(name, args, named):
            return Call(name, tuple([change(a) for a in args]), tuple([(k, change(v)) for k, v in named]))
        case If(branches, otherwise):
            return If(tuple([(change(c), change(v)) for c, v in branches]), change(otherwise))
        case When(branches):
            return When(tuple([(change(c), change(v)) for c, v in branches]))
        case Array(items):
            return Array(tuple([change(item) for item in items]))
        case Matrix(rows):
            return Matrix(tuple([tuple([change(item) for item in row]) for row in rows]))
        case Index(base, subscripts):
            return Index(change(base), tuple([change(s) for s in subscripts]))
        case Field(base, name):
            return Field(change(base), name)
        case Output(call, position):
            return Output(change(call), position)
        case PartialCall(name, named):
            return PartialCall(name, tuple([(k, change(v)) for k, v in named]))
        case Range(start, step, stop):
            return Range(change(start), None if step is None else change(step), change(stop))
        case Comprehension(body, iterators):
            return Comprehension(change(body), tuple([(k, change(v)) for k, v in iterators]))
        case Opaque(reads, assumed, bundle):
            return Opaque(tuple([change(r) for r in reads]), tuple([change(a) for a in assumed]), bundle)
    return expr


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node of the tree, parents first, left to right."""
    pending = [expr]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(children(node)))


def referenced(expr: Expr) -> list[str]:
    """The names of the tree's ``Ref`` nodes, each once, in order of appearance."""
    return list(dict.fromkeys(node.name for node in walk(expr) if type(node) is Ref))


def number_of(literal: Expr | None) -> float | None:
    """A Boolean is 0 or 1, and an enumeration literal its index. None for anything else."""
    if isinstance(literal, EnumLiteral):
        return float(literal.index)
    return float(literal.value) if isinstance(literal, Number | Boolean) else None
