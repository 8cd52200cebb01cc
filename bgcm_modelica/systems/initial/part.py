"""The part of the initial system that gives some variables their values, for use inside another system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation, Variable
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.rewriting import equation_changer, substitution
from bgcm_modelica.model.views import View
from bgcm_modelica.systems.initial.view import initial_view


def at_start(name: str) -> str:
    return f"initial({name})"


def rows_for(view: View, names: Sequence[str]) -> Mask | None:
    """The equations that these variables need. None unless they determine them, with none to spare."""
    ordering, columns = view.ordering, [view.index.get(name, -1) for name in names]
    if -1 in columns or (ordering.cluster_of_variable[columns] < 0).any():
        return None
    rows = ordering.anterior_equations(columns)
    return None if (ordering.cluster_of_equation[rows] < 0).any() else rows


def initial_part(incidence: Incidence, names: Sequence[str]) -> tuple[list[Equation], dict[str, Variable]] | None:
    """Its equations and unknowns, each named ``initial(...)``. It shares the model's parameters and inputs."""
    view = initial_view(incidence)
    if (rows := rows_for(view, names)) is None:
        return None
    read = view.variable_names(np.unique(view.graph.columns[rows[view.graph.rows]]))
    declared = [variable for name in read if (variable := view.model.variables.get(name))]
    own = [v for v in declared if v.is_unknown or v.name not in incidence.model.variables]
    renamed: dict[e.Expr, e.Expr] = {e.Ref(v.name): e.Ref(at_start(v.name)) for v in own}
    change = equation_changer(substitution(renamed | {e.TIME: e.Number(view.model.time)}))
    equations = [
        replace(change(q), name=at_start(q.name))
        for q, needed in zip(view.model.equations, rows, strict=False)
        if needed
    ]
    return equations, {at_start(v.name): replace(v, name=at_start(v.name)) for v in own}
