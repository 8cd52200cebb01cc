"""Small generated functions for what a flat model holds and Modelica 3.6 has no syntax for.

A subscript or a field can follow only a name, and a call in an expression gives only its first output. So
``f(x)[2]`` is written ``element_Real(f(x), 2)``. They are marked ``Inline``, and so cost a compiler nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from bgcm_adapters.modelica.scalarizing.inference import Type, Types, callables
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model import algebra
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Declaration, Function, Modifier
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.rewriting import substitution
from bgcm_modelica.model.statements import Assign

_INLINE = (Modifier("Inline", e.TRUE),)
_DISCRETE = frozenset({"pre", "previous", "edge", "change", "sample", "size", "ndims"})
_EVENTFUL = frozenset({"integer", "floor", "ceil", "div"})
_WHOLE, _PART = e.Ref("whole"), e.Ref("part")


class Accessors:
    def __init__(self, model: FlatModel) -> None:
        self._variables, self._definitions = model.variables, model.definitions
        self.given = callables(model.definitions)
        self.functions: dict[str, Function] = {}
        """Those generated so far. Their names start with a space, which no other definition's does."""

    def element(self, expr: e.Index, types: Types) -> e.Call:
        whole = types.of(expr.base)
        rank = max(len(whole.dimensions), len(expr.subscripts))
        inputs = [Declaration(_WHOLE.name, whole.name, (e.Colon(),) * rank)]
        args, sizes, kinds = [expr.base], [], ""
        subscripts: list[e.Expr] = []
        for axis, subscript in enumerate((*expr.subscripts, *[e.Colon()] * (rank - len(expr.subscripts))), 1):
            if isinstance(subscript, e.Colon):
                subscripts.append(subscript)
                sizes.append(_size(_WHOLE, axis))
                kinds += "a"
                continue
            index, is_single = e.Ref(f"index{axis}"), not types.of(subscript).dimensions
            inputs.append(Declaration(index.name, "Integer", () if is_single else (e.Colon(),)))
            args.append(_as_integer(_without_end(subscript, _size(expr.base, axis)), types))
            subscripts.append(index)
            sizes += [] if is_single else [_size(index, 1)]
            kinds += "i" if is_single else "v"
        name = f"{'slice' if sizes else 'element'}_{_short(whole.name)}" + f"_{kinds}" * (kinds != "i")
        part = Declaration(_PART.name, whole.name, tuple(sizes))
        value = e.Index(_WHOLE, tuple(subscripts))
        return e.Call(self._picking(f"{whole.name}.{name}", inputs, part, value), tuple(args))

    def field(self, expr: e.Field, types: Types) -> e.Call:
        whole = types.of(expr.base)
        field, value = types.declared_field(whole.name, expr.name) or Declaration(expr.name), e.Field(_WHOLE, expr.name)
        declared = (*whole.dimensions, *field.dimensions)
        sizes = [d if isinstance(d, e.Number) else _size(value, axis) for axis, d in enumerate(declared, 1)]
        inputs = [Declaration(_WHOLE.name, whole.name, whole.dimensions)]
        name = f"{whole.name}.{_short(whole.name)}_{expr.name}" + f"_{whole.rank}" * bool(whole.dimensions)
        part = Declaration(_PART.name, field.type, tuple(sizes))
        return e.Call(self._picking(name, inputs, part, value), (expr.base,))

    def output(self, expr: e.Output) -> e.Call:
        call = expr.call
        function = self._definitions.functions.get(call.name) if isinstance(call, e.Call) else None
        if function is None or not isinstance(call, e.Call):
            raise AnalysisError("Modelica cannot use the second result of a built-in operator in an expression")
        outputs = [replace(output, binding=None) for output in function.outputs]
        wanted = outputs[expr.position]
        inner = e.Call(function.name, tuple([e.Ref(declared.name) for declared in function.inputs]))
        values = (inner, *[e.Output(inner, k) for k in range(1, len(outputs))])
        wrapper = Function(
            f" {function.name}.{_short(function.name)}_{wanted.name}",
            function.inputs,
            (wanted,),
            (*_sizing_locals(function), *[output for output in outputs if output is not wanted]),
            (Assign(tuple([e.Ref(output.name) for output in outputs]), values),),
            impure=function.impure,
            description=f"The output {wanted.name} of {function.name}",
        )
        return replace(call, name=self._added(wrapper))

    def with_real_inputs(self, call: e.Call) -> e.Call:
        """OpenModelica takes an Integer or a Boolean as an argument only if it changes at events alone.

        One that an inlined function picks with ``noEvent`` goes as a Real to a function that converts it back.
        """
        function = self._definitions.functions.get(call.name) or self.functions.get(call.name)
        if function is None:
            return call
        inputs, args, passed = list(function.inputs), list(call.args), {}
        for k, (declared, arg) in enumerate(zip(function.inputs, call.args, strict=False)):
            literals = self._definitions.enumerations.get(declared.type, ())
            is_countable = declared.type in ("Integer", "Boolean") or literals
            if is_countable and not declared.dimensions and self._varies_between_events(arg):
                inputs[k] = replace(declared, type="Real", binding=None)
                args[k], passed[declared.name] = _as_real(arg, declared.type, literals, e.Ref(declared.name))
        if not passed:
            return call
        converted = substitution({e.Ref(name): value for name, value in passed.items()})

        def sized(declared: Declaration) -> Declaration:
            return replace(declared, dimensions=tuple(map(converted, declared.dimensions)), binding=None)

        inner = e.Call(function.name, tuple([converted(e.Ref(declared.name)) for declared in inputs[: len(args)]]))
        outputs = tuple(map(sized, function.outputs))
        values = (inner, *[e.Output(inner, k) for k in range(1, len(outputs))])
        wrapper = Function(
            f" {function.name}.{list(passed)}.{_short(function.name.strip())}_varying",
            tuple(map(sized, inputs[: len(args)])),
            outputs,
            tuple([replace(d, binding=d.binding and converted(d.binding)) for d in _sizing_locals(function)]),
            (Assign(tuple([e.Ref(output.name) for output in outputs]), values),),
            impure=function.impure,
        )
        return e.Call(self._added(wrapper), tuple(args))

    def _varies_between_events(self, expr: e.Expr, *, events: bool = True) -> bool:
        """Whether it is no discrete-time expression (Modelica 3.6, 3.8.5). In a function, all count as discrete."""
        match expr:
            case e.Ref(name):
                variable = self._variables.get(name)
                return variable.is_continuous if variable else name == "time"
            case e.Call("noEvent" | "smooth"):
                events = False
            case e.Call(name) if name in _DISCRETE:
                return False
            case e.Call(name) | e.Binary(name) if events and (name in _EVENTFUL or name in e.RELATIONS):
                return False
        return any(self._varies_between_events(child, events=events) for child in e.children(expr))

    def together(self, values: Sequence[e.Expr], types: Sequence[Type]) -> e.Call:
        """A call that returns its arguments, so that all are evaluated before any is assigned."""
        inputs, outputs = [], []
        for k, given in enumerate(types, 1):
            sizes = tuple([_size(e.Ref(f"given{k}"), axis + 1) for axis in range(len(given.dimensions))])
            inputs.append(Declaration(f"given{k}", given.name, given.dimensions))
            outputs.append(Declaration(f"taken{k}", given.name, sizes))
        body = [Assign((e.Ref(o.name),), (e.Ref(i.name),)) for i, o in zip(inputs, outputs, strict=True)]
        function = Function(f" {types}.together", tuple(inputs), tuple(outputs), body=tuple(body))
        return e.Call(self._added(function), tuple(values))

    def _picking(self, name: str, inputs: Sequence[Declaration], part: Declaration, value: e.Expr) -> str:
        body = (Assign((_PART,), (value,)),)
        return self._added(Function(f" {name}", tuple(inputs), (part,), body=body, annotation=_INLINE))

    def _added(self, function: Function) -> str:
        return self.functions.setdefault(function.name, function).name


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _size(array: e.Expr, axis: int) -> e.Expr:
    return e.Call("size", (array, e.Number(axis)))


