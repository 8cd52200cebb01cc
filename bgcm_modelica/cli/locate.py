"""``bgcm locate``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.diagnose import Fault, Unknown
from bgcm_modelica.cli.page import Page
from bgcm_modelica.errors import listing

if TYPE_CHECKING:
    from bgcm_modelica import Located, Model

_SHOWN_CANDIDATES = 8


def run(
    model: Model,
    observed: Annotated[Path, typer.Option("--observed", metavar="FILE", help="The log under suspicion.")],
    baseline: Annotated[
        list[Path] | None, typer.Option("--baseline", metavar="FILE", help="A log without a fault. Repeatable.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="HEADER=VARIABLE", help="The variable that a column holds. Repeatable."),
    ] = None,
    columns: Annotated[
        Path | None, typer.Option("--columns", metavar="FILE", help="A file of such lines, as for --column.")
    ] = None,
    fault: Fault = None,
    unknown: Unknown = None,
    alpha: Annotated[
        float, typer.Option("--alpha", metavar="RATE", help="The rate of false alarms, over all tests.")
    ] = 0.01,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.html", help="Write a page with the plots.")
    ] = None,
) -> Located:
    """Find from a log, or from steady rows, whether a part of the plant changed, and which."""
    from bgcm_modelica.diagnosis.data.column_map import column_map, read_column_map

    mapped = (read_column_map(columns) if columns else {}) | column_map(column or ())
    return model.locate(
        baseline, observed, columns=mapped, faults=fault or (), unknown=unknown or (), alpha=alpha, output=output
    )


def show(result: Located, page: Page) -> None:
    page.heading(f"{'An equation changed' if result.alarm else 'No alarm'} (p {_p(result.p_value, '= ')})")
    page.text(result.reason)
    if result.candidates:
        rows = [
            (_p(candidate.score), "yes" if candidate.explains else "no", listing(candidate.faults))
            for candidate in result.candidates[:_SHOWN_CANDIDATES]
        ]
        page.table(("score", "explains", "faults"), rows, len(result.candidates))
    if result.alarms:
        page.heading("Alarms, each judged from the rows before it")
        spans = [(f"{a.start:.6g}", f"{a.end:.6g}", listing(a.faults) or "none of the faults") for a in result.alarms]
        page.table(("from", "to", "likeliest then"), spans[:_SHOWN_CANDIDATES], len(spans))
    if result.shifted_inputs:
        page.names("Inputs that moved, which is no fault", result.shifted_inputs)
    if result.undetectable:
        page.names("Not detectable from these columns", result.undetectable, 8)
    page.heading("Tests")
    tests = sorted(result.tests, key=lambda test: test.p_value)
    page.table(
        ("p", "variable", "by", "given"),
        [(_p(t.p_value), t.variable, t.method, listing(t.given, 5) or "-") for t in tests],
    )
    if result.notes:
        page.heading("Notes")
        page.bullets(result.notes)
    if result.file:
        page.text(f"Wrote {result.file}")


def _p(value: float, equals: str = "") -> str:
    return "< 1e-12" if value < 1e-12 else f"{equals}{value:.2g}"
