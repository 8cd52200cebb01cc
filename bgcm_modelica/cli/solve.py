"""``bgcm solve``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import Do
from bgcm_modelica.cli.page import Page

if TYPE_CHECKING:
    from bgcm_modelica import Model, Solved


def run(
    model: Model,
    do: Do = None,
    symbolic: Annotated[
        bool, typer.Option("--symbolic", help="Give formulas in the exogenous variables, not numbers.")
    ] = False,
) -> Solved:
    """Find the equilibrium, with or without interventions."""
    return model.solve(do or (), symbolic=symbolic)


def show(result: Solved, page: Page) -> None:
    page.heading("Equilibrium" + (f" under {', '.join(result.interventions)}" if result.interventions else ""))
    page.text(f"Solvability: {result.solvability}. {result.solvability_reason}")
    after, before = result.values or result.expressions or {}, result.before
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
