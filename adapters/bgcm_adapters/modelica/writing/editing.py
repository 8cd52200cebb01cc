"""Writes a model by editing the one class that it was read from, so that a diff shows the intervention.

The text is read again to see what it says, and the result is read once more to check it. Where that is not the
model that was asked for, nothing is returned, and the caller writes it anew.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.modelica.writing.clauses import Block, Clauses, section_lines
from bgcm_adapters.modelica.writing.labels import labels_for
from bgcm_adapters.modelica.writing.names import comment_lines, plain, string
from bgcm_adapters.modelica.writing.splicing import Splices, UnsafeEdit
from bgcm_adapters.modelica.writing.typed_declarations import SourcePrinter, TypedDeclarations
from bgcm_adapters.modelica.writing.variable_lines import binding_equations, declaration, prefix_of
from bgcm_modelica.errors import BgcmError
from bgcm_modelica.model.expressions import ZERO, Boolean, Expr
from bgcm_modelica.model.flat import Equation, FlatModel, Span, Variable
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.plugins import Written


def edit_in_place(text: str, model: FlatModel, name: str, comments: Mapping[str, Sequence[str]]) -> Written | None:
    try:
        edit = _Edit(text, model)
        if (resized := edit.with_structural_parameters()) != text:
            edit = _Edit(resized, model)
        edited = edit.result(plain(name), comments)
        if edit.meaning(read_flat(edited)) == edit.meaning(model):
            return Written(edited, plain(name))
    except (UnsafeEdit, BgcmError):
        pass
    return None


class _Edit:
    def __init__(self, text: str, new: FlatModel) -> None:
        self._source = parse(text)
        self._class = self._source.classes[0]
        self._old, self._new = read_flat(text), new
        self._splices = Splices(text)
        self._printer = SourcePrinter(new, text, self._class.components)
        self._plain = Clauses(self._printer, {}, {})
        self._components = {component.name: component for component in self._class.components}
        self._scalars: dict[str, list[str]] = {name: [] for name in self._components}
        for name in self._old.variables:
            self._scalars[self._printer.component(name) or ""].append(name)

    def with_structural_parameters(self) -> str:
        """The text with the new values of the parameters that decide which variables and equations there are."""
        splices, old, new = Splices(self._splices.text), self._old.variables, self._new.variables
        for component, names in self._scalars.items():
            values = {name: new[name].binding for name in names if name in new}
            if any(old[name].evaluated and old[name].binding != value for name, value in values.items()):
                TypedDeclarations(splices, self._printer).rebind(self._components[component], values)
        return splices.result()

    def result(self, name: str, comments: Mapping[str, Sequence[str]]) -> str:
        found, splices = self._class, self._splices
        if not self._old.variables.keys() <= self._new.variables.keys():
            raise UnsafeEdit
        splices.insert_above(found.span[0], comment_lines(comments.get("", ())))
        if self._source.within_span != s.NOWHERE:
            splices.replace_lines(self._source.within_span, [])
        splices.replace(found.name_span, name)
        splices.replace(found.end_name_span, name)
        if self._new.description != found.description:
            start, end = found.description_span
            splices.replace((start, end), " " * (start == end) + string(self._new.description))
        declared = self._edit_declarations(comments)
        clauses = Clauses(self._printer, comments, labels_for(self._new, declared))
        for initial in (False, True):
            self._edit_clauses(clauses, comments, declared, initial=initial)
        return splices.result()

    def meaning(self, model: FlatModel) -> object:
        """What a model says, whatever its order and descriptions."""
        lines = [declaration(_bare(v), v.binding, self._printer) for v in model.variables.values()]
        return Counter(lines), [self._texts(model, equations) for equations in (False, True)], self._calls(model)

    def _edit_declarations(self, comments: Mapping[str, Sequence[str]]) -> set[Equation]:
        """Gives the equations that stay in declarations."""
        old, new = self._old.variables, self._new.variables
        editor, bindings = TypedDeclarations(self._splices, self._printer), binding_equations(self._new)
        old_bindings = binding_equations(self._old)
        for component in self._class.components:
            names = self._scalars[component.name]
            if any(name in old_bindings and name not in bindings for name in names):
                bindings = {name: equation for name, equation in bindings.items() if name not in names}
            before, after = _values(names, old, old_bindings), _values(names, new, bindings)
            editor.modify(component, [old[name] for name in names], [new[name] for name in names])
            if before != after:
                editor.rebind(component, after)
            above = [line for name in names if after[name] for line in comments.get(binding_name(name), ())]
            self._splices.insert_above(component.span[0], comment_lines(above))
        for _, members in groupby(self._class.components, key=lambda component: component.span):
            clause = list(members)
            if any(prefix_of(old[n]) != prefix_of(new[n]) for c in clause for n in self._scalars[c.name]):
                editor.change_prefixes(clause, {c.name: [new[n] for n in self._scalars[c.name]] for c in clause})
        values = _values([name for name in new if name not in old], new, bindings)
        added = [declaration(new[name], value, self._printer) for name, value in values.items()]
        self._splices.insert_above(self._after(self._class.sections[0]), added, self._indentation())
        return set(bindings.values())

    def _edit_clauses(
        self, clauses: Clauses, comments: Mapping[str, Sequence[str]], declared: set[Equation], *, initial: bool
    ) -> None:
        typed = self._class.initial_equations if initial else self._class.equations
        pending = {q.name: q for q in _equations(self._new, initial) if q not in declared}
        rows: dict[Span | None, list[Equation]] = {}
        for equation in _equations(self._old, initial):
            rows.setdefault(equation.span, []).append(equation)
        kept = {c.span: [pending.pop(q.name) for q in rows.get(c.span, ()) if q.name in pending] for c in typed}
        changed = {
            c.span for c in typed if self._lines(rows.get(c.span, ()), initial) != self._lines(kept[c.span], initial)
        }
        added = list(clauses.equations(list(pending.values()), initial=initial))
        # Calls carry no place in the text. So if one changes, or its clause does, all are written anew.
        calling = {clause.span for clause in typed if s.CallClause in map(type, s.walk_clauses([clause]))}
        if calling & changed or self._calls(self._old)[initial] != self._calls(self._new)[initial]:
            changed |= calling
            added += self._call_blocks(self._new, initial)
        emptied = self._remove_empty_sections({span for span in changed if not kept[span]}, typed)
        for clause in typed:
            if clause.span not in changed:
                above = [line for equation in kept[clause.span] for line in comments.get(equation.name, ())]
                self._splices.insert_above(clause.span[0], comment_lines(above))
            elif clause.span not in emptied:
                blocks = list(clauses.equations(kept[clause.span], initial=initial))
                is_section = isinstance(clause, s.AlgorithmSection)
                lines = section_lines(blocks, initial=initial) if is_section else _lines_of(blocks)
                self._splices.replace_lines(clause.span, lines)
        self._append(added, emptied, initial=initial)

    def _remove_empty_sections(self, removed: set[Span], typed: Sequence[s.Clause]) -> set[Span]:
        """Gives the spans of those sections and of their clauses."""
        gone = set()
        for section in self._class.sections:
            inside = {clause.span for clause in typed if section.span[0] <= clause.span[0] < section.span[1]}
            if inside and inside <= removed:
                self._splices.replace_lines(section.span, [])
                gone |= inside | {section.span}
        return gone

    def _append(self, blocks: Sequence[Block], gone: set[Span], *, initial: bool) -> None:
        kind = "initial " * initial + "equation"
        own = [section for section in self._class.sections if section.kind == kind and section.span not in gone]
        if own and all(block.section == "equation" for block in blocks):
            self._splices.insert_above(self._after(own[-1]), _lines_of(blocks), self._indentation())
        else:
            outer = self._splices.indentation(self._class.span[0])
            self._splices.insert_above(self._class.tail, section_lines(blocks, initial=initial), outer)

    def _after(self, section: s.Section) -> int:
        """Where the next section, or the class's tail, begins."""
        later = [other.span[0] for other in self._class.sections[self._class.sections.index(section) + 1 :]]
        return min([*later, self._class.tail])

    def _indentation(self) -> str:
        components = self._class.components
        return (self._splices.indentation(components[0].span[0]) if components else "") or "  "

    def _lines(self, equations: Iterable[Equation], initial: bool) -> list[str]:
        bare = [Equation(q.lhs, q.rhs, clocked=q.clocked) for q in equations]
        return _lines_of(self._plain.equations(bare, initial=initial))

    def _texts(self, model: FlatModel, initial: bool) -> Counter[str]:
        return Counter(line.strip() for q in _equations(model, initial) for line in self._lines([q], initial))

    def _call_blocks(self, model: FlatModel, initial: bool) -> Iterator[Block]:
        yield from map(self._plain.reinit, () if initial else model.reinits)
        yield from (self._plain.action(action) for action in model.actions if action.initial == initial)

    def _calls(self, model: FlatModel) -> list[Counter[str]]:
        """The running ones, the initial ones, and the algorithms that assign nothing."""
        groups = [
            *(self._call_blocks(model, i) for i in (False, True)),
            map(self._plain.algorithm, model.idle_algorithms),
        ]
        return [Counter(_lines_of(blocks)) for blocks in groups]


def _equations(model: FlatModel, initial: bool) -> tuple[Equation, ...]:
    return model.initial_equations if initial else model.equations


def _lines_of(blocks: Iterable[Block]) -> list[str]:
    return [line for block in blocks for line in block.lines]


def _values(
    names: Iterable[str], variables: Mapping[str, Variable], bindings: Mapping[str, Equation]
) -> dict[str, Expr | None]:
    return {name: bindings[name].rhs if name in bindings else variables[name].binding for name in names}


def _bare(variable: Variable) -> Variable:
    """Without its description and the attributes that say nothing, and with the others in one order."""
    silent: dict[str, Expr] = {"fixed": Boolean(variable.is_parameter), "start": ZERO}
    attributes = {key: value for key, value in sorted(variable.attributes.items()) if value != silent.get(key)}
    return Variable(
        variable.name, variable.type, variable.variability, variable.causality, variable.binding, attributes
    )
