"""Shows on standard error what long work is doing."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from bgcm_modelica.cli.page import printable
from bgcm_modelica.progress import LOGGER

_QUIET_SECONDS = 2.0


class _LatestStep(logging.Handler):
    step = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.step = printable(record.getMessage())


@contextmanager
def showing_progress() -> Iterator[None]:
    """Quick work shows nothing. After that, a terminal gets a spinner, and a log one line for each step."""
    latest, done, level = _LatestStep(), threading.Event(), LOGGER.level
    watcher = threading.Thread(target=_watch, args=(latest, done), daemon=True)
    LOGGER.addHandler(latest)
    LOGGER.setLevel(logging.INFO)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        LOGGER.removeHandler(latest)
        LOGGER.setLevel(level)


def _watch(latest: _LatestStep, done: threading.Event) -> None:
    started = time.monotonic()
    if done.wait(_QUIET_SECONDS):
        return
    if not sys.stderr.isatty():
        shown = ""
        while not done.is_set():
            if latest.step != shown:
                shown = latest.step
                print(f"{shown} ...", file=sys.stderr, flush=True)
            done.wait(0.5)
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("", spinner="line", refresh_per_second=4) as status:
        while not done.is_set():
            status.update(Text(f"{latest.step} ({time.monotonic() - started:.0f} s)"))
            done.wait(0.25)
