"""Maps of the plane, as Modelica's placements and SVG's transforms both are."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from bgcm_modelica.model.graphics import Extent, Point


class Affine(NamedTuple):
    """In the order of SVG's ``matrix``."""

    a: float = 1
    b: float = 0
    c: float = 0
    d: float = 1
    x: float = 0
    y: float = 0

    def __call__(self, point: Point) -> Point:
        return self.a * point[0] + self.c * point[1] + self.x, self.b * point[0] + self.d * point[1] + self.y

    def __matmul__(self, inner: Affine) -> Affine:
        linear = self._replace(x=0, y=0)
        return Affine(*linear((inner.a, inner.b)), *linear((inner.c, inner.d)), *self((inner.x, inner.y)))

    def __str__(self) -> str:
        return f"matrix({' '.join(map(number, self))})"

    @property
    def scale(self) -> float:
        return math.sqrt(abs(self.a * self.d - self.b * self.c))

    def corners(self, extent: Extent) -> list[Point]:
        (x0, y0), (x1, y1) = extent
        return [self(corner) for corner in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]


def turned(origin: Point, degrees: float) -> Affine:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return Affine(cos, sin, -sin, cos, *origin)


def stretched(source: Extent, target: Extent) -> Affine:
    """A target whose corners are swapped mirrors the picture."""
    (x0, y0), (x1, y1) = bounds(source)
    across, up = (target[1][0] - target[0][0]) / (x1 - x0), (target[1][1] - target[0][1]) / (y1 - y0)
    return Affine(across, 0, 0, up, target[0][0] - across * x0, target[0][1] - up * y0)


def bounds(points: Iterable[Point]) -> Extent:
    xs, ys = zip(*points, strict=True)
    return (min(xs), min(ys)), (max(xs), max(ys))


def number(value: float) -> str:
    return f"{round(value, 5) + 0:.6g}"
