"""From the tests' residuals to the alarm, and to the faults that explain it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.tracking.alarms import Watch, watch
from bgcm_modelica.diagnosis.tracking.bank import MISFIT, Bank, beside_the_best_fault
from bgcm_modelica.diagnosis.tracking.blocks import Noise, Outputs
from bgcm_modelica.diagnosis.tracking.evidence import Evidence, remainder
from bgcm_modelica.diagnosis.tracking.fitting import Fitted, fit_all, with_exact_onsets
from bgcm_modelica.diagnosis.tracking.noise import excess, noise_in, white_noise
from bgcm_modelica.progress import announce

_LEFT, _LEFT_IF_ROUGH = 0.2, 0.5
"""A fault explains an alarm if the evidence that it leaves is at most this share of what it takes away."""


@dataclass(frozen=True, eq=False)
class Verdict:
    noise: Noise
    watch: Watch
    fits: list[Fitted]
    """Best first; none without an alarm."""
    healthy_cost: float
    erratic: tuple[int, ...]
    """The outputs that are far wider than their noise, even with the best fault."""

    def is_enough(self, fitted: Fitted, alpha: float) -> bool:
        """Whether the tests are content once they are run with this fault."""
        hypotheses = [h for h in self.watch.evidence.hypotheses if h.fault != fitted.fit.hypothesis.fault]
        evidence = Evidence.over(fitted.outputs, self.noise, hypotheses)
        regression = evidence.regression()
        left = regression.energy / 2 - min(evidence.best(k, regression).cost for k in range(len(hypotheses)))
        taken = self.healthy_cost - fitted.fit.cost
        return not self.erratic and left < max(
            -2 * np.log(alpha), (_LEFT_IF_ROUGH if self.noise.rough else _LEFT) * taken
        )


def verdict_on(bank: Bank, alpha: float) -> Verdict:
    outputs, noise, fits = bank.observed, bank.noise, list[Fitted]()
    if noise is None:
        noise, fits = _noise_beside_the_best_fault(bank)
    announce("Weighing the evidence")
    watched = watch(outputs, noise, bank.hypotheses, alpha)
    fits = fit_all(outputs, noise, watched.evidence, fits) if watched.alarm else []
    fits = with_exact_onsets(outputs, noise, fits) if fits and bank.is_exact else fits
    plain = replace(noise, sd=noise.sd / np.sqrt(1 - noise.carried**2), carried=0 * noise.carried, rough=None)
    left = _left(outputs, plain, fits[0] if fits else None)
    erratic = (
        np.flatnonzero(excess(noise, left) > MISFIT * bank.usual_excess)
        if bank.is_exact or not fits
        else np.empty(0, int)
    )
    return Verdict(noise, watched, fits, watched.evidence.regression().energy / 2, tuple(erratic.tolist()))


def _noise_beside_the_best_fault(bank: Bank) -> tuple[Noise, list[Fitted]]:
    """Without a baseline. A large fault must be fitted in earnest before the noise shows."""
    outputs, first = bank.observed, white_noise(bank.observed)
    noise, is_leaning = beside_the_best_fault(outputs, bank.hypotheses)
    if not is_leaning:
        return noise, []
    fits = fit_all(outputs, first, Evidence.over(outputs, first, bank.hypotheses))
    return noise_in(outputs, _left(outputs, first, fits[0])), fits


def _left(healthy: Outputs, white: Noise, fitted: Fitted | None) -> Floats:
    return remainder(fitted.outputs if fitted else healthy, white, fitted.fit if fitted else None) * white.sd
