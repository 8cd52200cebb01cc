"""Writes a changed flat model as classes that extend, or copy, those that it was flattened from.

Each difference between the two flat models becomes a modifier or an edit of one component's class. Then the components
are finished from the inside out, since a new class for one is a change to the class that declares it. Nothing here
proves the result right: the caller flattens it, and compares.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.deriving.clause_edits import ClauseEdits
from bgcm_adapters.deriving.finishing import finished_text
from bgcm_adapters.deriving.plan import Plan
from bgcm_adapters.deriving.variable_edits import VariableEdits
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.from_sources import instantiated
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.writing.names import quoted
from bgcm_adapters.modelica.writing.splicing import UnsafeEdit
from bgcm_modelica.decoding import decoding_sources
from bgcm_modelica.errors import AnalysisError, InputError
from bgcm_modelica.model.naming import enclosing
from bgcm_modelica.plugins import Derived, Revision


def derive(sources: Sources, revision: Revision, name: str) -> Derived:
    """See ``plugins.FrontEnd.derive``."""
    try:
        with deep_recursion(""), decoding_sources(sources.encoding):
            plan = Plan(sources, revision, name)
            _require_other_file(plan)
            ClauseEdits(plan).make(VariableEdits(plan).make())
            text, model = finished_text(plan)
    except Unknown as error:
        raise AnalysisError(_why_lost(sources, str(error))) from None
    except UnsafeEdit:
        raise AnalysisError("two of the changes fall on the same piece of source") from None
    return Derived(text, model, tuple(unit.path for unit in sources.units if not unit.installed))


def _why_lost(sources: Sources, path: str) -> str:
    for outer in enclosing(path):
        with suppress(Unknown), deep_recursion(""), decoding_sources(sources.encoding):
            for name in instantiated(sources).at(outer).names:
                if "." in name and f"{path}.".removeprefix(f"{outer}.").startswith((f"{name}.", f"{name}[")):
                    where = f" in {outer}" * bool(outer)
                    return f"{quoted(name)}{where} has a dot in its name, which reads as a path; rename it"
    return f"the sources of {path or 'a component that must change'} cannot be read, or followed"


def _require_other_file(plan: Plan) -> None:
    """An earlier export may be replaced, but not by one that needs its classes."""
    path = plan.revision.destination
    if path is None or not path.exists() or not any(path.resolve().is_relative_to(u.path) for u in plan.sources.units):
        return
    holders = (plan.matcher.components.instance(node) for node, below in plan.tree.children.items() if node and below)
    files = {scope.document.file for holder in (plan.model, *holders) if holder for scope in holder.scopes}
    if path.resolve() in {Path(file).resolve() for file in files}:
        raise InputError(
            f"{plan.before.name} uses a class of this file, and so would the export",
            file=str(path),
            remedy="Choose another name.",
        )
