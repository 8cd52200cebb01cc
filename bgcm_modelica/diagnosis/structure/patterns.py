"""Choosing equations or variables by name. Names hold brackets, so only ``*`` and ``?`` are special."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Sequence

from bgcm_modelica.errors import InputError, unknown_name


def spelling(name: str) -> str:
    """Without quotes and spaces, as a flat model has it."""
    return "".join(name.replace("'", "").split())


def matching_names(pattern: str, names: Sequence[str]) -> list[int]:
    """The places of the name itself; else of the names that the glob matches, or that lie in that component."""
    plain = spelling(pattern)
    for name in (pattern, plain):
        if name in names:
            return [names.index(name)]
    if "*" in plain or "?" in plain:
        glob = re.compile(fnmatch.translate(pattern.strip().replace("'", "").replace("[", "[[]")))
        return [place for place, name in enumerate(names) if glob.match(name)]
    return [place for place, name in enumerate(names) if name.startswith((f"{plain}.", f"{plain}["))]


def no_match(kind: str, pattern: str, names: Sequence[str]) -> InputError:
    literal = pattern.replace("*", "").replace("?", "")
    if literal == pattern:
        return unknown_name(kind, pattern, names)
    return InputError(f"no {kind} matches {pattern!r}", remedy=unknown_name(kind, literal, names).remedy)
