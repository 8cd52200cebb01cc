"""Modelica's built-in functions. Those on arrays are written out; the operators stay calls, one per scalar."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from bgcm_adapters.modelica.parsing.expression_parser import balanced
from bgcm_adapters.modelica.scalarizing import arrays, folding
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Tensor, Value
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS, Builtin
from bgcm_modelica.model.expressions import Expr, Number

_MANY = 1 << 30

NEED_A_COMPILER = frozenset({"connect", "inStream", "actualStream", "cardinality", "rooted", "getInstanceName"})
NEED_A_COMPILER |= {"transition", "initialState", "activeState", "ticksInState", "timeInState"}
ON_VARIABLES = frozenset({"der", "pre", "edge", "change", "previous"})
"""Their argument names variables, so its subscripts are worked out where they can be."""

Whole = Callable[[Value], int]


def _reduce(name: str, items: Sequence[Value]) -> Value:
    if not items:
        return {"sum": e.ZERO, "product": e.ONE, "min": Number(1e60), "max": Number(-1e60)}[name]
    if name == "sum":
        return v.zip_values(folding.add, items, "the terms of a sum differ in size", spread=False)
    join = partial(folding.arithmetic, "*") if name == "product" else partial(folding.mathematics, name)
    return balanced(join, [v.scalar(item, f"an element in {name}") for item in items])


REDUCTIONS: Mapping[str, Callable[[Sequence[Value]], Value]] = {
    name: partial(_reduce, name) for name in ("sum", "product", "min", "max")
}


def _size(whole: Whole, array: Value, axis: Value | None = None) -> Value:
    shape = v.shape_of(array)
    sizes = Tensor((len(shape),), [Number(size) for size in shape])
    if axis is not None and v.is_empty(array) and whole(axis) > len(shape):
        return e.ZERO  # ``{}`` stands for an empty array of any rank
    return sizes if axis is None else arrays.select(sizes, [Number(whole(axis))])


def _fill(whole: Whole, value: Value, *sizes: Value) -> Value:
    shape = (*map(whole, sizes), *v.shape_of(value))
    items = v.items_of(value)
    return Tensor(shape, items * (v.count(shape) // max(len(items), 1)))


def _diagonal(_: Whole, vector: Value) -> Value:
    items = v.tensor(vector, "the argument of diagonal", 1).items
    result = arrays.identity(len(items))
    result.items[:: len(items) + 1] = items
    return result


def _linspace(whole: Whole, first: Value, last: Value, points: Value) -> Value:
    size = v.count((whole(points),))
    if size < 2:
        raise Mismatch("linspace needs at least two points")
    start, stop = v.scalar(first), v.scalar(last)
    width = folding.add(stop, folding.negate(start))
    inner = [folding.add(start, folding.arithmetic("*", width, Number(k / (size - 1)))) for k in range(1, size - 1)]
    return Tensor((size,), [start, *inner, stop])


def _transpose(_: Whole, array: Value) -> Value:
    matrix = v.tensor(array, "the argument of transpose", None if len(v.shape_of(array)) > 2 else 2)
    (rows, columns, *inner), blocks = matrix.shape, v.slices(matrix, 2)
    items = [item for j in range(columns) for block in blocks[j::columns] for item in v.items_of(block)]
    return Tensor((columns, rows, *inner), items)


def _symmetric(_: Whole, array: Value) -> Value:
    matrix = v.tensor(array, "the argument of symmetric", 2)
    size = matrix.shape[0]
    if matrix.shape[1] != size:
        raise Mismatch("the argument of symmetric must be square")
    return Tensor(matrix.shape, [matrix.items[min(i, j) * size + max(i, j)] for i in range(size) for j in range(size)])


def _three(value: Value) -> list[Expr]:
    if v.shape_of(value) != (3,):
        raise Mismatch(f"cross and skew take vectors of size 3, not {v.describe(value)}")
    return [v.scalar(item) for item in v.items_of(value)]


def _cross(_: Whole, left: Value, right: Value) -> Value:
    a, b = _three(left), _three(right)
    times = partial(folding.arithmetic, "*")
    turns = ((1, 2), (2, 0), (0, 1))
    return Tensor((3,), [folding.add(times(a[i], b[j]), folding.negate(times(a[j], b[i]))) for i, j in turns])


def _skew(_: Whole, vector: Value) -> Value:
    (x, y, z), minus = _three(vector), folding.negate
    return Tensor((3, 3), [e.ZERO, minus(z), y, z, e.ZERO, minus(x), minus(y), x, e.ZERO])


def _outer_product(_: Whole, left: Value, right: Value) -> Value:
    a, b = [v.tensor(side, "an argument of outerProduct", 1) for side in (left, right)]
    return arrays.product(Tensor((*a.shape, 1), a.items), Tensor((1, *b.shape), b.items))


def _reshaped(rank: int, _: Whole, array: Value) -> Value:
    """``scalar``, ``vector`` and ``matrix``, which add or drop dimensions of size 1."""
    items, shape = v.items_of(array), v.shape_of(array)
    kept = (len(items),) if rank == 1 else (*shape, 1, 1)[:rank]
    if v.count(kept) != len(items) or (rank == 1 and sum(size > 1 for size in shape) > 1):
        raise Mismatch(f"{v.describe(array)} cannot be made {('a scalar', 'a vector', 'a matrix')[rank]}")
    return v.arrange(kept, items)


def _cat(whole: Whole, axis: Value, *parts: Value) -> Value:
    return arrays.concatenate(whole(axis) - 1, [v.tensor(part, "an argument of cat") for part in parts])


def _positive_max(_: Whole, flow: Value, least: Value) -> Value:
    return v.zip_values(partial(folding.mathematics, "max"), (flow, least), "the arguments differ in size")


_EXPANDED: Mapping[str, tuple[int, int, Callable[..., Value]]] = {
    "size": (1, 2, _size),
    "ndims": (1, 1, lambda _, a: Number(a.rank if isinstance(a, v.Unsized) else len(v.shape_of(a)))),
    "fill": (2, _MANY, _fill),
    "zeros": (1, _MANY, lambda whole, *sizes: _fill(whole, e.ZERO, *sizes)),
    "ones": (1, _MANY, lambda whole, *sizes: _fill(whole, e.ONE, *sizes)),
    "identity": (1, 1, lambda whole, size: arrays.identity(whole(size))),
    "diagonal": (1, 1, _diagonal),
    "linspace": (3, 3, _linspace),
    "transpose": (1, 1, _transpose),
    "symmetric": (1, 1, _symmetric),
    "cross": (2, 2, _cross),
    "skew": (1, 1, _skew),
    "outerProduct": (2, 2, _outer_product),
    "scalar": (1, 1, partial(_reshaped, 0)),
    "vector": (1, 1, partial(_reshaped, 1)),
    "matrix": (1, 1, partial(_reshaped, 2)),
    "cat": (2, _MANY, _cat),
    "promote": (2, 2, lambda whole, array, rank: arrays.promote(array, whole(rank))),
    "array": (0, _MANY, lambda _, *items: v.arrange((len(items),), items)),
    "sum": (1, 1, lambda _, array: _reduce("sum", v.tensor(array, "the argument of sum").items)),
    "product": (1, 1, lambda _, array: _reduce("product", v.tensor(array, "the argument of product").items)),
    "pure": (1, 1, lambda _, value: value),
    "realParameterEqual": (2, 2, lambda _, a, b: arrays.binary("==", a, b)),
    # OpenModelica's own. The second argument of inStreamDiv is only for a divisor that is zero, which the
    # PositiveMax terms in it rule out; Base Modelica prints the quotient alone.
    "unbox": (1, 1, lambda _, value: value),
    "$OMC$PositiveMax": (2, 2, _positive_max),
    "$OMC$inStreamDiv": (2, 2, lambda _, quotient, __: quotient),
}

NAMES = frozenset({*BUILTINS, *_EXPANDED}) - {"^"}


def _check_count(name: str, given: int, least: int, most: int) -> None:
    if not least <= given <= most:
        wanted = f"{least}" if least == most else f"at least {least}" if most == _MANY else f"{least} to {most}"
        raise InputError(f"{name} takes {wanted} argument(s), not {given}", remedy="Correct the call.")


def _operator(name: str, *args: Expr) -> Expr:
    if name in ("noEvent", "pre", "previous", "smooth") and v.is_literal(args[-1]):
        return args[-1]
    if name in ("der", "edge", "change") and v.is_literal(args[0]):
        return Number(0.0) if name == "der" else e.FALSE
    if name == "Integer" and isinstance(args[0], e.EnumLiteral):
        return Number(args[0].index)
    return e.Call(name, args)


def call(name: str, args: Sequence[Value], named: Mapping[str, Value], whole: Whole) -> Value:
    """The built-in ``name``. ``whole`` works out an argument that gives a size."""
    builtin = BUILTINS.get(name) or Builtin("")
    if name in ("String", "Clock"):  # what their arguments are called depends on their types
        _check_count(name, len(args) + bool(named and not args), builtin.needed, len(builtin.names))
        what = f"an argument of {name}"
        keywords = tuple([(key, v.scalar(value, what)) for key, value in named.items()])
        return e.Call(name, tuple([v.scalar(arg, what) for arg in args]), keywords)
    rest = () if builtin.value else builtin.names[len(args) : len(args) + len(named)]
    if set(named) != set(rest):
        raise InputError(f"{name} cannot take the named argument(s) {', '.join(named)} here")
    args = [*args, *[named[key] for key in rest]]
    if name in _EXPANDED:
        least, most, expand = _EXPANDED[name]
        _check_count(name, len(args), least, most)
        return expand(whole, *args)
    if name in REDUCTIONS and len(args) == 1:
        return _reduce(name, v.tensor(args[0], f"the only argument of {name}").items)
    _check_count(name, len(args), builtin.needed, len(builtin.names))
    if name == "spatialDistribution":
        return e.Call(name, tuple([arrays.nested(v.shape_of(arg), list(v.scalars(arg))) for arg in args]))
    apply = partial(folding.mathematics if builtin.value else _operator, name)
    return v.zip_values(apply, args, f"the arguments of {name} differ in size")
