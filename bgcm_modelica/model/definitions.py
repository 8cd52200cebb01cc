"""The functions and types that a flat model's equations use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from bgcm_modelica.model.expressions import EnumLiteral, Expr
from bgcm_modelica.model.statements import Body

DEFAULT_SELECTION = EnumLiteral("StateSelect", "default", 3)
BUILTIN_ENUMERATIONS: Mapping[str, tuple[str, ...]] = {
    "StateSelect": ("never", "avoid", "default", "prefer", "always"),
    "AssertionLevel": ("warning", "error"),
}


@dataclass(slots=True, frozen=True)
class Modifier:
    """One entry of an annotation: ``name(arguments) = value``."""

    name: str
    value: Expr | None = None
    arguments: tuple[Modifier, ...] = ()


@dataclass(slots=True, frozen=True)
class Declaration:
    """A function's input, output or local variable, or a record's field. It may be an array or a record."""

    name: str
    type: str = "Real"
    dimensions: tuple[Expr, ...] = ()
    binding: Expr | None = None
    description: str = ""


@dataclass(slots=True, frozen=True)
class External:
    """``external "language" result = name(args) annotation(...)``; ``name`` is empty where none is given."""

    language: str = "C"
    name: str = ""
    args: tuple[Expr, ...] = ()
    result: Expr | None = None
    annotation: tuple[Modifier, ...] = ()


@dataclass(slots=True, frozen=True, eq=False)
class Function:
    """A function. In its body, ``r.a[1]`` is ``Index(Field(Ref("r"), "a"), ...)``."""

    name: str
    inputs: tuple[Declaration, ...] = ()
    outputs: tuple[Declaration, ...] = ()
    locals: tuple[Declaration, ...] = ()
    body: Body = ()
    external: External | None = None
    impure: bool = False
    partial: bool = False
    description: str = ""
    annotation: tuple[Modifier, ...] = ()


@dataclass(slots=True, frozen=True)
class Record:
    """A record type. Its constructor takes the fields in this order."""

    name: str
    fields: tuple[Declaration, ...]


@dataclass(slots=True, frozen=True)
class ExternalClass:
    """A class that extends ``ExternalObject``. A call of its name runs the constructor."""

    name: str
    constructor: Function
    destructor: Function


@dataclass(slots=True, frozen=True)
class Definitions:
    """Everything that a model's expressions can name besides its variables."""

    functions: Mapping[str, Function] = field(default_factory=dict)
    records: Mapping[str, Record] = field(default_factory=dict)
    enumerations: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    external_classes: Mapping[str, ExternalClass] = field(default_factory=dict)
