"""Whether a run comes to rest at the equilibrium, so that what is claimed there holds for the run."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from bgcm_modelica.core.digraph import mask_of
from bgcm_modelica.errors import listing
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import When
from bgcm_modelica.model.naming import telling_first
from bgcm_modelica.model.views import View
from bgcm_modelica.solving.verdicts.solvability import Solvability, blank_values, judge, judge_in_general
from bgcm_modelica.systems.triggers import Triggers

if TYPE_CHECKING:
    from bgcm_modelica.numerics.arithmetic import Frame

_RUN_IN_TIME_CONSTANTS = 5
_LATER_TIMES = range(-14, 30)
"""Powers of the golden ratio: from a thousandth of the time to a million times it."""


@dataclass(frozen=True)
class Settling:
    verdict: Literal["settles", "doubtful", "unstable", "unchecked"]
    """``unchecked`` where nothing speaks against it, but the numbers or the equations to test it are missing."""
    why: str = ""
    """A clause, such as "time drives c.v"."""

    @property
    def doubtful(self) -> bool:
        return self.verdict in ("doubtful", "unstable")


def settling_of(view: View) -> Settling:
    """For an equilibrium view with a perfect matching. The structure is asked first, since that is cheap."""
    why = view.memo("disturbance", lambda: _disturbance(view))
    return Settling("doubtful", why) if why else view.memo("settling", lambda: _at_actual_values(view))


def driven_by_time(view: View) -> list[str]:
    """The effects of time that are differentiated or remembered, other than held states."""
    incidence = view.incidence
    graph, ways = incidence.edges.graph, incidence.edges.ways
    timed = graph.columns == incidence.index.get("time", -1)
    if not view.model.origin.equations_known:  # an FMU that lists nothing is only assumed to read time
        timed &= ways & r.SURE != 0
    if not timed.any():
        return []
    effects = incidence.ordering.posterior_variables(graph.rows[timed])
    own = incidence.ordering.matching.variable_of[incidence.remembering]
    remembered = mask_of(graph.n_variables, np.append(graph.columns[ways & r.ANY_PAST != 0], own[own >= 0]))
    driven = effects & incidence.states if (effects & incidence.states).any() else effects & remembered
    return [name for name in view.variable_names(np.flatnonzero(driven)) if name not in view.held]


def _disturbance(view: View) -> str:
    if reset := [reinit.variable for reinit in view.model.reinits if reinit.variable not in view.held]:
        return f"reinit resets {listing(dict.fromkeys(reset), 2)}"
    if view.kind != "steady" and (driven := driven_by_time(view)):
        return f"time drives {listing(telling_first(driven), 2)}"
    return _lag(view)


def _lag(view: View) -> str:
    """A loop on which a signal waits is not as its linearisation says."""
    incidence, triggers = view.incidence, Triggers(view.model)
    ordering, rows = incidence.ordering, incidence.remembering.tolist()
    sizes = np.append(ordering.equations.sizes, 0)[ordering.cluster_of_equation]
    for equation in [incidence.equations[f] for f in rows if sizes[f] > 1]:
        if equation.clocked or not isinstance(equation.rhs, When) or not triggers.fires_once(equation.rhs.branches):
            return f"{equation.name} samples or remembers a signal on a loop, which may make it unstable"
    delayed = incidence.edges.ways & r.PAST["delay"] != 0
    if delayed.any() and len(looped := incidence.edges.graph.columns[delayed & incidence.ordering.double]):
        return f"{view.variables[looped[0]]} is fed back through a delay, which may make it unstable"
    return ""


def _at_actual_values(view: View) -> Settling:
    if not view.incidence.states.any() and not (view.kind == "steady" and "time" in view.index):
        return Settling("settles")
    if not view.model.origin.equations_known:
        return Settling("unchecked", "the source gives no equations")
    verdict = judge(view)
    if verdict.status == "singular":
        return Settling("doubtful", "the equilibrium is singular")
    blank = blank_values(view)
    if verdict.frame is None and (missing := [name for name in blank if view.model.variables[name].is_parameter]):
        return Settling("unchecked", f"there is no value for {listing(missing, 2)}")
    found = _judged(view, verdict)
    # An input with no value is taken as 0, where an empty tub is singular although any other is not.
    return _judged(view, judge_in_general(view)) if blank and found.verdict == "doubtful" else found


def _judged(view: View, verdict: Solvability) -> Settling:
    if verdict.unsolved:
        return Settling("doubtful", "no equilibrium was found at these values")
    if verdict.frame is None:
        return Settling("doubtful", "the equilibrium cannot be worked out, as `bgcm solve` shows")
    if loose := [name for name in verdict.irregular if name in moved_by_states(view)]:
        return Settling("doubtful", f"at these values the equilibrium does not fix {listing(loose, 2)}")
    if view.kind == "steady" and (source := _changing_source(view, verdict.frame)):
        return Settling("doubtful", f"{source} keeps changing after time {view.model.time:g}")
    return Settling("settles") if view.held else _by_linearisation(view, verdict.frame)


def stability_of(view: View, verdict: Solvability) -> tuple[bool | None, str]:
    """Whether a run returns to this solution after a small disturbance, and why not; None where that is not known."""
    if not view.at_rest or not view.incidence.states.any() or view.held or not view.model.origin.equations_known:
        changing = view.kind == "steady" and verdict.frame and _changing_source(view, verdict.frame)
        return None, f"{changing} keeps changing after time {view.model.time:g}" if changing else ""
    # At equilibrium, time stands still.
    why = _disturbance(replace(view, kind="steady"))
    found = Settling("doubtful", why) if why else _judged(view, verdict)
    return {"settles": True, "unstable": False}.get(found.verdict), found.why


def _changing_source(view: View, frame: Frame) -> str:
    """An equation that no longer holds at some later times, which no period is likely to fit."""
    from bgcm_modelica.numerics.run_time import Undefined, Unevaluable
    from bgcm_modelica.solving.numeric.failures import program_of

    program, now, later = program_of(view), view.model.time, dict(frame)
    rows = view.graph.rows[view.graph.columns == view.index.get("time", -1)].tolist()
    for k in _LATER_TIMES if rows else ():
        later["time"] = now + (abs(now) or 1) * 1.618033988749895**k
        for residual in map(program.residual, rows):
            with suppress(Undefined, Unevaluable):
                if abs((found := residual(later))[0]) > 1e-4 * found[1]:
                    return residual.equation.name
    return ""


def moved_by_states(view: View) -> frozenset[str]:
    """The states that are not held, and their effects over time."""
    incidence = view.incidence
    own = incidence.ordering.matching.equation_of[
        np.setdiff1d(np.flatnonzero(incidence.states), incidence.columns(view.held))
    ]
    return frozenset(view.variable_names(np.flatnonzero(incidence.ordering.posterior_variables(own[own >= 0]))))


def _by_linearisation(view: View, frame: Frame) -> Settling:
    from bgcm_modelica.numerics.run_time import Undefined, Unevaluable
    from bgcm_modelica.solving.verdicts.stability import MAX_STATES, OnASwitch, TooManyStates, slowest_mode

    try:
        mode = slowest_mode(view.incidence, frame)
    except TooManyStates:
        return Settling("unchecked", f"a loop has more than {MAX_STATES:,} states")
    except OnASwitch as switch:
        return Settling("doubtful", f"the equilibrium lies where {switch} switches")
    except (Undefined, Unevaluable, KeyError, np.linalg.LinAlgError):
        return Settling("doubtful", "the linearisation cannot tell whether the equilibrium is stable")
    if mode is None:
        return Settling("settles")
    if not mode.decays:
        what = f"is unstable in {mode.state}" if mode.grows else f"has an undamped oscillation of {mode.state}"
        return Settling("unstable", f"the equilibrium {what}")
    experiment, lag = view.model.experiment, -1 / mode.rate.real
    if experiment.get("StopTime", np.inf) - experiment.get("StartTime", 0) < _RUN_IN_TIME_CONSTANTS * lag:
        return Settling(
            "settles", f"after the experiment's stop time, as {mode.state} has a time constant of {lag:.3g} s"
        )
    return Settling("settles")
