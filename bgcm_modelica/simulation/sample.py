"""``sample``: the distribution of the solution when exogenous variables are drawn, with and without interventions.

It is the pushforward of the paper's "Solutions, Distributions, and Markov Kernels". Both sides get the same draws.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from bgcm_modelica import files
from bgcm_modelica.analysis.freed import stability_under
from bgcm_modelica.analysis.solve import operating_view
from bgcm_modelica.answer import Answer
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.errors import AnalysisError, BgcmError, InputError
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.batches import Batches, NotVectorized
from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.progress import announce
from bgcm_modelica.simulation.distributions import parse_distribution
from bgcm_modelica.simulation.outputs import check_outputs
from bgcm_modelica.simulation.selection import most_spread
from bgcm_modelica.simulation.table import columns_text
from bgcm_modelica.solving.numeric.draws import Draws, solve_draws
from bgcm_modelica.solving.numeric.equilibrium import differing_state, end_of_a_run, follows_the_run, solve_equilibrium
from bgcm_modelica.solving.verdicts.solvability import Solvability, as_sentence, solve_and_judge
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.sources import sources_of
from bgcm_modelica.study.study import Study

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_NUMBERS = 200_000_000
_SHOWN = 6
_PATIENCE = 2.0
_LONGEST_APART = 300.0
"""Seconds of processor time to solve all draws one by one."""
_EXAMINED = 5
"""Drawn variables at whose smallest and largest draws the solution is examined."""


@dataclass(frozen=True, slots=True)
class Summary:
    mean: float
    std: float
    quantiles: Mapping[str, float]
    """By level, from "0.05" to "0.95"."""


@dataclass(frozen=True, kw_only=True)
class Sampled(Answer):
    """The result of ``sample``."""

    interventions: tuple[str, ...]
    n: int
    seed: int
    summary: Mapping[str, Summary]
    """Over the draws that have a solution, under the interventions."""
    failed: int
    """The number of draws for which no solution was found."""
    before: Mapping[str, Summary] | None
    """The same without the interventions; None if there are none, or if no draw has a solution then."""
    failed_before: int | None
    notes: tuple[str, ...]
    file: Path | None
    plot: Path | None
    _draws: Draws = field(repr=False, compare=False)
    _leading: tuple[str, ...] = field(repr=False, compare=False)
    """The variables to show first."""
    _time: float | None = field(repr=False, compare=False)
    """At which the sources are taken, if any reads time and it is not drawn."""

    @property
    def draws(self) -> Mapping[str, Vector]:
        """Each variable's value in each draw. Where one failed, all but the drawn values are NaN."""
        return self._draws.values


def sample(
    study: Study, vary: Sequence[str], do: Sequence[str], *, n: int, seed: int, output: Path | None, plot: Path | None
) -> Sampled:
    check_outputs(study, output, plot)
    view = operating_view(study)
    domain = domain_of(study, do, view)
    for path in filter(None, (output, plot) if do else ()):  # an intervention may name another data file
        files.require_writable(path, sources_of(domain.after.model, study.request))
    study.heading(view, symbols=domain.symbols)  # a misspelt --set is refused before the work
    drawn = _drawn(domain, vary, n, seed)
    domain.require_feasible()
    announce("Solving the draws")
    given = _under_interventions(domain, drawn)
    after, before = _solved(domain.after, given, n), None
    notes = [*_doubts(domain.after, given, after, stability_under(study, do, domain)), *_failures(after, "")]
    if domain.interventions:
        try:
            before = _solved(view, {name: x for name, x in drawn.items() if name in view.index}, n)
            notes += _failures(before, "Without the intervention: ")
        except BgcmError as error:
            notes.append(f"There is nothing to compare with. {as_sentence(error)}")
    summary = _summaries(after)
    leading = most_spread(domain, after, before, list(drawn), _SHOWN)
    contents: dict[Path, str | bytes] = {output: columns_text(after.values, missing="")} if output else {}
    if plot:
        from bgcm_modelica.simulation.histograms import histograms

        contents[plot] = histograms(domain, after, before, leading, plot.suffix.lower()[1:])
    for path, content in contents.items():
        files.write_atomically(path, content)
    cautions = [note for note in notes if isinstance(note, Caution)]
    assumptions = [*domain.assumptions, *after.first.assumptions, "The variables are drawn independently."]
    return Sampled(
        **study.heading(view, *cautions, *assumptions, reason="as in solve", symbols=domain.symbols),
        interventions=tuple(step.text for step in domain.interventions),
        n=n,
        seed=seed,
        summary=summary,
        failed=int((~after.solved).sum()),
        before=_summaries(before) if before else None,
        failed_before=int((~before.solved).sum()) if before else None,
        notes=tuple(note for note in notes if not isinstance(note, Caution)),
        file=output,
        plot=plot,
        _draws=after,
        _leading=leading,
        _time=domain.after.model.time if "time" in domain.after.index and "time" not in given else None,
    )


