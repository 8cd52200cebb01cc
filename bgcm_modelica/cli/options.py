"""The options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.errors import InputError

if TYPE_CHECKING:
    from bgcm_modelica import Model

Do = Annotated[
    list[str] | None,
    typer.Option(
        "--do",
        metavar="INTERVENTION",
        help='"f2: XD = 0.5" replaces the equation f2; "XI = 3" sets an exogenous variable. Repeatable.',
    ),
]
At = Annotated[float | None, typer.Option("--at", metavar="TIME", help="Intervene at this time of the run.")]
A = Annotated[list[str] | None, typer.Option("-a", metavar="VARIABLE", help="A variable of A. Repeatable.")]
Given = Annotated[
    list[str] | None,
    typer.Option("--given", metavar="VARIABLE", help="A variable to condition on. Repeatable."),
]
Sensor = Annotated[
    list[str] | None, typer.Option("--sensor", metavar="VARIABLE", help="A measured variable. Repeatable.")
]


def load_model(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A Modelica file, package folder or library class, compiler output, or an FMU.",
        ),
    ],
    model: Annotated[
        str | None, typer.Option("--model", metavar="NAME", help="The class, where the source has several.")
    ] = None,
    library: Annotated[
        list[Path] | None,
        typer.Option("--library", metavar="PATH", help="A library that it uses. Repeatable."),
    ] = None,
    frontend: Annotated[
        str, typer.Option("--frontend", metavar="NAME", help="Who flattens: auto, openmodelica or embedded.")
    ] = "auto",
    view: Annotated[
        str, typer.Option("--view", metavar="VIEW", help="auto, equilibrium, trajectory, instant, initial or steady.")
    ] = "auto",
    hold: Annotated[
        list[str] | None,
        typer.Option("--hold", metavar="STATE", help="At equilibrium, take this state as known. Repeatable."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter, input, start value or time. Repeatable."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option("--encoding", metavar="NAME", help="Of sources that are not Unicode, such as cp1251.")
    ] = None,
) -> Model:
    from bgcm_modelica import load

    values = {}
    for setting in settings or ():
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"cannot read --set {setting!r}", remedy="Write NAME=VALUE, as in --set XI=0.5.")
        values[name] = value
    return load(
        source,
        model=model,
        libraries=library or (),
        frontend=frontend,
        view=view,
        hold=hold or (),
        set=values,
        encoding=encoding,
    )
