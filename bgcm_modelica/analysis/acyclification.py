"""The acyclification by name, for NetworkX."""

from __future__ import annotations

from typing import Any

import networkx as nx

from bgcm_modelica.core.acyclification import acyclification, acyclification_size
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.study.study import Study

MAX_ARCS = 5_000_000


def acyclification_of(study: Study) -> Any:
    view = study.view()
    study.require_matching(view, "The acyclification")
    if (size := acyclification_size(view.ordering)) > MAX_ARCS:
        raise AnalysisError(
            f"the acyclification would have {size:,} arcs; the limit is {MAX_ARCS:,}",
            remedy="Use separate(), which does not build it.",
        )
    arcs, dag = acyclification(view.ordering), nx.DiGraph()
    dag.add_nodes_from(view.variables)
    dag.add_edges_from(zip(view.variable_names(arcs.tails), view.variable_names(arcs.heads), strict=True))
    return dag
