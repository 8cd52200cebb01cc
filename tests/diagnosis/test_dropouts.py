import csv

import numpy as np
import pytest

from bgcm_modelica.diagnosis.data.dropouts import dropouts
from tests.places import CORPUS

TIME = np.arange(600.0)


def noisy(values, seed=0):
    return values + np.random.default_rng(seed).normal(0, 0.01, len(TIME))


def set_aside(values, unit="", **others):
    columns = {"x": values, "calm": noisy(np.sin(TIME / 50), 1), **others}
    return np.flatnonzero(dropouts(columns, dict.fromkeys(columns, "") | {"x": unit})["x"]).tolist()


def written(values, rows, code):
    values[rows] = code
    return values


@pytest.mark.parametrize("signal", [5 + TIME / 1000, 2 + 3 * np.sin(TIME / 100)], ids=["level", "through zero"])
@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ([150], 0),
        ([150, 151, 152], 0),
        ([0, 150], -9999),
        (list(range(100, 400)), 32767),
        ([150], 3.4e38),
        ([150], 7e4),
    ],
)
def test_codes_holes_and_wild_values_are_set_aside(signal, rows, code):
    assert set_aside(written(noisy(signal), rows, code)) == rows


@pytest.mark.parametrize(
    "values",
    [
        noisy(5.0 + 1000 * (TIME > 300)),
        np.round(noisy(np.sin(TIME / 30)), 1),
        np.maximum(noisy(0.99 + np.sin(TIME / 30)), 0),
        written(noisy(5 + 0 * TIME), slice(300, None), 0),
        written(noisy(5 + 0 * TIME), slice(300, 340), 0),
        written(800 + 0 * TIME, [150], 0),
        written(noisy(5 + 0 * TIME), [0], 0),
        np.round(700 + TIME),
        written(0 * TIME, [150], 1e6),
    ],
    ids=["step", "crossing", "touching", "dead", "dead a while", "command", "start", "passing 999", "pulse"],
)
def test_what_the_plant_may_have_done_stays(values):
    assert set_aside(values) == []


def test_a_zero_that_another_column_bears_out_stays_unless_it_is_of_kelvin():
    values, effect = written(noisy(300 + 0 * TIME), [150], 0), noisy(10.0 - (TIME > 150), 2)
    assert set_aside(values, effect=effect) == []
    assert set_aside(values, "K", effect=effect) == [150]


def test_a_row_of_zeros_does_not_bear_itself_out():
    first, second = (written(noisy(300 + 0 * TIME, seed), [150], 0) for seed in (2, 3))
    assert set_aside(first, other=second) == [150]


@pytest.mark.corpus
@pytest.mark.parametrize("pattern", ["engine/*_0[89]5.csv", "dymola/runs/*.csv"])
def test_real_logs_and_runs_lose_nothing(pattern):
    paths = sorted(CORPUS.glob(pattern))
    for path in paths:
        names = next(csv.reader(path.read_text().splitlines()))[1:]
        columns = dict(zip(names, np.loadtxt(path, delimiter=",", skiprows=1).T[1:], strict=True))
        assert [name for name, mask in dropouts(columns, dict.fromkeys(names, "")).items() if mask.any()] == []
    assert paths


@pytest.mark.corpus
def test_most_zeros_written_into_a_lively_log_are_found_and_nothing_else():
    table = np.genfromtxt(CORPUS / "engine" / "NF.csv", delimiter=",", names=True, max_rows=3000)
    columns = {name: table[name].copy() for name in ("air_mass_flow", "engine_speed", "ambient_pressure")}
    rows = {name: np.arange(50 + 30 * k, 2950, 100) for k, name in enumerate(columns)}
    for name, values in columns.items():
        values[rows[name]] = 0
    for name, mask in dropouts(columns, dict.fromkeys(columns, "") | {"ambient_pressure": "Pa"}).items():
        assert mask[rows[name]].sum() == mask.sum() > 0.8 * len(rows[name])
