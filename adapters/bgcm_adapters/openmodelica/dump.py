"""Reading what OpenModelica's ``dumpXMLDAE`` writes.

A dump lists variables, and holds equations and functions as text. They are put together as the plain flat
form, which the Modelica reader takes. The compiler has removed simple equations by then: each variable that
it lists as an alias, or as known, gets back an equation from its binding.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.parsing.scanning import code_of
from bgcm_adapters.modelica.scalarizing.assembly import scalarize
from bgcm_adapters.openmodelica.dump_losses import with_losses
from bgcm_adapters.openmodelica.dump_matrix import functions_not_inlined
from bgcm_adapters.safe_xml import Element, parse_xml
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import read_bytes
from bgcm_modelica.model.flat import FlatModel, Origin
from bgcm_modelica.model.printing import quote_string

REMEDY = 'Write it again with dumpXMLDAE(Model, translationLevel="flat"), or analyse the Modelica source.'

_CLASS = "OpenModelica.Dump"
_GROUPS = ("orderedVariables", "knownVariables", "externalVariables", "aliasVariables")
_PREFIXES = {
    "continuous": "",
    "continuousState": "",
    "continuousDummyState": "",
    "discrete": "discrete",
    "parameter": "parameter",
    "constant": "constant",
    "externalObject": "parameter",
}
_ATTRIBUTES = {"initialValue": "start", "minValue": "min", "maxValue": "max"}
_ATTRIBUTES |= {name: name for name in ("quantity", "unit", "displayUnit", "nominal", "fixed")}
_EQUALITIES = (
    "equation",
    "arrayOfEquations",
    "arrayEquation",
    "complexequations",
    "residualEquation",
    "solvedEquation",
)

Piece = tuple[int, str]
"""Modelica text, and the dump's line that it came from."""


def read_dump(path: Path, model: str | None) -> FlatModel:
    """A dump does not name its model, so the name is ``model``, or else the file's."""
    file = str(path)
    root = parse_xml(read_bytes(path), file)
    try:
        pieces = list(_pieces(root))
    except InputError as error:
        raise InputError(error.message, remedy=REMEDY, file=file, line=error.line) from None
    lines = [0, *(line for line, text in pieces for _ in range(text.count("\n") + 1)), 0]
    origin = Origin(description="read from an OpenModelica XML dump", file=file, compiled=True)
    try:
        flat = _scalarized("\n".join(text for _, text in pieces), functions_not_inlined(root), origin)
    except InputError as error:
        line = lines[min(error.line, len(lines) - 1)]
        raise InputError(error.message, remedy=REMEDY, file=file, line=line) from None
    for variable in flat.variables.values():
        variable.line = lines[variable.line]
    for equation in (*flat.equations, *flat.initial_equations):
        equation.line = lines[equation.line]
    reinits = tuple(replace(reinit, line=lines[reinit.line]) for reinit in flat.reinits)
    return with_losses(replace(flat, name=model or path.stem, reinits=reinits), root)


def _scalarized(text: str, kept_calls: Collection[str], origin: Origin) -> FlatModel:
    with deep_recursion(origin.file):
        source = parse(text, origin.file)
    for found in source.classes:
        if found.name in kept_calls:
            found.prefixes |= {"partial"}  # the body of a partial function is never looked into
    flat = scalarize(source, file=origin.file, origin=origin)
    functions = {name: replace(f, partial=False) for name, f in flat.definitions.functions.items()}
    return replace(flat, definitions=replace(flat.definitions, functions=functions))


