"""Loads a model's sources and libraries into OpenModelica, and explains a refusal."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.compiling.processes import workspace
from bgcm_adapters.compiling.sources import LIBRARY_REMEDY, Sources
from bgcm_adapters.compiling.wrapper import WRAPPER, wrapper_text
from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.source_files import with_original_paths
from bgcm_adapters.openmodelica import session
from bgcm_adapters.openmodelica.messages import Message, relocated
from bgcm_adapters.openmodelica.session import Call, Reply
from bgcm_modelica.decoding import decoding_sources
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.printing import quote_string
from bgcm_modelica.plugins import Request

_SHOWN_MESSAGES = 6
_INSTALL_REMEDY = f"{LIBRARY_REMEDY} OpenModelica can also install it: installPackage(Name) in OMShell."


def ask_about(
    omc: Path, sources: Sources, modifiers: str, calls: Sequence[Call], compiler: str
) -> tuple[list[Reply], list[str]]:
    """The replies to calls on the loaded model, and the compiler's warnings. The first call must flatten it."""
    with workspace() as folder:
        loads, originals = _loading(sources, modifiers, folder)
        library_path = os.pathsep.join(path.as_posix() for path in sources.search_path)
        replies = session.send(omc, [*loads, *calls], folder, {"OPENMODELICALIBRARY": library_path})
    loaded, flat = replies[: len(loads)], replies[len(loads)]
    failed = next((reply for reply in loaded if reply.failed), None)
    # A source that does not load may leave an installed class of the same name to be flattened in its place.
    if failed and (not flat.text.strip() or _loses_a_file(failed.messages)):
        raise _refusal(relocated(failed.messages, originals), sources, compiler)
    messages = relocated([message for reply in (*loaded, flat) for message in reply.messages], originals)
    if not flat.text.strip():
        raise _refusal(messages, sources, compiler)
    copies = {copy: original for copy, original in originals.items() if original}
    answers = [replace(reply, text=with_original_paths(reply.text, copies)) for reply in replies[len(loads) :]]
    return answers, [" ".join(str(m).split()) for m in messages if m.level != "notification"]


def resource_loading(omc: Path, text: str, request: Request | None, folder: Path) -> list[Call]:
    """The calls that load the libraries into which the ``modelica://`` addresses of a text point."""
    names = sorted(set(re.findall(r"(?i:modelica)://([A-Za-z_]\w*)", text)))
    if not names:
        return []
    with decoding_sources(request.encoding if request else None):
        sources = find_sources(
            replace(request or Request("", None), model=names[0]), session.bundled_libraries(omc), names
        )
        units = [unit for unit in sources.units if set(names) & set(unit.names)]
        return [
            _load(unit.path if unit.installed else unit.clean_path(folder / str(n))) for n, unit in enumerate(units)
        ]


def _load(path: Path) -> Call:
    return Call(f"loadFile({quote_string((path / 'package.mo' if path.is_dir() else path).as_posix())})")


def _loses_a_file(messages: tuple[Message, ...]) -> bool:
    """Whether more is wrong than a library that ``uses`` names, and that the model does without."""
    return any(m.level == "error" and not m.text.startswith("Failed to load package") for m in messages)


def _loading(sources: Sources, modifiers: str, folder: Path) -> tuple[list[Call], dict[Path, Path | None]]:
    """The calls that load the sources, and the original of each temporary file that they name.

    The compiler finds an installed library by itself, unless that has several versions or is off its path. Then it is
    given the one that the answer names.
    """
    originals: dict[Path, Path | None] = {}

    def load_text(name: str, text: str) -> Call:
        (folder / name).write_text(text, encoding="utf-8")
        originals[folder / name] = None
        return _load(folder / name)

    top = scanning.identifiers(sources.model)[0]
    own = [unit for unit in sources.units if not unit.installed or unit in sources.pinned]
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
        path = unit.path if unit.installed else unit.clean_path(folder / str(number))
        originals[path] = unit.path
        calls.append(_load(path))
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
    if sources.version_remedy:
        remedy = sources.version_remedy
    elif any(message.text.startswith("Failed to load package") for message in messages):
        remedy = _INSTALL_REMEDY
    elif re.match(r"(Base class|Class) \S+ not found", first.text):
        remedy = f"Check the spelling, and that its library can be found. {LIBRARY_REMEDY}"
    else:
        remedy = "Correct the model, so that OpenModelica's checkModel accepts it."
    return InputError("\n".join(lines), remedy=remedy, file=first.file, line=first.line, column=first.column)
