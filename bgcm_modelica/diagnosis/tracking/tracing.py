"""The arithmetic that records: a number is a CasADi expression, or a plain one where nothing varies.

Functions are run once, on symbols, through both sides of each ``if``. What cannot be recorded so, such as a ``while``
loop or a table, becomes a call back into the interpreter, which is slower and has differences for derivatives.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as s
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.differentiation import arguments_of
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.numerics import run_time as v
from bgcm_modelica.numerics.arithmetic import Code, Frame, Operation, Value, constant
from bgcm_modelica.solving.numeric.sections import ModelEvaluator

_TINY = 1e-100
"""Noise can push a level below zero. Its root is then zero, with a slope of zero."""


class Untraceable(Exception):
    """Python would have to know a symbol's value to go on."""


def _lifted(apply: Operation, reflected: bool = False) -> Callable[[Symbol, Value], Value]:
    def method(self: Symbol, other: Value) -> Value:
        pair = (other, self) if reflected else (self, other)
        return v.each(apply, *pair) if type(other) is np.ndarray else Symbol(apply(*map(plain, pair)))

    return method


def _refuse(_: Symbol) -> Any:
    raise Untraceable


class Symbol:
    """Hides CasADi's own dealings with NumPy, so that Modelica's arrays and records can hold it."""

    __slots__ = ("sx",)
    __array_priority__ = 1

    def __init__(self, sx: ca.SX) -> None:
        self.sx = sx

    __add__, __radd__ = _lifted(operator.add), _lifted(operator.add, True)
    __sub__, __rsub__ = _lifted(operator.sub), _lifted(operator.sub, True)
    __mul__, __rmul__ = _lifted(operator.mul), _lifted(operator.mul, True)
    __truediv__, __rtruediv__ = _lifted(operator.truediv), _lifted(operator.truediv, True)
    __lt__, __le__, __gt__, __ge__ = map(_lifted, (operator.lt, operator.le, operator.gt, operator.ge))
    __eq__, __ne__ = _lifted(operator.eq), _lifted(operator.ne)
    __bool__ = __float__ = __int__ = __index__ = _refuse
    __hash__ = object.__hash__

    def __neg__(self) -> Symbol:
        return Symbol(-self.sx)


def plain(value: Value) -> ca.SX:
    return value.sx if type(value) is Symbol else ca.SX(float(value))


def _settled(value: Value) -> Value:
    """A product with zero is a number again."""
    return float(value.sx) if type(value) is Symbol and value.sx.is_constant() else value


def _power(base: ca.SX, exponent: ca.SX) -> ca.SX:
    is_whole = exponent.is_constant() and float(exponent).is_integer()
    return base**exponent if is_whole else ca.fmax(base, _TINY) ** exponent


_RECORDED: dict[str, Operation] = {
    "^": _power,
    "sqrt": lambda a: ca.sqrt(ca.fmax(a, _TINY)),
    "abs": ca.fabs,
    "min": ca.fmin,
    "max": ca.fmax,
}


