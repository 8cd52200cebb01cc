import os
import time

import pytest

from bgcm_adapters.compiling import cache
from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.storing import entries
from bgcm_modelica.plugins import Request

LIBRARY = "home/.openmodelica/libraries"
FILES = {
    "M.mo": "model M Parts.Tank tank; Sibling s; end M;",
    "Sibling.mo": "model Sibling end Sibling;",
    f"{LIBRARY}/Parts 1.0/package.mo": "package Parts end Parts;",
    f"{LIBRARY}/Parts 2.0/package.mo": "package Parts end Parts;",
    f"{LIBRARY}/Parts 2.0/Tank.mo": "within Parts; model Tank Units.Level h; end Tank;",
    f"{LIBRARY}/Units.mo": "package Units end Units;",
}


@pytest.fixture
def ask(write, tmp_path, monkeypatch):
    """Ask for the model. The answer is the number of times that it has been computed."""
    monkeypatch.setenv("BGCM_CACHE_DIR", str(tmp_path / "cache"))
    write(FILES)
    runs = []

    def ask_it(option="", meanwhile=lambda: None):
        def compute():
            runs.append(meanwhile())
            return {"runs": str(len(runs))}

        return int(cache.remembered(find_sources(Request("", tmp_path / "M.mo", "M")), [option], compute)["runs"])

    return ask_it


def test_the_same_question_is_computed_once_whatever_else_lies_around(ask, write):
    assert ask() == 1
    write({"Export.mo": "model M end M;", f"{LIBRARY}/Other.mo": "package Other end Other;"})
    assert (ask(), ask("other"), ask()) == (1, 2, 1)


@pytest.mark.parametrize("name", [name for name in FILES if "Parts 1.0" not in name])
def test_an_edit_that_keeps_size_and_time_is_noticed(ask, tmp_path, name):
    ask()
    file = tmp_path / name
    before = file.stat()
    file.write_text(FILES[name].replace(" end", "\tend"), encoding="utf-8")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert ask() == 2


def test_a_newly_installed_version_is_noticed(ask, write):
    ask()
    write({f"{LIBRARY}/Units 3.0.mo": "package Units end Units;"})
    assert ask() == 2


def test_a_source_saved_during_the_run_is_not_stored(ask, write):
    ask(meanwhile=lambda: write({"M.mo": FILES["M.mo"] + " "}))
    write(FILES)
    assert ask() == 2


def test_nothing_is_stored_where_a_library_is_not_found(ask, write):
    write({"M.mo": 'model M annotation(uses(Elsewhere(version = "1"))); end M;'})
    assert (ask(), ask()) == (1, 2)


@pytest.mark.parametrize(
    ("address", "file"),
    [
        ("modelica://Parts/Resources/a%20b.txt", f"{LIBRARY}/Parts 2.0/Resources/a b.txt"),
        ("modelica://Parts.Tank/a.txt", f"{LIBRARY}/Parts 2.0/a.txt"),
        ("modelica://M/data/", "data/inner/a.txt"),
        ('modelica://" + name + "/data/a.txt', f"{LIBRARY}/Parts 2.0/data/a.txt"),
        ('modelica://" + name + "/Resources/a.txt', "Resources/a.txt"),
        ("{}/data/run_", "data/run_7.txt"),
        ("file://{}/data/a.txt", "data/a.txt"),
    ],
)
def test_a_data_file_that_appears_changes_or_goes_is_noticed(ask, write, tmp_path, address, file):
    address = address.format(tmp_path.as_posix())
    write({"M.mo": f'model M Parts.Tank tank(n = countLines("{address}")); end M;'})
    assert (ask(), ask()) == (1, 1)
    write({file: "1"})
    assert (ask(), ask()) == (2, 2)
    before = (tmp_path / file).stat()
    time.sleep(0.02)  # a tick of the file system's clock, which no real compiler is faster than
    write({file: "2", "unrelated.txt": ""})
    os.utime(tmp_path / file, ns=(before.st_atime_ns, before.st_mtime_ns + (os.name == "nt") * 100))
    assert (ask(), ask()) == (3, 3)
    (tmp_path / file).unlink()
    assert (ask(), ask()) == (4, 4)


def test_a_data_file_that_a_setting_names_and_that_is_saved_during_the_run_is_not_trusted(ask, write, tmp_path):
    def save():
        time.sleep(0.02)
        write({"a.txt": "2"})

    setting = f'file = "{tmp_path.as_posix()}/a.txt"'
    assert (ask(setting, meanwhile=save), ask(setting), ask(setting)) == (1, 2, 2)


@pytest.mark.parametrize("damage", [lambda b: b[:-3], lambda b: b.replace(b'"1"', b'"7"'), lambda b: b""])
def test_a_damaged_entry_is_replaced(ask, tmp_path, damage):
    ask()
    (entry,) = (tmp_path / "cache").rglob("*.entry")
    entry.write_bytes(damage(entry.read_bytes()))
    assert (ask(), ask()) == (2, 2)


def test_an_entry_under_another_key_is_not_used(ask, tmp_path):
    ask("a"), ask("b")
    first, second = (tmp_path / "cache").rglob("*.entry")
    data = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(data)
    assert (ask("a"), ask("b")) == (3, 4)


def test_an_unwritable_cache_is_harmless(ask, write):
    write({"cache": "a file is in the way"})
    assert (ask(), ask()) == (1, 2)


def test_the_cache_can_be_turned_off(ask, tmp_path, monkeypatch):
    monkeypatch.setenv("BGCM_NO_CACHE", "1")
    assert (ask(), ask()) == (1, 2)
    assert not (tmp_path / "cache").exists()


def test_the_longest_unused_entries_go_when_the_cache_is_full(ask, tmp_path, monkeypatch):
    monkeypatch.setattr(entries, "MAX_BYTES", 200)
    ask("a"), ask("b")
    for entry in (tmp_path / "cache").rglob("*.entry"):
        os.utime(entry, (1, 1))
    ask("a"), ask("c")
    assert (ask("a"), ask("c"), ask("b")) == (1, 3, 4)
