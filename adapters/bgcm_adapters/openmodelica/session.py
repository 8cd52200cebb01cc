"""Calls to OpenModelica's ``omc``: as a server through OMPython, or as a script where it will not serve.

Either way one process takes one list of calls, and then ends.
"""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bgcm_adapters.compiling.processes import Child, TimeLimit, running, workspace
from bgcm_adapters.openmodelica.messages import Message, from_error_string, from_records, string_value
from bgcm_modelica.errors import InputError

TIME_LIMIT = TimeLimit("BGCM_OMC_TIMEOUT")
_TOOL = "OpenModelica"
_PORT_FILE = re.compile(r"Dumped server port in file: (.+)")
_SECONDS_TO_SERVE = 30


@dataclass(frozen=True)
class Call:
    expression: str
    gives_text: bool = False
    """Whether its value is a string that is wanted."""


@dataclass(frozen=True)
class Reply:
    text: str
    messages: tuple[Message, ...]

    @property
    def errors(self) -> list[Message]:
        return [message for message in self.messages if message.level == "error"]

    @property
    def failed(self) -> bool:
        return bool(self.errors)


def find_omc() -> Path | None:
    """The one on PATH, else the one under OPENMODELICAHOME, which the Windows installer sets."""
    home = os.environ.get("OPENMODELICAHOME")
    found = shutil.which("omc") or (home and shutil.which("omc", path=str(Path(home) / "bin")))
    return Path(found).absolute() if found else None


def bundled_libraries(omc: Path) -> tuple[Path, ...]:
    """Where older versions keep the libraries that they come with."""
    return (omc.resolve().parent.parent / "lib" / "omlibrary",)


def require_omc() -> Path:
    omc = find_omc()
    if omc is None:
        raise InputError(
            "OpenModelica is not installed: there is no omc on PATH or under OPENMODELICAHOME",
            remedy="Install it from openmodelica.org, or use --frontend embedded.",
        )
    return omc


def version_of(omc: Path) -> str:
    """What ``omc --version`` prints. That of a source build may hold no number."""
    with workspace() as folder, running(_TOOL, [str(omc), "--version"], folder, TIME_LIMIT, {}) as child:
        return child.output().strip() if child.wait() == 0 else ""


def compiler_name(version: str) -> str:
    number = re.search(r"\d+\.\d+[\w.~+-]*", version)
    return f"{_TOOL} {number[0]}" if number else _TOOL


def refuses_to_serve() -> bool:
    return hasattr(os, "geteuid") and 0 in (os.getuid(), os.geteuid())


def send(omc: Path, calls: Sequence[Call], folder: Path, environment: Mapping[str, str]) -> list[Reply]:
    """The reply to each call, from a compiler that works in ``folder``."""
    if not refuses_to_serve():
        command = [str(omc), "--locale=C", "--interactive=zmq", f"-z={folder.name}"]
        with running(_TOOL, command, folder, TIME_LIMIT, environment) as child:
            if address := _address(child):
                from bgcm_adapters.openmodelica.server import Connection

                with Connection(address, child) as connection:
                    answers = [connection.ask(call.expression) for call in calls]
                return [
                    Reply(string_value(value) if call.gives_text else "", from_records(messages))
                    for call, (value, messages) in zip(calls, answers, strict=True)
                ]
    return run_script(omc, calls, folder, environment)


def _address(child: Child) -> str:
    """Where the server listens; empty if it does not start, as in a sandbox without sockets."""
    give_up = min(time.monotonic() + _SECONDS_TO_SERVE, child.deadline)
    while child.process.poll() is None and time.monotonic() < give_up:
        if match := _PORT_FILE.search(child.output()):
            with suppress(OSError):
                if address := Path(match[1].strip()).read_text(encoding="utf-8").strip():
                    return address
        time.sleep(0.02)
    if time.monotonic() > child.deadline:
        child.check()
    return ""


def run_script(omc: Path, calls: Sequence[Call], folder: Path, environment: Mapping[str, str]) -> list[Reply]:
    lines = ["echo(false);"]
    for number, call in enumerate(calls):
        lines += [f"value{number} := {call.expression};", f"messages{number} := getErrorString();"]
        if call.gives_text:
            lines.append(f'writeFile("value{number}.txt", value{number});')
        lines.append(f'writeFile("messages{number}.txt", messages{number});')
    (folder / "calls.mos").write_bytes("\n".join([*lines, ""]).encode(errors="surrogateescape"))
    with running(_TOOL, [str(omc), "--locale=C", "calls.mos"], folder, TIME_LIMIT, environment) as child:
        # It exits with 0 whether or not a call fails, so only the files tell how far it came.
        child.wait()
        replies = [
            Reply(_written(folder / f"value{n}.txt"), from_error_string(_written(folder / f"messages{n}.txt")))
            for n in range(len(calls))
        ]
        # ``getModelInstance`` ends the script for some models that were already refused, and that refusal is the cause.
        first = next((reply for call, reply in zip(calls, replies, strict=True) if call.gives_text), None)
        was_refused = first and first.failed and not first.text.strip()
        if not (was_refused or (folder / f"messages{len(calls) - 1}.txt").exists()):
            raise child.death()
    return replies


def _written(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