def _pieces(root: Element) -> Iterator[Piece]:
    if root.find("variables") is None:
        raise InputError("this dump lists no variables", line=root.sourceline)
    for function in root.iterfind("functions/function/ModelicaImplementation"):
        # The function's type and name are printed before it, with nothing between.
        name = re.escape(function.getparent().get("name", ""))
        if start := re.search(rf"(?:impure )?function {name}(?![\w.])", function.text or ""):
            text = function.text[start.start() :].strip()
            yield function.sourceline, re.sub(r"\bExternalObject (?=[\w.]+ \w)", "", text)
    yield root.sourceline, f"class {_CLASS}"
    restored = []
    for group in root.find("variables"):
        if group.tag not in (*_GROUPS, "externalClasses"):
            raise InputError(f"unknown list of variables <{group.tag}>", line=group.sourceline)
        for variable in group.iterfind("variablesList/variable"):
            declaration, equation = _declaration(variable, group.tag)
            yield variable.sourceline, declaration
            restored += [(variable.sourceline, equation)] if equation else []
    for path, prefix in (("equations/*", ""), ("simpleEquations/*", ""), ("initialEquations/*", "initial ")):
        yield root.sourceline, f"{prefix}equation"
        for element in root.iterfind(path):
            yield element.sourceline, _with_plain_samples(_clause(element, prefix))
    yield root.sourceline, "equation"
    yield from restored
    yield root.sourceline, f"end {_CLASS};"


def _declaration(variable: Element, group: str) -> tuple[str, str]:
    """The declaration, and the equation that its binding stands for."""
    name, line = variable.get("name", ""), variable.sourceline
    variability, _, external_class = variable.get("variability", "").partition(":")
    if variability == "continuousDummyDer":
        raise InputError("this dump was made after index reduction, which changes the equations", line=line)
    if not name or not variable.get("type") or variability not in _PREFIXES:
        raise InputError(f"the variable {name!r} lacks a name, a type or a known variability", line=line)
    prefix = _PREFIXES[variability]
    attributes = {
        _ATTRIBUTES[item.tag]: item.get("string")
        for item in variable.iterfind("attributesValues/*")
        if item.tag in _ATTRIBUTES and item.get("string")
    }
    if preference := variable.findtext("attributesValues/stateSelect", "").strip():
        attributes["stateSelect"] = f"StateSelect.{preference.lower()}"
    bound = variable.find("bindExpression")
    binding = "" if bound is None else bound.get("string", "")
    if binding.startswith("{") and binding.endswith("}") and name.endswith("]"):
        binding = f"({binding}){name[name.rindex('[') :]}"  # each element is given the whole array
    equation = ""
    if prefix not in ("parameter", "constant"):
        if group != "orderedVariables":
            attributes.pop("fixed", None)  # the variable that was kept has taken it over
            equation = f"{name} = {binding};" if binding else ""
        binding = ""
        direction = variable.get("direction")
        if group == "knownVariables" and direction == "input" and not equation:
            prefix += " input"
        elif direction == "output" and "." not in name:
            prefix += " output"
    kind = external_class or variable.get("type")
    modifiers = ", ".join(f"{key} = {value}" for key, value in attributes.items())
    text = f"{prefix} {kind} {name}" + (f"({modifiers})" if modifiers else "") + (f" = {binding}" if binding else "")
    return f"{text} {quote_string(variable.get('comment', ''))};", equation


def _clause(element: Element, prefix: str) -> str:
    text = (element.get("string") or element.text or "").strip()
    if element.tag in _EQUALITIES:
        return _as_equation(text)
    if element.tag == "algorithm":
        return f"{prefix}{text}\n{prefix}equation" if text else ""
    if element.tag == "whenEquation":
        body = " ".join(_as_equation(operator.text or "") for operator in element.iterfind("WhenOperator"))
        return f"when {element.findtext('whenEquationCondition', '').strip()} then {body} end when;"
    raise InputError(f"unknown kind of equation <{element.tag}>", line=element.sourceline)


def _with_plain_samples(text: str) -> str:
    """The compiler numbers each ``sample(start, interval)``, in a first argument of its own."""
    code = code_of(text) if "sample(" in text else ""
    for call in reversed(list(re.finditer(r"(?<![\w.])sample\((\d+, )", code))):
        depth, has_third = 0, False
        for character in code[call.end() :]:
            depth += (character in "([{") - (character in ")]}")
            has_third = character == "," and not depth
            if has_third or depth < 0:
                break
        text = text[: call.start(1)] + text[call.end() :] if has_third else text
    return text


def _as_equation(text: str) -> str:
    text = text.strip()
    at = code_of(text).find(":=") if ":=" in text else -1
    return f"{text};" if at < 0 else f"{text[:at]}{text[at + 1 :]};"