class Tracer(ModelEvaluator):
    def __init__(self, model: FlatModel) -> None:
        super().__init__(model)
        self._numeric = ModelEvaluator(model)
        self._callbacks: list[_Callback] = []
        """CasADi does not keep them alive."""
        self._inside_call = False
        self.logged: set[int] = set()
        """The symbols of Booleans that come from a log. Between two rows that differ they are partly true."""

    def function(self, name: str) -> Operation | None:
        builtin = BUILTINS[name]
        if (value := builtin.value) is None:
            return None
        recorded = _RECORDED.get(name) or getattr(ca, name, None)
        formula = None if recorded else self.compile(builtin.written_out((e.Ref("a"), e.Ref("b"))))

        def apply(*args: Value) -> Value:
            if Symbol not in map(type, args):
                return value(*args)
            return formula(dict(zip("ab", args, strict=False))) if formula else Symbol(recorded(*map(plain, args)))  # type: ignore[misc]

        return apply

    def operator(self, op: str) -> Operation | None:
        if op == "not":
            return partial(v.each, lambda a: 1 - a if type(a) is Symbol else not a)
        return super().operator(op)

    def choose(self, condition: Code, first: Code, second: Code, frame: Frame) -> Value:
        truth = _settled(condition(frame))
        if type(truth) is not Symbol:
            return first(frame) if truth else second(frame)
        if self.logged and self.logged.issuperset(symbol.element_hash() for symbol in ca.symvar(truth.sx)):
            return truth * first(frame) + (1 - truth) * second(frame)
        return _either(truth, partial(first, frame), partial(second, frame))

    def other(self, expr: e.Expr) -> Code:
        if type(expr) is e.Binary:
            return partial(_logical, expr.op == "or", self.compile(expr.left), self.compile(expr.right))
        if self._inside_call or self._compiling:
            return super().other(expr)
        self._inside_call = True
        try:
            return partial(self._or_called_back, super().other(expr), expr)
        finally:
            self._inside_call = False

    def _or_called_back(self, code: Code, expr: e.Expr, frame: Frame) -> Value:
        try:
            return code(frame)
        except (Untraceable, *v.UNDEFINED):
            given = {name: frame[name] for name in arguments_of(expr) if name not in self._functions}
            if not (varying := [name for name, value in given.items() if type(value) is Symbol]):
                raise
        self._callbacks.append(_Callback(self._numeric.compile(expr), given, varying))
        return Symbol(self._callbacks[-1](ca.vertcat(*[given[name].sx for name in varying])))

    def _call(self, call: e.Call) -> Code:
        if call.name == "assert":
            return constant(None)
        if call.name in ("min", "max") and (pick := self.function(call.name)):
            items = self.compile(call.args[0])
            return lambda frame: reduce(pick, items(frame).flat)
        return super()._call(call)

    def _statement(self, statement: s.Statement) -> Code:
        if not isinstance(statement, s.IfStatement):
            return super()._statement(statement)
        code = self._body(statement.otherwise)
        for condition, body in reversed(statement.branches):
            code = partial(_branching, self.compile(condition), self._body(body), code)
        return code


def _logical(is_or: bool, left: Code, right: Code, frame: Frame) -> Value:
    first = _settled(left(frame))
    if type(first) not in (Symbol, np.ndarray):
        return is_or if bool(first) is is_or else right(frame)
    second = right(frame)
    return first + second - first * second if is_or else first * second


def _branching(condition: Code, first: Code, second: Code, frame: Frame) -> Value:
    truth = _settled(condition(frame))
    if type(truth) is not Symbol:
        return first(frame) if truth else second(frame)
    before = dict(frame)

    def outcome(body: Code) -> Frame:
        frame.update(v.copied(before))
        if body(frame) is not None:  # a return or break on one side only
            raise Untraceable
        return dict(frame)

    frame.update(_either(truth, partial(outcome, first), partial(outcome, second)))
    return None


def _either(truth: Symbol, first: Callable[[], Value], second: Callable[[], Value]) -> Value:
    """A side that has no value whatever the symbols are, as with a divisor of zero, is one that no run takes."""
    try:
        one = first()
    except ArithmeticError:
        return second()
    try:
        return _merged(truth, one, second())
    except ArithmeticError:
        return one


def _merged(truth: Symbol, a: Value, b: Value) -> Value:
    if a is b:
        return a
    if type(a) is dict:
        return b | {key: _merged(truth, value, b.get(key, value)) for key, value in a.items()}
    if type(a) is np.ndarray:
        return v.each(partial(_merged, truth), a, b)
    if Symbol not in (type(a), type(b)) and a == b:
        return a
    return Symbol(ca.if_else(truth.sx, plain(a), plain(b)))


class _Callback(ca.Callback):  # type: ignore[misc]
    def __init__(self, code: Code, frame: Frame, varying: list[str]) -> None:
        super().__init__()
        self._code, self._frame, self._varying = code, frame, varying
        self.construct("interpreted", {"enable_fd": True, "fd_method": "central"})

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(len(self._varying))

    def eval(self, args: list[ca.DM]) -> list[float]:
        try:
            return [float(self._code(self._frame | dict(zip(self._varying, args[0].nonzeros(), strict=True))))]
        except (*v.UNDEFINED, v.Unevaluable):
            return [math.nan]
