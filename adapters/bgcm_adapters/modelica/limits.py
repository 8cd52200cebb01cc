"""Limits on what the reader takes. All lie well above real models; past one, it refuses at once."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bgcm_modelica.errors import InputError

NESTING = 500
"""Levels of parentheses, clauses or classes. Sums, ``elseif`` and ``and`` chains do not nest."""
SCALARS = 2_000_000
"""Elements of one array, and scalars declared or equations unrolled in one model."""
STEPS = 20_000_000
"""Array elements built and loop bodies unrolled for one model ..."""
STEPS_PER_CLAUSE = 1_000
"""... and more for each clause of its text, so that a long text is never refused for its length."""
NODES = 2_000_000
"""Operators and operands in one scalar equation, once its arrays are written out."""
TERMS = 2_000_000
"""Multiplications in one product of matrices, as in that of two with 125 rows and columns."""
DIMENSIONS = 32
NUMBER_LENGTH = 400
CALL_DEPTH = 500
"""Functions that call functions, while a value is worked out."""
EVALUATION_STEPS = 200_000
"""Statements run to work out one value that the structure needs."""

# Past these nothing is refused: the call stays as written.
INLINING_STEPS = 2_000
INLINED_NODES = 1_000

_PYTHON_FRAMES = 20_000


class LimitError(InputError):
    """A limit was passed. Unlike other faults, no other way of reading the clause is tried."""


def exceeded(what: str, limit: int) -> LimitError:
    return LimitError(f"{what}: the limit is {limit:,}", remedy="Check the sizes and ranges, or split the model.")


@contextmanager
def deep_recursion(file: str) -> Iterator[None]:
    """Room for ``NESTING`` levels, and our own error for chains of definitions that go deeper still."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _PYTHON_FRAMES))
    try:
        yield
    except RecursionError:
        message = "definitions refer to one another too deeply"
        raise LimitError(message, file=file, remedy="Shorten the longest chain of them.") from None
    finally:
        sys.setrecursionlimit(before)
