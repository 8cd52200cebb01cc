"""Fills the templates. Whatever they insert is escaped for their format, unless it is marked as markup."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup, escape

from bgcm_modelica.errors import counted, listing
from bgcm_modelica.source_text import on_one_line

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|:(?=//)")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def render(template: str, **values: Any) -> Markup:
    return Markup(_environment(template.endswith(".md")).get_template(template).render(values))


def resource(folder: str, name: str) -> str:
    return files("bgcm_modelica").joinpath(*folder.split("/"), name).read_text(encoding="utf-8")


def legible(text: str) -> str:
    """Without the characters that XML forbids, even as references."""
    return _FORBIDDEN.sub("\ufffd", text)


def _for_html(value: object) -> Markup:
    if isinstance(value, Markup):
        return value
    return escape(f"{value:.1f}" if isinstance(value, float) else legible(str(value)))


def _for_markdown(value: object) -> Markup:
    if isinstance(value, Markup):
        return value
    line = " ".join(legible(str(value)).split())
    escaped = _MARKDOWN_SIGNS.sub(r"\\\g<0>", line)
    return Markup(re.sub(r"^(\d+)([.)]( |$))", r"\1\\\2", escaped).translate(_ENTITIES))


def _code_span(text: str) -> Markup:
    """Nothing can be escaped inside a code span, so text that would break out of one stays plain."""
    plain = not text.strip() or re.search(r"[`|\\]|<\S", text)
    return _for_markdown(text) if plain else Markup(f"`{' '.join(legible(text).split())}`")


@cache
def _environment(markdown: bool) -> jinja2.Environment:
    escaping: Callable[[object], Markup] = _for_markdown if markdown else _for_html
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: resource("templates", name)),
        autoescape=True,
        finalize=escaping,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"counted": counted, "listing": listing, "code": _code_span, "thousands": "{:,}".format}
    environment.filters["on_one_line"] = on_one_line
    return environment
