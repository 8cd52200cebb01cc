"""Whether a mechanism changed between two sets of steady operating points, and which.

The alarm is a test of the whole model against the data. A group of faults explains an alarm if the model without one
of its equations passes the same test. That leaves open how the equation changed: a fault needs no model of its own.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.core.ordering import Groups
from bgcm_modelica.diagnosis.data.logs import Log
from bgcm_modelica.diagnosis.data.measurements import Measurements, side_by_side
from bgcm_modelica.diagnosis.data.two_samples import FEW_ROWS, same_distribution
from bgcm_modelica.diagnosis.diagnose import placement_for
from bgcm_modelica.diagnosis.evidence.examiner import Check, Evidence, Examiner, implausibility
from bgcm_modelica.diagnosis.evidence.invariant_relation import MAX_NOISE
from bgcm_modelica.diagnosis.evidence.prediction import Predictor, declared_values
from bgcm_modelica.diagnosis.located import Candidate, Located, Outcome
from bgcm_modelica.diagnosis.structure.faults import resolve_faults
from bgcm_modelica.diagnosis.structure.instrumented import Instrumented, bound_parameters, instrument, unknown_columns
from bgcm_modelica.diagnosis.structure.redundancy import numbered
from bgcm_modelica.errors import AnalysisError, InputError, counted, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.study.study import Study

_NOISIER = 2.0
_PAIRS_TRIED = 45
_OTHERS_TRIED = 40
_QUICK_PLACEMENT = 5_000_000


def locate_in_steady_rows(
    study: Study,
    view: View,
    baselines: Sequence[Log],
    observed: Log,
    *,
    faults: Sequence[str] = (),
    unknown: Sequence[str] = (),
    alpha: float = 0.01,
) -> Located:
    """``view`` is one at rest, and the logs were read for it."""
    declared = declared_values(view, study.settings)
    data = side_by_side(view, baselines, observed, declared)
    system, evaluable, assumptions = _instrumented(view, data, declared, unknown_columns(view, unknown))
    chosen = resolve_faults(system, faults, by_component=False)
    if sized := [fault.name for fault in chosen if fault.variable and fault.rows[:1] < (system.first_sensor,)]:
        raise InputError(f"steady rows cannot show {listing(sized)}", remedy="Name the equations that read it.")
    rows = indices([fault.rows[0] for fault in chosen])
    announce("Testing the data against the model")
    examiner = Examiner(system, data, declared, evaluable)
    whole, checks = examiner.whole, list(examiner.whole.checks.values())
    labels = numbered(whole.part.classes[rows])
    _require_tests(system, data, rows, labels, checks)
    notes, alarm = [*data.notes, *_caveats(system, examiner, alpha)], whole.p_value < alpha
    candidates: tuple[Candidate, ...] = ()
    reason = "The data agree with the model as well as they did on the baseline."
    if alarm:
        groups = [rows[group] for group in Groups.by_label(labels, int(labels.max()) + 1).lists()]
        candidates, reason = _explain(system, examiner, groups, alpha, notes)
    notes += _shortcuts(examiner.predictor, data)
    return Located(
        **study.heading(view, *assumptions, *_assumptions(data, checks), reason="the rows are steady states"),
        alarm=alarm,
        reason=reason,
        p_value=whole.p_value,
        candidates=candidates,
        shifted_inputs=_shifted_inputs(view, data, alpha),
        undetectable=system.sorted_names(rows[labels < 0]),
        tests=tuple(_outcome(view, check, examiner.p_value(check)) for check in checks if check.columns),
        notes=tuple(notes),
    )


def _explain(
    system: Instrumented, examiner: Examiner, groups: list[Indices], alpha: float, notes: list[str]
) -> tuple[tuple[Candidate, ...], str]:
    """The groups, ranked, and the verdict in words. Adds to ``notes``."""
    whole = examiner.whole
    rests = []
    for number, group in enumerate(groups, 1):
        announce(f"Trying fault group {number:,} of {len(groups):,}")
        rests.append(examiner.without(whole, group[0]))
    odds = {
        place: implausibility(whole, rest, groups[place][0], alpha)
        for place, rest in enumerate(rests)
        if rest and rest.p_value >= alpha
    }
    ranked: list[tuple[Candidate, int, Evidence | None]] = []
    for place, (group, rest) in enumerate(zip(groups, rests, strict=True)):
        score = rest.p_value if rest else 0.0
        if place in odds:
            score = alpha + (score - alpha) * math.exp(min(odds.values()) - odds[place])
        ranked.append((Candidate(system.sorted_names(group), score, place in odds), group[0], rest))
    ranked.sort(key=lambda entry: -entry[0].score)
    candidates = tuple(candidate for candidate, _, _ in ranked)
    if unsolved := [name for candidate, _, evidence in ranked if not evidence for name in candidate.faults]:
        notes.append(f"Ranked last, since the other equations were not solved without them: {listing(unsolved)}.")
    if not candidates[0].explains:
        if unsolved and examiner.predictor.exhausted:
            return candidates, "None of the faults that could be tried in time explains the data."
        announce("Trying other equations, and pairs of faults")
        return candidates, f"No single fault explains the data. {_other_causes(system, examiner, ranked, alpha)}"
    classes, first = whole.part.classes, system.first_sensor
    alike = np.setdiff1d(first + np.flatnonzero(classes[first:] == classes[ranked[0][1]]), np.concatenate(groups))
    if len(alike):
        sensors = system.view.variable_names(system.sensors_among(alike))
        notes.append(f"A faulty sensor of {listing(sensors)} would give the same data as the first group.")
    reason = f"A fault in {_either(candidates[0].faults)} explains the data."
    if others := sum(candidate.explains for candidate in candidates[1:]):
        reason += f" They do not rule out {counted(others, 'other group')}."
    return candidates, reason


def _other_causes(
    system: Instrumented, examiner: Examiner, ranked: list[tuple[Candidate, int, Evidence | None]], alpha: float
) -> str:
    """What would explain the data: a sensor or an equation that is not among the faults, or two faults."""
    whole, classes = examiner.whole, examiner.whole.part.classes
    outside = np.flatnonzero((classes >= 0) & ~np.isin(classes, [classes[row] for _, row, _ in ranked]))[::-1]
    _, firsts = np.unique(classes[outside], return_index=True)  # sensors come first
    found = []
    for row in outside[np.sort(firsts)][:_OTHERS_TRIED]:
        if (evidence := examiner.without(whole, row)) and evidence.p_value >= alpha:
            found.append((evidence.p_value, system.names[row]))
    if found:
        return f"A fault in {max(found)[1]} would, but it is not among the faults; name it with --fault."
    if len(whole.part.spare) < 3:
        return "Several equations may have changed; these columns cannot show which."
    pairs = sorted(combinations(range(min(len(ranked), _PAIRS_TRIED)), 2), key=sum)
    for (first, _, rest), (second, row, _) in ((ranked[i], ranked[j]) for i, j in pairs[:_PAIRS_TRIED]):
        if rest and (evidence := examiner.without(rest, row)) and evidence.p_value >= alpha:
            found.append((evidence.p_value, f"{_either(first.faults)} together with one in {_either(second.faults)}"))
    if not found:
        return "Several equations may have changed, or the rows are not steady states."
    more = f", as would {counted(len(found) - 1, 'other pair')}" if len(found) > 1 else ""
    return f"A fault in {max(found)[1]} would{more}."


def _either(names: Sequence[str]) -> str:
    return f"one of {listing(names, 4)}" if len(names) > 2 else " or ".join(names)


def _instrumented(
    view: View, data: Measurements, declared: Mapping[str, float], unknown: Indices
) -> tuple[Instrumented, bool, list[str]]:
    """The system that the columns make, whether its equations can be evaluated, and what that assumes."""
    variables, exogenous, bound = view.model.variables, view.graph.exogenous, bound_parameters(view)
    evaluable = view.model.origin.equations_known
    read = np.unique(view.graph.columns[exogenous[view.graph.columns]]).tolist()
    valueless = [
        v
        for v in read
        if v not in data.columns and v not in unknown and (name := view.variables[v]) not in declared
        if evaluable or not variables[name].is_parameter
    ]
    unknown = np.union1d(unknown, indices(valueless))
    sensors = [v for v in data.columns if v in unknown or not (exogenous[v] or v in bound)]
    varying = [
        v
        for v, values in data.columns.items()
        if v not in sensors and (v in bound or np.nanmin(values) < np.nanmax(values))
    ]
    hidden = [n for n in view.variable_names(varying) if n in variables and variables[n].evaluated]
    hidden = [n for n in hidden if np.nanmin(values := data.columns[view.index[n]]) < np.nanmax(values)]
    constant = np.setdiff1d(indices(varying), view.incidence.columns(hidden))
    void = _history_dependent(view)
    notes = [
        f"{sentence}: {listing(names)}."
        for sentence, names in (
            ("Of unknown value", view.variable_names(np.setdiff1d(unknown, indices(valueless + sensors)))),
            ("Without a value or a column, and so unknown", view.variable_names(valueless)),
            ("Any equation may read these parameters, whose uses are not all shown", hidden),
            ("Not tested, since their steady state depends on the past", view.equation_names(void)),
        )
        if names
    ]
    system = instrument(view, sensors, unknown, overridden=constant, anywhere=view.incidence.columns(hidden), void=void)
    return system, evaluable and not hidden, notes


def _history_dependent(view: View) -> Indices:
    """The equations that do not determine their variables at equilibrium: those with memory, and singular ones."""
    ordering = view.ordering
    singular = [ordering.equations[s.cluster] for s in singular_clusters(view)] if ordering.perfect else []
    return np.unique(np.concatenate([view.remembering, *singular]))


def _require_tests(
    system: Instrumented, data: Measurements, faults: Indices, labels: Indices, checks: list[Check]
) -> None:
    if not len(faults):
        raise AnalysisError("the model has no component equations", remedy="Name the faults with --fault.")
    if (labels >= 0).any():
        if any(check.residuals or (check.verdict and check.verdict.conclusive) for check in checks):
            return
        raise AnalysisError(
            "the equations cannot be evaluated on these rows, and structure alone cannot compare them: they are too "
            "few, or an input moved without varying within the files",
            remedy="Record more rows, with a baseline over the range of inputs that the observed file has.",
        )
    measured = listing(system.view.variable_names(list(data.columns)))
    remedy = "Measure more: bgcm diagnose --place says what."
    if len(faults) * system.graph.n_equations <= _QUICK_PLACEMENT:
        sensors = listing(placement_for(system, faults).sensors)
        remedy = f"For the best isolability, add {sensors}." if sensors else "No further sensor would help."
    if inputs := np.setdiff1d(system.view.graph.exogenous.nonzero(), system.graph.exogenous.nonzero()).tolist():
        remedy += f" A column for {listing(system.view.variable_names(inputs))} may help too."
    raise AnalysisError(
        f"the columns in both files ({measured or 'none'}) hold no redundancy, so no fault can show", remedy=remedy
    )


def _shifted_inputs(view: View, data: Measurements, alpha: float) -> tuple[str, ...]:
    bound = bound_parameters(view)
    inputs = [v for v in data.columns if view.graph.exogenous[v] or v in bound]
    return view.variable_names(
        [v for v in inputs if same_distribution(*data.split(data.columns[v])) * len(inputs) < alpha]
    )


def _outcome(view: View, check: Check, p_value: float) -> Outcome:
    variable, *given = view.variable_names(check.columns)
    return Outcome(variable, tuple(given), "residual" if check.residuals else "invariance", p_value)


def _caveats(system: Instrumented, examiner: Examiner, alpha: float) -> list[str]:
    def names(checks: Sequence[Check]) -> str:
        return listing(dict.fromkeys(system.view.variables[check.columns[0]] for check in checks if check.columns))

    notes, checks = [], examiner.whole.checks.values()
    if examiner.whole.p_value >= alpha and (noisier := names(examiner.noisier(_NOISIER))):
        notes.append(
            f"The residuals of {noisier} scatter more than on the baseline. That alone is no alarm, since a noisier "
            "sensor gives the same, but an erratic component does too."
        )
    if blind := names([check for check in checks if check.verdict and not check.verdict.conclusive]):
        notes.append(f"The tests of {blind} could show nothing: too few rows, or too little overlap of the inputs.")
    return notes


def _shortcuts(predictor: Predictor, data: Measurements) -> list[str]:
    notes = []
    if predictor.rows_solved < (n_rows := data.n_baseline + data.n_observed):
        notes.append(
            f"Some equations are slow to solve, so their tests use only {predictor.rows_solved:,} of the {n_rows:,} "
            "rows, and may miss a small fault."
        )
    if predictor.exhausted:
        notes.append("The time for solving slow equations ran out. With fewer faults or columns, more can be tried.")
    return notes


def _assumptions(data: Measurements, checks: list[Check]) -> list[str]:
    sentences = [
        "Each row is a steady state, and the baseline has no fault. Noise has zero mean, and is independent between "
        "rows and between columns. Parameters without a column are the same in both files."
    ]
    if any(check.verdict for check in checks):
        sentences.append(
            "Where the equations cannot be evaluated, a sensor is taken to be a smooth function of the columns that "
            f"determine it, and their noise to be at most {MAX_NOISE:.0%} of their size, or as large as its own."
        )
    if min(data.n_baseline, data.n_observed) < FEW_ROWS:
        sentences.append("With so few rows, noise is taken to be normal, and alike in both files.")
    return sentences
