"""From a model and its logs to the faulty part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from bgcm_modelica.diagnosis.data.logs import read_log
from bgcm_modelica.diagnosis.located import Located
from bgcm_modelica.diagnosis.steady_rows import locate_in_steady_rows
from bgcm_modelica.errors import InputError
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
    study.refuse_view("locate")
    view = study.view("equilibrium")
    *healthy, suspect = (read_log(path, view, columns) for path in (*baselines, observed))
    return locate_in_steady_rows(study, view, healthy, suspect, faults=faults, unknown=unknown, alpha=alpha)
