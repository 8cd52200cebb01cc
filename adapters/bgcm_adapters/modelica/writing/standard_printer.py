"""Expressions as standard Modelica."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bgcm_adapters.modelica.scalarizing.inference import INTEGER, REAL, Type, Types, declared_type, inputs_of
from bgcm_adapters.modelica.writing.accessors import Accessors
from bgcm_adapters.modelica.writing.names import PREDEFINED, Names, string
from bgcm_adapters.modelica.writing.unit_check import stalls_unit_check, unchecked
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS, Declaration
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.printing import Printer

_LARGEST_INTEGER = 2**31


class StandardPrinter(Printer):
    """Prints in the model's scope, or with ``local`` in that of a function or record with these variables."""

    def __init__(
        self,
        model: FlatModel,
        names: Names,
        accessors: Accessors,
        local: Mapping[str, Declaration] | None = None,
    ) -> None:
        self.model, self.names, self.accessors = model, names, accessors
        self.types = Types(self._named, accessors.given.get, model.definitions.enumerations)
        self._local = local
        self._in_arithmetic = False

    def inside(self, declared: Sequence[Declaration]) -> StandardPrinter:
        return StandardPrinter(self.model, self.names, self.accessors, {d.name: d for d in declared})

    def _named(self, name: str) -> Type:
        """A name that is not declared is a loop's iterator."""
        if self._local is not None:
            return declared_type(self._local[name]) if name in self._local else INTEGER
        if name in self.model.variables:
            return Type(self.model.variables[name].type)
        return REAL if name == "time" else INTEGER

    def variable(self, name: str) -> str:
        return self.names.variable(name) if self._local is None else self.names.member(name)

    def member(self, name: str) -> str:
        return self.names.member(name)

    def definition(self, name: str) -> str:
        if self._local and name in self._local and self._local[name].type in self.model.definitions.functions:
            return self.member(name)  # a function that was passed in
        if self.is_defined(name):
            return self.names.definition(name)
        if name not in PREDEFINED:
            raise AnalysisError(f"the model uses {name}, whose definition its source does not give")
        return name

    def is_defined(self, name: str) -> bool:
        is_given = name in self.accessors.given or name in self.model.definitions.enumerations
        return name in self.accessors.functions or (is_given and name not in BUILTIN_ENUMERATIONS)

    def text(self, expr: e.Expr, context: int = 0) -> str:
        match expr:
            case e.Ref(name):
                return self.variable(name)
            case e.Number(int(value)) if abs(value) > _LARGEST_INTEGER:
                expr = e.Number(float(value))
            case e.String(value):
                return string(value)
            case e.Sum() | e.Binary("*" | "/" | "^") if self._local is None and not self._in_arithmetic:
                return self._arithmetic(expr, context)
            case e.Binary("==" | "<>") if self._local is None:
                expr = self._without_real_equality(expr)
            case e.Call(name, args, named) if self.is_defined(name):
                expr = self._with_typed_arguments(expr)
            case e.Call("String", (_, _, *_)):
                return self.text(self._with_named_options(expr))
            case e.Call(name, args, named) if named:  # the names of a built-in's arguments are not ours
                keywords = [f"{key} = {self.text(value)}" for key, value in named]
                return f"{self.definition(name)}({', '.join([*map(self.text, args), *keywords])})"
            case e.Index(base, _) if isinstance(base, e.Index) or not _is_reference(base):
                expr = self.accessors.element(expr, self.types)
            case e.Field(base, _) if not _is_reference(base):
                expr = self.accessors.field(expr, self.types)
            case e.Output():
                expr = self._with_typed_arguments(self.accessors.output(expr))
            case e.EnumLiteral(enumeration, name, _) if enumeration in BUILTIN_ENUMERATIONS:
                return f"{enumeration}.{name}"
            case e.Array(()):
                expr = self.typed(expr, Declaration("", "Integer", (e.Colon(),)))
            case e.Opaque((left, right)) if self._local is not None:
                self.text(e.Array((left, right)))  # an unsure product within is the one to name
                raise AnalysisError(
                    f"the saved text does not show whether {Printer().text(e.Binary('*', left, right))[:200]} in one "
                    "of its functions is element-wise, since Base Modelica may print '.*' as '*'",
                    remedy="Load the model's source, or the plain output of instantiateModel.",
                )
            case e.When() | e.Assigned() | e.Opaque():
                raise AnalysisError("Modelica cannot hold a when clause or an algorithm in an expression")
        if isinstance(expr, e.Call) and self._local is None:
            expr = self.accessors.with_real_inputs(expr)
        return super().text(expr, context)

    def _arithmetic(self, expr: e.Expr, context: int) -> str:
        stalls = stalls_unit_check(expr)
        if stalls and self.types.of(expr).name == "String":
            return super().text(expr, context)
        self._in_arithmetic = True
        try:
            return self.text(unchecked(expr) if stalls else expr, context)
        finally:
            self._in_arithmetic = False

    def typed(self, value: e.Expr, declared: Declaration) -> e.Expr:
        """The value as its declaration needs it. Modelica has no ``{}``, and ``2.0`` is no Integer."""
        if declared.type == "Integer" and isinstance(value, e.Number) and float(value.value).is_integer():
            return e.Number(int(value.value))
        sizes: list[e.Expr] = []
        inner = value
        while isinstance(inner, e.Array) and inner.items:
            sizes.append(e.Number(len(inner.items)))
            inner = inner.items[0]
        if not isinstance(inner, e.Array):
            return value
        rest = [d if isinstance(d, e.Number) else e.ZERO for d in declared.dimensions[len(sizes) + 1 :]]
        return e.Call("fill", (self._any_value(declared.type), *sizes, e.ZERO, *rest))

    def _any_value(self, type_name: str) -> e.Expr:
        found = self.model.definitions
        if type_name in found.enumerations:
            return e.EnumLiteral(type_name, found.enumerations[type_name][0], 1)
        if type_name in found.records:
            fields = found.records[type_name].fields
            return e.Call(type_name, tuple([self._any_field(field) for field in fields]))
        return {"Boolean": e.FALSE, "String": e.String(""), "Integer": e.ZERO}.get(type_name, e.Number(0.0))

    def _any_field(self, field: Declaration) -> e.Expr:
        sizes = [d if isinstance(d, e.Number) else e.ZERO for d in field.dimensions]
        return e.Call("fill", (self._any_value(field.type), *sizes)) if sizes else self._any_value(field.type)

    def _with_typed_arguments(self, call: e.Call) -> e.Call:
        callee = self.accessors.given.get(call.name) or self.accessors.functions.get(call.name)
        inputs = inputs_of(callee) if callee else ()
        args = [self.typed(arg, declared) for arg, declared in zip(call.args, inputs, strict=False)]
        return e.Call(call.name, (*args, *call.args[len(args) :]), call.named)

    def _with_named_options(self, call: e.Call) -> e.Call:
        """OpenModelica prints the options of ``String`` by position, which it does not accept."""
        value, *options = call.args
        if self.types.of(options[0]).name == "String":
            return e.Call("String", (value,), (("format", options[0]),))
        keys = ("significantDigits", "minimumLength", "leftJustified")[len(options) != 3 :]
        named = dict(zip(keys, options, strict=False))
        if self.types.of(value).name != "Real":
            named.pop("significantDigits", None)
        return e.Call("String", (value,), (*named.items(), *call.named))

    def _without_real_equality(self, test: e.Binary) -> e.Expr:
        """Only a function may test Reals for equality, and the model may have inlined one that does."""
        if "Real" not in (self.types.of(test.left).name, self.types.of(test.right).name):
            return test
        join, below, above = ("and", "<=", ">=") if test.op == "==" else ("or", "<", ">")
        return e.Binary(join, e.Binary(below, test.left, test.right), e.Binary(above, test.left, test.right))


def _is_reference(expr: e.Expr) -> bool:
    """Whether it is a component reference, such as ``a[1].b``."""
    match expr:
        case e.Field(base, _):
            return _is_reference(base)
        case e.Index(base, _):
            return not isinstance(base, e.Index) and _is_reference(base)
    return isinstance(expr, e.Ref)
