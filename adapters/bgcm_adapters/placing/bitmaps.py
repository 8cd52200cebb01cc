"""The images that annotations hold or name.

A report is handed on, so it takes only files that lie with the model or its libraries, and only formats of pixels.
"""

from __future__ import annotations

import base64
from contextlib import suppress
from pathlib import Path

from bgcm_adapters.compiling.sources import Sources
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import read_bytes
from bgcm_modelica.numerics.externals.data_files import DataFiles
from bgcm_modelica.numerics.externals.objects import BadData

MAX_BYTES = 1 << 20
_SIGNATURES = {
    b"\x89PNG\r\n\x1a\n": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"GIF8": "image/gif",
    b"BM": "image/bmp",
}


class Bitmaps:
    def __init__(self, sources: Sources) -> None:
        mains = [unit.main_file for unit in sources.units]
        self._addresses = DataFiles(mains)
        self._folders = [main.parent.resolve() for main in mains]
        self._files: dict[Path, bytes] = {}

    def read(self, name: str, source: str, beside: str) -> tuple[str, bytes]:
        """The media type and the bytes, or both empty. ``source`` is in Base64; ``beside`` is the class's file."""
        with suppress(ValueError, OSError, RuntimeError, BadData, InputError):
            data = base64.b64decode(source) if source else self._file(name, Path(beside))
            for signature, media_type in _SIGNATURES.items():
                if data.startswith(signature) and len(data) <= MAX_BYTES:
                    return media_type, data
        return "", b""

    def _file(self, name: str, beside: Path) -> bytes:
        is_address = name.lower().startswith("modelica://")
        path = self._addresses.path(name) if is_address else beside.parent / name
        # Before it is resolved too, since even to look at a path on another machine is a request.
        if not (self._is_inside(path) and self._is_inside(path := path.resolve()) and path.is_file()):
            return b""
        if path not in self._files:
            self._files[path] = read_bytes(path, MAX_BYTES)
        return self._files[path]

    def _is_inside(self, path: Path) -> bool:
        return any(path.is_relative_to(folder) for folder in self._folders)
