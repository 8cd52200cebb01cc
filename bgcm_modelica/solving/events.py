"""What becomes of events and clocks at equilibrium, and which of them never come to rest."""

from __future__ import annotations

from functools import cached_property

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import FlatModel

UNCHANGED = frozenset(
    {"pre", "previous", "delay", "sample", "hold", "noClock", "subSample", "superSample", "shiftSample", "backSample"}
)
"""At equilibrium, these pass on their first argument."""
NEVER = frozenset({"initial", "terminal", "edge", "change", "firstTick"})
"""At equilibrium, these are false."""


def explicit_initial_values(model: FlatModel) -> dict[str, e.Expr]:
    """The right sides of the initial equations ``x = ...`` and ``pre(x) = ...``."""
    found = {}
    for equation in model.initial_equations:
        match equation.lhs:
            case e.Ref(name) | e.Call("pre", [e.Ref(name)]):
                found[name] = equation.rhs
    return found


class Triggers:
    def __init__(self, model: FlatModel) -> None:
        self._model = model

    def is_periodic(self, condition: e.Expr) -> bool:
        """Whether it is ``sample(start, interval)``, or a variable that passes that on, maybe among others."""
        if isinstance(condition, e.Ref):
            return condition.name in self._periodic
        if isinstance(condition, e.Array) or (isinstance(condition, e.Binary) and condition.op == "or"):
            return any(self.is_periodic(part) for part in e.children(condition))
        return self._is_sample(condition)

    @cached_property
    def clock_calls(self) -> list[e.Call]:
        """The different calls that make a clock, or change its rate."""
        equations = self._model.equations
        roots = [x for q in equations for x in (q.lhs, q.rhs, q.clocked.clock if q.clocked else e.ZERO)]
        calls = (node for root in roots for node in e.walk(root) if isinstance(node, e.Call) and node.args)
        return list(dict.fromkeys(c for c in calls if c.name in ("Clock", "subSample", "superSample")))

    def may_stop(self) -> bool:
        """Whether some clock ticks on a condition, and so not at equilibrium."""
        return any(call.name == "Clock" and self._is_boolean(call.args[0]) for call in self.clock_calls)

    def _is_boolean(self, expr: e.Expr) -> bool:
        match expr:
            case e.Ref(name):
                return name in self._model.variables and self._model.variables[name].type == "Boolean"
            case e.Binary("*" | "/" | "^", _, _) | e.Number() | e.Sum() | e.Call("Clock", _):
                return False
            case e.Call(name, [operand, *_]) if name in UNCHANGED:
                return self._is_boolean(operand)
        return True

    def _is_sample(self, expr: e.Expr) -> bool:
        """As opposed to ``sample(u, clock)``."""
        if not (isinstance(expr, e.Call) and expr.name == "sample" and len(expr.args) == 2):
            return False
        variables = self._model.variables
        return not any(
            (isinstance(node, e.Call) and node.name == "Clock")
            or (isinstance(node, e.Ref) and node.name in variables and variables[node.name].type == "Clock")
            for node in e.walk(expr.args[1])
        )

    @cached_property
    def _periodic(self) -> set[str]:
        found, aliases = [], dict[str, list[str]]()
        for equation in self._model.equations:
            for one, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
                if isinstance(one, e.Ref) and isinstance(other, e.Ref):
                    aliases.setdefault(one.name, []).append(other.name)
                elif isinstance(one, e.Ref) and self._is_sample(other):
                    found.append(one.name)
        for name in found:
            found += aliases.pop(name, ())
        return set(found)
