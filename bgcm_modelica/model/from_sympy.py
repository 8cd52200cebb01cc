"""A flat model from SymPy equations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model import algebra
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.flat import Equation, FlatModel, Origin, Variable

FUNCTIONS = {
    name: getattr(sympy, builtin.sympy or name)
    for name, builtin in BUILTINS.items()
    if builtin.value and (builtin.sympy or not builtin.formula)
}
"""SymPy's for Modelica's. The others go by their formulas."""
_NAMES = {function: name for name, function in FUNCTIONS.items()}


def application(term: Any, args: list[e.Expr]) -> e.Expr | None:
    """A relation, a logical operation or a function of SymPy's, on arguments that are converted already."""
    if term.is_Relational:
        return e.Binary(term.rel_op.replace("!=", "<>"), *args)
    if isinstance(term, sympy.Not):
        return e.Not(*args)
    if isinstance(term, sympy.ITE):
        return e.If(((args[0], args[1]),), args[2])
    if isinstance(term, sympy.And | sympy.Or):
        return reduce(lambda left, right: e.Binary(type(term).__name__.lower(), left, right), args)
    if isinstance(term, sympy.Min | sympy.Max):
        return reduce(lambda left, right: e.Call(_NAMES[type(term)], (left, right)), args)
    return e.Call(_NAMES[type(term)], tuple(args)) if type(term) in _NAMES else None


def model_from_sympy(
    name: str, equations: Mapping[str, Any] | Iterable[Any], exogenous: Mapping[Any, float] | Iterable[Any]
) -> FlatModel:
    named: Mapping[str, Any] = (
        equations if isinstance(equations, Mapping) else {f"f{i}": eq for i, eq in enumerate(equations, 1)}
    )
    for label, equation in named.items():
        if not isinstance(equation, sympy.Eq | sympy.Expr):
            raise InputError(f"{label} is {equation!r}, not a SymPy equation or expression")
    signals = {f for equation in named.values() for f in equation.atoms(AppliedUndef)}
    clocks = {f.args for f in signals}
    if len(clocks) > 1 or any(len(args) != 1 or not args[0].is_Symbol for args in clocks):
        raise InputError("every undefined function must be a variable over one and the same symbol, such as x(t)")
    converter = _Converter(next(iter(clocks))[0] if clocks else None)
    rows = []
    for label, equation in named.items():
        sides = equation.args if isinstance(equation, sympy.Eq) else (sympy.Integer(0), equation)
        rows.append(Equation(converter.convert(sides[0]), converter.convert(sides[1]), name=str(label)))

    variables = dict(sorted(converter.variables.items()))
    over_time = {f.func.__name__ for f in signals}
    values = exogenous if isinstance(exogenous, Mapping) else dict.fromkeys(exogenous)
    for symbol, value in values.items():
        key = symbol.func.__name__ if isinstance(symbol, AppliedUndef) else str(symbol)
        if key not in variables:
            raise unknown_name("variable", key, variables)
        variables[key].binding = None if value is None else e.Number(float(value))
        if key in over_time:
            variables[key].causality = "input"
        else:
            variables[key].variability = "parameter"
    return FlatModel(name, variables, tuple(rows), origin=Origin(description="given as SymPy equations"))


class _Converter:
    def __init__(self, time: Any) -> None:
        self.variables: dict[str, Variable] = {}
        self._time = time

    def convert(self, term: Any) -> e.Expr:
        if term == self._time or (term.is_Symbol and term.name == "time"):
            return e.TIME
        if term.is_Symbol or isinstance(term, AppliedUndef):
            return self._variable(term)
        if term in (sympy.true, sympy.false):
            return e.Boolean(bool(term))
        if term.is_Atom and term.is_number and term.is_real:
            return e.Number(int(term) if term.is_Integer and abs(term) < 2**31 else float(term))
        if isinstance(term, sympy.Derivative) and set(term.variables) == {self._time}:
            return reduce(lambda inner, _: e.Call("der", (inner,)), term.variables, self.convert(term.expr))
        if isinstance(term, sympy.Piecewise):
            if term.args[-1].cond != sympy.true:
                raise InputError(f"{term} needs a last branch for all other cases")
            branches = [(self.convert(condition), self.convert(value)) for value, condition in term.args]
            return algebra.choose(branches[:-1], branches[-1][1])
        return self._operation(term, [self.convert(arg) for arg in term.args if not isinstance(arg, sympy.Tuple)])

    def _operation(self, term: Any, args: list[e.Expr]) -> e.Expr:
        if term.is_Add:
            return algebra.add(args)
        if term.is_Mul:
            return reduce(algebra.multiply, args)
        if term.is_Pow:
            return e.Call("sqrt", (args[0],)) if term.exp == sympy.S.Half else algebra.power(*args)
        if found := application(term, args):
            return found
        raise InputError(f"{term} has no counterpart in Modelica")

    def _variable(self, term: Any) -> e.Ref:
        name = term.name if term.is_Symbol else term.func.__name__
        bounds = {key: e.ZERO for key, holds in (("min", term.is_nonnegative), ("max", term.is_nonpositive)) if holds}
        self.variables.setdefault(name, Variable(name, attributes=bounds))
        return e.Ref(name)
