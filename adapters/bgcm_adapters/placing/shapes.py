"""From the records of a graphical annotation to shapes. What is malformed or cannot be worked out takes its default."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Scope
from bgcm_adapters.instantiation.values import picked
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.placing.bitmaps import Bitmaps
from bgcm_adapters.placing.references import References
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import graphics as g
from bgcm_modelica.model.printing import expression_text

_LITERAL = re.compile(r"(?:LinePattern|FillPattern|Smooth|Arrow|EllipseClosure|TextAlignment|TextStyle)\.(\w+)\Z")
_MACRO = re.compile(r"%(?:(%)|\{([^{}]+)\}|([A-Za-z_]\w*))")
_FARTHEST = 1e6
_LONGEST_VALUE = 60


def arguments_of(annotation: Iterable[s.Modification], name: str) -> list[s.Modification]:
    return [argument for entry in annotation if entry.name == name for argument in entry.arguments]


class Record:
    """The fields of ``Line(...)`` or the like, as they are in one instance."""

    def __init__(self, fields: Mapping[str, e.Expr], scope: Scope, references: References) -> None:
        self.fields, self.scope, self._references = fields, scope, references

    @classmethod
    def of(cls, arguments: Iterable[s.Modification], scope: Scope, references: References) -> Record:
        return cls({field.name: field.value for field in arguments if field.value is not None}, scope, references)

    def value(self, name: str) -> Any:
        return self._value(self.fields[name]) if name in self.fields else None

    def number(self, name: str, default: float) -> float:
        return found if _is_number(found := self.value(name)) else default

    def word(self, name: str, default: str) -> str:
        return found if isinstance(found := self.value(name), str) else default

    def words(self, name: str) -> tuple[str, ...]:
        found = self.value(name)
        return tuple(word for word in found if isinstance(word, str)) if isinstance(found, list) else ()

    def point(self, name: str) -> g.Point:
        return (found[0], found[1]) if _are_numbers(found := self.value(name), 2) else (0, 0)

    def points(self, name: str) -> tuple[g.Point, ...]:
        found = self.value(name)
        is_sound = isinstance(found, list) and all(_are_numbers(point, 2) for point in found)
        return tuple((x, y) for x, y in found) if is_sound else ()

    def extent(self) -> g.Extent | None:
        corners = self.points("extent")
        return (corners[0], corners[1]) if len(corners) == 2 else None

    def colour(self, *names: str) -> g.Colour:
        for found in map(self.value, names):
            if _are_numbers(found, 3) and min(found) >= 0:
                red, green, blue = (min(255, round(share)) for share in found)
                return red, green, blue
        return g.BLACK

    def _value(self, expression: e.Expr) -> Any:
        match expression:
            case e.Number(found) | e.String(found):
                return found
            case e.Array(items):
                return list(map(self._value, items))
            case e.Matrix(rows):
                return [list(map(self._value, row)) for row in rows]
            case e.Ref(name) if literal := _LITERAL.search(name):
                return literal[1]
            case e.Call("DynamicSelect", (at_rest, *_)):
                return self._value(at_rest)
            case e.Call("String", (shown, *_)):
                return _as_text(self._value(shown))
            case e.If(branches, otherwise):
                return self._value(next((value for test, value in branches if self._value(test) is True), otherwise))
            case e.Sum(terms) if any(isinstance(self._value(term), str) for term in terms):
                return "".join(_as_text(self._value(term)) for term in terms)
        return self._references.known(expression, self.scope, {})


class Shapes:
    def __init__(self, references: References, bitmaps: Bitmaps) -> None:
        self._references, self._bitmaps = references, bitmaps

    def drawn_in(self, scope: Scope, layer: str, macros: Mapping[str, str]) -> Iterator[g.Shape]:
        """One class's own shapes in its ``Icon`` or ``Diagram``. ``macros`` has the words for %name and %class."""
        for entry in arguments_of(scope.definition.annotation, layer):
            for item in entry.value.items if entry.name == "graphics" and isinstance(entry.value, e.Array) else ():
                if isinstance(item, e.Call):
                    record = Record(dict(item.named), scope, self._references)
                    if shape := self._shape(item.name, record, macros):
                        yield shape

    def _shape(self, kind: str, record: Record, macros: Mapping[str, str]) -> g.Shape | None:
        if kind == "Line":
            return line_of(record)
        points = record.points("points") if kind == "Polygon" else record.extent()
        if not points or record.value("visible") is False:
            return None
        ink = record.colour("textColor", "lineColor")
        common: dict[str, Any] = {
            "points": points,
            "origin": record.point("origin"),
            "rotation": record.number("rotation", 0),
            "pen": g.Pen(ink, record.word("pattern", "Solid"), record.number("lineThickness", 0.25)),
            "fill": g.Fill(record.colour("fillColor"), record.word("fillPattern", "None")),
        }
        match kind:
            case "Polygon":
                return g.Polygon(**common, smooth=record.value("smooth") == "Bezier")
            case "Rectangle":
                return g.Rectangle(**common, radius=record.number("radius", 0))
            case "Ellipse":
                angles = record.number("startAngle", 0), record.number("endAngle", 360)
                return g.Ellipse(**common, angles=angles, closure=record.word("closure", "Radial"))
            case "Text":
                text = _MACRO.sub(lambda m: self._expanded(m, record.scope, macros), record.word("textString", ""))
                alignment, styles = record.word("horizontalAlignment", "Center"), record.words("textStyle")
                return g.Text(
                    **common, text=text, size=record.number("fontSize", 0), alignment=alignment, styles=styles
                )
            case "Bitmap":
                name, source = record.word("fileName", ""), record.word("imageSource", "")
                media_type, data = self._bitmaps.read(name, source, record.scope.document.file)
                return g.Bitmap(**common, media_type=media_type, data=data)
        return None

    def _expanded(self, macro: re.Match[str], scope: Scope, macros: Mapping[str, str]) -> str:
        """A parameter shows its value in the flat model, or else the expression that it is given."""
        name = macro[1] or macro[2] or macro[3]
        if name == "%" or name in macros:
            return macros.get(name, name)
        with suppress(Unknown):
            parameter = scope.lookup(name)
            value = self._references.known(e.Ref(name), scope, {})
            if literals := parameter.scopes[-1].definition.literals:
                return literals[value - 1] if value in range(1, len(literals) + 1) else name
            if isinstance(value, int | float):
                return _as_text(value)
            if self._references.is_set_initially(parameter):
                return name
            starts = [change for key, change in parameter.modifiers() if key == "start"]
            for change in (parameter.values or starts)[:1]:
                given, rest = picked(change.modification.value, change.selectors)
                text = given.value if isinstance(given, e.String) else expression_text(given)
                return name if rest else text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
        return name


def line_of(record: Record) -> g.Line | None:
    points, (start, end, *_) = record.points("points"), (*record.words("arrow"), "None", "None")
    if len(points) < 2 or record.value("visible") is False:
        return None
    return g.Line(
        points=points,
        origin=record.point("origin"),
        rotation=record.number("rotation", 0),
        pen=g.Pen(record.colour("color"), record.word("pattern", "Solid"), record.number("thickness", 0.25)),
        smooth=record.value("smooth") == "Bezier",
        arrows=(start, end),
        arrow_size=record.number("arrowSize", 3),
    )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= _FARTHEST


def _are_numbers(value: Any, count: int) -> bool:
    return isinstance(value, list) and len(value) == count and all(map(_is_number, value))


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
