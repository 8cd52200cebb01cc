"""Asks a real OpenModelica whether it accepts models as balanced, many in one process."""

import re
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

_COUNTS = re.compile(r"has (\d+) equation\(s\) and (\d+) variable\(s\)")
_IDLE_SECONDS = 600
"""For an omc that hangs without computing."""


def rejections(exports, seconds=60, *, keep_loaded=False):
    """For each (file, class), why it is rejected, or None.

    Each gets these seconds of processor time, so that a busy machine changes no result. After one that uses them up,
    or at which omc dies, a new process takes the rest. With ``keep_loaded``, the files share their libraries.
    """
    replies = []
    while len(replies) < len(exports):
        replies += _replies(exports[len(replies) :], seconds, keep_loaded)
        if len(replies) < len(exports):
            replies.append(f"Error: omc stopped, or gave no answer in {seconds} s of processor time")
    return [_fault(reply) for reply in replies]


def _replies(exports, seconds, keep_loaded):
    """Up to the model at which omc dies or is stuck. Each goes to a file, since what it prints is buffered."""
    lines = ["echo(false);"]
    for number, (file, name) in enumerate(exports):
        lines += [
            "" if keep_loaded else "clear();",
            f'reply := ""; loadFile("{Path(file).resolve().as_posix()}"); reply := checkModel({name});',
            f'writeFile("{number:06}.txt", reply + getErrorString());',
        ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "check.mos").write_text("\n".join(lines), encoding="utf-8")
        omc = psutil.Popen(["omc", "--locale=C", "check.mos"], cwd=folder, stdout=subprocess.DEVNULL)
        try:
            _wait(omc, lambda: len(list(Path(folder).glob("*.txt"))), seconds)
        finally:
            with suppress(psutil.NoSuchProcess):
                for process in (*omc.children(recursive=True), omc):
                    process.kill()
            omc.wait()
        return [file.read_text(encoding="utf-8", errors="replace") for file in sorted(Path(folder).glob("*.txt"))]


def _wait(omc, count_replies, seconds):
    """Until omc ends, or has spent its time on one model. A launcher may run the compiler as its child."""
    replies, used_then, deadline = 0, 0.0, time.monotonic() + _IDLE_SECONDS
    while omc.poll() is None:
        with suppress(psutil.NoSuchProcess):
            used = sum(sum(process.cpu_times()[:2]) for process in (omc, *omc.children(recursive=True)))
            if (count := count_replies()) > replies:
                replies, used_then, deadline = count, used, time.monotonic() + _IDLE_SECONDS
            elif used - used_then > seconds or time.monotonic() > deadline:
                return
        time.sleep(0.5)


def _fault(reply):
    """``checkModel`` reports success for an unbalanced model too, so the counts are compared."""
    counts = _COUNTS.search(reply)
    if counts is None or "Error:" in reply:
        return reply[max(reply.find("Error:"), 0) :].strip() or "omc gave no answer"
    return None if counts[1] == counts[2] else f"unbalanced: it {counts[0]}"
