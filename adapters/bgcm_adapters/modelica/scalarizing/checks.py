"""What is checked of a class as a whole: that it needs no compiler, and that what a person typed is sound."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.scalarizing.context import Context, located
from bgcm_adapters.modelica.scalarizing.inference import Types
from bgcm_adapters.modelica.scalarizing.library import Library
from bgcm_adapters.modelica.scalarizing.lookup import Node
from bgcm_adapters.modelica.scalarizing.parameters import circular
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Equation, Variable
from bgcm_modelica.model.reads import arithmetic_reads

_STRUCTURAL_PREFIXES = frozenset({"inner", "outer", "redeclare"})


def check_needs_no_compiler(model: Node, library: Library) -> None:
    """Raise ``NeedsFrontEnd`` before anything else is looked at, since the rest may make no sense without one."""
    found = model.definition
    for base in found.extends:
        raise library.needs_front_end(f"extends {base.name}", base.line)
    for inner in found.classes:
        if prefixes := inner.prefixes & _STRUCTURAL_PREFIXES:
            raise library.needs_front_end(f"declares {inner.name} as {min(prefixes)}", inner.line)
    for component in found.components:
        if prefixes := component.prefixes & _STRUCTURAL_PREFIXES:
            raise library.needs_front_end(f"declares {component.name} as {min(prefixes)}", component.line)
        with located(component.line):
            library.type(component.type, model)
        if _redeclares(component.modifiers):
            raise library.needs_front_end(f"redeclares a part of {component.name}", component.line)


def _redeclares(modifiers: Iterable[s.Modification]) -> bool:
    return any(modifier.redeclares or _redeclares(modifier.arguments) for modifier in modifiers)


def check_bindings(variables: Mapping[str, Variable]) -> None:
    """A parameter's value reads other parameters only, and never itself."""
    reads = {name: e.referenced(variable.binding) for name, variable in variables.items() if variable.binding}
    for name, others in reads.items():
        for other in others:
            if other not in variables or not variables[other].is_parameter:
                message = f"the parameter {name} depends on {other}, which is not a parameter"
                raise InputError(message, remedy=f"Declare {name} without 'parameter'.", line=variables[name].line)
    try:
        TopologicalSorter(reads).prepare()
    except CycleError as cycle:
        error = circular(cycle.args[1][:0:-1])
        error.line = variables[cycle.args[1][0]].line
        raise error from None


def check_types(context: Context, equations: Iterable[Equation]) -> None:
    """Numbers, Booleans, strings and enumerations are not mixed."""
    bound = [Equation(e.Ref(x.name), x.binding, line=x.line) for x in context.variables.values() if x.binding]
    for equation in (*bound, *equations):
        with located(equation.line):
            check_equation(context, equation)


def check_equation(context: Context, equation: Equation) -> None:
    if type(equation.rhs) is e.Assigned:
        return
    types = context.types()
    names = arithmetic_reads(equation)
    if names is not None and all(types.named(name).name in ("Real", "Integer") for name in set(names)):
        return
    values = [value for _, value in equation.rhs.branches] if type(equation.rhs) is e.When else [equation.rhs]
    _same(types, [equation.lhs, *values], "the two sides of the equation")
    for root in (equation.lhs, equation.rhs):
        check_expression(types, root)


def check_expression(types: Types, root: Expr) -> None:
    for node in e.walk(root):
        match node:
            case e.Ref() | e.Number():
                pass
            case e.Binary("and" | "or") | e.Not():
                _same(types, [e.TRUE, *e.children(node)], "a logical operator and its operand")
            case e.Binary(op, left, right) if op in e.RELATIONS:
                _same(types, [left, right], f"the two sides of '{op}'")
            case e.Binary() | e.Negate() | e.Call("der"):
                _same(types, [e.ZERO, *e.children(node)], "an arithmetic operator and its operand")
            case e.Sum(terms):
                is_text = types.of(terms[0]).name == "String"
                _same(types, terms if is_text else [e.ZERO, *terms], "a sum and its term")
            case e.If(branches, otherwise):
                _same(types, [e.TRUE, *[condition for condition, _ in branches]], "if and its condition")
                _same(types, [otherwise, *[value for _, value in branches]], "the branches of an if")
            case e.When(branches):
                _same(types, [e.TRUE, *[c for c, _ in branches if c != e.Array(())]], "when and its condition")
            case e.Call("assert" | "terminate" | "reinit" as name):
                raise InputError(f"{name} gives no value", remedy="Let it stand alone.")


def _same(types: Types, exprs: Iterable[Expr], what: str) -> None:
    kinds = list(dict.fromkeys([types.of(expr).name.replace("Integer", "Real") for expr in exprs]))
    if len(kinds) > 1:
        raise InputError(f"{what} have different types: {kinds[0]} and {kinds[1]}", remedy="Make the types agree.")
