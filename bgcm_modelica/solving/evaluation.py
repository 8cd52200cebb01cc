"""Compiles expressions to closures. No text is ever run."""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.solving import values as v
from bgcm_modelica.solving.dual import MATHEMATICS, power
from bgcm_modelica.solving.values import Code, Frame, Unevaluable, Value

MAX_STEPS = 1_000_000
MAX_SECONDS = 30.0
"""For one call from an equation: the steps of its loops and calls, and processor time where those are long."""

_OPERATORS: Mapping[str, Callable[[Value, Value], Value]] = {
    "*": v.multiply,
    ".*": operator.mul,
    "/": operator.truediv,
    "./": operator.truediv,
    ".+": operator.add,
    ".-": operator.sub,
    ".^": partial(v.each, power),
    "^": lambda a, n: np.linalg.matrix_power(a, int(n)) if type(a) is np.ndarray else power(a, n),
    **e.RELATIONS,
}
_TRANSPARENT = {"noEvent": 0, "smooth": 1, "homotopy": 0, "pure": 0, "unbox": 0}
"""The argument that each stands for."""


def constant(value: Value) -> Code:
    return lambda _: value


@contextmanager
def shadowing(frame: Frame, name: str) -> Iterator[None]:
    """For a name that is bound only inside a loop or a subscript."""
    outer = frame.get(name)
    try:
        yield
    finally:
        frame.pop(name, None)
        if outer is not None:
            frame[name] = outer


class Evaluator:
    """Knows the built-in functions. Subclasses add calls and nodes."""

    def __init__(self) -> None:
        self._steps, self._deadline = 0, math.inf

    def compile(self, expr: e.Expr) -> Code:
        if type(expr) is e.Ref:
            return operator.itemgetter(expr.name)
        match expr:
            case e.Binary(op, left, right):
                return _binary(op, self.compile(left), self.compile(right))
            case e.Number(value) | e.Boolean(value) | e.String(value) | e.EnumLiteral(_, _, value):
                return constant(value)
            case e.Sum(terms):
                return self._sum(terms)
            case e.Negate(operand):
                inner = self.compile(operand)
                return lambda frame: -inner(frame)
            case e.Not(operand):
                inner = self.compile(operand)
                return lambda frame: v.each(operator.not_, inner(frame))
            case e.If(branches, otherwise):
                return partial(
                    choose, [(self.compile(c), self.compile(x)) for c, x in branches], self.compile(otherwise)
                )
            case e.Call():
                return self._call(expr)
            case e.Field(base, name):
                inner = self.compile(base)
                return lambda frame: v.field_of(inner(frame), name)
            case e.Index(base, subscripts):
                inner, locate = self.compile(base), self._subscripts(subscripts)
                return lambda frame: (array := inner(frame))[locate(frame, array)]
        return self._array(expr)

    def _begin(self) -> None:
        self._steps, self._deadline = 0, time.process_time() + MAX_SECONDS

    def _step(self) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise Unevaluable(f"a function or loop does not end within {MAX_STEPS:,} steps")
        if not self._steps % 16 and time.process_time() > self._deadline:
            raise Unevaluable(f"a function or loop does not end within {MAX_SECONDS:g} s")

    def _sum(self, terms: Sequence[e.Expr]) -> Code:
        first = self.compile(terms[0])
        rest = [(True, self.compile(t.operand)) if type(t) is e.Negate else (False, self.compile(t)) for t in terms[1:]]

        def total(frame: Frame) -> Value:
            value = first(frame)
            for subtract, term in rest:
                value = value - term(frame) if subtract else value + term(frame)
            return value

        return total

    def _array(self, expr: e.Expr) -> Code:
        match expr:
            case e.Array(items):
                codes = [self.compile(item) for item in items]
                if all(type(item) is e.Number for item in items):
                    return constant(v.array_of([code({}) for code in codes]))
                return lambda frame: v.array_of([code(frame) for code in codes])
            case e.Matrix(rows):
                cells = [[self.compile(item) for item in row] for row in rows]
                return lambda frame: v.joined(
                    0, [v.joined(1, [v.promoted(cell(frame), 2) for cell in row]) for row in cells]
                )
            case e.Range(start, step, stop):
                codes = [self.compile(part) for part in (start, step or e.ONE, stop)]
                return lambda frame: v.array_of(v.range_of(*[code(frame) for code in codes]))
            case e.Comprehension(body, iterators):
                code = self.compile(body)
                for name, over in iterators:  # the last iterator is the first dimension
                    code = partial(self._collect, code, name, self.compile(over))
                return code
            case e.End():
                return operator.itemgetter("end")
            case e.Colon():
                return constant(None)
        return refusing("the source gives no formula for it")

    def _collect(self, body: Code, name: str, over: Code, frame: Frame) -> Value:
        items, found = over(frame), []
        with shadowing(frame, name):
            for frame[name] in items:
                self._step()
                found.append(body(frame))
        return v.array_of(found)

    def _subscripts(self, subscripts: Sequence[e.Expr]) -> Callable[[Frame, v.Array], tuple[Value, ...]]:
        codes = [self.compile(subscript) for subscript in subscripts]
        if all(type(s) is e.Number and type(s.value) is int and s.value > 0 for s in subscripts):
            fixed = tuple([code({}) - 1 for code in codes])
            return lambda _, __: fixed
        if not any(type(node) is e.End for subscript in subscripts for node in e.walk(subscript)):
            return lambda frame, array: v.place(array, [code(frame) for code in codes])

        def locate(frame: Frame, array: v.Array) -> tuple[Value, ...]:
            found = []
            with shadowing(frame, "end"):
                for code, frame["end"] in zip(codes, array.shape, strict=False):
                    found.append(code(frame))
            return v.place(array, found)

        return locate

    def _call(self, call: e.Call) -> Code:
        name, args = call.name, [self.compile(arg) for arg in e.children(call)]
        if name in _TRANSPARENT:
            return args[_TRANSPARENT[name]]
        if name == "assert":
            is_warning = any(isinstance(a, e.EnumLiteral) and a.name == "warning" for a in e.children(call))
            return constant(None) if is_warning else partial(_check, args[0], args[1])
        if name in ("sum", "product", "min", "max") and isinstance(loop := call.args[0], e.Comprehension):
            return _reduction(name, args[0], len(loop.iterators))
        function = partial(v.each, MATHEMATICS[name]) if name in MATHEMATICS else v.ARRAY_FUNCTIONS.get(name)
        if function is None:
            return refusing(f"{name}() cannot be evaluated at equilibrium")
        return lambda frame: function(*[arg(frame) for arg in args])


