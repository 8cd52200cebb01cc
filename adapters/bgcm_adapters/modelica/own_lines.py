"""Places in a text that was read without a compiler, where each equation knows its line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.parsing.excerpts import Excerpts, declaration_span
from bgcm_adapters.modelica.scalarizing.equations import expressions_in_clauses
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation, FlatModel, Span
from bgcm_modelica.model.naming import head_of, without_subscripts
from bgcm_modelica.model.places import Locator, Place


def with_own_lines(model: FlatModel, text: str) -> FlatModel:
    return (_Saved if model.origin.compiled else _Typed)(model, text).attached()


class _Saved(Locator):
    """A compiler prints one clause a line, and does not say which component it came from."""

    def __init__(self, model: FlatModel, text: str) -> None:
        super().__init__(model)
        self._text = text

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

    def _at(self, line: int) -> Place:
        text = self._lines[line - 1].strip() if line else ""
        return Place(None, None, self.model.origin.file or None, line or None, text[:-1] if text[-1:] == ";" else None)

    def equation(self, equation: Equation) -> Place:
        return self._at(equation.line)

    def declaration(self, name: str, attribute: str) -> Place:
        variable = self.model.variables.get(name)
        return self._at(variable.line) if variable else Place()


class _Typed(Locator):
    """One class with no components, so that everything is at the top level."""

    def __init__(self, model: FlatModel, text: str) -> None:
        super().__init__(model)
        self._text = text
        self._excerpts = Excerpts(text)
        self._top = Place("", model.name)

    @cached_property
    def _class(self) -> s.Class:
        with deep_recursion(self.model.origin.file):
            pending = [(found.name, found) for found in parse(self._text).classes]
        for name, found in pending:
            pending += [(f"{name}.{inner.name}", inner) for inner in found.classes]
        named = [found for name, found in pending if f".{self.model.name}".endswith(f".{name}")]
        return named[-1] if named else s.Class("")

    @cached_property
    def _clauses(self) -> dict[int, list[tuple[s.Clause, s.Clause | None]]]:
        """By line, each with the outermost ``if`` or ``when`` around it."""
        found: dict[int, list[tuple[s.Clause, s.Clause | None]]] = {}
        for clause, switch in _innermost([*self._class.equations, *self._class.initial_equations], None):
            found.setdefault(clause.line, []).append((clause, switch))
        return found

    @cached_property
    def _components(self) -> dict[str, s.Component]:
        return {component.name: component for component in self._class.components}

    def _at(self, span: Span) -> Place:
        line, source = self._excerpts.at(span)
        return replace(self._top, file=self.model.origin.file or None, line=line, source=source)

    def equation(self, equation: Equation) -> Place:
        if equation.kind == "binding" and type(equation.lhs) is e.Ref:
            return self.binding(equation.lhs.name)
        found = self._clauses.get(equation.line, [])
        if len(found) > 1 and equation.span:
            found = [pair for pair in found if equation.span[0] <= pair[0].span[0] < equation.span[1]] or found
        if not found:
            return self._top
        if len(found) > 1:
            heads = _heads([equation.lhs, equation.rhs])
            found = [pair for pair in found if _heads(expressions_in_clauses(pair[:1])) == heads] or found
        place = self._at((found[0][0].span[0], found[-1][0].span[1]))  # all of those that cannot be told apart
        clause, switch = found[0]
        if (
            len(found) == 1
            and isinstance(equation.rhs, e.If | e.When)
            and isinstance(switch, s.IfClause | s.WhenClause)
        ):
            return replace(place, branches=tuple(self._at(c.span) for c in self._branches(equation, clause, switch)))
        return place

    def _branches(self, equation: Equation, first: s.Clause, switch: s.IfClause | s.WhenClause) -> list[s.Clause]:
        """Empty unless each branch has one clause for that variable, or one with these names at that position."""
        bodies = s.bodies_of(switch)
        values = [value for _, value in getattr(equation.rhs, "branches", ())]
        values += [equation.rhs.otherwise] if isinstance(equation.rhs, e.If) else []
        if len(bodies) != len(values) or len(bodies) < 2 or not any(clause is first for clause in bodies[0]):
            return []
        position = [id(clause) for clause in bodies[0]].index(id(first))
        found: list[s.Clause] = []
        for body, value in zip(bodies, values, strict=True):
            same = [c for c in body if isinstance(c, s.Equality) and c.lhs == equation.lhs != e.ZERO]
            found += same if len(same) == 1 else body[position : position + 1]
            if not _heads([equation.lhs, value]) <= _heads(expressions_in_clauses(found[-1:])):
                return []
        return found if len(found) == len(bodies) else []

    def declaration(self, name: str, attribute: str) -> Place:
        head = name if name in self._components else head_of(name)
        component = self._components.get(head)
        if component is None:
            return Place()
        fields = without_subscripts(name.removeprefix(head))
        given = dict(_modifiers("", component.modifiers)).get(f"{fields}.{attribute}" if attribute else fields)
        return self._at(given.span if given else declaration_span(component, self._excerpts.code))


def _innermost(clauses: Iterable[s.Clause], switch: s.Clause | None) -> Iterator[tuple[s.Clause, s.Clause | None]]:
    for clause in clauses:
        if isinstance(clause, s.Equality | s.TupleEquality | s.AlgorithmSection):
            yield clause, switch
        for body in s.bodies_of(clause):
            yield from _innermost(body, switch if isinstance(clause, s.ForClause) else switch or clause)


def _modifiers(prefix: str, modifiers: Sequence[s.Modification]) -> Iterator[tuple[str, s.Modification]]:
    for modifier in modifiers:
        if modifier.value is not None:
            yield f"{prefix}.{modifier.name}", modifier
        yield from _modifiers(f"{prefix}.{modifier.name}", modifier.arguments)


def _heads(expressions: Iterable[e.Expr]) -> set[str]:
    return {head_of(name) for expression in expressions for name in e.referenced(expression)}
