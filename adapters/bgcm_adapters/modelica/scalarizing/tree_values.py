"""What an expression stands for while it is being scalarized: a scalar tree, or an array or record of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from bgcm_adapters.modelica import limits
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Boolean, EnumLiteral, Expr, Index, Number, String

Shape = tuple[int, ...]
LITERALS = (Number, Boolean, String, EnumLiteral)


class Mismatch(InputError):
    """Sizes, subscripts or values that do not fit. It is no fault in a branch that parameters rule out."""


@dataclass(slots=True, eq=False)
class Tensor:
    """An array, with the last subscript running fastest. Its items are scalars or records."""

    shape: Shape
    items: list[Value]
    whole: Expr | None = None
    """The call that it is the result of, if any."""
    outer: int = 0
    """For the field ``a.b`` of an array of records, the dimensions of ``a``. ``a.b[1]`` subscripts the rest."""


@dataclass(slots=True, eq=False)
class Struct:
    """A record. Its type is empty where only its scalars were declared."""

    type: str
    fields: Mapping[str, Value]
    whole: Expr | None = None


@dataclass(slots=True, eq=False)
class Unsized:
    """An array whose size is known only when the call ``whole`` runs."""

    whole: Expr
    rank: int


Value = Expr | Tensor | Struct | Unsized


def shape_of(value: Value) -> Shape:
    if type(value) is Unsized:
        raise Mismatch("the size of a function's result is not known here", remedy="Declare its size.")
    return value.shape if type(value) is Tensor else ()


def describe(value: Value) -> str:
    if isinstance(value, Tensor):
        return f"an array of size {list(value.shape)}"
    return "a scalar" if isinstance(value, Expr) else "a record" if isinstance(value, Struct) else "an array"


def differing(what: str, first: Value, second: Value) -> Mismatch:
    return Mismatch(f"{what}: {describe(first)} and {describe(second)}", remedy="Make the sizes agree.")


def scalar(value: Value, what: str = "this") -> Expr:
    if not isinstance(value, Expr):
        raise Mismatch(f"{what} must be a scalar, but is {describe(value)}")
    return value


def tensor(value: Value, what: str, rank: int | None = None) -> Tensor:
    if not isinstance(value, Tensor) or rank not in (None, len(value.shape)):
        wanted = {1: "a vector", 2: "a matrix"}.get(rank or 0, "an array of known size")
        raise Mismatch(f"{what} must be {wanted}, but is {describe(value)}")
    return value


def count(shape: Sequence[int]) -> int:
    """The number of elements, which must be within the limits."""
    if len(shape) > limits.DIMENSIONS:
        raise limits.exceeded("an array has too many dimensions", limits.DIMENSIONS)
    if any(size < 0 for size in shape):
        raise Mismatch(f"an array cannot have the size {list(shape)}")
    if math.prod([size or 1 for size in shape]) > limits.SCALARS:
        raise limits.exceeded(f"an array of size {list(shape)} has too many elements", limits.SCALARS)
    return math.prod(shape)


def items_of(value: Value) -> list[Value]:
    return value.items if type(value) is Tensor else [value]


def arrange(shape: Shape, values: Sequence[Value]) -> Value:
    """The values, which may be arrays of one size themselves, as an array of that shape."""
    if not shape:
        return values[0]
    inner = shape_of(values[0]) if values else ()
    for value in values:
        if shape_of(value) != inner or isinstance(value, Struct) != isinstance(values[0], Struct):
            raise differing("the elements of an array differ in size", values[0], value)
    count((*shape, *inner))
    return Tensor((*shape, *inner), [item for value in values for item in items_of(value)])


def slices(value: Tensor, rank: int = 1) -> list[Value]:
    """The parts that the first ``rank`` subscripts select."""
    inner = value.shape[rank:]
    if not inner:
        return value.items
    size = math.prod(inner)
    return [Tensor(inner, value.items[k * size : (k + 1) * size]) for k in range(math.prod(value.shape[:rank]))]


def positions(shape: Shape) -> list[tuple[int, ...]]:
    """All subscripts, counted from 1."""
    return list(product(*[range(1, size + 1) for size in shape]))


def sized(value: Value, shape: Shape) -> Value:
    """An array of unknown size takes the shape that its context demands."""
    if type(value) is not Unsized or len(shape) != value.rank:
        return value
    return Tensor(shape, [Index(value.whole, tuple(map(Number, at))) for at in positions(shape)], value.whole)


def is_empty(value: Value) -> bool:
    return isinstance(value, Tensor) and not value.items


def zip_values(apply: Callable[..., Expr], values: Sequence[Value], what: str, *, spread: bool = True) -> Value:
    """``apply`` on matching scalars of arrays and records. With ``spread``, a scalar goes with every one."""
    model = next((value for value in values if isinstance(value, Tensor)), None) or next(
        (value for value in values if not isinstance(value, Expr)), None
    )
    if model is None:
        return apply(*values)
    if isinstance(model, Struct):
        names = dict.fromkeys([name for value in values if isinstance(value, Struct) for name in value.fields])
        columns = {name: [_field_or_self(value, name, model, what, spread) for value in values] for name in names}
        fields = {name: zip_values(apply, column, what, spread=spread) for name, column in columns.items()}
        return Struct(next((v.type for v in values if isinstance(v, Struct) and v.type), ""), fields)
    shape = shape_of(model)
    rows = []
    for value in values:
        value = sized(value, shape)
        if isinstance(value, Tensor) and (value.shape == shape or (is_empty(value) and is_empty(model))):
            rows.append(value.items)
        elif spread and isinstance(value, Expr | Struct):
            rows.append([value] * math.prod(shape))
        else:
            raise differing(what, *((model, value) if values[0] is model else (value, model)))
    return Tensor(shape, [zip_values(apply, row, what, spread=spread) for row in zip(*rows, strict=True)])


def _field_or_self(value: Value, name: str, model: Struct, what: str, spread: bool) -> Value:
    if isinstance(value, Struct):
        # Compilers declare nothing for an empty array.
        return value.fields[name] if name in value.fields else Tensor((0,), [])
    if not spread or not isinstance(value, Expr):
        raise differing(what, model, value)
    return value


def pairs(left: Value, right: Value, what: str = "the two sides differ in size") -> list[tuple[Expr, Expr]]:
    """The matching scalars of two values of one shape."""
    found = []

    def note(a: Expr, b: Expr) -> Expr:
        found.append((a, b))
        return a

    zip_values(note, (left, right), what, spread=False)
    return found


def scalars(value: Value) -> Iterator[Expr]:
    match value:
        case Tensor():
            for item in value.items:
                yield from scalars(item)
        case Struct():
            for item in value.fields.values():
                yield from scalars(item)
        case Unsized():
            yield value.whole
        case _:
            yield value


def is_literal(value: Value) -> bool:
    return all(isinstance(item, LITERALS) for item in scalars(value))


def field(value: Value, name: str) -> Value:
    if isinstance(value, Tensor):
        fields = arrange(value.shape, [field(item, name) for item in value.items])
        assert isinstance(fields, Tensor)
        fields.outer = len(value.shape) if len(fields.shape) > len(value.shape) else 0
        return fields
    if not isinstance(value, Struct):
        raise Mismatch(f"{describe(value)} has no field {name!r}")
    if name in value.fields:
        return value.fields[name]
    head, _, rest = name.partition(".")
    if rest and head in value.fields:
        return field(value.fields[head], rest)
    raise Mismatch(f"there is no field named {name!r}", remedy=f"The fields are: {', '.join(value.fields)}.")
