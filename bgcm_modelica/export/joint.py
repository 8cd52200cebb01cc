"""``invariance -o``: one model for two domains, with the indicator as a parameter."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.export.additions import Additions
from bgcm_modelica.export.destination import Destination
from bgcm_modelica.export.draft import Draft, replaced_equations, require_equations
from bgcm_modelica.export.dynamic import require_runnable
from bgcm_modelica.export.initialization import with_attributes, with_balanced_start
from bgcm_modelica.export.legality import require_legal
from bgcm_modelica.export.saving import save
from bgcm_modelica.export.switching import have_same_states, switchable
from bgcm_modelica.export.variability import with_aliases_solved, with_legal_variability
from bgcm_modelica.model.expressions import Assigned, Expr, If, Not, Ref
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.incidence import incidence_of
from bgcm_modelica.model.intervention import intervened
from bgcm_modelica.model.joint import joint_model
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.study import Study


def export_joint(
    study: Study, do: Sequence[str], versus: Sequence[str], destination: Destination
) -> tuple[str, tuple[str, ...]]:
    """Write the joint model, which runs over time. Gives its full name, and the notes."""
    require_equations(study)
    first, second = (domain_of(study, steps, study.view("trajectory")) for steps in (versus, do))
    draft = joint_draft(first, second, study.settings)
    require_legal(draft.model, draft.comments)
    return save(draft, study, destination)


def joint_draft(first: Domain, second: Domain, settings: Collection[str]) -> Draft:
    """The first domain where the indicator is false, and the second where it is true."""
    for domain in (first, second):
        require_runnable(domain)
        if domain.pervasive:
            raise AnalysisError(
                f"{listing(domain.pervasive)} shapes the model's structure, so one model cannot hold both domains",
                remedy="Export each with `bgcm intervene -o`.",
            )
    model, all_steps = first.before.model, (*first.interventions, *second.interventions)
    additions = Additions(model, all_steps)
    steps = [[additions.with_values(step, named=True) for step in d.interventions] for d in (first, second)]
    draft = switchable(model, all_steps, additions)
    original = incidence_of(draft.model)
    sides = [incidence_of(intervened(original, own)) for own in steps]
    joint = joint_model(original, *sides)
    starts = [with_balanced_start(original, side, settings) for side in sides]
    merged = _with_starts(joint.model, starts[0].model, starts[1].model, Ref(joint.indicator))
    notes = [f"{joint.indicator} is false for {first.text}, and true for {second.text}."]
    for value, start in zip(("false", "true"), starts, strict=True):
        notes += [f"For {joint.indicator} = {value}: {note}" for note in start.notes]
    if not have_same_states(*sides):
        indicator = replace(merged.variables[joint.indicator], evaluated=True)
        merged = replace(merged, variables={**merged.variables, indicator.name: indicator})
        notes.append(f"The domains have different states, so compile again after changing {joint.indicator}.")
    draft = draft.then(Draft(merged, (*notes, *additions.notes), replaced_equations(first)))
    draft = draft.then(replace(with_legal_variability(model, merged), comments=replaced_equations(second)))
    draft = replace(draft, model=with_aliases_solved(draft.model, incidence_of(draft.model)))
    return draft.titled(f"{second.text} if {joint.indicator} is true, else {first.text}")


def _with_starts(joint: FlatModel, first: FlatModel, second: FlatModel, indicator: Expr) -> FlatModel:
    """Each initial condition holds in the domains that have kept it."""
    if first.reinits != second.reinits:
        raise _not_switchable("a reinit")
    changes = {}
    for name, variable in joint.variables.items():
        a, b = first.variables.get(name), second.variables.get(name)
        if a and b and a.is_unknown and b.is_unknown and not (a is variable and b is variable):
            own = {key: v for side in (a, b) for key, v in side.attributes.items() if v != variable.attributes.get(key)}
            changes[name] = own | ({"fixed": indicator if b.fixed else Not(indicator)} if a.fixed != b.fixed else {})
    in_first, in_second = (set(side.initial_equations) for side in (first, second))
    initial = []
    for equation in joint.initial_equations:
        if (equation in in_first) != (equation in in_second):
            if isinstance(equation.rhs, Assigned):
                raise _not_switchable("an initial algorithm's assignment")
            value = If(((indicator if equation in in_second else Not(indicator), equation.rhs),), equation.lhs)
            initial.append(replace(equation, rhs=value, kind="equation"))
        elif equation in in_first:
            initial.append(equation)
    return replace(with_attributes(joint, changes), initial_equations=tuple(initial), reinits=first.reinits)


def _not_switchable(what: str) -> AnalysisError:
    return AnalysisError(
        f"only one of the two domains can have {what} of the model, and that cannot be switched",
        remedy="Export each with `bgcm intervene -o`.",
    )
