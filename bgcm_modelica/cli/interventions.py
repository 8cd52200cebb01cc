"""``bgcm interventions``."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.page import MAX_ROWS, Page
from bgcm_modelica.errors import listing
from bgcm_modelica.model.naming import telling_first

if TYPE_CHECKING:
    from bgcm_modelica import Feasibility, Model


def run(
    model: Model,
    variable: Annotated[
        list[str] | None, typer.Option("--variable", metavar="NAME", help="Only this variable. Repeatable.")
    ] = None,
    equation: Annotated[
        list[str] | None,
        typer.Option("--equation", metavar="NAME", help="Only this equation, parameter or input. Repeatable."),
    ] = None,
) -> Feasibility:
    """List what can be replaced or freed to hold each variable."""
    return model.interventions(variables=variable or (), equations=equation or ())


def show(result: Feasibility, page: Page) -> None:
    page.heading("Feasible hard interventions")
    page.text(result.reason)
    rows, free, doubtful = [], {}, False
    for variable in islice(result.feasible, MAX_ROWS):
        assumed = set(result.assumed.get(variable, ()))
        free[variable] = result.freeable[variable]
        equations = telling_first([name for name in result.feasible[variable] if name not in free[variable]])
        doubtful |= bool(assumed)
        rows.append((variable, [name + "?" * (name in assumed) for name in equations]))
    if len(rows) == 1:
        page.heading(f"To hold {rows[0][0]}, replace one of {len(rows[0][1]):,}")
        cited = [(page.cite(name.removesuffix("?")), name) for name in rows[0][1][:MAX_ROWS]]
        page.table((), [(found.place, found.text, name) for found, name in cited], len(rows[0][1]))
        if names := free[rows[0][0]]:
            page.names("Or free one of", names)
    else:
        table = [(name, listing(equations, 5) or "none", listing(free[name], 3)) for name, equations in rows]
        more = "Narrow it with --variable or --equation, or use --json."
        page.table(
            ("to hold", "replace one of", "or free one of" * any(free.values())), table, len(result.feasible), more
        )
    if doubtful:
        page.text("? marks one that is feasible only through an assumed edge.")
