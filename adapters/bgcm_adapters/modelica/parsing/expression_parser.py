"""Expressions, by precedence climbing. Long sums and chains are built flat or balanced, never deep."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing.tokens import END_OF_TEXT, NAME, NUMBER, STRING, Scanner
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.expressions import Expr

_OR, _AND, _NOT, _RELATION, _SUM, _PRODUCT, _POWER = range(1, 8)
_LEVELS = {"or": _OR, "and": _AND, "^": _POWER, ".^": _POWER} | dict.fromkeys(e.RELATIONS, _RELATION)
_LEVELS |= dict.fromkeys(("+", "-", ".+", ".-"), _SUM) | dict.fromkeys(("*", "/", ".*", "./"), _PRODUCT)
_LONG_CHAIN = 64
_OPEN_SUBSCRIPT = re.compile(r"\[[\d,]*+[^\]]")
_CALLABLE_KEYWORDS = ("der", "initial", "pure", "connect")


class BareIndex(e.Index):
    """``f(x)[2]`` without parentheses around the call, which is how OpenModelica selects one of its outputs."""

    __slots__ = ()


class WholeIndex(e.Index):
    """``(a.b)[1]`` or ``'a.b'[1]``: the subscripts start with the dimensions of ``a``, not with those of ``b``."""

    __slots__ = ()


def holds_expression(name: str) -> bool:
    """Whether a quoted name in Base Modelica has more than numbers as subscripts, like ``'x[:]'``."""
    return "[" in name and _OPEN_SUBSCRIPT.search(name) is not None


def balanced(join: Callable[[Expr, Expr], Expr], operands: list[Expr]) -> Expr:
    """The operands joined by an associative operator, in a tree of logarithmic depth."""
    while len(operands) > 1:
        pairs = list(map(join, operands[::2], operands[1::2]))
        operands = [*pairs, *operands[2 * len(pairs) :]]
    return operands[0]


def spelled(expr: Expr) -> str | None:
    """The name that a reference with literal subscripts spells, such as ``pipe[2].a.p``."""
    if type(expr) is e.Ref:
        return expr.name
    if type(expr) is e.Field:
        base = spelled(expr.base)
        return base and f"{base}.{expr.name}"
    if isinstance(expr, e.Index) and (base := spelled(expr.base)):
        labels = [label(subscript) for subscript in expr.subscripts]
        return f"{base}[{','.join(labels)}]" if all(labels) else None
    return None


def label(subscript: Expr) -> str:
    """A literal subscript as it stands in a scalar's name; empty for any other."""
    match subscript:
        case e.Number(int(value)):
            return str(value)
        case e.Boolean(value):
            return "true" if value else "false"
        case e.Ref(name) if "." in name:
            return name
        case e.EnumLiteral(enumeration, name, _):
            return f"{enumeration}.{name}"
    return ""


