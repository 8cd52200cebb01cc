"""One sentence on a model that is singular over time, cheap enough for any answer to start with."""

from __future__ import annotations

import numpy as np

from bgcm_modelica.core.digraph import mask_of
from bgcm_modelica.core.dulmage_mendelsohn import Part
from bgcm_modelica.errors import counted, listing
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import telling_first
from bgcm_modelica.model.terms import is_alias
from bgcm_modelica.solving.singular.defects import (
    Defect,
    defects_of,
    pieces_of,
    solvable_ordering,
    structural_defects,
)
from bgcm_modelica.solving.singular.references import reference_words
from bgcm_modelica.solving.singular.valued_point import ParameterValues

_SMALL = 2500
"""Up to so many equations, the exact rank costs little beside reading the model."""


def singularity_warning(incidence: Incidence) -> str:
    """Empty if nothing is found. A large model's rank is examined only where a network of connectors seems to float."""
    return incidence.memo("singularity warning", lambda: _warning(incidence))


def _warning(incidence: Incidence) -> str:
    if len(incidence.model.equations) <= _SMALL or _may_float(incidence):
        found = defects_of(incidence, solvable_ordering(incidence), ParameterValues(incidence.model)).found
    else:
        found = tuple(structural_defects(incidence.ordering))
    return f"The model is singular: {_clause(incidence, found[0])}. `bgcm check` says where." if found else ""


def _clause(incidence: Incidence, defect: Defect) -> str:
    names = [incidence.variables[v] for v in defect.variables.tolist()]
    if defect.kind == "no-reference":
        quantity, reference = reference_words(incidence.model.variables[name] for name in names)
        return f"no {quantity} is fixed; add {reference}"
    if defect.kind == "singular":
        return f"terms cancel, so that nothing determines {listing(telling_first(names), 3)}"
    difference = counted(abs(len(defect.equations) - len(names)), "equation")
    return f"a part of it has {difference} too {'many' if defect.kind == 'overdetermined' else 'few'}"


def _may_float(incidence: Incidence) -> bool:
    """Whether some connected potentials are only ever read two or more at a time, as in a difference."""
    graph, equations = incidence.edges.graph, incidence.model.equations
    # A connection of signals is named for its two ends, and one of potentials for a member as well.
    joins = [f for f, q in enumerate(equations) if q.kind == "connection" and q.name[-1] != ")" and is_alias(q)]
    potentials = mask_of(graph.n_variables, graph.columns[mask_of(graph.n_equations, joins)[graph.rows]])
    counts = np.bincount(graph.rows[potentials[graph.columns]], minlength=graph.n_equations)
    networks = pieces_of(graph, Part(np.flatnonzero(counts), np.flatnonzero(potentials)))
    return any((counts[network.equations] > 1).all() for network in networks)
