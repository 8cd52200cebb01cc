"""The variables that a description declares, in one form for FMI 1.0, 2.0 and 3.0."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from bgcm_adapters.fmi.faults import Faults
from bgcm_adapters.safe_xml import Element
from bgcm_modelica.errors import InputError

MAX_ARRAY_ELEMENTS = 1_000_000
"""In all arrays together."""
LARGEST_SPLIT_PARAMETER = 10_000
"""A larger parameter array, such as a table, stays one variable."""

REAL_TYPES = frozenset({"Real", "Float32", "Float64"})
INTEGER_TYPES = frozenset(
    {"Integer", "Enumeration", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64))}
)
NUMERIC_TYPES = REAL_TYPES | INTEGER_TYPES | {"Boolean"}
PARAMETERS = ("parameter", "structuralParameter")

_TYPES = NUMERIC_TYPES | {"String", "Binary", "Clock"}
_CAUSALITIES = {*PARAMETERS, "calculatedParameter", "input", "output", "local", "independent"}
_VARIABILITIES = {"constant", "fixed", "tunable", "discrete", "continuous"}
_ATTRIBUTES = ("min", "max", "nominal", "unit")
_MAX_DIMENSIONS = 32


@dataclass(slots=True, eq=False)
class Declaration:
    """One entry of ModelVariables. Causality and variability are those of FMI 3.0, defaults filled in."""

    name: str
    reference: int | None
    type: str
    causality: str
    variability: str
    exact: bool
    """Whether the start value is the initial value."""
    start: tuple[str, ...]
    attributes: Mapping[str, str]
    description: str
    line: int
    derivative: str | None
    """The index or value reference of the variable that this is the derivative of; likewise below."""
    previous: str | None
    clocks: str
    reinit: bool
    negated: bool
    scheduled: bool
    """A clock whose ticks follow from time or from the FMU."""
    direct_dependency: tuple[str, ...] | None
    other_names: tuple[str, ...]
    shape: tuple[int, ...] = ()
    whole: bool = False
    """An array that is not split into its elements."""
    resized: bool = False
    """An array whose shape is not the one that the description gives its start values for."""
    extent: int | None = None
    """Of a variable that sizes arrays: the value that their shapes have here."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def whole_number(text: str | None) -> int | None:
    text = (text or "").strip().removeprefix("+")
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 20 else None


def is_true(text: str | None) -> bool:
    return (text or "").strip().lower() in ("true", "1")


def read_declarations(
    root: Element, version: int, settings: Mapping[str, str], faults: Faults, file: str
) -> list[Declaration]:
    """In the file's order. ``settings`` may change the parameters that give the sizes of arrays."""
    section = root.find("ModelVariables")
    if section is None:
        raise InputError("the description has no ModelVariables", file=file, line=root.sourceline)
    types = {
        element.get("name", "?"): element[0] if version < 3 and len(element) else element
        for element in root.iterfind("TypeDefinitions/*")
    }
    elements = list(section if version == 3 else section.iterfind("ScalarVariable"))
    declarations = [_declaration(element, version, types, faults, file) for element in elements]
    if version > 1:
        _check_values(declarations, set(root.xpath("UnitDefinitions/Unit/@name")), faults)
    if version == 3:
        _give_shapes(declarations, elements, settings, file)
    return declarations


def _declaration(
    element: Element, version: int, types: Mapping[str, Element], faults: Faults, file: str
) -> Declaration:
    own = dict(element.items())
    name = own.get("name", "").strip()
    if not name:
        raise InputError("a variable has no name", file=file, line=element.sourceline)
    typed = element if version == 3 else next((child for child in element if child.tag in _TYPES), element)
    kind, given = typed.tag, own if typed is element else dict(typed.items())
    if kind not in _TYPES:
        faults.note("no known type is given for {}; taken as Real.", name)
        kind = "Float64" if version == 3 else "Real"
    start = _start(element, kind, given.get("start"))
    if version == 1:
        exact = bool(start) and is_true(given.get("fixed", "true"))
        causality, variability = _fmi1_class(own, exact)
    else:
        causality, variability = own.get("causality", "local").strip(), own.get("variability", "").strip()
        exact = own.get("initial", "").strip() == "exact"
    if causality not in _CAUSALITIES:
        # Taken as local, an input or output would vanish from the answers.
        raise InputError(
            f"the variable {name!r} has the unknown causality {causality!r}",
            remedy=f"FMI knows: {', '.join(sorted(_CAUSALITIES))}.",
            file=file,
            line=element.sourceline,
        )
    if version == 2 and kind not in REAL_TYPES and variability in ("", "continuous"):
        faults.note("only a Real can be continuous; taken as discrete: {}.", name)
    if "declaredType" in given and given["declaredType"] not in types:
        faults.note("the declared type of {} is not defined.", name)
    if variability not in _VARIABILITIES or (variability == "continuous" and kind not in REAL_TYPES):
        variability = "continuous" if kind in REAL_TYPES else "discrete"
    inherited = types.get(given.get("declaredType", ""), {})
    direct = element.find("DirectDependency") if version == 1 else None
    return Declaration(
        name=name,
        reference=whole_number(own.get("valueReference")),
        type=kind,
        causality=causality,
        variability=variability,
        exact=exact,
        start=start,
        attributes={key: value for key in _ATTRIBUTES if (value := given.get(key) or inherited.get(key))},
        description=own.get("description", ""),
        line=element.sourceline or 0,
        derivative=given.get("derivative"),
        previous=own.get("previous"),
        clocks=own.get("clocks", ""),
        reinit=is_true(given.get("reinit")),
        negated=own.get("alias", "").strip() == "negatedAlias",
        scheduled=kind == "Clock" and own.get("intervalVariability") != "triggered",
        direct_dependency=None if direct is None else tuple((n.text or "").strip() for n in direct),
        other_names=tuple(element.xpath("Alias/@name", smart_strings=False)) if version == 3 else (),
    )


