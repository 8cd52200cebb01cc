"""Matches flat equations with the rows of the sources, by the names that they read.

A compiler folds constants and drops branches, so a flat equation reads some of its row's names and no others. Nearly
always only one row fits. Where several do, a row wins only by an argument that leaves no choice.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from bgcm_adapters.instantiation.instances import Instance
from bgcm_adapters.placing.components import Component, Components
from bgcm_adapters.placing.references import DER, References
from bgcm_adapters.placing.rows import Branch, Context, Nodes, Row, Spot, streams_in
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import add, negate
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.naming import is_zero_sum

_LAST_NAME = re.compile(r"(\w+)(?:\[[^\]]*\])?\Z")


@dataclass(frozen=True)
class Match:
    component: str | None = None
    spots: tuple[Spot, ...] = ()
    """One for each branch that switches the equation; none where the match is unsure."""


@dataclass(frozen=True)
class _Form:
    """A flat equation, or one of its branches."""

    lhs: e.Expr
    rhs: e.Expr
    guards: Nodes = frozenset()
    in_when: bool = False
    turns: tuple[int, ...] = ()
    """Which branch it is, at each level."""

    @cached_property
    def left(self) -> Nodes:
        return _reads(self.lhs)

    @cached_property
    def right(self) -> Nodes:
        return _reads(self.rhs)

    @cached_property
    def names(self) -> Nodes:
        return self.left | self.right

    def branches(self) -> list[_Form]:
        if not isinstance(self.rhs, e.If | e.When):
            return []
        values = [value for _, value in self.rhs.branches]
        values += [self.rhs.otherwise] if isinstance(self.rhs, e.If) else []
        guards = self.guards.union(*(_reads(condition) for condition, _ in self.rhs.branches))
        in_when = self.in_when or isinstance(self.rhs, e.When)
        return [_Form(self.lhs, value, guards, in_when, (*self.turns, k)) for k, value in enumerate(values)]

    def readings(self) -> Iterator[_Form]:
        """Where branches have different left sides, each is written as ``0 = left - right``."""
        if self.lhs == e.ZERO:
            terms = self.rhs.terms if isinstance(self.rhs, e.Sum) else (self.rhs,)
            yield replace(self, lhs=terms[0], rhs=add([negate(term) for term in terms[1:]]))
        yield self


Candidate = Row | Spot
"""A spot stands for a connection, or for the zero flow of an open connector."""


class Matcher:
    def __init__(self, model: FlatModel, instance: Instance) -> None:
        self._model = model
        self._references = References(model)
        self._names = self._references.names
        self.components = Components(instance, self._references)
        self._initial = set(model.initial_equations)
        self._forms: dict[Equation, _Form] = {}
        self._fitting: dict[Equation, list[Candidate]] = {}
        self._taken_by: dict[Row, list[Equation]] = {}
        self._bindings: dict[str, list[Row]] = {}

    def match(self, equation: Equation) -> Match:
        found = self._candidates(equation)
        # A row in a branch may fit the whole of an equation that the branches make together.
        is_plain = any(isinstance(row, Spot) or not row.context.undecided for row in found)
        groups = [] if is_plain else list(self._switched(self._form(equation), equation))
        if groups and (not found or len(groups) > 1):
            spots = sorted({row.spot for rows in groups for row in rows}, key=lambda spot: spot.span)
            # Rows in different branches of one clause are all parts of this equation.
            is_sure = all(len({r.spot for r in rows}) == len({r.context.turns for r in rows}) for rows in groups)
            is_sure = is_sure and len({spot.document for spot in spots}) == 1
        else:
            spots = list(set(map(_spot, self._narrowed(equation, found))))
            is_sure = len(spots) == 1
        components = {spot.component for spot in spots}
        return Match(components.pop(), tuple(spots) if is_sure else ()) if len(components) == 1 else Match()

    def _form(self, equation: Equation) -> _Form:
        if equation not in self._forms:
            lhs, rhs = map(self._references.with_elements_picked, (equation.lhs, equation.rhs))
            self._forms[equation] = _Form(lhs, rhs, in_when=equation.clocked is not None)
        return self._forms[equation]

    def _candidates(self, equation: Equation) -> list[Candidate]:
        if equation not in self._fitting:
            form = self._form(equation)
            connections = [] if equation in self._initial else list(self._connections(equation, form))
            rows = self._rows(form, equation, strictly=True)
            found: list[Candidate] = [*connections, *rows] or [*self._rows(form, equation, strictly=False)]
            self._fitting[equation] = found or [*self._through_outer(equation, form)]
        return self._fitting[equation]

    def _switched(self, form: _Form, equation: Equation) -> Iterator[list[Row]]:
        """For each branch that is found, the rows that fit it."""
        for branch in form.branches():
            if rows := self._branch_rows(branch, equation):
                yield rows
            else:
                for reading in branch.readings():
                    if groups := list(self._switched(reading, equation)):
                        yield from groups
                        break

    def _branch_rows(self, branch: _Form, equation: Equation) -> list[Row]:
        for reading in branch.readings():
            if rows := self._rows(reading, equation, strictly=True):
                break
        else:
            rows = self._exact(branch, self._rows(branch, equation, strictly=False))
        rows = [row for row in rows if row.context.turns[-len(branch.turns) :] == branch.turns] or rows
        return self._exact(branch, rows) or rows

    def _around(self, names: Nodes) -> dict[Component, set[str]]:
        """The components that hold some of the names, each with those."""
        found: dict[Component, set[str]] = {}
        for name in sorted(names):
            for component in self.components.around(name):
                found.setdefault(component, set()).add(name)
        return found

    def _rows(self, form: _Form, equation: Equation, *, strictly: bool) -> list[Row]:
        """Unless ``strictly``, it may be a residual, and parameters may have come in as default arguments."""
        initial, names = equation in self._initial, form.names - {DER, "time"}
        if not strictly:
            names = frozenset(filter(self._is_unknown, names))
        around = self._around(names).items()
        rows = [
            row for holder, own in around for row in holder.section(initial=initial).reading(own & form.left or own)
        ]
        if isinstance(form.lhs, e.Ref) and not form.turns and initial != self._is_variable(form.lhs.name):
            rows += self._binding(form.lhs.name)
        return [row for row in rows if self._fits(row, form, strictly=strictly)]

    def _binding(self, name: str) -> list[Row]:
        """A compiler may print that of an array or a record as an equation."""
        if name not in self._bindings:
            instance, rows = self.components.instance(name), []
            for change in instance.values[:1] if instance and f"{name}.binding" not in self._bound else ():
                if value := change.modification.value:
                    reads = frozenset(self._references.reads(value, change.scope, {}))
                    spot, left = self.components.modifier(name, change), frozenset([name])
                    rows.append(Row(spot, left, reads, Context(), assigns=True, streams=streams_in([value])))
            self._bindings[name] = rows
        return self._bindings[name]

    @cached_property
    def _bound(self) -> set[str]:
        return {q.name for q in (*self._model.equations, *self._model.initial_equations) if q.kind == "binding"}

    def _is_variable(self, name: str) -> bool:
        return name in self._model.variables and not self._model.variables[name].is_parameter

    def _is_unknown(self, name: str) -> bool:
        variable = self._model.variables.get(name)
        return variable is None or not (variable.is_parameter and variable.fixed)

    def _fits(self, row: Row, form: _Form, *, strictly: bool) -> bool:
        if row.is_algorithm or isinstance(form.rhs, e.Assigned):
            return row.is_algorithm and isinstance(form.rhs, e.Assigned) and self._covers(row.left, form.left, row)
        if isinstance(form.rhs, e.When):  # only its branches are written as equations
            return False
        if row.context.in_when != form.in_when or not self._covers(row.context.guards, form.guards, row):
            return False
        if form.turns and not form.in_when and not (row.context.undecided or row.context.guards):
            return False
        left, right = form.left, form.right
        if not strictly:
            left, right = (frozenset(filter(self._is_unknown, side)) for side in (left, right))
            if e.ZERO in (form.lhs, form.rhs):
                return self._covers(row.left | row.right, left | right, row)
        if row.assigns and (left or strictly) and not isinstance(form.lhs, e.Ref):
            return False
        return self._covers(row.left, left, row) and self._covers(row.right, right, row)

    def _covers(self, nodes: Nodes, names: Nodes, row: Row) -> bool:
        others = (name for name in names if nodes.isdisjoint(self._names.lineage(name)))
        if not row.streams:
            return next(others, None) is None
        # What flows in is a mix of the other connectors' stream variables, weighted by their flows.
        mixed = {name for name in names if (last := _LAST_NAME.search(name)) and last[1] in row.streams}
        return all(name in mixed or (mixed and self.components.has_prefix(name, "flow")) for name in others)

    def _connections(self, equation: Equation, form: _Form) -> Iterator[Spot]:
        names, components = form.names, self.components
        first = form.lhs.name if isinstance(form.lhs, e.Ref) else min(names, default="")
        if not names or not names <= self._model.variables.keys():
            return
        is_sum = is_zero_sum(equation)
        is_flow = is_sum and components.has_prefix(first, "flow")
        is_stream = isinstance(form.lhs, e.Ref) and components.has_prefix(first, "stream")
        if is_flow and len(names) == 1:
            around = components.around(first)
            if around and not any(first in component.section().connections for component in around[1:]):
                inner, connector = around[0].path, self._names.lineage(first)[-1]
                yield from filter(None, [components.declaration(inner or connector, inner)])
            return
        for component in self._around(names):
            connections, spot = component.section().connections, None
            if first not in connections:
                continue
            if is_flow:
                spot = connections.of_set(first, names) if all(name in connections for name in names) else None
            elif is_sum and len(names) == 2:
                # Streams are equated only on their way out of the component.
                if not is_stream or component.path in map(components.holder, names):
                    spot = connections.between(first, min(names - {first}))
            elif is_stream and components.holder(first) == component.path:
                spot = connections.links(first)[0].spot if connections.of_set(first, names) else None
            elif any(_is_constraint(node) for side in (form.lhs, form.rhs) for node in e.walk(side)):
                spot = connections.of_set(first, names)
            yield from filter(None, [spot])

    def _through_outer(self, equation: Equation, form: _Form) -> list[Spot]:
        """Components that each connect to one ``outer`` connector are in one set. The last one's ``connect`` counts."""
        if equation in self._initial or not is_zero_sum(equation):
            return []
        names = e.referenced(form.lhs) + e.referenced(form.rhs)
        links = {
            name: link
            for name in names
            for component in self.components.around(name)
            for link in component.section().connections.links(name)
            if component.path and component.path not in self._names.lineage(link.other)
        }
        hubs = {link.other for link in links.values()}
        return [[*links.values()][-1].spot] if len(hubs) == 1 and set(names) <= hubs | links.keys() else []

    def _narrowed(self, equation: Equation, found: Sequence[Candidate]) -> Sequence[Candidate]:
        for narrow in (self._forced, self._in_taken_branches, self._complete, self._by_order):
            if len(set(map(_spot, found))) > 1:
                found = narrow(equation, found) or found
        return found

    @cached_property
    def _readers(self) -> dict[str, list[Equation]]:
        found: dict[str, list[Equation]] = {}
        for equation in (*self._model.equations, *self._model.initial_equations):
            for name in self._form(equation).names if equation.kind != "binding" else ():
                found.setdefault(name, []).append(equation)
        return found

    def _takers(self, row: Row) -> list[Equation]:
        """The equations that a row fits."""
        if row not in self._taken_by:
            nodes = [n for n in (row.left if row.assigns else row.left | row.right) if n in self._names.children]
            names = [name for node in nodes for name in self._names.variables(node) if self._is_unknown(name)]
            readers = {equation for name in names for equation in self._readers.get(name, ())}
            self._taken_by[row] = [equation for equation in readers if row in self._candidates(equation)]
        return self._taken_by[row]

    def _forced(self, equation: Equation, found: Sequence[Candidate]) -> list[Candidate]:
        """A row that is surely there must have given some equation."""
        return [row for row in found if isinstance(row, Row) and row.is_certain and self._takers(row) == [equation]]

    def _in_taken_branches(self, equation: Equation, found: Sequence[Candidate]) -> list[Candidate]:
        """A compiler decides more conditions than we do. An equation that fits only one branch shows its choice."""
        taken: set[Branch] = set()
        for row in found:
            if isinstance(row, Row) and (component := self.components.at(row.spot.component)):
                inside = component.section(initial=equation in self._initial).inside
                for other in (other for clause, _ in row.context.undecided for other in inside[clause]):
                    if any(self._candidates(taker) == [other] for taker in self._takers(other)):
                        taken.update(other.context.undecided)
        decided = {clause for clause, _ in taken}
        return [
            row
            for row in found
            if not isinstance(row, Row) or all(b in taken or b[0] not in decided for b in row.context.undecided)
        ]

    def _complete(self, equation: Equation, found: Sequence[Candidate]) -> list[Candidate]:
        """Without the rows that read more, and that another equation accounts for."""
        form, rows = self._form(equation), [row for row in found if isinstance(row, Row)]
        longer = set(rows).difference(self._exact(form, rows))
        spent = {row for row in longer if any(self._form(other).names != form.names for other in self._takers(row))}
        return [candidate for candidate in found if candidate not in spent]

    def _exact(self, form: _Form, rows: Sequence[Row]) -> list[Row]:
        """Those that lost no unknown on the way."""
        read = {node for name in form.names for node in self._names.lineage(name)}
        return [row for row in rows if not any(map(self._holds_unknown, (row.left | row.right) - read))]

    def _holds_unknown(self, node: str) -> bool:
        return node not in self._names.children or any(map(self._is_unknown, self._names.variables(node)))

    def _by_order(self, equation: Equation, found: Sequence[Candidate]) -> list[Candidate]:
        """As many equations as rows, all with the same names: compilers keep the order within a class."""
        names = self._form(equation).names
        alike = [
            other
            for other in min((self._readers[name] for name in names), key=len)
            if self._form(other).names == names and not set(found).isdisjoint(self._candidates(other))
        ]
        # Where the sides tell some of them apart, those are settled.
        settled = {_spot(only[0]) for other in alike if len(only := self._candidates(other)) == 1}
        found = [candidate for candidate in found if _spot(candidate) not in settled]
        alike = [other for other in alike if len(self._candidates(other)) > 1]
        if len(found) == 1:
            return list(found)
        if len(alike) != len(found) or not all(row.is_certain for row in found if isinstance(row, Row)):
            return []
        scopes = {row.context.scope if isinstance(row, Row) else None for row in found}
        is_one_class = None not in scopes and len(scopes) == 1
        are_equal = len({(other.lhs, other.rhs) for other in alike}) == 1
        return [found[alike.index(equation)]] if is_one_class or are_equal else []


def _reads(expression: e.Expr) -> Nodes:
    nodes = list(e.walk(expression))
    has_der = any(type(node) is e.Call and node.name == "der" for node in nodes)
    return frozenset([node.name for node in nodes if type(node) is e.Ref] + [DER] * has_der)


def _spot(candidate: Candidate) -> Spot:
    return candidate.spot if isinstance(candidate, Row) else candidate


def _is_constraint(node: e.Expr) -> bool:
    """What stands for the equalities of a connection that closes an overconstrained loop."""
    return isinstance(node, e.Call) and node.name.endswith("equalityConstraint")
