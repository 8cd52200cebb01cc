import io
import os
import random
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, matlab, savemat

from bgcm_modelica.numerics.externals import matrix_formats
from bgcm_modelica.numerics.externals.data_files import DataFiles
from bgcm_modelica.numerics.externals.objects import BadData
from tests.mutations import damaged

MATRIX = [[0, 1.5], [2, -2e4]]
TEXT = "#1\ndouble other(1,1)\n9\nfloat tab(2, 2) # in °C\n0, 1.5; 2 # rows may break anywhere\n\n\t-2.e4\n"


@pytest.fixture
def files(tmp_path):
    return DataFiles([tmp_path / "model.mo"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_and_csv_are_read_however_they_were_saved(files, tmp_path, encoding, newline):
    (tmp_path / "t.txt").write_text(TEXT, encoding, newline=newline)
    (tmp_path / "t.CSV").write_text('s;°C\n0; "1.5";\n;;\n\n2;-2e4', encoding, newline=newline)
    assert files.matrix("t.txt", "tab").tolist() == files.matrix("t.CSV", "Values", ";", 1).tolist() == MATRIX


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_each_version_of_a_mat_file_is_read(files, tmp_path, options):
    savemat(tmp_path / "t.mat", {"a": [[1.0]], "tab": MATRIX}, **options)
    assert files.matrix("t.mat", "tab").tolist() == MATRIX


def test_a_matrix_may_lie_in_a_struct(files, tmp_path):
    savemat(tmp_path / "t.mat", {"s": {"inner": {"tab": MATRIX}, "word": "text"}})
    assert files.matrix("t.mat", "s.inner.tab").tolist() == MATRIX
    for name, words in [("s.word", "no full matrix"), ("s.tab", "no matrix named 's.tab'"), ("tab", "only 's'")]:
        with pytest.raises(BadData, match=words):
            files.matrix("t.mat", name)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("t.txt", "0 1\n", " does not start with #1"),
        ("t.txt", "#1\ndouble tub(1,1)\n0", " has no matrix named 'tab', only 'tub'"),
        ("t.txt", "#1\ndouble tab(2,2)\n0 1 2", r" declares tab\(2,2\), but gives 3"),
        ("t.txt", "#1\ndouble tab(1,2)\n0 1,5", r" declares tab\(1,2\), but gives 3"),
        ("t.txt", "#1\ndouble tab(1,2)\n0 nan", ", line 3: 'nan' is no number"),
        ("t.txt", "#1\ndouble tab(99999,99999)\n", " has a matrix with more than the limit"),
        ("t.csv", "t,y\n0,1", ", line 1: 't' is no number .*nHeaderLines 0"),
        ("t.csv", "0;1\n", ", line 1: '0;1' is no number .*delimiter is ','"),
        ("t.csv", "0,1\n2\n", ", line 2: the row has 1"),
        ("t.csv", "0,1,2\n2,,3\n", ", line 2: '' is no number"),
        ("t.csv", "\n", " has no rows"),
        ("t.mat", "0 1\n" * 50, " is damaged"),
        ("t.mat", "MATLAB 7.3 MAT-file", " .* save it with -v7"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(files, tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(BadData, match=name + words):
        files.matrix(name, "tab")


def test_only_regular_files_of_a_limited_size_are_read(files, tmp_path, monkeypatch):
    monkeypatch.setattr(matrix_formats, "MAX_BYTES", 1000)
    (tmp_path / "long.txt").write_text("#1" + " " * 1000)
    savemat(tmp_path / "packed.mat", {"tab": np.zeros((40, 40))}, do_compression=True)
    refused = {"long.txt": "larger than", "packed.mat": "unpacks to more", str(tmp_path): "not a regular file"}
    refused |= {"absent.txt": "does not exist", "a\0b": "does not exist"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        refused["pipe"] = "not a regular file"
    for name, words in refused.items():
        with pytest.raises(BadData, match=words):
            files.matrix(name, "tab")


def test_a_line_past_the_last_is_the_end_of_the_file(files, tmp_path):
    (tmp_path / "t.txt").write_bytes(b"a\r\n\r\nb\r\n")
    assert [files.line("t.txt", k) for k in (1, 2, 3, 4)] == [("a", False), ("", False), ("b", False), ("", True)]


def test_an_address_leads_into_the_version_of_a_library_that_the_model_was_made_with(tmp_path, monkeypatch):
    for version in "12":
        (folder := tmp_path / "installed" / f"Lib {version}" / "Data").mkdir(parents=True)
        (folder.parent / "package.mo").touch()
        (folder / "a b.txt").write_text(version)
    address, model = "modelica://Lib.Data/a%20b.txt", tmp_path / "model.mo"
    with pytest.raises(BadData, match="Lib, which is not found"):
        DataFiles([model]).lines(address)
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "installed"))
    with pytest.raises(BadData, match="may lie in any of"):
        DataFiles([model]).lines(address)
    assert DataFiles([model, tmp_path / "installed" / "Lib 1" / "package.mo"]).lines(address) == ["1"]
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "installed" / "Lib 2"))
    assert DataFiles([model]).lines(address) == ["2"]


@pytest.mark.parametrize("form", ["text", "csv", {"format": "4"}, {}, {"do_compression": True}], ids=str)
def test_a_mutated_file_gives_a_matrix_or_our_own_error(form, rounds=300):
    if form == "text":
        good, read = TEXT.encode(), lambda data: matrix_formats.from_text(data, "t", "tab")
    elif form == "csv":
        good, read = b's;K\n;"1.5"\n2;-2e4\n', lambda data: matrix_formats.from_csv(data, "t", ";", 1)
    else:
        savemat(stream := io.BytesIO(), {"a": "word", "tab": MATRIX}, **form)
        good, read = stream.getvalue(), lambda data: matrix_formats.from_mat(data, "t", "tab")
    pieces = [b",", b";", b'"', b"\n", b"\0", b"\1", b"\x0e", b"\xff\x7f", b"\xff\xfe", b"#", b"e999", b"99", b""]
    chance, outcomes = random.Random(1), set()
    for _ in range(rounds):
        try:
            matrix = read(damaged(good, chance, pieces))
        except BadData:
            outcomes.add("refused")
        else:
            outcomes.add((matrix.ndim, matrix.dtype.name))
    assert outcomes == {"refused", (2, "float64")}


def test_what_matlab_itself_saved_is_read_as_scipy_reads_it():
    """SciPy comes with files of several versions of MATLAB, in both byte orders."""
    paths = sorted(Path(matlab.__file__).with_name("tests").glob("data/test*_[4-7].[1-5]*.mat"))
    if not paths:
        pytest.skip("SciPy is installed without its test data")
    compared = 0
    for path in (path for path in paths if "hdf5" not in path.name):
        pending = [(name, value) for name, value in loadmat(path).items() if not name.startswith("__")]
        for name, value in pending:
            if type(value) is np.ndarray and value.dtype.names and value.size == 1:
                pending += [(f"{name}.{field}", value[field].item()) for field in value.dtype.names]
            if type(value) is np.ndarray and value.ndim == 2 and value.dtype.kind in "fiub":
                np.testing.assert_array_equal(matrix_formats.from_mat(path.read_bytes(), path.name, name), value)
                compared += 1
            else:
                with pytest.raises(BadData, match="no full matrix"):
                    matrix_formats.from_mat(path.read_bytes(), path.name, name)
    assert compared > 20
