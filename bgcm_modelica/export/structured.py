"""``--keep-structure``: the intervened model on top of the user's own classes, once it is shown to be that model."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bgcm_modelica import plugins
from bgcm_modelica.errors import AnalysisError, InputError
from bgcm_modelica.export.equivalence import difference, renamed
from bgcm_modelica.loading import read_model
from bgcm_modelica.model.expressions import String, referenced, walk
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.plugins import Derived, Request, Revision, Written
from bgcm_modelica.study.study import Study

_REMEDY = "Leave out --keep-structure for the flat export."


def require_sources(study: Study) -> None:
    if study.request is None or study.model.origin.compiled or study.model.origin.locator is None:
        raise AnalysisError(
            f"the structure of {study.model.name} cannot be kept, since it was not read from Modelica sources",
            remedy=f"Load the model's source. Or: {_REMEDY[0].lower()}{_REMEDY[1:]}",
        )


def with_structure(
    study: Study, model: FlatModel, path: Path, name: str, comments: Mapping[str, Sequence[str]], given: Sequence[str]
) -> tuple[Written, tuple[str, ...]]:
    """The text, and notes on it. ``given`` are the parameters that the model was flattened again with."""
    assert study.request is not None
    assert model.origin.locator is not None
    request = replace(study.request, model=study.model.name)
    before = model.origin.locator.model
    added = {name: _self_contained(v) for name, v in model.variables.items() if name not in before.variables}
    model = replace(model, variables={**model.variables, **added})
    revision = Revision(before, model, (*study.settings, *given), comments, destination=path)
    derive = plugins.front_end(study.frontend).derive
    try:
        derived = derive(request, revision, name)
        try:
            found = _confirmed(derived, model, request, study.frontend)
        except AnalysisError:  # rumoca ignores some redeclarations, and refuses others
            plainer = derive(request, replace(revision, may_redeclare=False), name)
            if plainer == derived:
                raise
            derived, found = plainer, _confirmed(plainer, model, request, study.frontend)
    except AnalysisError as error:
        raise AnalysisError(f"the structure cannot be kept: {error.message}", remedy=_REMEDY) from None
    # The others include files that merely share a name with something in it.
    notes = [f"It builds on {own.name}: load that first, with what that uses." for own in derived.libraries[:1]]
    if not _strings(model) <= _strings(found):
        notes.append("getInstanceName() gives other names in it, which changes any noise that is seeded from them.")
    old_names = {equation.name for equation in (*before.equations, *before.initial_equations)}
    if moved := [f"{a} is {b or 'another equation'}" for a, b in renamed(model, found).items() if a in old_names]:
        notes.append(f"Equations have other names in it, which matters for --do and --fault: {'; '.join(moved)}.")
    return Written(derived.text, derived.model), tuple(notes)


def _strings(model: FlatModel) -> set[str]:
    roots = [side for equation in (*model.equations, *model.initial_equations) for side in (equation.lhs, equation.rhs)]
    roots += [variable.binding for variable in model.variables.values() if variable.binding]
    return {node.value for root in roots for node in walk(root) if isinstance(node, String)}


def _self_contained(new: Variable) -> Variable:
    """Without the bounds and the nominal value that it took from another, where those read a component's parameters."""
    attributes = new.attributes.items()
    kept = {key: value for key, value in attributes if key not in ("min", "max", "nominal") or not referenced(value)}
    return replace(new, attributes=kept)


def _confirmed(derived: Derived, meant: FlatModel, request: Request, frontend: str) -> FlatModel:
    found = _flattened(derived, request, frontend)
    if fault := difference(meant, found):
        raise AnalysisError(f"the result would differ from the flat export: {fault}")
    return found


def _flattened(derived: Derived, request: Request, frontend: str) -> FlatModel:
    with tempfile.TemporaryDirectory(prefix="bgcm-") as folder:
        path = Path(folder, f"{derived.model.partition('.')[0]}.mo")
        path.write_text(derived.text, encoding="utf-8")
        libraries = tuple(dict.fromkeys((*derived.libraries, *request.libraries)))
        try:
            return read_model(Request(str(path), path, derived.model, libraries, encoding=request.encoding), frontend)
        except InputError as error:
            raise AnalysisError(error.message.replace(f"{folder}/", "")) from None
