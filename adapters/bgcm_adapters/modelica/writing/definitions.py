"""The enumerations, records, external classes and functions that a text has used, as lines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from bgcm_adapters.modelica.parsing.syntax import PARTIAL_DERIVATIVE
from bgcm_adapters.modelica.writing.names import PREDEFINED, described, string
from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_adapters.modelica.writing.statements import indented, statement_lines
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Declaration, External, Function, Modifier

# The annotations that change how a function is compiled, differentiated or linked.
_ANNOTATIONS = frozenset(
    {"Inline", "LateInline", "InlineAfterIndexReduction", "GenerateEvents", "smoothOrder", "derivative"}
    | {"inverse", "Library", "LibraryDirectory", "Include", "IncludeDirectory", "SourceDirectory"}
)


def definition_blocks(printer: StandardPrinter) -> list[list[str]]:
    """Each definition that the printer has named, and each that those name in turn. Types come first."""
    found = printer.model.definitions
    types, functions = [], []
    for name in printer.names.used:  # which grows meanwhile
        own = printer.definition(name)
        if name in found.enumerations:
            literals = ", ".join(map(printer.member, found.enumerations[name]))
            types.append([f"type {own} = enumeration({literals}){described(name * (name != own))};"])
        elif name in found.records:
            inner = printer.inside(found.records[name].fields)
            fields = [_declaration("", field, inner) for field in found.records[name].fields]
            types.append([f"record {own}{described(name * (name != own))}", *indented(fields), f"end {own};"])
        elif external := found.external_classes.get(name):
            body = [
                "extends ExternalObject;",
                *_function("constructor", external.constructor, printer),
                *_function("destructor", external.destructor, printer),
            ]
            types.append([f"class {own}", *indented(body), f"end {own};"])
        else:
            functions.append(_function(own, found.functions.get(name) or printer.accessors.functions[name], printer))
    return [*types, *functions]


def _function(name: str, function: Function, outer: StandardPrinter) -> list[str]:
    if function.external and function.external.language == PARTIAL_DERIVATIVE:
        by = ", ".join(map(outer.inside(()).text, function.external.args))
        return [f"function {name} = der({outer.definition(function.external.name)}, {by});"]
    declared = (*function.inputs, *function.outputs, *function.locals)
    printer = outer.inside(declared)
    # An external function that says neither counts as impure, and could not be differentiated.
    is_pure = function.external is not None and bool(function.outputs) and name != "constructor"
    # Base Modelica may lose the word impure. With at most a handle to go by, a function must have a hidden state.
    is_pure &= any(d.type != "Integer" or d.dimensions for d in function.inputs)
    prefixes = "partial " * function.partial + ("impure " if function.impure else "pure " * is_pure)
    lines = [f"{prefixes}function {name}{described(function.description)}"]
    lines += indented([_declaration("input ", d, printer) for d in function.inputs])
    lines += indented([_declaration("output ", d, printer) for d in function.outputs])
    if function.locals:
        lines += ["protected", *indented([_declaration("", d, printer) for d in function.locals])]
    if function.external:
        lines.append(_external(function, function.external, printer))
    elif function.body:
        lines += ["algorithm", *indented(statement_lines(function.body, printer))]
    if annotation := _annotation(function.annotation, declared, printer):
        lines.append(f" {annotation};")
    return [*lines, f"end {name};"]


def _declaration(prefix: str, declared: Declaration, printer: StandardPrinter) -> str:
    sizes = f"[{', '.join(map(printer.text, declared.dimensions))}]" if declared.dimensions else ""
    value = f" = {printer.text(printer.typed(declared.binding, declared))}" if declared.binding else ""
    name = printer.member(declared.name)
    return f"{prefix}{printer.definition(declared.type)} {name}{sizes}{value}{described(declared.description)};"


def _external(function: Function, external: External, printer: StandardPrinter) -> str:
    name, args, result = external.name, external.args, external.result
    if not name:
        # The default call has the function's name, which may have changed (Modelica 3.6, 12.9.4).
        name, outputs = function.name.rpartition(".")[2], function.outputs
        result = e.Ref(outputs[0].name) if len(outputs) == 1 and not outputs[0].dimensions else None
        args = tuple(_default_arguments((*function.inputs, *(() if result else outputs))))
    call = f"{printer.text(result)} = " if result else ""
    call += f"{name}({', '.join(map(printer.text, args))})"
    return f"external {string(external.language)} {call}{_annotation(external.annotation, (), printer)};"


def _default_arguments(declarations: Iterable[Declaration]) -> Iterator[e.Expr]:
    for declared in declarations:
        yield e.Ref(declared.name)
        for axis in range(len(declared.dimensions)):
            yield e.Call("size", (e.Ref(declared.name), e.Number(axis + 1)))


def _annotation(modifiers: Iterable[Modifier], declared: Sequence[Declaration], printer: StandardPrinter) -> str:
    local = {declaration.name for declaration in declared}
    entries = {}
    for k, modifier in enumerate(modifiers):
        if modifier.name in _ANNOTATIONS and _is_resolved(modifier, local, printer):
            # OpenModelica prints the default folder before the library's own, but reads only the first of the two.
            key = modifier.name if modifier.name.endswith("Directory") else k
            entries[key] = _modifier(modifier, modifier.name, printer)
    return f" annotation({', '.join(entries.values())})" if entries else ""


def _is_resolved(modifier: Modifier, local: set[str], printer: StandardPrinter) -> bool:
    """Whether all that it names will be in the file. Compilers print annotations without their targets."""
    if modifier.name == "derivative":
        if not (isinstance(modifier.value, e.Ref) and printer.is_defined(modifier.value.name)):
            return False
    elif modifier.value is not None:
        for node in e.walk(modifier.value):
            if isinstance(node, e.Ref) and node.name not in local:
                return False
            if isinstance(node, e.Call) and not (printer.is_defined(node.name) or node.name in PREDEFINED):
                return False
    return all(_is_resolved(argument, local, printer) for argument in modifier.arguments)


def _modifier(modifier: Modifier, name: str, printer: StandardPrinter) -> str:
    arguments = [
        _modifier(entry, printer.member(entry.name) if name == "inverse" else entry.name, printer)
        for entry in modifier.arguments
    ]
    text = f"{name}({', '.join(arguments)})" if arguments else name
    if name == "derivative" and isinstance(modifier.value, e.Ref):
        return f"{text} = {printer.definition(modifier.value.name)}"
    return text if modifier.value is None else f"{text} = {printer.text(modifier.value)}"
