"""Encloses an expression of one unknown, and its slope, over a whole range (Moore, Interval Analysis, 1966).

Where the expression may jump or be undefined within the range, the slope is the whole line.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.reads import PAST
from bgcm_modelica.solving.terms import mentions

Interval = tuple[float, float]
Enclosure = tuple[Interval, Interval]
"""The values, and the slopes."""

LINE: Interval = (-math.inf, math.inf)
_ZERO: Interval = (0.0, 0.0)
_ONE: Interval = (1.0, 1.0)


class Nowhere(Exception):
    """The expression is undefined throughout the range."""


def _outward(low: float, high: float) -> Interval:
    """Widened for rounding. Zero stays, so that signs are kept."""
    if math.isnan(low) or math.isnan(high):
        return LINE
    return (low and math.nextafter(low, -math.inf)), (high and math.nextafter(high, math.inf))


def _nonzero(x: float) -> float:
    """What underflows must not become an exact zero, which would swallow any factor."""
    return x or math.copysign(math.ulp(0.0), x)


def _plus(a: Interval, b: Interval) -> Interval:
    return b if a == _ZERO else a if b == _ZERO else _outward(a[0] + b[0], a[1] + b[1])


def _minus(a: Interval) -> Interval:
    return -a[1], -a[0]


def _times(a: Interval, b: Interval) -> Interval:
    corners = [_nonzero(x * y) if x and y else 0.0 for x in a for y in b]
    return _outward(min(corners), max(corners))


def _reciprocal(a: Interval) -> Interval:
    if a == _ZERO:
        raise Nowhere
    if a[0] < 0 < a[1]:
        return LINE
    return _outward(1 / a[1] if a[1] else -math.inf, 1 / a[0] if a[0] else math.inf)


def _absolute(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])


def _image(rising: Callable[[float], float], a: Interval) -> Interval:
    def at(x: float) -> float:
        try:
            return _nonzero(rising(x)) if x else rising(x)
        except OverflowError:
            return math.copysign(math.inf, x)

    return _outward(*_outward(at(a[0]), at(a[1])))


def _raised(a: Interval, n: float) -> Interval:
    if n <= 0:
        return _reciprocal(_raised(a, -n)) if n else _ONE
    return _image(lambda x: math.copysign(abs(x) ** n, x), a if n % 2 == 1 else _absolute(a))


def _wave(a: Interval, phase: float) -> Interval:
    """The sine of ``a + phase``."""
    if not a[1] - a[0] < 2 or max(map(abs, a)) > 1e6:
        return -1.0, 1.0
    middle, radius = math.sin((a[0] + a[1]) / 2 + phase), (a[1] - a[0]) / 2 + 1e-9
    return max(middle - radius, -1.0), min(middle + radius, 1.0)


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    slope = LINE if LINE in (a[1], b[1]) else _plus(_times(a[1], b[0]), _times(a[0], b[1]))
    return _times(a[0], b[0]), slope


def _chain(values: Interval, slopes: Interval, inner: Enclosure) -> Enclosure:
    return values, LINE if LINE in (slopes, inner[1]) else _times(slopes, inner[1])


def _power(a: Enclosure, n: float) -> Enclosure:
    base, broken = a[0], n < 0 and a[0][0] <= 0 <= a[0][1]
    if n % 1 and base[0] < 0:
        if base[1] < 0:
            raise Nowhere
        base, broken = (0.0, base[1]), True
    slopes = LINE if broken or base == _ZERO else _times((n, n), _raised(base, n - 1))
    return _chain(_raised(base, n), slopes, a)


def _elementary(name: str, a: Enclosure) -> Enclosure:
    x = a[0]
    match name:
        case "sqrt":
            return _power(a, 0.5)
        case "exp":
            return _chain(_image(math.exp, x), _image(math.exp, x), a)
        case "log" | "log10":
            if x[1] <= 0:
                raise Nowhere
            function, base = (math.log, 1.0) if name == "log" else (math.log10, math.log(10))
            values = _image(lambda y: function(y) if y > 0 else -math.inf, x)
            return _chain(values, _reciprocal(_times(x, (base, base))) if x[0] >= 0 else LINE, a)
        case "abs":
            return _chain(_absolute(x), (1.0 if x[0] >= 0 else -1.0, -1.0 if x[0] < 0 >= x[1] else 1.0), a)
        case "atan":
            return _chain(_image(math.atan, x), _reciprocal(_plus(_ONE, _raised(x, 2))), a)
        case "tanh":
            return _chain(_image(math.tanh, x), _raised(_image(math.cosh, _absolute(x)), -2), a)
        case "sinh":
            return _chain(_image(math.sinh, x), _image(math.cosh, _absolute(x)), a)
        case "sin" | "cos":
            phase = math.pi / 2 * (name == "cos")
            return _chain(_wave(x, phase), _wave(x, phase + math.pi / 2), a)
        case "sign":
            low, high = (float((y > 0) - (y < 0)) for y in x)
            return _chain((low, high), _ZERO if low == high else LINE, a)
    return LINE, LINE


class Encloser:
    """``known`` evaluates the expressions that do not read the unknown."""

    def __init__(self, unknown: str, known: Callable[[e.Expr], float], functions: frozenset[str]) -> None:
        self._unknown, self._known, self._functions = (unknown,), known, functions

    def over(self, expr: e.Expr, box: Interval) -> Enclosure:
        if not mentions(expr, self._unknown):
            known = self._known(expr)
            return (known, known), _ZERO
        match expr:
            case e.Ref():
                return box, _ONE
            case e.Sum(terms):
                values = slopes = _ZERO
                for term in terms:
                    value, slope = self.over(term, box)
                    values, slopes = _plus(values, value), _plus(slopes, slope)
                return values, slopes
            case e.Negate(operand):
                value, slope = self.over(operand, box)
                return _minus(value), _minus(slope)
            case e.Binary("*", left, right):
                return (
                    _power(self.over(left, box), 2)
                    if left == right
                    else _product(self.over(left, box), self.over(right, box))
                )
            case e.Binary("/", left, right):
                return _product(self.over(left, box), _power(self.over(right, box), -1))
            case e.Binary("^", left, right) if not mentions(right, self._unknown):
                return _power(self.over(left, box), self._known(right))
            case e.If():
                return self._either(expr, box)
            case e.Call(name, args) if name not in self._functions:
                return self._call(name, args, box)
        return LINE, LINE

    def _call(self, name: str, args: tuple[e.Expr, ...], box: Interval) -> Enclosure:
        if name in ("noEvent", "smooth", "homotopy", *PAST):
            return self.over(args[name == "smooth"], box)
        if name in ("min", "max") and len(args) == 2:
            a, b = self.over(args[0], box), self.over(args[1], box)
            if a[0][1] <= b[0][0] or b[0][1] <= a[0][0]:
                taken = a if (a[0][1] <= b[0][0]) == (name == "min") else b
                return taken[0], LINE if LINE in (a[1], b[1]) else taken[1]
            pick = min if name == "min" else max
            return (pick(a[0][0], b[0][0]), pick(a[0][1], b[0][1])), _hull(a[1], b[1])
        return _elementary(name, self.over(args[0], box)) if len(args) == 1 else (LINE, LINE)

    def _either(self, expr: e.If, box: Interval) -> Enclosure:
        possible = []
        for condition, value in (*expr.branches, (e.TRUE, expr.otherwise)):
            holds = self._decide(condition, box)
            possible += [value] * (holds is not False)
            if holds:
                break
        if len(possible) == 1:
            return self.over(possible[0], box)
        try:
            found = [self.over(value, box)[0] for value in possible]
        except Nowhere:
            return LINE, LINE
        return (min(low for low, _ in found), max(high for _, high in found)), LINE

    def _decide(self, condition: e.Expr, box: Interval) -> bool | None:
        """None where it may go either way."""
        if not mentions(condition, self._unknown):
            return bool(self._known(condition))
        match condition:
            case e.Call("noEvent", [inner]):
                return self._decide(inner, box)
            case e.Binary("<" | "<=" | ">" | ">=" as op, left, right):
                (low, high), slope = self.over(e.Sum((left, e.Negate(right))), box)
                if (low > 0 or high < 0) and slope != LINE:
                    return (low > 0) == op.startswith(">")
        return None
