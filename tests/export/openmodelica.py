"""Asks a real OpenModelica whether it accepts models as balanced, many in one process."""

import re
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

_COUNTS = re.compile(r"has (\d+) equation\(s\) and (\d+) variable\(s\)")
_PATIENCE = 120
"""The seconds without a new reply after which omc counts as stuck."""


def rejections(exports):
    """For each (file, class), why it is rejected, or None."""
    replies = []
    while len(replies) < len(exports):
        replies += _replies(exports[len(replies) :])
        if len(replies) < len(exports):
            replies.append("Error: omc stopped, or did not finish")
    return [_fault(reply) for reply in replies]


def _replies(exports):
    """Up to the model at which omc dies or is stuck. Each goes to a file, since what it prints is buffered."""
    lines = ["echo(false);"]
    for number, (file, name) in enumerate(exports):
        lines += [
            f'clear(); loadFile("{Path(file).resolve().as_posix()}"); reply := checkModel({name});',
            f'writeFile("{number:06}.txt", reply + getErrorString());',
        ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "check.mos").write_text("\n".join(lines), encoding="utf-8")
        omc = subprocess.Popen(["omc", "--locale=C", "check.mos"], cwd=folder, stdout=subprocess.DEVNULL)
        try:
            before, files = None, []
            while files != before:
                with suppress(subprocess.TimeoutExpired):
                    omc.wait(_PATIENCE)
                before, files = files, sorted(Path(folder).glob("*.txt"))
        finally:
            omc.kill()
            omc.wait()
        return [file.read_text(encoding="utf-8", errors="replace") for file in files]


def _fault(reply):
    """``checkModel`` reports success for an unbalanced model too, so the counts are compared."""
    counts = _COUNTS.search(reply)
    if counts is None or "Error:" in reply:
        return reply[max(reply.find("Error:"), 0) :].strip() or "omc gave no answer"
    return None if counts[1] == counts[2] else f"unbalanced: it {counts[0]}"
