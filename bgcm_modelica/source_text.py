"""Pieces of Modelica source in a sentence or a table."""

import re

_TOKENS = re.compile(r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|/\*.*?\*/|(?P<comment>//[^\n]*+)""", re.DOTALL)


def on_one_line(source: str) -> str:
    """Without its ``//`` comments, which would seem to swallow the lines that follow."""
    return " ".join(_TOKENS.sub(lambda token: "" if token["comment"] else token[0], source).split())
