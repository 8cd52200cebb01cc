"""Converts between units, written as Modelica writes them (``m3/s``, ``J/(kg.K)``) or as people do (``m³/h``)."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass

_BASE = ("m", "g", "s", "A", "K", "mol", "cd")
_DERIVED = {
    "rad": (1, "1"),
    "sr": (1, "1"),
    "Hz": (1, "1/s"),
    "N": (1, "kg.m/s2"),
    "Nm": (1, "N.m"),
    "Pa": (1, "N/m2"),
    "J": (1, "N.m"),
    "W": (1, "J/s"),
    "VA": (1, "W"),
    "var": (1, "W"),
    "Wh": (3600, "J"),
    "C": (1, "A.s"),
    "Ah": (3600, "C"),
    "V": (1, "W/A"),
    "F": (1, "C/V"),
    "Ohm": (1, "V/A"),
    "S": (1, "A/V"),
    "Wb": (1, "V.s"),
    "T": (1, "Wb/m2"),
    "H": (1, "Wb/A"),
    "bar": (1e5, "Pa"),
    "l": (1e-3, "m3"),
}
_UNPREFIXED = {
    "%": (0.01, "1"),
    "ppm": (1e-6, "1"),
    "deg": (math.pi / 180, "1"),
    "rev": (math.tau, "1"),
    "rpm": (math.tau, "1/min"),
    "min": (60, "s"),
    "h": (3600, "s"),
    "d": (86400, "s"),
    "t": (1000, "kg"),
    "in": (0.0254, "m"),
    "ft": (0.3048, "m"),
    "atm": (101325, "Pa"),
    "psi": (6894.757293168, "Pa"),
    "degC": (1, "K"),
    "degF": (5 / 9, "K"),
}
_ZEROS = {"degC": 273.15, "degF": 459.67 * 5 / 9}
_PREFIXES = dict(zip("pnumcdhkMG", (1e-12, 1e-9, 1e-6, 1e-3, 1e-2, 1e-1, 1e2, 1e3, 1e6, 1e9), strict=True))
_SPELLINGS = (
    (r"(?:[°º]|[Dd]eg(?:rees?)?|DEG)[\s._]*([CF])(?:elsius|ahrenheit)?", r"deg\1"),
    (r"\A[Cc]elsius\Z", "degC"),
    (r"\A(?:[Kk]elvin|[Dd]eg\s*K|°K)\Z", "K"),
    (r"\bRPM\b", "rpm"),
    (r"\b(?:hours?|hrs?)\b", "h"),
    (r"\bminutes?\b", "min"),
    (r"\bdays?\b", "d"),
    ("℃", "degC"),
    ("[°º]", "deg"),
    ("[ΩΩ]|ohm", "Ohm"),
    ("[µμ]", "u"),
    (r"L\b", "l"),
    (r"\bsec(?:onds?|s)?\b", "s"),
    (r"\^|\*\*", ""),
    (r"\s*/\s*", "/"),
    (r"[*·⋅\s]+", "."),
    (r"\A-\Z", "1"),
)
_SUPERSCRIPTS = str.maketrans("¹²³⁴⁻", "1234-")
_FACTOR = re.compile(r"([A-Za-z%]+)([+-]?[0-9])?")
_MAX_LENGTH = 40


@dataclass(frozen=True)
class Conversion:
    factor: float = 1.0
    offset: float = 0.0


def conversion(source: str, target: str) -> Conversion | None:
    """What turns a value in one unit into the other; None if either is unknown, or their dimensions differ."""
    source, target = _normalized(source), _normalized(target)
    if source == target:
        return Conversion()
    old, new = _in_base_units(source), _in_base_units(target)
    if old is None or new is None or old[1] != new[1]:
        return None
    if "Hz" in source + target and re.search("rad|rev|rpm|deg", source + target):
        return None  # cycles or radians: a factor of 2π that the dimensions do not show
    if "1/" in (source[:2], target[:2]) and re.search("rev|rpm|rad", source + target):
        return None
    factor = float(f"{old[0] / new[0]:.14g}")
    return Conversion(factor, (_ZEROS.get(source, 0) - _ZEROS.get(target, 0)) / new[0])


def is_unit(text: str) -> bool:
    return _in_base_units(_normalized(text)) is not None


def _normalized(unit: str) -> str:
    unit = unit.strip().translate(_SUPERSCRIPTS)
    for pattern, plain in _SPELLINGS if len(unit) <= _MAX_LENGTH else ():
        unit = re.sub(pattern, plain, unit)
    return unit


def _in_base_units(unit: str) -> tuple[float, Counter[str]] | None:
    """All that follows a slash is a denominator, as in ``W/m2.K``."""
    if len(unit) > _MAX_LENGTH:
        return None
    size, powers = 1.0, Counter[str]()
    for place, product in enumerate(unit.split("/")):
        for factor in product.removeprefix("(").removesuffix(")").split("."):
            if factor == "1":
                continue
            match = _FACTOR.fullmatch(factor)
            if not match or (found := _symbol(match[1])) is None:
                return None
            exponent = int(match[2] or 1) * (-1 if place else 1)
            size *= found[0] ** exponent
            powers.update({base: power * exponent for base, power in found[1].items()})
    return (size, powers) if 0 < size < math.inf else None


def _symbol(symbol: str) -> tuple[float, Counter[str]] | None:
    prefix = 1.0
    if symbol not in (*_BASE, *_DERIVED, *_UNPREFIXED):
        prefix, symbol = _PREFIXES.get(symbol[0], 0), symbol[1:]
        if not prefix or symbol not in (*_BASE, *_DERIVED):
            return None
    if symbol in _BASE:
        return prefix, Counter({symbol: 1})
    size, definition = _DERIVED.get(symbol) or _UNPREFIXED[symbol]
    found = _in_base_units(definition)
    return found and (prefix * size * found[0], found[1])
