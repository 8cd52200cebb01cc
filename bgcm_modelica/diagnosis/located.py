"""The result of ``locate``."""

from __future__ import annotations

from dataclasses import dataclass

from bgcm_modelica.answer import Answer


@dataclass(frozen=True)
class Candidate:
    """Faults that these columns cannot tell apart."""

    faults: tuple[str, ...]
    score: float
    """From 0 to 1: how well the data agree with all the other equations. Below alpha, they do not."""
    explains: bool
    estimate: float | None = None
    """The fitted value of a parameter, or the gain of a sensor."""
    uncertainty: float | None = None
    """Its standard deviation."""
    change: str = ""
    """What was fitted, in words."""


@dataclass(frozen=True)
class Outcome:
    """One test of the whole model."""

    variable: str
    given: tuple[str, ...]
    method: str
    """residual, or invariance where the equations cannot be evaluated."""
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Located(Answer):
    """The result of ``locate``."""

    alarm: bool
    """An equation changed."""
    reason: str
    p_value: float
    """Over all tests: the alarm is raised below alpha."""
    candidates: tuple[Candidate, ...]
    """Best first; empty without an alarm."""
    shifted_inputs: tuple[str, ...]
    undetectable: tuple[str, ...]
    """The faults that these columns cannot show."""
    tests: tuple[Outcome, ...]
    notes: tuple[str, ...]
