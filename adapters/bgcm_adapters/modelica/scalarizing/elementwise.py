"""Restores the dots that OpenModelica's Base Modelica drops from ``.*``, ``./`` and ``.^`` in functions.

Between arrays, ``/`` and ``^`` can only be element-wise. ``*`` has two readings, and the numbers of dimensions
often admit just one: ``sum(v * i)`` needs an array, so it was ``sum(v .* i)``. Where both fit, the product becomes
an ``Opaque`` of its two factors, which has no value unless the sizes in a call decide it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bgcm_adapters.modelica.scalarizing.context import Context
from bgcm_adapters.modelica.scalarizing.inference import UNKNOWN, Definition, Type, Types, declared_type, inputs_of
from bgcm_adapters.modelica.scalarizing.inlinable import expressions_in
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.definitions import Declaration, Function
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.rewriting import map_statement

_NEED_ARRAYS = frozenset({"sum", "product", "min", "max", "size", "transpose", "diagonal", "skew", "symmetric"})
_MAX_COMBINATIONS = 4096

Readings = dict[Type, Expr]
"""For each kind of value that an expression may have, the expression as it must then be read."""


def has_unsure_product(function: Function) -> bool:
    return any(type(node) is e.Opaque for root in expressions_in(function) for node in e.walk(root))


def with_dots(function: Definition, context: Context) -> Definition:
    if not isinstance(function, Function):
        return function
    nodes = (node for root in expressions_in(function) for node in e.walk(root))
    if not any(type(node) is e.Binary and node.op in ("*", "/", "^") for node in nodes):
        return function
    return _Restorer(function, context.definition, context.keeps_products).function()


def _agreed(first: Expr, second: Expr) -> Expr:
    """Two readings of one expression, with each product on which they differ left open."""
    if first is second:
        return first
    others = iter(e.children(second))
    merged = e.map_children(first, lambda child: _agreed(child, next(others)))
    differs = type(second) is e.Opaque or getattr(first, "op", "") != getattr(second, "op", "")
    return e.Opaque(e.children(merged)) if differs else merged


def _one(readings: Sequence[Expr]) -> Expr:
    return readings[0] if len(readings) == 1 else _agreed(readings[0], _one(readings[1:]))


class _Restorer:
    def __init__(
        self, function: Function, definition: Callable[[str], Definition | None], keeps_products: bool
    ) -> None:
        self._function = function
        self._definition = definition
        self._keeps_products = keeps_products
        self._declared = {d.name: d for d in (*function.inputs, *function.outputs, *function.locals)}
        self._kinds = {name: declared_type(declared) for name, declared in self._declared.items()}
        self._types = Types(lambda name: self._kinds.get(name, UNKNOWN), self._defined, ())

    def function(self) -> Function:
        def bound(group: Sequence[Declaration]) -> tuple[Declaration, ...]:
            return tuple([replace(d, binding=d.binding and self._read(d.binding, len(d.dimensions))) for d in group])

        old = self._function
        inputs, outputs, others = map(bound, (old.inputs, old.outputs, old.locals))
        return replace(old, inputs=inputs, outputs=outputs, locals=others, body=self._body(old.body))

    def _body(self, body: st.Body) -> st.Body:
        return tuple([self._statement(statement) for statement in body])

    def _statement(self, statement: st.Statement) -> st.Statement:
        match statement:
            case st.Assign(targets, values):
                ranks = [next(iter(self._readings(target))).rank for target in targets]
                return st.Assign(targets, tuple(map(self._read, values, ranks)))
            case st.CallStatement(call):
                return st.CallStatement(read if isinstance(read := self._read(call, None), e.Call) else call)
            case st.ForLoop(iterator, values, body):
                outer, self._kinds = self._kinds, self._with_iterators([(iterator, values)])
                body, self._kinds = self._body(body), outer
                return st.ForLoop(iterator, self._read(values, None), body)
        return map_statement(statement, lambda condition: self._read(condition, 0), self._body)

    def _with_iterators(self, iterators: Sequence[tuple[str, Expr]]) -> dict[str, Type]:
        kinds = dict(self._kinds)
        for name, values in iterators:
            element, rank = max(self._readings(values), key=lambda kind: kind.rank or 0)
            kinds[name] = Type(element, rank and rank - 1)
        return kinds

    def _read(self, expr: Expr, rank: int | None) -> Expr:
        readings = self._readings(expr)
        fitting = [read for kind, read in readings.items() if rank is None or kind.rank in (rank, None)]
        return _one(fitting or list(readings.values()))

    def _readings(self, expr: Expr) -> Readings:
        if type(expr) is e.Ref:
            return {self._types.named(expr.name): expr}
        outer = self._kinds
        if type(expr) is e.Comprehension:
            self._kinds = self._with_iterators(expr.iterators)
        parts = [self._readings(child) for child in e.children(expr)]
        self._kinds = outer
        found: Readings = {}
        combinations = list(itertools.islice(itertools.product(*parts), _MAX_COMBINATIONS + 1))
        for kinds in combinations if len(combinations) <= _MAX_COMBINATIONS else ():
            node = _rebuilt(expr, [part[kind] for part, kind in zip(parts, kinds, strict=True)])
            for kind, read in self._results(node, kinds):
                found[kind] = _agreed(found[kind], read) if kind in found else read
        return found or {UNKNOWN: _rebuilt(expr, [_one(list(part.values())) for part in parts])}

    def _results(self, node: Expr, kinds: Sequence[Type]) -> Iterator[tuple[Type, Expr]]:
        """What the node can be, given its children's kinds. Nothing where they do not fit."""
        if type(node) is e.Binary and node.op in ("*", "/", "^"):
            if node.op == "*" and (self._keeps_products or self._differ(node.left, node.right)):
                yield from (found for found in _operations(node, kinds[0].rank, kinds[1].rank) if found[1] is node)
            else:
                yield from _operations(node, kinds[0].rank, kinds[1].rank)
        elif self._fits(node, [kind.rank for kind in kinds]):
            yield UNKNOWN if node == e.Array(()) else self._types.result(node, kinds), node

    def _differ(self, left: Expr, right: Expr) -> bool:
        """Whether their sizes plainly do, as in ``promote(e, 2) * transpose(promote(e, 2))``."""
        pairs = zip(self._sizes(left), self._sizes(right), strict=False)
        return any(type(a) is e.Number and type(b) is e.Number and a != b for a, b in pairs)

    def _sizes(self, expr: Expr) -> tuple[Expr, ...]:
        match expr:
            case e.Ref(name) if name in self._declared:
                return self._declared[name].dimensions
            case e.Call("promote", (inner, e.Number(2))) if len(sizes := self._sizes(inner)) == 1:
                return (*sizes, e.ONE)
            case e.Call("transpose", (inner,)) if len(sizes := self._sizes(inner)) == 2:
                return sizes[::-1]
        return ()

    def _fits(self, node: Expr, ranks: Sequence[int | None]) -> bool:
        match node:
            case e.Binary(op, _, _):
                return op not in e.RELATIONS or not any(ranks)
            case e.Range():
                return not any(ranks)
            case e.Sum() | e.Array():
                return len(set(ranks) - {None}) <= 1
            case e.If():
                return len({*ranks[1::2], ranks[-1]} - {None}) <= 1
            case e.Call(name, args) if callee := self._types.callee(name):
                # The compiler prints a vectorized call as a comprehension, so an argument has the declared dimensions.
                given = zip(inputs_of(callee), ranks[: len(args)], strict=False)
                return all(rank in (None, len(declared.dimensions)) for declared, rank in given)
            case e.Call("min" | "max") if len(ranks) > 1:
                return not any(ranks)
            case e.Call(name) if name in _NEED_ARRAYS and ranks:
                return ranks[0] != 0
        return True

    def _defined(self, name: str) -> Definition | None:
        try:
            return self._function if name == self._function.name else self._definition(name)
        except InputError:  # it calls this function in turn, or is refused where it is needed
            return Function(name)


def _rebuilt(expr: Expr, parts: Sequence[Expr]) -> Expr:
    if all(new is old for new, old in zip(parts, e.children(expr), strict=True)):
        return expr
    remaining = iter(parts)
    return e.map_children(expr, lambda _: next(remaining))


def _operations(node: e.Binary, left: int | None, right: int | None) -> Iterator[tuple[Type, Expr]]:
    dotted = e.Binary(f".{node.op}", node.left, node.right)
    if left == 0 or right == 0:
        yield Type("Real", right if left == 0 else left), dotted if right and node.op != "*" else node
    elif node.op != "*":
        yield Type("Real", left or right), dotted
    elif left is None or right is None:
        for ranks in itertools.product(*[(0, 1, 2) if rank is None else (rank,) for rank in (left, right)]):
            yield from _operations(node, *ranks)
    else:
        if left == right:
            yield Type("Real", left), dotted
        if max(left, right) <= 2:
            yield Type("Real", left + right - 2), node
