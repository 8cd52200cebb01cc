"""Checking that the names in rumoca's expressions stand for what they do in the class where they are written.

It looks up the modifiers of ``model Q = G(k = j)`` inside ``G``, gives a constant record's field its default in place
of the constructor's argument, and makes one function of those that differently modified packages hold.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from bgcm_adapters.embedded.nodes import Node, kind_of, nodes_of
from bgcm_adapters.embedded.source_values import Values, is_constant
from bgcm_adapters.embedded.spans import SourceTexts
from bgcm_adapters.instantiation.documents import Document, Unknown
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.modelica.parsing.scanning import IDENTIFIER, unquoted
from bgcm_modelica.model.expressions import Call, Ref
from bgcm_modelica.model.flat import Span

_NAME = re.compile(rf"{IDENTIFIER}(?:\.{IDENTIFIER})*")


class References:
    def __init__(
        self, flat: Node, variables: dict[str, Node], owners: Collection[str], values: Values, sources: SourceTexts
    ) -> None:
        self._functions, self._variables, self._owners = flat["functions"], variables, owners
        self._values, self._sources = values, sources
        self._checked: set[tuple[str, Instance]] = set()

    def correct(self, data: Node, scope: Scope, document: Document, stretch: Span) -> bool:
        """Put right the names that are written in that stretch, or refuse. Tells whether any was wrong."""
        changed = False
        iterators = {i.get("name") or i.get("ident") for indices in nodes_of(data, "indices") for i in indices}
        for kind, node, written, meant in self._named(data, scope, document, stretch):
            with suppress(Unknown):
                if kind == "VarRef":
                    changed |= written not in iterators and self._point(node, meant)
                elif kind == "Literal" and (value := self._other_value(node, meant)) is not None:
                    node["value"], changed = {"Real": float(value)}, True
                    if meant.scopes[-1].definition.name != "Real":  # it may have shaped the model
                        raise document.error(f"it takes a wrong value for {written}", node["span"]["start"])
                elif not (self._is_function(node, meant) if kind == "FunctionCall" else self._is_read(node, meant)):
                    message = f"it takes {written} from the wrong class here, or without its modifiers"
                    raise document.error(message, node["span"]["start"])
        return changed

    def _named(
        self, data: Node, scope: Scope, document: Document, stretch: Span
    ) -> Iterator[tuple[str, Node, str, Instance]]:
        for kind in ("VarRef", "Literal", "FunctionCall"):
            for node in nodes_of(data, kind):
                written = self._sources.written(node)
                written = written.partition("(")[0].strip() if kind == "FunctionCall" else written
                if _NAME.fullmatch(written) and document.holds(stretch, node["span"]):
                    with suppress(Unknown):
                        yield kind, node, written, self._values.instance(Ref(unquoted(written)), scope, {})

    def _point(self, reference: Node, meant: Instance) -> bool:
        now, path = unquoted(reference["name"]["name"]), meant.path or ""
        old, new = self._variables.get(now), self._variables.get(path)
        # A stream variable also stands where inStream was written out.
        alike = old and new and old["dims"] == new["dims"] and not (old["stream"] or new["stream"])
        if now == path or not (alike or (path and now in self._owners and path in self._owners)):
            return False
        reference["name"] = {"name": new["name"] if new else path}
        return True

    def _other_value(self, literal: Node, constant: Instance) -> float | None:
        """The constant's value, if that is known and not the literal's."""
        theirs = kind_of(literal["value"])[1]
        with suppress(Unknown):
            ours = self._values.of(constant) if is_constant(constant) else theirs
            if isinstance(ours, int | float) and isinstance(theirs, int | float):
                return None if math.isclose(ours, theirs, rel_tol=1e-9) else ours
        return None

    def _is_read(self, literal: Node, constant: Instance) -> bool:
        """False where a constant record's field, which we cannot compute, came out as its default."""
        if not is_constant(constant) or len(constant.values) < 2:
            return True
        with suppress(Unknown):
            self._values.of(constant)
            return True
        winner = constant.values[0].modification.value
        if not (isinstance(winner, Call) and constant.values[0].selectors):
            return True
        return bool(self._values.given(constant.values[-1]) != kind_of(literal["value"])[1])

    def _is_function(self, call: Node, meant: Instance) -> bool:
        name = call.get("name", {}).get("name")
        function = self._functions.get(name)
        if not function or function["is_constructor"]:
            return True
        for position, given in enumerate(function["inputs"]):
            passed = call["args"][position] if position < len(call["args"]) else given["default"]
            place = kind_of(passed)[1].get("span") if passed else None
            defaults = meant.member(given["name"]).values
            if any(loser.holds(place) for loser in defaults[1:]) and not defaults[0].holds(place):
                return False
        if (name, meant) in self._checked:
            return True
        self._checked.add((name, meant))
        for statement in function["body"]:
            if place := kind_of(statement)[1].get("span"):
                if (scope := meant.scope_at(place)) is None:
                    return False
                # Other calls may share the body, so it cannot be put right.
                for kind, node, _, named in self._named(statement, scope, scope.document, scope.definition.span):
                    if kind == "Literal" and self._other_value(node, named) is not None:
                        return False
                    if kind == "FunctionCall" and not self._is_function(node, named):
                        return False
        return True
