"""Dataclasses as plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import PurePath
from typing import Any


def plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, tuple | list):
        return [item if type(item) is str else plain(item) for item in value]
    if keys := public_fields(value):
        # An attribute cannot be called ``class``, so it is ``class_``.
        return {key.removesuffix("_"): plain(getattr(value, key)) for key in keys}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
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
