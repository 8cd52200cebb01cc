import random
import shutil

import pytest

from bgcm_modelica import InputError, load
from bgcm_modelica.decoding import decode, decoding_sources, glance
from tests.mutations import damaged
from tests.places import CASES

FILES = CASES / "files"
PLAIN = 'model M Real x = 1 "{}"; end M;\n'


def description(path, name="x", **options):
    return load(path, **options)._study.model.variables[name].description


@pytest.mark.parametrize(("encoding", "text"), [("cp1251", "Температура воздуха"), ("cp932", "気温の表")])
def test_a_foreign_code_page_is_named_in_the_refusal_and_read_with_the_option(bgcm, tmp_path, encoding, text):
    command = ["intervene", FILES / f"Oven_{encoding}.mo", "-o", tmp_path / "X.mo"]
    code, _, err = bgcm(*command)
    assert code == 2 and ".mo:7: " in err
    assert [line for line in err.splitlines() if f"--encoding {encoding} " in line and line.endswith(text)]
    assert bgcm(*command, "--encoding", encoding)[0] == 0
    assert f'"{text}"' in (tmp_path / "X.mo").read_text(encoding="utf-8")


def test_a_file_that_two_editors_saved_keeps_both_their_texts():
    assert [description(FILES / "Oven_mixed.mo", name) for name in ("Tair", "Twall")] == ["Wärme °C", "Wand °C"]


@pytest.mark.parametrize("text", ["Größe in W/(m²·°C)", "„Fuß“", "pressão ±5 µm"])
def test_western_text_is_read_and_the_guess_is_stated(tmp_path, text):
    (path := tmp_path / "M.mo").write_bytes(PLAIN.format(text).encode("cp1252"))
    assert description(path) == text
    assert [s for s in load(path).order().assumptions if "Windows-1252" in s and "M.mo" in s]
    assert not [s for s in load(path, encoding="cp1252").order().assumptions if "Windows-1252" in s]


@pytest.mark.parametrize(("encoding", "text"), [("gbk", "温度"), ("cp949", "온도"), ("cp932", "表"), ("cp1253", "ροή")])
def test_short_foreign_texts_are_not_garbled(tmp_path, encoding, text):
    (path := tmp_path / "M.mo").write_bytes(PLAIN.format(text).encode(encoding))
    with pytest.raises(InputError, match=f"--encoding {encoding} .*{text}"):
        load(path)
    assert description(path, encoding=encoding) == text


@pytest.mark.parametrize("encoding", ["nonsense", "rot13", "unicode_escape", "hex"])
def test_what_is_no_encoding_is_refused(encoding):
    with pytest.raises(InputError, match="no encoding"):
        load(FILES / "Oven_mixed.mo", encoding=encoding)


def test_the_encoding_reaches_the_files_of_a_library_and_the_cache(tmp_path):
    library = shutil.copytree(FILES / "Lib", tmp_path / "Lib")
    (library / "Part.mo").write_bytes('within Lib; model Part Real x = 1 "Расход"; end Part;'.encode("cp1251"))
    assert description(library / "Top.mo", "p.x", encoding="cp1252") == "Ðàñõîä"
    assert description(library / "Top.mo", "p.x", encoding="cp1251") == "Расход"
    with pytest.raises(InputError, match=r"Part\.mo:1: the file is not in UTF-8"):
        load(library / "Top.mo")
    (library / "package.encoding").write_text("Windows-1251\n")
    assert description(library / "Top.mo", "p.x") == "Расход"


@pytest.mark.parametrize("saved", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251", "cp932"])
def test_mutated_bytes_give_the_same_text_at_a_glance_or_our_own_error(saved, rounds=200):
    good, chance, outcomes = PLAIN.format("Температура §").encode(saved), random.Random(1), set()
    pieces = [b"\0", b"\r", b"\\", b"\x81", b"\xc3", b"\xd8", b"\xe4", b"\xff\xfe", b"\xef\xbb\xbf", b""]
    for _ in range(rounds):
        data = damaged(good, chance, pieces)
        with decoding_sources(chance.choice([None, saved])):
            try:
                text = decode(data)
            except InputError:
                outcomes.add("refused")
            else:
                outcomes.add("read")
                assert text == glance(data) and "\r" not in text
    assert outcomes == {"read", "refused"}
