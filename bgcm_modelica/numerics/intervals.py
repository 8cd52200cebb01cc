"""The arithmetic of whole ranges of one unknown (Moore, Interval Analysis, 1966)."""

from __future__ import annotations

import math
from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import cache, partial

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.terms import mentions
from bgcm_modelica.numerics.arithmetic import Arithmetic, Code, Frame, Operation, Value, constant, merged
from bgcm_modelica.numerics.dual import Dual, slopes_of, value_of


class Nowhere(ArithmeticError):
    """The expression is undefined throughout the range."""


@dataclass(slots=True)
class Interval:
    low: float
    high: float
    broken: bool = False
    """It may jump, or be undefined, within the range."""

    @property
    def sign(self) -> int:
        """Zero unless it keeps clear of zero."""
        return (self.low > 0) - (self.high < 0)

    def __add__(self, other: Value) -> Value:
        if type(other) is Dual:
            return NotImplemented
        b = _interval(other)
        if not (self.low or self.high) or not (b.low or b.high):
            return Interval(self.low + b.low, self.high + b.high, self.broken or b.broken)
        return _outward(self.low + b.low, self.high + b.high, self.broken or b.broken)

    def __mul__(self, other: Value) -> Value:
        if type(other) is Dual:
            return NotImplemented
        b = _interval(other)
        corners = [_nonzero(x * y) if x and y else 0.0 for x in (self.low, self.high) for y in (b.low, b.high)]
        return _outward(min(corners), max(corners), self.broken or b.broken)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low, self.broken)

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __truediv__(self, other: Value) -> Value:
        return NotImplemented if type(other) is Dual else self * _reciprocal(_interval(other))

    def __rtruediv__(self, other: Value) -> Value:
        return _reciprocal(self) * other

    def __abs__(self) -> Interval:
        return Interval(max(self.low, -self.high, 0.0), max(-self.low, self.high), self.broken)


ANYTHING = Interval(-math.inf, math.inf, True)
Encloser = Callable[[float, float], tuple[Interval, Interval]]
"""From the ends of a range to the values and the slopes on it."""


def _interval(number: Value) -> Interval:
    return number if type(number) is Interval else Interval(float(number), float(number))


def _outward(low: float, high: float, broken: bool) -> Interval:
    """Widened for rounding. Zero stays, so that signs are kept."""
    if math.isnan(low) or math.isnan(high):
        return ANYTHING
    return Interval(low and math.nextafter(low, -math.inf), high and math.nextafter(high, math.inf), broken)


def _nonzero(x: float) -> float:
    """What underflows must not become an exact zero, which would swallow any factor."""
    return x or math.copysign(math.ulp(0.0), x)


def _reciprocal(a: Interval) -> Interval:
    if not (a.low or a.high):
        raise Nowhere
    if a.low < 0 < a.high:
        return ANYTHING
    return _outward(1 / a.high if a.high else -math.inf, 1 / a.low if a.low else math.inf, a.broken or not a.sign)


def _image(rising: Operation, a: Interval, least: float = -math.inf) -> Interval:
    def at(x: float) -> float:
        try:
            return _nonzero(rising(x)) if x else rising(x)
        except OverflowError:
            return math.copysign(math.inf, x)
        except ValueError:  # the logarithm of zero
            return -math.inf

    if a.high < least:
        raise Nowhere
    once = _outward(at(max(a.low, least)), at(a.high), a.broken or a.low < least)
    return _outward(once.low, once.high, once.broken)


def _power(a: Interval, b: Interval) -> Interval:
    if b.low != (n := b.high):
        return ANYTHING
    if n <= 0:
        return _reciprocal(_power(a, -b)) if n else Interval(1.0, 1.0, a.broken)
    return _image(lambda x: math.copysign(abs(x) ** n, x), a if n % 2 else abs(a), 0 if n % 1 else -math.inf)


def _enclosure(name: str, *numbers: Value) -> Interval:
    builtin, args = BUILTINS[name], [_interval(number) for number in numbers]
    a, broken = args[0], any(arg.broken for arg in args)
    assert builtin.value
    if name == "^":
        return _power(*args)
    if name in ("sin", "cos"):
        if not a.high - a.low < 2 or abs(a).high > 1e6:
            return Interval(-1.0, 1.0, broken)
        middle, radius = builtin.value((a.low + a.high) / 2), (a.high - a.low) / 2 + 1e-9
        return Interval(max(middle - radius, -1.0), min(middle + radius, 1.0), broken)
    if not builtin.rises or (builtin.jumps and name != "sign" and abs(a).high == math.inf):
        return ANYTHING
    if builtin.jumps or len(args) > 1:  # these do not round
        low, high = builtin.value(*[x.low for x in args]), builtin.value(*[x.high for x in args])
        return Interval(low, high, broken or (builtin.jumps and low != high))
    return _image(builtin.value, abs(a) if builtin.rises == "in size" else a, builtin.least)


class Intervals(Arithmetic):
    """``known`` evaluates the expressions that do not read the unknown."""

    def __init__(self, functions: Container[str], unknown: str, known: Callable[[e.Expr], float]) -> None:
        super().__init__(functions)
        self._unknown, self._known = unknown, known

    def encloser(self, expr: e.Expr) -> Encloser:
        """A broken expression can have any slope."""
        code = self.compile(self._with_known_parts(expr))

        def over(low: float, high: float) -> tuple[Interval, Interval]:
            found = code({self._unknown: Dual(Interval(low, high), {0: 1})})
            values = _interval(value_of(found))
            return values, ANYTHING if values.broken else _interval(slopes_of(found).get(0, 0))

        return over

    def _with_known_parts(self, expr: e.Expr) -> e.Expr:
        if not mentions(expr, (self._unknown,)):
            return _Known(cache(partial(self._known, expr)))  # not before it is needed: its branch may not be taken
        if isinstance(expr, e.Binary) and expr.op == "*" and expr.left == expr.right:
            expr = e.Binary("^", expr.left, e.Number(2))
        return e.map_children(expr, self._with_known_parts)

    def function(self, name: str) -> Operation | None:
        return None if BUILTINS[name].formula and not BUILTINS[name].rises else partial(_enclosure, name)

    def slope(self, code: Code, frame: Frame, function: Operation, by: str) -> Value:
        try:
            return code(frame)
        except Nowhere:
            return ANYTHING

    def compare(self, op: str, left: Value, right: Value) -> Value:
        gap = _interval(left - right)
        ends = {e.RELATIONS[op](x, 0) for x in (gap.low, gap.high, min(max(gap.low, 0), gap.high))}
        return ends.pop() if len(ends) == 1 and not gap.broken else Interval(0.0, 1.0, True)

    def choose(self, condition: Code, first: Code, second: Code, frame: Frame) -> Value:
        if type(truth := condition(frame)) is not Interval:
            return first(frame) if truth else second(frame)
        try:
            return merged(_either, first(frame), second(frame))
        except Nowhere:
            return ANYTHING

    def other(self, expr: e.Expr) -> Code:
        return (lambda _: expr.value()) if isinstance(expr, _Known) else constant(ANYTHING)


@dataclass(frozen=True)
class _Known(e.Expr):
    value: Callable[[], float]


def _either(first: Value, second: Value) -> Interval:
    a, b = _interval(first), _interval(second)
    return Interval(min(a.low, b.low), max(a.high, b.high), True)
