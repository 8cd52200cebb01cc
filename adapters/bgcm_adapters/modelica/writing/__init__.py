"""Writes a flat model as standard Modelica: anew, or by editing the one class that a person typed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.writing.document import write_anew
from bgcm_adapters.modelica.writing.editing import edit_in_place
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.plugins import Written


def write(
    model: FlatModel,
    name: str,
    *,
    original: FlatModel | None = None,
    comments: Mapping[str, Sequence[str]] | None = None,
) -> Written:
    """See ``plugins.Language.write``."""
    if not model.origin.equations_known:
        raise AnalysisError(f"{model.name} has no equations to write: its source gives only their structure")
    with limits.deep_recursion(model.origin.file):
        text = original.origin.text if original else ""
        edited = edit_in_place(text, model, name, comments or {}) if text else None
        return edited or write_anew(model, name, comments or {})
