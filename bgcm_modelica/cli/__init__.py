"""The ``bgcm`` command: thin commands over the public API. Each has a module with ``run`` and ``show``."""

from __future__ import annotations

import gc
import io
import sys

_INTERRUPTED = 130


def main() -> None:
    """Run the command line. Ctrl-C ends it quietly, even while it is still importing."""
    gc.disable()  # a model is millions of objects that live until the end
    sys.stdout = sys.stdout or io.StringIO()  # None where it was closed
    try:
        from bgcm_modelica.cli.app import run

        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = _INTERRUPTED
    gc.freeze()  # spares the interpreter a last collection
    sys.exit(code)