def _without_end(subscript: e.Expr, size: e.Expr) -> e.Expr:
    if isinstance(subscript, e.End):
        return size
    if isinstance(subscript, e.Index):  # an ``end`` in there is that array's
        return subscript
    return e.map_children(subscript, lambda child: _without_end(child, size))


def _as_integer(subscript: e.Expr, types: Types) -> e.Expr:
    match types.of(subscript).name:
        case "Integer":
            return subscript
        case "Real":
            return e.Call("integer", (subscript,))
        case "Boolean":
            return e.If(((subscript, e.Number(2)),), e.ONE)
    return e.Call("Integer", (subscript,))


def _as_real(value: e.Expr, type_name: str, literals: Sequence[str], real: e.Ref) -> tuple[e.Expr, e.Expr]:
    """The value as a number, and what makes the value of that number when it is named ``real``."""
    if type_name == "Integer":
        return value, e.Call("integer", (e.Sum((real, e.Number(0.5))),))
    if type_name == "Boolean":
        return e.If(((value, e.ONE),), e.ZERO), e.Binary(">", real, e.Number(0.5))
    *first, last = [e.EnumLiteral(type_name, literal, k) for k, literal in enumerate(literals, 1)]
    numbered = [(e.Call("noEvent", (e.Binary("==", value, x),)), e.Number(x.index)) for x in first]
    named = [(e.Binary("<", real, e.Number(x.index + 0.5)), x) for x in first]
    return algebra.choose(numbered, e.Number(last.index)), algebra.choose(named, last)


def _sizing_locals(function: Function) -> list[Declaration]:
    """The local variables on which the sizes and defaults of the function's inputs and outputs depend."""
    pending = [*function.inputs, *[replace(output, binding=None) for output in function.outputs]]
    unused = {declared.name: declared for declared in function.locals}
    for declared in pending:
        for expr in (*declared.dimensions, declared.binding or e.ZERO):
            pending += [unused.pop(name) for name in e.referenced(expr) if name in unused]
    return [declared for declared in function.locals if declared.name not in unused]
