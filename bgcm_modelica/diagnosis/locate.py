"""From a model and its logs to the faulty part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from bgcm_modelica.diagnosis.data.logs import Log, read_log
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.located import Located, Trace
from bgcm_modelica.diagnosis.steady_rows import locate_in_steady_rows
from bgcm_modelica.errors import AnalysisError, BgcmError, InputError
from bgcm_modelica.study.study import Study

_LONGEST_SWEEP = 2000


def locate(
    study: Study,
    baselines: Sequence[Path],
    observed: Path,
    *,
    columns: Mapping[str, str],
    faults: Sequence[str] = (),
    unknown: Sequence[str] = (),
    alpha: float = 0.01,
) -> Located:
    if not 0 < alpha < 1:
        raise InputError(f"--alpha {alpha:g} is not between 0 and 1", remedy="0.01 allows 1% of false alarms.")
    if study.requested_view == "initial":
        study.refuse_view("locate")
    paths, is_auto = (*baselines, observed), study.requested_view == "auto" and not study.held
    view = study.view(None if study.requested_view in ("steady", "trajectory") else "equilibrium")
    logs = [read_log(path, view, columns) for path in paths]
    at_rest = partial(locate_in_steady_rows, study, faults=faults, unknown=unknown, alpha=alpha)
    if view.kind == "trajectory" or (is_auto and _are_over_time(study, logs) and not _is_sweep(study, logs, unknown)):
        from bgcm_modelica.diagnosis.over_time import locate_over_time

        return locate_over_time(study, logs[:-1], logs[-1], faults=faults, unknown=unknown, alpha=alpha)
    try:
        return at_rest(view, logs[:-1], logs[-1])
    except AnalysisError:
        # The rows of a machine that turns are steady states too, though nothing is at rest.
        with suppress(BgcmError):
            if is_auto and not study.view().at_rest:
                logs = [read_log(path, study.view("steady"), columns) for path in paths]
                return at_rest(study.view("steady"), logs[:-1], logs[-1])
        raise


def _are_over_time(study: Study, logs: Sequence[Log]) -> bool:
    """Time increases in each, and in one of them some variable moves from row to row instead of jumping."""
    if not study.model.origin.equations_known or not study.incidence.states.any():
        return False
    if any(log.time is None or len(log.time) < 5 or not np.mean(np.diff(log.time) > 0) > 0.4 for log in logs):
        return False
    signals = (values[np.isfinite(values)] for log in logs for name, values in log.columns.items() if name != "time")
    return any(map(_is_smooth, signals))


def _is_smooth(values: Floats) -> bool:
    return len(values) > 4 and bool(np.mean(np.diff(values) ** 2) < np.var(values))


def _is_sweep(study: Study, logs: Sequence[Log], unknown: Sequence[str]) -> bool:
    """Whether the baseline moves far, and yet is at rest in each row: a test bench's points, taken in order."""
    with suppress(BgcmError):
        if len(logs) > 1 and len(logs[0].lines) <= _LONGEST_SWEEP:
            rested = locate_in_steady_rows(study, study.view("equilibrium"), logs[:1], logs[0], unknown=unknown)
            return bool(traces := rested._illustration.traces) and all(map(_follows_at_once, traces))
    return False


def _follows_at_once(trace: Trace) -> bool:
    known = np.isfinite(trace.readings + trace.predictions)
    readings, powers = trace.readings[known], np.vander(trace.predictions[known] - np.nanmean(trace.predictions), 3)
    powers /= np.abs(powers).max(axis=0, initial=1e-300)
    left = readings - powers @ np.linalg.lstsq(powers, readings, rcond=None)[0]
    return bool(np.std(left) < (1e-3 if _is_smooth(left) else 0.1) * np.std(readings))
