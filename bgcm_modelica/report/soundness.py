"""Whether the model is sound, as ``bgcm check`` finds it whatever view the report is in."""

from __future__ import annotations

from dataclasses import dataclass, replace

from bgcm_modelica.checking.check import examined
from bgcm_modelica.checking.findings import Finding
from bgcm_modelica.errors import AnalysisError, counted
from bgcm_modelica.report.summary import Feedback, Summary, feedback_in
from bgcm_modelica.study.study import Study


@dataclass(frozen=True)
class Soundness:
    verdict: str
    is_sound: bool
    findings: tuple[Finding, ...]
    """Errors first."""
    unchecked: tuple[str, ...]
    algebraic_count: int | None = None
    """Of the feedback clusters of the instant view; None where they cannot be told."""
    algebraic_loops: tuple[Feedback, ...] = ()
    """The largest."""


def soundness_of(study: Study, summary: Summary) -> Soundness:
    try:
        findings, unchecked = examined(study.incidence)
    except AnalysisError as error:
        return Soundness("Not checked", False, (), (f"The check stopped: {error.message}.",))
    errors = sum(finding.severity == "error" for finding in findings)
    verdict = f"Not sound: {counted(errors, 'error')}" if errors else "No error found"
    if not (errors or summary.well_posed):
        verdict = f"{summary.verdict} in the {summary.ordered.view} view"
    if len(findings) > errors:
        verdict += f", {counted(len(findings) - errors, 'warning')}"
    found = Soundness(verdict, summary.well_posed and not errors, findings, unchecked)
    if errors or not study.model.origin.equations_known or not study.view("instant").ordering.perfect:
        return found
    count, loops = feedback_in(study.view("instant"))
    return replace(found, algebraic_count=count, algebraic_loops=loops)
