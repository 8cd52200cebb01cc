"""Clusters, loops and singular parts in the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bgcm_modelica.cli.page import MAX_ROWS, Page
from bgcm_modelica.errors import counted, listing

if TYPE_CHECKING:
    from bgcm_modelica.analysis.loops import Cuts
    from bgcm_modelica.analysis.readable_order import Outline
    from bgcm_modelica.model.views import View

_EXPLAINED_LOOPS = 3


def show_singular_parts(over: tuple[str, ...], under: tuple[str, ...], outline: Outline, page: Page) -> None:
    for title, variables, (total, names) in (
        ("Over-determined", over, outline.overdetermined),
        ("Under-determined", under, outline.underdetermined),
    ):
        if total or variables:
            page.heading(f"{title}: {counted(total, 'equation')} for {counted(len(variables), 'unknown')}")
            page.equations(names[: MAX_ROWS // 4], total)
            page.names("  unknowns", variables, 10)


def show_clusters(outline: Outline, page: Page, which: str = "") -> None:
    if not outline.total:
        return
    feedback = f"{len(outline.loops):,} with feedback" if outline.loops else "none with feedback"
    page.heading(f"{counted(outline.total, 'cluster')}{which}, {feedback}; causes first")
    rows, numbers = [], {cluster: number for number, cluster in enumerate(outline.loops, 1)}
    for key, cluster in outline.clusters.items():
        if len(cluster.variables) == 1:
            place, text, name = page.cite(cluster.equations[0])
            rows.append((cluster.variables[0], name, listing(cluster.parents, 4) or "-", place, text))
        else:
            size = f"{len(cluster.equations):,} equations"
            rows.append((f"(loop {numbers[key]})", size, listing(cluster.parents, 4) or "-", "", ""))
    more = "--json lists them all, and `bgcm report` lets you search them."
    page.table(("variable", "determined by", "from", "where", ""), rows, outline.total - outline.folded, more)
    if outline.folded:
        page.text(f"Not shown: {outline.folded:,} that only pass on a value or bind a parameter.", "  ")


def show_loops(view: View, outline: Outline, page: Page) -> None:
    from bgcm_modelica.analysis.loops import SMALLEST, loop_of

    ordering, shown = view.ordering, outline.loops[: MAX_ROWS if page.verbose else _EXPLAINED_LOOPS]
    for number, cluster in enumerate(shown, 1):
        loop, rows = loop_of(view, cluster), ordering.equations[cluster]
        page.heading(f"Loop {number}: {len(rows):,} equations that are solved together")
        if loop.components:
            page.text(listing(loop.components, 12), "  through: ")
        page.names("  variables", view.variable_names(ordering.variables[cluster]), 8)
        if len(rows) < SMALLEST:
            page.equations(view.equation_names(rows))
        elif loop.cuts:
            _show_cuts(loop.cuts, "", page)
        else:
            page.text("No few equations were found whose cut would break it up.", "  ")
        if loop.simplified:
            _show_cuts(loop.simplified, "At the start, with the simple side of homotopy, ", page)
        elif loop.simplified is not None and loop.cuts:
            page.text("At the start, the simple side of homotopy opens it.", "  ")
    if len(outline.loops) > len(shown):
        page.text(f"{counted(len(outline.loops) - len(shown), 'smaller loop')} not shown; --json lists them all.")


def _show_cuts(cuts: Cuts, prefix: str, page: Page) -> None:
    these = "this equation closes" if len(cuts) == 1 else "these equations close"
    text = f"{prefix}cutting here breaks it up most:" if cuts[-1][1] > 2 else f"{prefix}{these} the loop:"
    page.text(text[0].upper() + text[1:], "  ")
    page.table((), [(*page.cite(name), f"leaves a loop of {left:,}" if left else "leaves none") for name, left in cuts])
