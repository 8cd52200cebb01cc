"""Follows a run roughly, so that the search for a state of rest starts near the one that the run reaches.

The steps grow as the motion dies away (pseudo-transient continuation; Kelley and Keyes, 1998). The result is only a
guess: no answer and no verdict rests on its accuracy.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.solving.numeric.failures import NoSolutionFound, program_of
from bgcm_modelica.systems.step import STEP, before_step, step_view

Solver = Callable[[View, Mapping[str, float], Frame], Frame]
"""Solves a view with these further exogenous values, from this guess."""

_FIRST, _LONGEST = 1e-5, 1e5
"""Steps, as multiples of the experiment's length."""
_CHANGE = 0.7
"""Of a state's size: what a step should change it by."""
_LEAST_GROWTH, _MOST_GROWTH = 1.4, 8.0
"""Even while the states swing, the steps grow, until they damp the swing."""
_MOST_FAILURES, _MOST_RETREATS = 6, 12
_SLIGHT = 1e-6
"""Of a state's size: a change that may be rounding."""


class Approach(NamedTuple):
    frame: Frame
    at_rest: bool
    may_have_crossed: bool = False
    """Whether a state that was speeding up turned back within one step."""


def approach(view: View, start: Frame, solve: Solver, patience: float) -> Approach:
    """From the ``start`` of a run, for as long as the steps succeed and the ``patience`` lasts."""
    deadline = time.process_time() + patience
    rough = _follow(view, start, solve, deadline, 0)
    if rough.at_rest and rough.may_have_crossed:
        careful = _follow(view, start, solve, deadline, _MOST_RETREATS)
        return careful if careful.at_rest else rough
    return rough


def _follow(view: View, start: Frame, solve: Solver, deadline: float, retreats: int) -> Approach:
    """A step that is longer than a growing mode's time constant goes the wrong way, across the unstable point.

    Up to ``retreats`` steps that look so are taken again, shorter.
    """
    stepping, states = step_view(view)
    experiment, frame = view.model.experiment, start
    span = abs(experiment.get("StopTime", 0.0) - experiment.get("StartTime", 0.0)) or 1.0
    step, size = _FIRST * span, program_of(stepping).nominal(states, start)
    failures, crossed = 0, False
    rate = leaving = np.zeros(len(states))
    while stepping.ordering.perfect and failures < _MOST_FAILURES and time.process_time() < deadline:
        if step > _LONGEST * span:
            return Approach(frame, True, crossed)
        try:
            after = solve(stepping, {before_step(n): frame[n] for n in states if n in frame} | {STEP: step}, frame)
        except NoSolutionFound:
            step, failures = step / 8, failures + 1
            continue
        now, then = (np.array([after[name(n)] for n in states]) for name in (str, before_step))
        size = np.maximum(size, np.abs(then))
        change = float(np.max(np.abs(now - then) / size, initial=1e-9))
        if (leaving * (now - then) < -_SLIGHT * size).any():
            if retreats:
                step, retreats = step / 4, retreats - 1
                continue
            crossed = True
        rate, old = (now - then) / step, rate
        leaving = np.sign(rate) * (rate * old > old * old)
        frame, step = after, step * min(max(_CHANGE / change, _LEAST_GROWTH), _MOST_GROWTH)
    return Approach(frame, False)
