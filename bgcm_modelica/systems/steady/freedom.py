"""What an equilibrium leaves open, from its Jacobian at a generic point.

A direction in which the variables can move without breaking an equation is one of drift. Equations that add up to
nothing at rest add up, over time, to the derivative of a conserved total.
"""

from __future__ import annotations

from collections.abc import Container
from functools import cached_property

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import add, divide, multiply, negate, subtract
from bgcm_modelica.model.differentiation import arguments_of, derivative
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.views import derivative_name
from bgcm_modelica.numerics.arithmetic import Code, Value
from bgcm_modelica.numerics.dual import Dual, slopes_of, value_of
from bgcm_modelica.numerics.elimination import Row, null_vectors
from bgcm_modelica.numerics.modular import PRIMES, Modular
from bgcm_modelica.systems.equilibrium import Equilibrium

Total = dict[str, e.Expr]
"""The weight of each state in it, as an expression in parameters."""

_PRIME = PRIMES[0]
_MOST_VECTORS = 500
_LARGEST_WHOLE_WEIGHT = 1000


class _Point(Modular):
    def other(self, expr: e.Expr) -> Code:
        if isinstance(expr, e.Assigned):
            expr = e.Array((e.String(expr.name), *map(e.Ref, arguments_of(expr))))
        return super().other(expr)


class _Frame(dict[str, Value]):
    def __init__(self, point: _Point) -> None:
        self._point = point

    def __missing__(self, name: str) -> Value:
        return self._point.random(name)


class Freedom:
    def __init__(self, incidence: Incidence) -> None:
        self._incidence, self._model = incidence, incidence.model
        definitions, declared = self._model.definitions, self._model.variables
        self._point = _Point({*definitions.functions, *definitions.records}, _PRIME)
        self._frame = _Frame(self._point)
        self._unknowns = {incidence.index[name]: name for name, variable in declared.items() if variable.is_unknown}
        self._frame.update({name: Dual(self._point.random(name), {v: 1}) for v, name in self._unknowns.items()})
        self._states = {derivative_name(name): name for v, name in self._unknowns.items() if incidence.states[v]}
        self._moving = Equilibrium(self._model, self._states.values())

    @cached_property
    def _at_rest(self) -> list[e.Expr]:
        return [subtract(q.lhs, q.rhs) for q in map(Equilibrium(self._model, ()).equation, self._model.equations)]

    @cached_property
    def _residuals(self) -> list[Value]:
        return [self._point.compile(residual)(self._frame) for residual in self._at_rest]

    def drifting(self) -> list[str]:
        """The variables that move along with a state which nothing holds in place."""
        rows = [{v: x % _PRIME for v, x in slopes_of(found).items() if x % _PRIME} for found in self._residuals]
        vectors = null_vectors(rows, self._unknowns, _PRIME, _MOST_VECTORS) or []
        columns = {v for vector in vectors if self._incidence.states[list(vector)].any() for v in vector}
        return [self._unknowns[v] for v in sorted(columns)]

    def totals(self, unfit: Container[int]) -> dict[int, Total]:
        """The conserved totals that are linear in the states, each by the balance that it makes redundant.

        None rests on an ``unfit`` equation.
        """
        columns: dict[int, Row] = {}
        for f, found in enumerate(self._residuals):
            for v, x in (*slopes_of(found).items(), (-1, value_of(found))):
                if x % _PRIME and f not in unfit:
                    columns.setdefault(v, {})[f] = x % _PRIME
        graph, totals = self._incidence.edges.graph, dict[int, Total]()
        balances = set(graph.rows[self._incidence.orders > 0].tolist())
        rows = [f for f in range(len(self._at_rest)) if f not in unfit]
        vectors = null_vectors(list(columns.values()), rows, _PRIME, _MOST_VECTORS) or []
        for k, vector in enumerate(vectors):
            if (row := max(balances.intersection(vector), default=None)) is None:
                continue
            inverse = pow(vector[row], -1, _PRIME)
            vector = {f: x * inverse % _PRIME for f, x in vector.items()}
            for later in vectors[k + 1 :]:  # so that each total replaces a balance of its own
                factor = later.get(row, 0)
                later.update({f: (later.get(f, 0) - factor * x) % _PRIME for f, x in vector.items() if factor})
                for f in [f for f, x in later.items() if not x]:
                    del later[f]
            if total := self._total(self._weights(vector), balances.intersection(vector)):
                totals[row] = total
        return totals

    def _weights(self, vector: Row) -> dict[int, e.Expr]:
        """The residues as expressions, as far as they follow from those that are whole numbers."""
        signed = {f: (x + _PRIME // 2) % _PRIME - _PRIME // 2 for f, x in vector.items()}
        weights: dict[int, e.Expr] = {f: e.Number(x) for f, x in signed.items() if abs(x) <= _LARGEST_WHOLE_WEIGHT}
        readers: dict[int, list[int]] = {}
        for f in vector:
            for v in slopes_of(self._residuals[f]):
                readers.setdefault(v, []).append(f)
        pending = list(readers)
        for v in pending:
            if len(open_rows := [f for f in readers[v] if f not in weights]) != 1:
                continue
            slopes = {f: self._slope(self._at_rest[f], self._unknowns[v]) for f in readers[v]}
            own = slopes.pop(row := open_rows[0])
            weight = negate(divide(add(multiply(weights[f], slope) for f, slope in slopes.items()), own))
            if (
                self._model.is_constant(weight)
                and (self._point.compile(weight)(self._frame) - vector[row]) % _PRIME == 0
            ):
                weights[row] = weight
                pending += slopes_of(self._residuals[row])
        return weights

    def _total(self, weights: dict[int, e.Expr], balances: set[int]) -> Total:
        """Empty unless each of these equations has a weight, and reads its derivatives with constant factors."""
        terms: dict[str, list[e.Expr]] = {}
        for f in sorted(balances):
            equation = self._moving.equation(self._model.equations[f])
            residual = subtract(equation.lhs, equation.rhs)
            for rate in [n for n in e.referenced(residual) if n not in self._model.variables and n != "time"]:
                if (
                    f not in weights
                    or rate not in self._states
                    or not self._model.is_constant(slope := self._slope(residual, rate))
                ):
                    return {}
                terms.setdefault(self._states[rate], []).append(multiply(weights[f], slope))
        total = {state: add(parts) for state, parts in terms.items()}
        return {state: x for state, x in total.items() if self._point.compile(x)(self._frame) % _PRIME}

    def _slope(self, expr: e.Expr, by: str) -> e.Expr:
        return derivative(expr, lambda name: e.Number(int(name == by)), self._model.definitions.functions)
