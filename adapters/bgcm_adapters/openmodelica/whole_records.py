"""Finds the records that OpenModelica folded as a whole, which it marks nowhere.

After ``if f(data) > 0 then``, or ``Real x[f(data)]``, the fields of ``data`` are printed as ordinary parameters.
But the compiler then folds the record in every call. So one counts as folded if the source gives it to a function,
and the flat model does not.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cache

from bgcm_adapters.modelica.parsing.scanning import IDENTIFIER, code_of, unquoted
from bgcm_adapters.openmodelica.instance import Component, referenced_name, without_subscripts
from bgcm_modelica.model.naming import parent

_NAME = rf"{IDENTIFIER}(?:\[[^\[\]]*\])?"
_ARGUMENT = re.compile(rf"[(,{{]\s*(?:(?P<key>{IDENTIFIER})\s*=\s*)?(?P<name>{_NAME}(?:\.{_NAME})*)\s*(?=[,)}}])")
_SECTION = re.compile(r"\b(?:equation|algorithm)\b")


def folded_records(root: Component, source_of: Callable[[str], str], plain: str) -> list[Component]:
    """``source_of`` gives the code of a class, without comments and strings."""
    records = {part.path: part for part in root.walk() if part.is_record and _has_parameters(part)}
    if not records:
        return []
    found = cache(lambda name: list(_arguments(source_of(name))))
    modifiers = {(part.name, name) for part in root.walk() if (name := referenced_name(part.binding))}
    outers = {part.path for part in root.walk() if part.prefix("outer")}
    near = {parent(path) for path in (*records, *outers)}
    for path in list(near):
        while path:
            near.add(path := parent(path))
    passed = set()
    for holder in (part for part in root.walk() if part.path in near):
        for key, name in (argument for own in holder.classes for argument in found(own)):
            meant = _meant(f"{holder.path}.{name}" if holder.path else name, outers) & records.keys()
            passed |= {path for path in meant if (key, path) not in modifiers}
    code = code_of(plain)
    kept = {name for _, name in _arguments(code[max(code.rfind("\nclass "), 0) :])} if passed else set()
    return [records[path] for path in sorted(passed - kept)]


def _has_parameters(record: Component) -> bool:
    return any(part.prefix("variability") == "parameter" for part in record.walk())


def _arguments(code: str) -> Iterator[tuple[str, str]]:
    """The names that stand alone as arguments. One that may be a modifier comes with the name that it modifies."""
    section = _SECTION.search(code)
    for match in _ARGUMENT.finditer(code):
        start = match.start()
        is_call = (section and start > section.start()) or code.rfind("[", 0, start) > code.rfind("]", 0, start)
        is_element = code.rfind("{", 0, start + 1) > max(code.rfind("}", 0, start), code.rfind("(", 0, start + 1))
        if is_call or not is_element:
            yield "" if is_call else unquoted(match["key"] or ""), without_subscripts(unquoted(match["name"]))


def _meant(path: str, outers: set[str]) -> set[str]:
    """The paths that it may stand for: an ``outer`` component stands for an ``inner`` one further up."""
    steps = path.split(".")
    for k in range(len(steps)):
        if ".".join(steps[: k + 1]) in outers:
            return {".".join([*steps[:above], *steps[k:]]) for above in range(k + 1)}
    return {path}
