import struct
import zipfile

import pytest

from bgcm_adapters.fmi import archive
from bgcm_adapters.safe_xml import MAX_BYTES
from bgcm_modelica.errors import InputError
from tests.adapters.fmi.building import TANK
from tests.adapters.fmi.descriptions import read, structure

TEXT = (TANK / "modelDescription.xml").read_bytes()
FLAGS, SIZE = 8, 24  # offsets in a member's record of the central directory


def zipped(folder, members, method=zipfile.ZIP_DEFLATED):
    path = folder / "plant.bin"
    with zipfile.ZipFile(path, "w", method) as target:
        for name, data in members.items():
            target.writestr(name, data)
    return path


def patched(path, offset, layout, value):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, data.index(b"PK\x01\x02") + offset, value)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("prefix", ["", "./", ".\\", "/", "Tank/", "Tank\\"])
def test_an_archive_a_folder_and_the_bare_xml_read_alike(tmp_path, prefix):
    path = zipped(tmp_path, {f"{prefix}modelDescription.xml": TEXT, "resources/a/modelDescription.xml": "x"})
    assert structure(read(path)) == structure(read(TANK)) == structure(read(TANK / "modelDescription.xml"))
    assert len(structure(read(path))) == 4


def test_reading_opens_no_member_but_the_description(tmp_path, monkeypatch):
    path = zipped(tmp_path, {"binaries/linux64/ControlledTank.so": "x", "modelDescription.xml": TEXT})
    opened, original = [], zipfile.ZipFile.open
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda z, m: opened.append(m.filename) or original(z, m))
    read(path)
    assert opened == ["modelDescription.xml"]


@pytest.mark.parametrize("text", ["model M end M;", "<dae/>"])
def test_other_content_is_left_to_other_readers(tmp_path, text):
    (tmp_path / "a.fmu").write_text(text, encoding="utf-8")
    assert read(tmp_path / "a.fmu") is None
    assert read(tmp_path) is None


@pytest.mark.parametrize("kept", [0, 4, 100, -10])
def test_a_truncated_archive_is_refused(tmp_path, kept):
    path = tmp_path / "plant.fmu"
    path.write_bytes(zipped(tmp_path, {"modelDescription.xml": TEXT}).read_bytes()[:kept])
    with pytest.raises(InputError, match="truncated or damaged"):
        read(path)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({}, "holds no modelDescription.xml"),
        ({"a.txt": "x"}, "holds no modelDescription.xml"),
        ({"modelDescription.xml": TEXT, "./modelDescription.xml": TEXT}, "2 files named"),
        ({"modelDescription.xml": "<other/>"}, "not fmiModelDescription"),
        ({"modelDescription.xml": TEXT.replace(b'"2.0"', b'"4.0"')}, "version '4.0' is not supported"),
        ({"modelDescription.xml": TEXT.replace(b"?>", b"?><!DOCTYPE a>")}, "document type"),
    ],
)
def test_an_archive_without_one_good_description_is_refused(tmp_path, members, cause):
    with pytest.raises(InputError, match=cause):
        read(zipped(tmp_path, members))


@pytest.mark.parametrize(
    ("offset", "layout", "value", "cause"),
    [
        (SIZE, "<I", MAX_BYTES + 1, "limit of 256 MB"),
        (SIZE, "<I", 10, "damaged"),
        (FLAGS, "<H", 1, "encrypted"),
    ],
)
def test_what_a_header_claims_is_checked(tmp_path, offset, layout, value, cause):
    with pytest.raises(InputError, match=cause):
        read(patched(zipped(tmp_path, {"modelDescription.xml": TEXT}), offset, layout, value))


def test_a_method_whose_output_has_no_bound_is_refused(tmp_path):
    with pytest.raises(InputError, match="deflate"):
        read(zipped(tmp_path, {"modelDescription.xml": TEXT}, zipfile.ZIP_BZIP2))


def test_another_models_name_is_refused():
    assert read(TANK, model="ControlledTank").name == "ControlledTank"
    with pytest.raises(InputError, match="no model named 'Tank'"):
        read(TANK, model="Tank")


def test_unpacking_takes_what_a_run_needs_and_removes_it(tmp_path):
    names = ["modelDescription.xml", "binaries\\here\\a.so", "binaries/there/a.so", "resources/t.txt", "a.c"]
    with archive.unpacked(zipped(tmp_path, dict.fromkeys(names, "x")), "here") as folder:
        files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert files == {"modelDescription.xml", "binaries/here/a.so", "resources/t.txt"}
    assert not folder.exists()


@pytest.mark.parametrize("name", ["resources/../a", "resources\\..\\a", "resources/C:a", "resources/NUL.txt"])
def test_unpacking_refuses_a_path_that_could_leave_the_folder(tmp_path, name):
    path = zipped(tmp_path, {"modelDescription.xml": TEXT, name: "x"})
    with pytest.raises(InputError, match="unsafe path"), archive.unpacked(path, "here"):
        pass


def test_unpacking_has_a_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 100)
    path = zipped(tmp_path, {"modelDescription.xml": TEXT})
    with pytest.raises(InputError, match="unpacks to more"), archive.unpacked(path, "here"):
        pass
