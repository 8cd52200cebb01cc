"""Whether a mechanism changed in a set of steady operating points, and which.

The alarm is a test of the whole model against the data, with what the model is off by on a baseline subtracted.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcm_modelica.assumptions import Caution
from bgcm_modelica.core.digraph import Indices, indices
from bgcm_modelica.diagnosis.data.logs import Log
from bgcm_modelica.diagnosis.data.measurements import Measurements, side_by_side
from bgcm_modelica.diagnosis.data.sheets import lines_text
from bgcm_modelica.diagnosis.data.two_samples import FEW_ROWS, same_distribution
from bgcm_modelica.diagnosis.diagnose import placement_for
from bgcm_modelica.diagnosis.evidence.baseline import require_alignment, require_fit, slips_in
from bgcm_modelica.diagnosis.evidence.examiner import Check, Examiner
from bgcm_modelica.diagnosis.evidence.invariant_relation import MAX_NOISE
from bgcm_modelica.diagnosis.evidence.prediction import Predictor, declared_values, with_bound_values
from bgcm_modelica.diagnosis.evidence.ranking import Ranking, Suspect
from bgcm_modelica.diagnosis.evidence.sizes import shows
from bgcm_modelica.diagnosis.located import Candidate, Illustration, Located, Outcome, Trace
from bgcm_modelica.diagnosis.structure.faults import (
    Fault,
    lacks_own_row,
    parameters_named,
    resolve_faults,
    with_a_row_each,
)
from bgcm_modelica.diagnosis.structure.instrumented import Instrumented, bound_parameters, instrument, unknown_columns
from bgcm_modelica.errors import AnalysisError, InputError, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.study.study import Study

_NOISIER = 2.0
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
    suspected = parameters_named(view, faults)
    *healthy, suspect = (log.without(suspected) for log in (*baselines, observed))
    stated = [{*log.columns, *log.settings} & view.incidence.parameters.bound for log in (*healthy, suspect)]
    usual = declared if all(own == stated[0] for own in stated) else with_bound_values(view, declared)
    open_columns = unknown_columns(view, unknown)
    open_names = set(view.variable_names(open_columns))
    usual = {name: value for name, value in usual.items() if name not in open_names}
    data = side_by_side(view, healthy, suspect, usual)
    system, evaluable, assumptions = _instrumented(view, data, declared, open_columns)
    chosen = resolve_faults(system, faults, by_component=False)
    if unread := [f.variable for f in chosen if f.kind == "sensor" and view.index[f.variable] not in data.columns]:
        raise InputError(
            f"no column holds {listing(unread)}, so there is no sensor of it",
            remedy="Add that column, or name the parameter itself.",
        )
    announce("Testing the data against the model")
    examiner = Examiner(system, data, declared, evaluable)
    whole, checks = examiner.whole, list(examiner.whole.checks.values())
    detectable = [fault for fault in chosen if whole.part.overdetermined[list(fault.rows)].any()]
    _require_tests(system, data, chosen, bool(detectable), checks)
    detectable = [fault for fault in detectable if not lacks_own_row(system, fault) or shows(examiner, fault)]
    if not detectable:
        raise AnalysisError(
            f"no column responds to {listing(fault.name for fault in chosen)} in a steady state",
            remedy="A capacity or an inertia shows only in a log over time.",
        )
    for side in (0, 1):
        require_alignment(data, examiner.compared(side), side)
    cautions = require_fit(view, data, declared, examiner.compared(0))
    notes, alarm = (
        [*data.notes, *_caveats(system, examiner, alpha), *_glitches(view, data, checks)],
        whole.p_value < alpha,
    )
    candidates: tuple[Candidate, ...] = ()
    reason = (
        f"The data agree with the model {'as well as they did on the baseline' if baselines else 'within their noise'}."
    )
    if alarm:
        ranking = Ranking(system, examiner, detectable, alpha)
        candidates = tuple(_candidate(suspect, alpha) for suspect in ranking.suspects)
        reason, notes = ranking.reason(), notes + ranking.notes()
        if slips := slips_in(view, data, declared, examiner.compared(1), 1):
            cautions.append(Caution(f"The alarm may not come from the plant. {' '.join(slips[:6])}"))
    if hidden := [name for name in suspected if view.model.variables[name].evaluated]:
        cautions.append(
            Caution(f"A compiler may have put in the value of {listing(hidden)}, so a fault of it can be missed.")
        )
    notes += _shortcuts(examiner.predictor, data)
    return Located(
        **study.heading(
            view, *cautions, *assumptions, *_assumptions(data, checks), reason="the rows are steady states"
        ),
        alarm=alarm,
        reason=reason,
        p_value=whole.p_value,
        candidates=candidates,
        shifted_inputs=_shifted_inputs(view, data, alpha) if baselines else (),
        undetectable=tuple(sorted({fault.name for fault in chosen} - {fault.name for fault in detectable})),
        tests=tuple(_outcome(view, check, examiner.p_value(check)) for check in checks if check.columns),
        notes=tuple(notes),
        _illustration=Illustration(
            tuple(Trace(name, (), c.readings, c.predictions) for name, c in examiner.compared(1).items()),
            faults=tuple(chosen),
            equations=view.equations,
        ),
    )


def _candidate(suspect: Suspect, alpha: float) -> Candidate:
    plain = Candidate(suspect.names, suspect.score, suspect.score >= alpha)
    size = suspect.size
    return replace(plain, estimate=size.value, uncertainty=size.error, change=suspect.change) if size else plain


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
    system: Instrumented, data: Measurements, faults: list[Fault], detectable: bool, checks: list[Check]
) -> None:
    if not faults:
        raise AnalysisError("the model has no component equations", remedy="Name the faults with --fault.")
    if detectable:
        if any(check.residuals or (check.verdict and check.verdict.conclusive) for check in checks):
            return
        if not data.n_baseline:
            raise AnalysisError(
                "the equations cannot be evaluated on these rows, and structure alone has nothing to compare them with",
                remedy="Give rows without a fault, with --baseline.",
            )
        raise AnalysisError(
            "the equations cannot be evaluated on these rows, and structure alone cannot compare them: they are too "
            "few, or an input moved without varying within the files",
            remedy="Record more rows, with a baseline over the range of inputs that the observed file has.",
        )
    measured = listing(system.view.variable_names(list(data.columns)))
    remedy = "Measure more: bgcm diagnose --place says what."
    if len(faults) * system.graph.n_equations <= _QUICK_PLACEMENT:
        sensors = listing(placement_for(*with_a_row_each(system, faults)).sensors)
        remedy = f"For the best isolability, add {sensors}." if sensors else "No further sensor would help."
    if inputs := np.setdiff1d(system.view.graph.exogenous.nonzero(), system.graph.exogenous.nonzero()).tolist():
        remedy += f" A column for {listing(system.view.variable_names(inputs))} may help too."
    raise AnalysisError(f"the columns ({measured or 'none'}) hold no redundancy, so no fault can show", remedy=remedy)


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


def _glitches(view: View, data: Measurements, checks: list[Check]) -> list[str]:
    rows, names = list[int](), dict[str, None]()
    for check in checks:
        if check.residuals and check.columns and (check.residuals[0].glitches or check.residuals[1].glitches):
            rows += [*check.residuals[0].glitches, *(data.n_baseline + row for row in check.residuals[1].glitches)]
            names[view.variables[check.columns[0]]] = None
    files, lines = data.files[rows], data.lines[rows]
    return [
        f"Set aside in {file}, where the test of {listing(names, 3)} is far off: {lines_text(lines[files == file])}."
        for file in dict.fromkeys(files.tolist())
    ]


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
    reference = (
        "The baseline has no fault, and parameters without a column are the same in all files."
        if data.n_baseline
        else "With no baseline the model is taken as right, so an error in it looks like a fault."
    )
    sentences = [
        "Each row is a steady state. Noise has zero mean, and is independent between rows and between columns.",
        reference,
    ]
    if any(check.verdict for check in checks):
        sentences.append(
            "Where the equations cannot be evaluated, a sensor is taken to be a smooth function of the columns that "
            f"determine it, and their noise to be at most {MAX_NOISE:.0%} of their size, or as large as its own."
        )
    if min(data.n_baseline or FEW_ROWS, data.n_observed) < FEW_ROWS:
        sentences.append("With so few rows, noise is taken to be normal, and alike in all files.")
    return sentences
