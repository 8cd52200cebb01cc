"""``bgcm sample``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import Do
from bgcm_modelica.cli.page import MAX_ROWS, Page

if TYPE_CHECKING:
    from bgcm_modelica import Model, Sampled


def run(
    model: Model,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="DISTRIBUTION",
            help='"XI ~ uniform(1, 3)"; also normal(mean, std), lognormal and choice(a, b, ...). Repeatable.',
        ),
    ] = None,
    do: Do = None,
    n: Annotated[int, typer.Option("-n", metavar="N", help="The number of draws.")] = 1000,
    seed: Annotated[int, typer.Option("--seed", metavar="S", help="The same seed gives the same draws.")] = 0,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.csv", help="Write a row for each draw.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Plot the distributions side by side: .png, .svg or .pdf."),
    ] = None,
) -> Sampled:
    """Draw exogenous variables and solve, with or without interventions."""
    return model.sample(vary or (), do or (), n=n, seed=seed, output=output, plot=plot)


def show(result: Sampled, page: Page) -> None:
    under = f" under {', '.join(result.interventions)}" if result.interventions else ""
    when = "" if result._time is None else f" at time {result._time:g}"
    page.heading(f"Solved {result.n - result.failed:,} of {result.n:,} draws{when}{under}")
    names = sorted(result.summary, key=lambda name: (name not in result._leading, not result.summary[name].std))
    rows = []
    for name in names[:MAX_ROWS]:
        now, old = result.summary[name], (result.before or {}).get(name)
        numbers = [now.mean, now.std, *(now.quantiles[level] for level in ("0.05", "0.5", "0.95"))]
        cells = [f"{x:z.5g}" for x in numbers + ([old.mean, old.std] if old else [])]
        rows.append((name, *cells, *["-", "-"] * bool(result.before and not old)))
    header = ("variable", "mean", "std", "5%", "median", "95%", *["mean before", "std before"] * bool(result.before))
    page.table(header, rows, len(names))
    page.bullets(result.notes)
    if written := [str(path) for path in (result.file, result.plot) if path]:
        page.heading(f"Wrote {' and '.join(written)}")
