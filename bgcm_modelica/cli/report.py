"""``bgcm report``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import Do, Sensor
from bgcm_modelica.cli.page import Page

if TYPE_CHECKING:
    from bgcm_modelica import Model, Reported


def run(
    model: Model,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help=".html, .md, .svg, .dot, .graphml or .mo. Default: MODEL.html."
        ),
    ] = None,
    do: Do = None,
    sensor: Sensor = None,
) -> Reported:
    """Write an annotated report that works offline, or a picture of the causal graph."""
    return model.report(output, do=do or (), sensors=sensor or ())


def show(result: Reported, page: Page) -> None:
    page.heading(f"Wrote {result.file}")
