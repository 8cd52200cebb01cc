"""The values of a view's exogenous variables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bgcm_modelica.errors import AnalysisError, InputError, listing, unknown_name
from bgcm_modelica.model.expressions import Boolean, Number, referenced
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.externals.objects import BadData, Unknown
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable, why_undefined
from bgcm_modelica.shell import shell_word
from bgcm_modelica.solving.numeric.blocks import Unsolved, typed
from bgcm_modelica.solving.numeric.residuals import Program


class MissingValue(InputError):
    """A parameter that an equation reads has no value."""


def _how_to_set(name: str) -> str:
    return f"Give it one with --set {shell_word(f'{name}=VALUE')}."


class Exogenous:
    """Each has its binding, else its start value. An input or a held state with neither is 0."""

    def __init__(self, view: View, program: Program, given: Mapping[str, float]) -> None:
        self._view, self._program, self._given = view, program, given
        self.names = view.variable_names(np.flatnonzero(view.graph.exogenous))
        self._read = np.bincount(view.graph.columns, minlength=len(view.variables)) > 0
        self._zero: list[str] = []
        for name in given:
            if name != "time" and (name not in view.index or not view.graph.exogenous[view.index[name]]):
                raise unknown_name("exogenous variable", name, self.names)

    def parameters(self) -> Frame:
        """With inputs and time. Those that have no value and that nothing reads are left out."""
        frame: Frame = {"time": float(self._given.get("time", self._view.model.time))}
        held = set(self._view.held)
        for name in self.names:
            if name not in held and name not in frame:
                self._fill(name, frame)
        return frame

    def hold(self, frame: Frame) -> None:
        """Add the held states, whose start values may read bound parameters."""
        for name in self._view.held:
            self._fill(name, frame)

    def assumptions(self) -> list[str]:
        view, sentences = self._view, []
        if self._zero:
            sentences.append(f"Taken as 0, for lack of a value (give one with --set): {listing(self._zero, 5)}.")
        if held := [name for name in view.held if name not in self._given]:
            sentences.append(f"Held at the start value (change it with --set): {listing(held, 5)}.")
        if free := [name for name in view.incidence.parameters.free if name not in self._given]:
            sentences.append(
                f"The initial system was not solved, so these keep their start values: {listing(free, 5)}."
            )
        if "time" in view.index and self._read[view.index["time"]] and "time" not in self._given:
            sentences.append(f"time is {view.model.time:g} (change it with --set time=VALUE).")
        return sentences

    def _fill(self, name: str, frame: Frame, open_names: tuple[str, ...] = ()) -> None:
        variable = self._program.declared[name]
        expr = variable.value
        is_read = self._read[self._view.index[name]]
        try:
            if name in self._given:
                value = self._given[name]
            elif type(expr) is Number or type(expr) is Boolean:
                value = expr.value
            elif expr is not None:
                scope = frame
                if missing := [n for n in referenced(expr) if n not in frame and n not in open_names]:
                    scope = dict(frame)  # bound parameters are solved later; their bindings give the same
                    for other in missing:
                        self._fill(other, scope, (*open_names, name))
                value = self._program.evaluator.compile(expr)(scope)
            elif not variable.is_parameter or not variable.fixed:
                value = self._program.evaluator.start(name, frame)
                self._zero += [name] * bool(is_read and not variable.is_parameter)
            elif is_read and not self._program.outside:
                raise MissingValue(f"{name} has no value", remedy=_how_to_set(name))
            else:
                return
            frame[name] = typed(variable.type, name, value)
        except (*UNDEFINED, KeyError, Unevaluable, Unsolved) as error:
            why = why_undefined(error) if isinstance(error, UNDEFINED) else str(error)
            if variable.type == "String":  # such as the name of a file that is only written
                frame[name] = Unknown(f"{name} has no value, since {why}")
            elif is_read:
                remedy = BadData.remedy if isinstance(error, BadData) else _how_to_set(name)
                raise AnalysisError(f"cannot work out the value of {name}: {why}", remedy=remedy) from None
