"""Asks a real OpenModelica whether it accepts models as balanced, many in one process."""

import re
import subprocess
import tempfile
from pathlib import Path

_MARK = "\n<<checked>>\n"
_COUNTS = re.compile(r"has (\d+) equation\(s\) and (\d+) variable\(s\)")


def rejections(exports):
    """For each (file, class), why it is rejected, or None."""
    replies = []
    while len(replies) < len(exports):
        *answered, rest = _run(exports[len(replies) :]).split(_MARK)
        replies += answered
        if len(replies) < len(exports):
            replies.append(f"Error: omc stopped. {rest}")
    return [_fault(reply) for reply in replies]


def _run(exports):
    lines = ["echo(false);"]
    for file, name in exports:
        lines += [
            f'clear(); loadFile("{Path(file).resolve().as_posix()}");',
            f'print(checkModel({name})); print(getErrorString()); print("{_MARK}");',
        ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "check.mos").write_text("\n".join(lines), encoding="utf-8")
        command = ["omc", "--locale=C", "check.mos"]
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=3600, check=False)
    return done.stdout.decode(errors="replace").replace("\r\n", "\n")


def _fault(reply):
    """``checkModel`` reports success for an unbalanced model too, so the counts are compared."""
    counts = _COUNTS.search(reply)
    if counts is None or "Error:" in reply:
        return reply[max(reply.find("Error:"), 0) :].strip() or "omc gave no answer"
    return None if counts[1] == counts[2] else f"unbalanced: it {counts[0]}"
