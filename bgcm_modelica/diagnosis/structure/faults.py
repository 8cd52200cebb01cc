"""What ``--fault`` names: equations, components, parameters and sensors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, indices, mask_of
from bgcm_modelica.diagnosis.structure.instrumented import Instrumented, instrument
from bgcm_modelica.diagnosis.structure.patterns import matching_names, no_match, spelling
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.by_place import equations_at, equations_of, is_place
from bgcm_modelica.model.expressions import Expr, Number, Ref
from bgcm_modelica.model.incidence import Edges
from bgcm_modelica.model.naming import parent
from bgcm_modelica.model.places import place_of
from bgcm_modelica.model.reads import SURE, VALUE
from bgcm_modelica.model.terms import terms_of
from bgcm_modelica.model.views import View


@dataclass(frozen=True, slots=True)
class Fault:
    name: str
    kind: Literal["equation", "component", "parameter", "sensor"]
    rows: tuple[int, ...]
    """The rows of the instrumented system that it breaks.

    For a parameter, those that read it, bindings among them. For a sensor its own row, or, where it records an
    input and so has none, the rows that read that input.
    """
    variable: str = ""
    """The parameter, or what the sensor measures."""


def resolve_faults(
    system: Instrumented, patterns: Sequence[str], *, sensor_faults: bool = False, by_component: bool = True
) -> list[Fault]:
    """The faults that the patterns name, sorted by name. With none, all that can break, by component.

    Without ``by_component``, each equation of a component is a fault of its own.
    """
    if patterns:
        found = [fault for pattern in patterns for fault in _named(system, pattern, by_component)]
    else:
        rows = np.flatnonzero(_component_equations(system) & ~_references(system)).tolist()
        found = _components(system, rows) if by_component else _of_rows(system, rows)
    if sensor_faults:
        found += _of_rows(system, range(system.first_sensor, len(system.names)))
    unique = {fault.name: fault for fault in found}
    return [unique[name] for name in sorted(unique)]


def parameters_named(view: View, patterns: Sequence[str]) -> list[str]:
    """Those among the faults, for ``Log.without``, before it is known what the logs measure."""
    if not patterns:
        return []
    system = instrument(view, ())
    found = (_named(system, pattern, False) for pattern in patterns if not pattern.startswith("sensor("))
    return [fault.variable for faults in found for fault in faults if fault.kind == "parameter"]


def lacks_own_row(system: Instrumented, fault: Fault) -> bool:
    """Whether it changes a value that equations read: a parameter's, or that of an input through its sensor."""
    return bool(fault.variable) and fault.rows[:1] < (system.first_sensor,)


def with_a_row_each(system: Instrumented, faults: Sequence[Fault]) -> tuple[Instrumented, Indices]:
    """A system in which each fault breaks one row, and those rows. The faults must not be whole components.

    A parameter may be read in many equations. So it becomes an unknown, and its fault breaks the equation that gives
    it its value.
    """
    view, graph, n_model = system.view, system.graph, len(system.view.model.equations)
    bindings, rows, suspects, freed, hidden = view.incidence.ordering.matching.equation_of, [], {}, list[int](), []
    for fault in faults:
        if not lacks_own_row(system, fault):
            rows.append(fault.rows[0])
            continue
        column = view.index[fault.variable]
        if graph.exogenous[column]:
            rows.append(graph.n_equations + len(freed))
            freed.append(column)
        else:
            rows.append(bindings[column])
        suspects[int(rows[-1])] = fault.name
        hidden += [column] * (len(fault.rows) == n_model and view.model.variables[fault.variable].evaluated)
    if not suspects:
        return system, indices(rows)
    edges = Edges.merged(
        graph.n_equations + len(freed),
        graph.exogenous & ~mask_of(graph.n_variables, freed),
        np.concatenate(
            [graph.rows, graph.n_equations + np.arange(len(freed)), np.tile(np.arange(n_model), len(hidden))]
        ),
        np.concatenate([graph.columns, indices(freed), np.repeat(indices(hidden), n_model)]),
        np.concatenate([system.sure, np.ones(len(freed), bool), np.zeros(n_model * len(hidden), bool)]) * SURE | VALUE,
    )
    return replace(system, graph=edges.graph, sure=edges.ways & SURE != 0, suspects=suspects), indices(rows)


def _of_rows(system: Instrumented, rows: Sequence[int]) -> list[Fault]:
    names, first, measured = system.names, system.first_sensor, system.view.variable_names(system.sensors)
    return [
        Fault(names[row], "equation", (row,))
        if row < first
        else Fault(names[row], "sensor", (row,), measured[row - first])
        for row in rows
    ]


def _components(system: Instrumented, rows: list[int]) -> list[Fault]:
    """The equations of the top level stay apart."""
    owned: dict[str, list[int]] = {}
    for row in rows:
        equation, model = system.view.equations[row], system.view.model
        # A class that needed no flattening has no components but those that its quoted names imply.
        placed = None if model.origin.frontend == "none" else place_of(model, equation).component
        owned.setdefault(equation.owner if placed is None else placed, []).append(row)
    loose = _of_rows(system, owned.pop("", []))
    loose += [fault for twin in list(loose) for fault in _of_rows(system, owned.pop(twin.name, []))]
    return loose + [Fault(name, "component", tuple(own)) for name, own in owned.items()]


