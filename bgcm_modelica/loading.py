"""From a source to a flat model, through whichever adapter takes it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from bgcm_modelica import plugins
from bgcm_modelica.decoding import decoding_sources
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.model.expressions import Boolean, EnumLiteral, Expr, Number, String, referenced
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.plugins import Language, NeedsFrontEnd, Reader, Request
from bgcm_modelica.progress import announce
from bgcm_modelica.shell import shell_word

_CLASS_NAME = re.compile(r"[A-Za-z_]\w*(\.([A-Za-z_]\w*|'[^'\\]+'))*", re.ASCII)
_FILE_ENDINGS = (".mo", ".bmo", ".mof", ".fmu", ".xml", ".txt", ".zip", ".xz", ".gz", ".mos", ".ssd", ".ssp")


def request_for(source: str, model: str | None, libraries: tuple[Path, ...], settings: Mapping[str, str]) -> Request:
    """Tell a path from the name of a library class."""
    for library in libraries:
        if not _exists(library):
            raise InputError("there is no such library", file=str(library), remedy="Check the path of --library.")
    if source and _exists(Path(source)):
        return Request(source, Path(source), model, libraries, settings)
    is_class = _CLASS_NAME.fullmatch(source) and not source.lower().endswith(_FILE_ENDINGS)
    if is_class and ("." in source or libraries):
        return Request(source, None, f"{source}.{model}" if model else source, libraries, settings)
    folder = Path(source).parent
    siblings = [str(path) for path in sorted(folder.iterdir())] if _exists(folder) and folder.is_dir() else []
    nearest = unknown_name("file", source, siblings).remedy
    remedy = "Give a Modelica file or package folder, an FMU, or the full name of a library class."
    raise InputError("there is no such file", file=source or '""', remedy=nearest if "Nearest" in nearest else remedy)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError as error:
        raise InputError(f"cannot read the path: {error.strerror}", file=str(path)[:200]) from None


def read_model(request: Request, frontend: str) -> FlatModel:
    """The flat model, with the settings that name its variables applied."""
    if frontend != "auto":
        plugins.front_end(frontend)  # a misspelt name is an error even where no front end is needed
    with decoding_sources(request.encoding) as decoding:
        model = _read(request, frontend)
    if notes := decoding.assumptions():
        model = replace(model, assumptions=(*model.assumptions, *notes))
    return with_settings(model, request.settings)


def _read(request: Request, frontend: str) -> FlatModel:
    if request.path is None:
        return plugins.front_end(frontend).flatten(request)
    announce(f"Reading {request.path.name}")
    for reader in plugins.adapters(Reader):  # type: ignore[type-abstract]
        try:
            model = reader.read(request)
        except NeedsFrontEnd as need:
            return plugins.front_end(frontend).flatten(replace(request, model=need.model))
        if model is not None:
            is_source = isinstance(reader, Language) and not model.origin.compiled
            if frontend != "auto" and is_source:
                return plugins.front_end(frontend).flatten(replace(request, model=model.name))
            return model
    raise InputError(
        "this is not a Modelica model, an XML dump or an FMU",
        file=request.source,
        remedy="A folder must hold a package.mo or a modelDescription.xml.",
    )


def with_settings(model: FlatModel, settings: Mapping[str, str]) -> FlatModel:
    """Apply ``--set``. Names that the model lacks are left for the interventions, whose new symbols they may be."""
    if not settings:
        return model
    variables, time = dict(model.variables), model.time
    for given, text in settings.items():
        name = model.aliases.get(given, given)
        if name == "time":
            time = float(number_for(name, constant(name, text, model)))
        elif name in variables:
            variables[name] = _set(variables[name], constant(name, text, model), model)
    return replace(model, variables=variables, time=time, time_is_set="time" in settings)


def constant(name: str, text: str, model: FlatModel) -> Expr:
    """The value of a setting."""
    value = plugins.language().parse_expression(text, model)
    if names := referenced(value):
        raise InputError(
            f"--set {name}={text} reads {names[0]}, but a setting must be a constant",
            remedy=f"To tie variables together, use --do {shell_word(f'{name} = {text}')}.",
        )
    return value


def number_for(name: str, value: Expr) -> float:
    if not isinstance(value, Number):
        raise InputError(f"{name} must be a number, not {expression_text(value)}")
    return value.value


def check_type(variable: Variable, value: Expr) -> None:
    """Refuse a literal that the variable cannot take."""
    match value:
        case Number(number):
            fits = variable.type == "Real" or (variable.type == "Integer" and number == int(number))
        case Boolean() | String():
            fits = variable.type == type(value).__name__
        case EnumLiteral():
            fits = variable.type not in ("Real", "Integer", "Boolean", "String")
        case _:
            fits = True
    if not fits:
        raise InputError(f"{variable.name} has the type {variable.type}, so it cannot be {expression_text(value)}")


def _set(variable: Variable, value: Expr, model: FlatModel) -> Variable:
    check_type(variable, value)
    if variable.is_unknown:  # a start value, which is also where a held state is held
        return replace(variable, attributes={**variable.attributes, "start": value})
    if variable.evaluated and model.origin.compiled:
        raise InputError(
            f"the compiler may have put in the value of {variable.name}, so setting it here could have no effect",
            remedy="Load the model's source instead of the saved compiler output.",
        )
    return variable.bound_to(value)
