"""A model's equations at rest: without derivatives, past values, events or clocks.

It follows the solver's convention on what a ``when`` clause has done. One that ``sample`` triggers keeps firing.
Any other has fired once if its condition holds or is ``initial()``; otherwise its variables keep their
initial values.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, reduce
from typing import TypeVar, cast

from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.export.rewriting import changed_statements, running_expressions, substitution
from bgcm_modelica.export.values import Additions, default_start
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.algebra import choose, divide, fold
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.reads import PAST
from bgcm_modelica.model.statements import assigned_names
from bgcm_modelica.solving.events import Triggers, explicit_initial_values

_UNCHANGED = frozenset({*PAST, "sample", "hold", "noClock", "subSample", "superSample", "shiftSample", "backSample"})
_NEVER = frozenset({"initial", "terminal", "edge", "change", "firstTick"})
Branch = TypeVar("Branch")


class Resting:
    """``slopes`` name the derivatives of the held states. ``solution`` holds the values that are known."""

    def __init__(
        self, model: FlatModel, additions: Additions, slopes: Mapping[str, str], solution: Mapping[str, e.Expr]
    ) -> None:
        self._model, self._additions, self._slopes, self._solution = model, additions, slopes, solution
        self._triggers = Triggers(model)
        self._algorithms: dict[st.Algorithm, st.Algorithm] = {}
        self.memories: dict[str, Variable] = {}
        """New parameters for past values that cannot be the present ones, by the variable that each remembers."""

    def equation(self, equation: Equation, looped: Collection[str] = ()) -> Equation:
        """The past of the ``looped`` variables is remembered, since no tool solves ``b = b and c`` for ``b``."""
        rhs, own = equation.rhs, e.referenced(equation.lhs)
        if isinstance(rhs, e.Assigned):
            if rhs.algorithm not in self._algorithms:
                self._algorithms[rhs.algorithm] = self.algorithm(rhs.algorithm)
            return replace(equation, rhs=e.Assigned(self._algorithms[rhs.algorithm], rhs.name))
        if isinstance(rhs, e.When):
            if not self._is_periodic(rhs.branches):
                self._remember(own[0], self._initial_value(own[0]))
                looped = {*looped, own[0]}
            cases = self._firing(rhs.branches, lambda value: self.expression(value, looped), looped)
            is_certain = any(condition == e.TRUE for condition, _ in cases)
            rhs = choose(cases, e.ZERO if is_certain else self._remember(own[0]))
        else:
            rhs = self.expression(rhs, looped)
        return replace(equation, lhs=self.expression(equation.lhs, looped), rhs=rhs, clocked=None, written="")

    def algorithm(self, algorithm: st.Algorithm) -> st.Algorithm:
        outputs = [name for name in assigned_names(algorithm.body) if name not in algorithm.skipped]
        clauses = [s for s in st.walk_statements(algorithm.body) if isinstance(s, st.WhenStatement)]
        for name in assigned_names(tuple([clause for clause in clauses if not self._is_periodic(clause.branches)])):
            if name in outputs:
                self._remember(name, self._initial_value(name))
        kept = [name for name in assigned_names(tuple(clauses)) if name in outputs]
        first = [st.Assign((e.Ref(name),), (self._remember(name),)) for name in kept]
        body = changed_statements(self._without_events(algorithm.body, outputs), lambda x: self.expression(x, outputs))
        return replace(algorithm, body=(*first, *body))

    def expression(self, expr: e.Expr, remembered: Collection[str] = (), *, starting: bool = False) -> e.Expr:
        match expr:
            case e.Call(name) if name in self._model.definitions.functions:
                pass
            case e.Call("der", (inner,)):
                return self._derivative(inner)
            case e.Call("initial") if starting:
                return e.TRUE
            case e.Call("sample") if self._triggers.is_periodic(expr):
                return e.TRUE
            case e.Call("pre" | "previous", (e.Ref(name),)) if name in remembered:
                return self._remember(name)
            case e.Call("interval"):
                return self._interval
            case e.Call(name) if name in _NEVER:
                return e.FALSE
            case e.Call(name, (signal, *_)) if name in _UNCHANGED:
                return self.expression(signal, remembered, starting=starting)
            case e.Call("spatialDistribution"):
                raise AnalysisError("a static model cannot hold spatialDistribution", remedy="Leave out --static.")
        changed = e.map_children(expr, lambda child: self.expression(child, remembered, starting=starting))
        return expr if changed == expr else _fold_logic(fold(changed))

    def _is_periodic(self, branches: Iterable[tuple[e.Expr, object]]) -> bool:
        return any(self._triggers.is_periodic(condition) for condition, _ in branches)

    def _firing(
        self, branches: Iterable[tuple[e.Expr, Branch]], settle: Callable[[Branch], Branch], looped: Collection[str]
    ) -> list[tuple[e.Expr, Branch]]:
        """The cases of a ``when`` clause. What fires at the start is overruled by what holds now."""
        cases: dict[e.Expr, Branch] = {}
        for starting in (False, True):
            for condition, value in branches:
                parts = condition.items if isinstance(condition, e.Array) else (condition,)
                tests = [self.expression(part, looped, starting=starting) for part in parts]
                test = reduce(lambda a, b: _fold_logic(e.Binary("or", a, b)), tests, cast(e.Expr, e.FALSE))
                if test != e.FALSE and test not in cases and e.TRUE not in cases:
                    cases[test] = settle(value)
        return list(cases.items())

    def _without_events(self, body: st.Body, outputs: Collection[str]) -> st.Body:
        def inner(statements: st.Body) -> st.Body:
            return self._without_events(statements, outputs)

        def settled(statement: st.Statement) -> Iterator[st.Statement]:
            match statement:
                case st.WhenStatement(branches):
                    if cases := self._firing(branches, inner, outputs):
                        yield st.IfStatement(tuple(cases))
                case st.IfStatement(branches, otherwise):
                    yield st.IfStatement(tuple([(c, inner(b)) for c, b in branches]), inner(otherwise))
                case st.ForLoop() | st.WhileLoop():
                    yield replace(statement, body=inner(statement.body))
                case st.CallStatement(call) if call.name in ("reinit", "terminate"):
                    pass
                case _:
                    yield statement

        return tuple([new for statement in body for new in settled(statement)])

    def _remember(self, name: str, value: e.Expr | None = None) -> e.Expr:
        if name not in self.memories:
            value = value or self._solution.get(name) or self._initial_value(name)
            variable, description = self._model.variables[name], f"The value that {name} has kept from the past"
            self.memories[name] = self._additions.parameter(f"past_{name}", variable, value, description)
        return e.Ref(self.memories[name].name)

    def _initial_value(self, name: str, open_names: tuple[str, ...] = ()) -> e.Expr:
        """By an initial equation that is solved for it and rests on parameters, else its start value."""
        variables, given = self._model.variables, explicit_initial_values(self._model)
        value = given.get(name)
        if value is None or name in open_names:
            return default_start(variables[name], self._model)
        if isinstance(value, e.Assigned):
            return self._solution.get(f"initial({name})") or default_start(variables[name], self._model)
        others = [n for n in e.referenced(value) if n in variables and not variables[n].is_parameter]
        if any(n not in given for n in others):
            return default_start(variables[name], self._model)
        earlier: dict[e.Expr, e.Expr] = {e.Ref(n): self._initial_value(n, (*open_names, name)) for n in others}
        return substitution({**earlier, e.TIME: e.Number(self._model.time)})(self.expression(value))

    def _derivative(self, inner: e.Expr) -> e.Expr:
        if isinstance(inner, e.Ref) and (inner.name in self._slopes or inner == e.TIME):
            return e.ONE if inner == e.TIME else e.Ref(self._slopes[inner.name])
        if all(name not in self._slopes and name != "time" for name in e.referenced(inner)):
            return e.ZERO
        raise AnalysisError(
            f"a static model cannot hold the derivative of {expression_text(inner)}, which is not at rest",
            remedy="Give that expression a variable of its own, and differentiate the variable.",
        )

    @cached_property
    def _interval(self) -> e.Expr:
        nodes = (node for root in running_expressions(self._model) for node in e.walk(root))
        calls = {node for node in nodes if isinstance(node, e.Call) and node.args}
        timing = [call for call in calls if call.name in ("Clock", "subSample", "superSample")]
        if len(timing) != 1 or timing[0].name != "Clock" or self._is_event_clock(timing[0]):
            raise AnalysisError(
                "interval() has a value at rest only where the model has one periodic clock",
                remedy="Leave out --static.",
            )
        return reduce(divide, timing[0].args)

    def _is_event_clock(self, clock: e.Call) -> bool:
        variables = self._model.variables
        return any(name not in variables or not variables[name].is_parameter for name in e.referenced(clock))


def _fold_logic(expr: e.Expr) -> e.Expr:
    match expr:
        case e.Not(e.Boolean(value)):
            return e.Boolean(not value)
        case e.Binary("and" | "or" as op, e.Boolean(value), other) | e.Binary(
            "and" | "or" as op, other, e.Boolean(value)
        ):
            return other if value == (op == "and") else e.Boolean(value)
    return expr
