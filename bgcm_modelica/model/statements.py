"""Statements of functions and algorithm sections."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from bgcm_modelica.model.expressions import Call, Expr, Ref


class Statement:
    """Base of all statements."""

    __slots__ = ()


Body = tuple[Statement, ...]


@dataclass(slots=True, frozen=True)
class Assign(Statement):
    """Evaluate all ``values``, then store each in its target.

    ``(a, , c) := f(x)`` has the targets ``a, c`` and the values ``f(x), Output(f(x), 2)``.
    """

    targets: tuple[Expr, ...]
    values: tuple[Expr, ...]


@dataclass(slots=True, frozen=True)
class CallStatement(Statement):
    """A call whose result is not used, such as ``assert``."""

    call: Call


@dataclass(slots=True, frozen=True)
class IfStatement(Statement):
    branches: tuple[tuple[Expr, Body], ...]
    otherwise: Body = ()


@dataclass(slots=True, frozen=True)
class WhenStatement(Statement):
    branches: tuple[tuple[Expr, Body], ...]


@dataclass(slots=True, frozen=True)
class ForLoop(Statement):
    iterator: str
    values: Expr
    body: Body


@dataclass(slots=True, frozen=True)
class WhileLoop(Statement):
    condition: Expr
    body: Body


@dataclass(slots=True, frozen=True)
class Break(Statement):
    pass


@dataclass(slots=True, frozen=True)
class Return(Statement):
    pass


@dataclass(frozen=True, eq=False)
class Algorithm:
    """An algorithm section of a model, shared by the equations of the scalars that it assigns.

    Its expressions are scalar, as in equations, and every target is a ``Ref``: an assignment to ``x[i]``
    with a variable ``i`` is an ``if`` statement over the elements. Loops remain only where they could not
    be unrolled.
    """

    body: Body
    skipped: frozenset[str] = frozenset()
    """Variables whose node an intervention replaced. Assignments to them are skipped: they are inputs now."""


def walk_statements(body: Body) -> Iterator[Statement]:
    """Every statement, outer ones first."""
    for statement in body:
        yield statement
        for inner in bodies_of(statement):
            yield from walk_statements(inner)


def bodies_of(statement: Statement) -> tuple[Body, ...]:
    if isinstance(statement, IfStatement | WhenStatement):
        return (*(inner for _, inner in statement.branches), getattr(statement, "otherwise", ()))
    return (statement.body,) if isinstance(statement, ForLoop | WhileLoop) else ()


def assigned_names(body: Body) -> list[str]:
    """The variables that some statement assigns, each once, in order of appearance."""
    targets = (t for statement in walk_statements(body) if isinstance(statement, Assign) for t in statement.targets)
    return list(dict.fromkeys(target.name for target in targets if isinstance(target, Ref)))


def expressions_of(statement: Statement) -> tuple[Expr, ...]:
    """The expressions that the statement itself evaluates, without its targets and inner statements."""
    match statement:
        case Assign(_, values):
            return values
        case CallStatement(value) | ForLoop(_, value, _) | WhileLoop(value, _):
            return (value,)
        case IfStatement(branches, _) | WhenStatement(branches):
            return tuple(condition for condition, _ in branches)
    return ()


def evaluated_in(body: Body) -> Iterator[Expr]:
    """Those of every statement, the inner ones too."""
    return (expr for statement in walk_statements(body) for expr in expressions_of(statement))
