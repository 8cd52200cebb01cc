"""Findings on equations that are too many, too few or dependent at all times."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from functools import cached_property

from bgcm_modelica.checking.connectors import Connectors, connector_of, whole_number
from bgcm_modelica.checking.findings import MOST_OF_A_KIND, MOST_SUSPECTS, Finding, Suspects, some
from bgcm_modelica.checking.local_balance import unbalanced_components
from bgcm_modelica.core.digraph import indices
from bgcm_modelica.core.ordering import Ordering
from bgcm_modelica.errors import counted, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import parent, telling_first
from bgcm_modelica.model.places import declaration_of, place_of
from bgcm_modelica.model.terms import is_alias
from bgcm_modelica.solving.singular.defects import Defect, defects_of, solvable_ordering
from bgcm_modelica.solving.singular.references import reference_words
from bgcm_modelica.solving.singular.valued_point import ParameterValues

_MOST_PLACED = 300
_MOST_RETRIED = 20_000
"""Equations, summed over the trials that look for a parameter to blame."""
_RETURN_SIDE = re.compile(r"[._](n|n\d|support)(\[.*\])?$")


class Determinacy:
    """Open inputs are taken as known, so that what they feed is not reported again."""

    def __init__(self, incidence: Incidence, parameters: ParameterValues) -> None:
        self._incidence, self._model, self._parameters = incidence, incidence.model, parameters
        self._ordering = solvable_ordering(incidence)
        self._inputs = self._take_open_inputs() if self._ordering.underdetermined else []
        self.defects = defects_of(incidence, self._ordering, parameters)

    @cached_property
    def _connectors(self) -> Connectors:
        return Connectors(self._incidence)

    def findings(self) -> Iterator[Finding]:
        yield from map(self._open_input, self._inputs[:MOST_OF_A_KIND])
        for kind, worded in (
            ("no-reference", self._no_reference),
            ("overdetermined", self._overdetermined),
            ("underdetermined", self._underdetermined),
            ("singular", self._singular),
        ):
            yield from map(worded, self._defects_of_kind(kind)[:MOST_OF_A_KIND])

    def _defects_of_kind(self, kind: str) -> list[Defect]:
        """The real and the imaginary parts of the same complex numbers make one."""
        merged: dict[object, Defect] = {}
        for defect in (defect for defect in self.defects.found if defect.kind == kind):
            names = frozenset(self._names(defect.variables.tolist()))
            wholes = frozenset(map(whole_number, names))
            key = defect if wholes == names else wholes
            both = (merged.get(key, defect), defect)
            rows, columns = (
                {f for d in both for f in d.equations.tolist()},
                {v for d in both for v in d.variables.tolist()},
            )
            merged[key] = (
                Defect(defect.kind, indices(sorted(rows)), indices(sorted(columns))) if key in merged else defect
            )
        return list(merged.values())

    def _take_open_inputs(self) -> list[list[str]]:
        groups = self._connectors.open_inputs(self._names(self._ordering.underdetermined.variables.tolist()))
        ordering = solvable_ordering(self._incidence, self._incidence.columns([group[0] for group in groups]))
        if _spare(ordering) > _spare(self._ordering):  # an equation elsewhere stands in for some of them
            return []
        self._ordering = ordering
        return groups

    def _names(self, columns: Sequence[int]) -> list[str]:
        return [name for v in columns if (name := self._incidence.variables[v]) in self._model.variables]

    def _open_input(self, group: list[str]) -> Finding:
        depth, suspects = min(name.count(".") for name in group), Suspects(self._model)
        names = [name for name in group if name.count(".") == depth]
        for name in names:
            suspects.declaration(name, 0, of=parent(name))
            suspects.declaration(name, 1)
        if len(names) == 1:
            message = f"The input {names[0]} is not connected, so nothing gives it a value."
        else:
            message = f"The inputs {listing(names, 4)} are connected only to each other, so nothing gives them a value."
        remedy = f"Connect an output to {names[0]}, or give it an equation."
        return Finding("open-input", "error", message, remedy, tuple(names), suspects.ranked())

    def _no_reference(self, defect: Defect) -> Finding:
        names, suspects = self._names(defect.variables.tolist()), Suspects(self._model)
        quantity, reference = reference_words(self._model.variables[name] for name in names)
        loose = self._suspect_unconnected(defect, suspects, 1)
        # The reference itself may be there and unconnected, or the part that has it.
        members = {name.removeprefix(connector_of(name)) for name in names}
        for connector, end in self._connectors.unconnected.items():
            potentials = [connector + member for member in members if connector + member in self._model.variables]
            if potentials and end.can_be_connected and end.name not in loose:
                is_reference = any(self._is_pinned(name) for name in potentials)
                suspects.declaration(end.name, 0 if is_reference else 2, of=end.component)
                loose[:0] = [end.name] * is_reference
        for connector in self._likely_to_ground(defect):
            suspects.declaration(connector, 3, of=parent(connector))
        self._suspect_equations(defect, suspects, 4)
        components = list(dict.fromkeys(name.partition(".")[0] for name in names))
        message = (
            f"No {quantity} is fixed in {listing(components, 5)}: the equations hold only differences, "
            f"so {some(names, 3)} can all shift together."
        )
        remedy = f"Add {reference}" + (f", or connect what is left open: {listing(loose, 3)}." if loose else ".")
        return Finding("no-reference", "error", message, remedy, tuple(names), suspects.ranked())

    def _is_pinned(self, name: str) -> bool:
        return any(len(self._ordering_reads(f)) == 1 for f in self._connectors.readers(name))

    def _ordering_reads(self, row: int) -> list[int]:
        """The unknowns that an equation can be solved for."""
        graph = self._ordering.graph
        return [v for v in graph.variables_of(row).tolist() if not graph.exogenous[v]]

    def _likely_to_ground(self, defect: Defect) -> list[str]:
        """Any node would do. People choose the busiest one, on the return side of a source."""

        def is_source(connector: str) -> bool:
            class_name = declaration_of(self._model, parent(connector)).class_name or ""
            return bool(_RETURN_SIDE.search(connector)) and "Source" in class_name

        def weight(node: list[str]) -> int:
            return len(node) + sum(bool(_RETURN_SIDE.search(connector)) for connector in node)

        nodes = self._connectors.nodes(defect.variables)
        depth = min((connector.count(".") for node in nodes for connector in node), default=0)
        outer = [list(dict.fromkeys(c for c in node if c.count(".") == depth))[:MOST_SUSPECTS] for node in nodes]
        best = sorted(outer, key=weight, reverse=True)[:MOST_SUSPECTS]
        best.sort(key=lambda node: weight(node) + 2 * any(map(is_source, node)), reverse=True)
        return [connector for node in best for connector in sorted(node, key=is_source, reverse=True)]

    def _overdetermined(self, defect: Defect) -> Finding:
        names, suspects = self._names(defect.variables.tolist()), Suspects(self._model)
        spare = len(defect.equations) - len(defect.variables)
        if names:
            message = (
                f"{counted(spare, 'equation')} too many: {len(defect.equations):,} equations determine only "
                f"{counted(len(names), 'unknown')} ({some(names)})."
            )
        else:
            message = "1 equation too many: all that it could be solved for is known already."
        remedy = f"Remove {'one' if spare == 1 else spare} of these equations, or free a value that they prescribe."
        remedy = self._misused(defect) or remedy
        # Connecting never changes the count, so an open connector is to blame only where another part lacks equations.
        if self._ordering.underdetermined and (loose := self._suspect_unconnected(defect, suspects, 0.1)):
            remedy += f" Nothing is connected to {listing(loose, 3)}, so nothing can flow there."
        blamed = self._unbalanced(names, 1)
        self._suspect_equations(defect, suspects, 0, blamed)
        message += self._blame(blamed, "many")
        return Finding("overdetermined", "error", message, remedy, tuple(names), suspects.ranked())

    def _misused(self, defect: Defect) -> str:
        """The remedy where a surplus equation is needed, but written in a way that Modelica does not allow."""
        equations = [self._incidence.equations[f] for f in defect.equations.tolist()]
        lefts = [(q.lhs.name, q) for q in equations if type(q.lhs) is e.Ref and q.lhs.name in self._model.variables]
        events = Counter(name for name, q in lefts if isinstance(q.rhs, e.When))
        for name, count in events.items():
            if count > 1:
                return f"Only one when clause may set {name}. Join them with elsewhen."
            if any(e.Call("der", (e.Ref(name),)) in e.walk(side) for q in equations for side in (q.lhs, q.rhs)):
                return f"{name} is a state, so a when clause cannot set it. Write reinit({name}, ...) there."
        if len(equations) == 1 and lefts and self._model.variables[name := lefts[0][0]].is_parameter:
            return f"{name} is a parameter. Declare it as a variable with no value, or remove this equation."
        return ""

    def _underdetermined(self, defect: Defect) -> Finding:
        names, suspects = self._names(defect.variables.tolist()), Suspects(self._model)
        loose = self._suspect_unconnected(defect, suspects, 1) if self._ordering.overdetermined else []
        blamed = self._unbalanced(names, -1)
        for component in blamed:
            suspects.declaration(component, 0)
        lefts = [self._incidence.equations[f].lhs for f in defect.equations.tolist()]
        defined = {name for left in lefts for name in e.referenced(left)[:1]}
        names = sorted(telling_first(names), key=lambda name: (parent(name) not in blamed, name in defined))
        for name in names[:MOST_SUSPECTS]:
            suspects.declaration(name, 2)
        lacking = len(defect.variables) - len(defect.equations)
        if len(defect.equations):
            message = (
                f"{counted(lacking, 'equation')} too few: {len(defect.variables):,} unknowns ({listing(names, 4)}) "
                f"have only {counted(len(defect.equations), 'equation')}."
            )
        else:
            message = f"No equation determines {listing(names)}{self._how_read(int(defect.variables[0]))}."
        message += self._blame(blamed, "few")
        remedy = f"Add an equation for {listing(names[:lacking], 3)}, or make it a parameter or an input."
        if blamed:
            remedy = "Add the missing equation to that class."
        elif loose:
            remedy = f"Connect what is left open: {listing(loose, 3)}."
        elif self._ordering.overdetermined:
            remedy += " But mend the equation too many first: one mistake often causes both."
        return Finding("underdetermined", "error", message, remedy, tuple(names), suspects.ranked())

    def _unbalanced(self, names: list[str], sign: int) -> dict[str, int]:
        found = unbalanced_components(self._incidence, self._connectors, names)
        return {component: abs(spare) for component, spare in found.items() if spare * sign > 0}

    def _blame(self, blamed: dict[str, int], too: str) -> str:
        for component, count in blamed.items():
            class_name = declaration_of(self._model, component).class_name
            return f" By itself, {component} (a {class_name}) has {counted(count, 'equation')} too {too}."
        return ""

    def _how_read(self, column: int) -> str:
        edges = self._incidence.edges
        ways = edges.ways[edges.graph.columns == column]
        if not len(ways):
            return ", and none reads it"
        return f", which is read only in {'a condition or a when clause' if ways[0] & r.ANY_CONDITION else 'its past'}"

    def _singular(self, defect: Defect) -> Finding:
        names, suspects = self._names(defect.variables.tolist()), Suspects(self._model)
        loose = self._suspect_unconnected(self._with_aliases(defect), suspects, 0)
        zeros = self._zeros_to_blame(defect)
        for name in zeros:
            suspects.declaration(name, 1)
        self._suspect_equations(defect, suspects, 2)
        if len(defect.equations) == 1:
            cause = "it drops out of its equation"
        else:
            cause = f"{len(defect.equations):,} equations depend on each other, so they repeat or contradict themselves"
        message = f"Nothing determines {some(names)}: {cause}."
        remedy = "Replace one of these equations with one that says something new, such as a resistance or a spring."
        if zeros:
            message += f" This is because {' and '.join(f'{name} = 0' for name in zeros)}."
            remedy = f"Give {zeros[0]} a value other than zero, or change the equations."
        if loose:
            remedy = f"Connect what is left open: {listing(loose, 3)}."
        return Finding("singular", "error", message, remedy, tuple(names), suspects.ranked())

    def _with_aliases(self, defect: Defect) -> Defect:
        """With the variables that equal its own, as the temperature of a heat port equals that of its resistor."""
        rows = {f for name in self._names(defect.variables.tolist()) for f in self._connectors.readers(name)}
        equal = {v for f in rows if is_alias(self._incidence.equations[f]) for v in self._ordering_reads(f)}
        return Defect(defect.kind, defect.equations, indices(sorted(equal.union(defect.variables.tolist()))))

    def _zeros_to_blame(self, defect: Defect) -> list[str]:
        """The nearest parameters that are zero, if any other value would mend it."""
        incidence = self._incidence
        near = incidence.ordering.upstream.search(defect.equations).order[:_MOST_PLACED].tolist()
        read = dict.fromkeys(self._names([v for f in near for v in incidence.edges.graph.variables_of(f).tolist()]))
        given = [name for name in read if name not in incidence.parameters.bound]
        zeros = [
            name for name in given if self._model.variables[name].type == "Real" and self._parameters.of(name) == 0
        ]
        return [
            name
            for name in zeros[: min(MOST_SUSPECTS, _MOST_RETRIED // len(incidence.equations))]
            if len(defects_of(incidence, self._ordering, ParameterValues(self._model, (name,))).found)
            < len(self.defects.found)
        ][:3]

    def _suspect_unconnected(self, defect: Defect, suspects: Suspects, rank: float) -> list[str]:
        """Gives those at the outermost level, for the remedy."""
        rows, ends = set(defect.equations.tolist()), set(map(connector_of, self._names(defect.variables.tolist())))
        loose = [(c, end) for c, end in self._connectors.unconnected.items() if end.can_be_connected]
        holders = {end.name: end.component for c, end in loose if c in ends or not rows.isdisjoint(end.rows)}
        found = sorted(holders, key=lambda connector: connector.count("."))
        for connector in found[:MOST_SUSPECTS]:
            suspects.declaration(connector, rank + 2 * (connector.count(".") > 1), of=holders[connector])
        return [connector for connector in found if connector.count(".") == 1]

    def _suspect_equations(self, defect: Defect, suspects: Suspects, rank: float, blamed: Container[str] = ()) -> None:
        """What someone wrote comes first, then components that prescribe a value, then connections."""
        equations, loose = self._incidence.equations, self._connectors.unconnected
        made = {f for end in loose.values() for f in end.rows}.union(self._incidence.bundle_rows.tolist())
        # Compilers print a model's own equations last, and the latest addition is the likeliest mistake.
        rows = [f for f in reversed(defect.equations.tolist()) if f not in made]
        rows = rows[: _MOST_PLACED // 2] + sorted(rows[_MOST_PLACED // 2 :], key=lambda f: len(self._ordering_reads(f)))
        for f in rows[:_MOST_PLACED]:
            equation, place = equations[f], place_of(self._model, equations[f])
            prescribes = len(self._ordering_reads(f)) <= 1
            if (place.source or "").startswith("connect") or (equation.kind == "connection" and not place.source):
                order = 1.5 if equation.name.endswith(")") else 3.0  # joining two outputs adds an equation
            elif place.component is None or place.in_library or not place.line:
                order = 2.0 if prescribes else 4.0
            else:
                order = (-1 if place.component in blamed else 0.5 * bool(place.component)) + 0.25 * (not prescribes)
            suspects.equation(equation, rank + order, place)


def _spare(ordering: Ordering) -> int:
    return len(ordering.overdetermined.equations) - len(ordering.overdetermined.variables)
