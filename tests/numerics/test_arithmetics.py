"""All arithmetics, and both kinds of derivative, agree on random expressions."""

import math
from fractions import Fraction

import casadi
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bgcm_modelica.diagnosis.tracking.tracing import Symbol, Tracer, plain
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.builtins import BUILTINS
from bgcm_modelica.model.differentiation import derivative
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.numerics.batches import Batches
from bgcm_modelica.numerics.dual import Dual, slopes_of, value_of
from bgcm_modelica.numerics.floats import Floats
from bgcm_modelica.numerics.intervals import Intervals
from bgcm_modelica.numerics.modular import PRIMES, Modular
from bgcm_modelica.numerics.run_time import UNDEFINED

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=250)
X, Y = e.Ref("x"), e.Ref("y")
PRIME = PRIMES[0]
MATHEMATICS = [name for name, builtin in BUILTINS.items() if builtin.value or builtin.formula]
LEAVES = st.sampled_from([X, X, Y, *map(e.Number, (2, -3, 0.75, 1.5))])
POINTS = st.integers(-40, 40).map(lambda k: k / 13.7 + 0.011)


def applied(name, args):
    return e.Binary(name, *args[:2]) if name == "^" else e.Call(name, tuple(args[: BUILTINS[name].needed]))


def rational(parts):
    return st.one_of(
        st.builds(e.Binary, st.sampled_from("*/"), parts, parts),
        st.builds(e.Binary, st.just("^"), parts, st.sampled_from([e.Number(2), e.Number(-1), e.Number(3)])),
        st.builds(e.Sum, st.tuples(parts, parts)),
        st.builds(e.Negate, parts),
    )


def general(parts):
    relations = st.builds(e.Binary, st.sampled_from(["<", ">="]), parts, parts)
    logic = st.builds(e.Binary, st.sampled_from(["and", "or"]), relations, st.builds(e.Not, relations))
    return st.one_of(
        rational(parts),
        st.builds(applied, st.sampled_from(MATHEMATICS), st.tuples(parts, parts, parts)),
        st.builds(e.If, st.tuples(st.tuples(relations | logic, parts)), parts),
    )


EXPRESSIONS = st.recursive(LEAVES, general, max_leaves=8)


def at(expr, x, y):
    """The value in floats, which must be moderate, as must those of its parts, so that rounding decides nothing."""
    try:
        parts = [Floats(()).compile(part)({"x": x, "y": y}) for part in e.walk(expr)]
    except UNDEFINED:
        assume(False)
    assume(all(abs(value_of(part)) < 1e3 for part in parts))
    return parts[0]


def smooth_slope(expr, x, y):
    """By central differences, where those of two widths agree and no branch or step lies between."""
    slopes = [(at(expr, x + h, y) - at(expr, x - h, y)) / (2 * h) for h in (1e-5, 1e-6)]
    assume(math.isclose(*slopes, rel_tol=1e-5, abs_tol=1e-7))
    assume(math.isclose((at(expr, x + 1e-6, y) - at(expr, x, y)) / 1e-6, slopes[1], rel_tol=1e-2, abs_tol=1e-3))
    return slopes[1]


def check_slopes(expr, x, y):
    expected = pytest.approx(smooth_slope(expr, x, y), rel=1e-4, abs=1e-6)
    assert slopes_of(at(expr, Dual(x, {0: 1.0}), y)).get(0, 0) == expected
    with np.errstate(all="ignore"):
        batch = Batches(()).compile(expr)({"x": Dual(np.array([x, x]), {0: 1.0}), "y": np.array([y, y])})
    slope = np.ravel(slopes_of(batch).get(0, 0))[0]
    assert slope == expected or not np.isfinite(slope)  # only floats step in for the slope of a root of zero
    formula = derivative(expr, lambda name: e.Number(int(name == "x")), ())
    assert at(formula, x, y) == expected


@seeded
@given(EXPRESSIONS, POINTS, POINTS)
def test_a_batch_has_the_floats_of_its_rows(expr, x, y):
    expected = at(expr, x, y)
    assume(math.isclose(at(expr, x + 1e-9, y), expected, abs_tol=1e-4))
    with np.errstate(all="ignore"):
        batch = Batches(()).compile(expr)({"x": np.array([x, np.nan]), "y": np.array([y, y])})
    assert np.ravel(batch)[0] == pytest.approx(expected, abs=1e-9)


