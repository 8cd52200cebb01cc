"""``bgcm order``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bgcm_modelica.cli.page import MAX_ROWS, Page
from bgcm_modelica.errors import counted, listing

if TYPE_CHECKING:
    from bgcm_modelica import Model, Ordered
    from bgcm_modelica.analysis.readable_order import Outline


def run(model: Model) -> Ordered:
    """Show what determines what: the clusters, causes first."""
    return model.order()


def show(result: Ordered, page: Page) -> None:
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
    show_clusters(outline, page)


def show_singular_parts(over: tuple[str, ...], under: tuple[str, ...], outline: Outline, page: Page) -> None:
    for title, variables, (total, rows) in (
        ("Over-determined", over, outline.overdetermined),
        ("Under-determined", under, outline.underdetermined),
    ):
        if total or variables:
            page.heading(f"{title}: {counted(total, 'equation')} for {counted(len(variables), 'unknown')}")
            page.table((), rows[: MAX_ROWS // 2], total)
            page.names("  unknowns", variables, 10)


def show_clusters(outline: Outline, page: Page, which: str = "") -> None:
    if not outline.total:
        return
    feedback = f"{outline.feedback:,} with feedback" if outline.feedback else "none with feedback"
    page.heading(f"{counted(outline.total, 'cluster')}{which}, {feedback}; causes first")
    rows, loops = [], []
    for cluster in outline.clusters:
        if len(cluster.variables) == 1:
            rows.append((cluster.variables[0], cluster.equations[0], listing(cluster.parents, 4) or "-"))
        else:
            loops.append(cluster)
            rows.append((f"(feedback {len(loops)})", f"{len(cluster.equations):,} equations", "see below"))
    more = "--json lists them all, and `bgcm report` lets you search them."
    page.table(("variable", "determined by", "from"), rows, outline.total - outline.folded, more)
    if outline.folded:
        page.text(f"Not shown: {outline.folded:,} that only pass on a value or bind a parameter.", "  ")
    for number, cluster in enumerate(loops, 1):
        page.heading(f"Feedback {number}: {len(cluster.equations):,} equations that are solved together")
        page.names("  variables", cluster.variables, 10)
        page.names("  equations", cluster.equations, 8)
        page.names("  from", cluster.parents, 10)
