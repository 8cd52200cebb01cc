"""Flattening with rumoca."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bgcm_adapters.compiling.cache import Answer, remembered
from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.compiling.processes import workspace
from bgcm_adapters.compiling.settings import mark_evaluated, with_settings
from bgcm_adapters.compiling.sources import LIBRARY_REMEDY, Sources
from bgcm_adapters.compiling.wrapper import WRAPPER, wrapper_text
from bgcm_adapters.embedded import jobs
from bgcm_adapters.embedded.flat_text import MODEL
from bgcm_adapters.embedded.respelling import respelled, respelled_if_needed, with_coded_names
from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.modelica.source_files import Unit, with_original_paths
from bgcm_adapters.placing.locator import with_places
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.flat import FlatModel, Origin
from bgcm_modelica.plugins import Request
from bgcm_modelica.progress import announce

_REMEDY = "If the model is valid, install OpenModelica: the embedded compiler takes only a part of Modelica."
_SHAPE_REMEDY = "Where an array of components is given an expression, list the values, as in k = {2*a, 2*b}."
_UNBALANCED = (
    "The numbers of equations and unknowns differ as rumoca flattened the model. It does that to some valid "
    "library models too, so confirm this with OpenModelica if you believe the model balanced."
)
_UNCHECKED = (
    "rumoca loses some modifiers and connections without a word, and bgcm could not check these against the source: "
    "{}. Confirm the answer with OpenModelica if they matter."
)
_PARTIAL = "BgcmUnbalanced"
_LARGE_LIBRARY = 100


def flatten(request: Request) -> FlatModel:
    compiler = jobs.compiler_name()
    sources = find_sources(request)
    if not sources.units:
        raise sources.unknown_class()

    answers: list[Answer] = []

    def flatten_with(modifiers: str) -> FlatModel:
        answer = remembered(
            sources, [compiler, sources.model, modifiers], lambda: _compile(sources, modifiers, compiler)
        )
        answers.append(answer)
        return _read(answer, sources, compiler)

    model = sources.credited(with_settings(flatten_with, request.settings, sources))
    return with_places(model, sources, [dict(request.settings), *answers])


def _compile(sources: Sources, modifiers: str, compiler: str) -> Answer:
    announce(f"Flattening {sources.model} with {compiler}")
    # A file that is no part of a package on disk goes in as text, where its "within" clause holds.
    main = sources.source if sources.source and sources.source.path.is_file() else None
    scope = "".join(f"{part}." for part in main.within) if main else ""
    target = with_coded_names(scope + WRAPPER if modifiers else sources.model)
    place = sources.place(sources.model)
    with workspace() as folder:
        sizes = {unit: len(unit.files()) for unit in sources.units if unit is not main}
        roots = {
            unit.clean_path(folder / str(n), respelled_if_needed if size > _LARGE_LIBRARY else respelled): unit
            for n, (unit, size) in enumerate(sizes.items())
        }
        large = [root for root, unit in roots.items() if sizes[unit] > _LARGE_LIBRARY]
        # rumoca loads only the libraries that the main text mentions.
        mentions = " ".join(name for unit in roots.values() for name in unit.names)
        wrapper = wrapper_text(sources.model, modifiers) if modifiers else ""
        job = {
            "text": respelled(f"{main.text if main else ''}\n// {mentions}\n{wrapper}\n"),
            "model": target,
            "partial_text": f"partial model {_PARTIAL} extends {target}; end {_PARTIAL};\n",
            "partial": with_coded_names(scope + _PARTIAL),
            "roots": [str(root) for root in roots],
            "own_roots": [str(root) for root in roots if root not in large] + ([place.file] if place else []),
        }
        answer = jobs.run(job, folder, keep_parsed=bool(large))
    if "error" in answer:
        raise _refusal(answer["error"], sources, compiler, main, roots)
    return {**answer, "text": with_original_paths(answer["text"], {root: unit.path for root, unit in roots.items()})}


def _refusal(error: str, sources: Sources, compiler: str, main: Unit | None, roots: dict[Path, Unit]) -> InputError:
    cause, file, line, column = jobs.cause_of(error)
    place = sources.place(sources.model)
    if not place and not line:
        return sources.unknown_class()
    if file == jobs.MAIN_DOCUMENT:
        file = str(main.path) if main and line <= main.text.count("\n") + 1 else ""
    for root, unit in roots.items():
        if file and Path(file).is_relative_to(root):
            file = str(unit.path / Path(file).relative_to(root))
    remedy = f"{_SHAPE_REMEDY} {_REMEDY}" if "shape mismatch" in cause else _REMEDY
    if unresolved := re.search(r"unresolved [\w ]+: '(.+?)'|not found: [`']?([\w.]+)", cause):
        name = unresolved[1] or unresolved[2]
        remedy = f"Check the spelling. If {name} is from a library: {LIBRARY_REMEDY[0].lower()}{LIBRARY_REMEDY[1:]}"
        if not file:
            file, line = _first_mention(name, sources)
    if not file and place:
        file, line, column = place.file, place.line, 0
    message = f"{compiler} cannot flatten {sources.model}: {cause}"
    return InputError(message, remedy=sources.version_remedy or remedy, file=file, line=line, column=column)


def _first_mention(name: str, sources: Sources) -> tuple[str, int]:
    """Where a name that does not resolve is first written: in the model, else in the user's other files."""
    pattern = re.compile(rf"(?<![\w.]){re.escape(name)}(?!\w)")
    place = sources.place(sources.model)
    if place and (match := pattern.search(place.code)):
        return place.file, place.line + place.code.count("\n", 0, match.start())
    for file in [file for unit in sources.units if not unit.installed for file in unit.files()]:
        with suppress(InputError):
            unit = Unit(file)
            if name in unit.text and (match := pattern.search(unit.code)):
                return str(file), unit.text.count("\n", 0, match.start()) + 1
    return "", 0


def _read(answer: Answer, sources: Sources, compiler: str) -> FlatModel:
    origin = Origin(frontend="embedded", description=f"flattened by {compiler}")
    try:
        model = read_flat(answer["text"], model=MODEL, origin=origin)
    except InputError as error:
        raise sources.unreadable(compiler, error.message, _REMEDY) from None
    if answer["balanced"] and len(model.equations) != model.unknown_count:
        counts = f"{len(model.equations)} equations for {model.unknown_count} unknowns"
        raise sources.unreadable(compiler, f"it has {counts}, though rumoca calls it balanced", _REMEDY)
    if len(model.equations) != model.unknown_count:
        model = replace(model, assumptions=(*model.assumptions, _UNBALANCED))
    if answer["unchecked"]:
        model = replace(model, assumptions=(*model.assumptions, _UNCHECKED.format(answer["unchecked"])))
    return mark_evaluated(model, json.loads(answer["evaluated"]))
