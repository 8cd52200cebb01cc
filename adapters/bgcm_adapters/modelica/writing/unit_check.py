"""Keeps deeply nested arithmetic, such as a medium's inlined polynomials, out of OpenModelica's check of units.

``checkModel`` tries several rules at each operator, and each rule visits the operands anew, so the time is
exponential in the depth. It does not look into arrays, and ``sum({x})`` is simplified to ``x`` afterwards.
"""

from __future__ import annotations

from bgcm_modelica.model import expressions as e

_MOST_VISITS = 1_000_000


def stalls_unit_check(expr: e.Expr) -> bool:
    """Counts the visits as ``NFUnitCheck.insertUnitInEquation`` makes them where units are unknown."""
    total, pending = 0, [(expr, 1)]
    for node, visits in pending:
        total += visits
        match node:
            case e.Binary("*" | "/", left, right):
                pending += [(left, 4 * visits), (right, 2 * visits)]
            case e.Binary("^", base, _):
                pending.append((base, 3 * visits))
            case e.Sum(terms):
                pending += [(terms[0], visits), *[(term, 2 * visits) for term in terms[1:]]]
            case _ if not isinstance(node, e.Array):
                pending += [(child, visits) for child in e.children(node)]
        if total > _MOST_VISITS:
            return True
    return False


def unchecked(expr: e.Expr) -> e.Expr:
    """The same number."""
    return e.Call("sum", (e.Array((expr,)),))
