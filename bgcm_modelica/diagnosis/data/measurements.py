"""The baseline and the observed file side by side, in the model's names and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica.diagnosis.data.logs import Log, in_common_units
from bgcm_modelica.diagnosis.data.sheets import Lines
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.errors import InputError, counted, listing
from bgcm_modelica.model.views import View

T = TypeVar("T", bound=np.generic)

MIN_ROWS = 3
_PAUSE = 5


@dataclass(frozen=True, eq=False)
class Measurements:
    """The baseline's rows come first, if there are any. NaN stands for an empty cell."""

    columns: Mapping[int, Floats]
    """By the variable's column in the view."""
    n_baseline: int
    n_observed: int
    notes: tuple[str, ...]
    files: NDArray[np.str_]
    lines: Lines
    """Each row's file, and its line there."""
    gathered: tuple[str, str]
    """For the baseline and the observed rows: a file whose rows were put together from several, or empty."""

    def split(self, values: NDArray[T]) -> tuple[NDArray[T], NDArray[T]]:
        return values[: self.n_baseline], values[self.n_baseline :]


def side_by_side(view: View, baselines: Sequence[Log], observed: Log, declared: Mapping[str, float]) -> Measurements:
    """``declared`` holds the values of parameters and inputs, for a column that not every file has."""
    read = in_common_units([*baselines, observed])
    logs = [_gathered(log) for log in read]
    sizes = [len(log.lines) for log in logs]
    if (n_rows := sum(sizes[:-1] or sizes)) < MIN_ROWS:
        raise InputError(
            f"the {'baseline' if baselines else 'log'} has {counted(n_rows, 'row')}, too few to show the noise",
            file=logs[0].file,
            remedy=f"Give at least {MIN_ROWS}; a few dozen are better.",
        )
    notes = [note for log in logs for note in log.notes]
    stated = [dict[str, float | Floats]({**log.settings, **log.columns}) for log in logs]
    columns, lonely, filled = {}, list[str](), list[str]()
    for name in sorted({name for own in stated for name in own}, key=view.index.__getitem__):
        if not all(name in own for own in stated):
            (filled if name in declared else lonely).append(name)
        if name not in lonely:
            parts = [own[name] if name in own else declared[name] for own in stated]
            columns[view.index[name]] = np.concatenate(
                [np.full(n, x, float) for n, x in zip(sizes, parts, strict=True)]
            )
    for names, sentence in (
        (filled, "Not in every file, and at the declared value in the others"),
        (lonely, "Not in every file, and so ignored"),
    ):
        notes += [f"{sentence}: {listing(names)}."] * bool(names)
    gathered = [new.file * (new is not old) for new, old in zip(logs, read, strict=True)]
    return Measurements(
        columns,
        sum(sizes[:-1]),
        sizes[-1],
        tuple(dict.fromkeys(notes)),
        np.repeat([Path(log.file).name for log in logs], sizes),
        np.concatenate([log.lines for log in logs]),
        (max(gathered[:-1], default=""), gathered[-1]),
    )


def _gathered(log: Log) -> Log:
    """A logger that polls its sensors in turn gives each a row. One round of these is taken as one steady state."""
    names = [name for name in log.columns if name != "time"]
    present = np.array([np.isfinite(log.columns[name]) for name in names]).reshape(len(names), len(log.lines)).T
    if len(present) < 2 or 2 * np.median(present.sum(axis=1)) > len(names):
        return log
    gaps = np.abs(np.diff(log.time, prepend=log.time[0])) if log.time is not None else np.zeros(len(present))
    pauses = gaps > _PAUSE * np.median(gaps)
    rounds, seen, count = np.empty(len(present), dtype=int), np.ones(len(names), dtype=bool), -1
    for row, cells in enumerate(present):
        if pauses[row] or (seen & cells).any():
            seen, count = np.zeros_like(seen), count + 1
        rounds[row], seen = max(count, 0), seen | cells
    if 3 * count > 2 * len(rounds):  # the cells are missing at random
        return log
    firsts = np.flatnonzero(np.diff(rounds, prepend=-1))
    note = f"{Path(log.file).name} has its readings in different rows; each round of them is taken as one steady state."
    return replace(
        log,
        time=None if log.time is None else log.time[firsts],
        columns={name: np.fmax.reduceat(values, firsts) for name, values in log.columns.items()},
        lines=log.lines[firsts],
        notes=(*log.notes, note),
    )
