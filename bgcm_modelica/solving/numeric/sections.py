"""Evaluates a model's plain expressions, with their algorithm sections, ``homotopy`` and attributes."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as s
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.reads import Reads
from bgcm_modelica.numerics.arithmetic import Code, Frame, Value
from bgcm_modelica.numerics.interpreter import Interpreter
from bgcm_modelica.numerics.run_time import DEFAULTS, UNDEFINED, Unevaluable

BLEND = "homotopy()"
"""The entry of a frame that says how far ``homotopy`` is from its simplified form. No variable has this name."""


class ModelEvaluator(Interpreter):
    def __init__(self, model: FlatModel) -> None:
        super().__init__(model.definitions, model.origin.sources or [Path(model.origin.file)])
        self.model = model
        self._skipped: frozenset[str] = frozenset()
        self._open: set[str] = set()
        self._sections: dict[s.Algorithm, Code] = {}

    def attribute(self, name: str, key: str, frame: Frame) -> Value:
        """None where the variable has no such attribute, or it has no value yet."""
        variable = self.model.variables.get(name)
        expr = variable.attributes.get(key) if variable else None
        if expr is None or type(expr) is e.Number:
            return expr and expr.value
        try:
            return self.compile(expr)(_Overlay(frame, self._bound))
        except (*UNDEFINED, KeyError, Unevaluable):
            return None

    def _bound(self, name: str, frame: Frame) -> Value:
        """An attribute is no edge, so a parameter that it reads may not have been solved for yet."""
        binding = self.model.variables[name].binding
        if binding is None or not e.referenced(binding) or name in self._open:
            raise KeyError(name)
        self._open.add(name)
        try:
            return self.compile(binding)(frame)
        finally:
            self._open.remove(name)

    def start(self, name: str, frame: Frame) -> Value:
        start, variable = self.attribute(name, "start", frame), self.model.variables.get(name)
        return DEFAULTS.get(variable.type if variable else "Real", 1) if start is None else start

    def builtin(self, call: e.Call) -> Code:
        if call.name == "homotopy":
            return partial(_homotopy, self.compile(call.args[0]), self.compile(call.args[1]))
        return super().builtin(call)

    def other(self, expr: e.Expr) -> Code:
        if not isinstance(expr, e.Assigned):
            return super().other(expr)
        section, name = self._section(expr.algorithm), expr.name
        return lambda frame: section(frame)[name]

    def _section(self, algorithm: s.Algorithm) -> Code:
        if algorithm not in self._sections:
            outputs = [n for n in s.assigned_names(algorithm.body) if n not in algorithm.skipped]
            reads = [*Reads(self.model).expression(e.Assigned(algorithm, "")).ways, *outputs, BLEND]
            outer, self._skipped = self._skipped, algorithm.skipped
            self._sections[algorithm] = _RunOnce(partial(self._execute, self._body(algorithm.body), outputs), reads)
            self._skipped = outer
        return self._sections[algorithm]

    def _execute(self, body: Code, outputs: list[str], frame: Frame) -> Frame:
        """A section starts from the last values of what it assigns; for continuous ones, from their start values."""
        local = _Overlay(frame)
        for name in outputs:
            past = f"pre({name})"
            last = local[past] = frame.get(past, frame[name] if name in frame else self.start(name, frame))
            local[name] = self.start(name, frame) if self.model.variables[name].is_continuous else last
        self._begin()
        self._depth += 1  # its calls share its limits
        try:
            body(local)
        finally:
            self._depth -= 1
        return local

    def _target(self, target: e.Expr) -> Callable[[Frame, Value], None]:
        if isinstance(target, e.Ref) and target.name in self._skipped:
            return lambda _, __: None
        return super()._target(target)


class _RunOnce:
    """Each output's equation asks for the whole section, mostly with nothing changed in between."""

    def __init__(self, run: Code, reads: Sequence[str]) -> None:
        self._run, self._reads = run, reads
        self._last: tuple[list[Value], Value] | None = None

    def __call__(self, frame: Frame) -> Value:
        given = [frame, *map(frame.get, self._reads)]
        last = self._last
        if last is None or not all(map(operator.is_, given, last[0])):
            last = self._last = given, self._run(frame)
        return last[1]


class _Overlay(dict[str, Value]):
    """Its own entries in front of a frame's, and behind those what ``otherwise`` gives."""

    def __init__(self, outer: Frame, otherwise: Callable[[str, Frame], Value] | None = None) -> None:
        self._outer, self._otherwise = outer, otherwise

    def __missing__(self, name: str) -> Value:
        return self._otherwise(name, self) if self._otherwise and name not in self._outer else self._outer[name]


def _homotopy(actual: Code, simplified: Code, frame: Frame) -> Value:
    blend = frame.get(BLEND, 1)
    if blend in (0, 1):
        return actual(frame) if blend else simplified(frame)
    return blend * actual(frame) + (1 - blend) * simplified(frame)
