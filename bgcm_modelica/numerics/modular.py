"""Exact arithmetic modulo a prime, at a random point.

A rational function that is not zero everywhere is almost never zero at a random point (Schwartz, 1980).
Whatever is not rational becomes one more random number, the same for the same arguments, with its known
derivative or else a random one. A condition is a random weight that blends its branches. So a determinant
that vanishes here vanishes in every branch, whatever the functions are.

A number is a Python integer, which is reduced only where its residue matters.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Container, Sequence
from fractions import Fraction
from functools import partial

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.terms import as_fraction
from bgcm_modelica.numerics.arithmetic import Arithmetic, Code, Frame, Operation, Value
from bgcm_modelica.numerics.dual import Dual, value_of

PRIMES = (1073741789, 1073741783, 1073741741)

_STRUCTURED = (e.Array, e.Matrix, e.Field, e.Index, e.Output, e.PartialCall, e.String)
_LARGEST_EXPONENT = 1000


class Modular(Arithmetic):
    def __init__(self, functions: Container[str], prime: int) -> None:
        super().__init__(functions)
        self.prime = prime
        self._numbers: dict[float, int] = {}

    def random(self, label: str, *values: Value) -> int:
        residues = [value_of(value) % self.prime for value in values]
        return hash((zlib.crc32(label.encode(errors="replace")), self.prime, *residues)) % self.prime

    def arbitrary(self, label: str, args: Sequence[Value]) -> Value:
        """Any function of the arguments."""
        value = self.random(label, *args)
        return sum((x.chained(0, hash((value, k)) % self.prime) for k, x in enumerate(args) if type(x) is Dual), value)

    def number(self, value: Value) -> Value:
        if value not in self._numbers:
            if not math.isfinite(value):
                return self.random(repr(value))
            ratio = as_fraction(value) if isinstance(value, float) else Fraction(value)
            self._numbers[value] = ratio.numerator * self._raised(ratio.denominator, -1) % self.prime
        return self._numbers[value]

    def operator(self, op: str) -> Operation | None:
        return {"/": lambda a, b: a * self._power(b, -1), "^": self._power}.get(op) or super().operator(op)

    def builtin(self, call: e.Call) -> Code:
        if call.name == "sqrt":
            return self.compile(e.Binary("^", call.args[0], e.Number(0.5)))
        return super().builtin(call)

    def function(self, name: str) -> Operation | None:
        if name in ("sin", "cos"):
            return partial(self._on_circle, name)
        return self._raised if name == "^" else None if name in ("abs", "mod", "rem") else partial(self.random, name)

    def compare(self, op: str, left: Value, right: Value) -> Value:
        return self.random(op, left - right)

    def choose(self, condition: Code, first: Code, second: Code, frame: Frame) -> Value:
        weight = value_of(condition(frame)) % self.prime
        return weight * first(frame) + (1 - weight) * second(frame)

    def other(self, expr: e.Expr) -> Code:
        """Any function of the scalars in it. Arrays, records and calls are opened, as they may pass on many."""
        labels, scalars, pending = [], [], [expr]
        for node in pending:
            if node is expr or isinstance(node, _STRUCTURED) or (type(node) is e.Call and node.name in self._functions):
                labels.append(repr([getattr(node, key, "") for key in ("name", "position", "value")]))
                pending += e.children(node)
            else:
                scalars.append(self.compile(node))
        return lambda frame: self.arbitrary("".join(labels), [code(frame) for code in scalars])

    def _whole(self, exponent: int) -> int:
        return (exponent + self.prime // 2) % self.prime - self.prime // 2

    def _raised(self, base: int, exponent: int) -> int:
        exponent = self._whole(exponent)
        return pow(base, exponent, self.prime) if base % self.prime or exponent >= 0 else self.random("1/0")

    def _power(self, base: Value, exponent: Value) -> Value:
        power, exp, log = map(self.with_slopes, ("^", "exp", "log"))
        assert power and exp and log
        if type(exponent) is not Dual and abs(self._whole(exponent)) <= _LARGEST_EXPONENT:
            return power(base, exponent)
        return exp(exponent * log(base))

    def _on_circle(self, name: str, angle: int) -> int:
        t = self.random("tan(x/2)", angle)
        return (2 * t if name == "sin" else 1 - t * t) * self._raised(1 + t * t, -1)
