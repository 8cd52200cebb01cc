"""Interventions in the views whose equations are derived from the model's: the initial and the steady one."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bgcm_modelica.errors import BgcmError
from bgcm_modelica.model.expressions import Call, Expr, Ref, map_children, referenced
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.intervention import Intervention, intervened
from bgcm_modelica.model.reads import MAX_ORDER, PAST
from bgcm_modelica.model.rewriting import Change, equation_changer
from bgcm_modelica.model.views import View
from bgcm_modelica.systems.initial.equations import AtStart
from bgcm_modelica.systems.initial.view import as_initial_view, initial_view
from bgcm_modelica.systems.steady.view import as_steady_view, made_from, over_time, steady_view


def derived_anew(original: Incidence, steps: Sequence[Intervention], kind: str) -> View:
    """That view of the intervened model: a new equation brings its own derivatives, and may end a drift.

    In the steady view, a freed parameter is a constant if it can be. So it can weigh a total, or give its start.
    """
    if kind == "steady" and (trims := [step for step in steps if step.trimmed(original.model)]):
        with suppress(BgcmError):
            if (view := _derived(original, steps, kind, trims)).ordering.perfect:
                return view
    return _derived(original, steps, kind, ())


def _derived(original: Incidence, steps: Sequence[Intervention], kind: str, late: Sequence[Intervention]) -> View:
    """The ``late`` steps, and those that the model has no names for, act on the derived equations."""
    derive, as_view = (initial_view, as_initial_view) if kind == "initial" else (steady_view, as_steady_view)
    named = {equation.name for equation in original.equations} | {step.replaces for step in steps if step.freed}
    own = [step for step in steps if step.replaces in named or (not step.replaces and step.variable in original.index)]
    own = [step for step in own if step not in late]
    in_model = [_rewritten(step, lambda x: with_operators(x, original)) for step in own]
    after = derive(_applied(original, in_model))
    plain = AtStart(original, np.full(len(original.variables), MAX_ORDER) * original.continuous).expression
    rest = [_rewritten(step, plain) for step in steps if step not in own]
    for step in rest:
        for name in referenced(step.equation.lhs) + referenced(step.equation.rhs):
            if all(name != symbol.name for symbol in step.symbols):
                after.column(name)
    return as_view(made_from(over_time(after), _applied(after.incidence, rest))) if rest else after


def is_lost(step: Intervention, before: View, after: View) -> bool:
    """Whether the steady view hides a new equation, as a derivative does an offset. It still acts on the way there."""
    name, original = step.replaces or "", over_time(before)
    if name not in before.equation_index or name not in after.equation_index:
        return False
    old, new = (view.incidence.equations[view.equation_index[name]] for view in (before, after))
    is_new = all((q.lhs, q.rhs) != (step.equation.lhs, step.equation.rhs) for q in original.equations if q.name == name)
    return is_new and (old.lhs, old.rhs) == (new.lhs, new.rhs)


def _rewritten(step: Intervention, change: Change) -> Intervention:
    return replace(step, equation=equation_changer(change)(step.equation))


def with_operators(expr: Expr, original: Incidence) -> Expr:
    """In a view ``der(x)`` is a name, and in the model a call."""
    if not isinstance(expr, Ref):
        return map_children(expr, lambda part: with_operators(part, original))
    operator, _, inner = expr.name.removesuffix(")").partition("(")
    is_call = expr.name not in original.index and operator in ("der", *PAST)
    return Call(operator, (with_operators(Ref(inner), original),)) if is_call else expr


def _applied(incidence: Incidence, steps: Sequence[Intervention]) -> Incidence:
    return incidence_of(intervened(incidence, steps), with_time="time" in incidence.index) if steps else incidence
