"""Descriptions that make equations keep their names when the text is read again.

Most names are an owner and a running number, so replacing one equation would renumber others.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from bgcm_modelica.model.expressions import Assigned
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.naming import LABEL, name_equations

_ROW = re.compile(r"\[\d+\]$")


def labels_for(model: FlatModel, declared: Collection[Equation]) -> dict[Equation, str]:
    """For each equation that needs one and can have one. ``declared`` are those written as bindings."""
    groups = [in_written_order(equations) for equations in (model.equations, model.initial_equations)]
    copies = [
        [replace(q, name="", owner="", kind="binding" if q in declared else "equation") for q in group]
        for group in groups
    ]
    name_equations(model.variables, *copies)
    labels = {}
    for equation, copy in zip((*groups[0], *groups[1]), (*copies[0], *copies[1]), strict=True):
        name, prefix = _ROW.sub("", equation.name), f"{copy.owner}." if copy.owner else ""
        is_possible = name.startswith(prefix) and LABEL.fullmatch(name.removeprefix(prefix))
        if name != _ROW.sub("", copy.name) and is_possible and not isinstance(equation.rhs, Assigned):
            labels[equation] = name.removeprefix(prefix)
    return labels


def in_written_order(equations: Sequence[Equation]) -> list[Equation]:
    """With the equations of each algorithm and each clocked section together."""
    groups: dict[object, list[Equation]] = {}
    for equation in equations:
        section = equation.rhs.algorithm if isinstance(equation.rhs, Assigned) else equation.clocked
        groups.setdefault(section or equation, []).append(equation)
    return [equation for group in groups.values() for equation in group]
