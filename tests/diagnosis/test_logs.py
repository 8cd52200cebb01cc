"""Files as plants and tools write them, in the model's names and units."""

import io
import random
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from bgcm_modelica import InputError, from_incidence, load
from bgcm_modelica.diagnosis.data.column_map import column_map, read_column_map
from bgcm_modelica.diagnosis.data.logs import read_log
from tests.mutations import damaged
from tests.places import CASES, CORPUS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LOGS = CASES / "logs"
TAGS = {"JI101.PV": "P", "TI100.PV": "Troom", "TI102.PV": "Tair", "TI103.PV": "Twall"}
NAN = np.nan


@pytest.fixture(scope="module")
def oven():
    return load(LOGS / "Oven.mo")._study.view("trajectory")


@pytest.fixture
def read(oven, tmp_path):
    def read_it(content, columns=None):
        path = tmp_path / "log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, oven, columns or {})

    return read_it


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def result_file(transposed=True, prefix=""):
    """Q2 is the negated alias of Q1, Twall is constant, and an event at time 1 is stored three times."""
    info = {"Time": (0, 1), "Tair": (2, 2), "Q1": (2, 3), "Q2": (2, -3), "G1": (1, 2), "G2": (1, 3), "Twall": (1, 4)}
    parts = {
        "name": np.array([list((prefix * (name != "Time") + name).ljust(30)) for name in info]),
        "dataInfo": np.array([[*entry, 0, -1] for entry in info.values()], dtype=np.int32),
        "data_1": np.array([[0, 15, 8, 300], [2, 15, 8, 300]], dtype=np.float32),
        "data_2": np.array([[0, 290, 5], [1, 291, 5], [1, 291, 6], [1, 291, 7], [2, 292, 7], [2, 292, 7]], dtype=float),
    }
    kind = ["Atrajectory", "1.1", "", "binTrans" if transposed else "binNormal"]
    parts = {key: np.ascontiguousarray(matrix.T if transposed else matrix) for key, matrix in parts.items()}
    parts["name"] = np.array(["".join(row) for row in parts["name"]])
    stream = io.BytesIO()
    savemat(stream, {"Aclass": np.array([word.ljust(11) for word in kind]), **parts}, format="4")
    return stream.getvalue()


def assert_holds(log, time, **columns):
    np.testing.assert_equal(log.time, time)
    assert set(log.columns) == set(columns)
    for name, values in columns.items():
        np.testing.assert_allclose(log.columns[name], values)


@pytest.mark.parametrize("file", ["tags.csv", "long.csv", "status_words.csv", "unit_above.csv", "extra_headers.csv"])
def test_the_forms_of_one_log_hold_the_same_readings(oven, file):
    log = read_log(LOGS / file, oven, TAGS)
    expected = np.loadtxt(LOGS / "tags.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    if file == "status_words.csv":
        expected[7, 2] = NAN
        assert log.notes == ("Set aside in status_words.csv: Tair is 'Bad Input' on line 9.",)
    np.testing.assert_allclose(np.column_stack([log.columns[name] for name in TAGS.values()]), expected)
    if file != "unit_above.csv":
        np.testing.assert_equal(log.time, 3600 * np.arange(30))
        assert log.origin.replace(tzinfo=None) == datetime(2026, 3, 1)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time [min]", "0", "1.5"),
        ("Elapsed (ms)", "0", "90000"),
        ("t", "0", "90"),
        ("Timestamp", "1772409570000", "1772409660000"),
        ("time", "1772409570", "1772409660"),
        ("Timestamp", "46082.999652777778", "46083.000694444444"),
        ("", "2026-03-01 23:59:30", "2026-03-02 00:01"),
        ("when", "2026-03-29T01:59:00+01:00", "2026-03-29T03:00:30.000+02:00"),
        ("when", "2026-03-29 01:59:00 CET", "2026-03-29 03:00:30 CEST"),
        ("Zeit", "01.03.2026 23:59:30,0", "02.03.2026 00:01:00,0"),
        ("Time", "3/1/2026 11:59:30 PM", "3/2/2026 12:01:00 AM"),
        ("Time", "01/03/26 23:59:30", "02/03/26 00:01:00"),
        ("Time", "01-Mar-26 23:59:30", "02-Mar-26 00:01:00"),
        ("Time", "23:59:30", "00:01:00"),
        ("Date;Time", "2026/03/01;23:59:30", "2026/03/02;00:01:00"),
    ],
)
def test_every_way_of_writing_a_time_gives_the_same_seconds(read, header, first, second):
    assert read(f"{header};Tair\n{first};300.5\n{second};301\n").time == pytest.approx([0, 90], abs=1e-3)


