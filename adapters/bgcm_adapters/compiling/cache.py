"""What compilers answered, so that a model is flattened once for many questions."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from bgcm_adapters.compiling.resources import addressed_paths, stamp_of
from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.storing.entries import entry_for
from bgcm_modelica.decoding import glance
from bgcm_modelica.errors import InputError

FORMAT = 7
"""Raise this whenever a front end would store something else for the same input."""

Answer = dict[str, str]


def remembered(sources: Sources, options: list[str], compute: Callable[[], Answer]) -> Answer:
    """The stored answer for these sources and options, which include the compiler; else a computed one."""
    entry = None if sources.missing else entry_for(FORMAT, sources.digest, options)
    if entry is None:
        return compute()
    if content := entry.read():
        stored, paths, stamp = json.loads(content)
        if stamp_of(paths) == stamp:
            return dict(stored)
    start = time.time_ns()
    answer = compute()
    with suppress(InputError):
        paths = _data_paths(sources, [*options, *answer.values()])
        stamp = stamp_of(paths)
        # A file that was saved while the compiler ran may have been read in either state.
        if stamp is not None and all(int(file[-1]) < start for file in stamp) and sources.is_unchanged():
            entry.write(json.dumps([answer, paths, stamp]).encode())
    return answer


def _data_paths(sources: Sources, texts: Iterable[str]) -> list[str]:
    homes = {name: unit.main_file.parent for unit in sources.units for name in unit.names}
    written = [glance(data, unit.encoding) for unit in sources.units for data in unit.contents.values()]
    return sorted(addressed_paths([*written, *texts], homes))
