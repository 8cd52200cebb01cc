"""The baseline and the observed file side by side, in the model's names and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.diagnosis.data.logs import Log, in_common_units
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.errors import InputError, counted, listing
from bgcm_modelica.model.views import View

T = TypeVar("T", bound=np.generic)

MIN_BASELINE_ROWS = 3


@dataclass(frozen=True, eq=False)
class Measurements:
    """The baseline's rows come first. NaN stands for an empty cell."""

    columns: Mapping[int, Floats]
    """By the variable's column in the view."""
    n_baseline: int
    n_observed: int
    ignored: tuple[str, ...]
    notes: tuple[str, ...]

    def split(self, values: NDArray[T]) -> tuple[NDArray[T], NDArray[T]]:
        return values[: self.n_baseline], values[self.n_baseline :]


def side_by_side(view: View, baselines: Sequence[Log], observed: Log, declared: Mapping[str, float]) -> Measurements:
    """``declared`` holds the values of parameters and inputs, for a column that not every file has."""
    logs, n_baseline = [*baselines, observed], sum(len(log.lines) for log in baselines)
    if n_baseline < MIN_BASELINE_ROWS:
        raise InputError(
            f"the baseline has {counted(n_baseline, 'row')}, too few to show the noise",
            file=baselines[0].file if baselines else "",
            remedy=f"Give at least {MIN_BASELINE_ROWS}; a few dozen are better.",
        )
    logs = in_common_units(logs)
    notes = [note for log in logs for note in log.notes]
    columns, lonely, filled = {}, list[str](), list[str]()
    for name in sorted({name for log in logs for name in log.columns}, key=view.index.__getitem__):
        if not all(name in log.columns for log in logs):
            (filled if name in declared else lonely).append(name)
        if name not in lonely:
            parts = [
                log.columns[name] if name in log.columns else np.full(len(log.lines), declared[name]) for log in logs
            ]
            columns[view.index[name]] = np.concatenate(parts)
    ignored = tuple(dict.fromkeys(header for log in logs for header in log.ignored))
    for names, sentence in (
        (filled, "In one file only, and at the declared value in the other"),
        (lonely, "In one file only, and so ignored"),
    ):
        notes += [f"{sentence}: {listing(names)}."] * bool(names)
    return Measurements(columns, n_baseline, len(observed.lines), ignored, tuple(dict.fromkeys(notes)))
