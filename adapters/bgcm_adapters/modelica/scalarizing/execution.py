"""Runs a function on trees instead of numbers. With literal arguments this evaluates it; else it inlines it.

An ``if`` whose condition is not a literal runs all its branches, and merges what they assign.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.scalarizing import arrays
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Run, Scope, pushed
from bgcm_adapters.modelica.scalarizing.expanding import Expander
from bgcm_adapters.modelica.scalarizing.inlinable import expressions_under
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Struct, Tensor, Unsized, Value
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.definitions import Declaration, Function, Record
from bgcm_modelica.model.expressions import Expr

UNSET = e.Ref("\0unset")
"""What a local variable holds before it is assigned."""


class TooLong(Exception):
    """The budget of statements is used up."""


class Frame(Scope):
    """A function's variables or a record's fields. Each is set up when first asked for, so in any order."""

    def __init__(self, expander: Expander, declared: Sequence[Declaration], given: Mapping[str, Value]) -> None:
        self._expander = expander
        self._open: list[str] = []
        self.declared = {declaration.name: declaration for declaration in declared}
        self.values = dict(given)

    def value(self, name: str) -> Value | None:
        if name not in self.values and name in self.declared:
            if name in self._open:
                raise InputError(f"the size or the default of {name} depends on itself")
            with pushed(self._open, name):
                self.values[name] = self._initial(self.declared[name])
        return self.values.get(name)

    def callee(self, name: str) -> str | None:
        return None if type(self.values.get(name)) is e.PartialCall else name

    def argument(self, declared: Declaration, callee: str) -> Value:
        if declared.name not in self.values and declared.binding is None:
            raise InputError(f"the call of {callee} gives no value for {declared.name}", remedy="Add the argument.")
        value = self.value(declared.name)
        assert value is not None
        if isinstance(value, Unsized) or v.is_empty(value):
            return value
        shape = v.shape_of(value)
        sizes = [d.value if type(d) is e.Number else None for d in declared.dimensions]
        record = self._expander.context.definition(declared.type)
        if (
            len(shape) != len(sizes)
            or any(size not in (None, actual) for size, actual in zip(sizes, shape, strict=True))
            or isinstance(record, Record) != isinstance(v.items_of(value)[0], Struct)
        ):
            wanted = declared.type + (f"[{', '.join(str(size or ':') for size in sizes)}]" if sizes else "")
            raise Mismatch(f"the input {declared.name} of {callee} is {wanted}, but is given {v.describe(value)}")
        if isinstance(value, Struct) and isinstance(record, Record):
            # Compilers declare nothing for a field that is an empty array.
            absent = {f.name: Tensor((0,), []) for f in record.fields if f.dimensions and f.name not in value.fields}
            value = self.values[declared.name] = Struct(value.type, {**value.fields, **absent}) if absent else value
        return value

    def shape(self, declared: Declaration) -> v.Shape | None:
        """None where it is not known before the function runs."""
        try:
            if any(type(dimension) is e.Colon for dimension in declared.dimensions):
                return v.shape_of(self._expander.expand(declared.binding, self)) if declared.binding else None
            sizes = [self._expander.dimension(dimension, self) for dimension in declared.dimensions]
        except Mismatch:
            return None
        return tuple([len(size.items) if isinstance(size, Tensor) else size for size in sizes])

    def _initial(self, declared: Declaration) -> Value:
        if declared.binding is not None:
            return self._expander.expand(declared.binding, self)
        shape = self.shape(declared)
        if shape is None:
            if not any(type(dimension) is e.Colon for dimension in declared.dimensions):
                raise Mismatch(f"the size of {declared.name} is not known")
            shape = (0,) * len(declared.dimensions)
        item: Value = UNSET
        if isinstance(record := self._expander.context.definition(declared.type), Record):
            trusted = self._expander.context.trusts_defaults
            fields = [field if trusted else replace(field, binding=None) for field in record.fields]
            inner = Frame(self._expander, fields, {})
            item = Struct(record.name, {field.name: inner.value(field.name) or UNSET for field in record.fields})
        self._expander.context.spend(v.count(shape))
        return Tensor(shape, [item] * v.count(shape)) if shape else item


class Execution(Run):
    def __init__(self, expander: Expander, function: Function, frame: Frame, budget: int) -> None:
        super().__init__(function)
        self._expander = expander
        self._frame = frame
        self._budget = budget

    def outputs(self) -> list[Value]:
        """Raises ``Mismatch`` or ``TooLong`` where the function cannot be run in this way."""
        for declared in (*self.function.outputs, *self.function.locals):
            self._check_size(self._frame.value(declared.name) or UNSET)
        self._run(self.function.body)
        return [self._frame.values[declared.name] for declared in self.function.outputs]

    def _step(self, steps: int = 1) -> None:
        self.steps += steps
        self._expander.context.spend(4 * steps)
        if self.steps > self._budget:
            raise TooLong

    def _check_size(self, value: Value) -> None:
        if any(self._expander.context.size(item) > limits.INLINED_NODES for item in v.scalars(value)):
            raise Mismatch(f"the result of {self.function.name} is too large to be worked out")

    def _run(self, body: st.Body) -> st.Statement | None:
        """Returns the ``break`` or ``return`` that ended it early."""
        for statement in body:
            self._step()
            jump = None
            match statement:
                case st.Assign(targets, values):
                    results = [self._expander.expand(value, self._frame) for value in values]
                    for target, result in zip(targets, results, strict=True):
                        self._check_size(result)
                        self._store(target, result)
                case st.IfStatement():
                    jump = self._branch(statement)
                case st.ForLoop():
                    jump = self._for_loop(statement)
                case st.WhileLoop():
                    jump = self._while_loop(statement)
                case st.CallStatement(e.Call("assert", (condition, *_))):
                    if self._expander.condition(condition, self._frame) == e.FALSE:
                        self._fail()
                case st.Break() | st.Return():
                    jump = statement
                case _:
                    raise Mismatch(f"the function {self.function.name} has side effects")
            if jump:
                return jump
        return None

    def _fail(self) -> None:
        """An assertion fails here. In a branch that may never run, the other branches still count."""
        if not self._expander.context.mode.undecided:
            raise Mismatch(f"an assertion in the function {self.function.name} fails")

    def _branch(self, statement: st.IfStatement) -> st.Statement | None:
        expander, frame = self._expander, self._frame
        conditions, bodies = expander.open_branches(statement.branches, statement.otherwise, frame)
        if not conditions:
            return self._run(bodies[0])
        before, outcomes = frame.values, []
        for body in bodies:
            frame.values = dict(before)
            with expander.context.in_mode(undecided=True):
                if self._run(body):
                    raise Mismatch(f"the values of its inputs decide where {self.function.name} ends")
            outcomes.append(frame.values)
        conditions = [expander.context.mode.guard(condition) for condition in conditions]
        frame.values = {name: arrays.conditional(conditions, [o[name] for o in outcomes]) for name in before}
        for name, value in frame.values.items():
            if value is not before[name]:
                self._check_size(value)
        return None

    def _for_loop(self, loop: st.ForLoop) -> st.Statement | None:
        frame, name = self._frame, loop.iterator
        steps = self._expander.loop_values(name, loop.values, expressions_under(loop.body), frame)
        hidden = frame.values.get(name)
        jump = None
        for step in steps:
            self._step()
            frame.values[name] = step
            if jump := self._run(loop.body):
                break
        frame.values.pop(name, None)
        if hidden is not None:
            frame.values[name] = hidden
        return jump if isinstance(jump, st.Return) else None

    def _while_loop(self, loop: st.WhileLoop) -> st.Statement | None:
        while self._expander.parameters.known(self._expander.condition(loop.condition, self._frame)) == e.TRUE:
            self._step()
            if jump := self._run(loop.body):
                return jump if isinstance(jump, st.Return) else None
        return None

    def _store(self, target: Expr, value: Value) -> None:
        expand, frame = self._expander.expand, self._frame
        old = expand(target.base if isinstance(target, e.Index | e.Field) else target, frame)
        match target:
            case e.Ref(name) if name in frame.declared:
                if not any(type(dimension) is e.Colon for dimension in frame.declared[name].dimensions):
                    value = self._fitted(old, value)
                frame.values[name] = value
            case e.Field(base, name) if isinstance(old, Struct):
                self._store(base, Struct(old.type, {**old.fields, name: self._fitted(v.field(old, name), value)}))
            case e.Index(base, written) if isinstance(old, Tensor):
                subscripts = self._expander.subscripts(old, written, frame)
                shape, places = arrays.offsets(old, [self._expander.parameters.known(s) for s in subscripts])
                value = v.sized(value, shape)
                if v.shape_of(value) != shape:
                    raise Mismatch(f"{v.describe(value)} is assigned to an array of size {list(shape)}")
                self._step(len(old.items) // 1000)
                items = old.items.copy()
                for place, item in zip(places, v.items_of(value), strict=True):
                    items[place] = item
                self._store(base, Tensor(old.shape, items))
            case _:
                raise Mismatch(f"an assignment in {self.function.name} cannot be followed")

    def _fitted(self, old: Value, value: Value) -> Value:
        if v.is_empty(old) or isinstance(old, Unsized):
            return value
        value = v.sized(value, v.shape_of(old))
        if v.shape_of(value) != v.shape_of(old):
            raise v.differing(f"the sides of an assignment in {self.function.name} differ in size", old, value)
        return value