def refusing(reason: str) -> Code:
    """It refuses only when run, since a branch that is not taken may hold anything."""

    def refuse(_: Frame) -> Value:
        raise Unevaluable(reason)

    return refuse


def _binary(op: str, left: Code, right: Code) -> Code:
    if op in ("and", "or"):
        decisive, whole = op == "or", operator.or_ if op == "or" else operator.and_

        def logical(frame: Frame) -> Value:
            first = left(frame)
            if type(first) is np.ndarray:
                return whole(first, right(frame))
            return decisive if bool(first) is decisive else right(frame)

        return logical
    apply = _OPERATORS[op]
    return lambda frame: apply(left(frame), right(frame))


def choose(branches: Sequence[tuple[Code, Code]], otherwise: Code, frame: Frame) -> Value:
    for condition, value in branches:
        if condition(frame):
            return value(frame)
    return otherwise(frame)


def _check(condition: Code, message: Code, frame: Frame) -> None:
    if not condition(frame):
        try:
            text = message(frame)
        except Unevaluable:
            text = "its message cannot be evaluated"
        raise v.FailedAssertion(text)


def _reduction(name: str, items: Code, depth: int) -> Code:
    """The terms of a sum may be arrays themselves."""

    def reduce(frame: Frame) -> Value:
        array = items(frame)
        if name == "sum" and array.ndim > depth:
            return array.sum(axis=tuple(range(depth)))
        return v.ARRAY_FUNCTIONS[name](array)

    return reduce
