"""``bgcm check``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bgcm_modelica.cli.page import Page
from bgcm_modelica.errors import counted
from bgcm_modelica.source_text import on_one_line

if TYPE_CHECKING:
    from bgcm_modelica import Checked, Model
    from bgcm_modelica.checking.findings import Suspect

_SHOWN_SUSPECTS = 5
_WIDEST_SOURCE = 100


def run(model: Model) -> Checked:
    """Say what keeps the model from running, and on which line. Exits with 1 on an error."""
    return model.check()


def show(result: Checked, page: Page) -> None:
    errors = sum(finding.severity == "error" for finding in result.findings)
    warnings = len(result.findings) - errors
    verdict = counted(errors, "error") if errors else "No error found"
    page.heading(verdict + (f", {counted(warnings, 'warning')}" if warnings else ""))
    for sentence in result.unchecked:
        page.text(sentence)
    for finding in result.findings:
        page.heading(f"{finding.severity.capitalize()}: {finding.kind}")
        page.text(finding.message, "  ")
        page.text(finding.remedy, "  ")
        page.table((), [_row(suspect) for suspect in finding.suspects[:_SHOWN_SUSPECTS]], len(finding.suspects))


def _row(suspect: Suspect) -> tuple[str, str]:
    source = on_one_line(suspect.source or "")
    text = source if len(source) <= _WIDEST_SOURCE else f"{source[: _WIDEST_SOURCE - 4]} ..."
    return f"  {suspect.place or suspect.name}", text or suspect.name * bool(suspect.place)
