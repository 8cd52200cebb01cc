"""The enumerations, records, functions and external classes of rumoca's flat data as Modelica text."""

from __future__ import annotations

from bgcm_adapters.embedded.nodes import Node, Speller, names_read, quoted, unsupported
from bgcm_adapters.modelica.parsing.scanning import identifiers, unquoted
from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS
from bgcm_modelica.model.printing import quote_string


class Definitions:
    def __init__(self, flat: Node) -> None:
        self._flat = flat
        self._builtin: dict[int, str] = {number: name.capitalize() for name, number in flat["predefined_types"].items()}
        # rumoca lists the enumerations of whole libraries, and each literal both with and without quotes.
        self._enumerations: dict[str, dict[int, str]] = {}
        self.literals: dict[str, str] = {}
        owners = {}
        for name, ordinal in flat["enum_literal_ordinals"].items():
            *parts, literal = identifiers(name)
            owner = owners[name] = ".".join(parts)
            self._enumerations.setdefault(owner, {}).setdefault(ordinal, unquoted(literal))
            self.literals[name] = f"{quoted(owner)}.{quoted(literal)}"
        self._owners = owners
        self._used = dict.fromkeys(
            self._named_in([value for key, value in flat.items() if key != "instance_relations"])
        )
        self._external = [n for n, f in flat["functions"].items() if f["is_constructor"] and f["external"]]

    def type_of(self, effective: Node, written: str, values: list[Node]) -> str:
        """The type of a declaration. ``written`` may be a short name, which ``values`` help to complete."""
        canonical = effective["canonical_type"]
        if canonical in self._builtin:
            return self._builtin[canonical]
        if canonical in self._flat["enumeration_type_roots"]:
            found = _matching(written, self._named_in(values)) or _matching(written, [*self._used, *self._enumerations])
            if found := found or next(iter(self._named_in(values)), ""):
                self._used[found] = None
                return quoted(found)
        records = [record["name"] for record in self._flat["record_types"].values()]
        if found := _matching(written, [*self._external, *records, *self._flat["functions"]]):
            return quoted(found)
        raise unsupported(f"a variable of the type {written}")

    def _named_in(self, data: Node) -> list[str]:
        """The enumerations whose literals occur in the data."""
        return [self._owners[name] for name in names_read(data) if name in self._owners]

    def text(self) -> str:
        """Call this last: only the enumerations that were met are written."""
        parts = [self._function(name, function) for name, function in self._flat["functions"].items()]
        records = {record["name"]: record for record in self._flat["record_types"].values()}
        for name, record in records.items():
            if name not in self._flat["functions"]:
                fields = [f"  Real {quoted(f['name'])}{f['dims'] or ''};\n" for f in record["fields"]]
                parts.append(f"record {quoted(name)}\n{''.join(fields)}end {quoted(name)};")
        for name in self._used:
            if name not in BUILTIN_ENUMERATIONS:
                literals = [quoted(literal) for _, literal in sorted(self._enumerations[name].items())]
                parts.insert(0, f"type {quoted(name)} = enumeration({', '.join(literals)});")
        return "\n".join(parts)

    def _function(self, name: str, function: Node) -> str:
        groups = [
            (prefix, function[key]) for prefix, key in (("input ", "inputs"), ("output ", "outputs"), ("", "locals"))
        ]
        speller = Speller({item["name"] for _, items in groups for item in items}, self.literals)
        own = quoted(name)
        if function["is_constructor"] and not function["external"]:
            fields = [self._declaration("", item, speller) for item in function["inputs"]]
            return "\n".join([f"record {own}", *fields, f"end {own};"])
        lines = []
        for prefix, items in groups:
            lines += ["protected"] if items and not prefix else []
            lines += [self._declaration(prefix, item, speller) for item in items]
        if function["external"]:
            lines.append(_external(function["external"], speller))
        else:
            lines += ["algorithm", speller.statements(function["body"])]
        body = "\n".join(lines)
        if name in self._external:  # the flat data do not name the destructor
            destructor = f'function destructor\n  input {own} object;\nexternal "C";\nend destructor;'
            constructor = f"function constructor\n{body}\nend constructor;"
            return f"class {own}\nextends ExternalObject;\n{constructor}\n{destructor}\nend {own};"
        return f"{'' if function['pure'] else 'impure '}function {own}\n{body}\nend {own};"

    def _declaration(self, prefix: str, item: Node, speller: Speller) -> str:
        kind = self.type_of(item["effective_type"], item["type_name"], [item["default"]])
        sizes = [str(size) if size > 0 else ":" for size in item["effective_type"]["dimensions"]]
        shape = item.get("shape_expr") or []
        dimensions = speller.subscripts(shape) if len(shape) >= len(sizes) else f"[{', '.join(sizes)}]"
        default = f" = {speller.expression(item['default'])}" if item["default"] else ""
        description = f" {quote_string(item['description'])}" if item.get("description") else ""
        return f"  {prefix}{kind} {quoted(item['name'])}{dimensions}{default}{description};"


def _matching(written: str, names: list[str]) -> str:
    """The full name that ends as the written one does, for as many parts as possible."""
    parts = written.split(".")
    for tail in (".".join(parts[start:]) for start in range(len(parts))):
        for name in names:
            if name == tail or name.endswith(f".{tail}"):
                return name
    return ""


def _external(external: Node, speller: Speller) -> str:
    text = f"external {quote_string(external['language'] or 'C')}"
    if external["function_name"]:
        result = f"{quoted(external['output_name'])} = " if external["output_name"] else ""
        text += f" {result}{quoted(external['function_name'])}({speller.expressions(external['args'])})"
    entries = [
        f"{'.'.join(map(quoted, entry['name']))} = {speller.expression(entry['value'])}"
        for entry in external.get("annotations", ())
    ]
    return f"{text} annotation({', '.join(entries)});" if entries else f"{text};"
