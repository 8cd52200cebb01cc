"""A model's algorithm sections with scalar statements: loops unrolled where they can be, every target a name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from bgcm_adapters.modelica.scalarizing import folding
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Iterators, Scope, located
from bgcm_adapters.modelica.scalarizing.expanding import NO_RESULT, Expander
from bgcm_adapters.modelica.scalarizing.inlinable import expressions_under
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Tensor
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.expressions import Expr

_ACTIONS = ("assert", "terminate", "reinit")


def trigger(expander: Expander, condition: Expr, scope: Scope) -> Expr:
    """The condition of a ``when``: a scalar, or an ``Array`` of them."""
    value = expander.expand(condition, scope)
    items = [folding.condition(v.scalar(item, "a condition")) for item in v.items_of(value)]
    return e.Array(tuple(items)) if isinstance(value, Tensor) else items[0]


def standalone_calls(expander: Expander, call: e.Call, scope: Scope) -> list[e.Call]:
    """A call whose result is not used, once for each element where its arguments are arrays."""
    name = scope.callee(call.name)
    is_function = name is not None and expander.context.definition(name) is not None
    if call.name == "reinit" and call.args and not is_function:
        variable = expander.target(call.args[0], scope)
        scope = Iterators({"\0target": variable}, scope)
        call = e.Call(call.name, (e.Ref("\0target"), *call.args[1:]), call.named)
    value = expander.output(call, NO_RESULT if is_function else 0, scope)
    calls = [item for item in v.items_of(value) if isinstance(item, e.Call)]
    if not (is_function or call.name in _ACTIONS) or len(calls) < len(v.items_of(value)):
        raise InputError(f"the result of {call.name} is not used", remedy="An equation has the form left = right.")
    return calls


@dataclass
class Statements:
    expander: Expander
    lines: Mapping[int, int]
    in_loop: bool = False

    def body(self, body: st.Body, scope: Scope) -> st.Body:
        results: list[st.Statement] = []
        for statement in body:
            with located(self.lines.get(id(statement), 0)):
                results += self._statement(statement, scope)
        return tuple(results)

    def _conditional(self, statement: st.IfStatement, scope: Scope) -> st.Body:
        conditions, bodies = self.expander.open_branches(statement.branches, statement.otherwise, scope)
        if not conditions:
            return self.body(bodies[0], scope)
        try:
            done = [self.body(body, scope) for body in bodies]
        except Mismatch as error:
            return self.body(bodies[self.expander.parameters.taken(conditions, error)], scope)
        return (st.IfStatement(tuple(zip(conditions, done, strict=False)), done[-1]),)

    def _statement(self, statement: st.Statement, scope: Scope) -> Iterator[st.Statement]:
        expander = self.expander
        match statement:
            case st.Assign():
                yield from self._assignment(statement, scope)
            case st.CallStatement(call):
                calls = standalone_calls(expander, call, scope)
                expander.context.check_sizes(calls)
                yield from map(st.CallStatement, calls)
            case st.IfStatement():
                yield from self._conditional(statement, scope)
            case st.WhenStatement(branches):
                yield st.WhenStatement(tuple([(trigger(expander, c, scope), self.body(b, scope)) for c, b in branches]))
            case st.ForLoop():
                yield from self._for_loop(statement, scope)
            case st.WhileLoop(condition, body):
                yield st.WhileLoop(expander.condition(condition, scope), self._loop_body(body, scope))
            case st.Break() if self.in_loop:
                yield statement
            case _:
                raise InputError("'break' can stand only in a loop, and 'return' only in a function")

    def _loop_body(self, body: st.Body, scope: Scope) -> st.Body:
        return replace(self, in_loop=True).body(body, scope)

    def _for_loop(self, loop: st.ForLoop, scope: Scope) -> Iterator[st.Statement]:
        expander = self.expander
        try:
            steps = expander.loop_values(loop.iterator, loop.values, expressions_under(loop.body), scope)
        except Mismatch:
            if not isinstance(loop.values, e.Range):
                raise
            values = e.map_children(loop.values, lambda end: v.scalar(expander.expand(end, scope), "a range's end"))
        else:
            if not _breaks(loop.body):
                for each in expander.context.passes(loop.iterator, steps, scope):
                    yield from self.body(loop.body, each)
                return
            values = e.Array(tuple([v.scalar(step, f"a value of {loop.iterator}") for step in steps]))
        name = loop.iterator.replace("$", "_")
        while name in expander.context.variables or scope.value(name) is not None:
            name += "_"
        inner = Iterators({name: e.Ref(name), loop.iterator: e.Ref(name)}, scope)
        yield st.ForLoop(name, values, self._loop_body(loop.body, inner))

    def _assignment(self, statement: st.Assign, scope: Scope) -> Iterator[st.Statement]:
        expander = self.expander
        rows = []
        for target, value in zip(statement.targets, statement.values, strict=True):
            rows += v.pairs(expander.target(target, scope), expander.expand(value, scope))
        expander.context.check_sizes(part for row in rows for part in row)
        rows = [row for row in rows if not v.is_literal(row[0]) or len(rows) == 1]  # constants in a record
        if all(type(target) is e.Ref for target, _ in rows):
            if rows:
                yield st.Assign(tuple([self._variable(t) for t, _ in rows]), tuple([value for _, value in rows]))
            return
        for target, value in rows:
            yield self._selected(target, value)

    def _selected(self, target: Expr, value: Expr) -> st.Statement:
        """``x[i] := value`` as an ``if`` over the elements."""
        match target:
            case e.Index(e.Array(items), (first, *rest)):
                elements = [e.Index(item, tuple(rest)) if rest else item for item in items]
                tests = [e.Binary("==", first, e.Number(k + 1)) for k in range(len(items))]
                bodies = [(self._selected(element, value),) for element in elements]
                self.expander.context.spend(len(items) * self.expander.context.size(value))
                return st.IfStatement(tuple(zip(tests, bodies, strict=True)))
        return st.Assign((self._variable(target),), (value,))

    def _variable(self, target: Expr) -> Expr:
        if type(target) is not e.Ref or target.name not in self.expander.context.variables:
            raise InputError("only a variable can be assigned", remedy="Put a variable on the left of ':='.")
        return target


def _breaks(body: st.Body) -> bool:
    """Whether a ``break`` ends the loop that has this body."""
    branching = [statement for statement in body if isinstance(statement, st.IfStatement | st.WhenStatement)]
    return st.Break() in body or any(_breaks(inner) for statement in branching for inner in st.bodies_of(statement))