class ExpressionParser(Scanner):
    def __init__(self, text: str, file: str = "", *, nested_quotes: bool = False) -> None:
        super().__init__(text, file, nested_quotes=nested_quotes)
        self.refs: dict[str, e.Ref] = {}
        self.passed: set[str] = set()

    def expression(self) -> Expr:
        self.descend()
        result = self._conditional() if self.kind == "if" else self.simple_expression()
        self.ascend()
        return result

    def simple_expression(self) -> Expr:
        first = self._operators(_OR)
        if not self.accept(":"):
            return first
        second = self._operators(_OR)
        if self.accept(":"):
            return e.Range(first, second, self._operators(_OR))
        return e.Range(first, None, second)

    def _conditional(self) -> Expr:
        branches = []
        while True:
            self.advance()
            condition = self.expression()
            self.expect("then")
            branches.append((condition, self.expression()))
            if self.kind != "elseif":
                if not self.accept("else"):
                    raise self.unexpected("'else'", "An if expression needs an else branch.")
                if self.kind != "if":
                    return e.If(tuple(branches), self.expression())

    def _operators(self, lowest: int) -> Expr:
        left = self._operand()
        while (level := _LEVELS.get(self.kind, 0)) >= lowest:
            if level == _SUM:
                left = self._sum(left)
            elif level in (_RELATION, _POWER):
                op = self.advance()
                left = e.Binary(op, left, self._operand(_POWER + 1) if level == _POWER else self._operators(_SUM))
                if _LEVELS.get(self.kind) == level:
                    raise self.error(f"'{op}' and '{self.kind}' cannot be chained", "Add parentheses.")
            else:
                left = self._chain(left, level)
        return left

    def _sum(self, first: Expr) -> Expr:
        terms = [first]
        levels = 0
        while _LEVELS.get(self.kind) == _SUM:
            op = self.advance()
            term = self._operators(_PRODUCT)
            if op[0] == ".":
                levels += 1
                self.descend()
                terms = [e.Binary(op, e.Sum(tuple(terms)) if len(terms) > 1 else terms[0], term)]
            else:
                terms.append(term if op == "+" else e.Negate(term))
        self.ascend(levels)
        return e.Sum(tuple(terms)) if len(terms) > 1 else terms[0]

    def _chain(self, left: Expr, level: int) -> Expr:
        ops, operands = [], []
        while _LEVELS.get(self.kind) == level:
            ops.append(self.advance())
            operands.append(self._operators(level + 1))
        if len(ops) > _LONG_CHAIN:
            if len(set(ops)) == 1 and "/" not in ops[0]:
                return balanced(partial(e.Binary, ops[0]), [left, *operands])
            self.descend(len(ops))
            self.ascend(len(ops))
        for op, operand in zip(ops, operands, strict=True):
            left = e.Binary(op, left, operand)
        return left

    def _operand(self, after_sign: int = _PRODUCT) -> Expr:
        kind = self.kind
        if kind == NAME:
            return self.reference_or_call()
        if kind == NUMBER:
            return self._number()
        if kind == "not" or _LEVELS.get(kind) == _SUM:
            # Signs are taken wherever an operand may stand, as in ``a * -b``: compilers print them so.
            signs_factor = self.text[self.previous_end - 1 : self.previous_end] == "/"
            self.advance()
            self.descend()
            operand = self._operators(_RELATION if kind == "not" else max(after_sign, _POWER * signs_factor))
            self.ascend()
            if kind == "not":
                return e.Not(operand)
            if kind[-1] == "+":
                return operand
            return e.Number(-operand.value or operand.value) if type(operand) is e.Number else e.Negate(operand)
        if kind == STRING:
            return e.String(self.advance())
        if kind in ("true", "false"):
            return e.TRUE if self.advance() == "true" else e.FALSE
        if kind in ("(", "{", "["):
            self.advance()
            inner = self.expression() if kind == "(" else self._array() if kind == "{" else self._matrix()
            self.expect({"(": ")", "{": "}", "[": "]"}[kind])
            return self._selections(WholeIndex(inner, self.subscripts()) if self.kind == "[" else inner)
        if kind in _CALLABLE_KEYWORDS:
            return self._call(self.advance())
        if kind == ".":
            return self.reference_or_call()
        if kind == "end" and self.peek() not in (NAME, "if", "for", "when", "while"):
            self.advance()
            return e.End()
        raise self.unexpected("an expression", "Put the if expression in parentheses." if kind == "if" else "")

    def _number(self) -> Expr:
        text = self.value
        if len(text) > limits.NUMBER_LENGTH or not math.isfinite(float(text)):
            raise self.error("this number is too large or too long", "Real numbers end near 1e308.")
        self.advance()
        return e.Number(int(text) if text.isdigit() and len(text) < 19 else float(text))

    def name(self) -> str:
        """A dotted name. A leading dot, which asks for lookup from the top, is kept."""
        name = ("." if self.accept(".") else "") + self.expect(NAME)
        while self.kind == "." and self.peek() == NAME:
            self.advance()
            name += "." + self.advance()
        return name

    def reference_or_call(self) -> Expr:
        if self.kind == NAME and self.nested_quotes and holds_expression(self.value) and self.peek() != "(":
            return self._selections(self._unnested())
        name = first = ("." if self.accept(".") else "") + self.expect(NAME)
        while self.accept("."):
            name += "." + self.expect(NAME)
        if self.kind == "(":
            call = self._call(name)
            return self._selections(BareIndex(call, self.subscripts()) if self.kind == "[" else call)
        ref = self.refs.get(name)
        if ref is None:
            ref = self.refs[name] = e.Ref(name)
        if self.kind != "[":
            return ref
        return self._selections(WholeIndex(ref, self.subscripts()) if name == first else ref)

    def _unnested(self) -> Expr:
        """OpenModelica's ``'y['i']'`` means ``y[i]``."""
        try:
            inner = ExpressionParser(self.value, nested_quotes=True)
            inner.descend(self._depth + 1)
            result = inner.reference_or_call()
            inner.expect(END_OF_TEXT)
        except InputError as error:
            raise self.error(f"in this quoted name: {error.message}", error.remedy) from None
        self.advance()
        return result

    def _selections(self, base: Expr) -> Expr:
        levels = 0
        while self.kind in ("[", "."):
            levels += 1
            self.descend()
            base = e.Field(base, self.expect(NAME)) if self.accept(".") else e.Index(base, self.subscripts())
        self.ascend(levels)
        return base

    def subscripts(self) -> tuple[Expr, ...]:
        """``[a, :]`` if it stands here, else nothing."""
        if not self.accept("["):
            return ()
        found = [e.Colon() if self.accept(":") else self.expression()]
        while self.accept(","):
            found.append(e.Colon() if self.accept(":") else self.expression())
        self.expect("]")
        return tuple(found)

    def _array(self) -> Expr:
        if self.kind == "}":
            return e.Array(())
        items = self.expressions()
        if self.kind == "for" and len(items) == 1:
            return e.Comprehension(items[0], self.iterators())
        return e.Array(items)

    def _matrix(self) -> Expr:
        rows = [self.expressions()]
        while self.accept(";"):
            rows.append(self.expressions())
        return e.Matrix(tuple(rows))

    def expressions(self) -> tuple[Expr, ...]:
        items = [self.expression()]
        while self.accept(","):
            items.append(self.expression())
        return tuple(items)

    def iterators(self) -> tuple[tuple[str, Expr], ...]:
        """``for i in a, j``; a range that is left out is ``Colon()``."""
        self.expect("for")
        found: list[tuple[str, Expr]] = []
        while not found or self.accept(","):
            self.descend()
            name = self.expect(NAME)
            found.append((name, self.expression() if self.accept("in") else e.Colon()))
        self.ascend(len(found))
        return tuple(found)

    def _call(self, name: str) -> e.Call:
        self.expect("(")
        args: list[Expr] = []
        named: list[tuple[str, Expr]] = []
        while self.kind != ")":
            if (args or named) and not self.accept(","):
                raise self.unexpected("',' or ')'")
            if self.kind == NAME and self.peek() == "=":
                key = self.advance()
                self.advance()
                named.append((key, self._argument()))
            elif named:
                raise self.unexpected("a named argument", "Put positional arguments before named ones.")
            else:
                args.append(self._argument())
                if self.kind == "for":
                    args[-1] = e.Comprehension(args[-1], self.iterators())
        self.advance()
        return e.Call(name, tuple(args), tuple(named))

    def _argument(self) -> Expr:
        if not self.accept("function"):
            return self.expression()
        self.descend()
        call = self._call(self.name())
        self.passed.add(call.name)
        self.ascend()
        # The plain form binds the last inputs by position; they get their names with the function.
        return e.PartialCall(call.name, (*[("", arg) for arg in call.args], *call.named))


def parse_expression(text: str) -> Expr:
    parser = ExpressionParser(text)
    expr = parser.expression()
    parser.expect(END_OF_TEXT)
    return expr
