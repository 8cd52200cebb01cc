"""One run: of the exported text by a Modelica front end, or of an FMU's binary."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bgcm_modelica import plugins
from bgcm_modelica.errors import AnalysisError, InputError, listing
from bgcm_modelica.export.dynamic import dynamic_draft
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.executable import Executable, Run
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.model.joint import fresh_name
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.rewriting import rewritten, substitution
from bgcm_modelica.shell import shell_word
from bgcm_modelica.study.domains import Domain
from bgcm_modelica.study.study import Study
from bgcm_modelica.systems.initial.explicit import default_start


@dataclass(frozen=True, eq=False)
class Outcome:
    run: Run
    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def run_domain(study: Study, domain: Domain, at: float | None, start: float, stop: float) -> Outcome:
    model = study.model
    if model.executable:
        outcome = _run_binary(study, model.executable, domain, at, start, stop)
    elif model.origin.equations_known:
        outcome = _run_text(study, domain, at, start, stop)
    else:
        raise AnalysisError(
            f"{model.name} cannot be simulated: its source has neither equations nor a binary",
            remedy="Load the Modelica source, or the whole FMU.",
        )
    if failed := [name for name, values in outcome.run.values.items() if np.isnan(values[-1])]:
        raise AnalysisError(
            f"the simulation left the range in which the equations are defined: {listing(failed)} ended as NaN",
            remedy="Check the intervened values, or choose an earlier --stop-time.",
        )
    return outcome


def _run_text(study: Study, domain: Domain, at: float | None, start: float, stop: float) -> Outcome:
    draft = dynamic_draft(domain, at, study.settings)
    model = draft.model
    guessed = {
        name: replace(variable, binding=default_start(variable, model))
        for name, variable in model.variables.items()
        if _lacks_value(variable)
    }
    values = [f"{name} = {expression_text(variable.binding or e.ZERO)}" for name, variable in guessed.items()]
    assumption = f"Inputs and parameters with no value keep their start values: {listing(values)}. --set gives others."
    model = replace(model, variables={**model.variables, **guessed})
    # The writer must respell what Modelica cannot name, so such variables run under names that lead back to them.
    spellings = {name: name for name in model.variables}
    for k, name in enumerate(model.variables):
        if not (name.isascii() and name.isprintable()) or "`" in name:
            spellings[name] = fresh_name(f"variable{k}", model.variables)
    renamed: dict[e.Expr, e.Expr] = {e.Ref(old): e.Ref(new) for old, new in spellings.items() if old != new}
    title = model.name.rpartition(".")[2] + ("_intervened" if domain.interventions else "_original")
    written = plugins.language().write(rewritten(model, substitution(renamed)) if renamed else model, title)
    experiment = study.model.experiment
    tolerance = experiment["Tolerance"] if 0 < experiment.get("Tolerance", 0) < 1 else None
    settings = plugins.RunSettings(plugins.output_interval(experiment, stop - start), tolerance, study.request)
    run = plugins.front_end(study.frontend).simulate(written.text, written.model, start, stop, settings)
    series = {}
    for name, variable in model.variables.items():
        if variable.causality == "input" and (value := e.number_of(variable.binding)) is not None:
            series[name] = np.full(len(run.time), value)
        elif not variable.is_parameter and spellings[name] in run.values:
            series[name] = run.values[spellings[name]]
    return Outcome(replace(run, values=series), draft.notes, (assumption,) if guessed else ())


def _lacks_value(variable: Variable) -> bool:
    return variable.binding is None and (variable.causality == "input" or (variable.is_parameter and variable.fixed))


def _run_binary(
    study: Study, binary: Executable, domain: Domain, at: float | None, start: float, stop: float
) -> Outcome:
    model = domain.after.model
    if at is not None or any(step.replaces for step in domain.interventions):
        raise AnalysisError(
            "an FMU's equations cannot be replaced or switched during a run",
            remedy='Set a parameter or an input for the whole run, as in --do "u = 1".',
        )
    settings = [model.aliases.get(name, name) for name in study.settings]
    names = [name for name in (*settings, *(step.variable for step in domain.interventions)) if name in model.variables]
    values = {name: _set_value(model, name) for name in names if name and name != "time"}
    unset = [name for name, variable in model.variables.items() if variable.causality == "input" and name not in values]
    assumptions = (f"Inputs with no value keep their start values: {listing(unset)}. --set gives others.",)
    return Outcome(binary.simulate(values, start, stop), (), assumptions if unset else ())


def _set_value(model: FlatModel, name: str) -> float:
    variable = model.variables[name]
    value = variable.attributes.get("start") if variable.is_unknown else variable.binding
    if isinstance(value, e.Ref) and value.name in model.variables:  # a new symbol
        value = model.variables[value.name].binding
    number = e.number_of(value)
    if number is None:
        raise InputError(
            f"an FMU can only be given a number for {name}", remedy=f"Write --do {shell_word(f'{name} = 1')}."
        )
    return number
