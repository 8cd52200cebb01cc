"""Looks for what keeps a model from running. Each step needs the one before it to be sound."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

from bgcm_modelica.answer import Answer
from bgcm_modelica.checking.assertions import failed_assertions
from bgcm_modelica.checking.branches import Branches
from bgcm_modelica.checking.determinacy import Determinacy
from bgcm_modelica.checking.discrete_loops import discrete_loops
from bgcm_modelica.checking.findings import MOST_OF_A_KIND, Finding
from bgcm_modelica.checking.initial_conditions import InitialConditions, has_initial_system
from bgcm_modelica.checking.zero_divisors import may_divide_by_zero
from bgcm_modelica.errors import AnalysisError, InputError, listing
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.instant import instant_view
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.singular.valued_point import ParameterValues
from bgcm_modelica.study.assumptions import UNIQUE_SOLVABILITY
from bgcm_modelica.study.study import Study


@dataclass(frozen=True, kw_only=True)
class Checked(Answer):
    """The result of ``check``. It is true if no finding is an error."""

    ok: bool
    findings: tuple[Finding, ...]
    """Errors first."""
    unchecked: tuple[str, ...]
    """What could not be examined in this model, so that it may hide an error."""

    def __bool__(self) -> bool:
        return self.ok


def check(study: Study) -> Checked:
    if study.requested_view not in ("auto", "trajectory") or study.held:
        raise InputError("check examines the model over time and at its start", remedy="Leave out --view and --hold.")
    heading = study.heading(study.view("trajectory"), reason="a run must be possible at all times")
    heading["assumptions"] = tuple(text for text in heading["assumptions"] if text != UNIQUE_SOLVABILITY)
    findings, unchecked = examined(study.incidence)
    is_ok = all(finding.severity != "error" for finding in findings)
    return Checked(**heading, ok=is_ok, findings=findings, unchecked=unchecked)


def examined(incidence: Incidence) -> tuple[tuple[Finding, ...], tuple[str, ...]]:
    """The findings, errors first, and what could not be checked."""
    announce("Checking the equations")
    findings, unchecked = _in_steps(incidence)
    return tuple(sorted(findings, key=lambda finding: finding.severity != "error")), tuple(dict.fromkeys(unchecked))


def _in_steps(incidence: Incidence) -> tuple[list[Finding], list[str]]:
    model = incidence.model
    parameters = ParameterValues(model)
    determinacy = Determinacy(incidence, parameters)
    findings, point = list(determinacy.findings()), determinacy.defects.point
    if not model.origin.equations_known:
        return findings, ["The source tells only what each equation reads, so only their number was checked."]
    unchecked = [] if point else ["A cluster is too large to tell whether terms cancel in it."]
    findings += islice(failed_assertions(incidence, parameters), MOST_OF_A_KIND)
    if findings:
        return findings, [
            *unchecked,
            "Branches, discrete loops and initial conditions are checked once this is mended.",
        ]
    if unvalued := [n for n, v in model.variables.items() if v.is_parameter and v.fixed and not parameters.binding(n)]:
        unchecked.append(
            f"What depends on the value of {listing(unvalued, 3)}, which has none, was not checked. "
            "A compiler may refuse the model until it has one."
        )
    view = instant_view(incidence)
    findings += islice(discrete_loops(view), MOST_OF_A_KIND)
    if any(finding.severity == "error" for finding in findings):
        return findings, [*unchecked, "Branches and initial conditions are checked once this is mended."]
    if point:
        branches = Branches(view, point)
        findings += islice(branches.findings(), MOST_OF_A_KIND)
        unchecked += branches.unchecked
    if has_initial_system(incidence) or may_divide_by_zero(model):
        announce("Checking the initial conditions")
        try:
            conditions = InitialConditions(incidence)
            findings += conditions.findings()
            unchecked += conditions.unchecked
        except AnalysisError as error:
            unchecked.append(f"The initial conditions were not checked, since {error.message}.")
    return findings, unchecked
