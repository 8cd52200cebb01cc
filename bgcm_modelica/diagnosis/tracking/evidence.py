"""How strongly the residuals speak for each fault, with each onset, after each block.

The measure is a Bayes factor against the healthy plant, with the fault's size, the unknown initial states and the
sensors' lasting errors integrated out. Its mean over faults and onsets is a martingale if the plant is healthy. So by
Ville's inequality it reaches 1/alpha, at any time in a log, with a probability of at most alpha.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.blocks import REGIONS, Block, Noise, Outputs
from bgcm_modelica.diagnosis.tracking.hypotheses import Hypothesis
from bgcm_modelica.diagnosis.tracking.recording import BLOCKS
from bgcm_modelica.diagnosis.tracking.regression import Regression

_FAR_START = 30.0
"""The standard deviation of an initial state, in units of the range that it covers."""
_TAILS = 4
"""The degrees of freedom of an error in one region."""
_UNNAMED = 0.2
"""Where the model is not exact, evidence for what the user does not suspect counts so much. It is likelier to be
something that the baseline happened not to show."""
_FROM_THE_START = 0.3
"""The prior probability that a fault is there from the first row."""


@dataclass(frozen=True, eq=False)
class Fit:
    hypothesis: Hypothesis
    onset: int
    """A block."""
    sizes: Floats
    errors: Floats
    """The sizes' standard deviations."""
    cost: float
    """Minus the logarithm of the data's probability, up to a constant."""
    misfit: float
    """The sum of squares that it leaves."""
    delay: float = 0.0
    """From the start of that block to the onset, in seconds."""


def ramp(blocks: ArrayLike) -> Floats:
    """A drift's factor, so many blocks after its onset."""
    return np.asarray(np.add(blocks, 0.5) / BLOCKS)


