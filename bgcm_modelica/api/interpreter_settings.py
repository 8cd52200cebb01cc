"""What every public call runs under."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bgcm_modelica.errors import InputError

_RECURSION_LIMIT = 20_000
_lock = threading.Lock()
_outer_settings: list[tuple[bool, int]] = []


@contextmanager
def guarded() -> Iterator[None]:
    """Make room for deeply nested expressions, and pause the cycle collector.

    A large model is millions of small objects without cycles, and collecting among them doubles the time.
    The last call to end, in any thread, puts both settings back.
    """
    with _lock:
        _outer_settings.append((gc.isenabled(), sys.getrecursionlimit()))
        gc.disable()
        sys.setrecursionlimit(max(_RECURSION_LIMIT, sys.getrecursionlimit()))
    try:
        yield
    except RecursionError:
        raise InputError("an expression is nested too deeply", remedy="Split it with helper variables.") from None
    finally:
        with _lock:
            collecting, limit = _outer_settings.pop()
            sys.setrecursionlimit(limit)
            if collecting:
                gc.enable()
