"""The values of parameters, worked out only where the structure needs them. Each one used is marked."""

from __future__ import annotations

from collections.abc import Sequence

from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Context, Expand, Scope, pushed
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Value
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model.expressions import Boolean, Expr, referenced
from bgcm_modelica.model.printing import expression_text

_REMEDY = "Sizes, ranges and if equations with unequal branches need constants, or parameters with values."


def circular(names: Sequence[str]) -> InputError:
    message = f"the value of {names[0]} depends on itself"
    through = f", through {listing(names[1:])}" if len(names) > 1 else ""
    return InputError(message + through, remedy="Give one of them a value of its own.")


class Parameters(Scope):
    """As a scope, it gives each parameter's value for its name."""

    def __init__(self, context: Context, expand: Expand) -> None:
        self._context = context
        self._expand = expand
        self._values: dict[str, tuple[Value, set[str]]] = {}
        self._open: list[str] = []
        self._used: set[str] = set()

    def value(self, name: str) -> Value:
        if name not in self._values:
            if name in self._open:
                raise circular(self._open[self._open.index(name) :])
            binding = self._context.binding(name)
            if binding is None:
                raise Mismatch(f"the value of {name} is needed before the simulation starts", remedy=_REMEDY)
            with pushed(self._open, name):
                self._values[name] = self._evaluate(binding)
        self._used.add(name)
        return self._values[name][0]

    def known(self, value: Value) -> Value:
        """The value as literals. Raises ``Mismatch`` where it is not known before the simulation."""
        if v.is_literal(value):
            return value
        if self._context.mode.running and not self._context.mode.evaluating:
            raise Mismatch("the structure of the function depends on the values of its inputs")
        used: set[str] = set()

        def evaluate(expr: Expr) -> Expr:
            result, names = self._evaluate(expr)
            used.update(names)
            return v.scalar(result)

        result = v.zip_values(evaluate, (value,), "")
        pending = list(used)
        for name in pending:
            if name not in self._context.evaluated:
                self._context.evaluated.add(name)
                pending += self._values[name][1]
        return result

    def _evaluate(self, expr: Expr) -> tuple[Value, set[str]]:
        self._context.check_sizes([expr])
        outer, self._used = (self._used, self._context.inlined), set()
        try:
            with self._context.in_mode(evaluating=True, undecided=False):
                result = self._expand(expr, self)
            if not v.is_literal(result):
                raise Mismatch(f"the value of {expression_text(expr)[:80]} cannot be worked out", remedy=_REMEDY)
            return result, self._used
        finally:
            self._used, self._context.inlined = outer

    def settled(self, expr: Expr, *, any_parameter: bool = False) -> Expr:
        """The value if only parameters that give sizes decide it, or with ``any_parameter`` any; else the tree."""
        if isinstance(expr, v.LITERALS) or self._context.mode.running:
            return expr
        if any_parameter or (self._context.sizing and self._reads_sizes_only(expr)):
            try:
                return v.scalar(self.known(expr))
            except Mismatch:
                pass
        return expr

    def _reads_sizes_only(self, expr: Expr) -> bool:
        self._context.check_sizes([expr])
        return self._context.sizing.issuperset(referenced(expr))

    def taken(self, conditions: Sequence[Expr], reason: Mismatch) -> int:
        """The branch that parameters select, when not all can be kept. Raises ``reason`` if they select none."""
        for position, condition in enumerate(conditions):
            try:
                decided = self.known(condition)
            except Mismatch:
                raise reason from None
            if decided == Boolean(True):
                return position
        return len(conditions)
