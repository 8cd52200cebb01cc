"""Operators and subscripts on arrays, written out element by element."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.scalarizing import folding
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch, Shape, Struct, Tensor, Unsized, Value
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import choose
from bgcm_modelica.model.expressions import Expr, Number


def binary(op: str, left: Value, right: Value) -> Value:
    apply: Callable[[Expr, Expr], Expr]
    if op in e.RELATIONS:
        what = f"each side of '{op}'"
        return folding.relation(op, v.scalar(left, what), v.scalar(right, what))
    if op in ("and", "or"):
        apply = partial(folding.logical, op)
    elif op in (".+", ".-"):
        apply = folding.add if op == ".+" else lambda a, b: folding.add(a, folding.negate(b))
    elif op == "*" and isinstance(left, Tensor) and isinstance(right, Tensor):
        return product(left, right)
    elif op == "^" and not (isinstance(left, Expr) and isinstance(right, Expr)):
        return _matrix_power(left, right)
    elif op == "/" and not isinstance(right, Expr):
        raise Mismatch(f"cannot divide by {v.describe(right)}", remedy="Use ./ to divide element by element.")
    else:
        apply = partial(folding.arithmetic, op[-1])
    if any(isinstance(item, Struct) for side in (left, right) for item in v.items_of(side)[:1]):
        raise Mismatch(f"'{op}' is not defined for records", remedy="Apply it to their fields.")
    return v.zip_values(apply, (left, right), f"the operands of '{op}' differ in size")


def product(left: Tensor, right: Tensor) -> Value:
    """The product of vectors and matrices."""
    if len(left.shape) > 2 or len(right.shape) > 2 or left.shape[-1] != right.shape[0]:
        raise v.differing("these cannot be multiplied", left, right)
    inner, width = right.shape[0], math.prod(right.shape[1:])
    shape = (*left.shape[:-1], *right.shape[1:])
    if v.count(shape) * inner > limits.TERMS:
        raise limits.exceeded("a product of matrices has too many terms", limits.TERMS)
    a, b = [[v.scalar(item, "a factor") for item in side.items] for side in (left, right)]
    entries = [
        folding.add(*[folding.arithmetic("*", a[i * inner + k], b[k * width + j]) for k in range(inner)])
        for i in range(math.prod(left.shape[:-1]))
        for j in range(width)
    ]
    return v.arrange(shape, entries)


def unsure_product(left: Value, right: Value) -> Value:
    """A ``*`` that may have been ``.*``: whichever of the two the sizes admit."""
    shape = v.shape_of(left)
    if not shape or shape != v.shape_of(right):
        return binary("*", left, right)
    if len(shape) <= 2 and shape[0] == shape[-1]:
        raise Mismatch(
            "Base Modelica may print '.*' as '*', and both fit these arrays",
            remedy="Load the model's source, or the plain output of instantiateModel.",
        )
    return binary(".*", left, right)


def identity(size: int) -> Tensor:
    return Tensor((size, size), [e.ZERO if k % (size + 1) else e.ONE for k in range(v.count((size, size)))])


def _matrix_power(base: Value, exponent: Value) -> Value:
    times = folding.ordinal(exponent) if type(exponent) is Number else None
    shape = v.shape_of(base)
    if len(shape) != 2 or shape[0] != shape[1] or times is None or not 0 <= times <= limits.NESTING:
        message = "'^' takes scalars, or a square matrix and a small constant whole number"
        raise Mismatch(message, remedy="Use .^ to raise element by element.")
    result: Value = identity(shape[0])
    for _ in range(times):
        result = binary("*", result, base)
    return result


def conditional(conditions: Sequence[Expr], branches: Sequence[Value]) -> Value:
    """``if`` over arrays and records. The last of ``branches`` is the ``else`` branch."""
    if all(branch is branches[0] for branch in branches):
        return branches[0]

    def pick(*values: Expr) -> Expr:
        return choose(zip(conditions, values, strict=False), values[-1])

    return v.zip_values(pick, branches, "the branches of an if differ in size", spread=False)


def concatenate(axis: int, parts: Sequence[Tensor]) -> Tensor:
    """Along ``axis``, counted from 0."""
    parts = [part for part in parts if part.shape != (0,)] or parts[:1]
    first = parts[0]
    for part in parts:
        others = [(*t.shape[:axis], *t.shape[axis + 1 :]) for t in (first, part)]
        if not 0 <= axis < len(part.shape) or others[0] != others[1]:
            raise v.differing("these cannot be concatenated", first, part)
    shape = (*first.shape[:axis], sum(part.shape[axis] for part in parts), *first.shape[axis + 1 :])
    v.count(shape)
    items = []
    for block in range(math.prod(shape[:axis])):
        for part in parts:
            size = math.prod(part.shape[axis:])
            items += part.items[block * size : (block + 1) * size]
    return Tensor(shape, items)


def promote(value: Value, rank: int) -> Tensor:
    shape = v.shape_of(value)
    if rank > limits.DIMENSIONS:
        raise limits.exceeded("an array has too many dimensions", limits.DIMENSIONS)
    return Tensor((*shape, *[1] * (max(rank, 1) - len(shape))), v.items_of(value))


def matrix(rows: Sequence[Sequence[Value]]) -> Tensor:
    """``[a, b; c, d]``."""
    rank = max(2, *[len(v.shape_of(item)) for row in rows for item in row])
    return concatenate(0, [concatenate(1, [promote(item, rank) for item in row]) for row in rows])


def whole_range(size: int) -> Tensor:
    return Tensor((size,), [Number(k) for k in range(1, size + 1)])


def number_range(start: float, step: float, stop: float) -> Tensor:
    if step == 0:
        raise Mismatch("the step of a range is zero")
    steps = (stop - start) / step
    if steps >= limits.SCALARS:
        raise limits.exceeded(f"the range from {start:g} to {stop:g} has too many elements", limits.SCALARS)
    size = math.floor(max(steps, -1) + 1e-10) + 1  # so that 0:0.1:0.3 reaches its end
    return Tensor((size,), [Number(start + k * step) for k in range(size)])


def _position(subscript: Value, size: int) -> int:
    """Counted from 0."""
    position = folding.ordinal(v.scalar(subscript, "an element of a subscript"))
    if position is None:
        raise Mismatch("a subscript must be a whole number")
    if not 1 <= position <= size:
        raise Mismatch(f"the subscript {position} is outside 1:{size}", remedy="Subscripts count from 1.")
    return position - 1


def _padded(base: Value, subscripts: Sequence[Value]) -> list[Value]:
    shape = v.shape_of(base)
    if len(subscripts) > len(shape):
        raise Mismatch(f"{v.describe(base)} cannot take {len(subscripts)} subscript(s)")
    return [*subscripts, *map(whole_range, shape[len(subscripts) :])]


def offsets(base: Tensor, subscripts: Sequence[Value]) -> tuple[Shape, list[int]]:
    """The shape that literal subscripts select, and the places of its items in ``base``."""
    subscripts = _padded(base, subscripts)
    shape = tuple([size for subscript in subscripts for size in v.shape_of(subscript)])
    v.count(shape)
    found = [0]
    for subscript, size in zip(subscripts, base.shape, strict=True):
        chosen = [_position(item, size) for item in v.items_of(subscript)]
        found = [before * size + position for before in found for position in chosen]
    return shape, found


def select(base: Value, subscripts: Sequence[Value]) -> Value:
    """``base[subscripts]``. A subscript that is no literal picks among all the elements along its dimension."""
    if isinstance(base, Unsized) and len(subscripts) == base.rank:
        return v.zip_values(lambda *at: e.Index(base.whole, at), subscripts, "the subscripts differ in size")
    subscripts = _padded(base, subscripts)
    assert isinstance(base, Tensor)
    if all(v.is_literal(subscript) for subscript in subscripts):
        shape, found = offsets(base, subscripts)
        return Tensor(shape, [base.items[k] for k in found]) if shape else base.items[found[0]]
    shape = tuple([size for subscript in subscripts for size in v.shape_of(subscript)])
    v.count(shape)
    choices = itertools.product(*[map(v.scalar, v.items_of(subscript)) for subscript in subscripts])
    return v.arrange(shape, [_pick(base, choice) for choice in choices])


def _pick(base: Tensor, subscripts: Sequence[Expr]) -> Value:
    open_ones = tuple([subscript for subscript in subscripts if not v.is_literal(subscript)])
    among = select(
        base, [s if v.is_literal(s) else whole_range(n) for s, n in zip(subscripts, base.shape, strict=True)]
    )
    if not isinstance(among, Tensor):
        return among
    if not among.items:
        raise Mismatch("an empty array has no element to select")

    def pick(*items: Expr) -> Expr:
        return e.Index(nested(among.shape, items), open_ones)

    return v.zip_values(pick, among.items, "the elements of an array differ in size", spread=False)


def nested(shape: Shape, items: Sequence[Expr]) -> Expr:
    """The items as ``{{...}, {...}}``. Only ``fill`` can say how wide an array without rows is."""
    if not shape:
        return items[0]
    if len(shape) > 1 and not shape[0]:
        return e.Call("fill", (Number(0.0), *map(Number, shape)))
    size = math.prod(shape[1:])
    return e.Array(tuple([nested(shape[1:], items[k * size : (k + 1) * size]) for k in range(shape[0])]))
