"""Models as they were read, so that a long text is parsed once."""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from bgcm_adapters.storing.columns import dumped, loaded
from bgcm_adapters.storing.entries import entry_for
from bgcm_modelica.model.flat import FlatModel


def remembered_model(text: str, options: str, read: Callable[[], FlatModel]) -> FlatModel:
    """What ``read`` gives, which must follow from the text and the options alone."""
    entry = entry_for(hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest(), options, _own_code())
    if entry and (content := entry.read()):
        with suppress(ValueError):
            return loaded(content)
    model = read()
    if entry:
        with suppress(TypeError, OverflowError):
            entry.write(dumped(model))
    return model


@cache
def _own_code() -> list[object]:
    """Any other version of this program may read a text otherwise, and one that is being edited keeps its number."""
    stamps: list[object] = [sys.version, sys.byteorder]
    for package in ("bgcm_adapters", "bgcm_modelica"):
        for folder, _, names in sorted(os.walk(sys.modules[package].__path__[0])):
            files = [Path(folder, name) for name in sorted(names) if name.endswith(".py")]
            stamps += [(str(file), (status := file.stat()).st_size, status.st_mtime_ns) for file in files]
    return stamps
