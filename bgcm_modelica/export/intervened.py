"""``intervene -o``: judge an intervention, and write the model that results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bgcm_modelica.analysis.intervene import Intervened, intervene_in
from bgcm_modelica.errors import InputError
from bgcm_modelica.export.destination import destination_for
from bgcm_modelica.export.draft import require_equations
from bgcm_modelica.export.dynamic import dynamic_draft
from bgcm_modelica.export.legality import require_legal
from bgcm_modelica.export.saving import save
from bgcm_modelica.export.static import static_draft
from bgcm_modelica.export.structured import require_sources
from bgcm_modelica.export.stuck import domain_over_time
from bgcm_modelica.study.domains import domain_of
from bgcm_modelica.study.study import Study


def export_intervened(
    study: Study, do: Sequence[str], path: Path, *, static: bool, at: float | None, keep_structure: bool = False
) -> Intervened:
    """Nothing is written where the intervention is infeasible or singular."""
    if static and at is not None:
        raise InputError("a static model has no time at which to switch", remedy="Give --static or --at, not both.")
    if static and keep_structure:
        raise InputError("a static model is always flat", remedy="Give --static or --keep-structure, not both.")
    if static:
        study.refuse_view("--static")
    require_equations(study)
    if keep_structure:
        require_sources(study)
    destination = destination_for(study, path)
    domain = domain_of(study, do, study.view("equilibrium")) if static else domain_over_time(study, do, at)
    verdict = intervene_in(study, domain, for_export=True)
    draft = (
        static_draft(domain, timeless="time" in study.settings) if static else dynamic_draft(domain, at, study.settings)
    )
    require_legal(draft.model, draft.comments)
    exported, notes = save(draft, study, destination, keep_structure=keep_structure, folded=domain.pervasive)
    if study.held and not static:
        notes += ("--hold concerns the equilibrium, so it has no effect without --static.",)
    return replace(verdict, exported=exported, file=path, notes=notes)
