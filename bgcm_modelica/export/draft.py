"""A model that is ready to be written, with what its reader should know about it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bgcm_modelica import plugins
from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.export.destination import Destination
from bgcm_modelica.export.structured import with_structure
from bgcm_modelica.model.expressions import Assigned, Ref
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.progress import announce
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


def save(
    draft: Draft, study: Study, destination: Destination, *, keep_structure: bool = False, folded: Sequence[str] = ()
) -> tuple[str, tuple[str, ...]]:
    """Write the file. Gives the model's full name, and all notes. ``folded`` are the domain's ``pervasive``."""
    path = destination.path
    announce(f"Writing {path.name}")
    # The file's name keeps exports apart, and none may take the name of the class that it came from.
    name = destination.class_name(path.stem + "_export" * (path.stem in (*study.model.name.split("."), "Modelica")))
    if keep_structure:
        written, notes = with_structure(study, draft.model, path, name, {**draft.comments, "": draft.notes}, folded)
        return destination.write(written), (*draft.notes, *notes)
    head = [line for note in draft.notes for line in textwrap.wrap(note, 110, break_long_words=False)]
    comments = {**draft.comments, "": head}
    written = plugins.language().write(draft.model, name, original=study.model, comments=comments)
    return destination.write(written), (*draft.notes, *_linking(draft.model))


def _linking(model: FlatModel) -> Iterable[str]:
    external = [name for name, function in model.definitions.functions.items() if function.external]
    if external := [*model.definitions.external_classes, *external]:
        yield f"To simulate it, load the library that has the external code of {listing(external, 2)}."
