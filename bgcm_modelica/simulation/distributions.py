"""Reads the text of ``--vary``, such as ``XI ~ uniform(1, 3)``, and draws from it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica import plugins
from bgcm_modelica.errors import InputError
from bgcm_modelica.loading import check_type
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import fold
from bgcm_modelica.model.flat import Variable
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.shell import shell_word

_FORM = re.compile(r"(.+)~\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)
_FORMS = "Write 'NAME ~ uniform(low, high)', or normal(mean, std), lognormal(mean, std) or choice(a, b, ...)."
_COMMA = re.compile(r",(?![^()]*\))")


@dataclass(frozen=True)
class Distribution:
    name: str
    family: str
    """The name of a method of NumPy's generator."""
    arguments: tuple[float, ...]

    def draw(self, count: int, seed: int) -> Vector:
        """Each variable has a stream of its own, so that to vary one more changes no other's draws."""
        generator = np.random.default_rng([seed, *self.name.encode(errors="replace")])
        if self.family == "choice":
            return generator.choice(self.arguments, count)
        return np.asarray(getattr(generator, self.family)(*self.arguments, count))


def parse_distribution(text: str, views: Sequence[View]) -> Distribution:
    """The variable may be in any of the views, as an intervention's new symbol is only in the last."""
    found = _FORM.fullmatch(text)
    if not found or found[2] not in ("uniform", "normal", "lognormal", "choice") or not found[3].strip():
        raise InputError(f"cannot read --vary {text!r}", remedy=_FORMS)
    view = next((view for view in views if view.find(found[1]) is not None), views[0])
    variable, family = _exogenous(view, found[1].strip()), found[2]
    try:
        values = [fold(plugins.language().parse_expression(part, view.model)) for part in _COMMA.split(found[3])]
        for value in values:
            check_type(variable, value)
        numbers = tuple(map(_number, values))
        if family != "choice":
            _check(family, numbers, variable)
    except InputError as error:
        raise InputError(f"in --vary {text!r}: {error.message}", remedy=_FORMS) from None
    return Distribution(variable.name, family, numbers)


def _exogenous(view: View, spelling: str) -> Variable:
    column = view.column(spelling)
    name = view.variables[column]
    variable = view.model.variables.get(name, Variable(name))
    if not view.graph.exogenous[column]:
        raise InputError(
            f"{name} cannot be drawn, since an equation determines it",
            remedy=f"Vary what it follows from, which `bgcm causes -a {shell_word(name)}` lists.",
        )
    if variable.evaluated and view.model.origin.equations_known:
        raise InputError(
            f"the compiler may have put in the value of {name}, so drawing it could have no effect",
            remedy=f"Sample once for each value, with --set {shell_word(f'{name}=VALUE')}.",
        )
    return variable


def _number(value: e.Expr) -> float:
    if (number := e.number_of(value)) is None or not math.isfinite(number):
        raise InputError("each argument must be a finite constant")
    return number


def _check(family: str, numbers: tuple[float, ...], variable: Variable) -> None:
    if variable.type != "Real":
        raise InputError(f"{variable.name} has the type {variable.type}, so only choice can draw it")
    if len(numbers) != 2:
        raise InputError(f"{family} takes two numbers")
    if family == "uniform" and not 0 <= numbers[1] - numbers[0] < math.inf:
        raise InputError("the range must go upwards, and be finite")
    if family != "uniform" and numbers[1] < 0:
        raise InputError("a standard deviation cannot be negative")
