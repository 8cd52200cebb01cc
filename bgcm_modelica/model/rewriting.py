"""Applying one change to every expression of a model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import cast

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.flat import ClockedSection, Equation, FlatModel, Reinit

Change = Callable[[e.Expr], e.Expr]


def substitution(values: Mapping[e.Expr, e.Expr]) -> Change:
    """The change that replaces these references or calls wherever they stand."""

    def change(expr: e.Expr) -> e.Expr:
        found = values.get(expr) if isinstance(expr, e.Ref | e.Call) else None
        return found or e.map_children(expr, change)

    return change


def changed_statements(body: st.Body, change: Change) -> st.Body:
    inner = partial(changed_statements, change=change)
    return tuple([map_statement(statement, change, inner) for statement in body])


def map_statement(statement: st.Statement, change: Change, inner: Callable[[st.Body], st.Body]) -> st.Statement:
    """The same statement with ``change`` applied to its own expressions, and ``inner`` to the bodies in it."""
    match statement:
        case st.Assign(targets, values):
            return st.Assign(tuple(map(change, targets)), tuple(map(change, values)))
        case st.CallStatement(call):
            return st.CallStatement(cast(e.Call, e.map_children(call, change)))
        case st.IfStatement(branches, otherwise):
            return st.IfStatement(tuple([(change(c), inner(body)) for c, body in branches]), inner(otherwise))
        case st.WhenStatement(branches):
            return st.WhenStatement(tuple([(change(c), inner(body)) for c, body in branches]))
        case st.ForLoop(iterator, values, body):
            return st.ForLoop(iterator, change(values), inner(body))
        case st.WhileLoop(condition, body):
            return st.WhileLoop(change(condition), inner(body))
    return statement


def equation_changer(change: Change) -> Callable[[Equation], Equation]:
    """Changes equations so that those which share an algorithm or a clocked section still do."""

    @cache
    def algorithm(old: st.Algorithm) -> st.Algorithm:
        return replace(old, body=changed_statements(old.body, change))

    @cache
    def section(old: ClockedSection) -> ClockedSection:
        return ClockedSection(change(old.clock))

    def changed(old: Equation) -> Equation:
        lhs = change(old.lhs)
        if isinstance(old.rhs, e.Assigned):
            return replace(old, lhs=lhs, rhs=e.Assigned(algorithm(old.rhs.algorithm), cast(e.Ref, lhs).name))
        return replace(old, lhs=lhs, rhs=change(old.rhs), clocked=old.clocked and section(old.clocked), written="")

    return changed


def rewritten(model: FlatModel, change: Change) -> FlatModel:
    """A change that turns a variable's ``Ref`` into another renames the variable."""
    changed, variables = equation_changer(change), {}
    for old in model.variables.values():
        name = cast(e.Ref, change(e.Ref(old.name))).name
        attributes = {key: change(value) for key, value in old.attributes.items()}
        variables[name] = replace(old, name=name, binding=old.binding and change(old.binding), attributes=attributes)
    reinits = [
        Reinit(cast(e.Ref, change(e.Ref(r.variable))).name, cast(e.When, change(r.value)), r.line)
        for r in model.reinits
    ]
    actions = [
        replace(
            action,
            call=cast(e.Call, change(action.call)),
            guard=action.guard and change(action.guard),
            when=action.when and change(action.when),
        )
        for action in model.actions
    ]
    return replace(
        model,
        variables=variables,
        equations=tuple(map(changed, model.equations)),
        initial_equations=tuple(map(changed, model.initial_equations)),
        reinits=tuple(reinits),
        actions=tuple(actions),
        idle_algorithms=tuple([st.Algorithm(changed_statements(a.body, change)) for a in model.idle_algorithms]),
    )


def running_expressions(model: FlatModel) -> Iterator[e.Expr]:
    """The roots of all that is evaluated during a run."""
    algorithms = dict.fromkeys(model.idle_algorithms)
    for equation in model.equations:
        yield from (equation.lhs, equation.rhs, *([equation.clocked.clock] if equation.clocked else ()))
        if isinstance(equation.rhs, e.Assigned):
            algorithms[equation.rhs.algorithm] = None
    yield from (reinit.value for reinit in model.reinits)
    yield from (part for a in model.actions if not a.initial for part in (a.call, a.guard, a.when) if part)
    for algorithm in algorithms:
        yield from st.evaluated_in(algorithm.body)
