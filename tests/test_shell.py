import shutil
import subprocess

import pytest

from bgcm_modelica import BgcmError
from bgcm_modelica.shell import shell_word


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
@pytest.mark.parametrize("text", ["a.b", "f1: T[1,2] = 2*x", "$(echo no)", "`echo no`", 'a"b', "it's", "a\\b", ""])
def test_a_shell_takes_the_word_as_text(text):
    assert subprocess.check_output(["sh", "-c", f"printf %s {shell_word(text)}"], text=True) == text


@pytest.mark.parametrize("value", ["", " = 1/0"])
def test_a_suggested_setting_is_one_word_that_runs_nothing(load_text, value):
    model = load_text(f"model M parameter Real '$(echo hi)'{value}; Real x = '$(echo hi)'; end M;")
    with pytest.raises(BgcmError) as caught:
        model.solve()
    assert caught.value.remedy.endswith("--set '$(echo hi)=VALUE'.")
