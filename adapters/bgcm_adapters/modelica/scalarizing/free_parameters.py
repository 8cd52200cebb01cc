"""Which parameters of a Base Modelica text its initial equations solve.

Base Modelica has no ``fixed = false``: a parameter without a binding is an unknown at the start. OpenModelica
prints ``fixed = false`` all the same, and for it ``parameter Real p(start = 1)`` has the value 1. So a parameter
with ``start`` is taken as unknown only where an initial equation would otherwise be left over.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation, FlatModel

_PRE = -1
_Unknown = tuple[str, int]
"""A variable, and the order of its derivative or ``_PRE``."""

# What an equation is solved for by preference. A state that no equation is solved for takes its guess.
_ALWAYS, _BARE_PARAMETER, _STATE, _STARTED_PARAMETER, _NOTHING = range(5)


def solved_parameters(model: FlatModel, started: Collection[str]) -> list[str]:
    """Those that have neither a binding nor ``fixed``. The ``started`` were declared with a ``start`` attribute."""
    parameters = [x for x in model.variables.values() if x.is_parameter]
    is_standard = not any("fixed" in x.attributes for x in parameters)
    ranks: dict[_Unknown, int] = {
        (x.name, 0): _STARTED_PARAMETER if x.name in started else _BARE_PARAMETER
        for x in parameters
        if x.binding is None and "fixed" not in x.attributes and (is_standard or x.name not in started)
    }
    if not ranks or not (model.initial_equations or any(x.fixed and x.is_unknown for x in model.variables.values())):
        return []
    candidates = list(ranks)
    bindings = [Equation(e.Ref(x.name), x.binding) for x in parameters if x.binding is not None]
    equations = [*model.equations, *model.initial_equations, *bindings]
    rows = [list(_unknowns(equation, model)) for equation in equations]
    read = {unknown for row in rows for unknown in row}
    for name, order in read - ranks.keys():
        x = model.variables.get(name)
        if x and (x.is_unknown or (x.is_parameter and (x.binding is not None or not x.fixed))):
            is_state = order == _PRE or (name, order + 1) in read
            is_given = x.is_unknown and x.fixed and order == (_PRE if (name, _PRE) in read else 0)
            if not is_given:
                ranks[name, order] = _STATE if is_state else _ALWAYS
    solved = _preferred(equations, rows, ranks)
    return [name for name, order in candidates if (name, order) in solved]


def _unknowns(equation: Equation, model: FlatModel) -> Iterator[_Unknown]:
    if isinstance(equation.rhs, e.When) and isinstance(equation.lhs, e.Ref):  # at the start, v = pre(v)
        yield from ((equation.lhs.name, 0), (equation.lhs.name, _PRE))
        return
    for name, way in r.Reads(model).equation(equation).ways.items():
        yield from ((name, order) for order in range(r.MAX_ORDER + 1) if way & r.VALUE << order)
        if way & r.PAST["pre"]:
            yield name, _PRE


def _preferred(equations: list[Equation], rows: list[list[_Unknown]], ranks: dict[_Unknown, int]) -> set[_Unknown]:
    """The unknowns of the matching with the best ranks; among equals, those that stand alone on a left side."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    unknowns, step = sorted(ranks), len(rows) + 1
    columns = {unknown: k for k, unknown in enumerate(unknowns)}
    edges = [(1 + _NOTHING * step, f, len(columns) + f) for f in range(len(rows))]
    for f, (equation, row) in enumerate(zip(equations, rows, strict=True)):
        edges += [(1 + ranks[u] * step + (equation.lhs != e.Ref(u[0])), f, columns[u]) for u in row if u in ranks]
    costs, *places = zip(*edges, strict=True)
    matrix = coo_array((costs, tuple(places)), dtype=float).tocsr()
    matrix.indices, matrix.indptr = matrix.indices.astype("int32"), matrix.indptr.astype("int32")
    return {unknowns[k] for k in min_weight_full_bipartite_matching(matrix)[1] if k < len(unknowns)}
