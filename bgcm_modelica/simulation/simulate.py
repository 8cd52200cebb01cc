"""``simulate``: the original or the intervened model over time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bgcm_modelica import files
from bgcm_modelica.answer import Answer
from bgcm_modelica.errors import AnalysisError, InputError
from bgcm_modelica.export.stuck import domain_over_time
from bgcm_modelica.model.executable import Run
from bgcm_modelica.simulation.outputs import check_outputs
from bgcm_modelica.simulation.runs import Outcome, run_domain
from bgcm_modelica.simulation.selection import most_telling
from bgcm_modelica.simulation.table import csv_text
from bgcm_modelica.study.domains import Domain
from bgcm_modelica.study.sources import sources_of
from bgcm_modelica.study.study import Study

_SHOWN = 6


@dataclass(frozen=True, kw_only=True)
class Simulated(Answer):
    """The result of ``simulate``."""

    interventions: tuple[str, ...]
    simulator: str
    stop_time: float
    """When the run ended."""
    final: Mapping[str, float]
    """Each variable's value then. A Boolean is 0 or 1, and an enumeration counts from 1."""
    notes: tuple[str, ...]
    """What was changed besides the equations, and warnings."""
    file: Path | None
    plot: Path | None
    _run: Run = field(repr=False, compare=False)
    _leading: tuple[str, ...] = field(repr=False, compare=False)
    """The variables to show first."""

    @property
    def time(self) -> NDArray[np.float64]:
        """The times of ``series``. That of an event may occur twice."""
        return self._run.time

    @property
    def series(self) -> Mapping[str, NDArray[np.float64]]:
        """Each variable's values over the run."""
        return self._run.values


def simulate(
    study: Study,
    do: Sequence[str],
    *,
    at: float | None,
    stop_time: float | None,
    output: Path | None,
    plot: Path | None,
) -> Simulated:
    check_outputs(study, output, plot)
    start, stop, timing = _times(study, stop_time, at)
    view = study.view("trajectory")
    domain = domain_over_time(study, do, at)
    for path in filter(None, (output, plot) if do else ()):  # an intervention may name another data file
        files.require_writable(path, sources_of(domain.after.model, study.request))
    study.heading(view, symbols=domain.symbols)  # a misspelt --set is reported before the long part
    outcome = run_domain(study, domain, at, start, stop)
    run, notes, original = outcome.run, [*outcome.notes, *_run_warnings(study, outcome.run, stop)], None
    if plot and domain.interventions:
        try:
            original = run_domain(study, Domain((), view, view), None, start, stop).run
        except AnalysisError as error:
            notes.append(f"The plot lacks the original model, which did not run: {error.message}")
    leading = most_telling(domain, run, original, _SHOWN)
    contents: dict[Path, str | bytes] = {output: csv_text(run, domain)} if output else {}
    if plot:
        from bgcm_modelica.simulation.plotting import picture

        contents[plot] = picture(domain, run, original, leading, at, plot.suffix.lower()[1:])
    for path, content in contents.items():
        files.write_atomically(path, content)
    return Simulated(
        **study.heading(
            view, *_assumptions(domain, outcome), *timing, reason="a simulation runs over time", symbols=domain.symbols
        ),
        interventions=tuple(step.text for step in domain.interventions),
        simulator=run.simulator,
        stop_time=float(run.time[-1]),
        final={name: float(values[-1]) for name, values in run.values.items()},
        notes=tuple(notes),
        file=output,
        plot=plot,
        _run=run,
        _leading=leading,
    )


def _assumptions(domain: Domain, outcome: Outcome) -> tuple[str, ...]:
    return (*domain.assumptions, *outcome.assumptions, f"It was simulated by {outcome.run.simulator}.")


def _times(study: Study, stop_time: float | None, at: float | None) -> tuple[float, float, tuple[str, ...]]:
    """The start, the stop, and what had to be assumed for them."""
    experiment = study.model.experiment
    start = experiment.get("StartTime", 0.0)
    stop = experiment.get("StopTime", start + 1) if stop_time is None else stop_time
    if not (math.isfinite(stop) and stop > start):
        raise InputError(
            f"the run would start at {start:g} and stop at {stop:g}", remedy="Give a finite, later --stop-time."
        )
    if at is not None and not start <= at < stop:
        raise InputError(
            f"--at {at:g} is outside the run, which goes from {start:g} to {stop:g}",
            remedy="Choose a time within it, or a later --stop-time.",
        )
    if stop_time is None and "StopTime" not in experiment:
        return start, stop, ("The model gives no stop time, so the run lasts 1 s; --stop-time sets another.",)
    return start, stop, ()


def _run_warnings(study: Study, run: Run, stop: float) -> Iterator[str]:
    if run.time[-1] < stop and not math.isclose(run.time[-1], stop):
        yield f"The run ended early, at time {run.time[-1]:g}."
    interval, widest = study.model.experiment.get("Interval", 0.0), np.diff(run.time).max(initial=0.0)
    if 0 < 1.5 * interval < widest:
        yield (
            f"The result has a point every {widest:g} s, not at the model's Interval of {interval:g} s, so fast "
            "signals may look wrong. An earlier --stop-time gives closer points."
        )
