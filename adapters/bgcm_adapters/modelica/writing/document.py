"""A whole file: one model, inside a package where it needs functions or types."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bgcm_adapters.modelica.writing.accessors import Accessors
from bgcm_adapters.modelica.writing.clauses import Clauses, section_lines
from bgcm_adapters.modelica.writing.definitions import definition_blocks
from bgcm_adapters.modelica.writing.labels import labels_for
from bgcm_adapters.modelica.writing.names import Names, comment_lines, described, plain
from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_adapters.modelica.writing.statements import indented
from bgcm_adapters.modelica.writing.variable_lines import binding_equations, declaration
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.plugins import Written


def write_anew(model: FlatModel, name: str, comments: Mapping[str, Sequence[str]]) -> Written:
    top = plain(name)
    printer = StandardPrinter(model, Names(model, top), Accessors(model))
    body = _body(model, printer, comments)
    definitions = [line for block in definition_blocks(printer) for line in (*block, "")]
    own = printer.names.fresh(model.name.rpartition(".")[2]) if definitions else top
    lines = [f"model {own}{described(model.description)}", *body, f"end {own};"]
    if definitions:
        lines = [f"package {top}", *indented([*definitions, *lines]), f"end {top};"]
    text = "\n".join([*comment_lines(comments.get("", ())), *lines, ""])
    return Written(text, f"{top}.{own}" if definitions else top)


def _body(model: FlatModel, printer: StandardPrinter, comments: Mapping[str, Sequence[str]]) -> list[str]:
    bindings = binding_equations(model)
    declared = set(bindings.values())
    lines = []
    for name, variable in model.variables.items():
        value = bindings[name].rhs if name in bindings else variable.binding
        above = comments.get(binding_name(name), ()) if value is not None else ()
        lines += indented([*comment_lines(above), declaration(variable, value, printer)])
    clauses = Clauses(printer, comments, labels_for(model, declared))
    initial = [
        *clauses.equations([q for q in model.initial_equations if q not in declared], initial=True),
        *(clauses.action(action) for action in model.actions if action.initial),
    ]
    running = [
        *clauses.equations([q for q in model.equations if q not in declared]),
        *map(clauses.reinit, model.reinits),
        *(clauses.action(action) for action in model.actions if not action.initial),
        *map(clauses.algorithm, model.idle_algorithms),
    ]
    lines += [*section_lines(initial, initial=True), *section_lines(running)]
    if model.experiment:
        settings = [f"{key} = {printer.text(Number(value))}" for key, value in model.experiment.items()]
        lines.append(f"  annotation(experiment({', '.join(settings)}));")
    return lines
