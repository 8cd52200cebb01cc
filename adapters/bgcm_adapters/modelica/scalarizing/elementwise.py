"""Restores the dots that OpenModelica's Base Modelica drops from ``.*``, ``./`` and ``.^`` in functions.

Between arrays, ``/`` and ``^`` can only be element-wise. ``*`` has two readings, and the numbers of dimensions
often admit just one: ``sum(v * i)`` needs an array, so it was ``sum(v .* i)``. Where both fit, the product becomes
an ``Opaque`` of its two factors, which has no value unless the sizes in a call decide it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bgcm_adapters.modelica.scalarizing.context import Context, Definition
from bgcm_adapters.modelica.scalarizing.inlinable import expressions_in
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.definitions import Declaration, Function, Record
from bgcm_modelica.model.expressions import Expr

_RANKS = {
    **dict.fromkeys(("sum", "product", "min", "max", "scalar", "ndims"), 0),
    **dict.fromkeys(("vector", "linspace", "cross"), 1),
    **dict.fromkeys(("matrix", "identity", "diagonal", "skew", "outerProduct", "symmetric"), 2),
}
_NEED_ARRAYS = frozenset({"sum", "product", "size", "transpose", "diagonal", "skew", "symmetric"})
_MAX_COMBINATIONS = 4096


class Kind(NamedTuple):
    rank: int | None = 0
    """The number of dimensions, if known."""
    type: str = ""


Readings = dict[Kind, Expr]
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


def _kind(declared: Declaration) -> Kind:
    return Kind(len(declared.dimensions), declared.type)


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
        self._kinds = {name: _kind(declared) for name, declared in self._declared.items()}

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
            case st.CallStatement(call) if isinstance(read := self._read(call, None), e.Call):
                return st.CallStatement(read)
            case st.IfStatement(branches, otherwise):
                cases = [(self._read(condition, 0), self._body(body)) for condition, body in branches]
                return st.IfStatement(tuple(cases), self._body(otherwise))
            case st.ForLoop(iterator, values, body):
                outer, self._kinds = self._kinds, self._with_iterators([(iterator, values)])
                body, self._kinds = self._body(body), outer
                return st.ForLoop(iterator, self._read(values, None), body)
            case st.WhileLoop(condition, body):
                return st.WhileLoop(self._read(condition, 0), self._body(body))
        return statement

    def _with_iterators(self, iterators: Sequence[tuple[str, Expr]]) -> dict[str, Kind]:
        kinds = dict(self._kinds)
        for name, values in iterators:
            rank, element = max(self._readings(values), key=lambda kind: kind.rank or 0)
            kinds[name] = Kind(rank and rank - 1, element)
        return kinds

    def _read(self, expr: Expr, rank: int | None) -> Expr:
        readings = self._readings(expr)
        fitting = [read for kind, read in readings.items() if rank is None or kind.rank in (rank, None)]
        return _one(fitting or list(readings.values()))

    def _readings(self, expr: Expr) -> Readings:
        if type(expr) is e.Ref:
            return {self._kinds.get(expr.name, Kind(None)): expr}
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
        return found or {Kind(None): _rebuilt(expr, [_one(list(part.values())) for part in parts])}

    def _results(self, node: Expr, kinds: Sequence[Kind]) -> Iterator[tuple[Kind, Expr]]:
        """What the node can be, given its children's kinds. Nothing where they do not fit."""
        if type(node) is e.Binary and node.op in ("*", "/", "^"):
            if node.op == "*" and (self._keeps_products or self._differ(node.left, node.right)):
                yield from (found for found in _operations(node, kinds[0].rank, kinds[1].rank) if found[1] is node)
            else:
                yield from _operations(node, kinds[0].rank, kinds[1].rank)
        elif (kind := self._result(node, kinds)) is not None:
            yield kind, node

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

    def _result(self, node: Expr, kinds: Sequence[Kind]) -> Kind | None:
        ranks = [kind.rank for kind in kinds]
        match node:
            case e.Binary(op, _, _) if op in e.RELATIONS:
                return None if any(ranks) else Kind()
            case e.Sum():
                return _alike(kinds)
            case e.If():
                return _alike([*kinds[1::2], kinds[-1]])
            case e.Array(items):
                return _deeper(_alike(kinds), 1) if items else Kind(None)
            case e.Comprehension(_, iterators):
                return _deeper(kinds[0], len(iterators))
            case e.Range() | e.Colon():
                return None if any(ranks) else Kind(1)
            case e.Matrix():
                return _widest([Kind(2), *kinds])
            case e.Index():
                return Kind(None, kinds[0].type) if None in ranks else _deeper(kinds[0], -ranks[1:].count(0))
            case e.Field(_, name):
                record = self._defined(kinds[0].type)
                fields = {field.name: _kind(field) for field in record.fields} if isinstance(record, Record) else {}
                return _deeper(fields[name], ranks[0]) if name in fields else Kind(None)
            case e.Output(e.Call(name), position):
                outputs = getattr(self._defined(name), "outputs", ())
                return _kind(outputs[position]) if position < len(outputs) else Kind(None)
            case e.Call():
                return self._call(node, kinds)
        return _widest(kinds)

    def _defined(self, name: str) -> Definition | None:
        try:
            return self._function if name == self._function.name else self._definition(name)
        except InputError:  # it calls this function in turn, or is refused where it is needed
            return Function(name)

    def _call(self, call: e.Call, kinds: Sequence[Kind]) -> Kind | None:
        name = call.name
        callee = self._defined(self._kinds[name].type if name in self._kinds else name)
        if callee is None:
            return _built_in(call, kinds)
        if not isinstance(callee, Function):
            inputs, result = getattr(callee, "fields", ()), Kind(0, name)
        else:
            inputs, result = callee.inputs, _kind(callee.outputs[0]) if callee.outputs else Kind(None)
        # The compiler prints a vectorized call as a comprehension, so an argument has the declared dimensions.
        given = zip(inputs, kinds[: len(call.args)], strict=False)
        return result if all(kind.rank in (None, len(d.dimensions)) for d, kind in given) else None


