"""Assertions that fail whatever the run does. Libraries guard their parameters and their connectors with these."""

from __future__ import annotations

import re
from collections.abc import Iterator

from bgcm_modelica.checking.connectors import Connectors
from bgcm_modelica.checking.findings import Finding, Suspects
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import Action, Equation
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.naming import binding_name, parent
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.solving.singular.valued_point import ParameterValues

_LONGEST_QUOTE = 200


def failed_assertions(incidence: Incidence, parameters: ParameterValues) -> Iterator[Finding]:
    for action in incidence.model.actions:
        if action.call.name != "assert" or action.when is not None:
            continue
        given = dict(zip(("condition", "message", "level"), action.call.args, strict=False)) | dict(action.call.named)
        level = parameters.evaluate(given["level"], {}) if "level" in given else 2
        if level == 2 and _fails(action, given["condition"], parameters):  # 1 is AssertionLevel.warning
            yield _finding(incidence, parameters, given["condition"], _words(given.get("message", e.String(""))))


def _fails(action: Action, condition: e.Expr, parameters: ParameterValues) -> bool:
    holds = parameters.evaluate(condition, {})
    return holds is not None and not holds and bool(parameters.evaluate(action.guard or e.TRUE, {}))


def _words(message: e.Expr) -> str:
    """What is computed is left out."""
    parts = message.terms if isinstance(message, e.Sum) else (message,)
    text = " ".join("".join(part.value if isinstance(part, e.String) else "..." for part in parts).split())
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 4]} ..."


def _finding(incidence: Incidence, parameters: ParameterValues, condition: e.Expr, words: str) -> Finding:
    names, suspects = list(dict.fromkeys(e.referenced(condition))), Suspects(incidence.model)
    for name in names:
        value = parameters.binding(name) or e.ZERO
        suspects.equation(Equation(e.Ref(name), value, name=binding_name(name), owner=parent(name)), 0)
    if names:
        message = f'The parameters break the assertion {expression_text(condition)}: "{words}"'
        return Finding("failed-assertion", "error", message, "Change their values.", tuple(names), suspects.ranked())
    # The compiler has decided the condition, which is most often one on what is connected.
    mentioned = set(re.findall(r"\w+", words))
    for end in Connectors(incidence).unconnected.values():
        if end.name.rpartition(".")[2] in mentioned:
            suspects.declaration(end.name, end.name.count("."), of=end.component)
    message = f'An assertion always fails: "{words}"'
    return Finding("failed-assertion", "error", message, "Mend what it asks for.", (), suspects.ranked())
