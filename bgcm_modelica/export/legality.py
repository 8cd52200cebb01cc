"""Refuses a new equation that has a meaning in the graph, but that no Modelica compiler accepts."""

from __future__ import annotations

from collections.abc import Container

from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.systems.triggers import when_targets


def require_legal(model: FlatModel, replaced: Container[str]) -> None:
    """``replaced`` holds the names of the equations and bindings that are new."""
    for name, variable in model.variables.items():
        if variable.binding is not None and binding_name(name) in replaced and _is_circular(name, model):
            raise AnalysisError(
                f"the value of the parameter {name} would depend on itself, which Modelica forbids",
                remedy=f"Give {name} a number, or a formula in parameters that do not depend on it.",
            )
    jumping = frozenset(when_targets(model))
    for equation in model.equations:
        # Inside a when clause or on a clock, every variable counts as discrete.
        if equation.name in replaced and not equation.clocked and not isinstance(equation.rhs, e.When):
            for node in (*e.walk(equation.lhs), *e.walk(equation.rhs)):
                if isinstance(node, e.Call) and node.args and (rule := _broken_rule(node, model, jumping)):
                    raise AnalysisError(
                        f"Modelica does not allow {expression_text(node)} in {equation.name}: {rule}",
                        remedy="Write the new equation without it.",
                    )


def _is_circular(name: str, model: FlatModel) -> bool:
    pending, seen = [name], set[str]()
    for current in pending:
        if (variable := model.variables.get(current)) and variable.binding is not None:
            new = [read for read in e.referenced(variable.binding) if read not in seen]
            seen.update(new)
            pending += new
    return name in seen


def _broken_rule(call: e.Call, model: FlatModel, jumping: Container[str]) -> str:
    operand = model.variables.get(call.args[0].name) if isinstance(call.args[0], e.Ref) else None
    if call.name in ("pre", "change") and operand and operand.is_continuous and operand.name not in jumping:
        return f"{operand.name} is continuous"
    if call.name == "der" and operand and not operand.is_continuous and not _is_constant(operand):
        return f"{operand.name} is discrete"
    if call.name == "delay" and not all(_is_constant(model.variables.get(n)) for n in e.referenced(call.args[-1])):
        return "its last argument, the longest delay, must be constant"
    return ""


def _is_constant(variable: Variable | None) -> bool:
    """None stands for ``time``. An input that was given a value is written as a parameter."""
    return variable is not None and (variable.is_parameter or variable.binding is not None)
