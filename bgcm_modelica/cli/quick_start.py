"""Spares the command imports that it never uses. The library leaves its host's modules alone."""

from __future__ import annotations

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

_UNUSED = ("f2py", "testing", "polynomial")


def defer_numpy_tools() -> None:
    """SciPy copies every name of NumPy, which would import its Fortran wrapper and test tools: a sixth of a start.

    They are still there for whoever uses them.
    """
    import numpy as np

    for name in _UNUSED:
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)
