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
from bgcm_adapters.placing.components import Components
from bgcm_adapters.placing.connection_equations import connection_spots, through_outer
from bgcm_adapters.placing.forms import Form
from bgcm_adapters.placing.references import DER, References
from bgcm_adapters.placing.rows import Branch, Context, Nodes, Row, Spot, streams_in
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Equation, FlatModel

_LAST_NAME = re.compile(r"(\w+)(?:\[[^\]]*\])?\Z")


@dataclass(frozen=True)
class Match:
    component: str | None = None
    spots: tuple[Spot, ...] = ()
    """One for each branch that switches the equation; none where the match is unsure."""
    rows: tuple[Row, ...] = ()
    """Those that it may come from, at these spots. A connection has none."""
    prefixes: frozenset[str] | None = None


Candidate = Row | Spot
"""A spot stands for a connection, or for the zero flow of an open connector."""


class Matcher:
    def __init__(self, model: FlatModel, instance: Instance) -> None:
        self._model = model
        self.references = References(model)
        self._names = self.references.names
        self.components = Components(instance, self.references)
        self._initial = set(model.initial_equations)
        self._forms: dict[Equation, Form] = {}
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
            fitting: Sequence[Candidate] = [row for rows in groups for row in rows]
        else:
            fitting = self._narrowed(equation, found)
            spots = list(set(map(_spot, fitting)))
            is_sure = len(spots) == 1
        if len(components := {spot.component for spot in spots}) != 1:
            return Match()
        own = tuple(dict.fromkeys(row for row in fitting if isinstance(row, Row)))
        return Match(components.pop(), tuple(spots), own) if is_sure else Match(components.pop())

    def given_by(self, row: Row) -> list[Equation]:
        """The equations that are matched with a row."""
        return [equation for equation in self._near(row) if row in self.match(equation).rows]

    def _form(self, equation: Equation) -> Form:
        if equation not in self._forms:
            lhs, rhs = map(self.references.with_elements_picked, (equation.lhs, equation.rhs))
            self._forms[equation] = Form(lhs, rhs, in_when=equation.clocked is not None)
        return self._forms[equation]

    def _candidates(self, equation: Equation) -> list[Candidate]:
        if equation not in self._fitting:
            form = self._form(equation)
            found: list[Candidate] = [*self._rows(form, equation, strictly=True)]
            may_connect = equation not in self._initial
            found[:0] = connection_spots(equation, form, self.components) if may_connect else ()
            found = found or [*self._rows(form, equation, strictly=False)]
            self._fitting[equation] = found or [
                *(through_outer(equation, form, self.components) if may_connect else ())
            ]
        return self._fitting[equation]

    def _switched(self, form: Form, equation: Equation) -> Iterator[list[Row]]:
        """For each branch that is found, the rows that fit it."""
        for branch in form.branches():
            if rows := self._branch_rows(branch, equation):
                yield rows
            else:
                for reading in branch.readings():
                    if groups := list(self._switched(reading, equation)):
                        yield from groups
                        break

    def _branch_rows(self, branch: Form, equation: Equation) -> list[Row]:
        for reading in branch.readings():
            if rows := self._rows(reading, equation, strictly=True):
                break
        else:
            rows = self._exact(branch, self._rows(branch, equation, strictly=False))
        rows = [row for row in rows if row.context.turns[-len(branch.turns) :] == branch.turns] or rows
        return self._exact(branch, rows) or rows

    def _rows(self, form: Form, equation: Equation, *, strictly: bool) -> list[Row]:
        """Unless ``strictly``, it may be a residual, and parameters may have come in as default arguments."""
        initial, names = equation in self._initial, form.names - {DER, "time"}
        if not strictly:
            names = frozenset(filter(self._is_unknown, names))
        around = self.components.holding(names).items()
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
                    reads = frozenset(self.references.reads(value, change.scope, {}))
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

    def _fits(self, row: Row, form: Form, *, strictly: bool) -> bool:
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
        # A variable that stands alone on the left is the row's own, whatever flows in on the right.
        own = replace(row, streams=frozenset()) if row.assigns and row.streams else row
        return self._covers(row.left, left, own) and self._covers(row.right, right, row)

    def _covers(self, nodes: Nodes, names: Nodes, row: Row) -> bool:
        others = (name for name in names if nodes.isdisjoint(self._names.lineage(name)))
        if not row.streams:
            return next(others, None) is None
        # What flows in is a mix of the other connectors' stream variables, weighted by their flows.
        mixed = {name for name in names if (last := _LAST_NAME.search(name)) and last[1] in row.streams}
        return all(name in mixed or (mixed and self.components.has_prefix(name, "flow")) for name in others)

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
            self._taken_by[row] = [equation for equation in self._near(row) if row in self._candidates(equation)]
        return self._taken_by[row]

    def _near(self, row: Row) -> set[Equation]:
        nodes = [n for n in (row.left if row.assigns else row.left | row.right) if n in self._names.children]
        names = [name for node in nodes for name in self._names.variables(node) if self._is_unknown(name)]
        return {equation for name in names for equation in self._readers.get(name, ())}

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

    def _exact(self, form: Form, rows: Sequence[Row]) -> list[Row]:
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


def _spot(candidate: Candidate) -> Spot:
    return candidate.spot if isinstance(candidate, Row) else candidate
