import subprocess
import sys

import pytest

from bgcm_adapters import safe_xml
from bgcm_adapters.safe_xml import MAX_DEPTH, parse_xml, root_name
from bgcm_modelica.errors import InputError


@pytest.mark.parametrize(
    ("declared", "actual", "text"),
    [
        ("UTF-8", "utf-8", "°C Δ"),
        ("UTF-8", "utf-8-sig", "°C Δ"),
        ("UTF-8", "utf-16", "°C Δ"),
        ("UTF-8", "cp1252", "°C"),
        ("UTF-16", "utf-16-be", "°C Δ"),
        ("UTF-16", "utf-8", "°C Δ"),
        ("UTF-32", "utf-32", "°C Δ"),
        ("ISO-8859-1", "latin-1", "°C"),
        ("ISO-8859-1", "utf-8", "°C"),
        ("windows-1251", "cp1251", "уровень"),
        ("Shift_JIS", "shift_jis", "水位"),
        ("ISO-2022-JP", "iso2022_jp", "水位"),
        ("unicode_escape", "utf-8", r"\x41"),
    ],
)
def test_text_and_lines_survive_every_encoding(declared, actual, text):
    data = f'<?xml version="1.0" encoding="{declared}"?>\n<a b="{text}"/>'.encode(actual)
    root = parse_xml(data, "a.xml")
    assert (root.get("b"), root.sourceline) == (text, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("prolog", ["", '<?xml version="1.0"?>', "<!-- <a> --><?pi ?> "])
def test_a_document_type_is_refused_with_its_line(tmp_path, encoding, prolog):
    other = tmp_path / "other.txt"
    other.write_text("private", encoding="utf-8")
    text = f'{prolog}\n<!DOCTYPE a [<!ENTITY e SYSTEM "{other.as_uri()}">]><a>&e;</a>'
    with pytest.raises(InputError, match=r"a\.xml:2: a document type"):
        parse_xml(text.encode(encoding), "a.xml")


def test_malformed_xml_names_its_line():
    with pytest.raises(InputError, match=r"a\.xml:3: this is not well-formed XML"):
        parse_xml(b"<a>\n<b>\n</a>", "a.xml")


def test_nesting_is_accepted_up_to_the_limit():
    assert parse_xml(b"<a>" * MAX_DEPTH + b"</a>" * MAX_DEPTH, "a.xml").tag == "a"
    for depth in (MAX_DEPTH + 1, 100_000):
        with pytest.raises(InputError, match="nested deeper"):
            parse_xml(b"<a>" * depth + b"</a>" * depth, "a.xml")


def test_too_many_bytes_or_tags_are_refused(monkeypatch):
    with pytest.raises(InputError, match="larger than"):
        parse_xml(b"<a/>", "a.xml", max_bytes=3)
    monkeypatch.setattr(safe_xml, "MAX_NODES", 3)
    with pytest.raises(InputError, match="tags and attributes"):
        parse_xml(b"<a><b/><b/></a>", "a.xml")


@pytest.mark.parametrize(
    ("head", "name"),
    [
        ('\ufeff<?xml version="1.0"?>\n<!-- <no> -->\n<dae x="1">', "dae"),
        ("<x:dae>", "dae"),
        ("<!DOCTYPE dae [", "dae"),
        ("<da", ""),
        ("<!-- <dae>", ""),
        ("model M end M;", ""),
    ],
)
def test_the_root_is_named_from_the_head(head, name):
    assert root_name(head) == name


def test_sniffing_and_the_plugin_import_no_heavy_library():
    code = (
        "import sys, bgcm_adapters.fmi, bgcm_adapters.safe_xml as x; x.root_name('<a>');"
        "sys.exit(bool({'lxml', 'fmpy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
