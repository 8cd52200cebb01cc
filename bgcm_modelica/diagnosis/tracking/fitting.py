"""Fits faults in earnest: the tests are run with the fault, since a large one is not in proportion to its size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica.core.digraph import Indices
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.blocks import Noise, Outputs
from bgcm_modelica.diagnosis.tracking.evidence import Evidence, Fit, ramp
from bgcm_modelica.progress import announce

_ITERATIONS = 10
_CLOSE = 0.3
"""A fit has converged when it would move by less than this share of its standard deviation."""
_REFINED = 8
"""So many of the faults and their shapes are fitted so; the others keep their linear fit."""
_RIVAL = 0.01
_NEARLY = 0.8
_HOPELESS = 0.25
"""A linear fit is given up if it is worse than the best by this share of all that the best explains."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """``outputs`` are those with the fault ``applied``, which is close to ``fit``; or the healthy ones."""

    fit: Fit
    outputs: Outputs
    applied: Fit | None = None
    is_refined: bool = False

    @property
    def cost(self) -> float:
        return self.fit.cost - float(np.log(self.fit.hypothesis.prior))


def fit_all(healthy: Outputs, noise: Noise, evidence: Evidence, earlier: Sequence[Fitted] = ()) -> list[Fitted]:
    """Best first. The ``earlier`` fits, made with another noise, are taken up where they ended."""
    regression, begun = evidence.regression(), {f.fit.hypothesis: f for f in earlier if f.applied}
    fits = [Fitted(evidence.best(place, regression), healthy) for place in range(len(evidence.hypotheses))]
    fits.sort(key=lambda fitted: fitted.cost)
    if noise.rough:
        return _with_one_size(healthy, noise, fits, regression.energy / 2)
    # Each fault's best shape comes before any fault's second best, and the user's faults before the rest. A shape with
    # two sizes has the better linear fit even where one size is the truth, so each kind has its own turns.
    seen: dict[tuple[str, int], list[float]] = {}
    turns = []
    for fitted in fits:
        hypothesis = fitted.fit.hypothesis
        earlier_fits = seen.setdefault((hypothesis.fault, len(hypothesis.shapes)), [])
        is_twin = any(abs(fitted.fit.misfit - misfit) < 1e-3 for misfit in earlier_fits)
        turns.append((hypothesis not in begun, is_twin, len(earlier_fits) + 2 * (not hypothesis.is_named)))
        earlier_fits.append(fitted.fit.misfit)
    best, done = fits[0].fit.misfit, 0
    for place in sorted(range(len(fits)), key=turns.__getitem__):
        fit, explained = fits[place].fit, regression.energy - best
        is_hopeless = fit.misfit - best > _HOPELESS * explained and best < 0.2 * regression.energy + _degrees(healthy)
        if fit.hypothesis in begun or (fit.hypothesis.fault and done < _REFINED and not is_hopeless):
            announce(f"Fitting a fault in {fit.hypothesis.fault}")
            fits[place] = _refined(healthy, noise, begun.get(fit.hypothesis, fits[place]))
            best, done = min(best, fits[place].fit.misfit), done + 1
    # What comes first is judged by what it leaves, which only a run with it shows.
    for is_named in (True, False):
        for _ in range(_REFINED):
            own = [f for f in fits if f.fit.hypothesis.is_named == is_named and f.fit.hypothesis.fault]
            first = min(own, key=lambda fitted: fitted.cost, default=None)
            if (
                not first
                or first.is_refined
                or not (is_named or first.cost <= min(f.cost for f in fits if f.fit.hypothesis.fault))
            ):
                break
            fits[fits.index(first)] = _refined(healthy, noise, first)
    return sorted(fits, key=lambda fitted: fitted.cost)


def with_exact_onsets(healthy: Outputs, noise: Noise, fits: list[Fitted]) -> list[Fitted]:
    """An onset that is half a block off would pass for another size, or another shape. So the best are moved."""
    limit = fits[0].fit.misfit + _RIVAL * (_energy(healthy, noise) - fits[0].fit.misfit)
    rivals = [f for f in fits if f.applied and f.fit.onset and not f.fit.hypothesis.drifts and f.fit.misfit < limit][:4]
    return sorted((_timed(healthy, noise, f) if f in rivals else f for f in fits), key=lambda fitted: fitted.cost)


def _timed(healthy: Outputs, noise: Noise, start: Fitted) -> Fitted:
    """By a parabola through three onsets."""

    def run(fit: Fit, delay: float) -> Fitted:
        applied = replace(fit, onset=start.fit.onset, delay=delay)
        outputs = _with_fault(healthy, applied)
        found = Evidence.over(outputs, noise, [fit.hypothesis], applied).best(0)
        return Fitted(replace(found, delay=delay, cost=found.cost + 1), outputs, applied, True)

    step = healthy.recording.block_length / 3
    early, late = (run(start.fit, delay).fit.misfit - start.fit.misfit for delay in (-step, step))
    if early + late <= 0 or (early - late) ** 2 < 8 * 2 * (early + late):  # it would gain less than 2
        return start
    delay = step * float(np.clip((early - late) / (early + late) / 2, -3, 3))
    moved = run(run(start.fit, delay).fit, delay)
    return moved if moved.fit.onset == start.fit.onset and moved.cost < start.cost else start


def _with_one_size(healthy: Outputs, noise: Noise, fits: list[Fitted], healthy_cost: float) -> list[Fitted]:
    """Where the model is not exact, a closer fit may only be fitting its error. So the linear ranking stands.

    The best fault gets a size: in the plainest of its shapes that does nearly as well as any.
    """
    best = next(fitted for fitted in fits if fitted.fit.hypothesis.is_named)
    own = [f for f in fits if f.fit.hypothesis.fault == best.fit.hypothesis.fault]
    near = [f for f in own if f.cost - best.cost <= (1 - _NEARLY) * abs(healthy_cost - best.cost)]
    plain = min(near, key=lambda f: (len(f.fit.sizes), f.fit.hypothesis.drifts, f.fit.hypothesis.units != (1,), f.cost))
    announce(f"Fitting a fault in {plain.fit.hypothesis.fault}")
    sized = _refined(healthy, noise, plain, 2)
    fit = replace(sized.fit, cost=best.cost + np.log(plain.fit.hypothesis.prior), misfit=best.fit.misfit)
    return [replace(sized, fit=fit) if f is best else f for f in fits if f is best or f is not plain]


def _degrees(outputs: Outputs) -> int:
    return int(np.count_nonzero(outputs.weights))


def _refined(healthy: Outputs, noise: Noise, start: Fitted, iterations: int = _ITERATIONS) -> Fitted:
    """Gauss and Newton's method, with the onset chosen anew at each step."""
    hypothesis, outputs, applied = start.fit.hypothesis, start.outputs, start.applied
    energy, share = _energy(outputs, noise), 1.0
    fit = Evidence.over(outputs, noise, [hypothesis], applied).best(0)
    for _ in range(iterations):
        now = applied.sizes if applied else 0 * fit.sizes
        if applied and applied.onset == fit.onset and np.all(np.abs(fit.sizes - now) < _CLOSE * fit.errors):
            return Fitted(fit, outputs, applied, True)
        trial = replace(fit, sizes=now + share * (fit.sizes - now))
        tried = _with_fault(healthy, trial)
        if (found := _energy(tried, noise)) < energy:
            outputs, applied, energy, share = tried, trial, found, 1.0
            fit = Evidence.over(outputs, noise, [hypothesis], applied).best(0)
        elif (share := share / 3) < 0.1 or found < energy + 1:
            break
    # What the next step promises has not been seen.
    reached = replace(applied or fit, errors=fit.errors, cost=fit.cost + (energy - fit.misfit) / 2, misfit=energy)
    return Fitted(reached, outputs, applied, True)


def _energy(outputs: Outputs, noise: Noise) -> float:
    return Evidence.over(outputs, noise, []).regression().energy


def _with_fault(healthy: Outputs, fit: Fit) -> Outputs:
    """Rows keep their weights. One that is no longer solved keeps its residual."""
    recording, count = healthy.recording, len(healthy.plant.shapes)
    sizes = np.zeros(count)
    sizes[list(fit.hypothesis.shapes)] = fit.sizes

    def over_time(ends: Floats, lengths: Floats, shapes: Indices) -> Floats:
        begun = np.clip((ends - recording.onsets[fit.onset] - fit.delay) / np.maximum(lengths, 1e-300), 0, 1)
        blocks = np.maximum(np.searchsorted(recording.onsets, ends - lengths / 2) - 1, 0) - fit.onset
        return np.outer((begun if fit.onset else 1) * ramp(blocks) ** fit.hypothesis.drifts, sizes[shapes])

    results = [
        run.with_fault(over_time) if sizes[run.observer.test.shapes].any() else run.healthy for run in healthy.runs
    ]
    change = np.hstack([new.values - old.values for new, old in zip(results, healthy.results, strict=True)])
    return replace(healthy, results=results, residuals=healthy.residuals + np.nan_to_num(change))