@seeded
@given(EXPRESSIONS, POINTS, POINTS, st.sampled_from([0.0, 1e-3, 0.5, math.inf]))
def test_an_interval_encloses_the_floats_and_their_slopes(expr, x, y, radius):
    point = at(expr, Dual(x, {0: 1.0}), y)
    intervals = Intervals((), "x", lambda part: float(Floats(()).compile(part)({"y": y})))
    values, slopes = intervals.encloser(expr)(x - radius, x + radius / 3)
    assert values.low - 1e-9 <= value_of(point) <= values.high + 1e-9
    slope = smooth_slope(expr, x, y)
    assert slopes.low - 1e-4 * (1 + abs(slope)) <= slope <= slopes.high + 1e-4 * (1 + abs(slope))


@pytest.mark.parametrize("name", [name for name in MATHEMATICS if BUILTINS[name].rises or name in ("sin", "cos", "^")])
def test_a_narrow_range_has_a_narrow_enclosure(name):
    expr = applied(name, (X, e.Number(2)))
    values, slopes = Intervals((), "x", lambda part: part.value).encloser(expr)(0.7, 0.7001)
    assert values.high - values.low < 1e-3 and slopes.high - slopes.low < 1e-3


def exactly(expr, x, y):
    """The value and the slope by x, in fractions."""
    match expr:
        case e.Ref(name):
            return (Fraction(x), 1) if name == "x" else (Fraction(y), 0)
        case e.Number(value):
            return Fraction(value), 0
    (a, da), (b, db) = [exactly(part, x, y) for part in (*e.children(expr), e.ZERO)][:2]
    match expr:
        case e.Negate():
            return -a, -da
        case e.Sum():
            return a + b, da + db
        case e.Binary("*"):
            return a * b, da * b + a * db
        case e.Binary("/"):
            return a / b, (da * b - a * db) / b**2
    return a**b, b * a ** (b - 1) * da


@seeded
@given(st.recursive(LEAVES, rational, max_leaves=8), st.integers(1, 99), st.integers(1, 99))
def test_residues_are_those_of_the_exact_fractions(expr, x, y):
    try:
        expected = exactly(expr, x, y)
    except ZeroDivisionError:
        assume(False)
    found = Modular((), PRIME).compile(expr)({"x": Dual(x, {0: 1}), "y": y})
    for residue, fraction in zip((value_of(found), slopes_of(found).get(0, 0)), map(Fraction, expected), strict=True):
        assert (residue * fraction.denominator - fraction.numerator) % PRIME == 0
    assert Floats(()).compile(expr)({"x": float(x), "y": float(y)}) == pytest.approx(float(expected[0]), 1e-6, 1e-6)


@seeded
@given(EXPRESSIONS, POINTS, POINTS)
def test_derivatives_agree_with_differences(expr, x, y):
    check_slopes(expr, x, y)


@pytest.mark.parametrize("name", MATHEMATICS)
def test_each_entry_of_the_table_has_the_right_slopes_and_formula(name):
    for args in ((X, Y, Y), (Y, X, X)):
        check_slopes(applied(name, args), 0.43, 0.31)
    if BUILTINS[name].formula:
        for x in (2.3, -2.3)[: 1 + (BUILTINS[name].least < 0)]:
            assert at(BUILTINS[name].written_out((X, Y, X)), x, 0.7) == pytest.approx(
                at(applied(name, (X, Y, X)), x, 0.7)
            )


@pytest.mark.parametrize("name", MATHEMATICS)
def test_each_entry_of_the_table_is_recorded_with_its_value(name):
    expr, symbols = applied(name, (X, Y, Y)), [casadi.SX.sym("x"), casadi.SX.sym("y")]
    traced = Tracer(FlatModel("M", {}, ())).compile(expr)(dict(zip("xy", map(Symbol, symbols), strict=True)))
    recorded = casadi.Function("recorded", symbols, [plain(traced)])
    assert float(recorded(0.43, 0.31)) == pytest.approx(Floats(()).compile(expr)({"x": 0.43, "y": 0.31}))
