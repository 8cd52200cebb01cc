"""Changes to equation and algorithm sections."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

from bgcm_adapters.deriving.class_texts import Copy, old_lines
from bgcm_adapters.deriving.cuts import cut
from bgcm_adapters.deriving.plan import Plan
from bgcm_adapters.deriving.spelling import Speller
from bgcm_adapters.instantiation.instances import Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.writing.names import comment_lines
from bgcm_adapters.modelica.writing.statements import branching, indented, statement_lines
from bgcm_adapters.placing.rows import Row
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import add, negate, subtract
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.naming import without_subscripts
from bgcm_modelica.model.printing import equation_text


class ClauseEdits:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._old = {q.name: q for q in (*plan.before.equations, *plan.before.initial_equations)}
        self._new = {q.name: q for q in (*plan.after.equations, *plan.after.initial_equations)}
        self._initial = {*plan.before.initial_equations, *plan.after.initial_equations}
        self._done: set[str] = set()

    def make(self, done: Collection[str]) -> None:
        """Apart from the equations that are ``done``."""
        plan = self._plan
        self._done.update(done)
        for name, old in self._old.items():
            if name not in self._done and _differs(old, self._new.get(name)):
                self._replace(old)
        host = plan.top.additions
        for name, new in self._new.items():
            if name not in self._old and name not in self._done:
                section = host.initial_equations if new in self._initial else host.equations
                section.append(Speller(plan, plan.model, host).equation(new))
        for name in {r.variable for r in plan.before.reinits} - {r.variable for r in plan.after.reinits}:
            self._drop_reinit(name)

    def _replace(self, old: Equation) -> None:
        match = self._plan.matcher.match(old)
        if not match.spots and old.kind != "connection":
            raise AnalysisError(f"it is not certain which line gives {old.name}, {equation_text(old)[:200]}")
        if not match.rows:
            cut(self._plan, old, self._new[old.name])
        elif isinstance(old.rhs, e.Assigned):
            self._in_algorithm(old.rhs, match.rows[0])
        else:
            self._in_rows(list(match.rows))

    def _in_rows(self, rows: list[Row]) -> None:
        """The rows go, and with them all the equations that they give. Those are written as they now are."""
        plan, given = self._plan, set[Equation]()
        for row in rows:
            for equation in set(plan.matcher.given_by(row)) - given:
                given.add(equation)
                rows += [other for other in plan.matcher.match(equation).rows if other not in rows]
        olds = [q for q in self._old.values() if q in given]
        news = [self._new[q.name] for q in olds if q.name in self._new]
        self._done.update(q.name for q in olds)
        reasons = [reason for q in olds for reason in plan.reasons(q.name)]
        scope = _scope(rows[0])
        copy = plan.copy(scope)
        speller, element = Speller(plan, scope.instance, copy.additions), plan.only_in(scope.instance, copy.additions)
        passes = [_this_pass(row) for row in rows]
        in_place = len(rows) == 1 and passes[0] is not None and not isinstance(olds[0].rhs, e.When)
        for row, this_pass in zip(rows, passes, strict=True):
            source = copy.source(row.spot.span)
            lines = old_lines(reasons, source)
            if in_place and len(olds) == len(news) == 1 and (switch := _switch(olds[0], news[0])):
                lines = comment_lines(reasons)
                lines += branching("if", [(speller.text(switch[0]), [speller.equation(switch[1])])], source)
            elif in_place:
                lines += map(speller.equation, news)
            copy.replace_clause(row.spot.span, " and ".join(filter(None, (element, this_pass))), lines)
        if news and not in_place:
            lines = [speller.equation(new) for new in news]
            copy.insert_outside(rows[0].spot.span, branching("if", [(element, lines)]) if element else lines)

    def _in_algorithm(self, assigned: e.Assigned, row: Row) -> None:
        """Its assignments to what is replaced go. Where they also set other variables, it is written anew."""
        plan, scope = self._plan, _scope(row)
        copy = plan.copy(scope)
        speller = Speller(plan, scope.instance, copy.additions)
        olds = [
            q for q in self._old.values() if isinstance(q.rhs, e.Assigned) and q.rhs.algorithm is assigned.algorithm
        ]
        news = [self._new[q.name] for q in olds if q.name in self._new]
        read = {name for q in news if not isinstance(q.rhs, e.Assigned) for name in e.referenced(q.rhs)}
        shadows = [
            q
            for q in self._new.values()
            if isinstance(q.rhs, e.Assigned) and q.name not in self._old and q.rhs.name in read
        ]
        self._done.update(q.name for q in (*olds, *shadows))
        nodes = [q.rhs for q in (*news, *shadows) if isinstance(q.rhs, e.Assigned)]
        equations = [speller.equation(q) for q in news if not isinstance(q.rhs, e.Assigned)]
        reasons = [reason for q in olds for reason in plan.reasons(q.name)]
        outputs = {node.name for node in nodes}
        arrays = {without_subscripts(name) for name in outputs}
        gone = [name for q in olds for name in e.referenced(q.lhs) if name not in outputs]
        if "[" in (scope.instance.path or "") or any(without_subscripts(name) in arrays for name in gone):
            raise AnalysisError(f"an algorithm sets {assigned.name}, and can do so only for all elements of an array")
        statements = [_assignments(copy, row, speller.variable(name)) for name in gone]
        if nodes and all(statements) and not shadows:
            for span in (span for spans in statements for span in spans):
                copy.replace_clause(span, "", old_lines(reasons, copy.source(span)))
        else:
            body = statement_lines(nodes[0].algorithm.body, speller, outputs) if nodes else []
            keyword = "initial " * (olds[0] in self._initial) + "algorithm"
            copy.replace_clause(
                row.spot.span,
                "",
                [*old_lines(reasons, copy.source(row.spot.span)), *[keyword] * bool(body), *indented(body)],
            )
        (copy.additions.initial_equations if olds[0] in self._initial else copy.additions.equations).extend(equations)

    def _drop_reinit(self, name: str) -> None:
        plan = self._plan
        for component in plan.matcher.components.around(name):
            for scope in plan.model.at(component.path).scopes:
                target = name.removeprefix(f"{component.path}.")
                for clause in s.walk_clauses(scope.definition.equations):
                    match clause:
                        case s.CallClause(e.Call("reinit", (e.Ref(state), *_))) if state == target:
                            copy = plan.copy(scope)
                            lines = old_lines((), copy.source(clause.span))
                            copy.replace_clause(clause.span, plan.only_in(scope.instance, copy.additions), lines)


def _scope(row: Row) -> Scope:
    assert row.context.scope is not None
    return row.context.scope


def _differs(old: Equation, new: Equation | None) -> bool:
    if new is not None and isinstance(old.rhs, e.Assigned) and isinstance(new.rhs, e.Assigned):
        return False
    return new is None or (old is not new and (old.lhs, old.rhs) not in ((new.lhs, new.rhs), (new.rhs, new.lhs)))


def _this_pass(row: Row) -> str | None:
    """The condition that picks one pass through the loops around it; None where we do not know them."""
    iterators = row.context.iterators
    if not all(type(value) is int for value in iterators.values()):
        return None
    return " and ".join(f"{name} == {value}" for name, value in iterators.items())


def _switch(old: Equation, new: Equation) -> tuple[e.Expr, Equation] | None:
    """The condition and the other equation, where the new one is the old one for as long as that does not hold."""
    match new.rhs:
        case e.If(((condition, value),), otherwise) if (new.lhs, otherwise) == (old.lhs, old.rhs):
            return condition, replace(new, rhs=value)
        case e.If(((condition, value),), otherwise) if (new.lhs, otherwise) == (e.ZERO, subtract(old.lhs, old.rhs)):
            first, *rest = value.terms if isinstance(value, e.Sum) else (value,)
            return condition, replace(new, lhs=first, rhs=add(map(negate, rest)))
    return None


def _assignments(copy: Copy, row: Row, target: str) -> list[tuple[int, int]]:
    """The statements that assign it, if it is a plain variable and they assign nothing else."""
    code, name = copy.code[: row.spot.span[1]], re.escape(target)
    if not target.isidentifier() or re.compile(rf"[(,]\s*{name}\s*(?:,[^;()]*)?\)\s*:=").search(code, row.spot.span[0]):
        return []
    return [found.span() for found in re.compile(rf"(?<![\w.]){name}\s*:=[^;]*;").finditer(code, row.spot.span[0])]
