"""``bgcm solve``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import Do
from bgcm_modelica.cli.page import MAX_ROWS, Page
from bgcm_modelica.model.naming import telling_first

if TYPE_CHECKING:
    from bgcm_modelica import Model, Solved


def run(
    model: Model,
    do: Do = None,
    symbolic: Annotated[
        bool, typer.Option("--symbolic", help="Give formulas in the exogenous variables, not numbers.")
    ] = False,
) -> Solved:
    """Find the equilibrium, steady state or initial state, with or without interventions."""
    return model.solve(do or (), symbolic=symbolic)


def show(result: Solved, page: Page) -> None:
    from bgcm_modelica.solving.numeric.refusals import SOLUTIONS

    title = f"{({True: 'stable ', False: 'unstable ', None: ''})[result.stable]}{SOLUTIONS[result.view]}".capitalize()
    title += f" at time {result.time:g}" * result._reads_time
    page.heading(title + (f" under {', '.join(result.interventions)}" if result.interventions else ""))
    page.text(f"Solvability: {result.solvability}. {result.solvability_reason}")
    after: Mapping[str, float | str]
    after, before = result.values or result.expressions or {}, result.before
    if len(after) > MAX_ROWS:
        after = {name: after[name] for name in telling_first(after)}
    if before is None:
        names = [name for name in after if name not in result._parameters] or list(after)
        page.table(("variable", "value"), [(name, _text(after[name])) for name in names])
    else:
        changed = [name for name in after if _differ(before.get(name), after[name])]
        same = sorted(after.keys() - changed - result._parameters, key={n: k for k, n in enumerate(after)}.__getitem__)
        rows = [(name, _text(before.get(name, "-")), _text(after[name])) for name in changed]
        page.table(("variable", "before", "after"), rows + [(name, _text(after[name]), "same") for name in same])
    page.bullets(result.notes)


def _text(value: float | str) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _differ(old: float | str | None, new: float | str) -> bool:
    return not math.isclose(old, new) if isinstance(old, float) and isinstance(new, float) else old != new
