"""Ways to get a ``Model``."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bgcm_modelica.api.interpreter_settings import guarded
from bgcm_modelica.api.model import Model, Names, PathLike, as_names
from bgcm_modelica.errors import InputError, unknown_name
from bgcm_modelica.loading import read_model, request_for
from bgcm_modelica.model.expressions import ZERO, Call, Expr, Opaque, Ref
from bgcm_modelica.model.flat import Equation, FlatModel, Origin, Variable
from bgcm_modelica.study.study import Study


@guarded()
def load(
    source: PathLike,
    *,
    model: str | None = None,
    libraries: PathLike | Iterable[PathLike] = (),
    frontend: str = "auto",
    view: str = "auto",
    hold: Names = (),
    set: Mapping[str, float | bool | str] | None = None,
    encoding: str | None = None,
) -> Model:
    """Load a Modelica file, package folder or library class, saved compiler output, or an FMU.

    The keywords are the command line's options. A string in ``set`` is Modelica text, such as
    ``"Init.SteadyState"``.
    """
    folders = [libraries] if isinstance(libraries, str | os.PathLike) else libraries
    settings = {name: str(v).lower() if isinstance(v, bool) else str(v) for name, v in (set or {}).items()}
    request = request_for(os.fspath(source), model, tuple(map(Path, folders)), settings)
    request = replace(request, encoding=encoding)
    flat = read_model(request, frontend)
    return Model(Study(flat, request=request, frontend=frontend, view=view, hold=as_names(hold)))


@guarded()
def from_incidence(
    equations: Mapping[str, Names],
    *,
    exogenous: Names = (),
    name: str = "System",
    view: str = "auto",
    hold: Names = (),
) -> Model:
    """A system known only by what each equation reads: ``{"f1": ["XI", "XO"], ...}``.

    ``"der(x)"`` is the derivative of ``x``.
    """
    variables = {n: Variable(n, causality="input") for n in as_names(exogenous)}
    unused = dict(variables)

    def read(text: str) -> Expr:
        if text.startswith("der(") and text.endswith(")"):
            return Call("der", (read(text[4:-1]),))
        if not text:
            raise InputError("a variable has an empty name")
        unused.pop(text, None)
        if text != "time":
            variables.setdefault(text, Variable(text))
        return Ref(text)

    rows = [Equation(ZERO, Opaque(tuple(map(read, as_names(reads)))), name=str(f)) for f, reads in equations.items()]
    for missing in unused:
        raise unknown_name("variable", missing, [n for n in variables if n not in unused])
    variables.pop("time", None)
    origin = Origin(description="given as plain incidence", equations_known=False)
    return Model(Study(FlatModel(name, variables, tuple(rows), origin=origin), view=view, hold=as_names(hold)))


@guarded()
def from_sympy(
    equations: Mapping[str, Any] | Iterable[Any],
    *,
    exogenous: Mapping[Any, float] | Iterable[Any] = (),
    name: str = "System",
    view: str = "auto",
    hold: Names = (),
) -> Model:
    """A system of SymPy equations, or of expressions that equal zero; named by their keys or f1, f2, ...

    ``exogenous`` lists symbols, or maps them to their values. A function of one symbol, such as ``x(t)``, is a
    variable over time, and a positive or non-negative symbol gets ``min = 0``.
    """
    from bgcm_modelica.model.from_sympy import model_from_sympy

    return Model(Study(model_from_sympy(name, equations, exogenous), view=view, hold=as_names(hold)))
