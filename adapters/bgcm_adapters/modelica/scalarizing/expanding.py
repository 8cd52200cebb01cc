"""Expressions to values: names resolved, constants folded, arrays written out, calls inlined."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from bgcm_adapters.modelica.parsing.expression_parser import BareIndex, WholeIndex, spelled
from bgcm_adapters.modelica.scalarizing import arrays, builtins, folding, partial_derivatives
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Context, Resolved, Scope, enumeration_value, pushed
from bgcm_adapters.modelica.scalarizing.inference import Definition
from bgcm_adapters.modelica.scalarizing.parameters import Parameters
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Tensor, Value
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Function
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Variable

NO_RESULT = -1


class Expander(ABC):
    def __init__(self, context: Context) -> None:
        self.context = context
        self.parameters = Parameters(context, self.expand)
        self._ends: list[Callable[[], int]] = []
        self._rules: dict[type, Callable[[Any, Scope], Value]] = {
            e.Ref: self._name,
            e.Sum: self._sum,
            e.Negate: lambda x, scope: self._unary(folding.negate, x.operand, scope),
            e.Not: lambda x, scope: self._unary(folding.invert, x.operand, scope),
            e.Binary: self._binary,
            e.Opaque: lambda x, scope: arrays.unsure_product(*[self.expand(factor, scope) for factor in x.reads]),
            e.If: self._conditional,
            e.Call: self._call,
            e.Output: lambda x, scope: self.output(x.call, x.position, scope),
            e.PartialCall: self._partial_call,
            e.Array: lambda x, scope: v.arrange((len(x.items),), [self.expand(i, scope) for i in x.items]),
            e.Matrix: lambda x, scope: arrays.matrix([[self.expand(i, scope) for i in row] for row in x.rows]),
            e.Range: self._range,
            e.Comprehension: self._comprehension,
            e.Index: self._selection,
            BareIndex: self._bare_index,
            WholeIndex: self._selection,
            e.Field: self._selection,
            e.End: self._end,
        }

    @abstractmethod
    def call(self, definition: Definition, args: Sequence[Value], named: Mapping[str, Value], position: int) -> Value:
        """The output at ``position``; for ``NO_RESULT``, the call itself with all its arguments."""

    def expand(self, expr: Expr, scope: Scope) -> Value:
        rule = self._rules.get(type(expr))
        if rule is None:
            if not isinstance(expr, v.LITERALS):
                raise InputError("':' can stand only as a subscript")
            return expr
        value = rule(expr, scope)
        if type(value) is Tensor:
            # An array that is only named costs nothing until something is done with it.
            self.context.spend(1 if type(expr) is e.Ref else len(value.items))
        return value

    def target(self, expr: Expr, scope: Scope) -> Value:
        """As ``expand``, for what must name variables: subscripts that parameters give are worked out."""
        if isinstance(expr, e.Index | e.Field) and type(expr) is not BareIndex:
            return self._selection(expr, scope, fixed=True)
        return self.expand(expr, scope)

    def condition(self, expr: Expr, scope: Scope) -> Expr:
        return self.parameters.settled(folding.condition(v.scalar(self.expand(expr, scope), "a condition")))

    def whole(self, value: Value) -> int:
        """A size, or another whole number that the structure needs."""
        known = self.parameters.known(v.scalar(value, "a size"))
        number = folding.ordinal(known) if type(known) is e.Number else None
        if number is None:
            raise Mismatch("a size must be a whole number")
        return number

    def dimension(self, expr: Expr, scope: Scope) -> Tensor | int:
        """A declared size, or the literals of the type that stands for it."""
        value = self.expand(expr, scope)
        if isinstance(value, Tensor) and all(isinstance(item, e.EnumLiteral | e.Boolean) for item in value.items):
            return value
        return self.whole(value)

    def loop_values(self, name: str, values: Expr, body: Iterator[Expr], scope: Scope) -> list[Value]:
        """What an iterator runs through. A range that is left out is that of the dimension it subscripts."""
        if type(values) is not e.Colon:
            found = v.slices(v.tensor(self.expand(values, scope), f"the range of {name}"))
            self.context.spend(len(found))
            return found
        for node in (node for root in body for node in e.walk(root)):
            if isinstance(node, e.Index) and e.Ref(name) in node.subscripts:
                shape = v.shape_of(self.expand(node.base, scope))[node.subscripts.index(e.Ref(name)) :]
                if shape:
                    self.context.spend(shape[0])
                    return arrays.whole_range(shape[0]).items
        raise InputError(f"the range of {name} cannot be deduced", remedy=f"Write: for {name} in 1:n.")

    def _name(self, ref: e.Ref, scope: Scope) -> Value:
        value = scope.value(ref.name)
        if value is not None:
            return value
        function = self.context.definition(scope.callee(ref.name) or "")
        if isinstance(function, Function):
            return e.PartialCall(function.name)
        raise scope.missing("variable", ref.name)

    def _unary(self, apply: Callable[[Expr], Expr], operand: Expr, scope: Scope) -> Value:
        value = self.expand(operand, scope)
        return apply(value) if isinstance(value, Expr) else v.zip_values(apply, (value,), "")

    def _sum(self, expr: e.Sum, scope: Scope) -> Value:
        terms = [self.expand(term, scope) for term in expr.terms]
        return v.zip_values(folding.add, terms, "the terms of a sum differ in size", spread=False)

    def _binary(self, expr: e.Binary, scope: Scope) -> Value:
        left = self.expand(expr.left, scope)
        if type(left) is e.Boolean and expr.op == ("or" if left.value else "and"):
            return left  # the right side may be out of range, as in ``i > 1 and x[i - 1] > 0``
        right = self.expand(expr.right, scope)
        if isinstance(left, Expr) and isinstance(right, Expr) and expr.op in "*/^":
            return folding.arithmetic(expr.op, left, right)
        if not (self.context.keeps_dots or self.context.mode.running) and expr.op in "*/^":
            if type(right) is Tensor and expr.op != "*":
                return arrays.binary(f".{expr.op}", left, right)
            if expr.op == "*" and not self.context.keeps_products and len(v.shape_of(right)) > 1:
                return arrays.unsure_product(left, right)
        if expr.op == "^" and isinstance(left, Tensor):
            right = self.parameters.known(right)
        return arrays.binary(expr.op, left, right)

    def _conditional(self, expr: e.If, scope: Scope) -> Value:
        conditions, branches = self.open_branches(expr.branches, expr.otherwise, scope)
        if not conditions:
            return self.expand(branches[0], scope)
        try:
            with self.context.in_mode(undecided=True):
                values = [self.expand(branch, scope) for branch in branches]
            return arrays.conditional([self.context.mode.guard(condition) for condition in conditions], values)
        except Mismatch as error:
            return self.expand(branches[self.parameters.taken(conditions, error)], scope)

    def open_branches(
        self, branches: Sequence[tuple[Expr, Any]], otherwise: Any, scope: Scope
    ) -> tuple[list[Expr], list[Any]]:
        """The conditions that are not decided, and their branches followed by the ``else`` branch."""
        conditions, bodies = [], []
        for written, body in branches:
            condition = self.condition(written, scope)
            if type(condition) is not e.Boolean:
                conditions.append(condition)
                bodies.append(body)
            elif condition.value:
                return conditions, [*bodies, body]
        return conditions, [*bodies, otherwise]

    def _range(self, expr: e.Range, scope: Scope) -> Value:
        parts = (expr.start, expr.step or e.ONE, expr.stop)
        start, step, stop = [self.parameters.known(self.expand(part, scope)) for part in parts]
        if type(start) is e.Number and type(step) is e.Number and type(stop) is e.Number:
            return arrays.number_range(start.value, step.value, stop.value)
        every: Value | None = None
        if type(start) is e.Boolean and type(stop) is e.Boolean:
            every = Tensor((2,), [e.FALSE, e.TRUE])
        elif type(start) is e.EnumLiteral and type(stop) is e.EnumLiteral:
            every = enumeration_value(start.type, self.context.enumerations.get(start.type, ()), "")
        if every is None:
            raise Mismatch("the ends of a range must be scalars of one type")
        first, last = [folding.ordinal(v.scalar(end)) or 0 for end in (start, stop)]
        return arrays.select(every, [arrays.number_range(first, 1, last)])

    def _comprehension(self, expr: e.Comprehension, scope: Scope) -> Value:
        # The last iterator gives the first dimension (Modelica 3.6, section 10.4.1.2).
        *inner, (name, values) = expr.iterators
        body = e.Comprehension(expr.body, tuple(inner)) if inner else expr.body
        steps = self.loop_values(name, values, iter([expr.body]), scope)
        passes = self.context.passes(name, steps, scope)
        return v.arrange((len(steps),), [self.expand(body, inner) for inner in passes])

    def _terms(self, body: Expr, iterators: Sequence[tuple[str, Expr]], scope: Scope) -> list[Value]:
        if not iterators:
            return [self.expand(body, scope)]
        steps = self.loop_values(*iterators[0], iter([body]), scope)
        scopes = self.context.passes(iterators[0][0], steps, scope)
        return [term for inner in scopes for term in self._terms(body, iterators[1:], inner)]

    def _end(self, _: e.End, __: Scope) -> Value:
        if not self._ends:
            raise InputError("'end' can stand only in a subscript")
        return e.Number(self._ends[-1]())

    def _bare_index(self, expr: BareIndex, scope: Scope) -> Value:
        position = scope.selected_output(expr)
        return self._selection(expr, scope) if position is None else self.output(expr.base, position, scope)

    def _selection(self, expr: e.Index | e.Field, scope: Scope, *, fixed: bool = False) -> Value:
        if (name := spelled(expr)) and (element := scope.element(name)) is not None:
            return element
        base = self.target(expr.base, scope) if fixed else self.expand(expr.base, scope)
        if isinstance(expr, e.Field):
            return v.field(base, expr.name)
        skipped = base.outer if type(base) is Tensor and type(expr) is e.Index else 0
        subscripts = self.subscripts(base, (*[e.Colon()] * skipped, *expr.subscripts), scope, fixed=fixed)
        try:
            return arrays.select(base, subscripts)
        except Mismatch as error:
            raise Mismatch(f"{spelled(expr.base) or 'here'}: {error.message}", remedy=error.remedy) from None

    def subscripts(self, base: Value, written: Sequence[Expr], scope: Scope, *, fixed: bool = False) -> list[Value]:
        found = []
        for axis, subscript in enumerate(written):

            def size(axis: int = axis) -> int:
                return (*v.shape_of(base), *[0] * len(written))[axis]

            with pushed(self._ends, size):
                value = arrays.whole_range(size()) if type(subscript) is e.Colon else self.expand(subscript, scope)
            found.append(v.zip_values(lambda item: self._position(item, fixed), (value,), ""))
        return found

    def _position(self, subscript: Expr, fixed: bool) -> Expr:
        """A literal, or an Integer expression."""
        subscript = self.parameters.settled(subscript, any_parameter=fixed)
        if v.is_literal(subscript):
            return subscript
        kind = self.context.type_of(subscript)
        if kind == "Boolean":
            return e.If(((subscript, e.Number(2)),), e.ONE)
        return e.Call("Integer", (subscript,)) if kind in self.context.enumerations else subscript

    def _partial_call(self, expr: e.PartialCall, scope: Scope) -> Value:
        """``function f(a = 1)``."""
        function = self.context.definition(scope.callee(expr.name) or "")
        if not isinstance(function, Function):
            raise scope.missing("function", expr.name)
        types = {declared.name: declared.type for declared in function.inputs}
        last = list(types)[-len(expr.named) :]
        args = []
        for position, (key, value) in enumerate(expr.named):
            key = key or last[position % len(last)] if last else key
            if key not in types:
                raise unknown_name(f"input of {function.name}", key, types)
            args.append((key, self.context.expression(self.expand(value, scope), types[key])))
        return e.PartialCall(function.name, tuple(args))

    def _call_passed(self, passed: e.PartialCall, args: Sequence[Value], position: int) -> Value:
        function = self.context.definition(passed.name)
        assert isinstance(function, Function)
        named = {key: self.expand(value, Resolved()) for key, value in passed.named}
        free = [declared.name for declared in function.inputs if declared.name not in named]
        return self.call(function, (), named | dict(zip(free, args, strict=False)), position)

    def output(self, call: Expr, position: int, scope: Scope) -> Value:
        """One of a call's outputs, counted from 0."""
        if type(call) is not e.Call:
            raise InputError("only a call can give several values", remedy="Write one equation for each.")
        return self._call(call, scope, position)

    def _call(self, call: e.Call, scope: Scope, position: int = 0) -> Value:
        name = scope.callee(call.name) or call.name
        definition = self.context.definition(name) if scope.callee(call.name) else None
        is_builtin = definition is None and name.lstrip(".") in builtins.NAMES
        if is_builtin and len(call.args) == 1 and type(loop := call.args[0]) is e.Comprehension:
            if name in builtins.REDUCTIONS:
                return builtins.REDUCTIONS[name](self._terms(loop.body, loop.iterators, scope))
            if name == "array":
                return self._comprehension(loop, scope)
        expand = self.target if name in builtins.ON_VARIABLES else self.expand
        if definition is None and not is_builtin and name not in self.context.enumerations:
            if name == "guess" and len(call.args) == 1:
                return v.zip_values(self._guess, (self.target(call.args[0], scope),), "")
            passed = scope.value(call.name) if self.context.mode.running else None
            if type(passed) is not e.PartialCall:
                raise scope.missing("function", call.name)
            return self._call_passed(passed, [expand(arg, scope) for arg in call.args], position)
        args = [expand(arg, scope) for arg in call.args]
        named = {key: self.expand(value, scope) for key, value in call.named}
        if len(named) < len(call.named):
            raise InputError(f"an argument of {call.name} is given twice", remedy="Remove one.")
        if definition is not None:
            value = self.call(definition, args, named, position)
            return partial_derivatives.written_out(value, definition, self.context, self.expand)
        if not is_builtin:
            return self._literal_at(name, args)
        result = builtins.call(name.lstrip("."), args, named, self.whole)
        if position > (name == "spatialDistribution"):
            raise InputError(f"{name} has no output number {position + 1}")
        return e.Output(v.scalar(result), position) if position else result

    def guessed(self, ref: Expr) -> Variable:
        """The variable in ``guess(x)``, Base Modelica's name for a start value."""
        if type(ref) is not e.Ref or ref.name not in self.context.variables:
            raise InputError("the argument of guess must be a variable")
        return self.context.variables[ref.name]

    def _guess(self, ref: Expr) -> Expr:
        return self.guessed(ref).attributes.get("start", e.Number(0.0))

    def _literal_at(self, enumeration: str, args: Sequence[Value]) -> Value:
        """``E(2)`` is the second literal of the enumeration."""
        literals = enumeration_value(enumeration, self.context.enumerations[enumeration], "")
        if len(args) != 1 or literals is None:
            raise InputError(f"{enumeration} takes 1 argument, not {len(args)}")
        return arrays.select(literals, args)
