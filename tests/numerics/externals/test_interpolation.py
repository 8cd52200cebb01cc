"""The tables through their C names, against SciPy, the library's documented examples and differences."""

import numpy as np
import pytest
from scipy.interpolate import Akima1DInterpolator, PchipInterpolator, RegularGridInterpolator

from bgcm_modelica.numerics.dual import Dual
from bgcm_modelica.numerics.externals.data_files import DataFiles
from bgcm_modelica.numerics.externals.objects import BadData
from bgcm_modelica.numerics.externals.standard import standard_externals
from bgcm_modelica.numerics.run_time import FailedAssertion

LINEAR, AKIMA, CONSTANT, BUTLAND, STEFFEN, MAKIMA = range(1, 7)
HOLD, CONTINUED, PERIODIC, NONE = range(1, 5)
X, Y = [0, 1, 2.5, 3, 5, 6], [1, 3, 2, 2.5, 7, 7.5]
POINTS = np.transpose([X, Y]).tolist()
GRID = [[0, 1, 2, 4, 5], [0, 1, 3, 2, 7], [1, 4, 0, 5, 1], [3, 2, 6, 9, 3], [4, 8, 1, 0, 2]]


def table(kind, rows, *options, init="init2"):
    externals, matrix = standard_externals(DataFiles(())), np.array(rows, dtype=object)
    prefix = f"ModelicaStandardTables_{kind}_"
    made = externals[prefix + init]("NoName", "NoName", matrix, *matrix.shape, *options).content
    return lambda method, *args: externals[prefix + method](made, *args)


def curve(rows=POINTS, smoothness=LINEAR, extrapolation=CONTINUED, column=2):
    return table("CombiTable1D", rows, [column], 1, smoothness, extrapolation, False)


def surface(smoothness, extrapolation=CONTINUED, rows=GRID):
    return table("CombiTable2D", rows, smoothness, extrapolation, False)


def profile(rows, smoothness=LINEAR, extrapolation=CONTINUED, start=0, shift=0, events=1):
    return table("CombiTimeTable", rows, start, [2], 1, smoothness, extrapolation, shift, events, False)


@pytest.mark.parametrize(
    ("smoothness", "oracle", "places"),
    [
        (AKIMA, Akima1DInterpolator(X, Y), [0.3, 1.7, 2.8, 4, 5.9]),
        (MAKIMA, Akima1DInterpolator(X, Y, method="makima"), [0.3, 1.7, 2.8, 4, 5.9]),
        (BUTLAND, PchipInterpolator(X, Y), [1.7, 2.8, 4]),  # SciPy treats the ends otherwise
    ],
)
def test_a_smooth_curve_and_its_derivatives_are_scipy_s(smoothness, oracle, places):
    call = curve(smoothness=smoothness)
    for u in places:
        assert call("getValue", 1, u) == pytest.approx(oracle(u))
        assert call("getDerValue", 1, u, 3) == pytest.approx(3 * oracle(u, 1))
        assert call("getDer2Value", 1, u, 3, 2) == pytest.approx(9 * oracle(u, 2) + 2 * oracle(u, 1))


def test_steffen_s_slope_is_the_parabola_s_unless_that_would_overshoot():
    call = curve([[0, 0], [1, 1], [3, 9], [4, 9.1], [5, 0]], STEFFEN)
    assert [call("getDerValue", 1, u, 1) for u in (1, 3, 4)] == pytest.approx([2, 0.2, 0])


@pytest.mark.parametrize(
    ("smoothness", "extrapolation", "expected"),
    [
        (LINEAR, CONTINUED, [-1, 2.5, 16, 22]),
        (LINEAR, HOLD, [0, 2.5, 16, 16]),
        (LINEAR, PERIODIC, [10, 2.5, 16, 1]),
        (CONSTANT, CONTINUED, [-1, 1, 16, 22]),
        (CONSTANT, HOLD, [0, 1, 16, 16]),
        (STEFFEN, CONTINUED, [-1, 2.25, 16, 22]),
    ],
)
def test_each_extrapolation_goes_on_as_documented(smoothness, extrapolation, expected):
    call = curve([[0, 0], [1, 1], [2, 4], [4, 16]], smoothness, extrapolation)
    assert [call("getValue", 1, u) for u in (-1, 1.5, 4, 5)] == pytest.approx(expected)


def test_a_table_without_extrapolation_has_no_value_outside():
    with pytest.raises(FailedAssertion, match="7 is outside a table that goes from 0 to 6"):
        curve(extrapolation=NONE)("getValue", 1, 7)


def test_one_row_is_a_constant():
    assert curve([[1, 5]], AKIMA, NONE)("getValue", 1, 9) == 5


