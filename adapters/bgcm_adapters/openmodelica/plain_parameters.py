"""What the plain form, which ``instantiateModel`` prints by default, says about each parameter."""

from __future__ import annotations

import re

from bgcm_adapters.modelica.parsing.scanning import IDENTIFIER, code_of, unquoted

_DECLARATION = re.compile(
    r"^\s*(?:protected\s+)?(?P<final>final\s+)?(?:parameter|constant)\s+(?:(?:input|output)\s+)?"
    rf"(?:enumeration\([^)]*\)|[\w.]+)(?:\[[^\]]*\])?\s+(?P<name>(?:{IDENTIFIER}|\.|\[[^\]]*\])++)",
    re.MULTILINE,
)


def parameters_of(plain: str) -> dict[str, bool]:
    """The model's parameters and constants, and whether each is ``final``, as all evaluated ones are."""
    code = code_of(plain)
    start = max(code.rfind("\nclass "), 0)
    return {unquoted(match["name"]): bool(match["final"]) for match in _DECLARATION.finditer(code, start)}
