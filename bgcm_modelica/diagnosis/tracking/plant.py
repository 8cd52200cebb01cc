"""The model over time with its sensors, as CasADi expressions in which each way to fail has a size.

A fault needs no model of its own. An equation can fail by a factor on one of its terms, by a constant, or by a loss in
proportion to what it stores; a sensor by a gain or an offset; a parameter by a factor. Each of these is a ``Shape``,
and all sizes are zero in a healthy plant.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import casadi as ca
import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices, mask_of
from bgcm_modelica.core.graph import BipartiteGraph
from bgcm_modelica.diagnosis.structure.faults import Fault
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy
from bgcm_modelica.diagnosis.tracking.schedule import Schedule
from bgcm_modelica.diagnosis.tracking.tracing import Symbol, Tracer, Untraceable, plain
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.terms import is_alias, terms_of
from bgcm_modelica.model.views import View, derivative_name
from bgcm_modelica.numerics.arithmetic import Frame, Value
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.systems.dae import Dae

ORDERS = 6
"""A variable and its derivatives, as many as a reduction of the index may need."""


@dataclass(frozen=True)
class Shape:
    kind: Literal["parameter", "gain", "offset", "term", "constant", "loss"]
    subject: str
    """The parameter, the measured variable or the equation."""
    part: str = ""
    """The term, or the variable that is lost."""

    @property
    def is_relative(self) -> bool:
        """Whether a size of 1 is about a doubling. The other sizes have a unit."""
        return self.kind in ("parameter", "gain", "term")


class HasMemory(Exception):
    """An event, a clock or a delay, whose past the log does not give."""


class _BetweenEvents(Dae):
    def _operator(self, call: e.Call) -> e.Expr | None:
        if call.name in ("initial", "terminal"):
            return e.FALSE
        if call.name == "spatialDistribution" or (call.name in BUILTINS and BUILTINS[call.name].at_rest is not None):
            raise HasMemory
        return super()._operator(call)


class _Values(dict[str, Value]):
    """Parameters are worked out when they are first read."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def __missing__(self, name: str) -> Value:
        self[name] = self._plant.parameter(name)
        return self[name]


