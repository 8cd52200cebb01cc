"""Whether rows with a time are a log over time, or steady states that happen to be dated or numbered."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bgcm_modelica.diagnosis.data.logs import Log
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.located import Trace
from bgcm_modelica.diagnosis.steady_rows import locate_in_steady_rows
from bgcm_modelica.errors import BgcmError
from bgcm_modelica.study.study import Study

_MOST_STEADY_ROWS = 2000
_EXACT, _CLOSE = 1e-3, 0.3
"""What the equilibrium leaves of a sensor's variation: nothing, and no more than noise may."""


def are_over_time(study: Study, logs: Sequence[Log], unknown: Sequence[str]) -> bool:
    """The baselines come first."""
    if not study.model.origin.equations_known or not study.incidence.states.any():
        return False
    if any(log.time is None or len(log.time) < 10 or not np.mean(np.diff(log.time) > 0) > 0.4 for log in logs):
        return False
    moves = any(_is_smooth(values) for log in logs for name, values in log.columns.items() if name != "time")
    if len(logs) == 1:
        # With no baseline a misfit would pass for noise, so rows that jump must show that they are at rest.
        return moves or not _are_at_rest(study, [], logs[0], unknown, _CLOSE)
    # A test bench's points, taken in order, move smoothly too. But the equilibrium leaves only noise of them.
    return moves and not all(_are_at_rest(study, logs[:1], log, unknown, np.inf) for log in (logs[0], logs[-1]))


def _is_smooth(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 4 and bool(np.mean(np.diff(values) ** 2) < np.var(values))


def _are_at_rest(study: Study, baselines: Sequence[Log], log: Log, unknown: Sequence[str], noise: float) -> bool:
    with suppress(BgcmError):
        if len(log.lines) <= _MOST_STEADY_ROWS:
            rested = locate_in_steady_rows(study, study.view("equilibrium"), baselines, log, unknown=unknown)
            return bool(traces := rested._illustration.traces) and all(_follows(trace, noise) for trace in traces)
    return False


def _follows(trace: Trace, noise: float) -> bool:
    """Whether the readings are a function of the predictions, as they are even with a fault."""
    known = np.isfinite(trace.readings + trace.predictions)
    readings, powers = trace.readings[known], np.vander(trace.predictions[known] - np.nanmean(trace.predictions), 3)
    powers /= np.abs(powers).max(axis=0, initial=1e-300)
    left = readings - powers @ np.linalg.lstsq(powers, readings, rcond=None)[0]
    return bool(np.std(left) / (_EXACT if _is_smooth(left) else noise) <= np.std(readings))
