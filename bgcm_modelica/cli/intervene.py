"""``bgcm intervene``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import At, Do
from bgcm_modelica.cli.order import show_clusters, show_singular_parts
from bgcm_modelica.cli.page import MAX_ROWS, Page

if TYPE_CHECKING:
    from bgcm_modelica import Intervened, Invariance, Model


def run(
    model: Model,
    do: Do = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.mo", help="Write the intervened model.")
    ] = None,
    static: Annotated[bool, typer.Option("--static", help="Write the equilibrium, not the dynamics.")] = False,
    at: At = None,
) -> Intervened:
    """Judge an intervention, show what it changes, and export the intervened model."""
    return model.intervene(do or (), output=output, static=static, at=at)


def show(result: Intervened, page: Page) -> None:
    outline = result._outline(MAX_ROWS // 2)
    if result.interventions:
        page.heading(f"{', '.join(result.interventions)} is {'feasible' if result.feasible else 'infeasible'}")
        page.text(result.reason)
    if not result.feasible:
        show_singular_parts(result.overdetermined.variables, result.underdetermined.variables, outline, page)
        return
    page.text(f"Solvability: {result.solvability}. {result.solvability_reason}")
    if result.interventions:
        page.names("May change", result.affected)
        page.names("Unaffected", result.unaffected)
        turned = [edge for edge in result.turned if edge.now == "solved"] or result.turned
        verbs = {"solved": "now determines", "input": "now only reads"}
        if turned:
            changes = [f"equation {edge.equation} {verbs[edge.now]} {edge.variable}" for edge in turned]
            page.names(f"Edges that turn ({len(result.turned):,})", changes, 4)
        show_clusters(outline, page, " that may change")
    show_export(result, page)


def show_export(result: Intervened | Invariance, page: Page) -> None:
    if result.exported:
        page.heading(f"Wrote {result.exported} to {result.file}")
        page.bullets(result.notes)