def _drawn(domain: Domain, vary: Sequence[str], n: int, seed: int) -> dict[str, Vector]:
    if not vary:
        raise InputError("there is nothing to draw", remedy='Name a distribution, as in --vary "k ~ uniform(1, 3)".')
    most = max(1, _MOST_NUMBERS // max(20, len(domain.before.variables)))
    if not 1 <= n <= most:
        raise InputError(f"cannot make {n:,} draws", remedy=f"For this model, give -n from 1 to {most:,}.")
    if seed < 0:
        raise InputError("the seed cannot be negative")
    drawn = {}
    for text in vary:
        distribution = parse_distribution(text, (domain.before, domain.after))
        if distribution.name in drawn:
            raise InputError(f"{distribution.name} has two distributions", remedy="Keep one of them.")
        drawn[distribution.name] = distribution.draw(n, seed)
        if not np.isfinite(drawn[distribution.name]).all():
            remedy = "The arguments of lognormal are the mean and the standard deviation of the logarithm."
            raise InputError(f"the draws of --vary {text!r} are too large for a number", remedy=remedy)
    return drawn


def _under_interventions(domain: Domain, drawn: Mapping[str, Vector]) -> dict[str, Vector]:
    """What is set or freed is no longer drawn, except that ``k = 0.5*k`` halves each draw."""
    view = domain.after
    given = {name: x for name, x in drawn.items() if name in view.index and view.graph.exogenous[view.index[name]]}
    for step in domain.interventions:
        if step.replaces or (name := step.variable or "") not in drawn:
            continue
        given.pop(name, None)
        if step.from_old is None:
            continue
        try:
            if set(referenced(step.from_old)) != {name}:
                raise NotVectorized
            with np.errstate(all="ignore"):
                given[name] = Batches(view.model.definitions.functions).compile(step.from_old)({name: drawn[name]})
        except NotVectorized:
            raise AnalysisError(
                f"{name} is drawn, so its new value can only be a plain formula in {name} and numbers",
                remedy="Put in the values of the other names.",
            ) from None
    return given


def _solved(view: View, drawn: Mapping[str, Vector], n: int) -> Draws:
    """All at once from the first draw's solution, unless some turn out to end at another."""
    draws = solve_draws(view, drawn, n)
    if not follows_the_run(view) or not _first_verdict(view, drawn, draws).unproved:
        return draws
    if not (elsewhere := _other_end(view, drawn, draws)):
        return draws
    started = time.process_time()
    solve_equilibrium(view, {name: draws.first.values[name] for name in drawn}, patience=_PATIENCE)
    if n * (each := time.process_time() - started) > _LONGEST_APART:
        raise AnalysisError(
            f"the draws end in different steady states ({elsewhere}), and {n:,} are too many to solve one by one",
            remedy=f"Give -n {max(1, int(_LONGEST_APART / each / 2))}, or sample the ranges apart.",
        )
    return solve_draws(view, drawn, n, apart=True)


def _first_verdict(view: View, drawn: Mapping[str, Vector], draws: Draws) -> Solvability:
    return solve_and_judge(view, values={name: draws.first.values[name] for name in drawn})[1]


def _doubts(
    view: View, drawn: Mapping[str, Vector], draws: Draws, stability: Callable[[Solvability], tuple[bool | None, str]]
) -> Iterator[str]:
    verdict = _first_verdict(view, drawn, draws)
    if verdict.status != "unique":
        yield Caution(f"A draw may have other solutions than the one that counts here. For the first: {verdict.reason}")
    if verdict.unproved and not follows_the_run(view) and (elsewhere := _other_end(view, drawn, draws)):
        yield Caution(f"The figures miss another equilibrium: {elsewhere}. --view steady follows each draw's run.")
    stable, why = stability(verdict)
    if why:
        yield Caution(f"A run may not get to these solutions. For the first draw, {why}.")
    if not stable:
        return
    first = draws.first.frame
    for where, row in _extremes(drawn, draws):
        frame = first | {name: type(first[name])(x[row]) for name, x in draws.values.items()}
        stable, why = stability(replace(verdict, frame=frame))
        if not stable:
            yield Caution(f"A run may not get to some of these solutions. At {where}, {why}.")
            return
    yield "Stability was examined at the first draw and at extreme ones, not at each."


def _extremes(drawn: Mapping[str, Vector], draws: Draws) -> Iterator[tuple[str, int]]:
    rows = np.flatnonzero(draws.solved)
    for name, x in islice(drawn.items(), _EXAMINED):
        for row in rows[[x[rows].argmin(), x[rows].argmax()]].tolist():
            yield f"{name} = {x[row]:.5g}", row


def _other_end(view: View, drawn: Mapping[str, Vector], draws: Draws) -> str:
    """An extreme draw whose run ends at another solution than the one that counts for it, as a clause; or empty."""
    has_run = view.at_rest and view.incidence.states.any() and view.model.origin.equations_known
    for where, row in _extremes(drawn, draws) if has_run else ():
        values = {name: float(x[row]) for name, x in drawn.items()}
        counted = {name: x[row] for name, x in draws.values.items()}
        with suppress(BgcmError):
            own = solve_equilibrium(view, values, patience=_PATIENCE)
            end = own if follows_the_run(view) else end_of_a_run(view, values, own, _PATIENCE)
            if end and (name := differing_state(view, end.values, counted)):
                return f"at {where}, a run ends with {name} = {end.values[name]:.5g}, not {counted[name]:.5g}"
    return ""


def _failures(draws: Draws, lead: str) -> Iterator[str]:
    if failed := int((~draws.solved).sum()):
        yield Caution(
            f"{lead}{failed:,} of {len(draws.solved):,} draws found no solution, so the figures describe only the "
            "others, among which the drawn variables need not be independent."
        )
        yield f"{lead}One failed draw: {draws.why.removesuffix('.')}."
    if draws.untried:
        yield (
            f"{lead}{draws.untried:,} of the failed draws got only Newton's method, since the full search kept "
            "failing for the others. Some may have a solution."
        )
    for name, count in list(draws.outside.items())[:5]:
        yield f"{lead}{name} is outside its min or max in {count:,} of the draws that count."


def _summaries(draws: Draws) -> dict[str, Summary]:
    found = {}
    for name, column in draws.values.items():
        x = column[draws.solved]
        if x.min() == x.max():  # a sum would round
            mean, std, quantiles = float(x[0]), 0.0, [float(x[0])] * len(_LEVELS)
        else:
            mean, std, quantiles = float(x.mean()), float(x.std(ddof=1)), np.quantile(x, _LEVELS).tolist()
        found[name] = Summary(mean, std, dict(zip(map(str, _LEVELS), quantiles, strict=True)))
    return found
