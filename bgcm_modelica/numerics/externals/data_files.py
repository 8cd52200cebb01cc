"""Finds and reads the files that a model names. Nothing is ever written."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from bgcm_modelica.errors import InputError, listing
from bgcm_modelica.files import decode, read_bytes
from bgcm_modelica.numerics.externals import matrix_formats as formats
from bgcm_modelica.numerics.externals.objects import BadData

_ADDRESS = re.compile(r"modelica://([^/]+)/?(.*)", re.IGNORECASE | re.DOTALL)
_FILE_ADDRESS = re.compile(r"file://(?:/(?=[a-z]:))?(.*)", re.IGNORECASE | re.DOTALL)
_NO_FILE, _REGULAR_FILE, _DIRECTORY, _SPECIAL_FILE = 1, 2, 3, 4


class DataFiles:
    """``sources`` are the model's own files and those of its libraries, the main one first. Each file is read once."""

    def __init__(self, sources: Sequence[Path]) -> None:
        self._sources = sources
        self.path, self.lines, self.matrix = cache(self._path), cache(self._lines), cache(self._matrix)

    def full_name(self, name: str) -> str:
        """An address that leads nowhere stays as it is, so that the error comes only if the file is read."""
        with suppress(BadData):
            return self.path(name).absolute().as_posix() + "/" * name.endswith("/")
        return name

    def kind(self, name: str) -> int:
        """As ``Modelica.Utilities.Types.FileType``."""
        if not os.path.exists(path := self.path(name)):  # noqa: PTH110, which never raises
            return _NO_FILE
        return _REGULAR_FILE if path.is_file() else _DIRECTORY if path.is_dir() else _SPECIAL_FILE

    def line(self, name: str, number: int) -> tuple[str, bool]:
        """With whether the file has ended before it."""
        lines = self.lines(name)
        return (lines[number - 1], False) if 1 <= number <= len(lines) else ("", True)

    def _lines(self, name: str) -> list[str]:
        try:
            text = decode(self._bytes(name))
        except InputError as error:
            raise BadData(f"{self.path(name)}: {error.message}") from None
        return text.removesuffix("\n").split("\n") if text else []

    def _matrix(self, name: str, matrix: str, delimiter: str = ",", header_lines: int = 0) -> formats.Matrix:
        data, path = self._bytes(name), self.path(name)
        if path.suffix.lower() == ".csv":
            return formats.from_csv(data, str(path), delimiter, header_lines)
        return (formats.from_mat if path.suffix.lower() == ".mat" else formats.from_text)(data, str(path), matrix)

    def _bytes(self, name: str) -> bytes:
        if (kind := self.kind(name)) != _REGULAR_FILE:  # a pipe or a device might never end
            raise BadData(f"{self.path(name)} {'does not exist' if kind == _NO_FILE else 'is not a regular file'}")
        try:
            return read_bytes(self.path(name), formats.MAX_BYTES)
        except InputError as error:
            raise BadData(f"{error.file}: {error.message}") from None

    def _path(self, name: str) -> Path:
        """A relative name starts from the working folder, as in a simulation, or else from the model's."""
        if address := _ADDRESS.fullmatch(name):
            library, *packages = address[1].split(".")
            return self._library(library, name).joinpath(*packages, unquote(address[2]))
        path = Path(unquote(address[1]) if (address := _FILE_ADDRESS.fullmatch(name)) else name)
        return next(filter(os.path.exists, [path, *(source.parent / path for source in self._sources[:1])]), path)

    def _library(self, library: str, address: str) -> Path:
        """The folder of the one that the model was made with, or else of the one that is installed."""
        own = [source.absolute() for source in self._sources]
        folders = dict.fromkeys(parent for source in own if source.name == "package.mo" for parent in source.parents)
        for candidates in (own, folders, *map(_entries, [*(source.parent for source in own[:1]), *_library_path()])):
            named = (path for path in candidates if path.name.removesuffix(".mo").partition(" ")[0] == library)
            homes = (path.parent if path.suffix == ".mo" else path for path in named if _is_top_package(path))
            if len(found := sorted({str(home.resolve()) for home in homes})) > 1:
                raise BadData(f"{address} may lie in any of {listing(found, 3)}; name one's folder in MODELICAPATH")
            if found:
                return Path(found[0])
        raise BadData(f"{address} lies in {library}, which is not found; add the folder that holds it to MODELICAPATH")


def _is_top_package(path: Path) -> bool:
    file = path if path.suffix == ".mo" else path / "package.mo"
    return os.path.isfile(file) and not os.path.isfile(path.parent / "package.mo")  # noqa: PTH113, which never raises


def _library_path() -> Iterator[Path]:
    for variable in ("MODELICAPATH", "OPENMODELICALIBRARY"):
        yield from map(Path, filter(None, os.environ.get(variable, "").split(os.pathsep)))
    with suppress(RuntimeError):
        yield Path(os.environ.get("APPDATA") or Path.home(), ".openmodelica", "libraries")


def _entries(folder: Path) -> Iterable[Path]:
    """A library itself, or what else the folder holds."""
    with suppress(OSError):
        return [folder] if _is_top_package(folder) else list(folder.iterdir())
    return []