def test_a_zone_is_kept_and_an_open_order_of_day_and_month_is_noted(read):
    assert read("when,Tair\n2026-03-01T12:00+01:00,300\n").origin == datetime(2026, 3, 1, 11, tzinfo=UTC)
    assert "the day first" in read("when,Tair\n01/03/2026 12:00,300\n02/03/2026 12:00,300\n").notes[0]
    assert read("when,Tair\n01/03/2026 12:00,300\n13/03/2026 12:00,300\n").notes == ()


def test_what_is_no_time_is_not_taken_for_one(read):
    assert read("t,Tair\n20,300\n19,301\n").time is None
    unread = read("time,Tair\nmorning,300\nnoon,301\n")
    assert unread.time is None and "cannot be read as times" in unread.notes[0]
    gap = read("time,Tair\n0,300\n,301\n2,302\n")
    assert_holds(gap, [0, 2], Tair=[300, 302])
    assert "without a time are set aside: line 3" in gap.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        "Tag,Time,Value\nTair,0,300\nTair,2,302\nOther,1,5\nP,1,800\nP,2,810\n",
        "time;TagName;Wert;Unit;Quality\n2;P;0,81;kW;Good\n2;Tair;302;K;Good\n1;P;0,8;kW;Good\n1;Tair;0;K;Bad\n"
        "0;Tair;300;K;Good\n",
        "time,name,value,quality\n0,Tair,300,192\n0,P,0,24\n1,P,800,192\n2,Tair,302,192\n2,P,810,216\n",
        "00:00:00,Tair,300\n00:00:01,P,800\n00:00:02,Tair,302\n00:00:02,P,810\n00:00:03,Tair,Shutdown\n",
        "time,Tair,time,P\n0,300,1,800\n2,302,2,810\n",
        "time,Tair,Tair.Quality,P\n0,300,Good,I/O Timeout\n1,17,Bad,800\n2,302,Good,810\n",
    ],
)
def test_tags_with_times_of_their_own_are_merged_and_never_filled_in(read, content):
    assert_holds(read(content), [0, 1, 2], Tair=[300, NAN, 302], P=[NAN, 800, 810])


def test_a_column_map_names_variables_units_and_the_time(read, tmp_path):
    (tmp_path / "map.txt").write_text("# the oven\n=A1+TI102 = Tair [degC]\n\nn=time [min]\n10JI1=P\n")
    log = read("n,=a1+ti102,10JI1 [kW]\n0,20,1\n1,21,2\n", read_column_map(tmp_path / "map.txt"))
    assert_holds(log, [0, 60], Tair=[293.15, 294.15], P=[1000, 2000])
    assert_holds(read("Tair,Twall\n1,2\n", {"Tair": "Twall", "Twall": "Tair"}), None, Tair=[2], Twall=[1])
    assert_holds(read("Tair\n300\n", {"TI102": "Tair [degC]"}), None, Tair=[300])


@pytest.mark.parametrize(
    ("content", "entries", "cause"),
    [
        ("TI102\n1\n", [], "--column"),
        ("TI102\n1\n", ["TI102=Tari"], "(?s)cannot be mapped.*Tair"),
        ("TI102\n1\n", ["TI102"], "does not map"),
        ("TI102\n1\n", ["TI102=Tair", "TI102=P"], "both Tair and P"),
        ("Tag,Value\nTair,1\n", [], "no column gives its time"),
        ("time,Tag,Value,Unit\n0,Tair,1,K\n1,Tair,1,degC\n", [], "several units"),
        ("time [m],Tair\n0,1\n", [], "no known unit of time"),
        ("P,Tair\n$1,300\n$2,301\n", [], "not a number"),
        ("P,Tair\nbarg,degC\n1,2\n", [], "not a known unit"),
        (b"\xd0\xcf\x11\xe0", [], "old .xls"),
        (b"MATLAB 5.0 MAT-file", [], "MATLAB workspace"),
        (result_file()[:-9], [], "did not finish"),
    ],
    ids=lambda value: None if isinstance(value, str) else "-",
)
def test_a_bad_file_or_map_is_refused_with_its_cause(read, content, entries, cause):
    with pytest.raises(InputError, match=cause):
        read(content, column_map(entries))


