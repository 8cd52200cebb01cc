"""Calls of a model's own functions and records: arguments are bound, and simple functions are inlined.

A call that stays gives one ``Index``, ``Field`` or ``Output`` of itself for each scalar of its result.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.scalarizing import values as v
from bgcm_adapters.modelica.scalarizing.context import Definition, Resolved
from bgcm_adapters.modelica.scalarizing.execution import UNSET, Execution, Frame, TooLong
from bgcm_adapters.modelica.scalarizing.inlinable import can_inline
from bgcm_adapters.modelica.scalarizing.values import Mismatch, Struct, Tensor, Unsized, Value
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Declaration, ExternalClass, Function, Record
from bgcm_modelica.model.expressions import Expr

if TYPE_CHECKING:
    from bgcm_adapters.modelica.scalarizing.expanding import Expander

NO_RESULT = -1

Outcome = tuple[list[Value] | None, int]
"""A function's outputs, unless it could not be run, and the statements that the attempt took."""


class Calls:
    def __init__(self, expander: Expander) -> None:
        self._expander = expander
        self._context = expander.context
        self._outcomes: dict[tuple[Expr, bool], Outcome] = {}
        self._inlinable: dict[str, bool] = {}
        self._evaluating = False
        self._undecided = 0
        self.running: list[Execution] = []
        self.inlined = 0
        """Grows with every call that is replaced."""

    @property
    def inlining(self) -> bool:
        return bool(self.running) and not self._evaluating

    @property
    def is_undecided(self) -> bool:
        return self._undecided > 0

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """Within it, functions are run for their values, with the larger budget."""
        before = self._evaluating, self.inlined, self._undecided
        self._evaluating, self._undecided = True, 0
        try:
            yield
        finally:
            self._evaluating, self.inlined, self._undecided = before

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Within it, a declaration is read as if no function were running, though one may have asked for it."""
        before = self.running, self._evaluating, self._undecided
        self.running, self._evaluating, self._undecided = [], False, 0
        try:
            yield
        finally:
            self.running, self._evaluating, self._undecided = before

    @contextmanager
    def undecided(self) -> Iterator[None]:
        """Within it, code is looked at that may never run."""
        self._undecided += 1
        try:
            yield
        finally:
            self._undecided -= 1

    def guard(self, condition: Expr) -> Expr:
        """Relations in a function cause no events, and must not once it is inlined."""
        if not self.running or type(condition) is e.Ref or (type(condition) is e.Call and condition.name == "noEvent"):
            return condition
        return e.Call("noEvent", (condition,))

    def bound(self, function: Function, named: Sequence[tuple[str, Value]]) -> Expr:
        """``function f(a = 1)``."""
        types = {declared.name: declared.type for declared in function.inputs}
        last = list(types)[-len(named) :]
        args = []
        for position, (key, value) in enumerate(named):
            key = key or last[position % len(last)] if last else key
            if key not in types:
                raise unknown_name(f"input of {function.name}", key, types)
            args.append((key, self._context.expression(value, types[key])))
        return e.PartialCall(function.name, tuple(args))

    def call_passed(self, passed: e.PartialCall, args: Sequence[Value], position: int) -> Value:
        function = self._context.definition(passed.name)
        assert isinstance(function, Function)
        named = {key: self._expander.expand(value, Resolved()) for key, value in passed.named}
        free = [declared.name for declared in function.inputs if declared.name not in named]
        return self.call(function, (), named | dict(zip(free, args, strict=False)), position)

    def call(self, definition: Definition, args: Sequence[Value], named: Mapping[str, Value], position: int) -> Value:
        """The output at ``position``; for ``NO_RESULT``, the call itself with all its arguments."""
        function = definition.constructor if isinstance(definition, ExternalClass) else definition
        inputs = function.fields if isinstance(function, Record) else function.inputs
        given = _given(definition.name, inputs, args, named)
        if spread := _vectorized(definition.name, inputs, given):
            shape, rows = spread
            return v.arrange(shape, [self.call(definition, (), row, position) for row in rows])
        others = () if isinstance(function, Record) else (*function.outputs, *function.locals)
        frame = Frame(self._expander, (*inputs, *others), given)
        values = {declared.name: frame.argument(declared, definition.name) for declared in inputs}
        if position > 0 and position >= len(getattr(function, "outputs", ())):
            raise InputError(f"{definition.name} has no output number {position + 1}")
        if isinstance(function, Record):
            return Struct(function.name, values)
        call = e.Call(definition.name, tuple([self._context.expression(values[d.name], d.type) for d in inputs]))
        if isinstance(definition, ExternalClass) or position == NO_RESULT:
            return call
        if not function.outputs:
            raise InputError(f"{function.name} gives no value", remedy="Give it an output.")
        outputs = self._run(function, call, frame)
        result = outputs[position] if outputs else None
        if result is None or self._has_unset(result):
            whole = e.Output(call, position) if position else call
            kept = self._result(whole, function.outputs[position], Frame(self._expander, inputs + others, values))
            if result is None or isinstance(kept, Unsized):
                return kept
            result = v.zip_values(lambda a, b: b if self._has_unset(a) else a, (result, kept), "")
        self.inlined += 1
        return result

    def _has_unset(self, value: Value) -> bool:
        seen: set[int] = set()
        pending = list(v.scalars(value))
        while pending:
            node = pending.pop()
            if node is UNSET:
                return True
            if id(node) not in seen:
                seen.add(id(node))
                pending += e.children(node)
        return False

    def _run(self, function: Function, call: e.Call, frame: Frame) -> list[Value] | None:
        if function.name not in self._inlinable:
            self._inlinable[function.name] = can_inline(function, self._context.definition)
        runnable = self._evaluating and not (function.external or function.impure or function.partial)
        if not (runnable or self._inlinable[function.name]) or self._context.size(call) > limits.NODES // 20:
            return None
        if self._undecided and any(execution.function is function for execution in self.running):
            return None
        if len(self.running) >= limits.CALL_DEPTH:
            message = f"the function {function.name} calls itself without end, or more than {limits.CALL_DEPTH} deep"
            raise limits.LimitError(message, remedy="Give the recursion a case that ends it.")
        key = (call, self._evaluating)
        outcome = self._outcomes.get(key)
        if outcome is None:
            outcome = self._outcomes[key] = self._execute(function, frame)
        if self.running:
            self.running[-1].steps += outcome[1]
        return outcome[0]

    def _execute(self, function: Function, frame: Frame) -> Outcome:
        budget = limits.EVALUATION_STEPS if self._evaluating else limits.INLINING_STEPS
        execution = Execution(self._expander, function, frame, budget)
        self.running.append(execution)
        try:
            return execution.outputs(), execution.steps
        except (Mismatch, TooLong) as error:
            if not self._evaluating:
                return None, 1
            if isinstance(error, TooLong):
                raise limits.exceeded(f"the function {function.name} runs too many statements", budget) from None
            raise
        finally:
            self.running.pop()

    def _result(self, whole: Expr, declared: Declaration, frame: Frame) -> Value:
        """The scalars of an output, or of a field of one."""
        record = self._context.definition(declared.type)
        shape = frame.shape(declared)
        if shape is None:
            return Unsized(whole, len(declared.dimensions))
        self._context.spend(v.count(shape))
        elements: list[Value] = v.items_of(v.sized(Unsized(whole, len(shape)), shape)) if shape else [whole]
        if isinstance(record, Record):
            inner = Frame(self._expander, record.fields, {})
            elements = [
                Struct(
                    record.name,
                    {f.name: self._result(e.Field(base, f.name), f, inner) for f in record.fields},
                    base,
                )
                for base in map(v.scalar, elements)
            ]
        return Tensor(shape, elements, whole) if shape else elements[0]


def _given(
    name: str, inputs: Sequence[Declaration], args: Sequence[Value], named: Mapping[str, Value]
) -> dict[str, Value]:
    if len(args) > len(inputs):
        raise InputError(f"{name} takes {len(inputs)} argument(s), not {len(args)}", remedy="Correct the call.")
    given = {declared.name: arg for declared, arg in zip(inputs, args, strict=False)}
    for key, value in named.items():
        if key in given:
            raise InputError(f"the argument {key} of {name} is given twice", remedy="Remove one.")
        if all(declared.name != key for declared in inputs):
            raise unknown_name(f"input of {name}", key, [declared.name for declared in inputs])
        given[key] = value
    return given


def _vectorized(
    name: str, inputs: Sequence[Declaration], given: Mapping[str, Value]
) -> tuple[v.Shape, list[dict[str, Value]]] | None:
    """Where arguments have more dimensions than declared: their shape, and the arguments for each element."""
    columns: dict[str, list[Value]] = {}
    shapes = set()
    for declared in inputs:
        value = given.get(declared.name)
        if isinstance(value, Tensor) and (extra := len(value.shape) - len(declared.dimensions)) > 0:
            shapes.add(value.shape[:extra])
            columns[declared.name] = v.slices(value, extra)
    if len(shapes) > 1:
        raise Mismatch(f"the array arguments of {name} differ in size", remedy="Make the sizes agree.")
    if not shapes:
        return None
    rows = zip(*columns.values(), strict=True)
    return shapes.pop(), [{**given, **dict(zip(columns, row, strict=True))} for row in rows]
