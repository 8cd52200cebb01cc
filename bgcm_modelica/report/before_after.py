"""The model before and after the interventions of ``--do``, with values where they can be solved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bgcm_modelica.analysis.citing import Citation, Citations
from bgcm_modelica.analysis.intervene import Intervened, intervene_in
from bgcm_modelica.core.digraph import Mask
from bgcm_modelica.errors import BgcmError
from bgcm_modelica.model.views import View
from bgcm_modelica.report.drawing.diagram import Changes
from bgcm_modelica.report.drawing.layout import Picture, lay_out
from bgcm_modelica.report.drawing.pictures import bounded_diagram, overview
from bgcm_modelica.report.nodes import PART_NAMES, blocks_of, declarations, parameters
from bgcm_modelica.study.domains import Domain
from bgcm_modelica.study.study import Study

MAX_ROWS = 200
_HALF_FRAME = (560, 560)
_WIDEST = 860  # a wider picture would shrink until it cannot be read
_MAX_EXCERPT = 160


Determination = tuple[Citation, ...] | str
"""A few equations, or words for what is no such list."""


@dataclass(frozen=True)
class Row:
    """One variable. Each pair is before and after."""

    name: str
    unit: str
    affected: bool
    determined_by: tuple[Determination, Determination]
    values: tuple[str, str]


@dataclass(frozen=True, eq=False)
class BeforeAfter:
    result: Intervened
    domain: Domain
    rows: tuple[Row, ...]
    """Those that may change come first."""
    left_out: int
    solved: bool
    remarks: tuple[str, ...]
    """What the values are, or why there are none."""

    @property
    def verdict(self) -> str:
        if not self.result.feasible:
            return "Infeasible"
        return "Structurally feasible" + (", but singular" if self.result.solvability == "singular" else "")

    def pictures(self) -> tuple[Picture, Picture]:
        """Of the whole model if its equations fit, else of the equations that turn, else of the components."""
        before, after, changes = self.domain.before, self.domain.after, changes_of(self.domain, self.result)
        unchanged = Changes(changes.replaced, turned=changes.turned)
        for rows in ((None, None), (_touched(before, changes), _touched(after, changes))):
            title = "Equations" if rows[0] is None else "The equations that are replaced or turn"
            first = bounded_diagram(before, title, rows[0], unchanged, _MAX_EXCERPT)
            second = bounded_diagram(after, title, rows[1], changes, _MAX_EXCERPT)
            if first and second and first.nodes and second.nodes:
                for direction in ("", "TB"):  # a tall picture scrolls, where a wide one shrinks
                    left = lay_out(first, _HALF_FRAME, direction)
                    right = lay_out(second, _HALF_FRAME, left.direction)
                    if max(left.width, right.width) <= _WIDEST:
                        return left, right
        return overview(before, _HALF_FRAME, unchanged), overview(after, _HALF_FRAME, changes)


def changes_of(domain: Domain, result: Intervened) -> Changes:
    set_directly = [step.variable for step in domain.interventions if step.variable and not step.replaces]
    return Changes(
        frozenset(step.replaces for step in domain.interventions if step.replaces),
        frozenset((*result.affected, *set_directly)),
        frozenset((edge.equation, edge.variable) for edge in result.turned),
    )


def before_after(original: Study, study: Study, domain: Domain, do: Sequence[str]) -> BeforeAfter:
    """``do`` is the domain's text, and ``original`` the study without the settings of its new symbols."""
    result = intervene_in(study, domain)
    if not result.feasible:
        return BeforeAfter(result, domain, (), 0, False, ())
    before, after = domain.before, domain.after
    (old, old_remarks), (new, new_remarks) = _values(original, (), "Before"), _values(study, do, "After")
    remarks = ["The values are those at equilibrium."] * bool(old or new) + old_remarks + new_remarks

    changed, declared, is_parameter = changes_of(domain, result).affected, declarations(before), parameters(before)
    steady = [name for name in result.unaffected if not is_parameter[before.index[name]]]
    names = [name for name in before.variables if name in changed] + steady
    held = {step.variable for step in domain.interventions}
    names.sort(key=lambda name: (name not in held, name not in changed, name.count(".")))
    shown = names[:MAX_ROWS]
    rows = tuple(
        Row(name, declared[before.index[name]].unit, name in changed, sources, (old.get(name, ""), new.get(name, "")))
        for name, sources in zip(shown, zip(_sources(before, shown), _sources(after, shown), strict=True), strict=True)
    )
    return BeforeAfter(result, domain, rows, len(names) - len(shown), bool(old or new), tuple(dict.fromkeys(remarks)))


def _values(study: Study, do: Sequence[str], side: str) -> tuple[Mapping[str, str], list[str]]:
    """The equilibrium as text, and what a reader must know of it."""
    from bgcm_modelica.analysis.solve import solve

    if not study.model.origin.equations_known:  # writing a report never runs code that came with a model
        return {}, ["There are no values without equations. For an FMU, `bgcm solve` runs its binary."] * (not do)
    try:
        solved = solve(study, do, symbolic=False)
    except BgcmError as error:
        return {}, [f"{side}, there are no values: {error.message.rstrip('.')}."]
    remarks = [f"{side}: {note}" for note in solved.notes]
    general = study.heading(study.view("equilibrium"), symbols=list(study.settings))["assumptions"]
    remarks += [sentence for sentence in solved.assumptions if sentence not in general]
    if solved.solvability != "unique":
        remarks.append(f"{side}, there may be other solutions. {solved.solvability_reason}")
    return {name: f"{value + 0:.6g}" for name, value in (solved.values or {}).items()}, remarks


def _sources(view: View, names: Sequence[str]) -> list[Determination]:
    """What determines each variable."""
    ordering, blocks, cited = view.ordering, blocks_of(view).of_variable, Citations(view)
    found: list[Determination] = []
    for v in map(view.index.get, names):
        if v is None or blocks[v] in PART_NAMES:
            found.append("" if v is None else PART_NAMES[blocks[v]])
            continue
        rows = ordering.equations[ordering.cluster_of_variable[v]]
        found.append(
            tuple(map(cited.of, view.equation_names(rows)))
            if len(rows) <= 3
            else f"a cluster of {len(rows):,} equations"
        )
    return found


def _touched(view: View, changes: Changes) -> Mask:
    """The blocks that hold an equation which is replaced, or has an edge that turns."""
    blocks, names = blocks_of(view).of_equation, changes.replaced | {equation for equation, _ in changes.turned}
    return np.isin(blocks, blocks[[equation.name in names for equation in view.equations]])
