"""Runs a model's functions, with limits so that one that never ends is refused."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from operator import itemgetter
from pathlib import Path

import numpy as np

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as s
from bgcm_modelica.model.definitions import Declaration, Definitions, Function
from bgcm_modelica.numerics import run_time as v
from bgcm_modelica.numerics.arithmetic import Code, Frame, Operation, Value, constant
from bgcm_modelica.numerics.dual import Dual
from bgcm_modelica.numerics.externals.lapack import ROUTINES
from bgcm_modelica.numerics.externals.objects import ExternalObject, Unknown
from bgcm_modelica.numerics.floats import Floats, refusing, shadowing
from bgcm_modelica.numerics.run_time import Unevaluable

MAX_DEPTH = 200
_REMEMBERED_CALLS = 2000


@dataclass(frozen=True, slots=True)
class _Routine:
    function: Function
    declarations: Sequence[tuple[str, Code]]
    """Each after those that it reads."""
    body: Code


@dataclass(frozen=True, eq=False)
class _Partial:
    name: str
    bound: Frame


class Interpreter(Floats):
    """A compiled statement returns None, or the ``Break`` or ``Return`` that ended it."""

    def __init__(self, definitions: Definitions, sources: Sequence[Path] = ()) -> None:
        """The files that the model reads are looked for near its ``sources``."""
        super().__init__({*definitions.functions, *definitions.records})
        self._definitions, self._sources = definitions, sources
        self._routines: dict[str, _Routine] = {}
        self._inputs: set[str] = set()
        """Those of the function being compiled that are functions themselves."""
        self._compiling = ""
        self._depth = 0
        self._results: dict[Hashable, list[Value]] = {}
        self._iterating: dict[str, bool] = {}

    def variable(self, name: str) -> Code:
        if name in self._definitions.functions:
            return lambda frame: frame[name] if name in frame else _Partial(name, {})
        return itemgetter(name)

    def other(self, expr: e.Expr) -> Code:
        if type(expr) is e.Output and isinstance(expr.call, e.Call):
            return self._output(expr.call, expr.position)
        if type(expr) is e.Opaque and self._compiling:
            return refusing(f"the saved text does not show whether a '*' in {self._compiling} is element-wise")
        if type(expr) is e.PartialCall:
            name, named = expr.name, [(key, self.compile(value)) for key, value in expr.named]

            def bind(frame: Frame) -> _Partial:
                passed = frame.get(name)
                inner = passed if isinstance(passed, _Partial) else _Partial(name, {})
                return _Partial(inner.name, inner.bound | {key: code(frame) for key, code in named})

            return bind
        return super().other(expr)

    def iterates(self, *expressions: e.Expr) -> bool:
        """Whether it runs a ``while`` loop or LAPACK, through which derivatives cannot be carried reliably."""
        if not self._definitions.functions:
            return False
        for node in (node for expr in expressions for node in e.walk(expr)):
            if isinstance(node, e.Assigned) and self._loops(node.algorithm.body):
                return True
            if isinstance(node, e.Call | e.PartialCall) and node.name in self._definitions.functions:
                if node.name not in self._iterating:
                    self._iterating[node.name] = False
                    self._iterating[node.name] = self._function_loops(self._definitions.functions[node.name])
                if self._iterating[node.name]:
                    return True
        return False

    def _function_loops(self, function: Function) -> bool:
        bindings = [d.binding for d in (*function.outputs, *function.locals) if d.binding]
        is_lapack = function.external is not None and function.external.name in ROUTINES
        return is_lapack or self._loops(function.body) or self.iterates(*bindings)

    def _loops(self, body: s.Body) -> bool:
        return any(
            isinstance(statement, s.WhileLoop) or self.iterates(*s.expressions_of(statement))
            for statement in s.walk_statements(body)
        )

    def _call(self, call: e.Call) -> Code:
        if made := self._definitions.external_classes.get(call.name):
            if made.constructor.external and made.constructor.external.name in self._externals:
                return self._output(call, 0)
            return constant(Unknown(f"it reads an external object of {call.name}"))
        if call.name in self._definitions.enumerations:
            return self.compile(call.args[0])
        if call.name in self._definitions.functions or call.name in self._definitions.records:
            return self._output(call, 0)
        return self._output(call, 0) if call.name in self._inputs else super()._call(call)

    def _output(self, call: e.Call, position: int) -> Code:
        args, named = [self.compile(a) for a in call.args], [(k, self.compile(a)) for k, a in call.named]
        name = call.name

        def output(frame: Frame) -> Value:
            given, passed = {key: code(frame) for key, code in named}, frame.get(name)
            callee, bound = (passed.name, passed.bound) if type(passed) is _Partial else (name, {})
            return self._run(callee, [arg(frame) for arg in args], bound | given)[position]

        return output

    def _run(self, name: str, args: list[Value], named: Frame) -> list[Value]:
        if self._depth:
            return self._invoke(name, args, named)
        # Scalar equations call a function once for each scalar of its result.
        key = (name, *map(_frozen, args), _frozen(named))
        if key not in self._results:
            if len(self._results) > _REMEMBERED_CALLS:
                self._results.clear()
            self._begin()
            try:
                self._results[key] = self._invoke(name, args, named)
            except RecursionError:
                raise Unevaluable(f"the calls in {name} are nested too deeply") from None
        return self._results[key]

    def _invoke(self, name: str, args: list[Value], frame: Frame) -> list[Value]:
        if self._depth >= MAX_DEPTH:
            raise Unevaluable(f"{name} is called more than {MAX_DEPTH} levels deep")
        self._step()
        self._depth += 1
        try:
            routine = self._routines.get(name) or self._routine(name)
            function = routine.function
            inputs = [d for d in function.inputs if d.name not in frame] if frame else function.inputs
            for declared, arg in zip(inputs, args, strict=False):
                if type(arg) is np.ndarray and arg.ndim > len(declared.dimensions):
                    return [self._vectorized(name, inputs, args, frame, len(arg))]
            frame.update(zip([d.name for d in inputs], args, strict=False))
            for local, initial in routine.declarations:
                if local not in frame:
                    frame[local] = v.copied(initial(frame))
            routine.body(frame)
            if name in self._definitions.records:
                return [frame]
            return [frame[d.name] for d in function.outputs] or [None]
        except KeyError as error:
            raise Unevaluable(f"{name} reads {error.args[0]}, which has no value") from None
        finally:
            self._depth -= 1

    def _vectorized(
        self, name: str, inputs: Sequence[Declaration], args: list[Value], named: Frame, count: int
    ) -> Value:
        spread = [np.ndim(arg) > len(d.dimensions) for d, arg in zip(inputs, args, strict=False)]
        calls = [[a[k] if many else a for a, many in zip(args, spread, strict=True)] for k in range(count)]
        return v.array_of([self._invoke(name, each, dict(named))[0] for each in calls])

    def _routine(self, name: str) -> _Routine:
        if record := self._definitions.records.get(name):
            function = Function(name, record.fields)
        else:
            function = self._definitions.functions.get(name) or self._definitions.external_classes[name].constructor
        declared = {d.name: d for d in (*function.inputs, *function.outputs, *function.locals)}
        reads = {
            key: [
                n for x in (*d.dimensions, d.binding or e.ZERO) for n in e.referenced(x) if n in declared and n != key
            ]
            for key, d in declared.items()
        }
        try:
            order = list(TopologicalSorter(reads).static_order())
        except CycleError:  # such as sizes of inputs that refer to each other, which are given anyway
            order = list(declared)
        self._inputs = {d.name for d in function.inputs if d.type in self._definitions.functions}
        self._compiling = name
        try:
            body = self._external(function) if function.external else self._algorithm(function)
            self._routines[name] = _Routine(function, [(key, self._initial(declared[key])) for key in order], body)
        finally:
            self._compiling = ""
        return self._routines[name]

    def _algorithm(self, function: Function) -> Code:
        assignments = (st for st in s.walk_statements(function.body) if isinstance(st, s.Assign))
        assigned = {name for st in assignments for target in st.targets for name in e.referenced(target)}
        for output in function.outputs:
            if output.binding is None and output.name not in assigned:
                record = self._definitions.records.get(output.type)
                fields = [field.name for field in record.fields] if record else None
                if not function.body and fields == [d.name for d in function.inputs]:
                    # OpenModelica prints a constructor's ``output Complex c(re = re, im = im)`` bare.
                    made = e.Call(output.type, tuple([e.Ref(d.name) for d in function.inputs]))
                    return self._statement(s.Assign((e.Ref(output.name),), (made,)))
                if not record or any(field.binding is None for field in record.fields):
                    return refusing(f"the function {function.name} never sets its output {output.name}")
        return self._body(function.body)

    def _initial(self, declared: Declaration) -> Code:
        if declared.binding is not None:
            return self.compile(declared.binding)
        element = constant(v.DEFAULTS.get(declared.type, 1))
        if declared.type in self._definitions.records:
            element = self._output(e.Call(declared.type), 0)
        sizes = [self.compile(size) for size in declared.dimensions]
        return (lambda frame: v.filled(element(frame), *[size(frame) or 0 for size in sizes])) if sizes else element

    def _external(self, function: Function) -> Code:
        external = function.external
        assert external
        args = external.args or tuple([e.Ref(d.name) for d in function.inputs])
        if external.name == "ModelicaError":
            return self.compile(e.Call("assert", (e.FALSE, *args)))
        if not function.outputs:  # it prints, or closes a file
            return constant(None)
        name, outputs = external.name or function.name.rpartition(".")[2], [e.Ref(d.name) for d in function.outputs]
        if external.language == "builtin":
            store, value = self._target(outputs[0]), self.builtin(e.Call(name, args))
            return lambda frame: store(frame, value(frame))
        if name in ROUTINES:
            stores = {k: self._target(arg) for k, arg in enumerate(args) if isinstance(arg, e.Ref)}
            return partial(_call_fortran, ROUTINES[name], [self.compile(arg) for arg in args], stores)
        if name not in self._externals:
            return refusing(f"it calls the external function {function.name}")
        targets = [*filter(None, [external.result]), *(arg for arg in args if arg in outputs)] or outputs[:1]
        inputs = [self.compile(arg) for arg in args if arg not in outputs]
        return partial(_call_external, self._externals[name], inputs, [self._target(t) for t in targets])

    @cached_property
    def _externals(self) -> Mapping[str, Operation]:
        from bgcm_modelica.numerics.externals.data_files import DataFiles
        from bgcm_modelica.numerics.externals.standard import standard_externals

        return standard_externals(DataFiles(self._sources))

    def _body(self, body: s.Body) -> Code:
        codes = [self._statement(statement) for statement in body]

        def run(frame: Frame) -> Value:
            for code in codes:
                if (signal := code(frame)) is not None:
                    return signal
            return None

        return codes[0] if len(codes) == 1 else run

    def _statement(self, statement: s.Statement) -> Code:
        match statement:
            case s.Assign([target], [value]):
                store, code = self._target(target), self.compile(value)
                return lambda frame: store(frame, code(frame))
            case s.Assign(targets, values):
                return partial(_assign, [self._target(t) for t in targets], [self.compile(x) for x in values])
            case s.CallStatement(call):
                return partial(_discard, self.compile(call))
            case s.IfStatement(branches, otherwise):
                code = self._body(otherwise)
                for condition, body in reversed(branches):
                    code = partial(self.choose, self.compile(condition), self._body(body), code)
                return code
            case s.ForLoop(name, over, body):
                return partial(self._for, name, self.compile(over), self._body(body))
            case s.WhileLoop(condition, body):
                return partial(self._while, self.compile(condition), self._body(body))
        return constant(type(statement))

    def _target(self, target: e.Expr) -> Callable[[Frame, Value], None]:
        match target:
            case e.Ref(name):
                return lambda frame, value: frame.__setitem__(name, value if type(value) is float else v.copied(value))
            case e.Field(base, name):
                whole = self.compile(base)
                return lambda frame, value: _set_field(whole(frame), name, value)
            case e.Index(base, subscripts):
                whole, locate = self.compile(base), self._subscripts(subscripts)
                return lambda frame, value: (a := whole(frame)).__setitem__(locate(frame, a), v.copied(value))
        raise Unevaluable("a statement assigns to something that is no variable")

    def _for(self, name: str, over: Code, body: Code, frame: Frame) -> Value:
        items = over(frame)
        with shadowing(frame, name):
            for frame[name] in items:
                self._step()
                if (signal := body(frame)) is not None:
                    return signal if signal is s.Return else None
        return None

    def _while(self, condition: Code, body: Code, frame: Frame) -> Value:
        while condition(frame):
            self._step()
            if (signal := body(frame)) is not None:
                return signal if signal is s.Return else None
        return None


def _assign(stores: Sequence[Callable[[Frame, Value], None]], values: Sequence[Code], frame: Frame) -> None:
    for store, value in zip(stores, [code(frame) for code in values], strict=True):
        store(frame, value)


def _call_external(
    function: Operation, inputs: Sequence[Code], stores: Sequence[Callable[[Frame, Value], None]], frame: Frame
) -> None:
    args = [code(frame) for code in inputs]
    for arg in args:
        if type(arg) is Unknown:
            raise Unevaluable(str(arg))
    results = function(*[arg.content if type(arg) is ExternalObject else arg for arg in args])
    for store, value in zip(stores, results if type(results) is tuple else [results], strict=True):
        store(frame, value)


def _call_fortran(
    routine: Operation, args: Sequence[Code], stores: Mapping[int, Callable[[Frame, Value], None]], frame: Frame
) -> None:
    for position, value in routine(*[code(frame) for code in args]).items():
        if position in stores:
            stores[position](frame, value)


def _discard(call: Code, frame: Frame) -> None:
    call(frame)


def _set_field(record: Value, name: str, value: Value) -> None:
    if type(record) is dict:
        record[name] = v.copied(value)
    else:
        for item, part in zip(record, value, strict=True):
            _set_field(item, name, part)


def _frozen(value: Value) -> Hashable:
    if type(value) is float:
        return value
    if type(value) is Dual:
        return (value.value, *value.slopes.items())
    if type(value) is np.ndarray:
        return (value.shape, *map(_frozen, value.flat))
    if isinstance(value, Mapping):
        return tuple([(key, _frozen(item)) for key, item in value.items()])
    if type(value) is _Partial:
        return value.name, _frozen(value.bound)
    return type(value).__name__, value
