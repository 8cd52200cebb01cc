"""Quoting for the commands that messages suggest."""

import re
import shlex


def shell_word(text: str) -> str:
    """One argument. Double quotes work in Windows' shells too, so they are used wherever they are safe."""
    if re.fullmatch(r"[\w.][\w.=]*", text):
        return text
    return shlex.quote(text) if re.search(r"""["$`\\!%\n]""", text) else f'"{text}"'
