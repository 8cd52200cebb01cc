"""Scalar equations and actions, gathered again into the clauses and sections that Modelica needs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from bgcm_adapters.modelica.writing.labels import in_written_order
from bgcm_adapters.modelica.writing.names import comment_lines, described
from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_adapters.modelica.writing.statements import branching, indented, statement_lines, trigger_text
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Action, ClockedSection, Equation, Reinit
from bgcm_modelica.model.statements import Algorithm


class Block(NamedTuple):
    section: str
    """``equation`` or ``algorithm``."""
    lines: list[str]


def section_lines(blocks: Iterable[Block], *, initial: bool = False) -> list[str]:
    """Under their keywords. Each algorithm needs its own, since a section is solved as a whole."""
    lines, current = [], ""
    for section, body in blocks:
        if section != current or section == "algorithm":
            lines.append("initial " * initial + section)
        lines += indented(body)
        current = section
    return lines


class Clauses:
    def __init__(
        self, printer: StandardPrinter, comments: Mapping[str, Sequence[str]], labels: Mapping[Equation, str]
    ) -> None:
        self._printer, self._comments, self._labels = printer, comments, labels

    def equations(self, equations: Sequence[Equation], *, initial: bool = False) -> Iterator[Block]:
        for shared, members in groupby(in_written_order(equations), _shared_clause):
            group = list(members)
            if isinstance(shared, Algorithm):
                yield self.algorithm(shared, group)
            elif isinstance(shared, ClockedSection):
                body = [line for q in group for line in self._equality(q, q.rhs)]
                yield Block("equation", branching("when", [(self._printer.text(shared.clock), body)]))
            elif isinstance(shared, tuple):
                yield Block("equation", self._when(shared, group))
            else:
                yield from (Block("equation", self._plain(q, initial)) for q in group)

    def algorithm(self, algorithm: Algorithm, nodes: Sequence[Equation] = ()) -> Block:
        """It assigns only the variables whose nodes it still has."""
        outputs = {node.rhs.name for node in nodes if isinstance(node.rhs, e.Assigned)}
        above = [line for node in nodes for line in self._above(node)]
        return Block("algorithm", [*above, *statement_lines(algorithm.body, self._printer, outputs)])

    def reinit(self, reinit: Reinit) -> Block:
        printer, state = self._printer, e.Ref(reinit.variable)
        branches = [
            (trigger_text(c, printer), [] if v == state else [f"{printer.text(e.Call('reinit', (state, v)))};"])
            for c, v in reinit.value.branches
        ]
        return Block("equation", branching("when", branches))

    def action(self, action: Action) -> Block:
        lines = [f"{self._printer.text(action.call)};"]
        if action.guard is not None and action.guard != e.TRUE:
            lines = branching("if", [(self._printer.text(action.guard), lines)])
        if action.when is not None:
            lines = branching("when", [(trigger_text(action.when, self._printer), lines)])
        return Block("equation", lines)

    def _when(self, conditions: Sequence[e.Expr], group: Sequence[Equation]) -> list[str]:
        bodies: list[list[str]] = [[] for _ in conditions]
        for equation in group:
            assert isinstance(equation.rhs, e.When)
            for k, (_, value) in enumerate(equation.rhs.branches):
                bodies[k] += self._equality(equation, value)[-1 if k else 0 :]
        triggers = [trigger_text(condition, self._printer) for condition in conditions]
        return branching("when", zip(triggers, bodies, strict=True))

    def _plain(self, equation: Equation, initial: bool) -> list[str]:
        match equation.rhs:
            # ``x = if c then 1 else x`` holds only under c, and elsewhere must not count as a condition.
            case e.If(((condition, value),), otherwise) if initial and otherwise == equation.lhs:
                return branching("if", [(self._printer.text(condition), self._equality(equation, value))])
        return self._equality(equation, equation.rhs)

    def _equality(self, equation: Equation, value: e.Expr) -> list[str]:
        printer, label = self._printer, self._labels.get(equation, equation.description)
        match value:
            case e.Output(e.Call("spatialDistribution") as call, _):
                text = f"(, {printer.text(equation.lhs)}) = {printer.text(call)}"
            case _:
                text = printer.equality(equation.lhs, value)
        displaced = comment_lines([equation.description]) if equation.description not in ("", label) else []
        return [*self._above(equation), *displaced, f"{text}{described(label)};"]

    def _above(self, equation: Equation) -> list[str]:
        return comment_lines(self._comments.get(equation.name, ()) if equation.name else ())


def _shared_clause(equation: Equation) -> Algorithm | ClockedSection | tuple[e.Expr, ...] | None:
    if isinstance(equation.rhs, e.Assigned):
        return equation.rhs.algorithm
    if isinstance(equation.rhs, e.When):
        return tuple([condition for condition, _ in equation.rhs.branches])
    return equation.clocked
