"""What each initial condition reads, and which variables need one, as columns of the incidence."""

from __future__ import annotations

from collections.abc import Iterable

from bgcm_modelica.core.digraph import Mask, mask_of
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.expressions import Expr, Number, Opaque
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.incidence import Incidence


def columns_of(incidence: Incidence, names: Iterable[str]) -> list[int]:
    # At the start, time is a constant; it has a column only where something else reads it.
    return [incidence.index[name] for name in names if name in incidence.index]


def value_reads(incidence: Incidence, value: Expr | None) -> list[int]:
    """Of a start value or a ``reinit``."""
    if value is None or type(value) is Number:
        return []
    return columns_of(incidence, r.Reads(incidence.model).expression(value).ways)


def condition_ways(incidence: Incidence, equation: Equation) -> dict[str, int]:
    """How an initial equation reads each variable, those of its bundle too."""
    bundle = equation.rhs.bundle if isinstance(equation.rhs, Opaque) else None
    return dict.fromkeys(bundle.names if bundle else (), r.VALUE) | r.Reads(incidence.model).equation(equation).ways


def remembered(incidence: Incidence) -> Mask:
    """The endogenous variables that show a start value before their first tick or event, or whose past is read."""
    graph, ways = incidence.edges.graph, incidence.edges.ways
    clocked = mask_of(graph.n_equations, incidence.clocked)[graph.rows]
    set_at_events = mask_of(graph.n_equations, incidence.remembering)[graph.rows] & incidence.ordering.double
    shown = ((clocked | set_at_events) & (ways & r.VALUE != 0)) | (ways & (r.PAST["pre"] | r.PAST["previous"]) != 0)
    return mask_of(graph.n_variables, graph.columns[shown]) & ~graph.exogenous
