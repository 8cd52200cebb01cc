"""The model's own diagrams, and what is coloured on them, as the page's scripts read it (see ``scripts/sheet.js``).

A colouring is made of groups, and a group of spots. A spot is a path in the flat model with, for an equation, its
place. It marks the component that holds the path, and the ``connect`` that stands at that place.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence

from bgcm_modelica.checking.findings import Finding
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.places import place_of
from bgcm_modelica.model.views import View
from bgcm_modelica.report.before_after import BeforeAfter, changes_of
from bgcm_modelica.report.drawing.sheets import Drawings
from bgcm_modelica.report.isolability import Isolability
from bgcm_modelica.report.page_data import Json, repetitive
from bgcm_modelica.report.summary import Feedback

Spot = tuple[str, str]

_LONGEST_LABEL = 90
_OPERATORS = re.compile(r"^(?:(?:der|pre|previous|delay|initial)\()+|\)+$")


def diagram_data(view: View, drawings: Drawings, loops: Iterable[Feedback], colourings: Iterable[Json]) -> Json:
    """Components that look alike share a picture, which is numbered as in ``Drawings.pictures``."""
    numbers = {svg: number for number, svg in enumerate(drawings.pictures)}
    sheets = [
        {
            "path": drawn.sheet.path,
            "picture": numbers[drawn.svg],
            "parts": [
                [p.name, p.class_name, p.description, p.instances, not p.is_connector] for p in drawn.sheet.layer.parts
            ],
            "wires": [[*wire.ends, wire.place] for wire in drawn.sheet.wires],
        }
        for drawn in drawings.sheets
    ]
    return {
        "sheets": sheets,
        "unread": drawings.unread,
        "operands": [[v, path] for v, name in enumerate(view.variables) if (path := _path(name)) != name],
        "owners": repetitive([_spot(view, equation)[0] for equation in view.incidence.equations]),
        "algebraicLoops": [[_path(name) for name in loop.variables] for loop in loops],
        "colourings": list(colourings),
    }


def changes(comparison: BeforeAfter) -> Json:
    result, view = comparison.result, comparison.domain.before
    steps = comparison.domain.interventions
    targets = _spots(view, [name for step in steps if (name := step.replaces or step.freed or step.variable)])
    groups = [_group("do", "replaced or set", "do", targets)]
    note = "It is infeasible, so nothing is said of its effects."
    if result.feasible:
        affected = sorted(changes_of(comparison.domain, result).affected)
        groups.append(_group("Δ", "may change", "effect", [(_path(name), "") for name in affected]))
        note = f"A component is marked if any variable in it may change. {result.reason} {result.solvability_reason}"
    return {"title": ", ".join(result.interventions), "note": note, "groups": groups}


def suspects(findings: Sequence[Finding]) -> Json:
    groups = [
        _group(
            str(number),
            f"{finding.severity}: {textwrap.shorten(finding.message, _LONGEST_LABEL, placeholder=' ...')}",
            "do" if finding.severity == "error" else "effect",
            [(suspect.component or "", suspect.place) for suspect in finding.suspects]
            or [(_path(name), "") for name in finding.variables],
        )
        for number, finding in enumerate(findings, 1)
    ]
    return {"title": "Findings", "note": "The suspects of each finding.", "groups": groups}


def ambiguity(view: View, diagnosis: Isolability) -> Json:
    """``view`` is the trajectory view, whose equations the faults are."""
    result = diagnosis.result
    groups = [
        _group(str(number), f"group {number}", "", _spots(view, faults))
        for number, faults in enumerate(result.groups, 1)
    ]
    if result.undetectable:
        groups.append(_group("×", "not detectable", "none", _spots(view, result.undetectable)))
    groups.append(_group("S", "has a sensor", "plain", [(_path(name), "") for name in result.sensors]))
    note = "Faults with the same number cannot be told apart. A component has the numbers of all its equations."
    return {"title": "Ambiguity groups", "note": note, "groups": groups}


def _group(badge: str, label: str, tone: str, spots: Iterable[Spot]) -> Json:
    return {"badge": badge, "label": label, "tone": tone, "spots": list(dict.fromkeys(spots))}


def _spots(view: View, names: Iterable[str]) -> list[Spot]:
    """Of equations, or else of variables."""
    rows, equations = view.equation_index, view.incidence.equations
    return [_spot(view, equations[rows[name]]) if name in rows else (_path(name), "") for name in names]


def _spot(view: View, equation: Equation) -> Spot:
    place = place_of(view.model, equation)
    return equation.owner if place.component is None else place.component, str(place)


def _path(variable: str) -> str:
    return _OPERATORS.sub("", variable) if variable.endswith(")") else variable
