"""What a missing reference is called in each domain."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from bgcm_modelica.model.flat import Variable

_BY_UNIT = {
    "V": ("potential", "a ground"),
    "A": ("magnetic potential", "a magnetic ground"),
    "Pa": ("pressure", "a pressure boundary or an expansion vessel"),
    "rad": ("angle", "a fixed flange or an inertia"),
    "m": ("position", "a fixed flange or a mass"),
    "K": ("temperature", "a fixed temperature or a heat capacity"),
}
_UNIT_BY_MEMBER = {"v": "V", "V_m": "A", "p": "Pa", "phi": "rad", "s": "m", "T": "K"}


def reference_words(potentials: Iterable[Variable]) -> tuple[str, str]:
    """The quantity that floats, and what would fix it. Without a unit, the standard library's names decide."""
    units = Counter(v.unit or _UNIT_BY_MEMBER.get(v.name.rpartition(".")[2], "") for v in potentials)
    known = [_BY_UNIT[unit] for unit, _ in units.most_common() if unit in _BY_UNIT]
    return known[0] if known else ("level", "a reference, such as a ground")
