"""Entries of the cache: a line with a checksum, then the content.

The checksum covers the key too, so a damaged, cut or renamed entry reads as absent. No failure of the cache is ever
an error.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bgcm_modelica.errors import InputError
from bgcm_modelica.files import write_atomically

MAX_BYTES = 512 << 20


@dataclass(frozen=True)
class Entry:
    path: Path

    def read(self) -> bytes | None:
        try:
            with self.path.open("rb", buffering=0) as stream:
                checksum, content = stream.read(len(self._checksum(b""))), stream.read()
        except OSError:
            return None
        with suppress(OSError):
            os.utime(self.path)  # the longest unused entries go first
        return content if checksum == self._checksum(content) else None

    def write(self, content: bytes) -> None:
        with suppress(OSError, InputError):
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self.path, self._checksum(content) + content)
            _trim(self.path.parent)

    def _checksum(self, content: bytes) -> bytes:
        digest = hashlib.sha256(self.path.name.encode())
        digest.update(content)
        return f"{digest.hexdigest()}\n".encode()


def entry_for(*key: object) -> Entry | None:
    """None where the cache is turned off."""
    if os.environ.get("BGCM_NO_CACHE", "") not in ("", "0"):
        return None
    if not (home := os.environ.get("BGCM_CACHE_DIR")):
        import platformdirs

        home = platformdirs.user_cache_dir("bgcm-modelica", appauthor=False)
    return Entry(Path(home, "flattened", f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()}.entry"))


@cache
def own_code() -> list[object]:
    """Any other version of this program may read a text otherwise, and one that is being edited keeps its number."""
    stamps: list[object] = [sys.version, sys.byteorder]
    for package in ("bgcm_adapters", "bgcm_modelica"):
        for folder, _, names in sorted(os.walk(sys.modules[package].__path__[0])):
            files = [Path(folder, name) for name in sorted(names) if name.endswith(".py")]
            stamps += [(str(file), (status := file.stat()).st_size, status.st_mtime_ns) for file in files]
    return stamps


def _trim(folder: Path) -> None:
    entries = [(entry.stat(), entry) for entry in folder.glob("*.entry")]
    total = 0
    for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime_ns):
        total += status.st_size
        if total > MAX_BYTES:
            entry.unlink(missing_ok=True)
