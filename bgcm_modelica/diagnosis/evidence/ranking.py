"""Which faults explain an alarm on steady rows.

A group of equations explains it if the model without one of them passes the same test. That leaves open how the
equation changed. A parameter, or the gain of an input's sensor, explains it if the whole model passes with the value
that fits best.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bgcm_modelica.core.digraph import indices
from bgcm_modelica.core.ordering import Groups
from bgcm_modelica.diagnosis.evidence.examiner import Evidence, Examiner, implausibility
from bgcm_modelica.diagnosis.evidence.sizes import Size, fitted_size
from bgcm_modelica.diagnosis.structure.faults import Fault, lacks_own_row
from bgcm_modelica.diagnosis.structure.instrumented import Instrumented
from bgcm_modelica.diagnosis.structure.redundancy import numbered
from bgcm_modelica.errors import counted, listing
from bgcm_modelica.progress import announce

_PAIRS_TRIED = 45
_OTHERS_TRIED = 40


@dataclass(frozen=True, eq=False)
class Suspect:
    """Faults that the columns cannot tell apart."""

    faults: tuple[Fault, ...]
    row: int
    """One that it breaks."""
    evidence: Evidence | None
    """Of the model with this fault; None if its equations were not solved."""
    size: Size | None = None
    score: float = 0.0

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(fault.name for fault in self.faults)

    @property
    def change(self) -> str:
        """Its size in words, or empty."""
        if not self.size:
            return ""
        fault, value = next(f for f in self.faults if f.variable), f"{self.size.value:.4g} ± {self.size.error:.2g}"
        if fault.kind == "sensor":
            return f"a gain of {value} in {fault.name}"
        return f"{fault.name} = {value}, where the model has {self.size.usual:.4g}"


class Ranking:
    """The suspects, best first, and the verdict in words."""

    def __init__(self, system: Instrumented, examiner: Examiner, detectable: Sequence[Fault], alpha: float) -> None:
        self._system, self._examiner, self._alpha = system, examiner, alpha
        structural = [fault for fault in detectable if not lacks_own_row(system, fault)]
        labels = numbered(examiner.whole.part.classes[indices([fault.rows[0] for fault in structural])])
        groups = [[structural[k] for k in own] for own in Groups.by_label(labels, labels.max(initial=-1) + 1).lists()]
        groups += [[fault] for fault in detectable if lacks_own_row(system, fault)]
        tried = []
        for number, group in enumerate(groups, 1):
            announce(f"Trying fault group {number:,} of {len(groups):,}")
            tried.append(self._tried(tuple(group)))
        odds = {
            s: implausibility(examiner.whole, e, s.row, alpha) for s in tried if (e := s.evidence) and self._passes(e)
        }
        scored = []
        for suspect in tried:
            score = suspect.evidence.p_value if suspect.evidence else 0.0
            if suspect in odds:
                score = alpha + (score - alpha) * math.exp(min(odds.values()) - odds[suspect])
            scored.append(replace(suspect, score=score))
        self.suspects = sorted(scored, key=lambda suspect: -suspect.score)

    def _passes(self, evidence: Evidence | None) -> bool:
        return evidence is not None and evidence.p_value >= self._alpha

    def _tried(self, group: tuple[Fault, ...]) -> Suspect:
        examiner, overdetermined = self._examiner, self._examiner.whole.part.overdetermined
        row = next(row for row in group[0].rows if overdetermined[row])
        if lacks_own_row(self._system, group[0]):
            if size := fitted_size(examiner, group[0]):
                return Suspect(group, row, size.evidence, size)
            spares = examiner.whole.part.responding(group[0].rows)
            is_evaluated = any(examiner.whole.checks[spare].residuals for spare in spares)
            return Suspect(group, row, None if is_evaluated else examiner.with_residuals({}, spares))
        rest, sensors = examiner.without(examiner.whole, row), [fault for fault in group if fault.kind == "sensor"]
        size = fitted_size(examiner, sensors[0]) if len(sensors) == 1 and self._passes(rest) else None
        return Suspect(group, row, rest, size if size and self._passes(size.evidence) else None)

    def notes(self) -> list[str]:
        system, best, notes = self._system, self.suspects[0], []
        if unsolved := [name for suspect in self.suspects if not suspect.evidence for name in suspect.names]:
            notes.append(f"Ranked last, since the equations were not solved with such a fault: {listing(unsolved)}.")
        if self._passes(best.evidence) and not lacks_own_row(system, best.faults[0]):
            classes, first = self._examiner.whole.part.classes, system.first_sensor
            named = [fault.rows[0] for suspect in self.suspects for fault in suspect.faults]
            if len(alike := np.setdiff1d(first + np.flatnonzero(classes[first:] == classes[best.row]), named)):
                sensors = system.view.variable_names(system.sensors_among(alike))
                notes.append(f"A faulty sensor of {listing(sensors)} would give the same data as the first group.")
        return notes

    def reason(self) -> str:
        best = self.suspects[0]
        if not self._passes(best.evidence):
            if self._examiner.predictor.exhausted and not all(suspect.evidence for suspect in self.suspects):
                return "None of the faults that could be tried in time explains the data."
            announce("Trying other equations, and pairs of faults")
            return f"No single fault explains the data. {self._other_causes()}"
        reason = f"A fault in {self._either(best)} explains the data."
        reason += f" That fits with {best.change}." if best.size else ""
        if others := sum(self._passes(suspect.evidence) for suspect in self.suspects[1:]):
            reason += f" The data do not rule out {counted(others, 'other group')}."
        return reason

    def _other_causes(self) -> str:
        """What would explain the data: a sensor or an equation that is not among the faults, or two faults."""
        system, examiner, whole = self._system, self._examiner, self._examiner.whole
        classes, free = whole.part.classes, [s for s in self.suspects if not lacks_own_row(system, s.faults[0])]
        outside = np.flatnonzero((classes >= 0) & ~np.isin(classes, [classes[s.row] for s in free]))[::-1]
        _, firsts = np.unique(classes[outside], return_index=True)  # sensors come first
        found = []
        for row in outside[np.sort(firsts)][:_OTHERS_TRIED]:
            if len(whole.part.spare) > 1 and (evidence := examiner.without(whole, row)) and self._passes(evidence):
                found.append((evidence.p_value, system.names[row]))
        if found:
            return f"A fault in {max(found)[1]} would, but it is not among the faults; name it with --fault."
        if len(whole.part.spare) < 3 or len(free) < 2:
            return "Another part, or several, may have changed; these columns cannot show which."
        pairs = sorted(combinations(range(min(len(free), _PAIRS_TRIED)), 2), key=sum)
        for first, second in ((free[i], free[j]) for i, j in pairs[:_PAIRS_TRIED]):
            if first.evidence and (evidence := examiner.without(first.evidence, second.row)) and self._passes(evidence):
                found.append((evidence.p_value, f"{self._either(first)} together with one in {self._either(second)}"))
        if not found:
            return "Several equations may have changed, or the rows are not steady states."
        more = f", as would {counted(len(found) - 1, 'other pair')}" if len(found) > 1 else ""
        return f"A fault in {max(found)[1]} would{more}."

    def _either(self, suspect: Suspect) -> str:
        """Several equations are named by their components."""
        equations = self._system.view.equations
        owners = (equations[f.rows[0]].owner if f.kind == "equation" else "" for f in suspect.faults)
        names = list(dict.fromkeys(owner or name for owner, name in zip(owners, suspect.names, strict=True)))
        names = names if len(suspect.faults) > 1 else list(suspect.names)
        return f"one of {listing(names, 4)}" if len(names) > 2 else " or ".join(names)
