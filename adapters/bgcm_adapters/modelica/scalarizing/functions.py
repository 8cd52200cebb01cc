"""Functions and records as the flat model keeps them: as written, but with every name resolved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.classes import modifiers
from bgcm_adapters.modelica.parsing.clauses import statement_lines
from bgcm_adapters.modelica.parsing.expression_parser import BareIndex
from bgcm_adapters.modelica.scalarizing import builtins
from bgcm_adapters.modelica.scalarizing.context import Context, Scope, located, pushed
from bgcm_adapters.modelica.scalarizing.inference import Definition
from bgcm_adapters.modelica.scalarizing.library import Library
from bgcm_adapters.modelica.scalarizing.lookup import Node
from bgcm_adapters.modelica.scalarizing.tree_values import Tensor, scalars
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.definitions import Declaration, ExternalClass, Function, Modifier, Record
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.rewriting import map_statement


class Resolver:
    """Resolves one class. ``scope_of`` gives the constants that a class can see."""

    def __init__(self, node: Node, library: Library, context: Context, scope_of: Callable[[Node], Scope]) -> None:
        self._node = node
        self._library = library
        self._context = context
        self._scope_of = scope_of
        self._scope = scope_of(node)
        self._locals = [component.name for component in node.definition.components]
        self._lines: dict[int, int] = {}

    def definition(self, name: str, *, typed: bool) -> Definition:
        found = self._node.definition
        if len(self._node.component_names) < len(found.components):
            raise InputError(f"{name} declares a name twice", remedy="Rename one of the two.")
        if self._node.is_external_object:
            return ExternalClass(name, self._method("constructor"), self._method("destructor"))
        if found.extends:
            raise self._library.needs_front_end(f"uses {self._node.name}, which extends another class")
        if found.kind != "record":
            return self._function(name) if typed else self._with_lost_result(self._function(name))
        # A constructor as people call it skips the fields that cannot be modified.
        fields = sorted(found.components, key=lambda field: typed and _is_closed(field))
        return Record(name, tuple([self._declaration(f) if typed else self._printed_field(f) for f in fields]))

    def _printed_field(self, field: s.Component) -> Declaration:
        """Compilers give every field in a constructor, and leave out the functions that only defaults call."""
        try:
            return self._declaration(field)
        except InputError:
            return self._declaration(replace(field, binding=None))

    def _with_lost_result(self, function: Function) -> Function:
        """OpenModelica drops the modifiers of ``output Complex result(re = re, im = im)``, which leaves no body."""
        if function.body or function.external or function.partial or len(function.outputs) != 1:
            return function
        [output], inputs = function.outputs, [declared.name for declared in function.inputs]
        record = self._context.definition(output.type)
        if output.binding or output.dimensions or not isinstance(record, Record):
            return function
        if sorted(inputs) != sorted([field.name for field in record.fields]):
            return function
        value = e.Call(record.name, tuple([e.Ref(field.name) for field in record.fields]))
        return replace(function, body=(st.Assign((e.Ref(output.name),), (value,)),))

    def _method(self, name: str) -> Function:
        if name not in self._node.children:
            raise InputError(f"the external class {self._node.name} has no {name}")
        return Resolver(self._node.children[name], self._library, self._context, self._scope_of)._function(name)

    def _function(self, name: str) -> Function:
        found = self._node.definition
        groups: dict[str, list[Declaration]] = {"input": [], "output": [], "": []}
        body: list[st.Statement] = []
        for component in found.components:
            groups[component.causality].append(self._declaration(component))
            if component.causality != "input" and component.binding is None:
                body += self._field_defaults(component)
        for section in (*found.equations, *found.initial_equations):
            if not isinstance(section, s.AlgorithmSection):
                remedy = "Write it with ':=' in an algorithm section."
                raise InputError("a function cannot hold equations", remedy=remedy, line=section.line)
            self._lines = statement_lines(section)
            body += self._body(section.body)
        external = found.external and replace(
            found.external,
            args=tuple([self._expr(arg) for arg in found.external.args]),
            result=found.external.result and self._expr(found.external.result),
        )
        return Function(
            name,
            tuple(groups["input"]),
            tuple(groups["output"]),
            tuple(groups[""]),
            tuple(body),
            external,
            "impure" in found.prefixes,
            "partial" in found.prefixes,
            found.description,
            tuple([self._annotation(modifier) for modifier in modifiers(found.annotation)]),
        )

    def _annotation(self, modifier: Modifier) -> Modifier:
        """``derivative`` and ``inverse`` name other functions."""

        def renamed(entry: Modifier) -> Modifier:
            if not isinstance(entry.value, e.Ref | e.Call):
                return entry
            node = self._node.find_class(entry.value.name)
            if node is None or node.definition.kind != "function":
                return entry
            return replace(entry, value=replace(entry.value, name=self._library.name(node)))

        if modifier.name == "inverse":
            return replace(modifier, arguments=tuple([renamed(entry) for entry in modifier.arguments]))
        return renamed(modifier) if modifier.name == "derivative" else modifier

    def _declaration(self, component: s.Component) -> Declaration:
        found = self._library.type(component.type, self._node)
        dimensions = [self._dimension(dimension) for dimension in component.dimensions]
        for layer, node in found.layers:
            outer = Resolver(node, self._library, self._context, self._scope_of)
            dimensions += [outer._dimension(dimension) for dimension in layer.dimensions]
        binding = component.binding and self._expr(component.binding)
        return Declaration(component.name, found.name, tuple(dimensions), binding, component.description)

    def _dimension(self, written: Expr) -> Expr:
        dimension = self._expr(written)
        return e.Number(len(dimension.items)) if type(dimension) is e.Array else dimension

    def _field_defaults(self, component: s.Component) -> list[st.Statement]:
        """``output Complex c(re = 1)`` starts with ``c.re := 1``."""
        record = self._library.type(component.type, self._node).record
        fields = [m for m in component.modifiers if record and m.value and m.name in record.component_names]
        return [
            st.Assign((e.Field(e.Ref(component.name), field.name),), (self._expr(field.value),))
            for field in fields
            if field.value is not None
        ]

    def _body(self, body: st.Body) -> st.Body:
        resolved = []
        for statement in body:
            with located(self._lines.get(id(statement), 0)):
                resolved.append(self._statement(statement))
        return tuple(resolved)

    def _statement(self, statement: st.Statement) -> st.Statement:
        match statement:
            case st.CallStatement(call):
                resolved = self._expr(call)
                return st.CallStatement(resolved if isinstance(resolved, e.Call) else call)
            case st.ForLoop(iterator, values, body):
                values = self._expr(values)
                with pushed(self._locals, iterator):
                    return st.ForLoop(iterator, values, self._body(body))
            case st.WhenStatement():
                raise InputError("a function cannot hold a when statement", remedy="Move it to the model.")
        return map_statement(statement, self._expr, self._body)

    def _expr(self, expr: Expr) -> Expr:
        match expr:
            case e.Ref(name):
                return self._name(name)
            case BareIndex(call) if (position := self._scope.selected_output(expr)) is not None:
                return e.Output(self._expr(call), position) if position else self._expr(call)
            case e.Call("unbox" | "pure", (inner,)) | e.Call("array", (e.Comprehension() as inner,)):
                return self._expr(inner)
            case e.Call(name, args, named):
                expr = e.Call(self._callee(name), args, named)
            case e.PartialCall(name, named):
                node = self._node.find_class(name)
                inputs = [c.name for c in node.definition.components if c.causality == "input"] if node else []
                keys = ([""] * len(named) + inputs)[-len(named) :]
                named = tuple([(key or last, value) for (key, value), last in zip(named, keys, strict=False)])
                expr = e.PartialCall(self._callee(name), named)
            case e.Comprehension(_, iterators):
                self._locals += [name for name, _ in iterators]
                expr = e.map_children(expr, self._expr)
                del self._locals[-len(iterators) :]
                return expr
        return e.map_children(expr, self._expr)

    def _callee(self, name: str) -> str:
        found = name if name in self._locals and name not in builtins.NAMES else self._scope.callee(name)
        if found is None and name.lstrip(".") not in builtins.NAMES:
            raise self._scope.missing("function", name)
        return found or name.lstrip(".")

    def _name(self, name: str) -> Expr:
        head, *fields = name.split(".")
        if name in self._locals:
            return e.Ref(name)
        if head in self._locals:
            expr: Expr = e.Ref(head)
            for field in fields:
                expr = e.Field(expr, field)
            return expr
        value = self._scope.value(name)
        if value is None:
            function = self._scope.callee(name)
            if function is None:
                raise self._scope.missing("variable", name)
            return e.PartialCall(function)
        if any(e.referenced(item) for item in scalars(value)):
            message = f"{self._node.name} reads {name}, which is neither its own nor a constant"
            raise InputError(message, remedy="Pass it as an input.")
        self._context.spend(len(value.items) if isinstance(value, Tensor) else 1)
        return self._context.expression(value)


def _is_closed(field: s.Component) -> bool:
    return field.binding is not None and (
        field.protected or field.variability == "constant" or "final" in field.prefixes
    )
