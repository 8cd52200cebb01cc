"""The arithmetic of Modelica itself: floats, Booleans and strings, and arrays and records of them."""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.differentiation import PARTIAL
from bgcm_modelica.numerics import run_time as v
from bgcm_modelica.numerics.arithmetic import Arithmetic, Code, Frame, Operation, Value, constant
from bgcm_modelica.numerics.externals.strings import string_of
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable

MAX_STEPS = 1_000_000
MAX_SECONDS = 30.0
"""For one call from an equation: the steps of its loops and calls, and processor time where those are long."""

_OPERATORS: Mapping[str, Operation] = {
    "*": v.multiply,
    ".*": operator.mul,
    "./": operator.truediv,
    ".+": operator.add,
    ".-": operator.sub,
    "/": operator.truediv,
    "not": partial(v.each, operator.not_),
    **e.RELATIONS,
}
_NEARBY = 1e-8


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


class Floats(Arithmetic):
    """Knows the built-in functions. Subclasses add calls and nodes."""

    def __init__(self, functions: Container[str]) -> None:
        super().__init__(functions)
        self._steps, self._deadline = 0, math.inf

    def function(self, name: str) -> Operation | None:
        return BUILTINS[name].value

    def with_slopes(self, name: str) -> Operation | None:
        return (scalar := super().with_slopes(name)) and partial(v.each, scalar)

    def slope(self, code: Code, frame: Frame, function: Operation, by: str) -> Value:
        """A root's infinite slope at zero becomes a steep one, so that an iteration can leave that point."""
        with suppress(*UNDEFINED):
            return code(frame)
        for step in (_NEARBY, -_NEARBY):
            with suppress(*UNDEFINED):
                return (
                    function(*[x + step * (key == by) for key, x in frame.items() if key != "y"]) - frame["y"]
                ) / step
        return 0.0

    def compare(self, op: str, left: Value, right: Value) -> Value:
        return e.RELATIONS[op](left, right)

    def choose(self, condition: Code, first: Code, second: Code, frame: Frame) -> Value:
        return first(frame) if condition(frame) else second(frame)

    def operator(self, op: str) -> Operation | None:
        if op in ("^", ".^"):
            power = self.with_slopes("^")
            assert power
            return power if op == ".^" else partial(_matrix_power, power)
        return None if op in ("and", "or") else _OPERATORS.get(op) or super().operator(op)

    def other(self, expr: e.Expr) -> Code:
        match expr:
            case e.Binary(op, left, right):
                return partial(_logical, op == "or", self.compile(left), self.compile(right))
            case e.String(value):
                return constant(value)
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
        if name in ("pure", "unbox"):
            return args[0]
        if name == PARTIAL:
            return partial(_difference, args[0], e.referenced(call.args[1])[0])
        if name == "String":
            keys = [key for key, _ in call.named]
            return lambda frame: string_of([arg(frame) for arg in args], keys)
        if name == "assert":
            is_warning = any(isinstance(a, e.EnumLiteral) and a.name == "warning" for a in e.children(call))
            return constant(None) if is_warning else partial(_check, args[0], args[1])
        if name in ("sum", "product", "min", "max") and isinstance(loop := call.args[0], e.Comprehension):
            return _reduction(name, args[0], len(loop.iterators))
        if (function := v.ARRAY_FUNCTIONS.get(name)) is None:
            return refusing(f"{name}() cannot be evaluated at equilibrium")
        return lambda frame: function(*[arg(frame) for arg in args])


def refusing(reason: str) -> Code:
    """It refuses only when run, since a branch that is not taken may hold anything."""

    def refuse(_: Frame) -> Value:
        raise Unevaluable(reason)

    return refuse


def _matrix_power(power: Operation, base: Value, exponent: Value) -> Value:
    return np.linalg.matrix_power(base, int(exponent)) if type(base) is np.ndarray else power(base, exponent)


def _logical(decisive: bool, left: Code, right: Code, frame: Frame) -> Value:
    first = left(frame)
    if type(first) is np.ndarray:
        return (operator.or_ if decisive else operator.and_)(first, right(frame))
    return decisive if bool(first) is decisive else right(frame)


def _difference(code: Code, name: str, frame: Frame) -> Value:
    """A partial derivative. Unlike a ``Dual``, a difference has derivatives of its own."""
    here = frame[name]
    step = 1e-6 * (abs(float(here)) or 1.0)
    with shadowing(frame, name):
        frame[name] = here + step
        above = code(frame)
        frame[name] = here - step
        return (above - code(frame)) / (2 * step)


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
