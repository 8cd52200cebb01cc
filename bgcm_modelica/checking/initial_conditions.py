"""Initial conditions that are too many, too few, or not independent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from bgcm_modelica.checking.agreement import Comparison, compared
from bgcm_modelica.checking.findings import MOST_OF_A_KIND, MOST_SUSPECTS, Finding, Severity, Suspects, some
from bgcm_modelica.checking.zero_divisors import MOST_EQUATIONS, ZeroDivisor, zero_divisors
from bgcm_modelica.core.digraph import mask_of
from bgcm_modelica.core.dulmage_mendelsohn import upstream_graph
from bgcm_modelica.core.matching import Matching
from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.printing import equation_text, expression_text
from bgcm_modelica.model.views import trajectory_view
from bgcm_modelica.numerics.modular import PRIMES
from bgcm_modelica.solving.singular.defects import solvable_ordering
from bgcm_modelica.solving.singular.null_spaces import null_spaces_of, singular_equations
from bgcm_modelica.solving.singular.valued_point import ParameterValues, ValuedPoint
from bgcm_modelica.systems.initial.equations import initial_model, start_equation
from bgcm_modelica.systems.initial.view import missing_conditions

_LARGE = 10_000


def has_initial_system(incidence: Incidence) -> bool:
    """Whether the model has or needs any initial condition."""
    remembers = len(incidence.remembering) or (incidence.edges.ways & r.PAST["pre"]).any()
    return bool(remembers or incidence.states.any() or incidence.parameters.free) or not _only_starts_states(incidence)


def conflicts(incidence: Incidence) -> list[Finding]:
    """The initial conditions that contradict others."""
    if not incidence.ordering.perfect or _only_starts_states(incidence):
        return []
    try:
        return [finding for finding in InitialConditions(incidence).surplus_findings() if finding.severity == "error"]
    except AnalysisError:  # the initial system is too large to write out
        return []


def _only_starts_states(incidence: Incidence) -> bool:
    """Then no condition is one too many."""
    fixed = incidence.columns(_fixed_names(incidence))
    return not incidence.model.initial_equations and bool(incidence.independent_states[fixed].all())


def _fixed_names(incidence: Incidence) -> list[str]:
    return [name for name, variable in incidence.model.variables.items() if variable.is_unknown and variable.fixed]


class InitialConditions:
    """Of a model that is regular over time."""

    def __init__(self, incidence: Incidence) -> None:
        self._original, self._model = incidence, incidence.model
        self._system = incidence_of(initial_model(incidence))
        self._ordering = solvable_ordering(self._system)
        self._fixed = {f"{name}.start": name for name in _fixed_names(incidence)}
        self._written = {q.name: q for q in (*self._model.equations, *self._model.initial_equations)}
        self._conditions = {*self._fixed, *(equation.name for equation in self._model.initial_equations)}
        self.unchecked: list[str] = []

    def findings(self) -> Iterator[Finding]:
        yield from self.surplus_findings()
        singular, missing = list(self._singular()), missing_conditions(self._original, self._system)
        yield from singular
        if all(finding.severity != "error" for finding in singular):
            yield from self._divisions_by_zero(missing)
        if missing:
            yield self._missing(missing)

    @cached_property
    def _surplus(self) -> dict[int, list[int]]:
        """The conditions to leave out, each with the equations that determine it anyway, nearest first."""
        part, graph = self._ordering.overdetermined, self._ordering.graph
        if not part:
            return {}
        variable_of = self._ordering.matching.variable_of.copy()
        variable_of[part.equations] = -1
        if len(part.variables):
            prices = np.array([self._doubt(self._system.equations[f]) + 1.0 for f in part.equations.tolist()])
            matrix = graph.matrix()[part.equations][:, part.variables].astype(float).multiply(prices[:, None]).tocsr()
            rows, columns = min_weight_full_bipartite_matching(matrix)
            variable_of[part.equations[rows]] = part.variables[columns]
        upstream = upstream_graph(graph, Matching.of_equations(variable_of, graph.n_variables))
        spare = np.flatnonzero(variable_of < 0).tolist()
        return {f: upstream.search([f]).order.tolist() if k < 200 else [f] for k, f in enumerate(spare)}

    def _doubt(self, equation: Equation) -> int:
        """0 for the model's own equations. A condition on what is no state is the likelier mistake."""
        if equation.name not in self._conditions:
            return 0
        name = self._fixed.get(equation.name)
        if name is None:
            return 4
        variable = self._model.variables[name]
        wish = variable.attributes.get("stateSelect")
        is_wanted = isinstance(wish, e.EnumLiteral) and wish.name in ("prefer", "always")
        return 5 + (not is_wanted) + 2 * (not self._original.states[self._original.index[name]])

    @cached_property
    def _trimmed(self) -> Incidence:
        if not self._surplus:
            return self._system
        model = self._system.model
        return incidence_of(
            replace(model, equations=tuple(q for f, q in enumerate(model.equations) if f not in self._surplus))
        )

    def surplus_findings(self) -> Iterator[Finding]:
        equations = self._system.equations
        rows = [f for f in self._surplus if equations[f].name in self._conditions]
        if not rows:
            return
        comparisons = compared(self._original, self._trimmed, [equations[f] for f in rows])
        for agree in (False, True):
            alike = [(f, found) for f, found in zip(rows, comparisons, strict=True) if found.agree == agree]
            yield from (self._surplus_finding(f, found) for f, found in alike[:MOST_OF_A_KIND])

    def _surplus_finding(self, row: int, comparison: Comparison) -> Finding:
        circuit = [self._system.equations[f] for f in self._surplus[row]]
        own, *others = [equation for equation in circuit if equation.name in self._conditions]
        suspects = self._suspects(circuit)
        graph = self._ordering.graph
        sources = [
            self._system.equations[f]
            for f in self._surplus[row][1:]
            if (~graph.exogenous[graph.variables_of(f)]).sum() == 1
        ]
        sources = [q for q in sources if q.name not in self._conditions][:MOST_SUSPECTS]
        for equation in sources:
            suspects.equation(self._as_written(equation), 1)
        owners = dict.fromkeys(q.owner.partition(".")[0] or self._text(q) for q in sources)
        holders = [self._text(q) for q in others] or list(owners)
        against = listing(holders, 3) if holders else "the model's equations"
        names = tuple(dict.fromkeys(name for q in (own, *others) for name in e.referenced(q.lhs)))
        remedy = "Remove one of these conditions, or set fixed = false." if others else "Remove this condition."
        if comparison.agree:
            message = f"The initial condition {self._text(own)} follows from {against}. They agree, so one can go."
            return Finding("initial-redundant", "warning", message, remedy, names, suspects.ranked())
        if comparison.doubt:
            message = f"The initial condition {self._text(own)} is one too many beside {against}; {comparison.doubt}."
        else:
            values = f"{expression_text(own.lhs)} would be both {comparison.right:.9g} and {comparison.left:.9g}"
            message = f"The initial condition {self._text(own)} contradicts {against}: {values}."
        return Finding("initial-conflict", "error", message, remedy, names, suspects.ranked())

    def _singular(self) -> Iterator[Finding]:
        system = self._trimmed
        if len(system.equations) > _LARGE and _only_starts_states(self._original):
            self.unchecked.append("The model is too large to tell whether its start values make it singular.")
            return
        view, ordering = trajectory_view(system), solvable_ordering(system) if self._surplus else self._ordering
        point, generic = (ValuedPoint(view, PRIMES[0], ParameterValues(system.model)) for _ in range(2))
        rows = singular_equations(view, ordering, system.equations, point)
        spaces = null_spaces_of(ordering, system.equations, point, ordering.upstream.reach(rows)) if rows else None
        if spaces is None:
            self.unchecked += ["The initial system is too large to tell whether it is singular."] * (rows != [])
            return
        free = {v for vector in spaces.free for v in vector if ordering.cluster_of_variable[v] >= 0}
        names = view.variable_names(sorted(free or {v for vector in spaces.free for v in vector}))
        for vector in spaces.dependent:
            circuit = [system.equations[f] for f in sorted(vector)]
            texts = [self._text(q) for q in circuit if q.name in self._conditions]
            suspects = self._suspects(circuit)
            for equation in [q for q in reversed(circuit) if q.name not in self._conditions][:50]:
                suspects.equation(self._as_written(equation), 1 + (equation.kind == "connection"))
            elsewhere = null_spaces_of(
                ordering, system.equations, generic, mask_of(len(system.equations), list(vector))
            )
            if texts and elsewhere and elsewhere.dependent:
                said = listing(texts, 3) if len(texts) == 1 else f"one of {listing(texts, 3)}"
                message = f"The equations already settle the initial condition {said}, so nothing fixes {some(names)}."
                remedy = "Replace it with a condition on a value, as for the total in a closed circuit."
                yield Finding("initial-singular", "error", message, remedy, names, suspects.ranked())
            else:
                message = f"At the start, the equations do not determine {some(names)}"
                zeros = [self._text(q) for q in circuit if q.name in self._conditions and q.rhs == e.ZERO]
                message += f", because of {listing(zeros or texts, 3)}." if texts else "."
                remedy = "Start from another point, such as a flow or a level that is not exactly zero."
                severity: Severity = "error" if texts and vector not in spaces.repeated else "warning"
                yield Finding("initial-singular", severity, message, remedy, names, suspects.ranked())

    def _divisions_by_zero(self, missing: list[str]) -> Iterator[Finding]:
        model = self._trimmed.model
        if len(self._model.equations) > MOST_EQUATIONS:
            return
        guesses = [start_equation(e.Ref(name), model.variables[name], model) for name in missing]
        found = zero_divisors(model, (*model.equations, *guesses), self._model.experiment.get("StartTime", 0.0))
        yield from (self._division_by_zero(one, guesses) for one in islice(found, MOST_OF_A_KIND))

    def _division_by_zero(self, found: ZeroDivisor, guesses: list[Equation]) -> Finding:
        suspects, divisor = self._suspects(found.sources), expression_text(found.divisor)
        suspects.equation(self._as_written(found.equation), -1)
        for name in found.parameters:
            suspects.declaration(name, 0)
        guessed = [expression_text(q.lhs) for q in found.sources if q in guesses]
        for name in guessed:
            suspects.declaration(name, 0)
        for equation in [q for q in found.sources if q.name in self._written][:MOST_SUSPECTS]:
            suspects.equation(self._as_written(equation), 1 + (equation.kind == "connection"))
        message = f"At the start, {self._text(found.equation)} divides by zero, since {divisor} is 0"
        message += f" if the start value of {listing(guessed, 3)} is taken." if guessed else "."
        remedy = f"Let {divisor} start from another value, or guard the division with an if or a max."
        names = tuple(dict.fromkeys(e.referenced(found.divisor)))
        return Finding("initial-singular", "warning" if guessed else "error", message, remedy, names, suspects.ranked())

    def _missing(self, missing: list[str]) -> Finding:
        suspects = Suspects(self._model)
        missing.sort(key=lambda name: name.startswith("pre("))
        declared = [name.replace("pre(", "").replace("der(", "").rstrip(")") for name in missing]
        for name in declared[:MOST_SUSPECTS]:
            suspects.declaration(name, 0)
        message = (
            f"No initial condition fixes {listing(missing, 5)}. Tools take start values, but may pick others to fix."
        )
        variable = self._model.variables.get(declared[0])
        is_fixable = variable is not None and variable.is_unknown and not missing[0].startswith("der(")
        remedy = (
            f"Give {declared[0]} a start value with fixed = true"
            if is_fixable
            else f"Give {missing[0]} an initial equation"
        )
        remedy += ", and likewise the others." if len(missing) > 1 else "."
        return Finding("initial-missing", "warning", message, remedy, tuple(missing), suspects.ranked())

    def _suspects(self, circuit: list[Equation]) -> Suspects:
        suspects = Suspects(self._model)
        conditions = sorted((q for q in circuit if q.name in self._conditions), key=self._doubt, reverse=True)
        for equation in conditions[: 4 * MOST_SUSPECTS]:
            if name := self._fixed.get(equation.name):
                suspects.declaration(name, 0, "fixed")
            else:
                suspects.equation(self._written[equation.name], 0)
        return suspects

    def _as_written(self, equation: Equation) -> Equation:
        name = equation.name
        while name not in self._written and name.startswith("der("):
            name = name[4:-1]
        return self._written.get(name, equation)

    def _text(self, equation: Equation) -> str:
        if isinstance(equation.rhs, e.Assigned):
            return f"on {equation.rhs.name}"
        text = equation_text(self._written.get(equation.name, equation))
        return text if len(text) <= 100 else f"{text[:96]} ..."
