"""Unique solvability, which the Markov property assumes and a perfect matching does not give."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from bgcm_modelica.errors import BgcmError, listing
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.model.views import View, derivative_name, equilibrium_view
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.systems.triggers import Triggers

if TYPE_CHECKING:
    from bgcm_modelica.numerics.arithmetic import Frame
    from bgcm_modelica.solving.numeric.blocks import Block
    from bgcm_modelica.solving.numeric.equilibrium import Solution


Status = Literal["unique", "locally-unique", "singular", "unknown"]

_PATIENCE = 2.0


@dataclass(frozen=True, slots=True)
class Solvability:
    status: Status
    reason: str
    irregular: tuple[str, ...] = ()
    """The variables that are not isolated solutions at the actual values."""
    unproved: tuple[str, ...] | None = None
    """The variables for which other solutions are not ruled out; None where no solution was examined."""
    unsolved: Literal["", "none found", "none exists"] = ""
    frame: Frame | None = field(default=None, repr=False, compare=False)
    """The solution that was examined."""


def judge(view: View) -> Solvability:
    """For a view with a perfect matching. It never loads an FMU's binary."""
    return view.memo("verdict", lambda: _judge(view, {}))


def judge_in_general(view: View) -> Solvability:
    """As ``judge``, with values that are in no way special for the parameters and inputs that have none."""
    stand_ins = {name: _stand_in(view, name, k) for k, name in enumerate(blank_values(view))}
    return view.memo("general verdict", lambda: _judge(view, stand_ins)) if stand_ins else judge(view)


def blank_values(view: View) -> list[str]:
    """The Real parameters and inputs that are read, and have neither a value nor a start value."""
    declared = (view.model.variables.get(name) for name in _exogenous_reads(view))
    return [
        v.name
        for v in declared
        if v and v.type == "Real" and not v.is_unknown and v.binding is None and "start" not in v.attributes
    ]


def _stand_in(view: View, name: str, number: int) -> float:
    share, attributes = (number + 1) * 0.618033988749895 % 1, view.model.variables[name].attributes
    low, high = (x.value if isinstance(x := attributes.get(key), Number) else None for key in ("min", "max"))
    if high is None:
        return max(low or 0, 0) + 1 + share
    return high - share * (1 if low is None else high - low)


def _judge(view: View, values: Mapping[str, float]) -> Solvability:
    announce("Checking solvability")
    if singular := singular_clusters(view):
        return Solvability("singular", singular[0].reason)
    if not view.model.origin.equations_known:
        return Solvability("unknown", "The source tells only what each equation reads.")
    if not view.at_rest:
        if view.kind != "initial" and _depends_on_time(view):
            return Solvability(
                "unknown", "No cluster is singular, but over time uniqueness is neither proved nor tested."
            )
        view = equilibrium_view(view.incidence)
    try:
        solution, verdict = solve_and_judge(view, _PATIENCE, values)
    except BgcmError as error:
        from bgcm_modelica.solving.numeric.failures import NoSolutionFound, SingularAtValues

        if isinstance(error, NoSolutionFound):
            proved = isinstance(error, SingularAtValues) and _all_values_given(view)
            return Solvability("unknown", as_sentence(error), unsolved="none exists" if proved else "none found")
        return Solvability("unknown", as_sentence(error))
    if verdict.status == "unknown":
        return verdict
    return replace(verdict, reason=" ".join((verdict.reason, *solution.assumptions)))


def _all_values_given(view: View) -> bool:
    """Whether nothing that is read got a default, such as 0 for time or for an input."""
    variables = view.model.variables
    return all(name in variables and variables[name].binding is not None for name in _exogenous_reads(view))


def _exogenous_reads(view: View) -> tuple[str, ...]:
    graph = view.graph
    return view.variable_names(np.unique(graph.columns[graph.exogenous[graph.columns]]))


def as_sentence(error: BgcmError) -> str:
    first, space, rest = error.message.partition(" ")
    is_word = first in ("found", "cannot", "there", "the", "at")  # anything else is a name
    return (first.capitalize() if is_word else first) + space + rest.removesuffix(".") + "."


