import shutil
import subprocess

import pytest

from bgcm_modelica.shell import shell_word


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
@pytest.mark.parametrize("text", ["a.b", "f1: T[1,2] = 2*x", "$(echo no)", "`echo no`", 'a"b', "it's", "a\\b", ""])
def test_a_shell_takes_the_word_as_text(text):
    assert subprocess.check_output(["sh", "-c", f"printf %s {shell_word(text)}"], text=True) == text
