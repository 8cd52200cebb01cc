"""All declarations of the model: its variables in order, and the equations that their bindings give."""

from __future__ import annotations

from dataclasses import dataclass, field
from operator import itemgetter

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.patterns import expanded
from bgcm_adapters.modelica.scalarizing.instances import VARIABILITIES, Member, Site
from bgcm_adapters.modelica.scalarizing.repeats import Builders, DeclarationPattern
from bgcm_adapters.modelica.scalarizing.scopes import ClassScope
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Ref
from bgcm_modelica.model.flat import Equation, Span, Variable


@dataclass
class Declared:
    variables: dict[str, Variable] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    initial_equations: list[Equation] = field(default_factory=list)
    parameters: list[tuple[Variable, s.Component]] = field(default_factory=list)


class Declarations:
    def __init__(self, site: Site, scope: ClassScope, *, spans: bool) -> None:
        self._site = site
        self._scope = scope
        self._members = scope.members
        self._spans = spans
        self._repeat_spans: dict[str, Span] = {}
        self._context = site.expander.context
        self._order: list[tuple[int, Member | Variable, s.Component]] = []
        self._open: dict[str, tuple[s.Repeat, DeclarationPattern]] = {}
        """The repeated declarations whose bindings or attributes name other variables."""

    def register(self) -> None:
        """Make every name known. Repeated lines that are simple get their variables at once."""
        model = self._site.library.model
        members, refs, variables = self._members, self._scope.refs, self._context.variables
        self._order = [(member.component.line, member, member.component) for member in members.values()]
        builders = Builders(self._site.expander, self._scope)
        patterns: dict[s.Pattern, DeclarationPattern | None] = {}
        for repeat in model.definition.repeated:
            pattern, name, line = repeat.pattern, repeat.names[0], repeat.line
            if pattern not in patterns:
                patterns[pattern] = builders.declaration(pattern)
            simple, component = patterns[pattern], pattern.parsed
            if name in refs or name in members:
                raise InputError(f"{name} is declared twice", remedy="Rename one of the two.", line=line)
            if simple is None or name == "time":
                component = expanded(repeat)
                assert isinstance(component, s.Component)
                members[name] = Member(self._site, component, model, self._scope)
                self._order.append((line, members[name], component))
                continue
            assert isinstance(component, s.Component)
            variable = variables[name] = Variable(
                name,
                component.type,
                VARIABILITIES[component.variability],
                "",
                None,
                simple.attributes,
                component.description,
                line,
            )
            refs[name] = Ref(name)
            if self._spans:
                self._repeat_spans[name] = repeat.span
            self._order.append((line, variable, component))
            if pattern.count > 1:
                self._open[name] = (repeat, simple)
            elif simple.binding:
                variable.binding = simple.binding(())
        if model.definition.repeated:
            self._order.sort(key=itemgetter(0))

    def finish(self, name: str) -> None:
        """Give one variable its binding and attributes, if it still lacks them."""
        if name in self._open:
            self._fill(self._context.variables[name], *self._open.pop(name))
        elif name in self._site.unfinished:
            self._site.unfinished[name]()

    def _fill(self, variable: Variable, repeat: s.Repeat, simple: DeclarationPattern) -> None:
        try:
            refs = [self._scope.refs[name] for name in repeat.names]
        except KeyError:  # a constant, a whole array, or a variable that went the general way
            component = expanded(repeat)
            assert isinstance(component, s.Component)
            del self._context.variables[variable.name]
            [(_, general)] = Member(self._site, component, self._site.library.model, self._scope).leaves()
            variable.binding, variable.attributes = general.binding, general.attributes
            self._context.variables[variable.name] = variable
            return
        self._context.read.update(repeat.names[1:])
        if simple.binding:
            variable.binding = simple.binding(refs)
        if simple.open_attributes:
            filled = {key: build(refs) for key, build in simple.open_attributes.items()}
            variable.attributes = {**simple.attributes, **filled}

    def complete(self) -> Declared:
        members = [member for member in self._members.values() if member.is_present]
        for member in members:
            # Compilers print constants that nothing uses, and some of those without a value.
            if self._site.typed or member.variability != "constant":
                value = member.value()
                if member.variability != "constant" and type(value) is Ref:
                    self._scope.refs[member.name] = value
        self._context.sizing = frozenset(self._context.evaluated)
        for name in list(self._open):
            self.finish(name)
        found = Declared()
        entries: list[tuple[Variable, s.Component, Member | None]] = []
        for _, entry, component in self._order:
            if isinstance(entry, Variable):
                entries.append((entry, component, None))
            elif entry.is_present and entry.variability != "constant":
                entries += [(variable, component, leaf) for leaf, variable in entry.leaves()]
        for variable, component, leaf in entries:
            found.variables[variable.name] = variable
            if leaf and leaf.causality:
                self._set_causality(variable, component, leaf.causality)
            if variable.variability == "parameter":
                found.parameters.append((variable, component))
            if variable.binding is not None and not (variable.variability == "parameter" and variable.fixed):
                equation = Equation(Ref(variable.name), variable.binding, line=variable.line, kind="binding")
                equation.written = f"{variable.name} = {leaf.written}" if leaf and leaf.written else ""
                equation.span = self._repeat_spans.get(variable.name, component.span) if self._spans else None
                (found.initial_equations if variable.is_parameter else found.equations).append(equation)
                variable.binding = None
        return found

    def _set_causality(self, variable: Variable, component: s.Component, causality: str) -> None:
        if variable.is_parameter or component.protected:
            return
        if causality == "output":
            variable.causality = "output"
        elif variable.binding is None:
            variable.causality = "input"