def solve_and_judge(
    view: View, patience: float | None = None, values: Mapping[str, float] | None = None
) -> tuple[Solution, Solvability]:
    """The equilibrium, and what holds there. Raises an error where none is found."""
    from bgcm_modelica.solving.numeric.equilibrium import at_equilibrium
    from bgcm_modelica.solving.numeric.failures import PATIENCE

    with at_equilibrium(view, values or {}, patience or PATIENCE) as (solution, blocks):
        return solution, _verdict(view, solution, blocks)


def _verdict(view: View, solution: Solution, blocks: list[Block]) -> Solvability:
    from bgcm_modelica.solving.numeric.failures import described
    from bgcm_modelica.solving.verdicts.uniqueness import examine

    findings = [(examine(view, block, solution.frame), block) for block in blocks]
    irregular = [block for finding, block in findings if finding == "irregular"]
    unproved = [block for finding, block in findings if finding != "unique"]

    def verdict(status: Status, reason: str) -> Solvability:
        names = [tuple(name for block in group for name in block.names) for group in (irregular, unproved)]
        return Solvability(status, reason, irregular=names[0], unproved=names[1], frame=solution.frame)

    if solution.violated:
        return verdict("unknown", f"The solution breaks an assertion of the model: {solution.violated[0]}")
    if irregular:
        return verdict(
            "unknown",
            f"A solution was found for {described(irregular[0].program, irregular[0])}, but at these values the "
            "Jacobian is singular or jumps, so there may be others next to it.",
        )
    if historic := _set_by_history(view) + _stopped(view, solution):
        return verdict("unknown", f"A solution was found, but the past decides {listing(historic, 3)}.")
    found = "A solution was found, and the Jacobian is regular there."
    if not view.model.origin.equations_known:
        return verdict("locally-unique", f"{found} The equations are not known, so others are not ruled out.")
    if unproved:
        where = described(unproved[0].program, unproved[0])
        return verdict("locally-unique", f"{found} Others are not ruled out for {where}.")
    return verdict("unique", "At these values, each cluster has exactly one solution within the declared bounds.")


def undetermined_at(view: View, frame: Frame) -> list[str]:
    """The variables that the view's equations leave open at a solution that was found in another way."""
    from bgcm_modelica.numerics.run_time import Undefined, Unevaluable
    from bgcm_modelica.solving.numeric.blocks import Assignment, block_for
    from bgcm_modelica.solving.numeric.failures import program_of
    from bgcm_modelica.solving.verdicts.uniqueness import examine

    loose: list[str] = []
    for rows, columns in zip(view.ordering.equations.lists(), view.ordering.variables.lists(), strict=True):
        names = [view.variables[v] for v in columns]
        with suppress(Undefined, Unevaluable, KeyError):
            if rows and not isinstance(block := block_for(program_of(view), rows, names), Assignment):
                loose += names * (examine(view, block, dict(frame)) == "irregular")
    return loose


def read_memories(view: View) -> list[str]:
    """The variables that the past decides, and that another equation reads."""
    graph = view.graph
    is_read = np.bincount(graph.columns, minlength=len(view.variables)) > 1
    return [name for name in _remembered(view) if is_read[view.index[name]]]


def _remembered(view: View) -> tuple[str, ...]:
    """The variables with a memory that outlasts the way to the equilibrium."""
    incidence = view.incidence
    rows = incidence.remembering
    if len(incidence.clocked) and not Triggers(view.model).may_stop():
        rows = np.setdiff1d(rows, incidence.clocked)  # sampling a constant forgets all else
    return view.variable_names(view.ordering.matching.variable_of[rows])


def _set_by_history(view: View) -> list[str]:
    hidden = [name for coupling in view.model.couplings for name in coupling.targets]
    return list(dict.fromkeys([*view.incidence.parameters.free, *_remembered(view), *hidden]))


def _stopped(view: View, solution: Solution) -> list[str]:
    """In the steady view, what could drift where nothing does. Each then has a value, which is not worked out."""
    drifting = [name for name in view.model.omitted if derivative_name(name) in solution.values] * (
        view.kind == "steady"
    )
    return [] if any(abs(solution.values[derivative_name(name)]) > 1e-12 for name in drifting) else drifting


def _depends_on_time(view: View) -> bool:
    incidence = view.incidence
    has_inputs = any(variable.causality == "input" for variable in view.model.variables.values())
    has_past = (incidence.edges.ways & (r.DERIVATIVES | r.ANY_PAST)).any() or len(incidence.remembering)
    return bool(has_inputs or has_past or "time" in incidence.index)
