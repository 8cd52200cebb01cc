"""``bgcm simulate``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import At, Do
from bgcm_modelica.cli.page import Page

if TYPE_CHECKING:
    from bgcm_modelica import Model, Simulated


def run(
    model: Model,
    do: Do = None,
    at: At = None,
    stop_time: Annotated[
        float | None, typer.Option("--stop-time", metavar="TIME", help="By default, that of the model's experiment.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.csv", help="Write all variables over time.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Plot the original and the intervened run: .png, .svg or .pdf."),
    ] = None,
) -> Simulated:
    """Run the original or the intervened model."""
    return model.simulate(do or (), at=at, stop_time=stop_time, output=output, plot=plot)


def show(result: Simulated, page: Page) -> None:
    under = f" under {', '.join(result.interventions)}" if result.interventions else ""
    page.heading(f"Simulated to time {result.stop_time:g}{under}")
    rows = [
        (name, *(f"{number:.6g}" for number in (values[0], values[-1], values.min(), values.max())))
        for name in dict.fromkeys((*result._leading, *result.final))
        for values in [result.series[name]]
    ]
    page.table(("variable", "initial", "final", "min", "max"), rows)
    if result.notes:
        page.heading("Notes")
        page.bullets(result.notes)
    if written := [str(path) for path in (result.file, result.plot) if path]:
        page.heading(f"Wrote {' and '.join(written)}")
