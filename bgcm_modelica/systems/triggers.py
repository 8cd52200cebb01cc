"""Events and clocks: what they set, and which of them never come to rest."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, reduce

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.algebra import add, divide, multiply, subtract
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.reads import is_sample_event

_ROUNDING = 1e-9


class Triggers:
    def __init__(self, model: FlatModel) -> None:
        self._model = model

    def is_periodic(self, condition: e.Expr) -> bool:
        """Whether it is ``sample(start, interval)``, or a variable that passes that on, maybe among others."""
        if isinstance(condition, e.Ref):
            return condition.name in self._periodic
        if isinstance(condition, e.Array) or (isinstance(condition, e.Binary) and condition.op == "or"):
            return any(self.is_periodic(part) for part in e.children(condition))
        return is_sample_event(condition, self._model)

    def last_tick(self, condition: e.Expr) -> e.Expr:
        """The time at which the ``sample`` in a condition last came, or else will first come; ``time`` without one.

        One that is due at this very time does not count, as nothing has reacted to it yet.
        """
        nodes = (self._periodic.get(x.name, x) if isinstance(x, e.Ref) else x for x in e.walk(condition))
        events = {node for node in nodes if is_sample_event(node, self._model)}
        if len(events) != 1:
            return e.TIME
        start, period = e.children(events.pop())
        passed = e.Call("ceil", (subtract(divide(subtract(e.TIME, start), period), e.Number(1 + _ROUNDING)),))
        return add([start, multiply(e.Call("max", (passed, e.ZERO)), period)])

    def fires_once(self, branches: Iterable[tuple[e.Expr, object]]) -> bool:
        """Whether no condition of a ``when`` clause is periodic."""
        return not any(self.is_periodic(condition) for condition, _ in branches)

    @cached_property
    def interval(self) -> e.Expr | None:
        """Known only where the whole model has one periodic clock."""
        clocks = self._clock_calls
        return reduce(divide, clocks[0].args) if [c.name for c in clocks] == ["Clock"] and not self.may_stop() else None

    @cached_property
    def _clock_calls(self) -> list[e.Call]:
        """The different calls that make a clock, or change its rate."""
        equations = self._model.equations
        roots = [x for q in equations for x in (q.lhs, q.rhs, q.clocked.clock if q.clocked else e.ZERO)]
        calls = (node for root in roots for node in e.walk(root) if isinstance(node, e.Call) and node.args)
        return list(dict.fromkeys(c for c in calls if c.name in ("Clock", "subSample", "superSample")))

    def may_stop(self) -> bool:
        """Whether some clock ticks on a condition, and so not at equilibrium."""
        return any(call.name == "Clock" and self._is_boolean(call.args[0]) for call in self._clock_calls)

    def _is_boolean(self, expr: e.Expr) -> bool:
        match expr:
            case e.Ref(name):
                return name in self._model.variables and self._model.variables[name].type == "Boolean"
            case e.Binary("*" | "/" | "^", _, _) | e.Number() | e.Sum() | e.Call("Clock", _):
                return False
            case e.Call(name, [operand, *_]) if name in BUILTINS and BUILTINS[name].at_rest == "same":
                return self._is_boolean(operand)
        return True

    @cached_property
    def _periodic(self) -> dict[str, e.Expr]:
        """The variables that pass on a ``sample``, each with that call."""
        found, aliases = [], dict[str, list[str]]()
        for equation in self._model.equations:
            for one, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
                if isinstance(one, e.Ref) and isinstance(other, e.Ref):
                    aliases.setdefault(one.name, []).append(other.name)
                elif isinstance(one, e.Ref) and is_sample_event(other, self._model):
                    found.append((one.name, other))
        for name, event in found:
            found += [(alias, event) for alias in aliases.pop(name, ())]
        return dict(found)


def when_targets(model: FlatModel) -> list[str]:
    """The variables that a ``when`` equation or statement assigns."""
    names, in_algorithms = [], {}
    for equation in model.equations:
        if isinstance(equation.rhs, e.When):
            names += e.referenced(equation.lhs)
        elif isinstance(equation.rhs, e.Assigned):
            algorithm = equation.rhs.algorithm
            if algorithm not in in_algorithms:
                clauses = [s for s in st.walk_statements(algorithm.body) if isinstance(s, st.WhenStatement)]
                in_algorithms[algorithm] = set(st.assigned_names(tuple(clauses)))
            names += [equation.rhs.name] * (equation.rhs.name in in_algorithms[algorithm])
    return names
