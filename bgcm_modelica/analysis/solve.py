"""The equilibrium, with or without interventions, as numbers or as solution functions."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from bgcm_modelica.analysis.freed import degeneracy, stability_under
from bgcm_modelica.answer import Answer
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.errors import AnalysisError, BgcmError, listing
from bgcm_modelica.model.expressions import Expr, Ref, map_children
from bgcm_modelica.model.printing import expression_text, quote_name
from bgcm_modelica.model.views import View, derivative_name
from bgcm_modelica.progress import announce
from bgcm_modelica.shell import shell_word
from bgcm_modelica.solving.formulas.symbolic import TIME_LIMIT, solution_functions
from bgcm_modelica.solving.numeric.equilibrium import (
    Solution,
    differing_state,
    end_of_a_run,
    follows_the_run,
    solve_equilibrium,
)
from bgcm_modelica.solving.numeric.exogenous import MissingValue
from bgcm_modelica.solving.numeric.refusals import is_solvable
from bgcm_modelica.solving.verdicts.solvability import (
    Solvability,
    as_sentence,
    read_memories,
    solve_and_judge,
)
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.study import Study

_AT_REST = 1e-12
_PATIENCE = 2.0
_PLAIN_NAME = re.compile(r"[A-Za-z_]\w*(\[[\w,.]+\]|\.[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Solved(Answer):
    """The result of ``solve``. It has either ``values`` or ``expressions``."""

    interventions: tuple[str, ...]
    solvability: str
    """unique, locally-unique or unknown. A singular model has no result."""
    solvability_reason: str
    stable: bool | None
    """By the linearisation. None where there are no states, or where that cannot tell."""
    time: float
    """At which the sources are taken."""
    values: Mapping[str, float] | None = None
    """Of all variables and parameters. A Boolean is 0 or 1, and an enumeration literal its index."""
    expressions: Mapping[str, str] | None = None
    """For each endogenous variable, a Modelica expression in the exogenous ones and the new symbols."""
    before: Mapping[str, float] | Mapping[str, str] | None = None
    """The same without the interventions; None if there are none, or if that has no solution."""
    notes: tuple[str, ...] = ()
    _reads_time: bool = field(repr=False, compare=False)
    _parameters: frozenset[str] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        absent = "values" if self.values is None else "expressions"
        return {key: value for key, value in super().to_dict().items() if key != absent}


def operating_view(study: Study) -> View:
    """The equilibrium, unless it leaves open what the steady view does not. ``--view`` may choose among the three."""
    if study.requested_view in ("initial", "steady"):
        return study.view()
    settled = study.view("equilibrium")
    if study.requested_view == "auto" and not study.held and study.incidence.states.any() and not is_solvable(settled):
        with suppress(AnalysisError):
            if is_solvable(steady := study.view("steady")):
                return steady
    return settled


def solve(study: Study, do: Sequence[str], *, symbolic: bool) -> Solved:
    view = operating_view(study)
    domain = domain_of(study, do, view)
    is_chosen = view.kind == study.requested_view and view.kind != "equilibrium"
    reasons = {"equilibrium": "solve finds the equilibrium", "steady": "the equilibrium leaves a drift or a total open"}
    reason = "as asked" if is_chosen else reasons[view.kind]
    study.heading(view, symbols=domain.symbols)  # a misspelt --set is refused before the work
    if domain.interventions:
        domain.require_feasible()
        _require_fixed_parameters(domain)
    announce("Solving")
    verdict, assumptions, answer = _formulas(domain) if symbolic else _numbers(study, domain)
    stable, why = stability_under(study, do, domain)(verdict)
    if stable is None and (degenerate := degeneracy(study, do, domain, verdict)):
        verdict = replace(verdict, status="unknown", reason=degenerate)
        assumptions = (Caution("This solution is degenerate: the value found need not bring a run here."), *assumptions)
    if why:
        verdicts = {True: "It is reached", False: "A run does not get there:", None: "A run may not get there:"}
        assumptions = (Caution(f"{verdicts[stable]} {why}."), *assumptions)
    return Solved(
        stable=stable,
        time=float(domain.after.model.time),
        _reads_time="time" in domain.after.index,
        **study.heading(view, *domain.assumptions, *assumptions, reason=reason, symbols=domain.symbols),
        interventions=tuple(step.text for step in domain.interventions),
        solvability=verdict.status,
        solvability_reason=verdict.reason,
        _parameters=frozenset(name for name, v in domain.after.model.variables.items() if v.is_parameter),
        **answer,
    )


def _bounded_drifts(study: Study, view: View, solution: Solution) -> Iterator[str]:
    """A battery that discharges has a steady state only until it is empty."""
    for name, variable in study.model.variables.items() if view.kind == "steady" else ():
        rate = 0.0 if name in view.index else solution.values.get(derivative_name(name), 0.0)
        if abs(rate) > _AT_REST and (bound := variable.attributes.get(side := "max" if rate > 0 else "min")):
            yield Caution(
                f"This lasts only until {name} reaches its {side} of {expression_text(bound)}: "
                f"it drifts by {rate:.3g} a second."
            )


def _other_ends(view: View, solution: Solution, verdict: Solvability) -> Iterator[str]:
    """Stability is local, so it does not tell whether a run from the start gets here."""
    if not view.at_rest or not view.model.origin.equations_known:
        return
    if memories := read_memories(view):
        yield Caution(
            f"A run may end elsewhere: the past decides {listing(memories, 3)}, which these values rest on, and "
            "events on the way here are not followed. `bgcm simulate` follows them."
        )
    if verdict.unproved and view.incidence.states.any() and not follows_the_run(view):
        end = end_of_a_run(view, {}, solution, _PATIENCE)
        if end and (name := differing_state(view, solution.values, end.values)):
            yield Caution(
                f"A rough run from the start ends at another equilibrium, with {name} = {end.values[name]:.6g}. "
                "--view steady follows the run."
            )


def _numbers(study: Study, domain: Domain) -> tuple[Solvability, Sequence[str], dict[str, Any]]:
    (solution, verdict), before = solve_and_judge(domain.after), None
    notes = [f"An assertion of the model fails here: {message}" for message in solution.violated[:5]]
    notes += solution.warnings[:5]
    if domain.interventions:
        try:
            before = _own(solve_equilibrium(domain.before).values)
        except BgcmError as error:
            notes.append(f"There is nothing to compare with. {as_sentence(error)}")
    answer = {"values": _own(solution.values), "before": before, "notes": tuple(notes)}
    drifts = islice(_bounded_drifts(study, domain.after, solution), 3)
    return verdict, (*_other_ends(domain.after, solution, verdict), *drifts, *solution.assumptions), answer


def _own(values: Mapping[str, float]) -> dict[str, float]:
    """Without the part of the initial system that the steady view holds."""
    return {name: value for name, value in values.items() if not name.startswith("initial(")}


def _formulas(domain: Domain) -> tuple[Solvability, Sequence[str], dict[str, Any]]:
    view, before, notes = domain.after, None, []
    if not view.model.origin.equations_known:
        raise AnalysisError("the source gives no formulas to solve", remedy="Leave out --symbolic.")
    point: Solution | None
    original = _sample_solution(domain.before, {}) if domain.interventions else None
    try:
        point, verdict = solve_and_judge(view)
    except MissingValue as error:
        verdict = Solvability("unknown", f"Uniqueness is judged at actual values, and {error.message}.")
        point = _sample_solution(view, _stand_ins(domain, original))
    found = solution_functions(view, _settings(domain), point)
    if found.chosen and verdict.status == "unique":
        notes.append(
            f"There are other formulas for {listing(found.chosen, 5)}. This one holds at the actual values; "
            "elsewhere another may take its place."
        )
    elif found.chosen:
        notes.append(
            f"There are other formulas for {listing(found.chosen, 5)}. This one holds at the solution found from "
            "the start values; declare min and max to choose."
        )
    if domain.interventions:
        try:
            before = _texts(domain.before, solution_functions(domain.before, {}, original, TIME_LIMIT / 3).expressions)
        except BgcmError as error:
            notes.append(f"There is nothing to compare with. {as_sentence(error)}")
    assumptions = ["The formulas hold where they are defined and within the declared bounds."]
    return (
        verdict,
        assumptions,
        {"expressions": _texts(view, found.expressions), "before": before, "notes": tuple(notes)},
    )


def _texts(view: View, expressions: Mapping[str, Expr]) -> dict[str, str]:
    return {name: expression_text(_quoted(expressions[name])) for name in view.variables if name in expressions}


def _quoted(expr: Expr) -> Expr:
    """Names such as ``a b`` need their quotes inside a formula."""
    if isinstance(expr, Ref) and not _PLAIN_NAME.fullmatch(expr.name):
        return Ref(quote_name(expr.name))
    return map_children(expr, _quoted)


def _settings(domain: Domain) -> dict[str, Expr]:
    """What the interventions give to variables that stay exogenous."""
    view = domain.after
    held = {step.variable: step.equation.rhs for step in domain.interventions if step.variable}
    return {
        name: value for name, value in held.items() if name in view.index and view.graph.exogenous[view.index[name]]
    }


def _stand_ins(domain: Domain, original: Solution | None) -> dict[str, float]:
    """For each new symbol without a value: the value that its variable had before."""
    return {
        value.name: original.values[step.variable]
        for step in domain.interventions
        if original
        and step.variable
        and step.variable in original.values
        and isinstance(value := step.equation.rhs, Ref)
        if any(symbol.name == value.name and symbol.binding is None for symbol in step.symbols)
    }


def _sample_solution(view: View, values: Mapping[str, float]) -> Solution | None:
    """One to choose and check formulas by, with 1 for the parameters that have no value."""
    variables = view.model.variables.items()
    blank = [n for n, v in variables if v.is_parameter and v.fixed and not v.binding and "start" not in v.attributes]
    with suppress(BgcmError):
        return solve_equilibrium(view, {**dict.fromkeys(blank, 1.0), **values})
    return None


def _require_fixed_parameters(domain: Domain) -> None:
    """An FMU takes its parameters once, before it is evaluated."""
    if domain.after.model.origin.equations_known:
        return
    before, after = domain.before, domain.after
    for step in domain.interventions:
        name = (step.replaces or step.variable or "").removesuffix(".binding")
        variable = before.model.variables.get(name)
        if variable and variable.is_parameter and not after.graph.exogenous[after.index[name]]:
            raise AnalysisError(
                f"{step.text} ties the FMU's parameter {name} to other variables, but it can only be given a number",
                remedy=f"Use --do {shell_word(f'{name} = VALUE')}.",
            )
