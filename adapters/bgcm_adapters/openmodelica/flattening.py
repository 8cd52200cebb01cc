"""Flattening with OpenModelica.

One run prints the model twice. Scalarized Base Modelica is what we read. The plain form tells which
parameters were evaluated, and stands in where the compiler is too old for Base Modelica or prints it broken.
"""

from __future__ import annotations

import json
import os
import re
from dataclasses import replace
from pathlib import Path

from bgcm_adapters.compiling import scanning
from bgcm_adapters.compiling.cache import Answer, remembered
from bgcm_adapters.compiling.libraries import LIBRARY_REMEDY, Sources, find_sources
from bgcm_adapters.compiling.processes import workspace
from bgcm_adapters.compiling.settings import WRAPPER, mark_evaluated, with_settings, wrapper_text
from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.openmodelica import session
from bgcm_adapters.openmodelica.declarations import parameters_of
from bgcm_adapters.openmodelica.messages import Message, relocated, string_literal
from bgcm_adapters.openmodelica.session import Call
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.flat import FlatModel, Origin
from bgcm_modelica.plugins import Request
from bgcm_modelica.progress import announce

BASE_FLAGS = "--baseModelica --baseModelicaOptions=scalarize"
_SHOWN_MESSAGES = 6
_INSTALL_REMEDY = f"{LIBRARY_REMEDY} OpenModelica can also install it: installPackage(Name) in OMShell."


def flatten(request: Request) -> FlatModel:
    omc = session.require_omc()
    home = omc.resolve().parent.parent
    sources = find_sources(request, (home / "lib" / "omlibrary",))
    version = session.version_of(omc)
    compiler = session.compiler_name(version)
    identity = [version, *_installed_files(omc, home), BASE_FLAGS]

    def flatten_with(modifiers: str) -> FlatModel:
        options = [*identity, sources.model, modifiers]
        answer = remembered(sources, options, lambda: _compile(omc, sources, modifiers, compiler))
        return _read(answer, sources, compiler)

    return with_settings(flatten_with, request.settings, sources)


def _installed_files(omc: Path, home: Path) -> list[str]:
    """Two builds from source may give the same version. The executable is a shell around a library."""
    places = ("bin", "lib/omc", "lib/*/omc")
    files = [
        omc.resolve(),
        *sorted(f for place in places for f in home.glob(f"{place}/*OpenModelicaCompiler*")),
    ]
    return [f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}" for file in files if file.exists()]


def _compile(omc: Path, sources: Sources, modifiers: str, compiler: str) -> Answer:
    announce(f"Flattening {sources.model} with {compiler}")
    with workspace() as folder:
        loads, originals = _loading(sources, modifiers, folder)
        instantiate = Call(f"instantiateModel({WRAPPER if modifiers else sources.model})", gives_text=True)
        calls = [
            *loads,
            instantiate,
            Call(f"setCommandLineOptions({string_literal(BASE_FLAGS)})"),
            instantiate,
        ]
        library_path = os.pathsep.join(path.as_posix() for path in sources.search_path)
        *loaded, plain, flags, base = session.send(omc, calls, folder, {"OPENMODELICALIBRARY": library_path})
    failed = next((reply for reply in loaded if reply.failed), None)
    # A source that does not load may leave an installed class of the same name to be flattened in its place.
    if failed and (not plain.text.strip() or _loses_a_file(failed.messages)):
        raise _refusal(relocated(failed.messages, originals), sources, compiler)
    messages = relocated([message for reply in (*loaded, plain) for message in reply.messages], originals)
    if not plain.text.strip():
        raise _refusal(messages, sources, compiler)
    warnings = [" ".join(str(message).split()) for message in messages if message.level != "notification"]
    return {"plain": plain.text, "base": "" if flags.failed else base.text, "warnings": json.dumps(warnings)}


def _loses_a_file(messages: tuple[Message, ...]) -> bool:
    """Whether more is wrong than a library that ``uses`` names, and that the model does without."""
    return any(m.level == "error" and not m.text.startswith("Failed to load package") for m in messages)


