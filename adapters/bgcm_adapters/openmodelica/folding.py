"""Follows the values that OpenModelica folded back to the parameters that they came from.

With ``Brush brush(data = data)`` and ``if data.drop > 0`` in the brush, the compiler marks ``brush.data.drop``
and prints its value. Neither flat form then shows that this came from ``data.drop``. The instance does.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from bgcm_adapters.openmodelica.instance import Component, Json, referenced_name
from bgcm_adapters.openmodelica.whole_records import folded_records
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.naming import without_subscripts


class Provenance(NamedTuple):
    """What the source says of the model's values. Names carry no subscripts."""

    sources: Mapping[str, Sequence[str]]
    """For each variable that has a value, those that it is computed from."""
    given_whole: Sequence[str] = ()
    """The fields that get a computed value with their whole record."""
    folded: Sequence[str] = ()
    """What the compiler folds without marking it."""


def provenance_of(root: Component, source_of: Callable[[str], str | None], plain: str) -> Provenance:
    reader = _Reader(root)
    sources, given_whole = {}, []
    pending: list[tuple[Component, ...]] = [(root,)]
    for chain in pending:
        part = chain[-1]
        pending += [(*chain, member) for member in part.members.values()]
        if not part.members:
            names = [name for k, record in enumerate(chain[:-1]) for name in reader.reads(record.binding, chain[k:])]
            given_whole += [part.path] if names else []
            if names := [*names, *reader.reads(part.binding, ())]:
                sources[part.path] = list(dict.fromkeys(names))
    records = [part for part in root.walk() if part.is_record and part.element.get("annotation", {}).get("Evaluate")]
    folded = [field.path for record in records + folded_records(root, source_of, plain) for field in record.walk()]
    folded += [name for part in root.walk() for name in reader.reads(part.condition, ())]
    return Provenance(sources, given_whole, folded)


def visible_provenance(model: FlatModel) -> Provenance:
    """As much as the flat model shows."""
    sources: dict[str, list[str]] = {}
    for name, variable in model.variables.items():
        read = referenced(variable.binding) if variable.binding else ()
        sources.setdefault(without_subscripts(name), []).extend(map(without_subscripts, read))
    return Provenance(sources)


def folded_parameters(model: FlatModel, marked: Collection[str], provenance: Provenance) -> list[str]:
    """Those that the compiler marked, those that it folded silently, and all that went into either."""
    paths = {name: without_subscripts(name) for name, v in model.variables.items() if v.is_parameter}
    given_whole = set(provenance.given_whole)
    reached = {*provenance.folded, *map(without_subscripts, marked)}
    for name, path in paths.items():
        if path in given_whole and (binding := model.variables[name].binding) and not referenced(binding):
            reached.add(path)
    pending = list(reached)
    for path in pending:
        sources = provenance.sources.get(path, ())
        pending += [source for source in sources if source not in reached]
        reached.update(sources)
    return [name for name, path in paths.items() if path in reached and model.variables[name].fixed]


class _Reader:
    def __init__(self, root: Component) -> None:
        self._parts = {part.path: part for part in root.walk()}

    def reads(self, expression: Json, chain: Sequence[Component]) -> Iterator[str]:
        """The variables that decide one field of the value. ``chain`` leads from the value's record to that field."""
        if isinstance(expression, list):
            for item in expression:
                yield from self.reads(item, chain)
        elif name := referenced_name(expression):
            yield from self._variables(name, chain)
            yield from self.reads([part.get("subscripts") for part in expression["parts"]], ())
        elif isinstance(expression, dict):
            for inner, rest in self._operands(expression, chain):
                yield from self.reads(inner, rest)

    def _operands(
        self, expression: Mapping[str, Json], chain: Sequence[Component]
    ) -> list[tuple[Json, Sequence[Component]]]:
        kind, name = expression.get("$kind"), expression.get("name")
        arguments = expression.get("arguments", expression.get("elements", []))
        if kind == "call" and name == "size":
            return [(arguments[1:], ())]
        if kind == "call" and name == "fill":
            return [(arguments[:1], chain), (arguments[1:], ())]
        if len(chain) > 1 and kind in ("record", "call") and name in chain[0].classes:
            fields = list(chain[0].members.values())
            fields = fields if len(fields) == len(arguments) else list(filter(_is_argument, fields))
            given = [argument for field, argument in zip(fields, arguments, strict=False) if field is chain[1]]
            if given and len(fields) == len(arguments):
                return [(given, chain[1:])]
        passed = ("true", "false") if kind == "if" else ("exp",) if kind == "sub" or name == "$array" else ()
        return [(inner, chain if key in passed else ()) for key, inner in expression.items()]

    def _variables(self, name: str, chain: Sequence[Component]) -> list[str]:
        found = self._parts.get(name)
        for field in chain[1:]:
            found = found and found.members.get(field.name, found)
        return [part.path for part in found.walk() if not part.members] if found else []


def _is_argument(field: Component) -> bool:
    """Whether its record's constructor takes it."""
    is_closed = field.prefix("final") or field.prefix("variability") == "constant" or field.prefix("public") is False
    return not is_closed
