"""Flattening with OpenModelica.

One run prints the model twice. Scalarized Base Modelica is what we read. The plain form tells which
parameters were evaluated, and stands in where the compiler is too old for Base Modelica, prints it broken, or
leaves open whether a product is element-wise. The model's instance tells where the evaluated values came from.
"""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

from bgcm_adapters.compiling.cache import Answer, remembered
from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.compiling.settings import mark_evaluated, with_settings
from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.compiling.wrapper import WRAPPER
from bgcm_adapters.modelica.parsing.scanning import code_of
from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.modelica.scalarizing.elementwise import has_unsure_product
from bgcm_adapters.modelica.scalarizing.record_sources import possible_sources
from bgcm_adapters.openmodelica import session
from bgcm_adapters.openmodelica.folding import Provenance, folded_parameters, provenance_of, visible_provenance
from bgcm_adapters.openmodelica.instance import read_instance
from bgcm_adapters.openmodelica.loading import ask_about
from bgcm_adapters.openmodelica.plain_parameters import parameters_of
from bgcm_adapters.openmodelica.session import Call
from bgcm_adapters.placing.locator import with_places
from bgcm_modelica.assumptions import Background
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.flat import FlatModel, Origin
from bgcm_modelica.model.printing import quote_string
from bgcm_modelica.plugins import Request
from bgcm_modelica.progress import announce

BASE_FLAGS = "--baseModelica --baseModelicaOptions=scalarize"
_CALLS = ("instantiateModel", "getModelInstance")
_SHOWN_MESSAGES = 6
_NO_INSTANCE = (
    "OpenModelica did not describe the model's instance, so where the values that it put into records came from "
    "is inferred from the flat model."
)


def flatten(request: Request) -> FlatModel:
    omc = session.require_omc()
    sources = find_sources(request, session.bundled_libraries(omc))
    version = session.version_of(omc)
    compiler = session.compiler_name(version)
    identity = [version, *_installed_files(omc), BASE_FLAGS, *_CALLS]
    answers: list[Answer] = []

    def flatten_with(modifiers: str) -> FlatModel:
        options = [*identity, sources.model, modifiers]
        answer = remembered(sources, options, lambda: _compile(omc, sources, modifiers, compiler))
        answers.append(answer)
        return _read(answer, sources, compiler)

    model = sources.credited(with_settings(flatten_with, request.settings, sources))
    return with_places(model, sources, [dict(request.settings), *answers])


def _installed_files(omc: Path) -> list[str]:
    """Two builds from source may give the same version. The executable is a shell around a library."""
    home = omc.resolve().parent.parent
    places = ("bin", "lib/omc", "lib/*/omc")
    files = [
        omc.resolve(),
        *sorted(f for place in places for f in home.glob(f"{place}/*OpenModelicaCompiler*")),
    ]
    return [f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}" for file in files if file.exists()]


def _compile(omc: Path, sources: Sources, modifiers: str, compiler: str) -> Answer:
    announce(f"Flattening {sources.model} with {compiler}")
    name = WRAPPER if modifiers else sources.model
    instantiate, describe = (Call(f"{call}({name})", gives_text=True) for call in _CALLS)
    calls = [instantiate, describe, Call(f"setCommandLineOptions({quote_string(BASE_FLAGS)})"), instantiate]
    (plain, instance, flags, base), warnings = ask_about(omc, sources, modifiers, calls, compiler)
    root = read_instance(instance.text)

    def source_of(class_name: str) -> str | None:
        place = sources.place(class_name)
        return code_of(place.text) if place else "" if class_name == WRAPPER else None

    return {
        "plain": plain.text,
        "base": "" if flags.failed else base.text,
        "provenance": json.dumps(root and provenance_of(root, source_of, plain.text)),
        "warnings": json.dumps(warnings),
    }


def _read(answer: Answer, sources: Sources, compiler: str) -> FlatModel:
    model = _better_form(answer, sources, compiler)
    # A final parameter that still reads others was declared so, and not evaluated.
    finals = [model.variables.get(name) for name, final in parameters_of(answer["plain"]).items() if final]
    folded = [v.name for v in finals if v and not (v.binding and referenced(v.binding))]
    notes = []
    if known := json.loads(answer["provenance"]):
        provenance = Provenance(*known)
    else:
        guessed = possible_sources(model.variables, folded, are_marked=True)
        notes += [_NO_INSTANCE] if guessed else []
        provenance = visible_provenance(model)
        folded += guessed
    warnings = [f"OpenModelica warns: {text}" for text in json.loads(answer["warnings"])]
    if len(warnings) > _SHOWN_MESSAGES:
        warnings[_SHOWN_MESSAGES - 1 :] = [f"OpenModelica gave {len(warnings) - _SHOWN_MESSAGES + 1} more warnings."]
    model = mark_evaluated(model, folded_parameters(model, folded, provenance))
    return replace(model, assumptions=(*model.assumptions, *notes, *map(Background, warnings)))


def _better_form(answer: Answer, sources: Sources, compiler: str) -> FlatModel:
    origin = Origin(frontend="openmodelica", description=f"flattened by {compiler}")
    causes, unsure = [], None
    # Some versions print the .* of functions as * in Base Modelica. The plain form shows how many there are.
    keeps_products = answer["base"].rpartition("\n  model ")[0].count(" .* ") >= answer["plain"].count(" .* ")
    for form in [form for form in ("base", "plain") if answer[form].strip()]:
        try:
            model = read_flat(answer[form], origin=origin, keeps_products=keeps_products)
        except InputError as error:
            causes.append(error.message)
            continue
        if not any(map(has_unsure_product, model.definitions.functions.values())):
            return model
        unsure = model
    if unsure:
        return unsure
    remedy = "Try --frontend embedded, or another version of OpenModelica."
    raise sources.unreadable(compiler, "; ".join(dict.fromkeys(causes)), remedy)
