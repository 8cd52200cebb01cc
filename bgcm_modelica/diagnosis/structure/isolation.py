"""Which faults still show once others are left out, in any causality. Isolability and diagnoses both ask this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, Nodes, mask_of
from bgcm_modelica.diagnosis.structure.causality import Causality, Dynamics
from bgcm_modelica.diagnosis.structure.hitting_sets import Faults, HittingSets, Unexplained, minimal_hitting_sets
from bgcm_modelica.diagnosis.structure.redundancy import Redundancy, numbered
from bgcm_modelica.errors import InputError
from bgcm_modelica.progress import announce

# Work is counted in visited edges, so that the answer is the same on every machine.
_MATRIX_WORK = 100_000_000
_DIAGNOSES_WORK = 20_000_000
_CALL_WORK = 5_000
_SPARES_TRIED = 8


@dataclass(frozen=True, eq=False)
class Isolation:
    """Faults of one class of the mixed causality leave the same part behind, so one of them stands for all."""

    mixed: Redundancy
    faults: Indices
    causality: Causality = "mixed"
    dynamics: Dynamics | None = None
    """None in mixed causality."""

    @cached_property
    def whole(self) -> Redundancy:
        return self.dynamics.testable(self.causality) if self.dynamics else self.mixed

    @cached_property
    def classes(self) -> Indices:
        """Each fault's class, from 0; -1 where it is undetectable."""
        return numbered(np.where(self.whole.overdetermined[self.faults], self.mixed.classes[self.faults], -1))

    @cached_property
    def _leaders(self) -> Indices:
        labels, firsts = np.unique(self.classes, return_index=True)
        return self.faults[firsts[labels >= 0]]

    @cached_property
    def isolable(self) -> Mask:
        """Row i, column j: whether class i can be told from class j. Only in mixed causality is that symmetric."""
        if len(self._leaders) * (len(self.whole.graph.columns) + _CALL_WORK) > _MATRIX_WORK:
            raise InputError(
                f"{len(self._leaders):,} groups of faults are too many for {self.causality} causality in this model",
                remedy='Name the faults that matter with --fault, as in --fault "pump.*".',
            )
        matrix = np.zeros((len(self._leaders),) * 2, dtype=bool)
        for j, leader in enumerate(self._leaders):
            announce(f"Leaving out fault group {j + 1:,} of {len(matrix):,}")
            matrix[:, j] = self._without([leader]).overdetermined[self._leaders]
        return matrix

    @cached_property
    def groups(self) -> Indices:
        """As ``classes``, with those put together of which neither can be told from the other."""
        if not self.dynamics or not len(self._leaders):
            return self.classes
        firsts = np.argmax(~self.isolable & ~self.isolable.T, axis=1)
        return numbered(np.append(firsts, -1)[self.classes])

    def diagnoses_of_faults(self, present: Indices) -> HittingSets:
        """Sets of classes that would account for every test that these rows can fire."""
        if not self.whole.overdetermined[present].any():
            return HittingSets((Faults(),), None)
        work = len(self.whole.graph.columns) + _CALL_WORK

        def left_by(classes: Faults) -> Unexplained:
            absent = self._leaders[sorted(classes)].tolist()
            part = self._without(absent)
            showing = present[part.overdetermined[present]]
            if self.dynamics:  # a smaller part may need the other causality
                conflict = self._classes_in(part.overdetermined)
                enough = (
                    k for k in conflict if not self._without([*absent, self._leaders[k]]).overdetermined[showing].any()
                )
                return Unexplained(conflict, Faults(enough), 2 * work * (len(conflict) + 1))
            spares = part.responding(showing)[:_SPARES_TRIED]
            conflict = min((self._classes_in(part.upstream.reach([spare])) for spare in spares), key=len)
            # Leaving out one more equation hides its own class, and no other.
            own = np.unique(part.classes[showing])
            return Unexplained(conflict, self._classes_in(part.classes == own[0]) if len(own) == 1 else Faults(), work)

        return minimal_hitting_sets(left_by, _DIAGNOSES_WORK)

    def diagnoses_of_tests(self, fired: Sequence[Indices]) -> HittingSets:
        """Sets of classes that would account for these tests, each given by its rows."""
        conflicts = sorted((self._classes_in(mask_of(self.mixed.graph.n_equations, rows)) for rows in fired), key=len)

        def left_by(classes: Faults) -> Unexplained:
            missed = list(filter(classes.isdisjoint, conflicts))
            return Unexplained(missed[0], Faults.intersection(*missed), 10 * len(conflicts))

        return minimal_hitting_sets(left_by, _DIAGNOSES_WORK)

    def _classes_in(self, rows: Mask) -> Faults:
        return Faults(np.flatnonzero(rows[self._leaders]).tolist())

    def _without(self, rows: Nodes) -> Redundancy:
        return self.dynamics.testable(self.causality, rows) if self.dynamics else Redundancy.of(self.mixed.graph, rows)