def _loading(sources: Sources, modifiers: str, folder: Path) -> tuple[list[Call], dict[Path, Path | None]]:
    """The calls that load the sources, and the original of each temporary file that they name.

    The compiler finds installed libraries by itself, and knows best which version a model can use.
    """
    originals: dict[Path, Path | None] = {}

    def load(file: Path) -> Call:
        return Call(f"loadFile({string_literal(file.as_posix())})")

    def load_text(name: str, text: str) -> Call:
        (folder / name).write_text(text, encoding="utf-8")
        originals[folder / name] = None
        return load(folder / name)

    top = scanning.identifiers(sources.model)[0]
    own = [unit for unit in sources.units if not unit.installed]
    enclosing = sources.source.within if sources.source else ()
    calls = []
    if not any(top in unit.names and not unit.within for unit in own):
        if enclosing and not any(top in unit.names for unit in sources.units[1:]):
            opening = " ".join(f"package {part}" for part in enclosing)
            closing = " ".join(f"end {part};" for part in reversed(enclosing))
            calls.append(load_text("enclosing.mo", f"{opening} {closing}\n"))
        else:
            calls.append(Call(f"loadModel({top})"))
    for number, unit in enumerate(reversed(own)):
        path = unit.clean_path(folder / str(number))
        originals[path] = unit.path
        calls.append(load(path / "package.mo" if path.is_dir() else path))
    if modifiers:
        calls.append(load_text(f"{WRAPPER}.mo", wrapper_text(sources.model, modifiers)))
    return calls, originals


def _refusal(messages: list[Message], sources: Sources, compiler: str) -> InputError:
    errors = [message for message in messages if message.level == "error"]
    first = errors[0] if errors else Message("error", "it printed no model, and no error")
    if re.fullmatch(rf"Class {re.escape(sources.model)} not found in scope .*", first.text):
        return sources.unknown_class()
    rest = [
        message for message in messages if message is not first and (message.file or message.level != "notification")
    ]
    lines = [f"{compiler} cannot flatten {sources.model}: {first.text}"]
    lines += [f"  {message}" for message in rest[:_SHOWN_MESSAGES]]
    lines += [f"  and {len(rest) - _SHOWN_MESSAGES} more"] if len(rest) > _SHOWN_MESSAGES else []
    if any(message.text.startswith("Failed to load package") for message in messages):
        remedy = _INSTALL_REMEDY
    elif re.match(r"(Base class|Class) \S+ not found", first.text):
        remedy = f"Check the spelling, and that its library can be found. {LIBRARY_REMEDY}"
    else:
        remedy = "Correct the model, so that OpenModelica's checkModel accepts it."
    return InputError("\n".join(lines), remedy=remedy, file=first.file, line=first.line, column=first.column)


def _read(answer: Answer, sources: Sources, compiler: str) -> FlatModel:
    origin = Origin(frontend="openmodelica", description=f"flattened by {compiler}")
    causes = []
    for form in [form for form in ("base", "plain") if answer[form].strip()]:
        try:
            model = read_flat(answer[form], origin=origin)
        except InputError as error:
            causes.append(error.message)
            continue
        # A final parameter that still reads others was declared so, and not evaluated.
        finals = [model.variables.get(name) for name, final in parameters_of(answer["plain"]).items() if final]
        evaluated = [v.name for v in finals if v and not (v.binding and referenced(v.binding))]
        warnings = [f"OpenModelica warns: {text}" for text in json.loads(answer["warnings"])]
        if len(warnings) > _SHOWN_MESSAGES:
            warnings[_SHOWN_MESSAGES - 1 :] = [
                f"OpenModelica gave {len(warnings) - _SHOWN_MESSAGES + 1} more warnings."
            ]
        return replace(mark_evaluated(model, evaluated), assumptions=(*model.assumptions, *warnings))
    place = sources.place(sources.model)
    raise InputError(
        f"cannot read the flat model that {compiler} made of {sources.model}: {'; '.join(dict.fromkeys(causes))}",
        remedy="Try --frontend embedded, or another version of OpenModelica.",
        file=place.file if place else "",
        line=place.line if place else 0,
    )
