"""Equations and their gradients at a generic point, in exact arithmetic modulo a prime.

A rational function that is not zero everywhere is almost never zero at a random point (Schwartz, 1980).
Whatever is not rational becomes one more random number, the same for the same arguments, with its known
derivative or else a random one. A condition is a random weight that blends its branches. So a determinant
that vanishes here vanishes in every branch, whatever the functions are.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable
from fractions import Fraction

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.views import View, derivative_name
from bgcm_modelica.solving.events import Triggers
from bgcm_modelica.solving.terms import as_fraction

Gradient = dict[int, int]
Linearized = tuple[int, Gradient]
"""A value and its derivatives by column. Gradients are shared, so never change one."""

PRIMES = (1073741789, 1073741783, 1073741741)

_FLAT: Gradient = {}
_STRUCTURED = (e.Array, e.Matrix, e.Field, e.Index, e.Output, e.PartialCall, e.String)
_JUMPS = frozenset({"integer", "floor", "ceil", "sign", "div", "Integer", "String", "edge", "change"})
_EVENTS = frozenset({"Clock", "initial", "terminal", "interval", "firstTick"})
_RESAMPLED = frozenset({"hold", "noClock", "superSample", "shiftSample", "backSample"})
_LOSSY = frozenset({*r.PAST, "sample", "subSample"})
"""Over time, these cannot be solved for their argument."""


class GenericPoint:
    def __init__(self, view: View, prime: int) -> None:
        self.prime = prime
        self.values: dict[int, int] = {}
        """By column, for the variables that are not free to be random."""
        self.unknowns: frozenset[int] = frozenset()
        """The columns to differentiate by."""
        self._view, self._index = view, view.index
        self._triggers = Triggers(view.model)
        self._order = 0
        self._numbers: dict[float, Linearized] = {}

    def residual(self, equation: Equation) -> Linearized:
        # The leading terms of an equation's c-th derivative are its own, c orders higher (Pryce, 2001).
        self._order = times.get(equation.name, 0) if (times := self._view.differentiated) else 0
        return self._combine([(1, self._at(equation.lhs)), (-1, self._at(equation.rhs))])

    def _random(self, label: str, *values: int) -> int:
        return hash((zlib.crc32(label.encode(errors="replace")), self.prime, *values)) % self.prime

    def _inverse(self, value: int) -> int:
        return pow(value, -1, self.prime) if value % self.prime else self._random("1/0")

    def _combine(self, terms: Iterable[tuple[int, Linearized]]) -> Linearized:
        prime, total = self.prime, 0
        gradient: Gradient = {}
        for weight, (value, slopes) in terms:
            total += weight * value
            for column, slope in slopes.items():
                gradient[column] = (gradient.get(column, 0) + weight * slope) % prime
        return total % prime, gradient

    def _chain(self, value: int, *terms: tuple[int, Linearized]) -> Linearized:
        return value % self.prime, self._combine(terms)[1]

    def _product(self, a: Linearized, b: Linearized) -> Linearized:
        if not a[1] and not b[1]:
            return a[0] * b[0] % self.prime, _FLAT
        return self._chain(a[0] * b[0], (b[0], a), (a[0], b))

    def _blend(self, weight: int, a: Linearized, b: Linearized) -> Linearized:
        return self._combine([(weight, a), (1 - weight, b)])

    def _at(self, expr: e.Expr) -> Linearized:
        if type(expr) is e.Ref:
            return self._variable(expr.name)
        if type(expr) is e.Sum:
            return self._combine(
                [(-1, self._at(t.operand)) if type(t) is e.Negate else (1, self._at(t)) for t in expr.terms]
            )
        match expr:
            case e.Number(value):
                return self._numbers.get(value) or self._number(value)
            case e.Binary(op, left, right):
                return self._binary(op, self._at(left), self._at(right), right)
            case e.Negate(operand):
                return self._combine([(-1, self._at(operand))])
            case e.Boolean(value) | e.EnumLiteral(_, _, value):
                return int(value), _FLAT
            case e.Not(operand):
                return self._combine([(1, (1, _FLAT)), (-1, self._at(operand))])
            case e.If(branches, otherwise):
                result = self._at(otherwise)
                for condition, branch in reversed(branches):
                    result = self._blend(self._at(condition)[0], self._at(branch), result)
                return result
            case e.When([(condition, branch)]) if self._triggers.is_periodic(condition):
                return self._at(branch) if self._view.kind == "equilibrium" else (self._arbitrary(expr)[0], _FLAT)
            case e.When():
                return self._arbitrary(expr)[0], _FLAT
            case e.Assigned(_, name):
                reads = r.Reads(self._view.model).expression(expr).ways
                return self._function(name, [self._read(*item) for item in reads.items()])
            case e.Call(name, args) if name not in self._view.model.definitions.functions:
                return self._builtin(name, args) or self._arbitrary(expr)
        return self._arbitrary(expr)

    def _variable(self, name: str) -> Linearized:
        column = self._index.get(name)
        if column is None:
            return self._random(name), _FLAT
        value = self.values.get(column)
        if value is None:
            value = hash((column, self.prime, column)) % self.prime
        if self._order:
            column = self._index.get(derivative_name(name, self._order), column)
        return value, {column: 1} if column in self.unknowns else _FLAT

    def _read(self, name: str, ways: int) -> Linearized:
        """Stands for a variable and each of its derivatives that an algorithm reads."""
        orders = [k for k in range(r.MAX_ORDER + 1) if k == 0 or ways & r.VALUE << k]
        return self._function(name, [self._variable(derivative_name(name, k)) for k in orders])

    def _number(self, value: float) -> Linearized:
        if not math.isfinite(value):
            return self._random(repr(value)), _FLAT
        ratio = as_fraction(value) if isinstance(value, float) else Fraction(value)
        self._numbers[value] = ratio.numerator * self._inverse(ratio.denominator) % self.prime, _FLAT
        return self._numbers[value]

    def _binary(self, op: str, a: Linearized, b: Linearized, right: e.Expr) -> Linearized:
        if op in ("*", "and"):
            return self._product(a, b)
        if op == "or":
            return self._combine([(1, a), (1, b), (-1, self._product(a, b))])
        if op == "/":
            inverse = self._inverse(b[0])
            return self._product(a, self._chain(inverse, (-inverse * inverse, b)))
        if op != "^":
            return self._random(op, (a[0] - b[0]) % self.prime), _FLAT
        if type(right) is e.Number and float(right.value).is_integer():
            n = int(right.value)
            lower = pow(a[0] if n > 0 else self._inverse(a[0]), abs(n - 1), self.prime)
            return self._chain(lower * a[0] if n else 1, (n * lower, a))
        return self._power(a, b)

    def _power(self, a: Linearized, b: Linearized) -> Linearized:
        value = self._random("^", a[0], b[0])
        by_base = value * b[0] * self._inverse(a[0])
        return self._chain(value, (by_base, a), (value * self._random("log", a[0]), b))

    def _builtin(self, name: str, args: tuple[e.Expr, ...]) -> Linearized | None:
        if name == "der":
            return self._derivative(args[0])
        if name in ("initial", "firstTick") and self._view.kind == "equilibrium":
            return 0, _FLAT
        found = [self._at(arg) for arg in args]
        jumps = name in _JUMPS or name in _EVENTS or self._triggers.is_periodic(e.Call(name, args))
        if jumps or (name in _LOSSY and self._view.kind != "equilibrium"):
            return self._random(name, *[value for value, _ in found]), _FLAT
        if name in _RESAMPLED and self._view.kind != "equilibrium":
            return self._function(name, found[:1])
        if name in _LOSSY or name in _RESAMPLED or name in ("noEvent", "homotopy", "smooth"):
            return found[name == "smooth"]
        match name, found:
            case "min" | "max", [a, b]:
                return self._blend(self._random(name, (a[0] - b[0]) % self.prime), a, b)
            case "semiLinear", [x, a, b]:
                return self._product(x, self._blend(self._random(">=", x[0]), a, b))
            case "mod" | "rem", [a, b]:
                return self._combine([(1, a), (self._random(name, a[0], b[0]), b)])
            case _, [a]:
                return self._elementary(name, a)
        return None

    def _elementary(self, name: str, a: Linearized) -> Linearized | None:
        if name == "sqrt":
            return self._power(a, self._number(0.5))
        value = self._random(name, a[0])
        if name == "abs":
            return self._combine([(value, a)])
        if name in ("exp", "log"):
            return self._chain(value, (value if name == "exp" else self._inverse(a[0]), a))
        if name not in ("sin", "cos"):
            return None
        t = self._random("tan(x/2)", a[0])
        sine, cosine = (top * self._inverse(1 + t * t) for top in (2 * t, 1 - t * t))
        return self._chain(sine, (cosine, a)) if name == "sin" else self._chain(cosine, (-sine, a))

    def _derivative(self, operand: e.Expr) -> Linearized:
        if self._view.kind == "trajectory":  # the linearized operator, at a generic frequency
            inner = self._at(operand)
            return self._chain(self._random("der", inner[0]), (self._random("s"), inner))
        order, base = 1, operand
        while isinstance(base, e.Call) and base.name == "der":
            order, base = order + 1, base.args[0]
        if isinstance(base, e.Ref):
            return self._variable(derivative_name(base.name, order))
        names = [derivative_name(name, k) for name in e.referenced(base) for k in range(order + 1)]
        return self._function(repr(operand), [self._variable(name) for name in names])

    def _function(self, label: str, args: list[Linearized]) -> Linearized:
        value = self._random(label, *[value for value, _ in args])
        return self._chain(value, *[(hash((value, i)), arg) for i, arg in enumerate(args) if arg[1]])

    def _arbitrary(self, expr: e.Expr) -> Linearized:
        """Any function of the scalars in it. Arrays, records and calls are opened, as they may pass on many."""
        labels, scalars, pending = [], [], [expr]
        definitions = self._view.model.definitions
        for node in pending:
            whole = isinstance(node, e.Call) and (
                node.name in definitions.functions or node.name in definitions.records
            )
            if node is expr or whole or isinstance(node, _STRUCTURED):
                labels.append(repr([getattr(node, key, "") for key in ("name", "position", "value")]))
                pending += e.children(node)
            else:
                scalars.append(self._at(node))
        return self._function("".join(labels), scalars)
