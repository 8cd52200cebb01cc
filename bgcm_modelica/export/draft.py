"""A model that is ready to be written, with what its reader should know about it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.expressions import Assigned, Ref
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.solving.singular.rank import singular_clusters
from bgcm_modelica.study.domains import Domain
from bgcm_modelica.study.study import Study


@dataclass(frozen=True, eq=False)
class Draft:
    model: FlatModel
    notes: tuple[str, ...] = ()
    """Sentences on what was changed besides the equations, and warnings."""
    comments: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By the name of the equation that they go above."""

    def then(self, later: Draft) -> Draft:
        """The later draft, with this one's notes and comments too."""
        comments = {name: (*self.comments.get(name, ()), *lines) for name, lines in later.comments.items()}
        return Draft(later.model, tuple(dict.fromkeys(self.notes + later.notes)), {**self.comments, **comments})

    def titled(self, title: str) -> Draft:
        """With the title added to the model's description."""
        old = self.model.description
        return replace(self, model=replace(self.model, description=f"{old}; {title}" if old else title))


def require_equations(study: Study) -> None:
    if not study.model.origin.equations_known:
        raise AnalysisError(
            f"{study.model.name} cannot be exported: its source says what each equation reads, "
            "but holds no equations to rewrite",
            remedy="Leave out -o for the structural verdict, or load the Modelica source instead.",
        )


def require_regular(domain: Domain) -> None:
    """Refuse an infeasible or singular intervention."""
    domain.require_feasible()
    if found := singular_clusters(domain.after):
        subject = f"{domain.text} is feasible but singular" if domain.interventions else "the model is singular"
        raise AnalysisError(
            f"{subject} in the {domain.after.kind} view. {found[0].reason}",
            remedy="No tool could solve such a model. `bgcm interventions` lists other equations to replace.",
        )


def replaced_equations(domain: Domain) -> dict[str, tuple[str, ...]]:
    """Comments that keep what each intervention replaces."""
    incidence = domain.before.incidence
    comments: dict[str, tuple[str, ...]] = {}
    by_name = {equation.name: equation for equation in incidence.equations}
    for step in domain.interventions:
        name = step.replaces or binding_name(step.variable or "")
        variable = incidence.model.variables.get(step.freed or step.variable or "")
        old = by_name.get(name)
        if old is None and variable and variable.binding:
            old = Equation(Ref(variable.name), variable.binding)
        if old and isinstance(old.rhs, Assigned):
            comments[name] = (f"{step.text} replaces the algorithm's assignments to {old.rhs.name}",)
        else:
            comments[name] = (f"{step.text} replaces: {equation_text(old)};" if old else step.text,)
    return comments
