"""The ``bgcm`` command: thin commands over the public API. Each has a module with ``run`` and ``show``."""

from __future__ import annotations

import gc
import os
import sys

_INTERRUPTED = 130


def main() -> None:
    """Run the command line. Ctrl-C and a closed pipe end it quietly, even while it is still importing."""
    gc.disable()  # a model is millions of objects that live until the end
    try:
        from bgcm_modelica.cli.app import run

        code = run(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        code = _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again when it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 0
    gc.freeze()  # spares the interpreter a last collection
    sys.exit(code)
