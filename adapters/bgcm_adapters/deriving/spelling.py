"""Flat expressions as one component's class must write them.

A class sees only its own parts. Another variable is handed to it as an ``input``, and another parameter through the
model, as ``inner`` and ``outer``. So each class keeps as many equations as unknowns, which Modelica demands.
"""

from __future__ import annotations

import re
from contextlib import suppress

from bgcm_adapters.deriving.class_texts import Additions
from bgcm_adapters.deriving.modifier_trees import Tree
from bgcm_adapters.deriving.plan import Plan, Setting, outward
from bgcm_adapters.deriving.visibility import spelled
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.modelica.writing.names import described, quoted
from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation, Variable
from bgcm_modelica.model.naming import without_subscripts as bare


class Speller(StandardPrinter):
    """For a class of ``instance``. The declarations that it needs go to ``host``."""

    def __init__(self, plan: Plan, instance: Instance, host: Additions) -> None:
        super().__init__(plan.after, plan.names, plan.accessors)
        self._plan, self._instance, self._host = plan, instance, host

    def equation(self, equation: Equation) -> str:
        if isinstance(equation.rhs, e.Output):
            return f"({', ' * equation.rhs.position}{self.text(equation.lhs)}) = {self.text(equation.rhs.call)};"
        label = "" if isinstance(equation.rhs, e.When) else described(equation.description)
        return f"{self.equality(equation.lhs, equation.rhs)}{label};"

    def variable(self, name: str) -> str:
        plan = self._plan
        if name not in plan.after.variables:  # time, or an iterator
            return name if name == "time" else self.names.member(name)
        variable = plan.after.variables[name]
        is_new = name not in plan.before.variables
        if not is_new and (own := self.reference(name)) is not None:
            return own
        is_assigned = is_new and any(isinstance(q.rhs, e.Assigned) and q.rhs.name == name for q in plan.after.equations)
        if self._instance.path and not variable.is_parameter and not is_assigned:
            return self._input(variable)
        return self._shared(self.names.variable(name) if is_new else self._alias(plan.model, variable), variable)

    def reference(self, node: str) -> str | None:
        """To a variable or a connector; None for one outside the component."""
        declared = self._plan.declared(node)
        steps = [signal] if (signal := node[len(declared.path or "") + 1 :]) else []
        for step in outward(declared):
            assert step.owner is not None
            assert step.component is not None
            subscripts = re.search(r"\[[^\[]*\]\Z", node[: len(step.path or "")]) if step.subscripted else None
            steps.append(spelled(step.component.name) + (subscripts[0] if subscripts else ""))
            if step.owner.path == self._instance.path or self._sees_as_outer(step):
                return ".".join(reversed(steps))
            is_inside = f"{step.owner.path}.".startswith(f"{self._instance.path}.") or not self._instance.path
            if is_inside and node in self._plan.after.variables and is_protected(step):
                steps = [self._alias(step.owner, self._plan.after.variables[node])]
        return None

    def _sees_as_outer(self, step: Instance) -> bool:
        name = step.component.name if step.component else ""
        with suppress(Unknown):
            return (
                all(scope.declares(name) for scope in self._scopes()) and self._instance.member(name).path == step.path
            )
        return False

    def _scopes(self) -> list[Scope]:
        part = self._plan.parts.get(bare(self._instance.path or ""))
        copies = part.copies.values() if part else ()
        return [copy.scope for copy in copies if copy.additions is self._host] or self._instance.scopes[:1]

    def _alias(self, holder: Instance, variable: Variable) -> str:
        """A public variable of the holder that equals one inside it."""
        plan, inside = self._plan, variable.name.removeprefix(f"{holder.path}.")
        key = bare(holder.path or ""), inside
        if key not in plan.aliases:
            name, host = plan.fresh(inside), plan.part(holder).additions
            plan.aliases[key] = name
            value = Speller(plan, holder, host).variable(variable.name)
            host.declarations[name] = [f"{'final ' * variable.is_parameter}{self._type(variable)} {name} = {value};"]
        return plan.aliases[key]

    def _input(self, variable: Variable) -> str:
        plan, instance = self._plan, self._instance
        assert instance.owner is not None
        assert instance.component is not None
        if (key := ("input", variable.name)) not in plan.aliases:
            is_new = variable.name not in plan.before.variables
            plan.aliases[key] = self.names.variable(variable.name) if is_new else plan.fresh(variable.name)
            if not is_new:  # what protects it must give it out before that component's class is written
                Speller(plan, self._around_both(variable.name), Additions()).reference(variable.name)
        name = plan.aliases[key]

        def write(tree: Tree, holder: Instance, host: Additions) -> None:
            tree.value, tree.each = Speller(plan, holder, host).variable(variable.name), instance.subscripted

        if name not in self._host.declarations:
            self._host.declarations[name] = [f"input {self._type(variable)} {name};"]
            setting = Setting(
                (instance.component.name, name),
                write,
                stays="[" in (instance.path or ""),
                homes=frozenset([bare(self._around_both(variable.name).path or "")]),
            )
            plan.part(instance.owner).settings.append(setting)
        return name

    def _around_both(self, name: str) -> Instance:
        """The innermost component that holds both this one and that variable."""
        around = (each for each in outward(self._instance) if name.startswith(f"{each.path}."))
        return next(around, self._plan.model)

    def _shared(self, name: str, variable: Variable) -> str:
        if self._instance.path:
            self._plan.shared.add(name)
            self._host.declarations[name] = [f"outer {self._type(variable)} {name};"]
        elif self._host is not self._plan.top.additions:
            self._plan.wanted_in.setdefault(name, self._host)
        return name

    def _type(self, variable: Variable) -> str:
        return "parameter " * variable.is_parameter + self.definition(variable.type)

    def definition(self, name: str) -> str:
        """A library's function or type by its own name. Any other is written out, as in a flat export."""
        if found := self._in_library(name):
            return self._plan.global_names.of_package(found)
        last = name.rpartition(".")[2]
        is_own = name in self.model.definitions.enumerations and all(scope.declares(last) for scope in self._scopes())
        return spelled(last) if is_own else super().definition(name)

    def _in_library(self, name: str) -> Instance | None:
        if self.is_defined(name) and name not in self.accessors.functions:
            with suppress(Unknown):
                found = self._plan.model.scopes[0].lookup(f".{name}")
                owner = found
                while owner.declarations:
                    owner = owner.declarations[-1].scope.instance
                    if owner.definition.kind != "package":
                        return None
                return found
        return None

    def text(self, expr: e.Expr, context: int = 0) -> str:
        """A flat model does not tell ``'U'`` from ``U``."""
        if isinstance(expr, e.EnumLiteral) and (found := self._in_library(expr.type)):
            last = found.scopes[-1]
            is_quoted = quoted(expr.name) in last.document.code[slice(*last.definition.span)]
            return f"{self.definition(expr.type)}.{quoted(expr.name) if is_quoted else expr.name}"
        return super().text(expr, context)


def is_protected(instance: Instance) -> bool:
    return any(getattr(declaration.element, "protected", False) for declaration in instance.declarations)
