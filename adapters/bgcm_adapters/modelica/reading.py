"""Modelica text, or a file of it, to a flat model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.folders import model_in_folder, read_source
from bgcm_adapters.modelica.other_formats import explained
from bgcm_adapters.modelica.own_lines import with_own_lines
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.scalarizing.assembly import scalarize
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.flat import FlatModel, Origin
from bgcm_modelica.plugins import NeedsFrontEnd

_WORTH_STORING = 200_000
"""Characters. A shorter text is read in about the time that the cache takes to open."""


def read_flat(
    text: str,
    *,
    file: str = "",
    model: str | None = None,
    settings: Mapping[str, str] | None = None,
    origin: Origin | None = None,
    keeps_products: bool = False,
) -> FlatModel:
    """The flat model of a text that needs no compiler. Raises ``NeedsFrontEnd`` for one that does.

    ``settings`` are honoured for the parameters that must be evaluated. ``origin`` replaces the default one.
    ``keeps_products`` says that no ``*`` in Base Modelica stands for ``.*``.
    """

    def read() -> FlatModel:
        with limits.deep_recursion(file):
            source = parse(text, file, patterns=True)
        return scalarize(
            source, file=file, model=model, settings=settings, origin=origin, text=text, keeps_products=keeps_products
        )

    if len(text) < _WORTH_STORING:
        flat = read()
    else:
        from bgcm_adapters.storing.models import remembered_model

        flat = remembered_model(text, repr((file, model, dict(settings or {}), origin, keeps_products)), read)
    return flat if origin else with_own_lines(flat, text)


def read_path(path: Path, model: str | None, settings: Mapping[str, str]) -> FlatModel:
    if not path.is_dir():
        try:
            return read_flat(read_source(path), file=str(path), model=model, settings=settings)
        except NeedsFrontEnd:
            raise
        except InputError as error:
            raise explained(error, path) from None
    if not (path / "package.mo").is_file():
        remedy = "Give a Modelica file, or a folder that holds package.mo."
        raise InputError("this folder is not a Modelica package", file=str(path), remedy=remedy)
    raise NeedsFrontEnd(f"{path.name} is a package folder", model=model_in_folder(path, model), file=str(path))
