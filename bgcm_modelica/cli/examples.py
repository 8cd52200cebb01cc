"""``bgcm examples``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bgcm_modelica.cli.page import print_output
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import write_atomically

_PACKAGE = Path(__file__).resolve().parent.parent


def run(folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path("fixtures")) -> None:
    """Copy the example models of the tutorials into a folder."""
    # A wheel holds them inside the package; a checkout has them beside it.
    home = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "fixtures"
    copies = {folder / path.relative_to(home): path.read_bytes() for path in sorted(home.rglob("*")) if path.is_file()}
    try:
        for target, content in copies.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError("this would be overwritten", file=str(target), remedy="Name another folder.")
        for target, content in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                write_atomically(target, content)
    except OSError as error:
        raise InputError(f"cannot write there: {error.strerror}", file=str(folder)) from None
    print_output("\n".join(map(str, copies)))
