"""The graph as the page's scripts read it (see ``scripts/model.js``)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bgcm_modelica.analysis.causes import Causes, evaluated_parameters
from bgcm_modelica.analysis.history import path_ends
from bgcm_modelica.core.digraph import Mask, mask_of
from bgcm_modelica.core.ordering import Ordering
from bgcm_modelica.model.expressions import Assigned
from bgcm_modelica.model.joint import fresh_name
from bgcm_modelica.model.places import place_of
from bgcm_modelica.model.printing import equation_text, expression_text
from bgcm_modelica.model.views import View
from bgcm_modelica.report.drawing.layout import Picture
from bgcm_modelica.report.nodes import assumed_edges, binding_rows, blocks_of, declarations, parameters, written_as
from bgcm_modelica.source_text import with_short_paths
from bgcm_modelica.study.study import Study
from bgcm_modelica.systems.initial.reach import conditions, loose

Json = dict[str, Any]


def page_data(study: Study, causes: Causes | None, pictures: Sequence[Picture]) -> Json:
    view = study.view()
    return {
        "view": view.kind,
        "variables": _variables(view),
        "equations": _equations(view),
        "starts": view.graph.starts.tolist(),
        "columns": view.graph.columns.tolist(),
        "assumed": _where(assumed_edges(view)),
        "matching": _matching(view.ordering),
        "sureMatching": None if view.sure_ordering is view.ordering else _matching(view.sure_ordering),
        "links": _links(causes) if causes else None,
        "pictures": [
            {
                "title": picture.diagram.title,
                "note": picture.diagram.note,
                "subjects": [node.subject for node in picture.diagram.nodes],
                "standIns": picture.diagram.stand_ins.tolist(),
            }
            for picture in pictures
        ],
        "command": _command(study, view),
    }


def file_stem(model: str) -> str:
    """The last part of a model's name, safe as a file name on any system."""
    return re.sub(r"\W+", "_", model.rpartition(".")[2]).strip("_")[:100] or "model"


def _where(mask: Mask) -> list[int]:
    return [int(i) for i in np.flatnonzero(mask)]


def repetitive(texts: Sequence[str]) -> Json:
    """Each distinct text once."""
    places = {text: i for i, text in enumerate(dict.fromkeys(texts))}
    return {"texts": list(places), "places": [places[text] for text in texts]}


def _variables(view: View) -> Json:
    declared, exogenous = declarations(view), view.graph.exogenous
    values = [
        with_short_paths(expression_text(variable.binding)) if given and variable.binding is not None else ""
        for variable, given in zip(declared, exogenous.tolist(), strict=True)
    ]
    over_time = view.kind == "trajectory" and view.ordering.perfect
    open_at_start = loose(view) if over_time else mask_of(len(exogenous), [])
    return {
        "names": view.variables,
        "aliases": [[alias, view.index[name]] for alias, name in view.model.aliases.items() if name in view.index],
        "descriptions": repetitive([variable.description for variable in declared]),
        "units": repetitive([variable.unit for variable in declared]),
        "values": repetitive(values),
        "blocks": blocks_of(view).of_variable.tolist(),
        "parameters": _where(parameters(view)),
        "states": _where(view.incidence.states),
        "historic": _where(view.historic),
        "evaluated": evaluated_parameters(view).tolist(),
        "bundles": view.incidence.bundle_columns.tolist(),
        "loose": _where(open_at_start),
        "conditions": conditions(view) if open_at_start.any() else [],
    }


def _equations(view: View) -> Json:
    written = view.incidence.equations
    sections: dict[object, list[int]] = {}
    for f, equation in enumerate(written):
        if isinstance(equation.rhs, Assigned):
            sections.setdefault(equation.rhs.algorithm, []).append(f)
    places = [place_of(view.model, equation) for equation in written]
    return {
        "names": [equation.name for equation in written],
        "files": repetitive([str(place).rpartition(":")[0] for place in places]),
        "lines": [place.line for place in places],
        "sources": repetitive([written_as(view.model, *pair) for pair in zip(written, places, strict=True)]),
        "classes": repetitive([place.class_name or "" for place in places]),
        "components": repetitive([place.component or "" for place in places]),
        "texts": [with_short_paths(equation_text(equation)) for equation in written],
        "inView": [
            [f, with_short_paths(equation_text(seen))]
            for f, seen in enumerate(view.equations)
            if seen is not written[f]
        ],
        "descriptions": repetitive([equation.description for equation in written]),
        "blocks": blocks_of(view).of_equation.tolist(),
        "connections": [f for f, equation in enumerate(written) if equation.kind == "connection"],
        "bindings": _where(binding_rows(view)),
        "bundles": view.incidence.bundle_rows.tolist(),
        "clocked": view.incidence.clocked.tolist(),
        "algorithms": list(sections.values()),
    }


def _matching(ordering: Ordering) -> Json:
    over, under = (
        {"equations": part.equations.tolist(), "variables": part.variables.tolist()}
        for part in (ordering.overdetermined, ordering.underdetermined)
    )
    return {"variableOf": ordering.matching.variable_of.tolist(), "over": over, "under": under}


def _links(causes: Causes) -> Json:
    view, dependence = causes.view, causes.dependence
    noisy = dependence.noisy[dependence.hub_of[dependence.n_variables :]]
    return {
        "labels": repetitive(dependence.hidden_labels),
        "noisy": (dependence.n_variables + np.flatnonzero(noisy)).tolist(),
        "tails": dependence.link_tails.tolist(),
        "heads": dependence.link_heads.tolist(),
        "onTheWay": _where(view.incidence.ordering.anterior_equations(path_ends(view, causes.doubts.unproved))),
        "hiddenUses": _hidden_uses(causes),
    }


def _hidden_uses(causes: Causes) -> list[int]:
    """What an evaluated parameter may reach, read from the node that the library adds for a query about one."""
    extended = causes.for_query(causes.evaluated[:1], ())
    return [int(v) for v in extended.link_heads[extended.link_tails >= causes.dependence.n_nodes]]


def _command(study: Study, view: View) -> Json:
    """The parts of ``bgcm intervene`` that do not depend on the intervention."""
    request, words = study.request, []
    if request:
        words.append(f"./{request.source}" if request.source.startswith("-") else request.source)
        options = [("--model", request.model)] if request.model and request.path else []
        options += [("--library", str(library)) for library in request.libraries]
        options += [("--encoding", request.encoding)] if request.encoding else []
        options += [("--frontend", study.frontend)] * (study.frontend != "auto")
        options += [("--view", study.requested_view)] * (study.requested_view != "auto")
        options += [("--hold", state) for state in study.held]
        options += [("--set", f"{name}={value}") for name, value in request.settings.items()]
        words += [word for option in options for word in option]
    exportable = study.model.origin.equations_known
    return {
        "loading": words or None,
        "output": f"{file_stem(study.model.name)}_intervened.mo" if exportable else None,
        "static": view.kind == "equilibrium" and view.edges is not view.incidence.edges,
        "symbol": fresh_name("xi", view.index),
    }
