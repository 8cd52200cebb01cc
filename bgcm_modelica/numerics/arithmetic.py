"""The one walk over scalar expressions. It compiles them to closures; no text is ever run.

An arithmetic says what a number is: a float, a batch of floats, an interval, or a residue modulo a prime. Its numbers
have Python's ``+ - * /``, and it supplies the functions' values and the choice between branches. Derivatives come with
that: put a ``Dual`` in the frame, and the walk applies the chain rule from the table of built-ins.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Sequence
from functools import partial
from typing import Any

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.numerics.dual import Dual, Slopes, slopes_of, summed, value_of

Value = Any
Frame = dict[str, Value]
Code = Callable[[Frame], Value]
"""A compiled expression: from the variables' values by name to its own."""
Operation = Callable[..., Value]


def constant(value: Value) -> Code:
    return lambda _: value


class Arithmetic(ABC):
    """``functions`` are the model's own, which hide built-in ones of the same name."""

    def __init__(self, functions: Container[str]) -> None:
        self._functions = functions
        self._with_slopes: dict[str, Operation | None] = {}

    @abstractmethod
    def function(self, name: str) -> Operation | None:
        """A mathematical function of the table, on numbers without slopes. None to go by its formula."""

    @abstractmethod
    def compare(self, op: str, left: Value, right: Value) -> Value:
        """A relation between numbers without slopes, as 0 or 1."""

    @abstractmethod
    def choose(self, condition: Code, first: Code, second: Code, frame: Frame) -> Value:
        """The value of an ``if`` expression."""

    @abstractmethod
    def other(self, expr: e.Expr) -> Code:
        """For what is no scalar formula: a call of the model's, an array, an operator on time."""

    def number(self, value: Value) -> Value:
        return value

    def variable(self, name: str) -> Code:
        return operator.itemgetter(name)

    def slope(self, code: Code, frame: Frame, function: Operation, by: str) -> Value:
        """A function's derivative ``by`` one argument. An arithmetic can step in where the formula has no value."""
        return code(frame)

    def operator(self, op: str) -> Operation | None:
        """A truth value is 0 or 1, so logic is arithmetic too."""
        if op in e.RELATIONS:
            return lambda left, right: self.compare(op, value_of(left), value_of(right))
        return _OPERATORS.get(op) or self.with_slopes(op)

    def compile(self, expr: e.Expr) -> Code:
        if type(expr) is e.Ref:
            return self.variable(expr.name)
        match expr:
            case e.Binary(op, left, right) if apply := self.operator(op):
                first, second = self.compile(left), self.compile(right)
                return lambda frame: apply(first(frame), second(frame))
            case e.Number(value) | e.Boolean(value) | e.EnumLiteral(_, _, value):
                return constant(self.number(value))
            case e.Sum(terms):
                return self._sum(terms)
            case e.Negate(operand) | e.Not(operand):
                return partial(_unary, self.operator("not" if type(expr) is e.Not else "-"), self.compile(operand))
            case e.If(branches, otherwise):
                code = self.compile(otherwise)
                for condition, branch in reversed(branches):
                    code = partial(self.choose, self.compile(condition), self.compile(branch), code)
                return code
            case e.Call(name) if name not in self._functions:
                return self.builtin(expr)
        return self.other(expr)

    def builtin(self, call: e.Call) -> Code:
        builtin, args = BUILTINS.get(call.name), e.children(call)
        if builtin is None or len(args) < builtin.needed:
            return self.other(call)
        if builtin.passes is not None:
            return self.compile(args[builtin.passes])
        if builtin.value and (apply := self.with_slopes(call.name)):
            codes = [self.compile(arg) for arg in args]
            return lambda frame: apply(*[code(frame) for code in codes])
        return self.compile(builtin.written_out(args)) if builtin.formula else self.other(call)

    def with_slopes(self, name: str) -> Operation | None:
        """As ``function``, on numbers that may be ``Dual``."""
        if name not in self._with_slopes:
            plain = self.function(name) if name in BUILTINS else None
            self._with_slopes[name] = plain and partial(self._apply, plain, BUILTINS[name].slopes, [])
        return self._with_slopes[name]

    def _apply(self, plain: Operation, formulas: Sequence[e.Expr], codes: list[Code], *args: Value) -> Value:
        if Dual not in map(type, args):
            return plain(*args)
        frame = dict(zip("ab", map(value_of, args), strict=False))
        frame["y"] = plain(*frame.values())
        if len(codes) < len(formulas):  # not earlier, since the slope of sin calls cos, and that of cos sin
            codes += map(self.compile, formulas)
        slopes: Slopes = {}
        for by, code, arg in zip("ab", codes, args, strict=False):
            if type(arg) is Dual:
                slopes = summed(slopes, arg.chained(0, self.slope(code, frame, plain, by)).slopes)
        return Dual(frame["y"], slopes) if formulas else frame["y"]

    def _sum(self, terms: Sequence[e.Expr]) -> Code:
        first = self.compile(terms[0])
        rest = [(True, self.compile(t.operand)) if type(t) is e.Negate else (False, self.compile(t)) for t in terms[1:]]

        def total(frame: Frame) -> Value:
            value = first(frame)
            for subtract, term in rest:
                value = value - term(frame) if subtract else value + term(frame)
            return value

        return total


def _unary(apply: Any, operand: Code, frame: Frame) -> Value:
    return apply(operand(frame))


def merged(pick: Callable[[Value, Value], Value], first: Value, second: Value) -> Value:
    """One number from the two branches of an ``if``: ``pick`` takes their values, and each pair of their slopes."""
    value, a, b = pick(value_of(first), value_of(second)), slopes_of(first), slopes_of(second)
    return Dual(value, {k: pick(a.get(k, 0), b.get(k, 0)) for k in a | b}) if a or b else value


_OPERATORS: dict[str, Operation] = {
    "*": operator.mul,
    "/": operator.truediv,
    "-": operator.neg,
    "not": lambda a: 1 - a,
    "and": operator.mul,
    "or": lambda a, b: a + b - a * b,
}
