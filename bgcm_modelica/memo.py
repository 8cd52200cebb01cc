"""Working something out once for each object."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

T = TypeVar("T")


class Memo:
    """Works in a frozen dataclass too. A copy from ``replace`` starts empty."""

    def memo(self, key: object, compute: Callable[[], T]) -> T:
        known = self.__dict__.setdefault("_memo", {})
        if key not in known:
            known[key] = compute()
        return cast(T, known[key])
