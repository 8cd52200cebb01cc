"""From a model and its logs to the faulty part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from bgcm_modelica.diagnosis.data.logs import read_log
from bgcm_modelica.diagnosis.kind_of_rows import are_over_time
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
    paths, is_auto = (*baselines, observed), study.requested_view == "auto" and not study.held
    view = study.view(None if study.requested_view in ("steady", "trajectory") else "equilibrium")
    logs = [read_log(path, view, columns) for path in paths]
    at_rest = partial(locate_in_steady_rows, study, faults=faults, unknown=unknown, alpha=alpha)
    if view.kind == "trajectory" or (is_auto and are_over_time(study, logs, unknown)):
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
