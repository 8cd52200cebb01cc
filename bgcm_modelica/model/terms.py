"""The form of an equation: its terms, and where its unknowns stand."""

from __future__ import annotations

import math
from collections.abc import Container
from fractions import Fraction
from functools import lru_cache

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.flat import Equation

Term = tuple[int, e.Expr]
"""A sign and an expression."""


def terms_of(lhs: e.Expr, rhs: e.Expr) -> list[Term]:
    """Those of ``lhs - rhs``, without zeros."""
    terms, pending = [], [(1, lhs), (-1, rhs)]
    for sign, node in pending:
        if type(node) is e.Sum:
            pending += [(sign, term) for term in node.terms]
        elif type(node) is e.Negate:
            pending.append((-sign, node.operand))
        elif type(node) is not e.Number or node.value:
            terms.append((sign, node))
    return terms


def mentions(expr: e.Expr, names: Container[str]) -> bool:
    """Whether it may read one of the variables. An algorithm may read any."""
    pending = [expr]
    for node in pending:
        if type(node) is e.Ref:
            if node.name in names:
                return True
        elif type(node) is e.Binary:
            pending += (node.left, node.right)
        elif type(node) is e.Assigned:
            return True
        elif type(node) is not e.Number:
            pending += e.children(node)
    return False


def isolated(terms: list[Term], name: str) -> int | None:
    """The place of the term that is just this variable, if no other term reads it."""
    place = None
    for i, (_, term) in enumerate(terms):
        if type(term) is not e.Ref:
            if mentions(term, (name,)):
                return None
        elif term.name == name:
            if place is not None:
                return None
            place = i
    return place


def is_alias(equation: Equation) -> bool:
    """``a = b``, the commonest equation by far."""
    lhs, rhs = equation.lhs, equation.rhs
    return type(lhs) is e.Ref and type(rhs) is e.Ref and lhs.name != rhs.name


def is_affine(expr: e.Expr, unknowns: Container[str]) -> bool:
    """Whether it is linear in the unknowns, with conditions that do not read them."""
    if type(expr) is e.Ref or type(expr) is e.Number:
        return True
    match expr:
        case e.Sum(terms):
            return all(is_affine(term, unknowns) for term in terms)
        case e.Negate(operand):
            return is_affine(operand, unknowns)
        case e.Binary("*", left, right) if not mentions(left, unknowns):
            return is_affine(right, unknowns)
        case e.Binary("*" | "/", left, right):
            return not mentions(right, unknowns) and is_affine(left, unknowns)
        case e.Call(name, args) if name in BUILTINS and (passed := BUILTINS[name].passes) is not None:
            return is_affine(args[passed], unknowns)
        case e.Call("der" | "pre" | "previous", [operand]):
            return is_affine(operand, unknowns)
        case e.If(branches, otherwise):
            return is_affine(otherwise, unknowns) and all(
                not mentions(condition, unknowns) and is_affine(value, unknowns) for condition, value in branches
            )
    return not mentions(expr, unknowns)


@lru_cache(maxsize=4096)
def as_fraction(value: float) -> Fraction:
    """What a literal stands for: 0.1 is 1/10, and so 0.1 + 0.2 is 0.3 even after a compiler has folded it."""
    exact = Fraction(value)
    for simple in (Fraction(f"{value:.12g}"), exact.limit_denominator(10_000)):
        if abs(simple - exact) <= 2 * math.ulp(value):
            return simple
    return exact
