"""From the syntax form to the flat model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.expression_parser import parse_expression
from bgcm_adapters.modelica.parsing.patterns import expanded
from bgcm_adapters.modelica.scalarizing import checks, partial_derivatives
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.calls import Inliner
from bgcm_adapters.modelica.scalarizing.context import Context, located
from bgcm_adapters.modelica.scalarizing.elementwise import with_dots
from bgcm_adapters.modelica.scalarizing.equations import Clauses, Rows
from bgcm_adapters.modelica.scalarizing.evaluated import mark_evaluated
from bgcm_adapters.modelica.scalarizing.free_parameters import solved_parameters
from bgcm_adapters.modelica.scalarizing.functions import Resolver
from bgcm_adapters.modelica.scalarizing.inference import Definition
from bgcm_adapters.modelica.scalarizing.instances import Member, Site
from bgcm_adapters.modelica.scalarizing.library import Library
from bgcm_adapters.modelica.scalarizing.lookup import Node, choose_model, class_tree
from bgcm_adapters.modelica.scalarizing.model_declarations import Declarations
from bgcm_adapters.modelica.scalarizing.plain_form import restore_definitions
from bgcm_adapters.modelica.scalarizing.repeats import Builders, ClausePattern
from bgcm_adapters.modelica.scalarizing.scopes import ClassScope
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Action, Equation, FlatModel, Origin, Variable
from bgcm_modelica.model.naming import name_equations

_DESCRIPTIONS = {
    "typed": "read directly, with no compiler",
    "base": "read as saved Base Modelica",
    "plain": "read as saved flat Modelica",
}
_EXPERIMENT = ("StartTime", "StopTime", "Interval", "Tolerance")
_HIDDEN_EVALUATION = (
    "Base Modelica does not show which parameters the compiler evaluated. Those that are annotated Evaluate, "
    "are not Real or are never read count as evaluated, as do the likely sources of such a field of a record; "
    "others may have been too."
)
_START_IS_A_GUESS = (
    "The initial equations are taken to solve {}, since some would be left over otherwise. If a start attribute is "
    "meant as the parameter's value, give it as a binding."
)


def scalarize(
    source: s.Source,
    *,
    file: str = "",
    model: str | None = None,
    settings: Mapping[str, str] | None = None,
    origin: Origin | None = None,
    text: str = "",
    keeps_products: bool = False,
) -> FlatModel:
    """The flat model of the class ``model``, or of the one candidate.

    ``text`` is what was parsed; a lone typed class keeps it, so that it can be edited in place.
    """
    with located(0, file), limits.deep_recursion(file):
        if source.dialect == "plain":
            source = replace(source, classes=restore_definitions(source))
        root = class_tree(source)
        is_compiled = source.dialect != "typed"
        # Base Modelica names the model by the last part of its name.
        wanted = model.rpartition(".")[2] if model and source.dialect == "base" else model
        node = choose_model(root, wanted)
        if origin is None:
            is_alone = not is_compiled and list(root.children.values()) == [node]
            origin = Origin(file=file, text=text if is_alone else "", compiled=is_compiled)
            origin = replace(origin, description=_DESCRIPTIONS[source.dialect])
        return _Assembly(node, source.dialect, settings or {}, origin, keeps_products).flat_model()


class _Assembly:
    def __init__(
        self,
        node: Node,
        dialect: s.Dialect,
        settings: Mapping[str, str],
        origin: Origin,
        keeps_products: bool,
    ) -> None:
        self._node = node
        self._dialect = dialect
        self._settings = settings
        self._origin = origin
        self._library = Library(node, self._resolve)
        self._context = Context({}, self._library.enumerations, self._library.definition, self._binding)
        self._context.trusts_defaults = dialect == "typed"
        self._context.keeps_dots = dialect != "base"
        self._context.keeps_products = dialect != "base" or keeps_products
        self._expander = Inliner(self._context)
        self._site = Site(self._expander, self._library, dialect == "typed", self._scope_of, self._record_scope)
        self._scopes: dict[Node, ClassScope] = {}
        checks.check_needs_no_compiler(node, self._library)
        self._scope = self._scope_of(node)
        self._declarations = Declarations(self._site, self._scope, spans=bool(origin.text))

    def _scope_of(self, node: Node) -> ClassScope:
        if node not in self._scopes:
            scope = self._scopes[node] = ClassScope(self._site, node, {}, constants_only=node is not self._node)
            for component in node.definition.components:
                if component.name in scope.members:
                    remedy = "Rename one of the two."
                    raise InputError(f"{component.name} is declared twice", remedy=remedy, line=component.line)
                scope.members[component.name] = Member(self._site, component, node, scope)
        return self._scopes[node]

    def _record_scope(self, node: Node, members: dict[str, Member]) -> ClassScope:
        return ClassScope(self._site, node, members, constants_only=False)

    def _resolve(self, node: Node, name: str) -> Definition:
        if (derivative := node.definition.external) and derivative.language == s.PARTIAL_DERIVATIVE:
            function = self._library.definition(self._library.type(derivative.name, node).name)
            return partial_derivatives.declared(name, function, derivative.args)
        found = Resolver(node, self._library, self._context, self._scope_of).definition(name, typed=self._site.typed)
        return with_dots(found, self._context) if self._dialect == "base" else found

    def _binding(self, name: str) -> Expr | None:
        variable = self._context.variables.get(name)
        if variable is None or not variable.is_parameter:
            return None
        self._declarations.finish(name)
        if not variable.fixed:
            return None
        if name in self._settings:
            try:
                value = self._expander.expand(parse_expression(self._settings[name]), self._scope)
                variable.binding = v.scalar(value, "it")
            except InputError as error:
                raise InputError(f"the value set for {name}: {error.message}", remedy=error.remedy) from None
        return variable.value

    def flat_model(self) -> FlatModel:
        found = self._node.definition
        clauses = len(found.components) + len(found.equations) + len(found.initial_equations)
        self._context.allowed_steps += limits.STEPS_PER_CLAUSE * clauses
        self._declarations.register()
        declared = self._declarations.complete()
        rows, initial = Rows(declared.equations), Rows(declared.initial_equations)
        started = {x.name for x, _ in declared.parameters if "start" in x.attributes}
        initial_clauses = [clause for clause in found.initial_equations if not self._took_guess(clause)]
        self._add(found.equations, rows, initial=False)
        self._add(initial_clauses, initial, initial=True)
        if self._dialect == "plain":
            _release_nested_inputs(declared.variables, len(rows.equations))
        definitions = self._library.definitions()
        is_saved = self._origin.compiled
        assumptions = [_HIDDEN_EVALUATION] if self._dialect == "base" and is_saved and declared.parameters else []
        if self._dialect == "base" and self._origin.frontend == "none":
            so_far = FlatModel(found.name, declared.variables, tuple(rows.equations), tuple(initial.equations))
            assumptions += self._free_parameters(replace(so_far, definitions=definitions), started)
        mark_evaluated(declared.parameters, self._context, self._dialect, self._library.enumerations, is_saved)
        if self._site.typed:
            checks.check_bindings(declared.variables)
            checks.check_types(self._context, [*rows.equations, *initial.equations])
        name_equations(declared.variables, rows.equations, initial.equations)
        return FlatModel(
            name=found.name if self._dialect == "base" else self._node.name,
            variables=declared.variables,
            equations=tuple(rows.equations),
            initial_equations=tuple(initial.equations),
            reinits=tuple(rows.reinits),
            actions=(*rows.actions, *initial.actions),
            idle_algorithms=tuple(rows.idle_algorithms),
            definitions=definitions,
            description=found.description,
            experiment=_experiment(found),
            origin=self._origin,
            assumptions=tuple(assumptions),
        )

    def _free_parameters(self, model: FlatModel, started: set[str]) -> list[str]:
        """Gives ``fixed = false`` to those that the initial equations solve. Returns what had to be assumed."""
        solved = solved_parameters(model, started)
        for name in solved:
            variable = model.variables[name]
            if name in self._context.evaluated:
                message = f"the model's structure needs the value of {name}, which only the initial equations give"
                raise InputError(message, remedy="Give it a value in its declaration.", line=variable.line)
            variable.attributes = {**variable.attributes, "fixed": e.FALSE}
        doubtful = [name for name in solved if name in started]
        return [_START_IS_A_GUESS.format(listing(doubtful))] if doubtful else []

    def _took_guess(self, clause: s.Clause) -> bool:
        """Base Modelica gives a start value as ``guess(x) = ...``, and may rank them with ``prioritize``."""
        if self._dialect != "base":
            return False
        match clause:
            case s.Equality(e.Call("guess", (target,)), value):
                while isinstance(value, e.Call) and value.name == "prioritize" and value.args:
                    value = value.args[0]
                with located(clause.line):
                    found = v.pairs(
                        self._expander.target(target, self._scope), self._expander.expand(value, self._scope)
                    )
                    for ref, start in found:
                        variable = self._expander.guessed(ref)
                        variable.attributes = {**variable.attributes, "start": start}
                return True
        return isinstance(clause, s.CallClause) and clause.call.name == "prioritize"

    def _add(self, clauses: Sequence[s.Clause], rows: Rows, *, initial: bool) -> None:
        general = Clauses(self._expander, initial=initial)
        spans = bool(self._origin.text)
        builders = Builders(self._expander, self._scope)
        patterns: dict[s.Pattern, ClausePattern] = {}
        ref_of, note_read, equations = self._scope.refs.__getitem__, self._context.read.update, rows.equations
        for clause in clauses:
            if type(clause) is s.Repeat:
                pattern = clause.pattern
                left, right, is_arithmetic = patterns.get(pattern) or patterns.setdefault(
                    pattern, builders.clause(pattern)
                )
                try:
                    refs = list(map(ref_of, clause.names))
                except KeyError:  # a constant, or a whole array
                    left = None
                if left:
                    note_read(clause.names)
                    if right:
                        equations.append(Equation(left(refs), right(refs), pattern.parsed.description, clause.line))
                        if is_arithmetic:
                            equations[-1].operands = [ref.name for ref in refs]
                        if spans:
                            equations[-1].span = clause.span
                    else:
                        rows.actions.append(Action(cast(e.Call, left(refs)), initial=initial))
                    continue
                clause = cast(s.Clause, expanded(clause))
            first = len(equations)
            general.add(clause, self._scope, rows)
            if spans:
                for equation in equations[first:]:
                    equation.span = clause.span


def _release_nested_inputs(variables: Mapping[str, Variable], equation_count: int) -> None:
    """Some versions print ``input`` on components' connectors too. Those have equations; the top level's do not."""
    nested = [x for x in variables.values() if x.causality == "input" and "." in x.name]
    if nested and equation_count - sum(x.is_unknown for x in variables.values()) == len(nested):
        for variable in nested:
            variable.causality = ""


def _experiment(found: s.Class) -> dict[str, float]:
    entries = [entry for modifier in found.annotation if modifier.name == "experiment" for entry in modifier.arguments]
    return {m.name: float(m.value.value) for m in entries if m.name in _EXPERIMENT and type(m.value) is e.Number}
