"""The equilibrium's equations for a static model, in which what the past has left are parameters."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.export.additions import Additions, literal
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.differentiation import PARTIAL
from bgcm_modelica.model.flat import Variable
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.rewriting import substitution
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.solving.numeric.failures import program_of
from bgcm_modelica.systems.equilibrium import Equilibrium
from bgcm_modelica.systems.initial.explicit import default_start


class WithMemories(Equilibrium):
    """``slopes`` name the derivatives of the held states. The ``solution`` is empty where none was found."""

    def __init__(self, view: View, additions: Additions, slopes: Mapping[str, str], solution: Frame) -> None:
        super().__init__(view.model, view.held)
        self._view, self._additions, self._slopes, self._solution = view, additions, slopes, solution
        self.memories: dict[tuple[str, e.Expr], Variable] = {}

    def kept(self, name: str) -> e.Expr:
        value = substitution({e.TIME: e.Number(self.model.time)})(super().kept(name))
        has_formula = not any(isinstance(node, e.Assigned) for node in e.walk(value))
        return self._memory(name, value if has_formula else self._number(name, value))

    def last(self, name: str) -> e.Expr:
        return self._memory(name, self._number(name, e.Ref(name)))

    def _number(self, name: str, value: e.Expr) -> e.Expr:
        variable, found = self.model.variables[name], None
        with suppress(*UNDEFINED, KeyError, Unevaluable):
            found = literal(program_of(self._view).evaluator.compile(value)(self._solution), variable, self.model)
        return found or default_start(variable, self.model)

    def _memory(self, name: str, value: e.Expr) -> e.Expr:
        if (name, value) not in self.memories:
            variable, description = self.model.variables[name], f"The value that {name} has kept from the past"
            self.memories[name, value] = self._additions.parameter(f"past_{name}", variable, value, description)
        return e.Ref(self.memories[name, value].name)

    def _rate_of(self, name: str) -> e.Expr:
        if name in self._slopes.values():
            raise AnalysisError(
                "a static model cannot hold a held state's second derivative", remedy="Leave out --hold."
            )
        return e.Ref(self._slopes[name]) if name in self._slopes else super()._rate_of(name)

    def _operator(self, call: e.Call) -> e.Expr | None:
        found = super()._operator(call)
        if call.name in ("der", "interval", "spatialDistribution") and any(
            isinstance(node, e.Call) and node.name in (PARTIAL, call.name) for node in e.walk(found or call)
        ):
            raise AnalysisError(
                f"a static model cannot hold {expression_text(call)[:200]}, which has no formula at rest",
                remedy="Leave out --static.",
            )
        return found
