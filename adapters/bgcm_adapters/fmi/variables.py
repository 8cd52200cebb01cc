"""Quantities as the flat model's scalar variables, with their values and their other names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from bgcm_adapters.fmi.description import real_number
from bgcm_adapters.fmi.model_variables import INTEGER_TYPES, REAL_TYPES
from bgcm_adapters.fmi.quantities import Quantity, element_names
from bgcm_modelica.model.expressions import FALSE, TRUE, Boolean, Expr, Number, String
from bgcm_modelica.model.flat import Causality, Variability, Variable

_BOOLEANS = {"true": TRUE, "1": TRUE, "false": FALSE, "0": FALSE}


def scalar_variables(quantity: Quantity) -> Iterator[Variable]:
    """Every parameter counts as evaluated: no FMU can be trusted to list all the uses of one."""
    first = quantity.members[0]
    kind = _modelica_type(first.type)
    is_parameter = quantity.role in ("parameter", "calculated")
    variability: Variability = "continuous"
    if is_parameter:
        variability = "parameter"
    elif first.variability == "discrete" and quantity.role != "state":
        variability = "discrete"
    causality: Causality = "output" if quantity.is_output and not is_parameter else ""
    shared = _attributes(quantity, kind)
    starts = next((member.start for member in quantity.members if member.start and not member.whole), ())
    for position, name in enumerate(quantity.scalars):
        # One start value stands for all the elements.
        texts = starts if len(starts) == 1 else starts[position : position + 1]
        start = literal(texts[0], kind) if texts else None
        is_value = quantity.role == "parameter"
        yield Variable(
            name,
            kind,
            variability,
            "input" if quantity.role == "input" else causality,
            binding=start if is_value else None,
            attributes=shared if start is None or is_value else {**shared, "start": start},
            description=first.description,
            line=first.line,
            evaluated=is_parameter,
        )


def declared_names(quantity: Quantity) -> Iterable[tuple[str, str]]:
    """Each name that the description gives an element, with the element's name in the model."""
    pattern = "der({})" if quantity.role == "derivative" else "{}"
    for member in quantity.members:
        for name in (member.name, *member.other_names):
            for declared, scalar in zip(element_names(name, member), quantity.scalars, strict=True):
                yield declared, pattern.format(scalar)


def literal(text: str, kind: str) -> Expr | None:
    """None where the text is no finite value of that Modelica type."""
    if kind == "String":
        return String(text)
    if kind in ("Boolean", "Clock"):
        return _BOOLEANS.get(text.strip().lower())
    value = real_number(text)
    if value is None:
        return None
    return Number(int(value) if kind == "Integer" else value)


def _modelica_type(fmi_type: str) -> str:
    if fmi_type in REAL_TYPES:
        return "Real"
    return "Integer" if fmi_type in INTEGER_TYPES else "String" if fmi_type == "Binary" else fmi_type


def _attributes(quantity: Quantity, kind: str) -> dict[str, Expr]:
    texts = {key: text for member in reversed(quantity.members) for key, text in member.attributes.items()}
    values = {key: literal(text, "String" if key == "unit" else kind) for key, text in texts.items()}
    if quantity.role == "state":
        values["fixed"] = Boolean(quantity.exact)
    return {key: value for key, value in values.items() if value is not None}
