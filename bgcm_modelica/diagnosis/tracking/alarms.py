"""When the alarm is on, and which fault is likeliest then. Each verdict uses the blocks before it only."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.blocks import Noise, Outputs
from bgcm_modelica.diagnosis.tracking.evidence import Evidence
from bgcm_modelica.diagnosis.tracking.hypotheses import Hypothesis
from bgcm_modelica.diagnosis.tracking.regression import Regression

SAME_FIT = 0.5
"""Faults whose sums of squares differ by less are the same to the data."""
_CLEARING_BLOCKS = 5
"""An alarm ends once so many blocks, at least, have spoken clearly against its fault."""


@dataclass(frozen=True, eq=False)
class Watch:
    """After each block. Odds are logarithms, and the threshold is that of 1/alpha."""

    odds: Floats
    output_odds: Floats
    """For a shift in each output alone."""
    suspects: list[tuple[str, ...] | None]
    """None without an alarm, and empty where none of the user's faults is likely."""
    evidence: Evidence
    strongest: Hypothesis
    """The likeliest when the odds were highest."""

    @property
    def alarm(self) -> bool:
        return any(names is not None for names in self.suspects)


def watch(outputs: Outputs, noise: Noise, hypotheses: Sequence[Hypothesis], alpha: float) -> Watch:
    evidence, threshold = Evidence(outputs, noise, hypotheses), -np.log(alpha)
    priors, count = np.log([h.prior for h in hypotheses]), len(outputs.signals)
    totals, singles, suspects = [], [], list[tuple[str, ...] | None]()
    earliest, against, since, strongest = 0, 0.0, 0, hypotheses[0]
    held: tuple[int, int, Floats, float] | None = None
    for number, block in enumerate(outputs.blocks(noise, evidence.shapes)):
        evidence.add(block)
        regression = evidence.regression()
        if held:
            # Page's test, the other way round: does the plant look healthy again?
            lost = held[3] - regression.gain(*held[:3])
            against = max(0.0, against + min(lost, 2 * threshold / _CLEARING_BLOCKS))
            since = since if against else number + 1
            if against > 2 * threshold:
                earliest = min(int(np.searchsorted(evidence.onsets, since)), regression.pulls.shape[1] - 1)
                against = 0.0
        odds = regression.odds() * evidence.trust + evidence.priors[: regression.pulls.shape[1], None]
        odds[:earliest] = -np.inf
        each = np.logaddexp.reduce(odds)
        totals.append(np.logaddexp.reduce(each + priors))
        strongest = hypotheses[int(np.argmax(each + priors))] if totals[-1] == max(totals) else strongest
        singles.append(each[-count:] - np.log(count))
        if totals[-1] > threshold:
            onset, place = (int(k) for k in np.unravel_index(np.argmax(odds + priors), odds.shape))
            sizes = regression.sizes(onset, place)[0]
            held = onset, place, sizes, regression.gain(onset, place, sizes)
            suspects.append(_likeliest(hypotheses, each + priors, regression, earliest, threshold))
        else:
            held, against, since = None, 0.0, number + 1
            suspects.append(None)
    return Watch(np.array(totals), np.array(singles), suspects, evidence, strongest)


def _likeliest(
    hypotheses: Sequence[Hypothesis], odds: Floats, regression: Regression, earliest: int, threshold: float
) -> tuple[str, ...]:
    explained, fault_odds, fits = regression.explained()[earliest:].max(axis=0), dict[str, float](), dict[str, float]()
    for h, own, squares in zip(hypotheses, odds.tolist(), explained.tolist(), strict=True):
        if h.is_named:
            fault_odds[h.fault] = float(np.logaddexp(fault_odds.get(h.fault, -np.inf), own))
            fits[h.fault] = max(fits.get(h.fault, 0), squares * (len(h.shapes) == 1))
    best = max(fault_odds, key=fault_odds.__getitem__)
    if fault_odds[best] < odds.max() - max(threshold, 0.5 * odds.max()):
        return ()
    return tuple(name for name in fault_odds if abs(fits[name] - fits[best]) < SAME_FIT)