def _check_values(declarations: list[Declaration], units: set[str], faults: Faults) -> None:
    """Rules of the standard that its schema cannot state."""
    for declaration in declarations:
        unit = declaration.attributes.get("unit")
        if unit and unit not in units:
            faults.note("units are used but not defined: {}.", unit)
        needs_start = declaration.exact or declaration.causality in ("input", *PARAMETERS)
        if needs_start and not declaration.start and declaration.type != "Clock":
            faults.note("no start value is given for {}.", declaration.name)


def _start(element: Element, kind: str, text: str | None) -> tuple[str, ...]:
    if text is None:
        strings = element.iterfind("Start") if kind in ("String", "Binary") else ()
        return tuple(child.get("value", "") for child in strings)
    return (text,) if kind == "String" else tuple(text.split())


def _fmi1_class(own: Mapping[str, str], exact: bool) -> tuple[str, str]:
    causality, variability = own.get("causality", "internal").strip(), own.get("variability", "").strip()
    if variability == "parameter":
        return "parameter" if exact or causality == "input" else "calculatedParameter", "fixed"
    return "local" if causality in ("internal", "none") else causality, variability


def _give_shapes(
    declarations: list[Declaration], elements: list[Element], settings: Mapping[str, str], file: str
) -> None:
    by_reference = {d.reference: d for d in declarations if d.reference is not None}

    def extent(dimension: Element, settings: Mapping[str, str]) -> int | None:
        reference = whole_number(dimension.get("valueReference"))
        if reference is None or reference not in by_reference:
            return whole_number(dimension.get("start"))
        source = by_reference[reference]
        chosen = [settings[name] for name in (source.name, *source.other_names) if name in settings]
        source.extent = whole_number(chosen[0].strip().removesuffix(".0") if chosen else " ".join(source.start))
        return source.extent

    total = 0
    for declaration, element in zip(declarations, elements, strict=True):
        described = [extent(dimension, {}) or 0 for dimension in element.iterfind("Dimension")]
        extents = [extent(dimension, settings) for dimension in element.iterfind("Dimension")]
        declaration.shape = tuple(number for number in extents if number is not None)
        if len(declaration.shape) < len(extents) or len(extents) > _MAX_DIMENSIONS:
            raise InputError(
                f"the size of the array {declaration.name!r} is not given by whole numbers, "
                f"or has more than {_MAX_DIMENSIONS} dimensions",
                remedy="Each Dimension needs a start, or a parameter that has one or is given with --set.",
                file=file,
                line=declaration.line,
            )
        is_parameter = declaration.causality in (*PARAMETERS, "calculatedParameter")
        declaration.whole = is_parameter and declaration.size > LARGEST_SPLIT_PARAMETER
        if extents and not declaration.whole:
            total += declaration.size * (1 + len(declaration.other_names))
        if total > MAX_ARRAY_ELEMENTS:
            raise InputError(
                f"with {declaration.name!r}, the arrays pass the limit of {MAX_ARRAY_ELEMENTS:,} elements",
                file=file,
                line=declaration.line,
            )
        declaration.resized = described != extents
        if declaration.resized and len(declaration.start) > 1 and not declaration.whole:
            # A[2,1] keeps its value, though it has another place in the list. New elements have none.
            starts = dict(zip(_indices(described, len(declaration.start)), declaration.start, strict=False))
            declaration.start = tuple(starts.get(index, "") for index in _indices(declaration.shape, declaration.size))


def _indices(shape: Sequence[int], limit: int) -> Iterator[tuple[int, ...]]:
    return itertools.product(*(range(min(extent, limit)) for extent in shape))
