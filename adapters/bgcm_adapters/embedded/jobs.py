"""Handing a job to the process that runs rumoca."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from bgcm_adapters.compiling.processes import TimeLimit, running
from bgcm_modelica.errors import InputError

TIME_LIMIT = TimeLimit("BGCM_RUMOCA_TIMEOUT")
JOB_FILE, ANSWER_FILE, VALUES_FILE = "job.json", "answer.json", "values.npy"
MAIN_DOCUMENT = "<source>"
"""No file has this name. Given a real one, rumoca would also read all its siblings."""

_POSITION = re.compile(r" \[([^\[\]\n]+):(\d+):(\d+)\]")


def run(job: Mapping[str, object], folder: Path, *, keep_parsed: bool = False) -> dict[str, str]:
    """The worker's answer. With ``keep_parsed``, rumoca may use its own cache of parsed libraries."""
    (folder / JOB_FILE).write_text(json.dumps(job), encoding="utf-8")
    environment = {
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "MODELICAPATH": "",  # the job names the libraries
    }
    if not keep_parsed:
        environment |= dict.fromkeys(("XDG_CACHE_HOME", "LOCALAPPDATA"), str(folder))
    command = [sys.executable, "-m", "bgcm_adapters.embedded.worker"]
    with running("rumoca", command, folder, TIME_LIMIT, environment) as child:
        if child.wait() != 0 or not (folder / ANSWER_FILE).exists():
            raise child.death()
    answer: dict[str, str] = json.loads((folder / ANSWER_FILE).read_bytes())
    return answer


def compiler_name() -> str:
    try:
        return f"rumoca {version('rumoca')}"
    except PackageNotFoundError:
        raise InputError(
            "rumoca, the embedded compiler, is not installed",
            remedy="Install it with pip, or install OpenModelica.",
        ) from None


def cause_of(error: str) -> tuple[str, str, int, int]:
    """rumoca's message without its repetitions, and the first file, line and column that it gives."""
    position = _POSITION.search(error)
    head, *related = _POSITION.sub("", error).split("\nRelated failures")
    cause = re.sub(r"^(?:\w+ failed: )?\S+ (?:failed in \w+|could not be compiled): ", "", head)
    if related and "because resolve/parse failed" in head:
        cause = re.sub(r"(?m)^.*?\]: ", "", related[0].partition("\n")[2])
    cause = " ".join(cause.split())[:600]
    return (cause, position[1], int(position[2]), int(position[3])) if position else (cause, "", 0, 0)
