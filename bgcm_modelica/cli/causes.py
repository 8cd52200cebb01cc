"""``bgcm causes``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.page import Page
from bgcm_modelica.errors import InputError

if TYPE_CHECKING:
    from bgcm_modelica import Model, RankedCauses


def run(
    model: Model, a: Annotated[list[str], typer.Option("-a", metavar="VARIABLE", help="The variable to explain.")]
) -> RankedCauses:
    """List the parameters and inputs that can affect a variable, strongest first."""
    if len(a) > 1:
        raise InputError("causes explains one variable at a time", remedy="Give -a once.")
    return model.causes(a[0])


def show(result: RankedCauses, page: Page) -> None:
    subject = result.variable if result.value is None else f"{result.variable} = {result.value:.6g}"
    count = len(result.causes)
    page.heading(
        f"{count or 'No'} {'parameters and inputs' if count > 1 else 'parameter or input'} can affect {subject}"
    )
    # A bound parameter repeats what it is bound to, unless that has no numbers.
    repeated = {name for cause in result.causes if cause.derivative is not None for name in cause.path[1:]}
    telling = {cause.name for cause in result.causes if cause.derivative} - repeated
    shown = [c for c in result.causes if page.verbose or c.name not in result._bound or c.name in telling]
    if any(cause.derivative is not None for cause in shown):
        page.text("An elasticity of 2 means that 1% more of the cause gives 2% more.")
        rows = [(c.name, _number(c.elasticity), _number(c.derivative), _path(c.path, page.verbose)) for c in shown]
        page.table(("cause", "elasticity", "derivative", "path"), rows)
    elif shown:
        page.table(("cause", "path"), [(cause.name, _path(cause.path, page.verbose)) for cause in shown])
    if len(shown) < count:
        page.text(f"--verbose adds {count - len(shown):,} that are bound to other parameters.", "  ")
    page.bullets(result.notes)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value: .4g}"


def _path(path: tuple[str, ...], whole: bool) -> str:
    return " -> ".join(path[1:] if whole or len(path) < 6 else (*path[1:3], "...", path[-1]))
