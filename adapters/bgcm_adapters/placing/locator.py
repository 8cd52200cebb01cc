"""The places of a model that a compiler flattened."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.instantiation.documents import Document, Unknown
from bgcm_adapters.instantiation.from_sources import instantiated
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing.excerpts import Excerpts
from bgcm_adapters.placing.components import prefixes_of
from bgcm_adapters.placing.matching import Match, Matcher
from bgcm_adapters.placing.references import References
from bgcm_adapters.placing.rows import Spot
from bgcm_adapters.placing.stored_places import StoredPlaces
from bgcm_adapters.storing.entries import entry_for, own_code
from bgcm_modelica.decoding import decoding_sources
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Ref
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.places import Locator, Place

if TYPE_CHECKING:
    from bgcm_modelica.model.graphics import Sheet, SheetReader


def with_places(model: FlatModel, sources: Sources, made_of: Sequence[object] = ()) -> FlatModel:
    """``made_of`` is all else that the model follows from, such as a compiler's answers. With it, places are stored."""
    return _SourceLocator(model, sources, made_of).attached()


class _SourceLocator(Locator):
    def __init__(self, model: FlatModel, sources: Sources, made_of: Sequence[object]) -> None:
        super().__init__(model)
        self._sources = sources
        self._made_of = made_of
        # A package's files are read when first asked for, which in a notebook may be after an edit.
        folders = [unit for unit in sources.units if unit.path.is_dir() and not unit.installed]
        self._stamps = {file: _stamp(file) for unit in folders for file in unit.contents}
        self._places: dict[Equation, Place] = {}
        self._files: dict[Document, tuple[Excerpts, bool] | None] = {}

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self.model, instantiated(self._sources))

    @cached_property
    def _stored(self) -> StoredPlaces | None:
        sources = self._sources
        if not self._made_of or sources.missing:
            return None
        roles = [(unit.installed, unit.named, unit is sources.source) for unit in sources.units]
        entry = entry_for("places", sources.digest, sources.model, roles, self._made_of, own_code())
        return StoredPlaces(entry, partial(_are_untouched, sources, self._stamps)) if entry else None

    def equation(self, equation: Equation) -> Place:
        if equation not in self._places:
            if equation.kind == "binding" and type(equation.lhs) is Ref:
                self._places[equation] = self.binding(equation.lhs.name)
            else:
                self._places[equation] = self._place(f"equation {equation.name}", lambda: self._matcher.match(equation))
        return self._places[equation]

    def binding(self, name: str) -> Place:
        def match() -> Match:
            components = self._matcher.components
            instance = components.instance(name)
            if instance is None:
                return Match()
            starts = [change for key, change in instance.modifiers() if key == "start" and change.modification.value]
            given = instance.values or (starts if self.model.variables[name].is_parameter else [])
            return Match(components.holder(name), tuple(components.modifier(name, change) for change in given[:1]))

        return self._place(f"binding {name}", match)

    def declaration(self, name: str, attribute: str) -> Place:
        def match() -> Match:
            components = self._matcher.components
            instance = components.instance(name)
            if instance is None:
                return Match()
            for key, change in instance.modifiers() if attribute else ():
                if key == attribute and change.modification.value:
                    return Match(components.holder(name), (components.modifier(name, change),))
            component = name if components.at(name) else components.holder(name)
            spots = tuple(filter(None, [components.declaration(name, component)]))
            return Match(component, spots, prefixes=prefixes_of(instance))

        return self._place(f"declaration {attribute} {name}", match)

    def sheets(self, model: FlatModel) -> SheetReader:
        from bgcm_adapters.placing.bitmaps import Bitmaps
        from bgcm_adapters.placing.sheets import Sheets

        if any(stamp != _stamp(file) for file, stamp in self._stamps.items()):
            return super().sheets(model)  # the picture would be of another model
        sheets = Sheets(References(model), Bitmaps(self._sources))

        def read(component: str) -> Sheet | None:
            with suppress(InputError, Unknown), deep_recursion(""), decoding_sources(self._sources.encoding):
                instance = self._matcher.components.instance(component)
                return sheets.of(instance) if instance else None
            return None

        return read

    def _place(self, key: str, find: Callable[[], Match]) -> Place:
        place = self._stored.get(key) if self._stored else None
        if place is None or any(p.file and self._has_changed(p.file) for p in (place, *place.branches)):
            try:
                place = self._found(find)
            except InputError:  # a file that is gone, maybe only for now
                return Place()
            if self._stored:
                self._stored.add(key, place)
        return place

    def _has_changed(self, file: str) -> bool:
        return bool(self._stamps) and (path := Path(file)) in self._stamps and self._stamps[path] != _stamp(path)

    def _found(self, find: Callable[[], Match]) -> Place:
        try:
            with deep_recursion(""), decoding_sources(self._sources.encoding):
                match = find()
                component = None if match.component is None else self._matcher.components.at(match.component)
        except Unknown:
            return Place()
        base = Place(match.component, component.class_name if component else None, prefixes=match.prefixes)
        places = tuple(self._at(base, spot) for spot in match.spots)
        return replace(places[0], branches=places) if len(places) > 1 else places[0] if places else base

    def _at(self, base: Place, spot: Spot) -> Place:
        document = spot.document
        if document not in self._files:
            path, has_changed = Path(document.file), self._has_changed(document.file)
            self._files[document] = None if has_changed else (Excerpts(document.text), self._is_library(path))
        if (known := self._files[document]) is None:
            return base
        line, source = known[0].at(spot.span)
        return replace(base, file=document.file, line=line, source=source, in_library=known[1])

    @cached_property
    def _own_file(self) -> str:
        place = self._sources.place(self._sources.model)
        return place.file if place else ""

    def _is_library(self, path: Path) -> bool:
        libraries = [u for u in self._sources.units if (u.installed or u.named) and u is not self._sources.source]
        return str(path) != self._own_file and any(path.is_relative_to(unit.path) for unit in libraries)


def _are_untouched(sources: Sources, stamps: Mapping[Path, object]) -> bool:
    with suppress(InputError):
        return all(stamp == _stamp(file) for file, stamp in stamps.items()) and sources.is_unchanged()
    return False


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
