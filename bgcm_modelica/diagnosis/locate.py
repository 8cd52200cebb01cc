"""From a model and its logs to the faulty part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from bgcm_modelica.diagnosis.data.logs import Log, read_log
from bgcm_modelica.diagnosis.located import Located
from bgcm_modelica.diagnosis.steady_rows import locate_in_steady_rows
from bgcm_modelica.errors import AnalysisError, BgcmError, InputError
from bgcm_modelica.study.study import Study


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
    paths, is_asked = (*baselines, observed), study.requested_view == "trajectory"
    view = study.view("steady" if study.requested_view == "steady" else "equilibrium")
    logs = [read_log(path, study.view("trajectory") if is_asked else view, columns) for path in paths]
    if is_asked or (study.requested_view == "auto" and not study.held and _are_over_time(study, logs)):
        from bgcm_modelica.diagnosis.over_time import locate_over_time

        return locate_over_time(study, logs[:-1], logs[-1], faults=faults, unknown=unknown, alpha=alpha)
    try:
        return locate_in_steady_rows(study, view, logs[:-1], logs[-1], faults=faults, unknown=unknown, alpha=alpha)
    except AnalysisError:
        # The rows of a machine that turns are steady states too, though nothing is at rest.
        with suppress(BgcmError):
            if study.requested_view == "auto" and not study.held and not study.view().at_rest:
                view = study.view("steady")
                logs = [read_log(path, view, columns) for path in paths]
                return locate_in_steady_rows(
                    study, view, logs[:-1], logs[-1], faults=faults, unknown=unknown, alpha=alpha
                )
        raise


def _are_over_time(study: Study, logs: Sequence[Log]) -> bool:
    """Time increases in each, and in one of them some variable moves from row to row instead of jumping."""
    if not study.model.origin.equations_known or not study.incidence.states.any():
        return False
    if any(log.time is None or len(log.time) < 5 or not np.mean(np.diff(log.time) > 0) > 0.4 for log in logs):
        return False
    signals = (values[np.isfinite(values)] for log in logs for name, values in log.columns.items() if name != "time")
    return any(len(values) > 4 and np.mean(np.diff(values) ** 2) < np.var(values) for values in signals)
