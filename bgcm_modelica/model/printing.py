"""Expressions and equations as Modelica text."""

from __future__ import annotations

import math
from collections.abc import Iterable

from bgcm_modelica.errors import listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation

# Precedence levels of Modelica's grammar, loosest first.
_IF, _RANGE, _OR, _AND, _NOT, _RELATION, _SUM, _PRODUCT, _POWER, _PRIMARY = range(10)
_LEVELS = {"or": _OR, "and": _AND, ".+": _SUM, ".-": _SUM, "^": _POWER, ".^": _POWER}
_LEVELS |= dict.fromkeys(e.RELATIONS, _RELATION) | dict.fromkeys(("*", "/", ".*", "./"), _PRODUCT)
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


def quote_string(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'


def quote_name(name: str) -> str:
    return "'" + name.replace("\\", "\\\\").replace("'", "\\'") + "'"


class Printer:
    """Prints names as users write them. A writer overrides the first three methods to print valid ones."""

    def variable(self, name: str) -> str:
        return name

    def definition(self, name: str) -> str:
        """The name of a function or type, built in or not."""
        return name

    def member(self, name: str) -> str:
        """The name of a field, an enumeration literal, a named argument or an iterator."""
        return name

    def text(self, expr: e.Expr, context: int = _IF) -> str:
        """The expression, in parentheses if it binds more loosely than ``context``."""
        if type(expr) is e.Ref:
            return self.variable(expr.name)
        text, level = self._operator(expr)
        return f"({text})" if level < context else text

    def _operator(self, expr: e.Expr) -> tuple[str, int]:
        match expr:
            case e.Number(value):
                text = repr(value) if math.isfinite(value) else repr(math.copysign(1e60, value))
                return text, _SUM if text[0] == "-" else _PRIMARY
            case e.Sum(terms):
                return self.text(terms[0], _SUM) + "".join([self._term(t) for t in terms[1:]]), _SUM
            case e.Negate(operand):
                return f"-{self.text(operand, _PRODUCT)}", _SUM
            case e.Not(operand):
                return f"not {self.text(operand, _RELATION)}", _NOT
            case e.Binary(op, left, right):
                level = _LEVELS[op]
                left_level = level + 1 if level in (_POWER, _RELATION) else level
                sign = op if op in ("*", "/", "^") else f" {op} "
                return f"{self.text(left, left_level)}{sign}{self.text(right, level + 1)}", level
            case e.If(branches, otherwise):
                return f"if {self._branches(branches, 'elseif')} else {self.text(otherwise)}", _IF
            case e.When(branches):
                return f"when {self._branches(branches, 'elsewhen')}", _IF
            case e.Range():
                return ":".join([self.text(part, _OR) for part in e.children(expr)]), _RANGE
            case e.PartialCall(name, named):
                return f"function {self.definition(name)}({self._arguments((), named)})", _IF
        return self._primary(expr), _PRIMARY

    def _primary(self, expr: e.Expr) -> str:
        match expr:
            case e.Boolean(value):
                return "true" if value else "false"
            case e.String(value):
                return quote_string(value)
            case e.EnumLiteral(enumeration, name, _):
                return f"{self.definition(enumeration)}.{self.member(name)}"
            case e.Call("sum" | "product" | "min" | "max" as name, (e.Comprehension() as loop,), ()):
                return f"{name}({self._loop(loop)})"
            case e.Call(name, args, named):
                return f"{self.definition(name)}({self._arguments(args, named)})"
            case e.Array(items):
                return f"{{{self._arguments(items)}}}"
            case e.Matrix(rows):
                return f"[{'; '.join([self._arguments(row) for row in rows])}]"
            case e.Comprehension():
                return f"{{{self._loop(expr)}}}"
            case e.Index(base, subscripts):
                return f"{self._base(base)}[{', '.join([self.text(s) for s in subscripts])}]"
            case e.Field(base, name):
                return f"{self._base(base)}.{self.member(name)}"
            case e.Output(call, position):
                return f"<output {position + 1} of {self.text(call)}>"
            case e.Colon():
                return ":"
            case e.End():
                return "end"
            case e.Assigned():
                return "<algorithm>"
            case e.Opaque(reads, assumed, bundle):
                names = [self.text(item) for item in (*reads, *assumed)] + ([bundle.label] if bundle else [])
                return f"f({listing(names, 30)})"
        raise TypeError(f"not an expression: {expr!r}")

    def _term(self, term: e.Expr) -> str:
        match term:
            case e.Negate(operand):
                return f" - {self.text(operand, _PRODUCT)}"
            case e.Number(value) if value < 0:
                return f" - {self.text(e.Number(-value))}"
        return f" + {self.text(term, _PRODUCT)}"

    def _base(self, base: e.Expr) -> str:
        text = self.text(base)
        return text if isinstance(base, e.Ref | e.Index | e.Field) else f"({text})"

    def _branches(self, branches: Iterable[tuple[e.Expr, e.Expr]], keyword: str) -> str:
        return f" {keyword} ".join([f"{self.text(c, _RANGE)} then {self.text(v, _RANGE)}" for c, v in branches])

    def _arguments(self, args: Iterable[e.Expr], named: Iterable[tuple[str, e.Expr]] = ()) -> str:
        return ", ".join([self.text(a) for a in args] + [f"{self.member(k)} = {self.text(v)}" for k, v in named])

    def _loop(self, loop: e.Comprehension) -> str:
        iterators = ", ".join([f"{self.member(name)} in {self.text(values)}" for name, values in loop.iterators])
        return f"{self.text(loop.body)} for {iterators}"

    def equality(self, lhs: e.Expr, rhs: e.Expr) -> str:
        """``lhs = rhs``, or the ``when`` clause for a ``When``; without the final semicolon."""
        left = self.text(lhs, _RANGE)
        if isinstance(rhs, e.When):
            clauses = [f"when {self.text(c)} then {left} = {self.text(v)};" for c, v in rhs.branches]
            return f"{' else'.join(clauses)} end when"
        return f"{left} = {self.text(rhs)}"


_PLAIN = Printer()


def expression_text(expr: e.Expr) -> str:
    return _PLAIN.text(expr)


def equation_text(equation: Equation) -> str:
    """The equation for people to read."""
    return equation.written or _PLAIN.equality(equation.lhs, equation.rhs)
