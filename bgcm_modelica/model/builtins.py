"""What Modelica's scalar operators and built-in functions mean. A new one is one entry here.

Readers, writers, views and every arithmetic look it up. Those that build or reshape arrays are not here: the reader
writes them out, and functions run them on NumPy arrays.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from bgcm_modelica.model import expressions as e


@dataclass(frozen=True)
class Builtin:
    arguments: str = "a"
    """Their names, in order. Those after a ``|`` may be left out."""
    value: Callable[..., Any] | None = None
    """Of a mathematical function, on Python's numbers."""
    derivative: str = ""
    """By each argument, in Python's notation. The arguments are ``a`` and ``b``, and the result is ``y``."""
    formula: str = ""
    """What it stands for, if other entries say it all."""
    passes: int | None = None
    """The argument that it equals, as a number."""
    at_rest: bool | Literal["same"] | None = None
    """For an operator on time: its value where nothing changes, or the ``same`` as its first argument."""
    type: str = "Real"
    """Of the result; ``first`` or ``all`` if it is that of the first argument, or of them all."""
    jumps: bool = False
    """Constant between events, so that it cannot be solved for its argument."""
    rises: Literal["", "in all", "in size"] = ""
    """Whether it never falls as its arguments, or their sizes, grow."""
    least: float = -math.inf
    """Where its domain begins."""
    clocked: bool = False
    timed: bool = False
    """It reads ``time`` without naming it."""
    numpy: str = ""
    sympy: str = ""
    """Its names in those libraries, where they differ from Modelica's."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.arguments.replace("|", "").split())

    @cached_property
    def needed(self) -> int:
        return len(self.arguments.partition("|")[0].split())

    @cached_property
    def slopes(self) -> tuple[e.Expr, ...]:
        return _trees(self.derivative) if self.derivative else ()

    def written_out(self, args: tuple[e.Expr, ...]) -> e.Expr:
        return with_arguments(_trees(self.formula)[0], args)


def _div(a: float, b: float) -> float:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1) if type(a) is type(b) is int else float(int(a / b))


def _mod(a: float, b: float) -> float:
    return a % b if type(a) is type(b) is int else a - math.floor(a / b) * b


_RESAMPLING: dict[str, Any] = {"at_rest": "same", "type": "first", "clocked": True}
_ROUNDING: dict[str, Any] = {"jumps": True, "rises": "in all"}

BUILTINS: Mapping[str, Builtin] = {
    "^": Builtin("a b", math.pow, "b*a**(b - 1), y*log(a)", numpy="power", sympy="Pow"),
    "sqrt": Builtin("a", math.sqrt, "0.5/y", rises="in all", least=0),
    "exp": Builtin("a", math.exp, "y", rises="in all"),
    "log": Builtin("a", math.log, "1/a", rises="in all", least=0),
    "log10": Builtin("a", math.log10, "1/(a*log(10))", formula="log(a)/log(10)", rises="in all", least=0),
    "sin": Builtin("a", math.sin, "cos(a)"),
    "cos": Builtin("a", math.cos, "-sin(a)"),
    "tan": Builtin("a", math.tan, "1 + y**2"),
    "asin": Builtin("a", math.asin, "1/sqrt(1 - a**2)", numpy="arcsin"),
    "acos": Builtin("a", math.acos, "-1/sqrt(1 - a**2)", numpy="arccos"),
    "atan": Builtin("a", math.atan, "1/(1 + a**2)", rises="in all", numpy="arctan"),
    "atan2": Builtin("a b", math.atan2, "b/(a**2 + b**2), -a/(a**2 + b**2)", numpy="arctan2"),
    "sinh": Builtin("a", math.sinh, "cosh(a)", rises="in all"),
    "cosh": Builtin("a", math.cosh, "sinh(a)", rises="in size"),
    "tanh": Builtin("a", math.tanh, "1/cosh(a)**2", rises="in all"),
    "abs": Builtin("a", abs, "-1 if a < 0 else 1", "-a if a < 0 else a", type="all", rises="in size", sympy="Abs"),
    "min": Builtin(
        "a b", min, "0 if b < a else 1, 1 if b < a else 0", type="all", rises="in all", numpy="minimum", sympy="Min"
    ),
    "max": Builtin(
        "a b", max, "0 if b > a else 1, 1 if b > a else 0", type="all", rises="in all", numpy="maximum", sympy="Max"
    ),
    "sign": Builtin("a", lambda a: (a > 0) - (a < 0), type="Integer", **_ROUNDING),
    "floor": Builtin("a", lambda a: float(math.floor(a)), **_ROUNDING),
    "ceil": Builtin("a", lambda a: float(math.ceil(a)), sympy="ceiling", **_ROUNDING),
    "integer": Builtin("a", math.floor, formula="floor(a)", type="Integer", **_ROUNDING),
    "div": Builtin("a b", _div, formula="sign(a/b)*floor(abs(a/b))", type="all", jumps=True),
    "mod": Builtin("a b", _mod, "1, -floor(a/b)", "a - floor(a/b)*b", type="all", sympy="Mod"),
    "rem": Builtin("a b", lambda a, b: a - _div(a, b) * b, "1, -div(a, b)", "a - div(a, b)*b", type="all"),
    "semiLinear": Builtin("x positiveSlope negativeSlope", formula="a*(b if a >= 0 else c)"),
    "Integer": Builtin("e", passes=0, type="Integer", jumps=True),
    "String": Builtin("a | b c d", type="String", jumps=True),
    # What OpenModelica leaves of ``loadResource``. The address is followed when the file is read.
    "OpenModelica_uriToFilename": Builtin(passes=0, type="String"),
    "noEvent": Builtin("u", passes=0, type="first"),
    "smooth": Builtin("p expr", passes=1),
    "homotopy": Builtin("actual simplified", passes=0),
    "der": Builtin("u"),
    "pre": Builtin("u", at_rest="same", type="first"),
    "delay": Builtin("expr delayTime | delayMax", at_rest="same"),
    "spatialDistribution": Builtin("in0 in1 x positiveVelocity | initialPoints initialValues"),
    "edge": Builtin("u", at_rest=False, type="Boolean", jumps=True),
    "change": Builtin("u", at_rest=False, type="Boolean", jumps=True),
    "initial": Builtin("", at_rest=False, type="Boolean", jumps=True, timed=True),
    "terminal": Builtin("", at_rest=False, type="Boolean", jumps=True, timed=True),
    "Clock": Builtin("| a b", at_rest=True, type="Clock", jumps=True, clocked=True, timed=True),
    "firstTick": Builtin("| u", at_rest=False, type="Boolean", jumps=True, clocked=True, timed=True),
    "interval": Builtin("| u", jumps=True, clocked=True, timed=True),
    "sample": Builtin("u | c", at_rest="same", clocked=True, timed=True),
    "previous": Builtin("u", **_RESAMPLING),
    "hold": Builtin("u", **_RESAMPLING),
    "noClock": Builtin("u", **_RESAMPLING),
    "subSample": Builtin("u | factor", **_RESAMPLING),
    "superSample": Builtin("u | factor", **_RESAMPLING),
    "shiftSample": Builtin("u shiftCounter | resolution", **_RESAMPLING),
    "backSample": Builtin("u backCounter | resolution", **_RESAMPLING),
    "reinit": Builtin("x expr"),
    "assert": Builtin("condition message | level"),
    "terminate": Builtin("message"),
}

RATE_CHANGES = frozenset({"subSample", "superSample", "shiftSample", "backSample"})
"""All their arguments but the first are parameters, which say when the new clock ticks."""


def with_arguments(formula: e.Expr, args: tuple[e.Expr, ...], result: e.Expr = e.ZERO) -> e.Expr:
    """A formula of the table, for one call."""
    if isinstance(formula, e.Ref):
        return result if formula.name == "y" else args["abc".index(formula.name)]
    return e.map_children(formula, lambda part: with_arguments(part, args, result))


_OPERATORS = {ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Lt: "<", ast.Gt: ">", ast.GtE: ">="}


def _trees(text: str) -> tuple[e.Expr, ...]:
    node = ast.parse(text, mode="eval").body
    return tuple(map(_tree, node.elts if isinstance(node, ast.Tuple) else [node]))


def _tree(node: ast.expr) -> e.Expr:
    match node:
        case ast.Name(name):
            return e.Ref(name)
        case ast.Constant(int(number) | float(number)):
            return e.Number(number)
        case ast.UnaryOp(ast.USub(), operand):
            return e.Negate(_tree(operand))
        case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
            return e.Sum((_tree(left), _tree(right) if isinstance(op, ast.Add) else e.Negate(_tree(right))))
        case ast.BinOp(left, symbol, right) | ast.Compare(left, [symbol], [right]):
            return e.Binary(_OPERATORS[type(symbol)], _tree(left), _tree(right))
        case ast.IfExp(condition, value, otherwise):
            return e.If(((e.Call("noEvent", (_tree(condition),)), _tree(value)),), _tree(otherwise))
        case ast.Call(ast.Name(name), args):
            return e.Call(name, tuple(map(_tree, args)))
    raise ValueError(ast.unparse(node))
