import os
from pathlib import Path

import pytest

from bgcm_modelica import InputError
from bgcm_modelica.decoding import decode
from bgcm_modelica.files import read_bytes, write_atomically

TEXT = 'model M "Wärme in °C"\nend M;'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding)) == TEXT


def test_binary_data_is_not_text():
    with pytest.raises(InputError, match="not text"):
        decode(bytes(range(256)))


def test_a_file_over_the_limit_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 11)
    with pytest.raises(InputError, match="limit"):
        read_bytes(tmp_path / "big", limit=10)


def test_an_interrupted_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def interrupt(self, target):
        raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(tmp_path / "out", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_source_is_never_overwritten_under_any_spelling(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "M.mo").write_text("source")
    with pytest.raises(InputError, match="source of the model"):
        write_atomically(tmp_path / "sub" / ".." / "M.mo", "new", sources=[tmp_path / "M.mo"])
    assert (tmp_path / "M.mo").read_text() == "source"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and modes")
def test_overwriting_keeps_a_link_and_the_files_mode(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "new" and (tmp_path / "real").stat().st_mode & 0o777 == 0o600
