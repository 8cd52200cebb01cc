"""A run or a sample as CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from bgcm_modelica.model.executable import Run
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.numerics.arithmetic import Value
from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.numerics.run_time import UNDEFINED, Unevaluable
from bgcm_modelica.solving.numeric.sections import ModelEvaluator
from bgcm_modelica.study.domains import Domain


def csv_text(run: Run, domain: Domain) -> str:
    """A column for time, for each variable, and last for each parameter that was set, so that a reader knows of it."""
    model, parameters = domain.after.model, {}
    for name in (step.variable for step in domain.interventions):
        if name and model.is_parameter(name) and name not in run.values:
            with suppress(*UNDEFINED, KeyError, TypeError, ValueError, RecursionError, Unevaluable):
                parameters[name] = np.full(len(run.time), float(_value(ModelEvaluator(model), name)))
    return columns_text({"time": run.time, **run.values, **parameters})


def _value(evaluator: ModelEvaluator, name: str) -> Value:
    if (binding := evaluator.model.variables[name].binding) is None:
        raise KeyError(name)
    return evaluator.compile(binding)({read: _value(evaluator, read) for read in referenced(binding)})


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
