"""Writes a draft to its file, flat or on top of the user's classes."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from bgcm_modelica import plugins
from bgcm_modelica.errors import listing
from bgcm_modelica.export.destination import Destination
from bgcm_modelica.export.draft import Draft
from bgcm_modelica.export.structured import with_structure
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.progress import announce
from bgcm_modelica.study.study import Study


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
