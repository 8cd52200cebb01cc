"""Simulating a self-contained text with rumoca."""

from __future__ import annotations

import json

import numpy as np

from bgcm_adapters.compiling.processes import CompilerStopped, workspace
from bgcm_adapters.embedded import jobs
from bgcm_adapters.embedded.respelling import respelled, with_coded_names
from bgcm_adapters.modelica.parsing.scanning import unquoted
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.executable import Run
from bgcm_modelica.plugins import TOLERANCE, RunSettings, output_interval
from bgcm_modelica.progress import announce


def simulate(text: str, model: str, start_time: float, stop_time: float, settings: RunSettings) -> Run:
    compiler = jobs.compiler_name()
    announce(f"Simulating {model} with {compiler}")
    with workspace() as folder:
        try:
            job = {"text": respelled(text), "model": with_coded_names(model), "times": [start_time, stop_time]}
            interval = settings.interval or output_interval({}, stop_time - start_time)
            answer = jobs.run({**job, "interval": interval, "tolerance": settings.tolerance or TOLERANCE}, folder)
        except CompilerStopped as error:
            raise AnalysisError(error.message, remedy=error.remedy) from None
        if "error" in answer:
            raise AnalysisError(
                f"{compiler} could not simulate {model}: {jobs.cause_of(answer['error'])[0]}",
                remedy="If the model is sound, install OpenModelica, which simulates more of the language.",
            )
        time, *columns = np.load(folder / jobs.VALUES_FILE)
    return Run(time, dict(zip(map(unquoted, json.loads(answer["names"])), columns, strict=True)), compiler)
