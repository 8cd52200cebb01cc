"""A model's equations at rest, which ``solve``, ``--static`` and ``locate`` all take from here.

The past equals the present. That leaves open what a ``when`` clause has done, so there is a convention: one that
``sample`` triggers keeps firing, and reads the time of its last tick. Any other has fired once if its condition holds
or is ``initial()``; otherwise its variables keep their initial values. What has no value at rest, such as
``spatialDistribution``, stays as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import TypeVar, cast

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.algebra import choose, fold
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.reads import arithmetic_reads
from bgcm_modelica.model.rewriting import changed_statements, map_statement, substitution
from bgcm_modelica.model.views import View
from bgcm_modelica.systems.dae import Dae
from bgcm_modelica.systems.initial.explicit import InitialValues
from bgcm_modelica.systems.triggers import Triggers

Branch = TypeVar("Branch")


class Equilibrium(Dae):
    """``held`` states keep a derivative."""

    def __init__(self, model: FlatModel, held: Collection[str]) -> None:
        super().__init__(model, frozenset(held))
        self.triggers, self._initial = Triggers(model), InitialValues(model)
        self._algorithms: dict[st.Algorithm, st.Algorithm] = {}
        self._pasts: Mapping[str, Callable[[str], e.Expr]] = {}
        """For the variables whose past is not their present in what is being rewritten."""
        self._starting = False

    def kept(self, name: str) -> e.Expr:
        """The value of a variable that no event has set."""
        with self._rewriting({}, starting=True):
            return self._initial.of(name, self.expression)

    def last(self, name: str) -> e.Expr:
        """The value of a variable before its algorithm runs once more."""
        return e.Ref(f"pre({name})")

    def equation(self, equation: Equation, looped: Collection[str] = ()) -> Equation:
        """The past of the ``looped`` variables is their ``last`` value."""
        if arithmetic_reads(equation) is not None:
            return equation
        rhs, pasts = equation.rhs, dict.fromkeys(looped, self.last)
        if isinstance(rhs, e.Assigned):
            return replace(equation, rhs=e.Assigned(self.algorithm(rhs.algorithm), rhs.name))
        if isinstance(rhs, e.When) and isinstance(equation.lhs, e.Ref):
            own = equation.lhs.name
            with self._rewriting(pasts | ({own: self.kept} if self.triggers.fires_once(rhs.branches) else {})):
                cases = self._firing(rhs.branches, self.expression)
            rhs = choose(cases, e.ZERO if any(condition == e.TRUE for condition, _ in cases) else self.kept(own))
            return replace(equation, rhs=rhs, written="")
        with self._rewriting(pasts):
            return replace(
                equation, lhs=self.expression(equation.lhs), rhs=self.expression(rhs), clocked=None, written=""
            )

    def algorithm(self, algorithm: st.Algorithm) -> st.Algorithm:
        if algorithm not in self._algorithms:
            clauses = tuple(s for s in st.walk_statements(algorithm.body) if isinstance(s, st.WhenStatement))
            once = st.assigned_names(tuple(clause for clause in clauses if self.triggers.fires_once(clause.branches)))
            outputs = [name for name in st.assigned_names(algorithm.body) if name not in algorithm.skipped]
            pasts = {name: self.kept if name in once else self.last for name in outputs}
            first = [st.Assign((e.Ref(n),), (pasts[n](n),)) for n in st.assigned_names(clauses) if n in pasts]
            with self._rewriting(pasts):
                body = changed_statements(self._without_events(algorithm.body), self.expression)
            self._algorithms[algorithm] = replace(algorithm, body=(*first, *body))
        return self._algorithms[algorithm]

    @contextmanager
    def _rewriting(self, pasts: Mapping[str, Callable[[str], e.Expr]], starting: bool = False) -> Iterator[None]:
        outer, self._pasts, self._starting = (self._pasts, self._starting), pasts, starting
        try:
            yield
        finally:
            self._pasts, self._starting = outer

    def _operator(self, call: e.Call) -> e.Expr | None:
        match call:
            case e.Call("pre" | "previous", (e.Ref(name),)) if name in self._pasts:
                return self._pasts[name](name)
            case e.Call("interval"):
                return self.triggers.interval or call
        if self.triggers.is_periodic(call) or (call.name == "initial" and self._starting):
            return e.TRUE
        at_rest = BUILTINS[call.name].at_rest if call.name in BUILTINS else None
        if at_rest is None:
            return super()._operator(call)
        return self.expression(call.args[0]) if at_rest == "same" else e.Boolean(at_rest)

    def _firing(
        self, branches: Sequence[tuple[e.Expr, Branch]], settle: Callable[[Branch], Branch]
    ) -> list[tuple[e.Expr, Branch]]:
        """The cases of a ``when`` clause. What fires at the start is overruled by what holds now."""
        cases: dict[e.Expr, Branch] = {}
        for starting in (False, True):
            for condition, value in branches:
                parts = condition.items if isinstance(condition, e.Array) else (condition,)
                with self._rewriting(self._pasts, starting):
                    tests = [e.TRUE if self.triggers.is_periodic(part) else self.expression(part) for part in parts]
                test = reduce(lambda a, b: fold(e.Binary("or", a, b)), tests or [e.FALSE])
                if test != e.FALSE and test not in cases and e.TRUE not in cases:
                    cases[test] = settle(_at_time(value, self.triggers.last_tick(condition)))
        return list(cases.items())

    def _without_events(self, body: st.Body) -> st.Body:
        def settled(statement: st.Statement) -> Iterator[st.Statement]:
            match statement:
                case st.WhenStatement(branches):
                    if cases := self._firing(branches, self._without_events):
                        yield st.IfStatement(tuple(cases))
                case st.IfStatement() | st.ForLoop() | st.WhileLoop():
                    yield map_statement(statement, lambda expr: expr, self._without_events)
                case st.CallStatement(call) if call.name in ("reinit", "terminate"):
                    pass
                case _:
                    yield statement

        return tuple([new for statement in body for new in settled(statement)])


def _at_time(branch: Branch, time: e.Expr) -> Branch:
    if time is e.TIME:
        return branch
    change = substitution({e.TIME: time})
    return cast(
        Branch, changed_statements(branch, change) if isinstance(branch, tuple) else change(cast(e.Expr, branch))
    )


def equations_at_rest(view: View) -> tuple[Equation, ...]:
    """The rows of an equilibrium view, worked out once."""
    return view.memo("at rest", lambda: tuple(map(Equilibrium(view.model, view.held).equation, view.equations)))
