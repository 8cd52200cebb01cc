"""The derivatives of one unknown, or of a weighted sum of some, by many known values, from one linear solve.

With equations ``F(z, p) = 0`` and ``J = dF/dz``, solve ``J' w = e`` for the unknowns' weights ``e``. The
derivative by each ``p`` is then ``-w' dF/dp``, and ``w`` is its derivative by what is added to each right side.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from bgcm_modelica.model.expressions import Opaque, Ref
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.dual import Dual
from bgcm_modelica.numerics.factors import Factors, Jacobian
from bgcm_modelica.numerics.run_time import Undefined, Unevaluable
from bgcm_modelica.solving.numeric.blocks import Block
from bgcm_modelica.solving.numeric.residuals import Program

_STEP = 1e-6
_CANCELLED = 1e-11


def derivatives(
    view: View, program: Program, frame: Frame, of: Mapping[str, float], by: Sequence[str]
) -> dict[str, float]:
    """At the solution in ``frame``, by exogenous variables and bound parameters. Discrete variables stay as they are.

    One that does not exist is left out, and all are where the Jacobian is singular.
    """
    by = [p for p in by if program.type_of(p) == "Real" and isinstance(frame.get(p), float)]
    upstream = view.ordering.anterior_variables([view.index[name] for name in of])
    rows, unknowns = _continuous_part(view, program, frame, np.flatnonzero(upstream & ~view.graph.exogenous).tolist())
    if not of.keys() <= set(unknowns):
        return {}
    size, known = len(unknowns), [p for p in by if view.graph.exogenous[view.index[p]]]
    objects = _objects(view, program, np.flatnonzero(upstream).tolist())
    slopes, missed = _slopes(program, rows, [*unknowns, *known], frame, objects)
    whole = Jacobian.of(slopes, np.array([x for row in slopes for x in row.values()], dtype=float))
    own = whole.columns < size
    if not np.isfinite(whole.entries[own]).all():
        return {}
    transposed = Jacobian(whole.columns[own], whole.rows[own], whole.entries[own])
    sizes = np.maximum(np.abs([frame[z] for z in unknowns]), program.nominal(unknowns, frame))
    norms = np.bincount(transposed.columns, np.abs(transposed.entries) * sizes[transposed.rows], size)
    factors = Factors(transposed, 1 / np.where(norms > 0, norms, 1.0))
    if factors.singular:
        return {}
    weights = factors.newton_step(-np.array([of.get(name, 0.0) for name in unknowns]))
    terms, columns = -weights[whole.rows[~own]] * whole.entries[~own], whole.columns[~own] - size
    totals, gross = (np.bincount(columns, part, len(known)) for part in (terms, np.abs(terms)))
    totals[np.abs(totals) < _CANCELLED * gross] = 0
    found = dict(zip(known, totals.tolist(), strict=True))
    weight_of = dict(zip(rows, weights.tolist(), strict=True))
    for p in by:
        row = view.equation_index.get(binding_name(p))
        if row is not None and view.equations[row].lhs == Ref(p):
            found[p] = weight_of.get(row, 0.0)
    hidden = frozenset(
        view.variable_names(np.flatnonzero(view.ordering.anterior_variables([view.index[n] for n in missed])))
    )
    return {p: slope + 0.0 for p, slope in found.items() if np.isfinite(slope) and p not in hidden}


def _continuous_part(view: View, program: Program, frame: Frame, columns: list[int]) -> tuple[list[int], list[str]]:
    ordering, rows, names = view.ordering, list[int](), list[str]()
    hubs = frozenset(view.incidence.bundle_rows.tolist())
    bundles = frozenset(view.incidence.bundle_columns.tolist())
    equations, variables = ordering.equations.lists(), ordering.variables.lists()
    for cluster in np.unique(ordering.cluster_of_variable[columns]).tolist():
        own = [f for f in equations[cluster] if f not in hubs]
        unknowns = [view.variables[v] for v in variables[cluster] if v not in bundles]
        real = [program.type_of(name) == "Real" for name in unknowns]
        if any(real) and all(real):
            rows += own
            names += unknowns
        elif any(real) and (problem := Block(program, own, unknowns).problem(frame, False)):
            rows += problem.rows
            names += problem.names
    return rows, names


def _objects(view: View, program: Program, columns: list[int]) -> dict[str, int]:
    """The external objects, such as tables, each with the equation that makes it; -1 for one that is given."""
    classes, rows = view.model.definitions.external_classes, view.ordering.matching.equation_of
    return {view.variables[v]: int(rows[v]) for v in columns if program.type_of(view.variables[v]) in classes}


def _slopes(
    program: Program, rows: list[int], names: list[str], frame: Frame, objects: Mapping[str, int]
) -> tuple[list[dict[int, float]], set[str]]:
    """Exact where they can be, and by central differences elsewhere. NaN where there is none.

    With the ``objects`` whose entries they miss, since differences leave an object as it is.
    """
    place = {name: k for k, name in enumerate(names)}
    duals = frame | {name: Dual(float(frame[name]), {k: 1.0}) for name, k in place.items()}
    slopes: list[dict[int, float]] = [{} for _ in rows]
    readers: dict[str, list[int]] = {}
    missed = set(objects)
    for name, row in objects.items():
        if row >= 0 and not (made := program.residual(row)).opaque and made.equation.lhs == Ref(name):
            with suppress(Undefined, Unevaluable):
                duals[name] = made.rest(0, duals)
                missed.remove(name)
    for i, row in enumerate(rows):
        residual = program.residual(row)
        if not residual.opaque:
            with suppress(Undefined, Unevaluable):
                slopes[i] = residual(duals)[2]
                continue
        missed.update(objects.keys() & program.reads(row))
        bundled = isinstance(rhs := residual.equation.rhs, Opaque) and rhs.bundle
        for name in names if bundled else filter(place.__contains__, program.reads(row)):
            readers.setdefault(name, []).append(i)
    moved = dict(frame)
    for name, reading in readers.items():
        step = _STEP * (abs(frame[name]) or float(program.nominal([name], frame)[0]))
        sides = []
        for value in (frame[name] + step, frame[name] - step):
            moved[name] = value
            sides.append([_residual(program, rows[i], moved) for i in reading])
        moved[name] = frame[name]
        for i, above, below in zip(reading, *sides, strict=True):
            slopes[i][place[name]] = (above - below) / (2 * step)
    return slopes, missed


def _residual(program: Program, row: int, frame: Frame) -> float:
    try:
        return program.residual(row)(frame)[0]
    except (Undefined, Unevaluable):
        return np.nan
