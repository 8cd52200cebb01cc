"""The diagram of a model or a component, from the sources: what is placed where, with which icon, and the lines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import PurePath

from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.placing.bitmaps import Bitmaps
from bgcm_adapters.placing.components import class_name_of
from bgcm_adapters.placing.references import References
from bgcm_adapters.placing.rows import unrolled
from bgcm_adapters.placing.shapes import Record, Shapes, arguments_of, line_of
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import graphics as g
from bgcm_modelica.model.printing import expression_text

_CONNECTOR_DEPTH = 2
"""An icon shows its connectors, and these show theirs."""


class Sheets:
    def __init__(self, references: References, bitmaps: Bitmaps) -> None:
        self._references = references
        self._shapes = Shapes(references, bitmaps)

    def of(self, instance: Instance) -> g.Sheet | None:
        """None unless a component other than a connector is placed in it."""
        parts = tuple(self._parts(instance, "Diagram", _CONNECTOR_DEPTH))
        if all(part.is_connector for part in parts):
            return None
        return g.Sheet(instance.path or "", self._layer(instance, "Diagram", parts), tuple(self._wires(instance)))

    def _layer(self, instance: Instance, layer: str, parts: tuple[g.Part, ...]) -> g.Layer:
        class_name = class_name_of(instance.scopes)
        name = instance.component.name if instance.component else class_name.rpartition(".")[2]
        macros = {"name": name, "class": class_name}
        shapes = [
            shape
            for scope in dict.fromkeys(self._painted(instance.scopes[0], layer))
            for shape in self._shapes.drawn_in(scope, layer, macros)
        ]
        systems = (
            self._record(arguments_of(scope.definition.annotation, layer), "coordinateSystem", scope).extent()
            for scope in instance.scopes
        )
        extents = (found for found in systems if found and all(a != b for a, b in zip(*found, strict=True)))
        return g.Layer(next(extents, g.DEFAULT_EXTENT), tuple(shapes), parts)

    def _painted(self, scope: Scope, layer: str) -> Iterator[Scope]:
        """The classes whose shapes show, from the back to the front."""
        for clause, base in zip(scope.definition.extends, scope.bases, strict=True):
            if self._record(clause.annotation, f"{layer}Map", scope).value("primitivesVisible") is not False:
                yield from self._painted(base, layer)
        yield scope

    def _parts(self, holder: Instance, layer: str, depth: int) -> Iterator[g.Part]:
        placed = {
            component.name: (component, scope)
            for scope in reversed(holder.scopes)
            for component in scope.definition.components
            if arguments_of(component.annotation, "Placement") and (layer == "Diagram" or not component.protected)
        }
        for component, scope in placed.values():
            with suppress(Unknown):  # the page lists what is not drawn
                if part := self._part(holder.declared(component.name), component, scope, layer, depth):
                    yield part

    def _part(self, instance: Instance, declared: s.Component, scope: Scope, layer: str, depth: int) -> g.Part | None:
        is_connector = instance.scopes[0].definition.kind == "connector"
        if (layer == "Icon" and not is_connector) or not self._is_present(instance):
            return None
        placement = arguments_of(declared.annotation, "Placement")
        switches = Record.of(placement, scope, self._references)
        spot = self._record(placement, "iconTransformation", scope)
        if layer == "Diagram" or not spot.extent():
            spot = self._record(placement, "transformation", scope)
        switch = "iconVisible" if layer == "Icon" and "iconVisible" in switches.fields else "visible"
        if (extent := spot.extent()) is None or switches.value(switch) is False:
            return None
        path, instance = instance.path or "", self._first_of(instance) if not is_connector else instance
        ports = tuple(self._parts(instance, "Icon", depth - 1)) if depth else ()
        # In a diagram, a connector shows its own diagram, which usually has its name.
        icon = self._layer(instance, "Diagram", ports) if is_connector and layer == "Diagram" else g.Layer()
        return g.Part(
            declared.name,
            icon if icon.shapes else self._layer(instance, "Icon", ports),
            extent,
            spot.point("origin"),
            spot.number("rotation", 0),
            class_name_of(instance.scopes),
            declared.description or instance.definition.description,
            is_connector,
            tuple(self._references.names.scalars([path])),
        )

    def _is_present(self, instance: Instance) -> bool:
        """A conditional component is there if the compiler kept it, or if it has no variables to tell by."""
        if instance.condition is None or instance.path in self._references.names.children:
            return True
        return self._references.known(*instance.condition, {}) is True

    def _wires(self, instance: Instance) -> Iterator[g.Wire]:
        for scope in {scope.definition: scope for scope in instance.scopes}.values():
            for clause in self._connects(scope):
                one, other = clause.call.args
                if self._leads_somewhere(one, instance) and self._leads_somewhere(other, instance):
                    line = line_of(self._record(clause.annotation, "Line", scope))
                    place = f"{PurePath(scope.document.file).name}:{clause.line}"
                    yield g.Wire((expression_text(one), expression_text(other)), line, place)

    def _connects(self, scope: Scope) -> Iterator[s.CallClause]:
        """Without those in a branch that is not taken, or in a loop that is empty."""
        for clause in scope.definition.equations:
            inside = list(s.connects([clause]))
            if inside and inside[0] is not clause:
                made = {row.spot.span for row in unrolled([clause], scope, self._references)}
                inside = [connect for connect in inside if connect.span in made]
            yield from inside

    def _leads_somewhere(self, end: e.Expr, instance: Instance) -> bool:
        """A ``connect`` goes with a conditional component or connector."""
        with suppress(Unknown):  # as for the members of an expandable connector
            for name in _steps(end):
                instance = instance.declared(name)
                if not self._is_present(instance):
                    return False
                instance = self._first_of(instance)
        return True

    def _first_of(self, instance: Instance) -> Instance:
        """An array of components is drawn as its first element."""
        subscripts = next(iter(self._references.names.elements.get(instance.path or "", {})), ())
        return (
            instance.element([*map(int, subscripts)]) if subscripts and all(map(str.isdigit, subscripts)) else instance
        )

    def _record(self, annotation: Iterable[s.Modification], name: str, scope: Scope) -> Record:
        return Record.of(arguments_of(annotation, name), scope, self._references)


def _steps(reference: e.Expr) -> list[str]:
    match reference:
        case e.Ref(name):
            return name.split(".")
        case e.Field(base, name):
            return _steps(base) + name.split(".")
        case e.Index(base):
            return _steps(base)
    return []
