"""What goes to the process that runs SymPy, and what comes back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from bgcm_modelica.model import expressions as e

OUT_OF_TIME = 3
"""The process's exit code when it has used up its time."""


@dataclass(frozen=True)
class Step:
    """One cluster."""

    names: tuple[str, ...]
    equations: tuple[tuple[e.Expr, e.Expr], ...]


@dataclass(frozen=True)
class Task:
    steps: tuple[Step, ...]
    bounds: Mapping[str, tuple[float, float]]
    """Of every variable."""
    logical: frozenset[str]
    functions: frozenset[str]
    settings: Mapping[str, e.Expr]
    point: Mapping[str, float]
    seconds: float
    """Of processor time, so that a busy machine changes no answer."""


@dataclass(frozen=True)
class Outcome:
    expressions: Mapping[str, e.Expr]
    chosen: tuple[str, ...]
    """The variables with several formulas within the bounds, of which the numeric solution picked one."""
    failure: tuple[int, str] | None
    """The step that failed, and why."""
