import random

import numpy as np
import pytest

from bgcm_modelica import BgcmError, InputError
from bgcm_modelica.diagnosis.data.tables import read_table
from bgcm_modelica.diagnosis.data.units import conversion
from tests.diagnosis.plants import BATHTUB, write_csv

NAMES = {"a", "b", "T", "x[1]", "x[1,2]", "der(h)"}


@pytest.fixture
def read():
    def read_it(content):
        data = content.encode() if isinstance(content, str) else content
        return read_table(data, "data.csv", lambda text: name if (name := text.replace(" ", "")) in NAMES else None)

    return read_it


def values(table):
    return {name: column.values.tolist() for name, column in table.columns.items()}


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n1.5,2000\n-3,0.25\n",
        "a,b\r\n1.5,2000\r\n-3,0.25",
        "\ufeffa,b\n1.5,2000\n-3,0.25\n",
        "a\tb\n1.5\t2000\n-3\t0.25\n".encode("utf-16"),
        "Messung Süd\na;b\n1,5;2000\n-3;0,25\n".encode("cp1252"),
        "sep=;\na;b\n1,5;2.000\n−3;2,5E-1\n",
        '"a","b",\n"1,5","2 000",\n"-3","0,25",\n',
        'a,b\n1.5,"2,000"\n-3,.25\n',
        "Run of a and b,,\n,,\n\n,a,b\n\n,1.5,2e3\n,,\n,-3,0.25\n",
        "Record of a and b\na,b\n1.5,2000\n-3,0.25\n",
        "b,Rig 4\na,b\n1.5,2000\n-3,0.25\n",
        "# a b\n1.5   2000\n  -3 0.25\n",
        "a | b\n1.5 | 2000\n-3 | 0.25\n",
        'when,a,b,note\n2024-01-02 10:00,1.5,2000,"fine, really"\n# pause\n2024-01-02 11:00,-3,0.25\n',
        "a,b\n1.5,2000\na,b\n-3,0.25\n",
        "run,a,b\n1,1.5,2000\n2,-3,0.25\nMean,-0.75,1000.125\n",
        "a,b,a\n1.5,2000,1.5\n-3,0.25,-3\n",
    ],
)
def test_every_way_of_saving_gives_the_same_numbers(read, content):
    assert values(read(content)) == {"a": [1.5, -3], "b": [2000, 0.25]}


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("x[1,2],T [K]", {"x[1,2]": "", "T": "K"}),
        ('"x[1, 2] [m]",T (K)', {"x[1,2]": "m", "T": "K"}),
        ("x[1],T[1]", {"x[1]": "", "T": "1"}),
        ("x[1,2][m],T / degC", {"x[1,2]": "m", "T": "degC"}),
        ("der(h),a (J/(kg.K))", {"der(h)": "", "a": "J/(kg.K)"}),
        ("der(h) (m/s),a in bar", {"der(h)": "m/s", "a": "bar"}),
        ("a,T\n1,[°C]", {"a": "1", "T": "°C"}),
        ("a m3/h,T,a/b", {"a": "m3/h", "T": ""}),
        ("a,T\n1/s,", {"a": "1/s", "T": ""}),
    ],
)
def test_subscripts_and_units_are_told_apart(read, header, expected):
    table = read(f"{header}\n4,5\n")
    assert {name: column.unit for name, column in table.columns.items()} == expected
    assert list(values(table).values()) == [[4], [5]]


def test_empty_cells_are_missing_and_other_columns_ignored(read):
    table = read("time,a,b,T\n0,1,,\n1,NA,true,\n2,#N/A,-,\n")
    np.testing.assert_equal(values(table), {"a": [1, np.nan], "b": [np.nan, 1]})
    assert table.ignored == ()
    assert "T of data.csv is empty" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "cause", "line"),
    [
        ("", "is empty", 0),
        ("1,2\n3,4\n", "no column is named", 0),
        ("a,b\n", "no numbers", 1),
        ("a,b\n1,5,2,5\n", "decimal comma", 2),
        ("a;b\n1.234;5\n", "may be 1.234 or 1234", 2),
        ("a\tb\n7\t1,234\n", "may be 1234 or 1.234", 2),
        ("a;b\n0.5;0,5\n1,234;1\n", "do not settle", 3),
        ("a,b\n1,2\n3,12 V\n", "'12 V' in the column b is not a number", 3),
        ("a,b\n3 V,12 V\n", "not a number", 2),
        ("a,b\n1,1e999\n", "too large", 2),
        ("a,b,a\n1,2,3\n", "two different columns hold a", 1),
        ("a [K],b\ndegC,m\n1,2\n", "second unit", 2),
        ('a,b\n1,2\n"3,4\n5,6\n7,8\n', "quotation mark", 3),
        ("a b T\n1 2 3\n1 3\n", "a cell is missing", 3),
        (b"PK\x03\x04\x00", "workbook", 0),
    ],
)
def test_a_bad_or_ambiguous_file_is_refused_with_its_cause(read, content, cause, line):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content)
    assert refusal.value.line == line
    assert refusal.value.file.endswith("data.csv")


@pytest.mark.parametrize(
    ("source", "target", "value", "expected"),
    [
        ("°C", "K", 20, 293.15),
        ("degF", "degC", 212, 100),
        ("bar", "Pa", 2, 2e5),
        ("l/min", "m3/s", 60, 1e-3),
        ("m³/h", "m3.s-1", 3600, 1),
        ("kΩ", "Ohm", 1, 1000),
        ("mm", "m", 5, 0.005),
        ("kJ/(kg*K)", "J/(kg.K)", 4, 4000),
        ("%", "1", 50, 0.5),
        ("rpm", "rad/s", 60, 2 * np.pi),
        ("EUR", "EUR", 3, 3),
    ],
)
def test_units_convert(source, target, value, expected):
    change = conversion(source, target)
    assert value * change.factor + change.offset == pytest.approx(expected)


@pytest.mark.parametrize(
    ("source", "target"), [("kg/s", "m3/s"), ("C", "K"), ("barg", "Pa"), ("Hz", "rad/s"), ("1/min", "rad/s")]
)
def test_units_that_differ_in_kind_or_are_unclear_do_not_convert(source, target):
    assert conversion(source, target) is None


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("known", ["model", "structure"])
def test_a_mutated_file_gives_a_result_or_our_own_error(tmp_path, known):
    model, chance = getattr(BATHTUB, known)(), random.Random(1)
    columns = {name: x.round(3) for name, x in BATHTUB.sample(np.random.default_rng(0), 8).items()}
    good, mutated = write_csv(tmp_path / "good.csv", columns), tmp_path / "mutated.csv"
    pieces = [b",", b";", b'"', b"\n", b"\0", b"\xff", b"[", b" [mm]", b"e99", b"e-320", b"-", b"nan", b"XD", b""]
    outcomes = set()
    for _ in range(150):
        data = bytearray(good.read_bytes())
        for _ in range(chance.choice([1, 1, 2, 5])):
            start = chance.randrange(len(data) + 1)
            data[start : start + chance.choice([0, 0, 1, 6, 200])] = chance.choice(pieces)
        mutated.write_bytes(data)
        try:
            result = model.locate(*chance.sample([good, mutated], 2))
        except BgcmError as error:
            outcomes.add(type(error))
        else:
            assert 0 <= result.p_value <= 1
            outcomes.add(type(result))
    assert len(outcomes) >= 2