def test_a_workbook_is_read_from_the_sheet_that_has_the_variables(read):
    start = datetime(2026, 3, 1, 23, 59)
    rows = [["Oven 2"], [], [None, "When", "P", "Tair"], [None, None, "kW", "°C"]]
    rows += [[None, start + timedelta(minutes=k), 1.234, value] for k, value in enumerate((20, "#N/A", "Bad", 21.5))]
    log = read(workbook(Notes=[["Tair", "is the air"]], Data=rows))
    assert_holds(log, [0, 60, 120, 180], P=[1234] * 4, Tair=[293.15, NAN, NAN, 294.65])
    assert (log.origin, log.lines.tolist()) == (start, [5, 6, 7, 8])
    assert "the sheet Data is read, and not Notes" in log.notes[0]


@pytest.mark.parametrize("options", [{}, {"transposed": False}, {"prefix": "root.oven."}])
def test_a_result_file_gives_aliases_signs_events_and_changed_parameters(read, options):
    log = read(result_file(**options))
    assert_holds(log, [0, 1, 1, 2], Tair=[290, 291, 291, 292], Q1=[5, 5, 7, 7], Q2=[-5, -5, -7, -7], Twall=[300] * 4)
    assert log.settings == {"G1": 15}
    assert log.without(["G1"]).settings == {}


def test_our_own_run_states_the_parameters_that_were_set(oven, tmp_path):
    model = load(LOGS / "Oven.mo", frontend="embedded")
    run = model.simulate(["P = 1000", "G1 = 2*G2"], output=tmp_path / "run.csv")
    log, ones = read_log(tmp_path / "run.csv", oven, {}), np.ones(len(run.time))
    assert_holds(log, run.time, **run.series, P=1000 * ones, G1=16 * ones)
    assert set(log.without(["G1"]).columns) == {*run.series, "P"}
    with pytest.raises(InputError, match="P is measured"):
        read_log(LOGS / "base.csv", oven, {}).without(["P"])


@pytest.mark.corpus
def test_real_result_files_obey_their_physics():
    pendulum = load(CORPUS / "base-modelica" / "Modelica.Mechanics.MultiBody.Examples.Elementary.DoublePendulum.bmo")
    log = read_log(CORPUS / "results" / "DoublePendulum.mat", pendulum._study.view("trajectory"), {})
    assert np.trapezoid(log.columns["revolute1.w"], log.time) == pytest.approx(log.columns["revolute1.phi"][-1], 1e-2)
    np.testing.assert_allclose(log.columns["damper.flange_a.tau"], -0.1 * log.columns["damper.w_rel"], atol=1e-6)
    assert log.settings == pytest.approx({"world.g": 9.81})
    ball = read_log(CORPUS / "results" / "BouncingBall-me.mat", from_incidence({"a": ["h"]})._study.view(), {})
    assert np.interp(0.4, ball.time, ball.columns["h"]) == pytest.approx(1 - 9.81 * 0.08, abs=1e-2)


def damaged_inside(data, chance, pieces):
    """A workbook whose archive is sound."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, damaged(part, chance, pieces) if "sheet2" in name else part)
    return stream.getvalue()


@pytest.mark.parametrize("form", ["long.csv", "status_words.csv", "extra_headers.csv", "result", "workbook", "sheet"])
def test_a_mutated_file_gives_a_log_or_our_own_error(read, form, rounds=60):
    book = workbook(Data=[["when", "Tair"], *([datetime(2026, 3, k), 300.5 + k] for k in range(1, 12))])
    good = {"result": result_file(), "workbook": book, "sheet": book}.get(form) or (LOGS / form).read_bytes()[:700]
    pieces = [b",", b";", b'"', b"\n", b"\0", b"\xff\x7f", b"[", b"e99", b"-", b"99", b":", b"Tair", b"time", b"Z", b""]
    chance, outcomes = random.Random(1), set()
    for _ in range(rounds):
        try:
            log = read((damaged_inside if form == "sheet" else damaged)(good, chance, pieces))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert all(len(x) == len(log.lines) and not np.isinf(x).any() for x in log.columns.values())
            assert log.time is None or np.isfinite(log.time).all()
    assert outcomes == {"read", "refused"}
