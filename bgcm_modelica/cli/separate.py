"""``bgcm separate``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import A, Given
from bgcm_modelica.cli.page import Page

if TYPE_CHECKING:
    from bgcm_modelica import Model, Separation

WALK_LEGEND = "In a walk, x -> f means that equation f reads x, and f == x that they are solved together."


def run(
    model: Model,
    a: A = None,
    b: Annotated[list[str] | None, typer.Option("-b", metavar="VARIABLE", help="A variable of B. Repeatable.")] = None,
    given: Given = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="VARIABLE", help="An exogenous variable that is not random. Repeatable."),
    ] = None,
) -> Separation:
    """Test whether the structure makes A independent of B, given some variables."""
    return model.separate(a or (), b or (), given or (), inputs=inputs or ())


def show(result: Separation, page: Page) -> None:
    page.heading("Separated" if result.separated else "Not separated")
    page.text(result.reason)
    if result.walk:
        page.text(WALK_LEGEND)
    if result.determined:
        page.names("Given or determined", result.determined, 12)
