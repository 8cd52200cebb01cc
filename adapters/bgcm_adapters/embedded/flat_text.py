"""rumoca's flat data as flat Modelica text, which the Modelica reader then scalarizes.

rumoca can print Modelica itself, but leaves out ``when`` clauses, algorithms and function bodies.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from bgcm_adapters.embedded.definitions import Definitions
from bgcm_adapters.embedded.nodes import Node, Speller, kind_of, names_read, nodes_of, quoted, unsupported
from bgcm_adapters.embedded.spans import SourceTexts
from bgcm_adapters.modelica.parsing.scanning import identifiers
from bgcm_modelica.model.printing import quote_string

MODEL = "bgcm flat model"
"""The class in the text. No function or type can be in its way."""

_STRINGS = {"quantity": "quantity", "unit": "unit", "display_unit": "displayUnit"}


def flat_text(flat: Node, sources: SourceTexts) -> str:
    if flat["oc_break_edge_scalar_count"]:
        raise unsupported("a loop of overconstrained connections")
    return _Model(flat, sources).text()


class _Model:
    def __init__(self, flat: Node, sources: SourceTexts) -> None:
        self._flat = flat
        self._sources = sources
        self._definitions = Definitions(flat)
        self._speller = Speller(flat["variables"], self._definitions.literals)

    def text(self) -> str:
        flat = self._flat
        description = quote_string(flat["model_description"]) if flat["model_description"] else ""
        lines = [f"model {quoted(MODEL)} {description}", *map(self._declaration, self._variables())]
        for keyword, prefix in (("initial ", "initial_"), ("", "")):
            lines.append(f"{keyword}equation")
            lines += self._equations(flat[f"{prefix}equations"], flat[f"{prefix}structured_equations"])
            lines += map(self._speller.assertion, flat[f"{prefix}assert_equations"])
            lines += [] if prefix else map(self._when, flat["when_chains"])
            for algorithm in flat[f"{prefix}algorithms"]:
                lines += [f"{keyword}algorithm", self._speller.statements(algorithm["statements"])]
        return "\n".join([self._definitions.text(), *lines, f"end {quoted(MODEL)};", ""])

    def _variables(self) -> list[Node]:
        """Without the members of expandable connectors that are declared but not present."""
        variables = self._flat["variables"].values()
        absent = {
            v["name"] for v in variables if v["from_expandable_connector"] and not (v["connected"] or v["binding"])
        }
        if absent:
            absent -= set(names_read(self._flat))
        return [variable for variable in variables if variable["name"] not in absent]

    def _declaration(self, variable: Node) -> str:
        flat, name = self._flat, variable["name"]
        variability, causality = (kind_of(variable[key])[0].lower() for key in ("variability", "causality"))
        prefixes = [variability] if variability in ("constant", "parameter", "discrete") else []
        head = identifiers(name)[0]
        if head in flat["top_level_input_components"]:
            causality = "input"
        elif head != name and head not in flat["top_level_connectors"]:
            causality = ""
        if causality in ("input", "output") and variability not in ("constant", "parameter"):
            prefixes.append(causality)
        kind = self._definitions.type_of(
            flat["effective_types"][str(variable["type_id"])],
            flat["variable_type_names"].get(name, ""),
            [variable["binding"], variable["start"]],
        )
        attributes = ", ".join(self._attributes(variable, variability))
        text = " ".join([*prefixes, kind, quoted(name)]) + str(variable["dims"] or "")
        text += f"({attributes})" if attributes else ""
        if binding := variable["binding"]:
            text += f" = {self._speller.expression(self._selected(binding) if variability == 'parameter' else binding)}"
        return f"  {text} {quote_string(variable['description'])};" if variable["description"] else f"  {text};"

    def _selected(self, binding: Node) -> Node:
        """The branch that a Boolean parameter selects. Libraries let the other branches form circles."""
        while "If" in binding and len(binding["If"]["branches"]) == 1:
            ((condition, value),) = binding["If"]["branches"]
            for _ in self._flat["variables"]:
                named = self._flat["variables"].get(condition.get("VarRef", {}).get("name", {}).get("name"))
                if not (
                    named and named["binding"] and "Parameter" in named["variability"] and all(named["fixed"] or ())
                ):
                    break
                condition = named["binding"]
            if "Literal" not in condition:
                break
            binding = value if condition["Literal"]["value"]["Boolean"] else binding["If"]["else_branch"]
        return binding

    def _attributes(self, variable: Node, variability: str) -> Iterator[str]:
        fixed = variable["fixed"] or []
        # Where no start value is written, rumoca fills in a default or the binding's value.
        start = variable["start"]
        default = start and kind_of(start)[1].get("span") == variable["source_span"]
        bound = variability in ("constant", "parameter") and variable["binding"] and all(fixed)
        for key in ("min", "max", "nominal") if default or bound else ("start", "min", "max", "nominal"):
            if variable[key]:
                yield f"{key} = {self._speller.expression(variable[key])}"
        each = "each " if variable["dims"] else ""
        if len(set(fixed)) == 1:
            yield f"{each}fixed = {str(fixed[0]).lower()}"
        elif fixed:
            items = [str(value).lower() for value in fixed]
            for size in reversed(variable["dims"]):
                items = [f"{{{', '.join(items[i : i + size])}}}" for i in range(0, len(items), size)]
            yield f"fixed = {items[0]}"
        yield from (f"{each}{name} = {quote_string(variable[key])}" for key, name in _STRINGS.items() if variable[key])
        if variable["state_select"] != "Default":
            yield f"{each}stateSelect = StateSelect.{variable['state_select'].lower()}"

    def _equations(self, equations: list[Node], families: list[Node]) -> Iterator[str]:
        # For a regular loop, rumoca writes out only the first rows. The others are placeholders such as
        # der(x[4]) = 0, and the true rows follow from the loop's template.
        loops = {
            family["first_equation_index"]: family
            for family in sorted(families, key=_row_count)
            if not family["interiors_materialized"] and _row_count(family)
        }
        position = 0
        while position < len(equations):
            equation, family = equations[position], loops.get(position)
            position += _row_count(family) if family else 1
            written = "ComponentEquation" in equation["origin"]
            if family is None:
                yield self._equation(equation["residual"], equation["scalar_count"], written)
                continue
            if not family["template"] or len(family["template"]["body"]) != family["equations_per_point"]:
                raise unsupported("a for loop whose rows it did not write out")
            ranges = [
                f"{quoted(b['display_name'])} in {b['lower']}:{b['step']}:{b['upper']}"
                for b in family["domain"]["binders"]
            ]
            yield f"  for {', '.join(ranges)} loop"
            yield from (self._equation(residual, 1, written) for residual in family["template"]["body"])
            yield "  end for;"

    def _equation(self, residual: Node, size: int, written: bool) -> str:
        kind, fields = kind_of(residual)
        spell = self._speller.expression
        if kind == "If":
            row = partial(self._equation, size=size, written=written)
            return self._speller.branches("if", fields["branches"], fields["else_branch"], row)
        if kind != "Binary" or fields["op"] != "Sub":
            return f"  {spell(residual)} = {self._zero(residual, size)};"
        span = kind_of(fields["lhs"])[1].get("span")
        description = self._sources.description(span) if written and span else ""
        return f"  {spell(fields['lhs'])} = {spell(fields['rhs'])} {description}".rstrip() + ";"

    def _zero(self, residual: Node, size: int) -> str:
        for reference in nodes_of(residual, "VarRef"):
            variable = self._flat["variables"].get(reference["name"]["name"], {})
            sizes = variable.get("dims", [])[len(reference["subscripts"]) :]
            if sizes and math.prod(sizes) == size:
                return f"zeros({', '.join(map(str, sizes))})"
        return "0" if size == 1 else f"zeros({size})"

    def _when(self, chain: Node) -> str:
        branches = [(branch["condition"], branch["equations"]) for branch in (chain["first"], *chain["else_when"])]
        return self._speller.branches("when", branches, None, self._when_body)

    def _when_body(self, equations: list[Node]) -> str:
        return "\n".join([f"    {self._when_equation(*kind_of(equation))}" for equation in equations])

    def _when_equation(self, kind: str, f: Node) -> str:
        spell = self._speller.expression
        match kind:
            case "Assign":
                description = self._sources.description(f["span"])
                return f"{quoted(f['target'])} = {spell(f['value'])} {description}".rstrip() + ";"
            case "Reinit":
                return f"reinit({quoted(f['state'])}, {spell(f['value'])});"
            case "Assert":
                return self._speller.assertion(f)
            case "Terminate":
                return f"terminate({spell(f['message'])});"
            case "Conditional":
                return self._speller.branches("if", f["branches"], f["else_branch"], self._when_body)
            case "FunctionCallOutputs":
                targets = ", ".join([quoted(output) if output else "" for output in f["outputs"]])
                return f"({targets}) = {spell(f['function'])};"
        raise unsupported(f"a when equation of the kind {kind}")


def _row_count(family: Node) -> int:
    points = [max(0, (b["upper"] - b["lower"]) // b["step"] + 1) for b in family["domain"]["binders"]]
    return int(math.prod(points) * family["equations_per_point"])
