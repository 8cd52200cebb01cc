"""``bgcm invariance``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.intervene import show_export
from bgcm_modelica.cli.options import A, Do, Given
from bgcm_modelica.cli.page import Page
from bgcm_modelica.cli.separate import WALK_LEGEND

if TYPE_CHECKING:
    from bgcm_modelica import Invariance, Model


def run(
    model: Model,
    do: Do = None,
    versus: Annotated[
        list[str] | None,
        typer.Option("--versus", metavar="INTERVENTION", help="Compare with this, not with no intervention."),
    ] = None,
    a: A = None,
    given: Given = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE.mo", help="Write the joint model of both domains."),
    ] = None,
) -> Invariance:
    """Derive which distributions stay the same under an intervention."""
    return model.invariance(do or (), a or (), given or (), versus=versus or (), output=output)


def show(result: Invariance, page: Page) -> None:
    page.heading("Invariant" if result.invariant else "Not derivable")
    page.text(result.reason)
    if result.invariant:
        page.text(result.formula, "  ")
    if result.walk:
        page.text(WALK_LEGEND)
        page.names("Derivably invariant", result.invariant_variables)
    page.text(f"Solvability: {result.solvability}. {result.solvability_reason}")
    show_export(result, page)
