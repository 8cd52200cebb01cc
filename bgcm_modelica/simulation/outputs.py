"""Refuses a table's or a plot's file before the work."""

from __future__ import annotations

from pathlib import Path

from bgcm_modelica import files
from bgcm_modelica.errors import InputError
from bgcm_modelica.study.study import Study

_PICTURES = (".png", ".svg", ".pdf")


def check_outputs(study: Study, output: Path | None, plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError("cannot tell the plot's format", file=str(plot), remedy="Use .png, .svg or .pdf.")
    if output and plot and output.resolve() == plot.resolve():
        raise InputError("-o and --plot name the same file", file=str(plot), remedy="Give each its own.")
    if output:
        files.require_suffix(output, ".csv")
    for path in filter(None, (output, plot)):
        files.require_writable(path, study.sources)
