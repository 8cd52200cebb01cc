"""Keeps the initial system balanced when an intervention takes a state away, or makes a new one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bgcm_modelica.core.digraph import Digraph, indices, mask_of
from bgcm_modelica.errors import listing
from bgcm_modelica.export.draft import Draft
from bgcm_modelica.model.definitions import DEFAULT_SELECTION
from bgcm_modelica.model.expressions import FALSE, TRUE, Assigned, EnumLiteral, Expr
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.printing import equation_text, expression_text
from bgcm_modelica.model.reads import Reads
from bgcm_modelica.systems.initial.explicit import default_start
from bgcm_modelica.systems.initial.matching import InitialSystem

_MOST_NOTES = 6


def with_balanced_start(before: Incidence, after: Incidence, settings: Iterable[str] = ()) -> Draft:
    """The intervened model, with the initial conditions, ``stateSelect`` and ``reinit`` that it can still have.

    ``settings`` are the names that ``--set`` gave a value in both models.
    """
    change = _Change(before, after, settings)
    if not change.rows and not change.pinned:
        return Draft(after.model)
    draft = _balanced(change)
    return draft.then(_with_possible_states(change, draft.model))


def free_states(incidence: Incidence) -> set[str]:
    """The differentiated variables that the others do not determine."""
    if incidence.offsets is None:
        return set()
    has_freedom = np.append(incidence.offsets.freedom, 0)[incidence.ordering.cluster_of_variable] > 0
    return {incidence.variables[v] for v in np.flatnonzero(incidence.states & has_freedom)}


class _Change:
    """What differs between two models, and how near to it each variable is."""

    def __init__(self, before: Incidence, after: Incidence, settings: Iterable[str]) -> None:
        assert after.offsets is not None
        self.after = after
        old = {equation.name: equation for equation in before.equations}
        self.rows = [f for f, new in enumerate(after.equations) if _differs(old.get(new.name), new)]
        self.pinned = [name for name in dict.fromkeys((*before.parameters.free, *settings)) if _is_pinned(name, after)]
        times = before.offsets.equations.tolist() if before.offsets else [0] * len(before.equations)
        self.earlier = {equation.name: k for equation, k in zip(before.equations, times, strict=True)}
        self.earlier |= {after.equations[f].name: -1 for f in self.rows}
        self.determined = free_states(before) - free_states(after)
        self.gained = after.offsets.degrees_of_freedom - (before.offsets or after.offsets).degrees_of_freedom
        graph, size = after.edges.graph, len(after.equations)
        pinned = after.columns(self.pinned)
        inner = (~graph.exogenous | mask_of(graph.n_variables, pinned))[graph.columns]
        rows, columns = graph.rows[inner], size + graph.columns[inner]
        both_ways = Digraph.from_arcs(size + graph.n_variables, np.append(rows, columns), np.append(columns, rows))
        order = both_ways.search(np.append(size + pinned, indices(self.rows))).order
        reached = after.ordering.posterior_variables(np.append(after.readers(self.pinned), indices(self.rows)))
        self.moved = {after.variables[v] for v in np.flatnonzero(reached)}.union(self.pinned)
        """All that may differ. The rest of the model is as it was, and so must keep its own conditions."""
        self._places = {after.variables[v]: k for k, v in enumerate((order[order >= size] - size).tolist())}

    def distance(self, names: Iterable[str]) -> int:
        far = len(self._places)
        return min((self._places.get(name, far) for name in names), default=far)

    def states(self) -> list[Variable]:
        """Nearest first."""
        names = [self.after.variables[v] for v in np.flatnonzero(self.after.states)]
        return [self.after.model.variables[name] for name in sorted(names, key=lambda n: self.distance([n]))]


def _is_pinned(name: str, incidence: Incidence) -> bool:
    """Whether it is a parameter with a value and ``fixed = true``, as a free one is once the user has set it."""
    variable = incidence.model.variables.get(name)
    is_given = variable is not None and variable.is_parameter and name not in incidence.parameters.bound
    return is_given and incidence.model.variables[name].attributes.get("fixed") == TRUE


def _differs(old: Equation | None, new: Equation) -> bool:
    if old is not None and isinstance(old.rhs, Assigned) and isinstance(new.rhs, Assigned):
        return False
    return old is None or (old is not new and (old.lhs, old.rhs) != (new.lhs, new.rhs))


def _balanced(change: _Change) -> Draft:
    model, parameters = change.after.model, change.after.parameters
    fixed = [variable for variable in model.variables.values() if variable.is_unknown and variable.fixed]
    if not fixed and not parameters.conditions and change.gained <= 0:
        return Draft(model)
    free = set(parameters.free)

    def precedence(condition: Variable | Equation) -> tuple[bool, bool, bool, int]:
        """Only its conditions give a free parameter a value. First to go are those on a lost state, then near ones."""
        names = [condition.name] if isinstance(condition, Variable) else Reads(model).equation(condition).ways
        moved, lost = not change.moved.isdisjoint(names), not change.determined.isdisjoint(names)
        return moved, free.isdisjoint(names), lost, -change.distance(names)

    system = InitialSystem(change.after, change.earlier, change.pinned)
    conditions: list[Variable | Equation] = [*fixed, *parameters.conditions]
    dropped = [
        condition
        for condition in sorted(conditions, key=precedence)
        if (system.fix(condition.name) if isinstance(condition, Variable) else system.offer(condition)) == "displaced"
    ]
    added: list[Variable] = []
    for state in change.states():
        if (
            len(added) < change.gained + len(dropped) - len(change.pinned)
            and not state.fixed
            and state.name in change.moved
            and system.fix(state.name) == "fits"
        ):
            added.append(state)
    changes: dict[str, Mapping[str, Expr]] = {c.name: {"fixed": FALSE} for c in dropped if isinstance(c, Variable)}
    changes |= {state.name: {"start": default_start(state, model), "fixed": TRUE} for state in added}
    texts = [_text(condition, model) for condition in reversed(dropped)]
    notes = [
        f"Dropped the initial condition {text}, since the intervention leaves no freedom for it." for text in texts
    ]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 1 :] = [f"Likewise dropped: {'; '.join(texts[_MOST_NOTES - 1 :])}."]
    notes += [
        f"Added the initial condition {_text(state, model)}, since {state.name} is a state now." for state in added
    ]
    initial = tuple(equation for equation in model.initial_equations if equation not in dropped)
    return Draft(replace(with_attributes(model, changes), initial_equations=initial), tuple(notes))


def _text(condition: Variable | Equation, model: FlatModel) -> str:
    if isinstance(condition, Variable):
        return f"{condition.name} = {expression_text(default_start(condition, model))} (a fixed start value)"
    if isinstance(condition.rhs, Assigned):
        return f"that an initial algorithm sets on {condition.rhs.name}"
    return equation_text(condition)


def _with_possible_states(change: _Change, model: FlatModel) -> Draft:
    """``StateSelect.always`` and ``reinit`` demand that a variable be a state, and ``StateSelect.never`` forbids it."""
    selections = {name: _selection(variable) for name, variable in model.variables.items()}
    reset = [reinit.variable for reinit in model.reinits]
    demanded = dict.fromkeys([*reset, *(name for name, selection in selections.items() if selection == "always")])
    states = [state.name for state in change.states()]
    forbidden = [name for name in states if selections[name] == "never"]
    if not demanded and not forbidden:
        return Draft(model)
    system = InitialSystem(change.after, change.earlier, free_parameters=False)
    lost = [n for n in sorted(demanded, key=lambda n: -change.distance([n])) if system.fix(n) == "displaced"]
    for name in (*states, *(name for name, selection in selections.items() if selection == "prefer")):
        if forbidden and selections[name] != "never":
            system.fix(name)
    needed = [name for name in forbidden if system.fix(name) == "fits"]
    overruled = [name for name in (*lost, *needed) if selections[name] in ("always", "never")]
    notes = [f"Reset stateSelect, which can no longer be met, for {listing(overruled)}."] if overruled else []
    notes += [f"Dropped reinit({name}, ...), since {name} is no longer a state." for name in lost if name in reset]
    model = with_attributes(model, {name: {"stateSelect": DEFAULT_SELECTION} for name in overruled})
    return Draft(replace(model, reinits=tuple(r for r in model.reinits if r.variable not in lost)), tuple(notes))


def _selection(variable: Variable) -> str:
    selection = variable.attributes.get("stateSelect")
    return selection.name if isinstance(selection, EnumLiteral) and variable.is_unknown else "default"


def with_attributes(model: FlatModel, changes: Mapping[str, Mapping[str, Expr]]) -> FlatModel:
    variables = dict(model.variables)
    for name, attributes in changes.items():
        variables[name] = replace(variables[name], attributes={**variables[name].attributes, **attributes})
    return replace(model, variables=variables)