class Plant:
    """Rows are the equations that can be run, then one for each of ``measured``, which says that it is its reading.

    The symbol of the k-th derivative of variable j is ``symbols[k * len(variables) + j]``.
    """

    def __init__(
        self,
        view: View,
        measured: Sequence[str],
        unknown: Collection[str],
        faults: Sequence[Fault],
        start: Mapping[str, Value],
    ) -> None:
        """``start`` holds what is known of the values at the start, and the values of free parameters."""
        self.view, self.measured, self.start = view, tuple(measured), start
        model, varying = view.model, {*measured, *unknown}
        suspects = {f.variable for f in faults if f.kind == "parameter" and not model.variables[f.variable].evaluated}
        self.schedule = Schedule(view, varying | suspects, start)
        self.variables = [
            name
            for name, variable in model.variables.items()
            if (variable.is_unknown or name in varying) and name not in self.schedule.names
        ]
        self.index = {name: j for j, name in enumerate(self.variables)}
        self.symbols, self.time = ca.SX.sym("v", ORDERS * len(self.variables)), ca.SX.sym("time")
        self.signals = ca.SX.sym("u", len(measured) + len(self.schedule.names))
        """The readings, then the scheduled variables."""
        self.shapes: list[Shape] = []
        self.shapes_of: dict[str, list[int]] = {}
        """Their places, by subject."""
        self.left_out: dict[int, str] = {}
        """The view's equations that cannot be run, each with the reason."""
        self.nominal: dict[str, float] = {}
        """The declared values of the suspected parameters."""
        self._sizes: list[ca.SX] = []
        self._suspects, self._open = suspects - varying, set[str]()
        self._looking_back = set(view.incidence.looking_back().tolist())
        self._tracer, self._frame = Tracer(model), self._first_frame()
        self._tracer.logged = {self._frame[name].sx.element_hash() for name in self._logged_switches()}
        self._dae = _BetweenEvents(model, {name for name in self.variables if model.variables[name].is_continuous})
        breakable = {row for fault in faults if fault.kind in ("equation", "component") for row in fault.rows}
        self._breakable = {view.equations[row].name for row in breakable}
        traced = self._equations()
        self.equations: Indices = indices(list(traced))
        """For each row before the sensors', the view's row."""
        self.residuals = ca.vertcat(ca.SX(0, 1), *traced.values(), *map(self._sensor, range(len(measured))))
        self.sizes = ca.vertcat(ca.SX(0, 1), *self._sizes)
        self.inputs = [name for name in measured if not model.variables[name].is_unknown and name not in unknown]
        self._structure()

    @property
    def first_sensor(self) -> int:
        return len(self.equations)

    @cached_property
    def input_rows(self) -> Indices:
        return indices([self.first_sensor + self.measured.index(name) for name in self.inputs])

    @cached_property
    def redundancy(self) -> Redundancy:
        """An input is known from its column, so that no test predicts it."""
        return Redundancy.of(self.graph, self.input_rows)

    def parameter(self, name: str) -> Value:
        variable = self.view.model.variables[name]
        binding = variable.value
        if name in self.start and (binding is None or not variable.fixed):
            value = self.start[name]
        elif binding is None or name in self._open:
            raise Unevaluable(f"{name} has no value")
        else:
            self._open.add(name)
            try:
                value = self._tracer.compile(binding)(self._frame)
            finally:
                self._open.remove(name)
        if f"{name}.binding" in self._breakable or name in self._suspects:
            self.nominal[name] = self._healthy(value)
            size = self._size(Shape("parameter", name))
            value = value * Symbol(ca.exp(size)) if self.nominal[name] else value + Symbol(size)
        return value

    def guess(self, name: str, key: str = "start") -> float:
        """A value to start a search from, an attribute, or what is ``declared``: the binding or start value."""
        with suppress(*UNDEFINED, KeyError, Unevaluable, Untraceable):
            if key == "start" and name in self.start:
                return float(self.start[name])
            variable = self.view.model.variables[name]
            given = (variable.value or e.ZERO) if key == "declared" else variable.attributes[key]
            return self._healthy(self._tracer.compile(given)(self._frame))
        return 0.0

    def _healthy(self, value: Value) -> float:
        sizes = ca.vertcat(ca.SX(0, 1), *self._sizes)
        healthy = ca.substitute(plain(value), sizes, ca.SX.zeros(sizes.shape))
        return 0.0 if ca.symvar(healthy) else float(ca.evalf(healthy))

    def _first_frame(self) -> Frame:
        frame, symbols = _Values(self), iter(ca.vertsplit(self.symbols))
        names = self.variables
        for _ in range(ORDERS):
            frame.update({name: Symbol(next(symbols)) for name in names})
            names = [derivative_name(name) for name in names]
        frame["time"] = Symbol(self.time)
        for place, name in enumerate(self.schedule.names, len(self.measured)):
            frame[name] = Symbol(self.signals[place])
        return frame

    def _logged_switches(self) -> list[str]:
        """The Booleans that have a column and that no formula gives, with their aliases."""
        model, aliases = self.view.model, dict[str, list[str]]()
        for equation in filter(is_alias, model.equations):
            a, b = e.referenced(e.Array((equation.lhs, equation.rhs)))
            aliases.setdefault(a, []).append(b)
            aliases.setdefault(b, []).append(a)
        formulas = {q.lhs for row, q in enumerate(model.equations) if row not in self._looking_back and not is_alias(q)}
        switches = []
        for found in ([name] for name in self.measured if model.variables[name].type == "Boolean"):
            for name in found:
                found += aliases.pop(name, ())
            switches += [] if formulas & set(map(e.Ref, found)) else [name for name in found if name in self.index]
        return switches

    def _size(self, shape: Shape) -> ca.SX:
        self.shapes_of.setdefault(shape.subject, []).append(len(self.shapes))
        self.shapes.append(shape)
        self._sizes.append(ca.SX.sym("size"))
        return self._sizes[-1]

    def _equations(self) -> dict[int, ca.SX]:
        model, traced = self.view.model, {}
        reset = {derivative_name(reinit.variable) for reinit in model.reinits}
        for row, equation in enumerate(model.equations):
            if row in self.schedule.rows:
                continue
            try:
                if row in self._looking_back:
                    raise HasMemory
                traced[row] = self._residual(equation, reset)
            except HasMemory:
                self.left_out[row] = "they hold an event, a clock or a delay"
            except (*UNDEFINED, KeyError, Unevaluable, Untraceable) as error:
                self.left_out[row] = str(error) if type(error) is Unevaluable else "they cannot be evaluated"
        return traced

    def _residual(self, equation: Equation, reset: Collection[str]) -> ca.SX:
        if isinstance(equation.rhs, e.Opaque):
            raise Unevaluable("the source gives no formula for them")
        lhs, rhs = self._dae.expression(equation.lhs), self._dae.expression(equation.rhs)
        reads = e.referenced(e.Array((lhs, rhs)))
        if any(name in reset for name in reads):
            raise HasMemory
        terms = [(term, sign * plain(self._tracer.compile(term)(self._frame))) for sign, term in terms_of(lhs, rhs)]
        terms = [(term, value) for term, value in terms if not value.is_zero()]
        total = sum((value for _, value in terms), ca.SX(0))
        declared = self.view.model.variables.get(lhs.name) if type(lhs) is e.Ref else None
        if equation.name not in self._breakable or (declared and declared.type != "Real"):
            return total
        for term, value in terms[1:] if len(terms) <= 2 else terms:
            total += self._size(Shape("term", equation.name, _brief(term))) * value
        for name in reads:
            if name.startswith("der(") and (stored := name[4:-1]) in self.index:
                total += self._size(Shape("loss", equation.name, stored)) * self._frame[stored].sx
        return total + self._size(Shape("constant", equation.name))

    def _sensor(self, place: int) -> ca.SX:
        """What it should read, less what it does."""
        name = self.measured[place]
        gain, offset = self._size(Shape("gain", name)), self._size(Shape("offset", name))
        return (1 + gain) * self._frame[name].sx + offset - self.signals[place]

    def _structure(self) -> None:
        jacobian, count = ca.jacobian(self.residuals, self.symbols), len(self.variables)
        rows, places = (np.array(part, dtype=np.int64) for part in jacobian.sparsity().get_triplet())
        solvable: Mask = np.array([not entry.is_zero() for entry in jacobian.nonzeros()], dtype=bool)
        best = np.lexsort((-places, ~solvable))
        best = best[np.unique((rows * count + places % count)[best], return_index=True)[1]]
        exogenous = mask_of(count, [self.index[name] for name in self.inputs])
        self.graph = BipartiteGraph.from_edges(self.residuals.numel(), rows[best], places[best] % count, exogenous)
        self.orders, self.solvable = indices(places[best] // count), solvable[best]
        """For each edge, the highest derivative that is read, and whether it is read outside conditions."""


def _brief(term: e.Expr) -> str:
    return text if len(text := expression_text(term)) <= 60 else f"{text[:56]} ..."
