"""``bgcm intervene``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.clusters import show_clusters, show_loops, show_singular_parts
from bgcm_modelica.cli.options import At, Do
from bgcm_modelica.cli.page import MAX_ROWS, Page
from bgcm_modelica.errors import listing
from bgcm_modelica.model.naming import telling_first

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
    keep_structure: Annotated[
        bool, typer.Option("--keep-structure", help="Write components and connections, not a flat model.")
    ] = False,
) -> Intervened:
    """Judge an intervention, show what it changes, and export the intervened model."""
    return model.intervene(do or (), output=output, static=static, at=at, keep_structure=keep_structure)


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
        in_brief = not page.verbose and _show_by_component(result, page)
        if not in_brief:
            page.names("May change", result.affected)
            page.names("Unaffected", result.unaffected)
        turned = [edge for edge in result.turned if edge.now == "solved"] or result.turned
        verbs = {"solved": "now determines", "input": "now only reads"}
        if turned:
            changes = [f"equation {edge.equation} {verbs[edge.now]} {edge.variable}" for edge in turned]
            page.names(f"Edges that turn ({len(result.turned):,})", changes, 4)
        if not in_brief:
            show_clusters(outline, page, " that may change")
            show_loops(result._domain.after, outline, page)
    show_export(result, page)


def _show_by_component(result: Intervened, page: Page) -> bool:
    """False, and nothing is shown, unless the model is made of components."""
    from bgcm_modelica.analysis.components import by_component, is_of_components

    if not is_of_components(view := result._domain.before):
        return False
    changed = by_component(result.affected)
    kept = by_component(name for name in result.unaffected if not view.model.is_parameter(name))
    own = changed.pop("", []), kept.pop("", [])
    mixed = [name for name in changed if name in kept]
    for label, variables, components in zip(("May change: ", "Unaffected: "), own, (changed, kept), strict=True):
        whole = [f"{name}.*" for name in components if name not in mixed]
        parts = [listing([*variables, *whole], 20), f"part of {listing(mixed, 5)}" * bool(mixed)]
        page.text("; ".join(filter(None, parts)) or "none", label)
    if mixed:
        rows = [
            (
                name,
                *(
                    listing([v.removeprefix(f"{name}.") for v in telling_first(side[name])], 3)
                    for side in (changed, kept)
                ),
            )
            for name in mixed[:MAX_ROWS]
        ]
        page.table(("in part", "may change", "unaffected"), rows, len(mixed))
    return True


def show_export(result: Intervened | Invariance, page: Page) -> None:
    if result.exported:
        page.heading(f"Wrote {result.exported} to {result.file}")
        page.bullets(result.notes)