class Evidence:
    """Takes the blocks in turn. Arrays are by onset, then by hypothesis or by its columns."""

    def __init__(self, outputs: Outputs, noise: Noise, hypotheses: Sequence[Hypothesis], applied: Fit | None = None):
        """``applied`` is a fault that the tests were run with, so that only a change to it is left in the residuals."""
        self.hypotheses, self._applied = hypotheses, applied
        self.trust = np.array([1 if h.is_named or not noise.rough else _UNNAMED for h in hypotheses])
        n, m, count = outputs.n_states, len(outputs.signals), len(outputs.recording.onsets)
        known = len(outputs.plant.shapes)
        columns = sorted({(shape, h.drifts) for h in hypotheses for shape in h.shapes})
        tolerances = noise.rough.tolerances if noise.rough else {}
        self.shapes = indices(sorted({*tolerances, *(shape for shape, _ in columns if shape < known)}))
        places = [np.searchsorted(self.shapes, s) if s < known else len(self.shapes) + s - known for s, _ in columns]
        self.places = n + np.array(places, dtype=np.int32)
        """Where each column is in a block."""
        self._drifts = np.array([drifts for _, drifts in columns], bool)
        number = {column: place for place, column in enumerate(columns)}
        self._pairs = indices([number[h.shapes[k], h.drifts] for k in (0, -1) for h in hypotheses]).reshape(2, -1)
        self._units = np.array([[*h.units, 0.0][:2] for h in hypotheses]).reshape(-1, 2).T
        self.onsets = np.arange(0, count, -(-count // (2 * BLOCKS)))
        later = (1 - _FROM_THE_START) * BLOCKS / ((self.onsets + BLOCKS - 1) * (self.onsets + BLOCKS))
        self.priors = np.log(np.where(self.onsets, later * (self.onsets[1:2].sum() or 1), _FROM_THE_START))
        # The nuisances: each test's initial states, then each output's lasting errors.
        local = np.tile(noise.rough.local, REGIONS) if noise.rough else np.empty(0)
        sds = np.concatenate([np.full(n - m, _FAR_START), *noise.lasting, local, list(tolerances.values())])
        direct = 2 * m + len(local)
        self._is_heavy = np.arange(len(sds)) >= n + m
        self.nuisance = np.zeros((n + len(self.shapes) + direct, len(sds)))
        own = [*range(n - m), *range(-direct, 0), *(n + np.searchsorted(self.shapes, list(tolerances)))]
        self.nuisance[own, range(len(sds))] = sds
        self._states = np.zeros((n, len(self.onsets), len(columns)))
        self._own, self._with_residuals = np.zeros((2, *self._states.shape[1:]))
        self._paired = np.zeros((len(self.onsets), len(hypotheses)))
        self._with_nuisance = np.zeros((len(sds), *self._own.shape))
        self._among_nuisance, self._nuisance_residuals = np.zeros((len(sds), len(sds))), np.zeros(len(sds))
        self._energy, self.done = 0.0, 0

    @classmethod
    def over(
        cls, outputs: Outputs, noise: Noise, hypotheses: Sequence[Hypothesis], applied: Fit | None = None
    ) -> Evidence:
        evidence = cls(outputs, noise, hypotheses, applied)
        for block in outputs.blocks(noise, evidence.shapes):
            evidence.add(block)
        return evidence

    def add(self, block: Block) -> None:
        n, live = len(self._states), int(np.searchsorted(self.onsets, self.done, "right"))
        factors = np.where(self._drifts, ramp(self.done - self.onsets[:live, None]), 1.0)
        states, by_states, direct = self._states[:, :live], block.slopes[:, :n], block.slopes[:, self.places]
        residuals, nuisance = block.residuals, block.slopes @ self.nuisance
        if self._applied and (onset := int(np.searchsorted(self.onsets, self._applied.onset))) < live:
            own = self._pairs[: len(self._applied.sizes), self.hypotheses.index(self._applied.hypothesis)]
            residuals = (
                residuals
                + (by_states @ states[:, onset, own] + direct[:, own] * factors[onset, own]) @ self._applied.sizes
            )
        # A column is by_states @ states + direct * factors. It is never formed, as that would cost for each row.
        cross, (first, second) = by_states.T @ direct, self._pairs
        pulled = np.tensordot(by_states.T @ by_states, states, 1) + cross[:, None] * factors

        def products(a: Indices | slice, b: Indices | slice) -> Floats:
            through = np.einsum("noc,nc->oc", states[:, :, b], cross[:, a]) + factors[:, b] * np.sum(
                direct[:, a] * direct[:, b], 0
            )
            return np.einsum("noc,noc->oc", states[:, :, a], pulled[:, :, b]) + factors[:, a] * through  # type: ignore[no-any-return]

        self._own[:live] += products(slice(None), slice(None))
        self._paired[:live] += products(first, second)
        others = np.column_stack([nuisance, residuals]).T
        sums = np.tensordot(others @ by_states, states, 1) + (others @ direct)[:, None] * factors
        self._with_nuisance[:, :live] += sums[:-1]
        self._with_residuals[:live] += sums[-1]
        self._among_nuisance += nuisance.T @ nuisance
        self._nuisance_residuals += nuisance.T @ residuals
        self._energy += float(residuals @ residuals)
        self._states[:, :live] = np.tensordot(block.transition[:, :n], states, 1)
        self._states[:, :live] += block.transition[:, None, self.places] * factors
        self.nuisance[:n] = block.transition @ self.nuisance
        self.done += 1

    def regression(self) -> Regression:
        """On the blocks so far, with the nuisances taken out."""
        first = self._regression(self._nuisance_residuals)
        named = [place for place, hypothesis in enumerate(self.hypotheses) if hypothesis.is_named]
        if not self._is_heavy.any() or not named:
            return first
        # A fault makes every nuisance look far out. Only those that still are, beside the best fault, count as such.
        odds = first.odds(named) + self.priors[: first.pulls.shape[1], None]
        onset, place = np.unravel_index(np.argmax(odds), odds.shape)
        sizes = first.sizes(int(onset), named[place])[0] * self._units[:, named[place]]
        return self._regression(
            self._nuisance_residuals - self._with_nuisance[:, onset, self._pairs[:, named[place]]] @ sizes
        )

    def _regression(self, outlying: Floats) -> Regression:
        live, (first, second) = int(np.searchsorted(self.onsets, self.done)), self._pairs
        # Student's distribution, as the normal one that would find the same value as unlikely.
        known = np.diag(self._among_nuisance)
        squares = self._is_heavy * outlying**2 / (known * (1 + known) + 1e-300) + 1e-9
        precisions = np.minimum((_TAILS + 1) * np.log1p(squares / _TAILS) / squares, 1)
        sizes, directions = np.linalg.eigh(self._among_nuisance + np.diag(precisions))
        root = directions.T / np.sqrt(np.maximum(sizes, precisions.min()))[:, None]
        columns, residuals = np.tensordot(root, self._with_nuisance[:, :live], 1), root @ self._nuisance_residuals
        # Rounding must not pass for information where a nuisance takes all that a fault could show.
        own = np.maximum(self._own[:live] - np.einsum("qoc,qoc->oc", columns, columns), 1e-9 * self._own[:live])
        paired = self._paired[:live] - np.einsum("qoh,qoh->oh", columns[:, :, first], columns[:, :, second])
        most = np.sqrt(own[:, first] * own[:, second]) * (1 - 1e-9)
        pulls, (a, b) = self._with_residuals[:live] - np.tensordot(residuals, columns, 1), self._units
        return Regression(
            np.stack([own[:, first] * a * a, np.clip(paired, -most, most) * a * b, own[:, second] * b * b]),
            np.stack([pulls[:, first] * a, pulls[:, second] * b]),
            max(self._energy - float(residuals @ residuals), 0.0),
        )

    def best(self, place: int, regression: Regression | None = None) -> Fit:
        """One hypothesis at its likeliest onset."""
        regression, hypothesis = regression or self.regression(), self.hypotheses[place]
        odds = regression.odds([place])[:, 0] * self.trust[place] + self.priors[: regression.pulls.shape[1]]
        onset, count = int(np.argmax(odds)), len(hypothesis.shapes)
        sizes, errors = (part[:count] * self._units[:count, place] for part in regression.sizes(onset, place))
        cost = regression.energy / 2 - float(np.logaddexp.reduce(odds))
        return Fit(
            hypothesis,
            int(self.onsets[onset]),
            sizes,
            errors,
            cost,
            regression.energy - regression.explained([place])[onset, 0],
        )


def remainder(outputs: Outputs, noise: Noise, fit: Fit | None = None) -> Floats:
    """The whitened residuals by row and output, less what the nuisances, and a fault at this onset, can explain."""
    evidence = Evidence(outputs, noise, [fit.hypothesis] if fit else [])
    n, columns, parts = outputs.n_states, evidence.nuisance, []
    places = evidence.places
    columns = np.hstack([columns, np.zeros((len(columns), len(places)))])
    own = columns.shape[1] - len(places) + np.arange(len(places))
    for number, block in enumerate(outputs.blocks(noise, evidence.shapes)):
        if fit and number >= fit.onset:
            columns[places, own] = (
                np.max(fit.hypothesis.units) * 10 * (ramp(number - fit.onset) if fit.hypothesis.drifts else 1)
            )
        parts.append(np.column_stack([block.slopes @ columns, block.residuals]))
        columns[:n] = block.transition @ columns
    table = np.vstack(parts)
    slopes, residuals = np.vstack([table[:, :-1], np.eye(columns.shape[1])]), table[:, -1]
    weights = np.linalg.lstsq(slopes, np.append(residuals, np.zeros(columns.shape[1])), rcond=None)[0]
    left = (residuals - table[:, :-1] @ weights).reshape(outputs.weights.shape)
    return np.where(outputs.weights > 0, left, np.nan)
