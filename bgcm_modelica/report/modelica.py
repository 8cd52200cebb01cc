"""The flat model as valid Modelica, with each equation's name, cluster and role in a comment above it."""

from __future__ import annotations

import textwrap

from bgcm_modelica import plugins
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.plugins import Written
from bgcm_modelica.report.documents import Contents
from bgcm_modelica.report.nodes import annotated_equations
from bgcm_modelica.templating import legible


def annotated_modelica(contents: Contents, name: str) -> Written:
    study = contents.study
    model, summary, ordered = study.model, contents.summary, contents.summary.ordered
    if not model.origin.equations_known:
        raise AnalysisError(
            f"the equations of {model.name} are not known, so it cannot be written as Modelica",
            remedy="Write FILE.html or FILE.md instead.",
        )
    head = [
        f"The causal ordering of {model.name} in the {ordered.view} view ({ordered.view_reason}).",
        f"{summary.verdict}. {summary.explanation} {ordered.reason}",
        "A cluster is a set of equations that are solved together. Clusters are numbered causes first.",
        *contents.without_folders(summary.assumptions),
    ]
    comments = {
        note.name: _lines(f"{note.name}, {note.block}: {note.role}") for note in annotated_equations(study.view())
    }
    comments[""] = [line for sentence in head for line in _lines(sentence)]
    return plugins.language().write(model, name, comments=comments)


def _lines(sentence: str) -> list[str]:
    line = " ".join(legible(sentence).split())
    return [line] if len(line) <= 110 else textwrap.wrap(line, 110, break_long_words=False, break_on_hyphens=False)
