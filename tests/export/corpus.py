"""Exports a model unchanged and under one feasible intervention, for the tests and the benchmark."""

import random
from dataclasses import dataclass
from pathlib import Path

from benchmarks.corpus import unpacked
from bgcm_modelica import AnalysisError, BgcmError, load
from bgcm_modelica.export.dynamic import dynamic_draft
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.model.incidence import incidence_of
from bgcm_modelica.study.domains import domain_of

KINDS = ("unchanged", "intervened")


def load_source(source, folder):
    """A corpus file, which is unpacked into ``folder`` if need be; or a library's class, by its name."""
    if isinstance(source, str):
        return load(source, frontend="openmodelica")
    return load(unpacked(source, folder))


@dataclass
class Export:
    """One attempt. If we refused it, ``refusal`` says why, and there is no ``model`` or ``result``."""

    source: str
    kind: str
    refusal: str | None = None
    model: object = None
    do: tuple = ()
    result: object = None


def exports(sources, folder):
    """Two for each source, whether or not it can be read. Each has a file of its own in ``folder``."""
    for number, source in enumerate(sources):
        model = None
        for kind in KINDS:
            name, path = getattr(source, "name", source), Path(folder, f"{kind.title()}{number}.mo")
            try:
                model = model or load_source(source, folder)
                do, result = (
                    export_intervened(model, path) if kind == "intervened" else (None, model.intervene(output=path))
                )
            except BgcmError as error:
                yield Export(name, kind, error.message)
            else:
                yield Export(name, kind, None, model, (do,) if do else (), result)


def candidates(model):
    """Feasible hard interventions in a seeded order. Those on states come first, since they are the hardest."""
    view = model._study.view("trajectory")
    rng, variables = random.Random(model.name), view.model.variables
    columns = [v for v, name in enumerate(view.variables) if name in variables and variables[name].is_unknown]
    rng.shuffle(columns)
    columns.sort(key=lambda v: (not view.incidence.states[v], variables[view.variables[v]].type != "Real"))
    for column in columns:
        variable = variables[view.variables[column]]
        if variable.type not in ("Clock", "String"):
            own = view.ordering.equations[view.ordering.cluster_of_variable[column]].tolist()
            start = variable.attributes.get("start")
            value = start.value if isinstance(start, Number) and start.value else "xi"
            yield f"{view.equations[rng.choice(own)].name}: {variable.name} = {value}"


def export_intervened(model, path, attempts=20):
    """Export under the first candidate that is not refused, and give that."""
    refusal = AnalysisError("the model has no variable to intervene on")
    for do, _ in zip(candidates(model), range(attempts), strict=False):
        try:
            return do, model.intervene(do, output=path)
        except AnalysisError as error:
            refusal = error
    raise refusal


def structure(flat):
    """What the equations read, whatever their names, and which variables are exogenous."""
    incidence = incidence_of(flat)
    graph, names = incidence.edges.graph, incidence.variables
    rows = [sorted(names[v] for v in graph.variables_of(f)) for f in range(graph.n_equations)]
    return sorted(rows), sorted(name for name, given in zip(names, graph.exogenous, strict=True) if given)


def reads_back(model, do, path):
    """Whether the file has the structure of the model that was to be written."""
    study = model._study
    meant = dynamic_draft(domain_of(study, do, study.view("trajectory"))).model
    return structure(load(path)._study.model) == structure(meant)
