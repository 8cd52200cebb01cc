"""A cache of what compilers answered, so that a model is flattened once for many questions.

An entry is a line with a checksum, then JSON. The checksum covers the key too, so a damaged, cut or renamed
entry reads as absent. No failure of the cache is ever an error.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bgcm_adapters.compiling.libraries import Sources
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import write_atomically

FORMAT = 5
"""Raise this whenever a front end would store something else for the same input."""
MAX_BYTES = 512 << 20

Answer = dict[str, str]


def remembered(sources: Sources, options: list[str], compute: Callable[[], Answer]) -> Answer:
    """The stored answer for these sources and options, which include the compiler; else a computed one."""
    folder = _folder()
    if folder is None or not sources.complete:
        return compute()
    digest = sources.digest()
    key = hashlib.sha256(json.dumps([FORMAT, digest, options]).encode()).hexdigest()
    entry = folder / f"{key}.entry"
    answer = _read(entry)
    if answer is None:
        answer = compute()
        with suppress(OSError, InputError):
            if sources.digest() == digest:  # else a file was saved while the compiler ran
                _write(entry, answer)
                _trim(folder)
    return answer


def _folder() -> Path | None:
    if os.environ.get("BGCM_NO_CACHE", "") not in ("", "0"):
        return None
    if chosen := os.environ.get("BGCM_CACHE_DIR"):
        return Path(chosen) / "flattened"
    import platformdirs

    return platformdirs.user_cache_path("bgcm-modelica", appauthor=False) / "flattened"


def _checksum(entry: Path, body: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + body).hexdigest().encode()


def _read(entry: Path) -> Answer | None:
    try:
        checksum, _, body = entry.read_bytes().partition(b"\n")
        if checksum != _checksum(entry, body):
            return None
        answer: Answer = json.loads(body)
    except (OSError, ValueError):
        return None
    with suppress(OSError):
        os.utime(entry)  # the longest unused entries go first
    return answer


def _write(entry: Path, answer: Answer) -> None:
    body = json.dumps(answer).encode()
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomically(entry, _checksum(entry, body) + b"\n" + body)


def _trim(folder: Path) -> None:
    entries = [(entry.stat(), entry) for entry in folder.glob("*.entry")]
    total = 0
    for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime_ns):
        total += status.st_size
        if total > MAX_BYTES:
            entry.unlink(missing_ok=True)
