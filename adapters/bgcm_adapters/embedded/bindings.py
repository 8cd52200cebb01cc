"""Checking that each value and attribute in rumoca's flat data comes from the modifier that wins.

Every expression there keeps its place in the source, which tells the modifier that it came from. A wrong one is
replaced where it shaped nothing and ours can be written out. Otherwise the model is refused.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress

from bgcm_adapters.embedded.nodes import Node, kind_of, names_read
from bgcm_adapters.embedded.references import References
from bgcm_adapters.embedded.source_values import Values, is_constant
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Change, Instance
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Array, Comprehension, Expr, children

NUMERIC_ATTRIBUTES = ("start", "min", "max", "nominal")


class Bindings:
    def __init__(self, values: Values, references: References, evaluated: Mapping[str, float | None]) -> None:
        self._values, self._references, self._evaluated = values, references, evaluated

    def correct(self, instance: Instance, variable: Node) -> None:
        self._correct(instance, variable, "binding", instance.values)
        attributes: dict[str, list[Change]] = {}
        for name, change in instance.modifiers():
            if change.modification.value is not None:
                attributes.setdefault(name, []).append(change)
        with suppress(Unknown):
            if "fixed" in attributes and isinstance(fixed := self._values.given(attributes["fixed"][0]), bool):
                variable["fixed"] = [fixed] * len(variable["fixed"] or [fixed])
        bound = variable["binding"] and "Parameter" in variable["variability"] and all(variable["fixed"] or ())
        for name in NUMERIC_ATTRIBUTES:
            if not (bound and name == "start"):
                self._correct(instance, variable, name, attributes.get(name, []))

    def _correct(self, instance: Instance, variable: Node, key: str, changes: list[Change]) -> None:
        if not changes:
            return
        winner, *losers = changes
        node = variable[key]
        place = kind_of(node)[1].get("span") if node else None
        shapes = key == "binding" and (instance.path in self._evaluated or is_constant(instance))
        agrees = shapes and self._agrees(instance, winner)
        if winner.holds(place):
            if winner.selectors and _has_several_iterators(winner.modification.value):
                raise _ignored(instance, key, winner)  # it splits these along the wrong dimension
            stretch = winner.modification.value_span
            if self._references.correct(node, winner.scope, winner.document, stretch) and shapes and not agrees:
                raise _ignored(instance, key, winner)
            if self._lacks_reads(node, winner):
                if shapes and not agrees:
                    raise _ignored(instance, key, winner)
                try:
                    variable[key] = self._values.node(winner)
                except Unknown:
                    raise _ignored(instance, key, winner) from None
            return
        # The fields of a record that is given whole may well have their defaults.
        whole = any(isinstance(selector, str) for selector in winner.selectors)
        outside = [c for c in losers if c.scope.instance is not instance.owner and c.scope.instance.path is not None]
        lost = any(c.holds(place) for c in (outside if whole else losers)) and not self._is_handed_on(winner, place)
        lost |= not whole and (node is None or place == variable["source_span"])
        if lost and shapes and not agrees:
            raise _ignored(instance, key, winner)
        try:
            right = self._values.node(winner)
        except Unknown:
            if lost and not agrees:
                raise _ignored(instance, key, winner) from None
            return
        # The binding of a record that varies may have become an equation.
        if node is not None or not whole or "Parameter" in variable["variability"]:
            variable[key] = right

    def _lacks_reads(self, node: Node, change: Change) -> bool:
        """In the modifiers of a class, rumoca puts in the values of arrays, and looks for names in that class."""
        if not change.of_class:
            return False
        read = set(names_read(node))
        read |= {name.rpartition("[")[0] for name in read if name.endswith("]")}
        with suppress(Unknown):
            return not self._values.reads(change) <= read
        return False

    def _agrees(self, instance: Instance, winner: Change) -> bool:
        """Whether rumoca is known to have used the right value. A wrong one is refused."""
        if (theirs := self._evaluated.get(instance.path or "")) is not None:
            with suppress(Unknown):
                if isinstance(ours := self._values.of(instance), list):
                    return False
                if not math.isclose(ours, theirs, rel_tol=1e-9):
                    raise _ignored(instance, "binding", winner)
                return True
        return False

    def _is_handed_on(self, change: Change, place: Node) -> bool:
        """Whether the modifier names a parameter that has the value at that place, which rumoca then copies."""
        seen = set()
        with suppress(Unknown):
            while (named := self._values.named(change)) not in seen and named.values:
                seen.add(named)
                if (change := named.values[0]).holds(place):
                    return True
        return False


def _has_several_iterators(value: Expr | None) -> bool:
    pending = [value]
    for item in pending:
        if isinstance(item, Comprehension) and len(item.iterators) > 1:
            return True
        pending += children(item) if isinstance(item, Array) else ()
    return False


def _ignored(instance: Instance, key: str, change: Change) -> InputError:
    what = "value" if key == "binding" else f"{key} attribute"
    message = f"it ignores or misreads the modifier that gives {instance.path} its {what}"
    return change.document.error(message, change.modification.span[0])