def _named(system: Instrumented, pattern: str, by_component: bool) -> list[Fault]:
    """An equation's own name wins, then a parameter's, then a component's."""
    if pattern.startswith("sensor("):
        return _sensors(system, pattern)
    view, n_real = system.view, system.first_sensor - len(system.view.incidence.bundle_rows)
    model, written = view.model, view.incidence.equations
    rows = indices(matching_names(pattern, system.names[:n_real]))
    is_glob = "*" in pattern or "?" in pattern
    if len(rows) and (is_glob or system.names[rows[0]] in (pattern, spelling(pattern))):
        return _of_rows(system, rows.tolist())
    if not len(rows) and is_place(pattern):
        return _of_rows(system, equations_at(model, written[:n_real], pattern))
    column = view.find(pattern)
    if column is not None and model.is_parameter(view.variables[column]):
        return list(_parameters(system, pattern, [column]))
    if not is_glob:
        # A component stands for its own equations, not for the bindings of its parameters.
        usual = rows[_component_equations(system)[rows]].tolist()
        own = equations_of(model, written[: len(model.equations)], spelling(pattern)) or usual
        if own and by_component:
            return [Fault(spelling(pattern), "component", tuple(own))]
        if own or len(rows):
            return _of_rows(system, own or rows.tolist())
    if columns := [v for v in matching_names(pattern, view.variables) if model.is_parameter(view.variables[v])]:
        return list(_parameters(system, pattern, columns))
    if column is not None:
        raise InputError(
            f"--fault {pattern}: this is a variable, and no equation, component or parameter",
            remedy=f'For a fault of its sensor, write --fault "sensor({view.variables[column]})".',
        )
    parameters = [name for name, variable in model.variables.items() if variable.is_parameter]
    raise no_match("equation", pattern, (*system.names[:n_real], *system.names[system.first_sensor :], *parameters))


def _sensors(system: Instrumented, pattern: str) -> list[Fault]:
    view, first = system.view, system.first_sensor
    column = view.find(pattern.strip()[len("sensor(") : -1]) if pattern.strip().endswith(")") else None
    name = pattern if column is None else f"sensor({view.variables[column]})"
    if rows := matching_names(name, system.names[first:]):
        return _of_rows(system, [first + row for row in rows])
    if column is not None and system.graph.exogenous[column]:
        return [Fault(name, "sensor", _readers(system, column), view.variables[column])]
    raise no_match("sensor", pattern, system.names[first:])


def _parameters(system: Instrumented, pattern: str, columns: list[int]) -> Iterator[Fault]:
    view = system.view
    real = [v for v in columns if view.model.variables[view.variables[v]].type == "Real"]
    if not real:
        raise InputError(
            f"--fault {pattern}: only a Real parameter can be a fault", remedy="Name the component instead."
        )
    for column in real:
        name, binding = view.variables[column], view.incidence.ordering.matching.equation_of[column]
        if not system.graph.exogenous[column] and (binding < 0 or column not in system.graph.variables_of(binding)):
            raise InputError(
                f"{name} is of unknown value, so no value of it is a fault",
                remedy="Give it one with --set, and name it with --fault or with --unknown, not both.",
            )
        # The uses of a parameter that a compiler evaluated are not all shown.
        anywhere = view.model.variables[name].evaluated
        rows = tuple(range(len(view.model.equations))) if anywhere else _readers(system, column)
        yield Fault(name, "parameter", rows, name)


def _readers(system: Instrumented, column: int) -> tuple[int, ...]:
    """Without the binding that gives it its value."""
    graph, incidence = system.graph, system.view.incidence
    rows: Indices = graph.rows[(graph.columns == column) & (graph.rows < system.first_sensor)]
    if system.view.variables[column] in incidence.parameters.bound:
        rows = rows[rows != incidence.ordering.matching.equation_of[column]]
    return tuple(rows.tolist())


def _component_equations(system: Instrumented) -> Mask:
    n_model = len(system.view.model.equations)
    usual = np.zeros(len(system.names), dtype=bool)
    usual[:n_model] = [equation.kind != "connection" for equation in system.view.equations[:n_model]]
    return usual


def _references(system: Instrumented) -> Mask:
    """The equations that only say where a potential is zero, as those of a ground and of a fixed flange do."""
    view = system.view
    model, graph = view.model, view.incidence.edges.graph

    def is_zero(expr: Expr | None) -> bool:
        if type(expr) is Ref and (variable := model.variables.get(expr.name)) and variable.is_parameter:
            expr = variable.binding
        return type(expr) is Number and expr.value == 0

    zeros = {
        view.index[named.name]: row
        for row, equation in enumerate(model.equations)
        for named, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs))
        if type(named) is Ref and is_zero(other) and parent(parent(named.name))
    }
    references = np.zeros(len(system.names), dtype=bool)
    for edge in np.flatnonzero(np.isin(graph.columns, list(zeros)) & (graph.rows < len(model.equations))):
        equation = model.equations[graph.rows[edge]]
        # Connected potentials are equal, while flows sum to zero. A flow that should be zero can leak.
        signs = [sign for sign, term in terms_of(equation.lhs, equation.rhs) if type(term) is Ref]
        references[zeros[graph.columns[edge]]] |= equation.kind == "connection" and sorted(signs) == [-1, 1]
    return references
