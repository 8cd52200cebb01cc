"""The data files that a compiler may read while it flattens, as it does to size a table.

It does not say which it read. But it works in an empty folder, so it finds a file only by an address, absolute or
``modelica://``, that begins with a string of the sources or of the settings.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

from bgcm_adapters.modelica.source_files import is_package

_ADDRESS = re.compile(r'"(?<!\\")(?=((?i:modelica://)[^"\n]*|(?i:file://|[a-z]:[/\\])[^"\n]+|/[^"\s/][^"\n]*)")')
_MOST_FILES = 10_000

Stamp = list[list[int | str]]
"""For each file: its path, size and number, and when it last changed."""


def addressed_paths(texts: Iterable[str], homes: Mapping[str, Path]) -> set[str]:
    """``homes`` are the folders of the top-level classes."""
    paths: set[str] = set()
    for address in {found for text in texts for found in _ADDRESS.findall(text)}:
        scheme, _, rest = address.rpartition("://")
        if address.lower() == "modelica://":  # the model adds the library's name, so it may be any
            paths.update(f"{home}/" if is_package(home) else f"{home}/Resources/" for home in homes.values())
        elif scheme.lower() == "modelica":
            owner, _, rest = unquote(rest).partition("/")
            top, *inner = owner.split(".")
            # A class that has no folder of its own shares that of the package around it.
            folders = [homes[top].joinpath(*inner[:k]) for k in range(len(inner) + 1)] if top in homes else []
            paths.update(f"{folder}/{rest}" for folder in folders)
        else:
            paths.add(re.sub(r"^/(?=\w:)", "", unquote(rest)) if scheme else rest.replace("\\\\", "\\"))
    return paths


def stamp_of(paths: Iterable[str]) -> Stamp | None:
    """It changes whenever one of the files does. None if they are too many to watch."""
    stamp: Stamp = []
    for file in islice((file for path in paths for file in _files_at(path)), _MOST_FILES):
        try:
            status = file.stat()
        except (OSError, ValueError):
            continue
        stamp.append([str(file), status.st_size, status.st_ino, max(status.st_mtime_ns, status.st_ctime_ns)])
    return stamp if len(stamp) < _MOST_FILES else None


def _files_at(path: str) -> Iterator[Path]:
    """A path that is no file may be the first part of one that the model puts together."""
    folder, start = os.path.split(path)
    with suppress(OSError, ValueError):
        is_file = Path(path).is_file()
        for found in [Path(path)] if is_file else sorted(e for e in Path(folder).iterdir() if e.name.startswith(start)):
            yield found
            for inner, folders, files in () if is_file else os.walk(found, followlinks=True):
                yield from (Path(inner, name) for name in sorted(folders + files))