def _rebuilt(expr: Expr, parts: Sequence[Expr]) -> Expr:
    if all(new is old for new, old in zip(parts, e.children(expr), strict=True)):
        return expr
    remaining = iter(parts)
    return e.map_children(expr, lambda _: next(remaining))


def _operations(node: e.Binary, left: int | None, right: int | None) -> Iterator[tuple[Kind, Expr]]:
    dotted = e.Binary(f".{node.op}", node.left, node.right)
    if left == 0 or right == 0:
        yield Kind(right if left == 0 else left), dotted if right and node.op != "*" else node
    elif node.op != "*":
        yield Kind(left or right), dotted
    elif left is None or right is None:
        for ranks in itertools.product(*[(0, 1, 2) if rank is None else (rank,) for rank in (left, right)]):
            yield from _operations(node, *ranks)
    else:
        if left == right:
            yield Kind(left), dotted
        if max(left, right) <= 2:
            yield Kind(left + right - 2), node


def _built_in(call: e.Call, kinds: Sequence[Kind]) -> Kind | None:
    name, count = call.name, len(kinds)
    if (name in _NEED_ARRAYS or (name in ("min", "max") and count == 1)) and kinds and kinds[0].rank == 0:
        return None
    if name in _RANKS and call.args and type(loop := call.args[0]) is e.Comprehension and _RANKS[name] == 0:
        return _deeper(kinds[0], -len(loop.iterators))
    if name in ("min", "max") and count > 1 and any(kind.rank for kind in kinds):
        return None
    if name == "fill" and kinds:
        return _deeper(kinds[0], count - 1)
    if name == "promote" and count == 2 and type(rank := call.args[-1]) is e.Number:
        return Kind(int(rank.value))
    ranks: Mapping[str, int | None] = {"size": 2 - count, "zeros": count, "ones": count, "promote": None, **_RANKS}
    return Kind(ranks[name]) if name in ranks else _widest(kinds)


def _alike(kinds: Sequence[Kind]) -> Kind | None:
    known = [kind for kind in kinds if kind.rank is not None]
    return None if len({kind.rank for kind in known}) > 1 else (*known, *kinds)[0]


def _widest(kinds: Sequence[Kind]) -> Kind:
    return max(kinds, key=lambda kind: float("inf") if kind.rank is None else kind.rank, default=Kind())


def _deeper(kind: Kind | None, by: int | None) -> Kind | None:
    if kind is None:
        return None
    return Kind(None if kind.rank is None or by is None else kind.rank + by, kind.type)
