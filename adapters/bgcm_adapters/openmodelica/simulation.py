"""Simulating a self-contained text with OpenModelica.

The result is read from its MAT file. Its CSV file lacks every variable that equals a parameter, and an
intervened variable is just that.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from bgcm_adapters.compiling.libraries import checked_class_name
from bgcm_adapters.compiling.processes import CompilerStopped, workspace
from bgcm_adapters.modelica.parsing.scanning import unquoted
from bgcm_adapters.openmodelica import session
from bgcm_adapters.openmodelica.loading import resource_loading
from bgcm_adapters.openmodelica.plain_parameters import parameters_of
from bgcm_adapters.openmodelica.session import Call
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.executable import Run
from bgcm_modelica.plugins import TOLERANCE, RunSettings, output_interval
from bgcm_modelica.progress import announce
from bgcm_modelica.result_format import stored_signals

_SHOWN_LINES = 12


def simulate(text: str, model: str, start_time: float, stop_time: float, settings: RunSettings) -> Run:
    omc = session.require_omc()
    name = checked_class_name(model)
    duration = stop_time - start_time
    intervals = max(1, round(duration / (settings.interval or output_interval({}, duration))))
    options = f"startTime={float(start_time)!r}, stopTime={float(stop_time)!r}, numberOfIntervals={intervals}"
    options += f", tolerance={float(settings.tolerance or TOLERANCE)!r}"
    calls = [
        Call('loadFile("simulated.mo")'),
        Call(f"instantiateModel({name})", gives_text=True),
        Call(f'simulate({name}, {options}, fileNamePrefix="run", simflags="-emit_protected")'),
    ]
    try:
        compiler = session.compiler_name(session.version_of(omc))
        announce(f"Simulating {model} with {compiler}")
        with workspace() as folder:
            (folder / "simulated.mo").write_text(text, encoding="utf-8")
            loads = resource_loading(omc, text, settings.request, folder)
            replies = session.run_script(omc, [*loads, *calls], folder, {})
            log = folder / "run.log"
            output = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
            if (folder / "run_res.mat").exists() and "The simulation finished successfully" in output:
                return _run_in(folder / "run_res.mat", parameters_of(replies[-2].text), compiler)
    except CompilerStopped as error:
        raise AnalysisError(error.message, remedy=error.remedy) from None
    causes = [m.text for reply in replies for m in reply.errors]
    causes += [line.rpartition("|")[2] for line in output.splitlines() if "LOG_SUCCESS" not in line]
    # In the log of a run, as in that of the C compiler, warnings come first and the cause last.
    lines = [line.strip()[:300] for cause in causes for line in cause.splitlines() if line.strip()]
    cause = "\n  ".join(reversed(list(dict.fromkeys(reversed(lines)))[:_SHOWN_LINES])) or "it wrote no result"
    raise AnalysisError(
        f"{compiler} could not simulate {model}: {cause}",
        remedy="Check the start values and the intervention, or try --frontend embedded.",
    )


def _run_in(path: Path, parameters: Collection[str], simulator: str) -> Run:
    try:
        names, info, matrices = stored_signals(path.read_bytes())
        time, values = matrices[2][:, 0], {}
        for spelled, (matrix, column) in zip(names, info.tolist(), strict=True):
            name = unquoted(spelled)
            if matrix in matrices and name not in parameters and not re.match(r"time$|der\(|\$", spelled):
                numbers = np.sign(column) * matrices[matrix][:, abs(column) - 1]
                values[name] = numbers if matrix == 2 else np.full_like(time, numbers[0])
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise AnalysisError(f"cannot read the result that {simulator} wrote: {error}") from None
    return Run(time, values, simulator)
