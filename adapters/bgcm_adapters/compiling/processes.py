"""Child processes that end when we do, however we end, and that are never waited for without a limit."""

from __future__ import annotations

import math
import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bgcm_modelica.errors import InputError

DEFAULT_SECONDS = 1800.0


class CompilerStopped(InputError):
    """The compiler died or ran out of time, so that it gave no verdict on the model."""


@dataclass(frozen=True)
class TimeLimit:
    """A limit in seconds that users set through an environment variable."""

    variable: str

    @property
    def seconds(self) -> float:
        text = os.environ.get(self.variable, "").strip()
        try:
            seconds = float(text) if text else DEFAULT_SECONDS
        except ValueError:
            seconds = math.nan
        if not seconds > 0:
            raise InputError(
                f"{self.variable} is {text!r}", remedy="Set it to a positive number of seconds, or unset it."
            )
        return seconds


@dataclass(frozen=True)
class Child:
    tool: str
    process: subprocess.Popen[bytes]
    log: Path
    limit: TimeLimit
    deadline: float

    def output(self) -> str:
        """What it has printed so far, on either stream."""
        return self.log.read_text(encoding="utf-8", errors="replace")

    def check(self) -> None:
        """Raise unless it is still running, and still has time."""
        if self.process.poll() is not None:
            raise self.death()
        self._check_time()

    def wait(self) -> int:
        # In short steps, since Windows does not interrupt a long wait for Ctrl-C.
        while True:
            with suppress(subprocess.TimeoutExpired):
                return self.process.wait(timeout=0.02)
            self._check_time()

    def death(self) -> CompilerStopped:
        code = self.process.returncode
        how = f"was ended by signal {-code}" if code < 0 else f"stopped with exit code {code}"
        last_words = " ".join(self.output().strip().splitlines()[-6:])[-600:]
        return CompilerStopped(
            f"{self.tool} {how} before it answered" + (f": {last_words}" if last_words else ""),
            remedy="It may have run out of memory. Try again, or choose the other compiler with --frontend.",
        )

    def _check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise CompilerStopped(
                f"{self.tool} did not answer within {self.limit.seconds:g} s, and was stopped",
                remedy=f"If the model needs longer, set {self.limit.variable} to more seconds.",
            )


@contextmanager
def workspace() -> Iterator[Path]:
    """A temporary folder. While it exists, a request to terminate unwinds the stack as Ctrl-C does."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _unwind)
    try:
        with tempfile.TemporaryDirectory(prefix="bgcm-", ignore_cleanup_errors=True) as folder:
            yield Path(folder).resolve()
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _unwind(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


@contextmanager
def running(
    tool: str, command: Sequence[str], folder: Path, limit: TimeLimit, environment: Mapping[str, str]
) -> Iterator[Child]:
    """Start a command whose working and temporary folder is ``folder``; end it and its children on exit."""
    deadline = time.monotonic() + limit.seconds
    temporary = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(folder))
    log = folder / "output.log"
    try:
        with log.open("wb") as stream:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **temporary, **environment},
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=subprocess.STDOUT,
            )
    except OSError as error:
        raise CompilerStopped(
            f"cannot start {tool}: {error.strerror}", file=command[0], remedy="Check its installation."
        ) from None
    try:
        yield Child(tool, process, log, limit, deadline)
    finally:
        if process.poll() is None:
            _kill_family(process)


def _kill_family(process: subprocess.Popen[bytes]) -> None:
    import psutil

    descendants = []
    with suppress(psutil.Error):
        descendants = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    process.wait()
