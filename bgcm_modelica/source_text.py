"""Pieces of Modelica source in a sentence or a table."""

import re

_TOKENS = re.compile(r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|/\*.*?\*/|(?P<comment>//[^\n]*+)""", re.DOTALL)
_FOLDER = re.compile(r'\A"(?:(?:file://)?/|[A-Za-z]:(?:/|\\\\)|\\{4})[^\s/].*(?:/|\\\\)(?=[^/\\"])')


def on_one_line(source: str) -> str:
    """Without its ``//`` comments, which would seem to swallow the lines that follow."""
    return " ".join(_TOKENS.sub(lambda token: "" if token["comment"] else token[0], source).split())


def with_short_paths(source: str) -> str:
    """A string that is an absolute path keeps only its last part. A compiler makes these of ``modelica://`` ones."""
    return _TOKENS.sub(lambda token: _FOLDER.sub('".../', token[0]), source) if '"' in source else source
