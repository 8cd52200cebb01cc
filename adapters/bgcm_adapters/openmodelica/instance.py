"""The reply to ``getModelInstance``: a model's components, with their bindings as they were before any folding."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bgcm_adapters.modelica.parsing.scanning import unquoted

Json = Any


@dataclass(frozen=True, slots=True)
class Component:
    """An array of components is one of these, and names carry no subscripts."""

    path: str
    """Empty for the model itself."""
    classes: tuple[str, ...]
    """Its class, then all that this extends."""
    members: Mapping[str, Component]
    """With the inherited ones, in order. A variable has none."""
    element: Mapping[str, Json]
    """As the compiler gave it."""

    @property
    def name(self) -> str:
        return unquoted(self.element.get("name", ""))

    @property
    def is_record(self) -> bool:
        return bool(self.members) and self.element["type"].get("restriction", "").endswith("record")

    @property
    def binding(self) -> Json:
        """The expression that wins among all its modifiers, with names in full."""
        return self.element.get("value", {}).get("binding")

    @property
    def condition(self) -> Json:
        condition = self.element.get("condition")
        return condition.get("binding") if isinstance(condition, dict) else None

    def prefix(self, name: str) -> Json:
        """Such as ``variability``, ``final`` or ``outer``."""
        return self.element.get("prefixes", {}).get(name)

    def walk(self) -> Iterator[Component]:
        yield self
        for member in self.members.values():
            yield from member.walk()


def read_instance(reply: str) -> Component | None:
    """None where the compiler lacks the call, or could not work out every component."""
    try:
        root = _component("", {"type": json.loads(reply, strict=False)})
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    return root if root.members and not any("$error" in part.element for part in root.walk()) else None


def referenced_name(expression: Json) -> str:
    """The name that an expression is, without subscripts; empty for any other expression."""
    is_name = isinstance(expression, dict) and expression.get("$kind") == "cref"
    return ".".join(unquoted(part["name"]) for part in expression["parts"]) if is_name else ""


def _component(path: str, element: Mapping[str, Json]) -> Component:
    found = element.get("type", "")
    members = {}
    for inner in _elements(found):
        name = unquoted(inner["name"])
        members[name] = _component(f"{path}.{name}" if path else name, inner)
    return Component(path, tuple(_classes(found)), members, element)


def _classes(found: Json) -> Iterator[str]:
    yield found.get("name", "") if isinstance(found, dict) else found
    for element in found.get("elements", ()) if isinstance(found, dict) else ():
        if element.get("$kind") == "extends":
            yield from _classes(element["baseClass"])


def _elements(found: Json) -> Iterator[Mapping[str, Json]]:
    for element in found.get("elements", ()) if isinstance(found, dict) else ():
        if element.get("$kind") == "extends":
            yield from _elements(element.get("baseClass"))
        elif element.get("$kind") == "component" and "type" in element:  # an enumeration's literals have none
            yield element
