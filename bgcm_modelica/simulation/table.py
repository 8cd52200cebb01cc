"""A run as CSV."""

from __future__ import annotations

import csv
import io
import re

import numpy as np

from bgcm_modelica.model.executable import Run


def csv_text(run: Run) -> str:
    """One column for time and one for each variable, with numbers that read back exactly."""
    stream = io.StringIO()
    csv.writer(stream, quoting=csv.QUOTE_ALL).writerow(["time", *map(_as_text, run.values)])
    csv.writer(stream).writerows(np.column_stack([run.time, *run.values.values()]).tolist())
    return stream.getvalue()


def _as_text(name: str) -> str:
    """In Modelica's quotes where a spreadsheet would take it for a formula.

    One that splits at semicolons or tabs starts a cell inside the name, so a quote goes there too.
    """
    guarded = re.sub(r"""([;\t\r\n])(?=[\s"]*[=+@-])""", r"\1'", name)
    return f"'{guarded}'" if name.lstrip()[:1] in ("=", "+", "-", "@", "") else guarded