@pytest.mark.parametrize("smoothness", range(1, 7))
@pytest.mark.parametrize("u", [2.8, 7])
def test_slopes_are_carried_from_the_input_the_grid_and_the_data(smoothness, u):
    def value(du, dx, dy):
        return curve([*POINTS[:3], [3 + dx, 2.5], [5, 7 + dy], POINTS[5]], smoothness)("getValue", 1, u + du)

    slopes = getattr(value(*[Dual(0.0, {k: 1.0}) for k in range(3)]), "slopes", {})
    differences = [(value(*step) - value(*-step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert [slopes.get(k, 0) for k in range(3)] == pytest.approx(differences, abs=1e-6)


def test_a_time_table_gives_the_documented_example():
    call = profile([[0, 0], [1, 0], [1, 1], [2, 4], [3, 9], [4, 16]], events=2)
    assert [call("getValue", 1, t, 0, 0) for t in (0.99, 1, 1.5, 2, 5)] == [0, 1, 2.5, 4, 23]
    assert [call("nextTimeEvent", t) for t in (0, 1, 4)] == [1, 4, 1e60]
    assert (call("minimumTime"), call("maximumTime")) == (0, 4)


def test_a_shifted_periodic_table_jumps_at_the_times_as_they_are_typed():
    call = profile([[0, 1], [0.2, 2], [0.3, 3]], CONSTANT, PERIODIC, start=0.15, shift=0.1)
    times = (0.1, 0.15, 0.3, 0.4, 0.6, 0.7, 30.1)
    assert [call("getValue", 1, t, 0, 0) for t in times] == [0, 1, 2, 1, 2, 1, 1]
    assert [call("nextTimeEvent", t) for t in times] == pytest.approx([0.15, 0.3, 0.4, 0.6, 0.7, 0.9, 30.3])


def test_the_oldest_time_table_is_shifted_by_its_start():
    call = table("CombiTimeTable", [[0, 0], [1, 10]], 2, [2], 1, LINEAR, HOLD, init="init")
    assert call("getValue", 1, 2.5, 0, 0) == 5


def test_a_bilinear_surface_is_scipy_s():
    grid = np.array(GRID, dtype=float)
    oracle = RegularGridInterpolator((grid[1:, 0], grid[0, 1:]), grid[1:, 1:], bounds_error=False, fill_value=None)
    call, points = surface(LINEAR), [(0.5, 1.2), (3.3, 4.9), (-1, 3), (6, 7)]
    assert [call("getValue", *point) for point in points] == pytest.approx(oracle(points))
    assert (list(call("minimumAbscissa")), list(call("maximumAbscissa"))) == ([0, 1], [4, 5])


def test_a_smooth_surface_of_products_is_the_product_of_akima_s_curves():
    rows = [[0, *X], *([x, *(y * other for other in Y)] for x, y in POINTS)]
    oracle = Akima1DInterpolator(X, Y)
    assert surface(AKIMA, rows=rows)("getValue", 0.4, 3.7) == pytest.approx(oracle(0.4) * oracle(3.7))


@pytest.mark.parametrize("extrapolation", [HOLD, CONTINUED, PERIODIC])
@pytest.mark.parametrize("u1", [1.7, 4.6])
def test_a_surface_s_derivatives_are_those_along_a_path(extrapolation, u1):
    call, h = surface(AKIMA, extrapolation), 1e-4
    before, here, after = (call("getValue", u1 + 2 * t + t * t, 3 - t + 2 * t * t) for t in (-h, 0, h))
    assert call("getDerValue", u1, 3, 2, -1) == pytest.approx((after - before) / (2 * h), rel=1e-5)
    assert call("getDer2Value", u1, 3, 2, -1, 2, 4) == pytest.approx((after - 2 * here + before) / h**2, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: curve([[0, 1], [0, 2]]), "must increase along its first column, but 0 follows 0"),
        (lambda: profile([[0, 1], [0, 2], [1, 2]], AKIMA), "must increase"),
        (lambda: profile([[0, 1], [0, 2]], LINEAR, PERIODIC), "all its times are the same"),
        (lambda: curve(column=3), "no column 3"),
        (lambda: curve(np.zeros((0, 2))), "is empty"),
        (lambda: curve([[0, 1], [1, np.inf]]), "no finite number"),
        (lambda: surface(LINEAR, rows=[[0, 2, 1], [0, 1, 1]]), "along its first row"),
        (lambda: surface(LINEAR, rows=[[0, 1]]), "two rows and two columns"),
        (lambda: surface(STEFFEN), "only smooth interpolation"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(make, words):
    with pytest.raises(BadData, match=words):
        make()
