"""The fitted faults as an answer: grouped, ranked, and in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bgcm_modelica.diagnosis.located import Candidate
from bgcm_modelica.diagnosis.structure.faults import Fault
from bgcm_modelica.diagnosis.tracking.alarms import SAME_FIT
from bgcm_modelica.diagnosis.tracking.bank import Bank
from bgcm_modelica.diagnosis.tracking.evidence import Fit, ramp
from bgcm_modelica.diagnosis.tracking.fitting import Fitted
from bgcm_modelica.diagnosis.tracking.plant import Plant
from bgcm_modelica.diagnosis.tracking.recording import Recording
from bgcm_modelica.diagnosis.tracking.verdict import Verdict
from bgcm_modelica.errors import counted, listing


def ranked_causes(
    plant: Plant, faults: Sequence[Fault], bank: Bank, verdict: Verdict, alpha: float
) -> tuple[tuple[Candidate, ...], str, float | None]:
    """The candidates, the verdict in words, and the onset."""
    recording, fits = bank.observed.recording, verdict.fits
    wide = listing(dict.fromkeys(plant.measured[bank.observed.signals[j]] for j in verdict.erratic))
    if not fits:
        if wide:
            return (), f"None of the faults explains why {wide} strays from the model far more than noise would.", None
        return (), f"The log agrees with the model{' as well as the baseline did' * bool(bank.healthy)}.", None
    causes = [fitted for fitted in fits if fitted.fit.hypothesis.fault]
    is_enough = verdict.is_enough(next(fitted for fitted in fits if fitted.fit.hypothesis.is_named), alpha)
    classes = _classes(plant, faults)
    # A fault that fits to within the noise stands apart from those that only a special shape would make look like it.
    groups = _groups({name: name for name in classes} if is_enough and bank.is_exact else classes, fits)
    groups.sort(key=_cost)
    costs = [_cost(group) for group in groups]
    candidates = []
    for group, cost in zip(groups, costs, strict=True):
        score = float(np.exp(costs[0] - cost - np.logaddexp.reduce(costs[0] - np.array(costs))))
        score = max(score, alpha) if group is groups[0] else score
        score *= 1 if is_enough else alpha / 2
        names = tuple(sorted({fitted.fit.hypothesis.fault for fitted in group}))
        estimate, uncertainty, change = _size(plant, recording, group[0].fit)
        lead = f"{group[0].fit.hypothesis.fault}: " * (len(names) > 1)
        candidates.append(Candidate(names, score, score >= alpha, estimate, uncertainty, lead + change))
    first, other = candidates[0], next((f for f in causes if not f.fit.hypothesis.is_named), None)
    onset = float(recording.onsets[groups[0][0].fit.onset] + groups[0][0].fit.delay)
    when = f"from about {recording.moment(onset)}" if groups[0][0].fit.onset else "from the first row"
    which = f"one of {listing(first.faults, 4)}" if len(first.faults) > 2 else " or ".join(first.faults)
    if is_enough:
        reason = f"A fault in {which} explains the log, {when}: {first.change}."
        if rivals := sum(candidate.explains for candidate in candidates[1:]):
            reason += f" The log does not rule out {counted(rivals, 'other group')}."
        if twins := [
            name for name in classes if classes[name] == classes[first.faults[0]] and name not in first.faults
        ]:
            reason += (
                f" With these columns, a fault in {listing(twins, 4)} would look alike if it took just that course."
            )
        if other and other.cost < costs[0] - np.log(alpha):
            reason += f" A fault in {other.fit.hypothesis.fault} would do as well, but it is not among the faults."
    elif other and other.cost < costs[0] and verdict.is_enough(other, alpha):
        reason = (
            f"None of these faults explains the log. One in {other.fit.hypothesis.fault} would, but it is not among "
            f"them: {_size(plant, recording, other.fit)[2]}."
        )
        onset = float(recording.onsets[other.fit.onset])
    else:
        reason = (
            f"None of these faults explains the log alone; {which} comes nearest, {when}. Something else, or several "
            f"things, may have changed{', or the model is not right' * (not bank.healthy)}."
        )
    return tuple(candidates), reason, onset


def _classes(plant: Plant, faults: Sequence[Fault]) -> dict[str, object]:
    """The same for faults that no test could part, if they may take any shape."""
    of_row = dict(zip(plant.equations.tolist(), plant.redundancy.classes.tolist(), strict=False))
    own = {fault.name: frozenset(of_row.get(row, -1) for row in fault.rows) - {-1} for fault in faults}
    return {fault.name: fault.name if fault.variable or not own[fault.name] else own[fault.name] for fault in faults}


def _cost(group: Sequence[Fitted]) -> float:
    return -float(np.logaddexp.reduce([-fitted.cost for fitted in group]))


def _groups(keys: Mapping[str, object], fits: Sequence[Fitted]) -> list[list[Fitted]]:
    """Faults of one key go together, and so do those that fit as well as the best, and as simply. Best fits first."""
    groups: list[list[Fitted]] = []
    home: dict[object, list[Fitted]] = {}
    for fitted in (fitted for fitted in fits if fitted.fit.hypothesis.is_named):
        key = keys[fitted.fit.hypothesis.fault]
        if key not in home:
            best, fit = groups[0][0].fit if groups else None, fitted.fit
            is_alike = best and abs(best.misfit - fit.misfit) < SAME_FIT and len(best.sizes) == len(fit.sizes)
            home[key] = groups[0] if is_alike else []
            groups += [home[key]] * (not home[key])
        home[key].append(fitted)
    return groups


def _size(plant: Plant, recording: Recording, fit: Fit) -> tuple[float | None, float | None, str]:
    """A parameter's value or a sensor's gain, its standard deviation, and all that was fitted in words."""
    estimate = uncertainty = None
    factor = float(ramp(len(recording.onsets) - 1 - fit.onset)) if fit.hypothesis.drifts else 1
    clauses, verb = [], "has drifted to" if fit.hypothesis.drifts else "is"
    for place, size, error in zip(fit.hypothesis.shapes, factor * fit.sizes, factor * fit.errors, strict=True):
        shape = plant.shapes[place]
        variable = plant.view.model.variables.get(shape.subject)
        unit = f" {variable.unit}" if variable and variable.unit not in ("", "1") else ""
        if shape.kind == "parameter":
            declared = plant.nominal[shape.subject]
            estimate = float(declared * np.exp(size) if declared else size)
            uncertainty = float(abs(estimate) * error if declared else error)
            clauses.append(f"{shape.subject} is {_within(estimate, uncertainty)}{unit}, not {_rounded(declared, 5)}")
        elif shape.kind == "gain":
            estimate, uncertainty = float(1 + size), float(error)
            clauses.append(f"the gain {verb} {_within(1 + size, error)}")
        elif shape.kind == "offset":
            clauses.append(f"the offset {verb} {_within(size, error)}{unit}")
        elif shape.kind == "term":
            clauses.append(f"the term {shape.part} of {shape.subject} counts {_within(1 + size, error)} times")
        else:
            amount = f"({_within(size, error)})*{shape.part}" if shape.part else _within(size, error)
            clauses.append(f"the left side of {shape.subject} has {amount} added")
    return estimate, uncertainty, ", and ".join(clauses)


def _within(value: float, error: float) -> str:
    """With the digits that the error leaves worth reading."""
    digits = int(np.clip(np.floor(np.log10(abs(value) + error)) - np.floor(np.log10(error)) + 2, 2, 6)) if error else 6
    return f"{_rounded(value, digits)} ± {_rounded(error, 2)}"


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.7g}"
