"""Equation clauses to scalar equations: one for each element, each pass of a loop and each row of an ``if``."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.clauses import statement_lines
from bgcm_adapters.modelica.scalarizing import folding
from bgcm_adapters.modelica.scalarizing import tree_values as v
from bgcm_adapters.modelica.scalarizing.algorithms import (
    Statements,
    standalone_calls,
    trigger,
)
from bgcm_adapters.modelica.scalarizing.context import Iterators, Scope, located
from bgcm_adapters.modelica.scalarizing.expanding import Expander
from bgcm_adapters.modelica.scalarizing.tree_values import Mismatch
from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.model import algebra
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Action, ClockedSection, Equation, Reinit
from bgcm_modelica.model.printing import Printer
from bgcm_modelica.model.statements import Algorithm, assigned_names


@dataclass
class Rows:
    """What some clauses give."""

    equations: list[Equation] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    """Until their ``when`` clause is complete, calls of ``reinit`` are among them."""
    reinits: list[Reinit] = field(default_factory=list)
    idle_algorithms: list[Algorithm] = field(default_factory=list)


def expressions_in_clauses(clauses: Iterable[s.Clause]) -> Iterator[Expr]:
    for clause in s.walk_clauses(clauses):
        match clause:
            case s.Equality(lhs, rhs):
                yield from (lhs, rhs)
            case s.TupleEquality(targets, call):
                yield from (*filter(None, targets), call)
            case s.CallClause(call):
                yield call
            case s.IfClause(branches, _) | s.WhenClause(branches):
                yield from (condition for condition, _ in branches)


class Clauses:
    def __init__(self, expander: Expander, *, initial: bool = False, in_when: bool = False) -> None:
        self._expander = expander
        self._context = expander.context
        self._initial = initial
        self._in_when = in_when

    def add(self, clause: s.Clause, scope: Scope, rows: Rows) -> None:
        first, steps = len(rows.equations), self._context.steps
        with located(clause.line):
            match clause:
                case s.Equality() | s.TupleEquality():
                    self._equality(clause, scope, rows)
                case s.CallClause(call):
                    if call.name == "reinit" and not self._in_when:
                        raise InputError("reinit can stand only in a when clause", remedy="Put it in one.")
                    calls = standalone_calls(self._expander, call, scope)
                    if self._context.steps != steps:
                        self._context.check_sizes(calls)
                    rows.actions += [Action(each, initial=self._initial) for each in calls]
                case s.ForClause():
                    self._loop(clause, scope, rows)
                case s.IfClause():
                    self._conditional(clause, scope, rows)
                case s.WhenClause():
                    self._when(clause, scope, rows)
                case s.AlgorithmSection():
                    self._algorithm(clause, scope, rows)
        for equation in rows.equations[first:]:
            equation.description = equation.description or clause.description

    def _block(self, clauses: Sequence[s.Clause], scope: Scope) -> Rows:
        rows = Rows()
        for clause in clauses:
            self.add(clause, scope, rows)
        return rows

    def _equality(self, clause: s.Equality | s.TupleEquality, scope: Scope, rows: Rows) -> None:
        expander = self._expander
        steps, inlined = self._context.steps, self._context.inlined
        if isinstance(clause, s.Equality):
            left, right = expander.target(clause.lhs, scope), expander.expand(clause.rhs, scope)
            if isinstance(left, Expr) and isinstance(right, Expr):
                found = [(left, right)]
            else:
                found = v.pairs(left, right)
                if isinstance(v.items_of(left)[0] if found else None, v.Struct):
                    found = [pair for pair in found if not self._is_given(*pair)]
        else:
            found = []
            for position, target in enumerate(clause.targets):
                if target is not None:
                    found += v.pairs(expander.target(target, scope), expander.output(clause.call, position, scope))
        if self._context.steps != steps:
            self._context.check_sizes(side for pair in found for side in pair)
        rows.equations += [Equation(lhs, rhs, line=clause.line) for lhs, rhs in found]
        is_as_written = isinstance(clause, s.Equality) and not isinstance(scope, Iterators) and not self._in_when
        if self._context.inlined != inlined and len(found) == 1 and is_as_written:
            assert isinstance(clause, s.Equality)
            rows.equations[-1].written = Printer().equality(clause.lhs, clause.rhs)

    def _is_given(self, left: Expr, right: Expr) -> bool:
        """Whether a row of a record's equation is about one of its constants or parameters."""
        variable = self._context.variables.get(left.name) if type(left) is e.Ref else None
        is_fixed_parameter = variable is not None and variable.is_parameter and variable.fixed
        if variable is not None and self._initial and variable.binding is None:
            return False  # in Base Modelica, this row gives the parameter its value
        return (v.is_literal(left) or is_fixed_parameter) and not any(
            name not in self._context.variables or self._context.variables[name].is_unknown
            for name in e.referenced(right)
        )

    def _loop(self, clause: s.ForClause, scope: Scope, rows: Rows) -> None:
        body = clause.body
        steps = self._expander.loop_values(clause.iterator, clause.values, expressions_in_clauses(body), scope)
        before = len(rows.equations)
        for done, inner in enumerate(self._context.passes(clause.iterator, steps, scope)):
            for each in body:
                self.add(each, inner, rows)
            if not done and before + (len(rows.equations) - before) * len(steps) > limits.SCALARS:
                raise limits.exceeded("the loop gives too many equations", limits.SCALARS)

    def _conditional(self, clause: s.IfClause, scope: Scope, rows: Rows) -> None:
        conditions, bodies = self._expander.open_branches(clause.branches, clause.otherwise, scope)
        taken = 0
        if conditions:
            try:
                merged = self._merged(conditions, [self._block(body, scope) for body in bodies])
            except Mismatch as error:
                taken = self._expander.parameters.taken(conditions, error)
            else:
                rows.equations += merged.equations
                rows.actions += merged.actions
                return
        for inner in bodies[taken]:
            self.add(inner, scope, rows)

    def _merged(self, conditions: Sequence[Expr], branches: Sequence[Rows]) -> Rows:
        counts = [len(branch.equations) for branch in branches]
        if len(set(counts)) > 1:
            message = f"the branches of this if hold {listing(map(str, counts))} equations"
            raise Mismatch(message, remedy="Give every branch, and the else branch, the same number.")
        for branch in branches:
            timed = [q for q in branch.equations if q.clocked or type(q.rhs) is e.When]
            if timed or branch.reinits or any(action.when for action in branch.actions):
                raise Mismatch("a when clause stands in an if that parameters do not decide", remedy="Swap the two.")
        merged = Rows()
        for row in self._aligned([branch.equations for branch in branches]):
            first = row[0]
            if all(equation.lhs == first.lhs for equation in row):
                lhs, values = first.lhs, [equation.rhs for equation in row]
            else:
                lhs, values = e.ZERO, [self._residual(equation) for equation in row]
            rhs = algebra.choose(zip(conditions, values, strict=False), values[-1])
            description = next((equation.description for equation in row if equation.description), "")
            merged.equations.append(Equation(lhs, rhs, description, first.line))
        for position, branch in enumerate(branches):
            if branch.actions:
                # Flat, where a chain of ``not ... and`` would nest.
                tests = [
                    (condition, e.Boolean(k == position)) for k, condition in enumerate(conditions[: position + 1])
                ]
                guard = e.If(tuple(tests), e.Boolean(position == len(conditions)))
                simple = conditions[0] if position == 0 else e.Not(conditions[0]) if len(conditions) == 1 else guard
                for action in branch.actions:
                    action.guard = folding.logical("and", simple, action.guard or e.TRUE)
                merged.actions += branch.actions
        return merged

    def _aligned(self, branches: Sequence[list[Equation]]) -> Iterable[Sequence[Equation]]:
        """Row k of each branch. What is assigned rather than solved for is matched by name instead."""
        targets = [{q.lhs: q for q in branch if self._is_assignment(q)} for branch in branches]
        shared = {lhs: None for lhs in targets[0] if all(lhs in others for others in targets)}
        rows = [[found[lhs] for found in targets] for lhs in shared]
        named = {id(equation) for row in rows for equation in row}
        rest = zip(*[[q for q in branch if id(q) not in named] for branch in branches], strict=True)
        order = {id(equation): k for k, equation in enumerate(branches[0])}
        return sorted([*rows, *rest], key=lambda row: order[id(row[0])])

    def _is_assignment(self, equation: Equation) -> bool:
        return type(equation.lhs) is e.Ref and (self._in_when or self._context.type_of(equation.lhs) != "Real")

    def _residual(self, equation: Equation) -> Expr:
        if self._context.type_of(equation.lhs) in ("Real", "Integer"):
            return algebra.subtract(equation.lhs, equation.rhs)
        return e.If(((e.Binary("==", equation.lhs, equation.rhs), e.ZERO),), e.ONE)

    def _when(self, clause: s.WhenClause, scope: Scope, rows: Rows) -> None:
        conditions = [trigger(self._expander, condition, scope) for condition, _ in clause.branches]
        if self._in_when or self._initial:
            raise InputError("a when clause cannot stand in another, or among initial equations")
        if self._context.type_of(conditions[0]) == "Clock":
            if len(conditions) > 1:
                raise InputError("a clocked when clause cannot have elsewhen")
            inner, section = self._block(clause.branches[0][1], scope), ClockedSection(conditions[0])
            for equation in inner.equations:
                equation.clocked = section
            for action in inner.actions:
                action.when = conditions[0]
            rows.equations += inner.equations
            rows.actions += inner.actions
            return
        inside = Clauses(self._expander, in_when=True)
        branches = [inside._block(body, scope) for _, body in clause.branches]
        assigned = [_by_target(branch.equations) for branch in branches]
        if any(found.keys() != assigned[0].keys() for found in assigned):
            raise InputError("the branches of this when assign different variables", remedy="Assign the same in each.")
        for name, first in assigned[0].items():
            value = e.When(tuple([(c, found[name].rhs) for c, found in zip(conditions, assigned, strict=True)]))
            rows.equations.append(Equation(first.lhs, value, first.description, first.line))
        self._when_actions(conditions, branches, clause.line, rows)

    def _when_actions(self, conditions: Sequence[Expr], branches: Sequence[Rows], line: int, rows: Rows) -> None:
        resets: dict[str, dict[int, Expr]] = {}
        for position, branch in enumerate(branches):
            for action in branch.actions:
                if action.call.name != "reinit":
                    action.when = conditions[position]
                    rows.actions.append(action)
                    continue
                state, value = action.call.args
                if type(state) is not e.Ref or state.name not in self._context.variables:
                    raise InputError("the first argument of reinit must be a variable")
                values = resets.setdefault(state.name, {})
                unchanged = values.get(position, state)
                values[position] = algebra.choose([(action.guard or e.TRUE, value)], unchanged)
        for name, values in resets.items():
            # An earlier branch that fires leaves the state as it is, and keeps the later ones from firing.
            steps = [(conditions[k], values.get(k, e.Ref(name))) for k in range(max(values) + 1)]
            rows.reinits.append(Reinit(name, e.When(tuple(steps)), line))

    def _algorithm(self, section: s.AlgorithmSection, scope: Scope, rows: Rows) -> None:
        algorithm = Algorithm(Statements(self._expander, statement_lines(section)).body(section.body, scope))
        names = assigned_names(algorithm.body)
        rows.equations += [Equation(e.Ref(name), e.Assigned(algorithm, name), line=section.line) for name in names]
        if not names and self._initial:
            rows.actions += _initial_actions(algorithm.body, None)
        elif not names and algorithm.body:
            rows.idle_algorithms.append(algorithm)


def _initial_actions(body: st.Body, guard: Expr | None) -> Iterator[Action]:
    """The calls of an initial algorithm that assigns nothing."""
    for statement in body:
        if isinstance(statement, st.CallStatement):
            yield Action(statement.call, guard, initial=True)
        elif isinstance(statement, st.IfStatement):
            rest = guard or e.TRUE
            for condition, branch in (*statement.branches, (e.TRUE, statement.otherwise)):
                yield from _initial_actions(branch, folding.logical("and", rest, condition))
                rest = folding.logical("and", rest, folding.invert(condition))


def _by_target(equations: Sequence[Equation]) -> dict[str, Equation]:
    found = {}
    for equation in equations:
        if type(equation.lhs) is not e.Ref or equation.lhs.name in found:
            message = "an equation in a when clause must give one variable its value, once"
            raise InputError(message, remedy="Write: variable = expression.", line=equation.line)
        found[equation.lhs.name] = equation
    return found
