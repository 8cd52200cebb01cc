"""The places that earlier questions found, so that their libraries' files need not be parsed again."""

from __future__ import annotations

import json
import weakref
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any

from bgcm_adapters.storing.entries import Entry
from bgcm_modelica.model.places import Place


class StoredPlaces:
    """By what was asked for. New ones are stored together, when the model is dropped or the process ends.

    That is only if ``is_current`` then says that they were found in the sources that the entry stands for.
    """

    def __init__(self, entry: Entry, is_current: Callable[[], bool]) -> None:
        content = entry.read()
        self._rows: dict[str, Any] = json.loads(content) if content else {}
        weakref.finalize(self, _store, entry, self._rows, len(self._rows), is_current)

    def get(self, key: str) -> Place | None:
        return _place(*self._rows[key]) if key in self._rows else None

    def add(self, key: str, place: Place) -> None:
        self._rows.setdefault(key, astuple(place))


def _store(entry: Entry, rows: dict[str, Any], stored: int, is_current: Callable[[], bool]) -> None:
    if len(rows) > stored and is_current():
        entry.write(json.dumps(rows, default=sorted).encode())


def _place(*row: Any) -> Place:
    *plain, prefixes, branches = row
    prefixes = None if prefixes is None else frozenset(prefixes)
    return replace(Place(*plain), prefixes=prefixes, branches=tuple(_place(*branch) for branch in branches))
