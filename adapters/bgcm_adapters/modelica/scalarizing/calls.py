"""Calls of a model's own functions and records: arguments are bound, and simple functions are inlined.

A call that stays gives one ``Index``, ``Field`` or ``Output`` of itself for each scalar of its result.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.context import Context
from bgcm_adapters.modelica.scalarizing.execution import UNSET, Execution, Frame, TooLong
from bgcm_adapters.modelica.scalarizing.expanding import NO_RESULT, Expander
from bgcm_adapters.modelica.scalarizing.inference import Definition, inputs_of
from bgcm_adapters.modelica.scalarizing.inlinable import can_inline
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Struct, Tensor, Unsized, Value
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Declaration, ExternalClass, Function, Record
from bgcm_modelica.model.expressions import Expr

Outcome = tuple[list[Value] | None, int]
"""A function's outputs, unless it could not be run, and the statements that the attempt took."""


class Inliner(Expander):
    """The whole expander. It runs functions, whose expressions it then expands in turn."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._outcomes: dict[tuple[Expr, bool], Outcome] = {}
        self._inlinable: dict[str, bool] = {}

    def call(self, definition: Definition, args: Sequence[Value], named: Mapping[str, Value], position: int) -> Value:
        function = definition.constructor if isinstance(definition, ExternalClass) else definition
        inputs = inputs_of(function)
        given = _given(definition.name, inputs, args, named)
        if spread := _vectorized(definition.name, inputs, given):
            shape, rows = spread
            return v.arrange(shape, [self.call(definition, (), row, position) for row in rows])
        others = () if isinstance(function, Record) else (*function.outputs, *function.locals)
        frame = Frame(self, (*inputs, *others), given)
        values = {declared.name: frame.argument(declared, definition.name) for declared in inputs}
        if position > 0 and position >= len(getattr(function, "outputs", ())):
            raise InputError(f"{definition.name} has no output number {position + 1}")
        if isinstance(function, Record):
            return Struct(function.name, values)
        call = e.Call(definition.name, tuple([self.context.expression(values[d.name], d.type) for d in inputs]))
        if isinstance(definition, ExternalClass) or position == NO_RESULT:
            return call
        if not function.outputs:
            raise InputError(f"{function.name} gives no value", remedy="Give it an output.")
        outputs = self._run(function, call, frame)
        result = outputs[position] if outputs else None
        if result is None or self._has_unset(result):
            whole = e.Output(call, position) if position else call
            kept = self._result(whole, function.outputs[position], Frame(self, inputs + others, values))
            if result is None or isinstance(kept, Unsized):
                return kept
            result = v.zip_values(lambda a, b: b if self._has_unset(a) else a, (result, kept), "")
        self.context.inlined += 1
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
            self._inlinable[function.name] = can_inline(function, self.context.definition)
        mode = self.context.mode
        runnable = mode.evaluating and not (function.external or function.impure or function.partial)
        if not (runnable or self._inlinable[function.name]) or self.context.size(call) > limits.NODES // 20:
            return None
        if mode.undecided and any(execution.function is function for execution in mode.running):
            return None
        if len(mode.running) >= limits.CALL_DEPTH:
            message = f"the function {function.name} calls itself without end, or more than {limits.CALL_DEPTH} deep"
            raise limits.LimitError(message, remedy="Give the recursion a case that ends it.")
        key = (call, mode.evaluating)
        outcome = self._outcomes.get(key)
        if outcome is None:
            outcome = self._outcomes[key] = self._execute(function, frame)
        if mode.running:
            mode.running[-1].steps += outcome[1]
        return outcome[0]

    def _execute(self, function: Function, frame: Frame) -> Outcome:
        mode = self.context.mode
        budget = limits.EVALUATION_STEPS if mode.evaluating else limits.INLINING_STEPS
        execution = Execution(self, function, frame, budget)
        try:
            with self.context.in_mode(running=(*mode.running, execution)):
                return execution.outputs(), execution.steps
        except (Mismatch, TooLong) as error:
            if not mode.evaluating:
                return None, 1
            if isinstance(error, TooLong):
                raise limits.exceeded(f"the function {function.name} runs too many statements", budget) from None
            raise

    def _result(self, whole: Expr, declared: Declaration, frame: Frame) -> Value:
        """The scalars of an output, or of a field of one."""
        record = self.context.definition(declared.type)
        shape = frame.shape(declared)
        if shape is None:
            return Unsized(whole, len(declared.dimensions))
        self.context.spend(v.count(shape))
        elements: list[Value] = v.items_of(v.sized(Unsized(whole, len(shape)), shape)) if shape else [whole]
        if isinstance(record, Record):
            inner = Frame(self, record.fields, {})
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
