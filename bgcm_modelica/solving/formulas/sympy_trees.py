"""Our expression trees as SymPy objects, and back. No text is parsed on the way."""

from __future__ import annotations

import operator
from collections.abc import Container, Mapping
from functools import reduce
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from bgcm_modelica.model import algebra
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.differentiation import PARTIAL
from bgcm_modelica.model.from_sympy import FUNCTIONS, application
from bgcm_modelica.model.rewriting import substitution
from bgcm_modelica.model.terms import as_fraction

_OPERATORS = {"*": operator.mul, "/": operator.truediv, "^": operator.pow}
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "<>": sympy.Ne}


class NoCounterpart(Exception):
    """The text says what cannot be expressed."""


class Translator:
    """A call that SymPy does not know becomes an undefined function of the variables that it reads."""

    def __init__(self, symbols: Mapping[str, Any], functions: Container[str]) -> None:
        self._symbols, self._functions = symbols, functions
        self._calls: dict[e.Expr, str] = {}
        self._tests: set[Any] = set()

    def to_sympy(self, expr: e.Expr) -> Any:
        match expr:
            case e.Ref(name):
                return self._symbols[name]
            case e.Number(value) | e.EnumLiteral(_, _, value):
                return sympy.Rational(*as_fraction(float(value)).as_integer_ratio())
            case e.Boolean(value):
                return sympy.true if value else sympy.false
            case e.Sum(terms):
                return sympy.Add(*map(self.to_sympy, terms))
            case e.Negate(operand):
                return -self.to_sympy(operand)
            case e.Not(operand):
                return sympy.Not(self._condition(operand))
            case e.Binary("and" | "or" as op, left, right):
                return (sympy.And if op == "and" else sympy.Or)(self._condition(left), self._condition(right))
            case e.Binary(op, left, right):
                return (_OPERATORS.get(op) or _RELATIONS[op])(self.to_sympy(left), self.to_sympy(right))
            case e.If(branches, otherwise):
                cases = [(self.to_sympy(value), self._condition(condition)) for condition, value in branches]
                return sympy.Piecewise(*cases, (self.to_sympy(otherwise), True))
            case e.Opaque():
                raise NoCounterpart("a when clause or an algorithm is no formula")
            case e.Call(name, args) if name not in self._functions and (builtin := BUILTINS.get(name)):
                if builtin.passes is not None:
                    return self.to_sympy(args[builtin.passes])
                if name in FUNCTIONS:
                    return FUNCTIONS[name](*map(self.to_sympy, args))
                if builtin.formula:
                    return self.to_sympy(builtin.written_out(args))
            case e.Call(name) if name == PARTIAL:
                raise NoCounterpart("it differentiates a function")
        label = self._calls.setdefault(expr, f"call{len(self._calls)}")
        return sympy.Function(label, real=True)(*[self._symbols[name] for name in e.referenced(expr)])

    def _condition(self, expr: e.Expr) -> Any:
        term = self.to_sympy(expr)
        if not isinstance(term, AppliedUndef):
            return term
        self._tests.add(term.func)
        return sympy.Ne(term, 0)

    def from_sympy(self, term: Any) -> e.Expr:
        if term.is_Symbol:
            return e.Ref(term.name)
        if term in (sympy.true, sympy.false):
            return e.Boolean(bool(term))
        if term.is_Atom and term.is_real and not term.is_Rational:
            return e.Number(float(term))
        if term.is_Rational or term.is_Mul or term.is_Pow:
            return self._product(term)
        if term.is_Add:
            terms = sorted(term.as_ordered_terms(), key=lambda part: part.could_extract_minus_sign())
            return algebra.add(map(self.from_sympy, terms))
        if isinstance(term, sympy.Piecewise):
            cases = [(self.from_sympy(c), self.from_sympy(x)) for x, c in term.args if x is not sympy.nan]
            return algebra.choose(cases[:-1], cases[-1][1])
        return self._application(term, [self.from_sympy(arg) for arg in term.args])

    def _application(self, term: Any, args: list[e.Expr]) -> e.Expr:
        if isinstance(term, AppliedUndef):
            call = next(call for call, label in self._calls.items() if label == term.func.__name__)
            return substitution(dict(zip(map(e.Ref, e.referenced(call)), args, strict=True)))(call)
        if term.is_Relational and term.lhs.func in self._tests:
            return args[0] if term.rel_op == "!=" else e.Not(args[0])
        if found := application(term, args):
            return found
        if term.is_Atom:
            raise NoCounterpart("the formula is undefined, or needs complex numbers")
        raise NoCounterpart(f"the formula needs {type(term).__name__}, which Modelica does not have")

    def _product(self, term: Any) -> e.Expr:
        """As people write it: one sign, one fraction bar, and one square root on each side of that."""
        coefficient, factors = term.as_coeff_mul()
        if coefficient < 0:
            return algebra.negate(
                self._product(-term) if len(factors) != 1 or coefficient != -1 else self.from_sympy(factors[0])
            )
        sides: list[list[e.Expr]] = [[e.Number(coefficient.p)], [e.Number(coefficient.q)]]
        is_decimal = 10**15 % coefficient.q == 0 and (coefficient.p > 1 or not factors or coefficient.q > 10)
        if (is_decimal and coefficient.q > 1) or max(coefficient.p, coefficient.q) >= 2**31:
            sides = [[e.Number(float(coefficient))], []]
        roots: list[list[e.Expr]] = [[], []]
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
            below = int(exponent.could_extract_minus_sign())
            exponent = -exponent if below else exponent
            if exponent == sympy.S.Half and base.is_nonnegative:
                roots[below].append(self.from_sympy(base))
            elif exponent == sympy.S.Half:
                sides[below].append(e.Call("sqrt", (self.from_sympy(base),)))
            else:
                sides[below].append(algebra.power(self.from_sympy(base), self.from_sympy(exponent)))
        for side, under_root in zip(sides, roots, strict=True):
            side += [e.Call("sqrt", (reduce(algebra.multiply, under_root),))] if under_root else []
        above, below_bar = (reduce(algebra.multiply, side or [e.ONE]) for side in sides)
        return above if algebra.is_number(below_bar, 1) else e.Binary("/", above, below_bar)
