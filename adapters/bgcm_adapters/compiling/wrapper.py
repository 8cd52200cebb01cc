"""The subclass that carries modifiers to a compiler: its text, and what it does not inherit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from bgcm_adapters.compiling.sources import ClassText
from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.parsing.tokens import KEYWORDS, tokenize
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.printing import Printer, quote_name

WRAPPER = "BgcmModified"

_EXPERIMENT = re.compile(r"\b(StartTime|StopTime|Interval|Tolerance)\s*=\s*([-+.\deE]+)\s*(?=,|\Z)")


def wrapper_text(model: str, modifiers: str) -> str:
    return f"model {WRAPPER} extends {model}({modifiers}); end {WRAPPER};"


class SourcePrinter(Printer):
    def variable(self, name: str) -> str:
        return ".".join(map(self.member, name.removeprefix(".").split(".")))

    definition = variable

    def member(self, name: str) -> str:
        if re.fullmatch(r"[A-Za-z_]\w*(?:\[[\d,]+\])?", name, re.ASCII) and name not in KEYWORDS:
            return name
        return quote_name(name).replace("\n", "\\n")


def modifiers_text(values: Mapping[str, Expr]) -> str:
    """``a(b = 1, c = 2)``: not every compiler takes ``a.b = 1, a.c = 2``."""
    printer = SourcePrinter()
    groups: dict[str, dict[str, Expr]] = {}
    for name, value in sorted(values.items()):
        head, _, rest = name.partition(".")
        groups.setdefault(head, {})[rest] = value
    texts = []
    for head, group in groups.items():
        own = group.pop("", None)
        inner = f"({modifiers_text(group)})" if group else ""
        texts.append(printer.member(head) + inner + (f" = {printer.text(own)}" if own else ""))
    return ", ".join(texts)


def with_header(model: FlatModel, place: ClassText | None) -> FlatModel:
    """A subclass inherits no description or experiment, and not every compiler passes them on."""
    if place is None:
        return model
    experiment = {}
    for annotation in re.findall(r"\bexperiment\s*\(([^()]*)\)", place.code):
        for key, number in _EXPERIMENT.findall(annotation):
            with suppress(ValueError):
                experiment[key] = float(number)
    head = re.match(rf"\w+\s+{scanning.IDENTIFIER}\s*({scanning.STRING})", place.code)
    description = next(tokenize(place.text[slice(*head.span(1))])).value if head else ""
    return replace(model, description=model.description or description, experiment=model.experiment or experiment)
