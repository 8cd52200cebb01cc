"""A run or a sample as CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping

import numpy as np

from bgcm_modelica.model.executable import Run
from bgcm_modelica.numerics.factors import Vector


def csv_text(run: Run) -> str:
    """One column for time and one for each variable."""
    return columns_text({"time": run.time, **run.values})


def columns_text(columns: Mapping[str, Vector], missing: str = "nan") -> str:
    """With numbers that read back exactly."""
    stream = io.StringIO()
    csv.writer(stream, quoting=csv.QUOTE_ALL).writerow(map(_as_text, columns))
    table = np.column_stack(list(columns.values()))
    csv.writer(stream).writerows(np.where(np.isnan(table), missing, table.astype(object)).tolist())
    return stream.getvalue()


def _as_text(name: str) -> str:
    """In Modelica's quotes where a spreadsheet would take it for a formula.

    One that splits at semicolons or tabs starts a cell inside the name, so a quote goes there too.
    """
    guarded = re.sub(r"""([;\t\r\n])(?=[\s"]*[=+@-])""", r"\1'", name)
    return f"'{guarded}'" if name.lstrip()[:1] in ("=", "+", "-", "@", "") else guarded
