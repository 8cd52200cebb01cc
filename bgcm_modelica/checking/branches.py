"""Equations that are singular only from some time on, or under some condition.

They are examined as a compiler solves them, for the highest derivatives. Conditions on time alone are decided together,
for each span between their switches. Any other branch is tried by itself, with the other conditions left open.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from bgcm_modelica.checking.findings import Finding, Severity, Suspects, some
from bgcm_modelica.errors import listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.places import Place, place_of
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.model.terms import is_affine
from bgcm_modelica.model.views import View, derivative_name, trajectory_view
from bgcm_modelica.numerics.dual import value_of
from bgcm_modelica.numerics.elimination import is_singular
from bgcm_modelica.solving.singular.defects import Defect, cancellations
from bgcm_modelica.solving.singular.null_spaces import implicit_clusters, null_spaces
from bgcm_modelica.solving.singular.valued_point import Mode, ValuedPoint

_EFFORT = 20_000
"""How many equations may be examined again, for the spans of time and for the branches each."""

_Path = tuple[tuple[e.Expr, bool], ...]


class Branches:
    """``point`` is settled in the trajectory view, where the model is regular."""

    def __init__(self, view: View, point: ValuedPoint) -> None:
        self._view, self._model, self._parameters = view, view.model, point.parameters
        self._point = point.in_view(view)
        self._clusters = implicit_clusters(view, view.ordering, view.equations)
        self._switching = [f for f, q in enumerate(self._model.equations) if r.arithmetic_reads(q) is None]
        self.unchecked: list[str] = []

    def findings(self) -> Iterator[Finding]:
        # Without states, this view has been examined already.
        if self._view.incidence.states.any() and (defects := self._defects(self._point, self._clusters)):
            yield self._index_finding(defects)
        yield from self._over_time()
        yield from self._under_conditions()

    def _defects(self, point: ValuedPoint, clusters: list[int]) -> list[Defect]:
        """Their clusters are not examined again."""
        view = self._view
        spaces = null_spaces(view, view.ordering, view.equations, point, clusters)
        if spaces is None:
            self.unchecked.append("A cluster is too large to tell whether one of its branches is singular.")
            return []
        found = list(cancellations(view.ordering, spaces))
        if found:
            done = set(view.ordering.cluster_of_equation[list(spaces.slopes)].tolist())
            self._clusters = [c for c in self._clusters if c not in done]
        return found

    def _index_finding(self, defects: list[Defect]) -> Finding:
        names = self._view.variable_names(sorted({v for defect in defects for v in defect.variables.tolist()}))
        suspects = Suspects(self._model)
        for f in [f for defect in defects for f in defect.equations[::-1].tolist()][:50]:
            suspects.equation(self._view.equations[f], self._view.equations[f].kind == "connection")
        message = (
            f"The model has a solution, but {some(names)} cannot be computed in the order that its structure "
            "suggests, because terms cancel or a coefficient is zero. A compiler may divide by zero."
        )
        remedy = "Take the terms that vanish out of the equations, or mark the parameter with Evaluate = true."
        return Finding("singular", "warning", message, remedy, names, suspects.ranked())

    def _over_time(self) -> Iterator[Finding]:
        relations = dict.fromkeys(
            node
            for f in self._switching
            for side in (self._view.equations[f].lhs, self._view.equations[f].rhs)
            for node in e.walk(side)
            if isinstance(node, e.Binary) and node.op in e.RELATIONS
        )
        switches = {relation: t for relation in relations if (t := self._switching_time(relation)) is not None}
        if not switches or not self._clusters:
            return
        start, stop = self._model.experiment.get("StartTime", 0.0), self._model.experiment.get("StopTime")
        times = sorted({start, *(t for t in switches.values() if t > start)})
        incidence = self._view.incidence
        for count, (begin, end) in enumerate(pairwise([*times, 2 * abs(times[-1]) + 1])):
            if (count + 1) * len(incidence.equations) > _EFFORT:
                self.unchecked.append(f"The model is too large to follow its conditions on time beyond time {begin:g}.")
                return
            whole = ValuedPoint(trajectory_view(incidence), self._point.prime, self._parameters)
            middle = {"time": (begin + end) / 2}
            whole.mode = {relation: bool(self._parameters.evaluate(relation, middle)) for relation in switches}
            whole.settle(incidence.ordering, incidence.equations, self._view.ordering.equations.firsts[self._clusters])
            point, is_run = whole.in_view(self._view), stop is None or begin < stop
            for defect in self._defects(point, self._clusters):
                when = f"From time {begin:g}" + ("" if is_run else ", after the experiment's end")
                yield self._finding(defect, point, when, "error" if is_run else "warning")

    def _switching_time(self, relation: e.Binary) -> float | None:
        """Of one that is linear in time, and otherwise reads only parameters."""
        gap = e.Sum((relation.left, e.Negate(relation.right)))
        if "time" not in e.referenced(gap) or not is_affine(gap, ("time",)):
            return None
        first, second = (self._parameters.evaluate(gap, {"time": t}) for t in (0.0, 1.0))
        return None if first is None or first == second else float(f"{first / (first - second):.12g}") + 0.0

    def _under_conditions(self) -> Iterator[Finding]:
        view, point, effort = self._view, self._point, 0
        modes: dict[int, dict[_Path, None]] = {}
        rows_of: dict[e.Expr, set[int]] = {}
        open_clusters = set(self._clusters)
        for f in self._switching:
            if (cluster := int(view.ordering.cluster_of_equation[f])) in open_clusters:
                for side in (view.equations[f].lhs, view.equations[f].rhs):
                    for path in self._paths(side, ()):
                        modes.setdefault(cluster, {})[path] = None
                        for condition, _ in path:
                            rows_of.setdefault(condition, set()).add(f)
        for cluster, paths in modes.items():
            rows, columns = view.ordering.equations[cluster].tolist(), view.ordering.variables[cluster]
            point.mode = {}
            usual = dict(zip(rows, point.gradients([view.equations[f] for f in rows], columns), strict=True))
            for path in paths:
                if (effort := effort + len(rows)) > _EFFORT:
                    self.unchecked.append("There are too many branches in large clusters to try them all.")
                    return
                point.mode = dict(path)
                changed = [f for f in set().union(*(rows_of[condition] for condition, _ in path)) if f in usual]
                slopes = point.gradients([view.equations[f] for f in changed], columns)
                matrix = [dict(row) for row in (usual | dict(zip(changed, slopes, strict=True))).values()]
                if is_singular(matrix, point.prime):
                    # Where the cluster's own solution picks the branch, as in a saturation, it may stay clear of it.
                    tested = {name for condition, _ in path for name in e.referenced(condition)}
                    severity: Severity | None = "warning" if tested & {*view.variable_names(columns)} else None
                    for defect in self._defects(point, [cluster]):
                        yield self._finding(defect, point, f"While {_condition_text(point.mode)}", severity)
                    break

    def _paths(self, expr: e.Expr, path: _Path) -> Iterator[_Path]:
        """The conditions that lead to each branch, without those that never change."""
        if not isinstance(expr, e.If):
            for child in () if isinstance(expr, e.When) else e.children(expr):
                yield from self._paths(child, path)
            return
        for condition, value in (*expr.branches, (e.TRUE, expr.otherwise)):
            holds = self._truth(condition, self._point)
            taken = path if holds is not None else (*path, (condition, True))
            if holds is not False:
                yield from [taken] * (not all(self._is_timed(test) for test, _ in taken))
                yield from self._paths(value, taken)
            if holds:
                return
            path = path if holds is not None else (*path, (condition, False))

    def _is_timed(self, condition: e.Expr) -> bool:
        """Whether the spans of time have decided it."""
        if isinstance(condition, e.Binary) and condition.op in e.RELATIONS:
            return self._switching_time(condition) is not None
        parts = e.children(condition)
        return all(map(self._is_timed, parts)) if parts else self._parameters.evaluate(condition, {}) is not None

    def _truth(self, condition: e.Expr, point: ValuedPoint) -> bool | None:
        """None for a condition that is open, and so has a random weight."""
        test = self._parameters.decided(e.If(((condition, e.ONE),), e.ZERO), point.mode)
        return {0: False, 1: True}.get(value_of(point.compile(test)({})) % point.prime)

    def _finding(self, defect: Defect, point: ValuedPoint, when: str, severity: Severity | None) -> Finding:
        """Without a severity, it is an error in the user's top level. A library's branch may never be taken."""
        view, suspects, is_own = self._view, Suspects(self._model), False
        names, equations = view.variable_names(defect.variables), [view.equations[f] for f in defect.equations.tolist()]
        for equation in equations[::-1][:50]:
            place = self._place(equation, point)
            is_switched = any(isinstance(node, e.If) for node in e.walk(e.Sum((equation.lhs, equation.rhs))))
            is_own |= is_switched and not equation.owner and not place.component and not place.in_library
            suspects.equation(equation, 0 if is_switched else 1 + (equation.kind == "connection"), place)
        if len(equations) > 1:
            cause = f"{len(equations):,} equations depend on each other, and nothing sets {some(names)}"
        else:
            place, again = self._place(equations[0], point), self._set_again(defect, point)
            subject = f"line {place.line}" if place.line and not place.in_library else equations[0].name
            cause = f"{subject} sets {listing(again, 3)} again" if again else f"{names[0]} drops out of {subject}"
            cause += f", and nothing sets {listing(names, 3)}"
        remedy = (
            f"Make the equations determine {names[0]} there too: each branch must be solvable for the same unknowns."
        )
        severity = severity or ("error" if is_own else "warning")
        return Finding("singular", severity, f"{when}, {cause}.", remedy, names, suspects.ranked())

    def _set_again(self, defect: Defect, point: ValuedPoint) -> list[str]:
        """The unknowns that the one equation reads now, if its branch has lost its own."""
        view, equation = self._view, self._view.equations[defect.equations[0]]
        ways = r.Reads(self._model).expression(
            self._parameters.decided(e.Sum((equation.lhs, equation.rhs)), point.mode)
        )
        read = [
            derivative_name(n, (way & r.ANY_VALUE).bit_length() - 1)
            for n, way in ways.ways.items()
            if way & r.ANY_VALUE
        ]
        if not set(read).isdisjoint(view.variable_names(defect.variables)):
            return []
        parameters = view.incidence.parameters.bound
        return [n for n in read if n in view.index and not view.graph.exogenous[view.index[n]] and n not in parameters]

    def _place(self, equation: Equation, point: ValuedPoint) -> Place:
        """That of the branch that is taken, where an ``if`` clause has several."""
        place, rhs = place_of(self._model, equation), equation.rhs
        if not isinstance(rhs, e.If) or len(place.branches) != len(rhs.branches) + 1:
            return place
        taken = (k for k, (condition, _) in enumerate(rhs.branches) if self._truth(condition, point) is not False)
        return place.branches[next(taken, -1)]


def _condition_text(mode: Mode) -> str:
    return " and ".join(f"{expression_text(test)} is {str(holds).lower()}" for test, holds in mode.items())
