"""The initial values that the model spells out, as expressions in its parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.model.reads import Reads
from bgcm_modelica.model.rewriting import changed_statements, substitution


def default_start(variable: Variable, model: FlatModel) -> e.Expr:
    """Its start value, or what Modelica takes where there is none."""
    if start := variable.attributes.get("start"):
        return start
    if literals := {**BUILTIN_ENUMERATIONS, **model.definitions.enumerations}.get(variable.type):
        return e.EnumLiteral(variable.type, literals[0], 1)
    return {"Boolean": e.FALSE, "String": e.String("")}.get(variable.type) or within_bounds(0, variable)


def within_bounds(value: float, variable: Variable) -> e.Number:
    for key, nearer in (("min", max), ("max", min)):
        if isinstance(bound := variable.attributes.get(key), e.Number):
            value = nearer(value, bound.value)
    return e.Number(value)


class InitialValues:
    def __init__(self, model: FlatModel) -> None:
        self._model, self._given = model, dict[str, e.Expr]()
        for equation in model.initial_equations:
            match equation.lhs:
                case e.Ref(name) | e.Call("pre", [e.Ref(name)]):
                    self._given[name] = equation.rhs

    def of(self, name: str, plain: Callable[[e.Expr], e.Expr], open_names: tuple[str, ...] = ()) -> e.Expr:
        """By an initial equation or algorithm that gives it and rests on parameters, else its start value."""
        model, value = self._model, self._given.get(name)
        start = default_start(model.variables[name], model)
        if value is None or name in open_names:
            return start
        own = st.assigned_names(value.algorithm.body) if isinstance(value, e.Assigned) else []
        reads = [n for n in Reads(model).expression(value).ways if n in model.variables and n not in own]
        others = [n for n in reads if not model.variables[n].is_parameter]
        if any(n not in self._given for n in others):
            return start
        earlier = substitution({e.Ref(n): self.of(n, plain, (*open_names, name)) for n in others})
        if not isinstance(value, e.Assigned):
            return earlier(plain(value))
        first = [st.Assign((e.Ref(n),), (default_start(model.variables[n], model),)) for n in own]
        body = changed_statements(value.algorithm.body, lambda part: earlier(plain(part)))
        return e.Assigned(replace(value.algorithm, body=(*first, *body)), name)
