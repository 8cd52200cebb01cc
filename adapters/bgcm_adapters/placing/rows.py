"""A component's equations as its sources have them, with loops unrolled and branches chosen where we can."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from bgcm_adapters.instantiation.documents import Document
from bgcm_adapters.instantiation.instances import Scope
from bgcm_adapters.instantiation.values import Iterators
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.placing.references import References
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.flat import Span

Nodes = frozenset[str]
Branch = tuple[Hashable, int]
"""One pass through an ``if`` clause, and the number of one of its branches."""


@dataclass(frozen=True)
class Spot:
    """A piece of source, for one component."""

    component: str
    document: Document
    span: Span


@dataclass(frozen=True)
class Context:
    """What the clauses around an equation add to it."""

    scope: Scope | None = None
    """The class that holds them."""
    iterators: Iterators = field(default_factory=dict)
    guards: Nodes = frozenset()
    """What their conditions read."""
    undecided: tuple[Branch, ...] = ()
    turns: tuple[int, ...] = ()
    """The numbers of those branches, and of that of a ``when`` clause, from the outside in."""
    may_be_empty: bool = False
    """Whether it is in a loop whose range is not known, or seems to be about an array of size zero."""
    in_when: bool = False


@dataclass(frozen=True, eq=False)
class Row:
    """One pass through an equation or an algorithm section. It may stand for many scalar equations."""

    spot: Spot
    left: Nodes
    right: Nodes
    context: Context
    is_algorithm: bool = False
    assigns: bool = False
    """Whether its left side is one variable, array or record."""
    streams: Nodes = frozenset()
    """The last names of the stream variables whose inflow it reads, which lies in other components."""

    @property
    def is_certain(self) -> bool:
        return not self.context.undecided and not self.context.may_be_empty


@dataclass(frozen=True)
class Connect:
    spot: Spot
    ends: tuple[list[str], list[str]]


def unrolled(clauses: Sequence[s.Clause], scope: Scope, references: References) -> Iterator[Row | Connect]:
    return _Unroller(scope, references).block(clauses, Context(scope))


def streams_in(expressions: Iterable[e.Expr]) -> Nodes:
    found = set()
    for node in (node for expression in expressions for node in e.walk(expression)):
        if isinstance(node, e.Call) and node.name in ("inStream", "actualStream") and node.args:
            stream = node.args[0].base if isinstance(node.args[0], e.Index) else node.args[0]
            found.add(getattr(stream, "name", "").rpartition(".")[2])
    return frozenset(found)


class _Unroller:
    def __init__(self, scope: Scope, references: References) -> None:
        self._scope = scope
        self._references = references

    def _reads(self, expressions: Iterable[e.Expr | None], context: Context) -> Nodes:
        reads = (self._references.reads(each, self._scope, context.iterators) for each in expressions if each)
        return frozenset().union(*reads)

    def block(self, clauses: Sequence[s.Clause], context: Context) -> Iterator[Row | Connect]:
        references, scope = self._references, self._scope
        for clause in clauses:
            spot = Spot(scope.instance.path or "", scope.document, clause.span)
            match clause:
                case s.Equality(lhs, rhs):
                    sides = self._reads([lhs], context), self._reads([rhs], context)
                    assigns = bool(references.nodes(lhs, scope, context.iterators))
                    is_absent = not assigns and isinstance(lhs, e.Ref | e.Index | e.Field)
                    inner = replace(context, may_be_empty=True) if is_absent else context
                    yield Row(spot, *sides, inner, assigns=assigns, streams=streams_in([lhs, rhs]))
                case s.TupleEquality(targets, call):
                    sides = self._reads(targets, context), self._reads([call], context)
                    yield Row(spot, *sides, context, assigns=True, streams=streams_in([call]))
                case s.CallClause(e.Call("connect", (one, other))):
                    first, second = (references.nodes(end, scope, context.iterators) for end in (one, other))
                    yield Connect(spot, (first, second))
                case s.AlgorithmSection(body):
                    yield Row(spot, self._assigned(body, context), frozenset(), context, is_algorithm=True)
                case s.ForClause(iterator, values, body):
                    steps = references.known(values, scope, context.iterators)
                    inner = context if isinstance(steps, list) else replace(context, may_be_empty=True)
                    for step in steps if isinstance(steps, list) else [None]:
                        yield from self.block(body, replace(inner, iterators={**context.iterators, iterator: step}))
                case s.WhenClause(branches):
                    guards = context.guards | self._reads([condition for condition, _ in branches], context)
                    for number, (_, body) in enumerate(branches):
                        inner = replace(context, guards=guards, in_when=True, turns=(*context.turns, number))
                        yield from self.block(body, inner)
                case s.IfClause():
                    yield from self._conditional(clause, context)

    def _conditional(self, clause: s.IfClause, context: Context) -> Iterator[Row | Connect]:
        guards = context.guards | self._reads([condition for condition, _ in clause.branches], context)
        possible: list[s.Clauses] = []
        for condition, body in (*clause.branches, (e.TRUE, clause.otherwise)):
            # After a condition that we cannot decide, a compiler may keep even the branches that are never taken.
            holds = None if possible else self._references.known(condition, self._scope, context.iterators)
            possible += [body] if holds is None or holds else []
            if holds:
                break
        for number, body in enumerate(possible):
            inner = replace(context, guards=guards)
            if len(possible) > 1:
                branch = (self._scope, clause.span, repr(context.iterators)), number
                inner = replace(inner, undecided=(*context.undecided, branch), turns=(*context.turns, number))
            yield from self.block(body, inner)

    def _assigned(self, body: st.Body, context: Context) -> Nodes:
        """Whole arrays, since an algorithm that assigns one element gives the equations of all."""
        statements = list(st.walk_statements(body))
        loops = dict.fromkeys(loop.iterator for loop in statements if isinstance(loop, st.ForLoop))
        targets = [target for each in statements if isinstance(each, st.Assign) for target in each.targets]
        wholes = [target.base if isinstance(target, e.Index) else target for target in targets]
        return frozenset(node for whole in wholes for node in self._references.nodes(whole, self._scope, loops))
