"""What all results share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from pathlib import PurePath
from typing import Any, ClassVar, TypedDict


class Heading(TypedDict):
    """The fields of ``Answer``, to pass on as keywords."""

    model: str
    view: str
    view_reason: str
    frontend: str
    assumptions: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The base of every command's result."""

    model: str
    view: str
    """equilibrium, trajectory or instant."""
    view_reason: str
    frontend: str
    """Who flattened the model: openmodelica, embedded, or none where that was not needed."""
    assumptions: tuple[str, ...]

    schema: ClassVar[int] = 1
    _computed: ClassVar[tuple[str, ...]] = ()
    """The properties that are JSON keys too. They are worked out when first read, as they can be large."""

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON."""
        return {
            "schema": self.schema,
            **_plain(self),
            **{key: _plain(getattr(self, key)) for key in self._computed},
        }

    def _repr_html_(self) -> str:
        from bgcm_modelica.report.notebook import answer_html

        return answer_html(self)


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, tuple | list):
        return [item if type(item) is str else _plain(item) for item in value]
    if keys := public_fields(value):
        return {key: _plain(getattr(value, key)) for key in keys}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None  # JSON has no NaN
    return str(value) if isinstance(value, PurePath) else value


def public_fields(record: object) -> tuple[str, ...]:
    """Empty for anything but a dataclass."""
    kind: type = type(record)
    return _fields_of(kind)


@cache
def _fields_of(kind: type) -> tuple[str, ...]:
    return tuple(f.name for f in fields(kind) if not f.name.startswith("_")) if is_dataclass(kind) else ()
