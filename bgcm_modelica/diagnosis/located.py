"""The result of ``locate``."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from bgcm_modelica.answer import Answer

if TYPE_CHECKING:
    from bgcm_modelica.diagnosis.data.two_samples import Floats
    from bgcm_modelica.diagnosis.structure.faults import Fault
    from bgcm_modelica.model.flat import Equation


@dataclass(frozen=True)
class Candidate:
    """Faults that these columns cannot tell apart."""

    faults: tuple[str, ...]
    score: float
    """From 0 to 1: how well the data agree with all the other equations. Below alpha, they do not.

    In a log over time, the group's probability among the faults; below alpha for all, if none explains the log.
    """
    explains: bool
    estimate: float | None = None
    """The fitted value of a parameter, or the gain of a sensor."""
    uncertainty: float | None = None
    """Its standard deviation."""
    change: str = ""
    """What was fitted, in words."""


@dataclass(frozen=True)
class Alarm:
    """A span of a log over time. Each moment of it was judged from the rows up to then."""

    start: float
    end: float
    faults: tuple[str, ...]
    """The group that was best then; empty if none of the faults was likely."""


@dataclass(frozen=True, eq=False)
class Trace:
    """What a page shows of one test. Without a time, the rows are steady states."""

    variable: str
    given: tuple[str, ...]
    readings: Floats
    predictions: Floats
    time: Floats | None = None
    odds: Floats | None = None
    """Two rows: times, and the logarithm of the odds then on a shift in this test."""


@dataclass(frozen=True, eq=False)
class Illustration:
    """What only the page needs."""

    traces: tuple[Trace, ...] = ()
    odds: Floats | None = None
    """As a trace's, on any fault."""
    faults: tuple[Fault, ...] = ()
    equations: tuple[Equation, ...] = ()
    """Those that the faults' rows refer to."""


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
    onset: float | None = None
    """When the likeliest fault began, in a log over time."""
    alarms: tuple[Alarm, ...] = ()
    file: Path | None = None
    """The page that was written."""
    _illustration: Illustration = field(default=Illustration(), repr=False, compare=False)
