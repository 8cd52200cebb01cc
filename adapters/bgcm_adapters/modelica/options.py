"""The expressions and equations that users type into options, read against a flat model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing import expression_parser
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.clauses import ClauseParser
from bgcm_adapters.modelica.parsing.tokens import END_OF_TEXT
from bgcm_adapters.modelica.scalarizing import builtins, checks
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.calls import Inliner
from bgcm_adapters.modelica.scalarizing.context import Context, Scope, builtin_value, enumeration_value
from bgcm_adapters.modelica.scalarizing.equations import Clauses, Rows
from bgcm_adapters.modelica.scalarizing.inference import callables
from bgcm_adapters.modelica.scalarizing.paths import Paths
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model.expressions import Expr, Ref
from bgcm_modelica.model.flat import Equation, FlatModel


def parse_expression(text: str, model: FlatModel) -> Expr:
    with _quoting(text):
        scope = _ModelScope(model)
        expr = v.scalar(scope.expander.expand(expression_parser.parse_expression(text), scope), "it")
        scope.expander.context.check_sizes([expr])
        return expr


def parse_equation(text: str, model: FlatModel) -> Equation:
    with _quoting(text):
        parser = ClauseParser(text)
        clause = parser.equality()
        clause.description = parser.description()
        parser.accept(";")
        parser.expect(END_OF_TEXT)
        scope, rows = _ModelScope(model), Rows()
        if isinstance(clause, s.Equality):
            Clauses(scope.expander).add(clause, scope, rows)
        if len(rows.equations) != 1:
            raise InputError(f"this gives {len(rows.equations)} equations", remedy="Write one scalar equation.")
        return rows.equations[0]


def check_types(equation: Equation, model: FlatModel) -> None:
    checks.check_equation(_ModelScope(model).expander.context, equation)


@contextmanager
def _quoting(text: str) -> Iterator[None]:
    """An option has no file and line, so its errors quote it."""
    try:
        with limits.deep_recursion(""):
            yield
    except InputError as error:
        shown = text if len(text) < 80 else f"{text[:77]}..."
        raise InputError(f"in {shown!r}: {error.message}", remedy=error.remedy) from None


def _by_ending(name: str, known: Mapping[str, object]) -> str | None:
    """Compilers print long names for functions and types; an ending that only one has will do."""
    matches = [name] if name in known else [full for full in known if full.endswith(f".{name}")]
    return matches[0] if len(matches) == 1 else None


class _ModelScope(Scope):
    def __init__(self, model: FlatModel) -> None:
        self._model = model
        found = model.definitions
        self._definitions = callables(found)
        self.expander = Inliner(
            Context(dict(model.variables), dict(found.enumerations), self._definitions.get, self._binding)
        )

    def _binding(self, name: str) -> Expr | None:
        """Only values that the structure holds already: any other parameter must stay a dependence."""
        variable = self._model.variables.get(name)
        return variable.binding if variable and variable.evaluated else None

    @cached_property
    def _paths(self) -> Paths:
        return Paths([*self._model.variables, *self._model.aliases], self.element)

    def element(self, name: str) -> v.Value | None:
        if name in self._model.variables:
            return Ref(name)
        return Ref(self._model.aliases[name]) if name in self._model.aliases else None

    def value(self, name: str) -> v.Value | None:
        value = self.element(name) or builtin_value(name) or self._paths.value(name)
        if value is not None:
            return value
        enumerations = self._model.definitions.enumerations
        owner, _, literal = name.rpartition(".")
        if enumeration := _by_ending(owner, enumerations):
            return enumeration_value(enumeration, enumerations[enumeration], literal)
        return Ref(name) if name.isidentifier() else None

    def callee(self, name: str) -> str | None:
        return None if name in builtins.NAMES else _by_ending(name, self._definitions)

    def missing(self, kind: str, name: str) -> InputError:
        if kind == "function":
            return unknown_name(kind, name, [*sorted(builtins.NAMES), *self._definitions])
        enumerations = self._model.definitions.enumerations
        literals = [f"{owner}.{literal}" for owner, listed in enumerations.items() for literal in listed]
        return unknown_name(kind, name, [*self._model.variables, *literals])
