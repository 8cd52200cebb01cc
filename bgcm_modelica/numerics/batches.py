"""The arithmetic of many rows at once: a number is an array of floats. Where there is no value, it is NaN."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.numerics.arithmetic import Arithmetic, Code, Frame, Operation, Value, merged


class NotVectorized(Exception):
    """The expression has to be evaluated row by row."""


class Batches(Arithmetic):
    def number(self, value: Value) -> Value:
        return np.float64(value)  # Python's own floats raise an error where they divide by zero

    def operator(self, op: str) -> Operation | None:
        return (lambda a, b: a / (b * self.number(1))) if op == "/" else super().operator(op)

    def function(self, name: str) -> Operation | None:
        function: Operation | None = getattr(np, BUILTINS[name].numpy or name, None)
        return function if isinstance(function, np.ufunc) else None

    def compare(self, op: str, left: Value, right: Value) -> Value:
        return np.where(np.isnan(left + right), np.nan, e.RELATIONS[op](left, right))

    def choose(self, condition: Code, first: Code, second: Code, frame: Frame) -> Value:
        truth = condition(frame)
        return merged(lambda a, b: np.where(truth, a, b) + 0 * truth, first(frame), second(frame))

    def other(self, expr: e.Expr) -> Code:
        raise NotVectorized
