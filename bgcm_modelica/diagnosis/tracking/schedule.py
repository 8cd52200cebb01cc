"""The events that depend on time alone, as those of pulses and time tables do. They are worked out beforehand."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from bgcm_modelica.core.digraph import indices, mask_of
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.algebra import add, divide, negate, subtract
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.reads import PAST, is_sample_event
from bgcm_modelica.model.rewriting import changed_statements
from bgcm_modelica.model.terms import isolated, terms_of
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame, Value
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.solving.numeric.sections import ModelEvaluator
from bgcm_modelica.systems.dae import Dae

_STARTING = e.Ref("initial()")
_BISECTIONS = 45
_ITERATIONS = 20
_MAX_EVENTS = 20_000


class _Events(Dae):
    """Writes ``when`` clauses as ``if`` on past values. Each condition becomes a variable, so that it has a past."""

    def __init__(self, model: FlatModel) -> None:
        super().__init__(model, ())
        self.watched: dict[e.Expr, str] = {}

    def value(self, name: str, equation: Equation) -> e.Expr:
        match equation.rhs:
            case e.When(branches):
                cases = tuple((self._fires(condition), self.expression(value)) for condition, value in branches)
                return e.If(cases, e.Ref(f"pre({name})"))
            case e.Assigned(algorithm):
                body = changed_statements(tuple(map(self._statement, algorithm.body)), self.expression)
                return e.Assigned(replace(algorithm, body=body), name)
        terms = terms_of(self.expression(equation.lhs), self.expression(equation.rhs))
        if (place := isolated(terms, name)) is None:
            raise Unevaluable(f"{name} is not given explicitly")
        own = terms.pop(place)[0]
        return add(negate(term) if sign == own else term for sign, term in terms)

    def _statement(self, statement: st.Statement) -> st.Statement:
        if isinstance(statement, st.WhenStatement):
            return st.IfStatement(tuple((self._fires(condition), body) for condition, body in statement.branches))
        return statement

    def _fires(self, condition: e.Expr) -> e.Expr:
        parts = map(self.expression, condition.items if isinstance(condition, e.Array) else (condition,))
        return reduce(lambda a, b: e.Binary("or", a, b), (p if p == _STARTING else self._rose(p) for p in parts))

    def _rose(self, plain: e.Expr) -> e.Expr:
        return e.Binary(">", plain, e.Ref(f"pre({self.watched.setdefault(plain, f'condition {len(self.watched)}')})"))

    def _operator(self, call: e.Call) -> e.Expr | None:
        if is_sample_event(call, self.model):
            ticks = e.Call("floor", (divide(subtract(e.TIME, call.args[0]), call.args[1]),))
            return self._rose(e.Call("max", (ticks, e.Number(-1))))
        match call:
            case e.Call("pre", (e.Ref(name),)):
                return e.Ref(f"pre({name})")
            case e.Call("edge" | "change", (e.Ref(name) as now,)):
                return e.Binary(">" if call.name == "edge" else "<>", now, e.Ref(f"pre({name})"))
        return {"initial": _STARTING, "terminal": e.FALSE}.get(call.name)


class Schedule:
    """Gives the ``names`` at any time, in the place of the equations in ``rows``."""

    def __init__(self, view: View, varying: Collection[str], start: Mapping[str, Value]) -> None:
        """``start`` is the solution of the initial system. Without one, nothing is scheduled."""
        self._model, self._start, ordering = view.model, start, view.ordering
        timed = self._timed_rows(view, varying) if start else []
        own = view.variable_names(ordering.matching.variable_of[timed])
        needed = np.flatnonzero(ordering.anterior_equations(ordering.matching.variable_of[timed]))
        needed = needed[needed < len(view.model.equations)]
        needed = needed[np.argsort(ordering.cluster_of_equation[needed], kind="stable")]
        events, evaluator = _Events(view.model), ModelEvaluator(view.model)
        try:
            names = view.variable_names(ordering.matching.variable_of[needed])
            values = {n: events.value(n, view.model.equations[row]) for n, row in zip(names, needed, strict=True)}
            self._memory = [*events.watched.values(), *(n for n in names if self._jumps(view, n))]
            values.update({name: condition for condition, name in events.watched.items()})
            self._codes = {name: evaluator.compile(value) for name, value in values.items()}
            self._states = [(float(view.model.experiment.get("StartTime", 0)), self._initial())]
        except (*UNDEFINED, KeyError, Unevaluable):
            timed, own, self._codes, self._memory, self._states = [], (), {}, [], []
        self.rows, self.names = frozenset(timed), own
        self._checked = self._states[0][0] if self._states else 0.0

    def events(self, times: Floats) -> Floats:
        """Those up to the last of these times. They are looked for at each of them, and between if one is there."""
        for time in times[times > self._checked].tolist() if self.names else ():
            while self._changes(time):
                before, after = self._checked, time
                for _ in range(_BISECTIONS):
                    middle = (before + after) / 2
                    before, after = (before, middle) if self._changes(middle) else (middle, after)
                self._states.append((after, self._settled(self._states[-1][1], after)))
                self._checked = after
                if len(self._states) > _MAX_EVENTS:
                    raise AnalysisError(
                        f"the model's sources have more than {_MAX_EVENTS:,} events by the time {time:g}",
                        remedy="Give a shorter log, or a column for what the sources put out.",
                    )
            self._checked = time
        return np.array([time for time, _ in self._states[1:]])

    def values(self, times: Floats) -> Floats:
        """A row for each name. ``events`` must have been asked for these times."""
        if not self.names:
            return np.empty((0, len(times)))
        segments = np.maximum(np.searchsorted([time for time, _ in self._states], times, "right") - 1, 0)
        frames = (self._once(self._states[k][1], time) for k, time in zip(segments, times.tolist(), strict=True))
        return np.array([[frame[name] for name in self.names] for frame in frames], dtype=float).T

    def _timed_rows(self, view: View, varying: Collection[str]) -> list[int]:
        graph, ways, incidence = view.graph, view.edges.ways, view.incidence
        moved = incidence.states | mask_of(graph.n_variables, [view.index[name] for name in varying])
        unfit = graph.rows[moved[graph.columns] | (ways & (PAST["delay"] | PAST["previous"]) != 0)]
        unfit = np.concatenate([unfit, incidence.clocked, incidence.impure, incidence.bundle_rows])
        reached = view.ordering.upstream.reversed.reach(indices(unfit)) | (view.ordering.cluster_of_equation < 0)
        remembering = incidence.looking_back().tolist()
        sampling = [row for row, q in enumerate(view.model.equations) if is_sample_event(q.rhs, view.model)]
        return [row for row in sorted({*remembering, *sampling}) if not reached[row]]

    def _jumps(self, view: View, name: str) -> bool:
        """Whether it changes at events only."""
        column, model = view.index[name], view.model
        rhs = model.equations[view.ordering.matching.equation_of[column]].rhs
        if isinstance(rhs, e.Assigned):
            clauses = tuple(s for s in st.walk_statements(rhs.algorithm.body) if isinstance(s, st.WhenStatement))
            if name in st.assigned_names(clauses):
                return True
        return not view.incidence.continuous[column]

    def _initial(self) -> Frame:
        start, time = dict(self._start), float(self._model.experiment.get("StartTime", 0))
        frame = start | {f"pre({n})": start.get(f"pre({n})", start.get(n, np.inf)) for n in self._memory}
        frame.update({"time": time, _STARTING.name: False})
        frame.update({name: code(frame) for name, code in self._codes.items() if name not in start})
        return self._settled(frame, time)

    def _once(self, state: Frame, time: float) -> Frame:
        frame = state | {f"pre({name})": state[name] for name in self._memory} | {"time": time}
        for name, code in self._codes.items():
            frame[name] = code(frame)
        return frame

    def _changes(self, time: float) -> bool:
        frame = self._once(state := self._states[-1][1], time)
        return any(frame[name] != state[name] for name in self._memory)

    def _settled(self, state: Frame, time: float) -> Frame:
        for _ in range(_ITERATIONS):
            state, last = self._once(state, time), state
            if all(state[name] == last[name] for name in self._memory):
                break
        return state
