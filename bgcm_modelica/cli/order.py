"""``bgcm order``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bgcm_modelica.cli.clusters import show_clusters, show_loops, show_singular_parts
from bgcm_modelica.cli.page import MAX_ROWS, Page
from bgcm_modelica.errors import counted, listing

if TYPE_CHECKING:
    from bgcm_modelica import Model, Ordered


def run(model: Model) -> Ordered:
    """Show what determines what: the clusters, causes first."""
    return model.order()


def show(result: Ordered, page: Page) -> None:
    from bgcm_modelica.analysis.components import is_of_components

    counts = f"{counted(result.counts.equations, 'equation')}, {counted(result.counts.unknowns, 'unknown')}"
    if result.degrees_of_freedom:
        freedom = counted(result.degrees_of_freedom, "degree")
        counts += f"; over time, {freedom} of freedom and structural index {result.structural_index}"
    page.text(counts)
    outline = result._outline(MAX_ROWS)
    if result.reason:
        page.heading("No perfect matching")
        page.text(result.reason)
        show_singular_parts(result.overdetermined.variables, result.underdetermined.variables, outline, page)
        if not page.verbose:
            return
    if page.verbose or not is_of_components(result._view):
        show_clusters(outline, page)
    else:
        _show_components(result, {number: k for k, number in enumerate(outline.loops, 1)}, page)
    show_loops(result._view, outline, page)


def _show_components(result: Ordered, numbers: dict[int, int], page: Page) -> None:
    from bgcm_modelica.analysis.components import components_of

    components, own = components_of(result._view), "(top level)"
    loops = counted(len(numbers), "feedback loop") if numbers else "no feedback loop"
    page.heading(f"{counted(sum(bool(c.name) for c in components), 'component')}, {loops}; causes first")
    rows = [
        (
            component.name or own,
            f"{component.unknowns:,}",
            listing(map(str, sorted(numbers[c] for c in component.clusters)), 3) or "-",
            listing([name or own for name in component.causes], 4) or "-",
        )
        for component in components[:MAX_ROWS]
    ]
    page.table(("component", "unknowns", "on loop", "also depends on"), rows, len(components), "`bgcm report` has all.")
    page.text("--verbose shows which equation determines each variable.", "  ")
