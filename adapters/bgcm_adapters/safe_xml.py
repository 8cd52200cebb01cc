"""Parsing XML that nobody vouches for.

The text is decoded here and reaches the parser as UTF-8, so that the checks see what the parser sees. A
document type declaration is refused before parsing: without one there is no entity to expand or fetch.
"""

from __future__ import annotations

import codecs
import re
from typing import Any, TypeAlias

from bgcm_modelica.decoding import decode
from bgcm_modelica.errors import InputError

Element: TypeAlias = Any
"""An lxml element. lxml has no type information of its own, and is imported late."""

MAX_BYTES = 256 << 20
MAX_DEPTH = 1000
MAX_NODES = 25_000_000
"""Tags and attributes together. Each costs the parser a few hundred bytes, however short its text."""

_DECLARED = re.compile(rb"\s*<\?xml\s[^>]{0,200}?encoding\s*=\s*[\"']([\w.:-]{1,40})[\"']")
_PROLOG = re.compile(r"(?:\s++|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)
_FIRST_NAME = re.compile(r"<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([^\W\d][\w.-]*)[\s/>\[]")
# Python's own codecs, which are no character sets.
_TRANSFORMS = frozenset({"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape"})


def root_name(head: str) -> str:
    """The root element's name without its prefix, from the start of a text (see ``files.read_head``).

    Empty if the text is not XML, or ends before the name does.
    """
    match = _FIRST_NAME.match(head, _prolog_end(head))
    return match[1] if match else ""


def parse_xml(data: bytes, file: str, *, max_bytes: int = MAX_BYTES) -> Element:
    """The root element, without comments and processing instructions. ``file`` is for error messages."""
    from lxml import etree

    if len(data) > max_bytes:
        raise InputError(f"the XML is larger than the limit of {max_bytes >> 20:,} MB", file=file)
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        remove_blank_text=True,
        collect_ids=False,
        huge_tree=True,  # libxml2's own limits are below what real files need
    )
    too_deep = InputError(f"elements are nested deeper than the limit of {MAX_DEPTH:,}", file=file)
    try:
        root = etree.fromstring(_checked_utf8(data, file), parser)
    except etree.XMLSyntaxError as error:
        if "Excessive depth" in error.msg:
            raise too_deep from None
        cause = " ".join(re.sub(r", line \d+, column \d+$", "", error.msg).split())[:200]
        raise InputError(
            f"this is not well-formed XML: {cause}",
            remedy="The file may be cut short or damaged; write it again from the tool that made it.",
            file=file,
            line=error.lineno or 0,
        ) from None
    if root.xpath(f"boolean({'/*' * (MAX_DEPTH + 1)})"):
        raise too_deep
    return root


def _checked_utf8(data: bytes, file: str) -> bytes:
    text = _decoded(data, file)
    start = _prolog_end(text)
    if text.startswith("<!DOCTYPE", start):
        raise InputError(
            "a document type declaration is not accepted, since its entities could read other files",
            remedy="Remove the <!DOCTYPE ...> declaration.",
            file=file,
            line=text.count("\n", 0, start) + 1,
        )
    if text.count("<") + text.count("=") > MAX_NODES:
        raise InputError(f"the XML has more than the limit of {MAX_NODES:,} tags and attributes", file=file)
    # The declaration has done its job, and may stand after blank lines. Keep the line numbers.
    declaration = re.match(r"[\s\ufeff]*+<\?xml\s[^>]*>", text)
    if declaration:
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    return text.encode(errors="replace")


def _decoded(data: bytes, file: str) -> str:
    """Editors change a file's encoding and leave its declaration, so marks and valid UTF-8 come first."""
    declared = _DECLARED.match(data)
    if not declared:
        return decode(data, file)
    name = declared[1].decode("ascii")
    try:
        codec = codecs.lookup(name).name
    except LookupError:
        codec = "utf-8"
    if codec.startswith(("utf", "ascii")) or codec in _TRANSFORMS:
        return decode(data, file)
    for encoding in (codec,) if codec.startswith("iso2022") else ("utf-8", codec):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    raise InputError(f"the text is not in {name}, as it declares", file=file, remedy="Save it as UTF-8.")


def _prolog_end(text: str) -> int:
    """Where the first tag or the document type starts."""
    match = _PROLOG.match(text, int(text.startswith("\ufeff")))
    return match.end() if match else 0
