"""Declarations to scalar variables.

Declarations may refer to one another in any order, so each ``Member`` works in two steps, both on demand: its
size, which gives it its variables, and then their bindings and attributes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.expression_parser import label
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Iterators, Scope, located, pushed
from bgcm_adapters.modelica.scalarizing.expanding import Expander
from bgcm_adapters.modelica.scalarizing.library import Library, Type
from bgcm_adapters.modelica.scalarizing.lookup import Node
from bgcm_adapters.modelica.scalarizing.modifications import Modified, modified
from bgcm_adapters.modelica.scalarizing.parameters import circular
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Struct, Tensor, Value
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Variability, Variable
from bgcm_modelica.model.printing import expression_text

ATTRIBUTES = frozenset(
    {"start", "fixed", "min", "max", "nominal", "unit", "displayUnit", "quantity", "stateSelect", "unbounded"}
    | {"uncertain", "distribution"}
)
VARIABILITIES: Mapping[str, Variability] = {
    "": "continuous",
    "discrete": "discrete",
    "parameter": "parameter",
}
_STRICTNESS = ("", "discrete", "parameter", "constant")


@dataclass(eq=False)
class Site:
    """What the members of one model share."""

    expander: Expander
    library: Library
    typed: bool
    scope_of: Callable[[Node], Scope]
    """The names that a class can see."""
    record_scope: Callable[[Node, dict[str, Member]], Scope]
    """The same for one instance of a record, which sees its own fields first."""
    unfinished: dict[str, Callable[[], None]] = field(default_factory=dict)
    """By variable, what gives it its binding and attributes."""
    open: list[Member] = field(default_factory=list)
    finishing: list[Member] = field(default_factory=list)


class Member:
    """One declaration, or one field of a record that was declared."""

    def __init__(
        self, site: Site, component: s.Component, node: Node, scope: Scope, holder: Member | None = None
    ) -> None:
        self._site = site
        self._context = site.expander.context
        self._node = node
        self._scope = scope
        self.component = component
        self.declaration: s.Component = holder.declaration if holder else component
        self.name = component.name
        self.outer: Modified | None = None
        self.variability: str = max(component.variability, holder.variability if holder else "", key=_STRICTNESS.index)
        self.causality: str = holder.causality if holder else component.causality
        self.written = ""
        """The binding as written, where calls in it were inlined."""
        self._value: Value | None = None
        self._shape: v.Shape = ()
        self._variables: list[Variable] = []
        self._fields: list[Member] = []
        self._finished = False

    @cached_property
    def _type(self) -> Type:
        return self._site.library.type(self.component.type, self._node)

    @cached_property
    def _modified(self) -> Modified:
        expand = self._site.expander.expand
        result = modified(self.component.binding, self.component.modifiers, partial(expand, scope=self._scope))
        for layer, node in self._type.layers:
            inner = modified(None, layer.modifiers, partial(expand, scope=self._site.scope_of(node)))
            for argument in inner.arguments.values():
                argument.each = True
            result = result.over(inner)
        return self.outer.over(result) if self.outer else result

    def value(self) -> Value:
        """The variables, or a constant's value."""
        if self._value is None:
            stack = self._site.open
            if self in stack:
                raise circular([member.name for member in stack[stack.index(self) :]])
            with pushed(stack, self), located(self.declaration.line), self._context.apart():
                self._value = self._declare()
        return self._value

    @cached_property
    def is_present(self) -> bool:
        if self.component.condition is None:
            return True
        expander = self._site.expander
        with located(self.declaration.line):
            return expander.parameters.known(expander.condition(self.component.condition, self._scope)) == e.TRUE

    def leaves(self) -> Iterator[tuple[Member, Variable]]:
        """Its variables, complete, each with the member that holds it directly."""
        self.value()
        self.finish()
        for variable in self._variables:
            yield self, variable
        for member in self._fields:
            yield from member.leaves()

    def _declare(self) -> Value:
        if not self.is_present:
            raise Mismatch(f"{self.name} is used, but the condition of its declaration is false")
        axes = self._axes()
        shape = self._shape = tuple([len(axis.items) if isinstance(axis, Tensor) else axis for axis in axes])
        if v.count(shape) + len(self._context.variables) > limits.SCALARS:
            raise limits.exceeded("the model declares too many scalars", limits.SCALARS)
        self._context.spend(v.count(shape))
        names = [self.name]
        if shape:
            labels = [
                [label(v.scalar(item)) for item in axis.items] if isinstance(axis, Tensor) else range(1, axis + 1)
                for axis in axes
            ]
            texts = (
                ",".join([str(axis[k - 1]) for axis, k in zip(labels, at, strict=True)]) for at in v.positions(shape)
            )
            names = [f"{self.name}[{text}]" for text in texts]
        if self._type.record:
            declared, records = len(self._context.variables), []
            for position, name in enumerate(names):
                records.append(self._record(self._type.record, name, position))
                if not position and (len(self._context.variables) - declared) * len(names) > limits.SCALARS:
                    raise limits.exceeded("the model declares too many scalars", limits.SCALARS)
            return v.arrange(shape, records)
        for attribute in self._modified.arguments:
            if attribute not in ATTRIBUTES:
                raise unknown_name("attribute", attribute, sorted(ATTRIBUTES))
        if self.variability == "constant":
            return self._constant()
        refs: list[Value] = [self._variable(name) for name in names]
        return Tensor(shape, refs) if shape else refs[0]

    def _axes(self) -> list[Tensor | int]:
        written = [(dimension, self._scope) for dimension in self.component.dimensions]
        written += [(d, self._site.scope_of(node)) for layer, node in self._type.layers for d in layer.dimensions]
        axes: list[Tensor | int] = []
        for dimension, scope in written:
            if type(dimension) is not e.Colon:
                if self._modified.value and self.component.name in e.referenced(dimension):  # A[:, size(A, 1)]
                    scope = Iterators({self.component.name: self._modified.value()}, scope)
                axes.append(self._site.expander.dimension(dimension, scope))
                continue
            given = self._modified.value or self._modified.arguments.get("start", Modified()).value
            value = given() if given else e.ZERO
            if len(v.shape_of(value)) <= len(axes) and not v.is_empty(value):
                raise Mismatch(
                    f"the size of {self.name} is left open",
                    remedy="Give it a size, or an array as its value.",
                )
            axes.append((*v.shape_of(value), *[0] * len(written))[len(axes)])
        return axes

    def _record(self, record: Node, name: str, position: int) -> Value:
        if any(
            member is not self and member._type.record is record and name.startswith(member.name)
            for member in self._site.open
        ):
            raise InputError(f"the record {record.name} holds itself", remedy="Remove that field.")
        part = self._modified.element(position, self._shape) if self._shape else self._modified
        for key in part.arguments:
            if key not in record.component_names:
                raise unknown_name(f"field of {record.name}", key, [c.name for c in record.definition.components])
        members: dict[str, Member] = {}
        scope = self._site.record_scope(record, members)
        for component in record.definition.components:
            member = members[component.name] = Member(self._site, component, record, scope, self)
            member.name, member.outer = f"{name}.{component.name}", part.member(component.name)
        self._context.spend(20 * len(members))
        self._fields += members.values()
        return Struct(self._type.name, {key: member.value() for key, member in members.items()})

    def _constant(self) -> Value:
        given = self._modified.value or self._modified.arguments.get("start", Modified()).value
        if given is None:
            raise InputError(f"the constant {self.name} has no value", remedy="Give it one.")
        expander = self._site.expander
        items = self._spread(given(), "its value", whole=self._modified.value is not None)
        self._context.check_sizes(items)
        for k, item in enumerate(items):
            if not v.is_literal(item) and not e.referenced(item):
                items[k] = expander.parameters.settled(item, any_parameter=True)
        return v.arrange(self._shape, items)

    def _variable(self, name: str) -> Expr:
        variables = self._context.variables
        if name == "time":
            raise InputError("time is built in, and cannot be declared", remedy="Choose another name.")
        if name in variables:
            raise InputError(f"{name} is declared twice", remedy="Rename one of the two.")
        variable = variables[name] = Variable(name, self._type.name, VARIABILITIES[self.variability])
        variable.description, variable.line = self.component.description, self.declaration.line
        self.causality = self.causality or self._type.causality
        self._variables.append(variable)
        self._site.unfinished[name] = self.finish
        return e.Ref(name)

    def _spread(self, value: Value, what: str, *, whole: bool) -> list[Expr]:
        """One scalar for each element. Unless ``whole``, a value for the last dimensions is repeated."""
        value, shape = v.sized(value, self._shape), self._shape
        given, size = v.shape_of(value), v.count(shape)
        fits = given == shape or (not whole and given == shape[len(shape) - len(given) :])
        if not fits and not (v.is_empty(value) and not size):
            own = v.describe(Tensor(shape, [])) if shape else "a scalar"
            raise Mismatch(f"{self.name} is {own}, but {what} is {v.describe(value)}", remedy="Make the sizes agree.")
        items = [v.scalar(item, f"the value of {self.name}") for item in v.items_of(value)]
        return items * (size // max(len(items), 1))

    def finish(self) -> None:
        """Give the variables their bindings and attributes."""
        if self._finished or not self._variables:
            return
        if self in self._site.finishing:
            raise circular([self.name])
        with pushed(self._site.finishing, self), located(self.declaration.line), self._context.apart():
            self._bind()
        self._finished = True

    def _bind(self) -> None:
        expander, found = self._site.expander, self._modified
        steps, inlined = self._context.steps, self._context.inlined
        columns: dict[str, list[Expr]] = {}
        if found.value:
            columns[""] = self._spread(found.value(), "its value", whole=not found.each)
            if self._context.inlined != inlined and found.written and not self._shape:
                self.written = expression_text(found.written)
        for name, attribute in found.arguments.items():
            if attribute.value:
                value = expander.parameters.known(attribute.value()) if name == "fixed" else attribute.value()
                columns[name] = self._spread(value, f"its {name}", whole=False)
        if self._context.steps != steps:
            self._context.check_sizes(item for column in columns.values() for item in column)
        bindings = columns.pop("", None)
        for k, variable in enumerate(self._variables):
            variable.binding = bindings[k] if bindings else None
            if columns:
                variable.attributes = {name: column[k] for name, column in columns.items()}
