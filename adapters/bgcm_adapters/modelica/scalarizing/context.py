"""What all parts of one scalarization share, and the scopes in which names are looked up."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing.expression_parser import BareIndex
from bgcm_adapters.modelica.scalarizing import arrays
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.inference import REAL, Definition, Type, Types
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Struct, Tensor, Value
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS, Function, Record
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Variable

T = TypeVar("T")


@contextmanager
def located(line: int, file: str = "") -> Iterator[None]:
    """Give an error its place, unless something nearer to the fault has done so."""
    try:
        yield
    except InputError as error:
        error.file, error.line = error.file or file, error.line or line
        raise


@contextmanager
def pushed(stack: list[T], item: T) -> Iterator[None]:
    stack.append(item)
    try:
        yield
    finally:
        stack.pop()


def enumeration_value(name: str, literals: tuple[str, ...], literal: str) -> Value | None:
    """One literal, or all of them for the type itself, which can stand for a range or a dimension."""
    if not literal:
        return Tensor((len(literals),), [e.EnumLiteral(name, text, k) for k, text in enumerate(literals, 1)])
    return e.EnumLiteral(name, literal, literals.index(literal) + 1) if literal in literals else None


def builtin_value(name: str) -> Value | None:
    name = name.removeprefix(".")
    head, _, literal = name.partition(".")
    if head in BUILTIN_ENUMERATIONS:
        return enumeration_value(head, BUILTIN_ENUMERATIONS[head], literal)
    return e.TIME if name == "time" else Tensor((2,), [e.FALSE, e.TRUE]) if name == "Boolean" else None


class Scope(ABC):
    @abstractmethod
    def value(self, name: str) -> Value | None:
        """What a name, perhaps a dotted one, stands for."""

    def element(self, name: str) -> Value | None:
        """The scalar that was declared under exactly this name, subscripts and all."""
        return None

    def callee(self, name: str) -> str | None:
        """The name by which ``Context.definition`` knows a class that is called so here."""
        return name

    def selected_output(self, expr: BareIndex) -> int | None:
        """Where a compiler wrote ``f(x)[k]`` for a function with several outputs, the position of that one."""
        return None

    def missing(self, kind: str, name: str) -> InputError:
        return Mismatch(f"there is no {kind} named {name!r}")


Expand = Callable[[Expr, Scope], Value]


class Resolved(Scope):
    """For expressions that were scalarized before: every name is a scalar variable."""

    def value(self, name: str) -> Value | None:
        return e.Ref(name)


class Iterators(Scope):
    """The values of loop variables, in front of another scope."""

    def __init__(self, values: Mapping[str, Value], outer: Scope) -> None:
        self._values = values
        self._outer = outer

    def value(self, name: str) -> Value | None:
        head, _, rest = name.partition(".")
        if rest and isinstance(self._values.get(head), Struct):
            return v.field(self._values[head], rest)
        return self._values[name] if name in self._values else self._outer.value(name)

    def element(self, name: str) -> Value | None:
        return None if name.partition("[")[0] in self._values else self._outer.element(name)

    def callee(self, name: str) -> str | None:
        return self._outer.callee(name)

    def selected_output(self, expr: BareIndex) -> int | None:
        return self._outer.selected_output(expr)

    def missing(self, kind: str, name: str) -> InputError:
        return self._outer.missing(kind, name)


@dataclass(eq=False)
class Run:
    function: Function
    steps: int = 0


class Mode(NamedTuple):
    running: tuple[Run, ...] = ()
    evaluating: bool = False
    """Functions are run for their values, with the larger budget."""
    undecided: bool = False
    """Code is looked at that may never run."""

    def guard(self, condition: Expr) -> Expr:
        """Relations in a function cause no events, and must not once it is inlined."""
        if not self.running or type(condition) is e.Ref or (type(condition) is e.Call and condition.name == "noEvent"):
            return condition
        return e.Call("noEvent", (condition,))


@dataclass(eq=False)
class Context:
    variables: dict[str, Variable]
    enumerations: dict[str, tuple[str, ...]]
    definition: Callable[[str], Definition | None]
    binding: Callable[[str], Expr | None]
    """The value of a parameter that is fixed, as a scalar tree."""
    trusts_defaults: bool = True
    """Whether a function's record starts with its defaults. Not in compiler output, which loses its modifiers."""
    keeps_dots: bool = True
    """Whether element-wise operators surely have their dots, which Base Modelica may drop."""
    keeps_products: bool = True
    """Whether at least ``*`` between arrays is surely their product."""
    evaluated: set[str] = field(default_factory=set)
    """The parameters whose values went into the structure."""
    sizing: frozenset[str] = frozenset()
    """Those among them that the declarations needed. Using their values elsewhere loses nothing more."""
    read: set[str] = field(default_factory=set)
    """The variables that the text refers to."""
    inlined: int = 0
    """Grows with every call that is replaced."""
    steps: int = 0
    allowed_steps: int = limits.STEPS
    _sizes: dict[int, tuple[int, Expr]] = field(default_factory=dict)
    _modes: list[Mode] = field(default_factory=lambda: [Mode()])

    @property
    def mode(self) -> Mode:
        return self._modes[-1]

    def in_mode(self, **changes: Any) -> AbstractContextManager[None]:
        return pushed(self._modes, self.mode._replace(**changes))

    def apart(self) -> AbstractContextManager[None]:
        """Within it, a declaration is read as if no function were running, though one may have asked for it."""
        return pushed(self._modes, Mode())

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self.allowed_steps:
            raise limits.exceeded("writing out the arrays and loops takes too many steps", self.allowed_steps)

    def passes(self, iterator: str, values: Sequence[Value], scope: Scope) -> Iterator[Scope]:
        """A scope for each pass of a loop. The first pass tells the cost, so nested loops are refused at once."""
        before = self.steps
        for done, value in enumerate(values):
            if done == 1 and (projected := (self.steps - before) * len(values)) > 4 * self.allowed_steps:
                self.spend(projected)
            self.spend(4)
            yield Iterators({iterator: value}, scope)

    def size(self, expr: Expr) -> int:
        """The nodes of the tree. Shared parts count each time, but are visited once."""
        if type(expr) is e.Ref or type(expr) is e.Number:
            return 1
        known = self._sizes.get(id(expr))
        if known is None:
            # The node is kept, so that its id is not used again.
            known = self._sizes[id(expr)] = (1 + sum([self.size(child) for child in e.children(expr)]), expr)
        return known[0]

    def check_sizes(self, exprs: Iterable[Expr]) -> None:
        """Refuse trees that sharing made too large to walk, such as a long product of matrices."""
        for expr in exprs:
            size = self.size(expr)
            if size > limits.NODES:
                raise limits.exceeded("an expression grows too large when it is written out", limits.NODES)
            self.spend(size // 4)
        self._sizes.clear()

    def expression(self, value: Value, type_name: str = "") -> Expr:
        """The value as one tree, to be the argument of a call. ``type_name`` is what the call expects."""
        if isinstance(value, Expr):
            return value
        if value.whole is not None:
            return value.whole
        if isinstance(value, Tensor):
            return arrays.nested(value.shape, [self.expression(item, type_name) for item in value.items])
        assert isinstance(value, Struct)
        record = self.definition(type_name or value.type)
        if not isinstance(record, Record):
            raise Mismatch(f"a record stands where {type_name or 'a scalar'} is expected")
        args = []
        for declared in record.fields:
            if declared.name in value.fields:
                args.append(self.expression(value.fields[declared.name], declared.type))
            elif declared.dimensions:  # compilers declare nothing for an empty array
                args.append(e.Array(()))
            else:
                raise Mismatch(f"a record that is passed as {record.name} lacks the field {declared.name!r}")
        return e.Call(record.name, tuple(args))

    def types(self) -> Types:
        """For scalar trees. It holds on to those that it has seen."""
        return Types(self._named, self.definition, self.enumerations)

    def type_of(self, expr: Expr) -> str:
        return self.types().of(expr).name

    def _named(self, name: str) -> Type:
        return Type(self.variables[name].type) if name in self.variables else REAL
