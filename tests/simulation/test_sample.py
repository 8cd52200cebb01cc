import csv
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from bgcm_modelica import AnalysisError, InputError, load
from tests.places import CASES, FIXTURES

TUB = FIXTURES / "Bathtub.mo"
TUB_DRAWS = ["XI ~ uniform(1, 3)", "XK ~ lognormal(-1, 0.2)", "Xg ~ uniform(5, 15)"]
MARKET_DRAWS = ["US ~ normal(10, 3)", "UD ~ normal(100, 5)"]


def test_each_draw_solves_the_equations():
    result = load(TUB).sample(TUB_DRAWS, n=2000)
    x = result.draws
    assert result.failed == 0
    assert x["XD"] == pytest.approx((x["XI"] / x["XK"]) ** 2 / x["Xg"])
    assert (result.summary["XI"].mean, result.summary["XI"].std) == pytest.approx((2, 3**-0.5), rel=0.03)
    assert result.summary["XK"].quantiles["0.5"] == pytest.approx(np.exp(-1), rel=0.03)


def dependence(x, a, b, given):
    """The p-value of the partial correlation, which decides where the model is linear."""
    known = np.column_stack([np.ones(len(x[a])), *(x[name] for name in given)])
    left = [x[name] - known @ np.linalg.lstsq(known, x[name], rcond=None)[0] for name in (a, b)]
    return 1.0 if min(map(np.std, left)) < 1e-7 else stats.pearsonr(*left)[1]


@pytest.mark.parametrize(
    ("source", "vary", "linear", "planted"),
    [
        (TUB, [f"{name} ~ lognormal(0, 0.3)" for name in ("XI", "XK", "Xg")], np.log, ("XI", "XK", ["XP"])),
        (FIXTURES / "SupplyDemand.mo", MARKET_DRAWS, np.asarray, ("US", "UD", ["XP"])),
    ],
    ids=["bathtub", "market"],
)
def test_what_is_separated_is_independent_and_a_common_effect_shows(source, vary, linear, planted):
    model = load(source)
    x = {name: linear(values) for name, values in model.sample(vary, n=3000).draws.items()}
    sets = [given for size in range(3) for given in combinations(x, size)]
    queries = [(a, b, given) for a, b in combinations(x, 2) for given in sets if a not in given and b not in given]
    claimed = [query for query in queries if model.separate(*query).separated]
    assert len(claimed) > 3
    assert min(dependence(x, *query) for query in claimed) > 1e-4
    assert dependence(x, *planted) < 1e-20 < 1e-4 < dependence(x, *planted[:2], [])


def test_both_sides_get_the_same_draws():
    result = load(TUB).sample(TUB_DRAWS, "XK = 0.5*XK", n=50)
    assert result.summary["XO"] == result.before["XO"]
    assert result.summary["XD"].mean == pytest.approx(4 * result.before["XD"].mean)


@pytest.mark.parametrize(
    ("do", "mean", "varies"), [("XI = 2", 2, False), ("XI: XO = 5", 5, False), ("f1: XO = q", 7, True)]
)
def test_what_is_set_or_freed_is_not_drawn_and_a_symbol_can_be(do, mean, varies):
    result = load(TUB).sample(TUB_DRAWS + ["q ~ normal(7, 0.01)"] * varies, do, n=50)
    assert result.summary["XO"].mean == pytest.approx(mean, rel=0.01)
    assert bool(result.summary["XO"].std) == varies


def test_draws_with_no_solution_are_counted_and_keep_their_rows(tmp_path):
    result = load(TUB).sample("XI ~ uniform(-1, 3)", n=400, output=tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == 400
    assert [row["XD"] == "" for row in rows] == [float(row["XI"]) < 0 for row in rows]
    assert 70 < result.failed == sum(row["XD"] == "" for row in rows)
    assert any(f"{result.failed} of 400 draws" in sentence for sentence in result.assumptions)
    with pytest.raises(AnalysisError, match="none of the 5 draws"):
        load(TUB).sample("XI ~ uniform(-2, -1)", n=5)


@pytest.mark.parametrize(
    ("body", "vary", "hold"),
    [
        ("parameter Real k = 1; Real x(min = 0, start = 1); equation x*(x - k) = 1;", "uniform(-9, 9)", ()),
        ("parameter Real k = 1; Real x; algorithm x := 1; while x < k loop x := 2*x; end while;", "uniform(0, 9)", ()),
        ("parameter Integer k = 1; parameter Real b = 2*k; Real x = b;", "choice(1, -2, 5)", ()),
        ("parameter Boolean k = true; Real x = if k then 1 else 2;", "choice(true, false)", ()),
        ("parameter Real k = 1; Real y(start = k), x = 2*y; equation der(y) = 1;", "normal(0, 1)", "y"),
    ],
    ids=["two roots", "algorithm", "bound", "boolean", "held"],
)
def test_a_draw_gives_what_solve_gives(load_text, body, vary, hold):
    model = load_text(f"model M {body} end M;", hold=hold)
    x = model.sample(f"k ~ {vary}", n=12).draws
    spell = (lambda k: str(bool(k)).lower()) if "Boolean" in body else str
    assert x["x"] == pytest.approx([model.solve(f"k = {spell(k)}").values["x"] for k in x["k"]])
    assert len(set(x["x"])) > 1


def test_conserved_totals_and_sized_parameters_follow_each_draw():
    x = load(CASES / "steady" / "Isomer.mo").sample("kf ~ uniform(1, 3)", n=9).draws
    assert (set(x), x["a"]) == ({"kf", "a", "b"}, pytest.approx(1 / (1 + x["kf"])))
    x = load(CASES / "steady" / "DesignPoint.mo").sample("Q ~ uniform(500, 900)", n=9).draws
    assert (x["G"], x["T"]) == (pytest.approx(x["Q"] / 20), pytest.approx(294))


def test_the_seed_decides_the_draws_whatever_else_is_varied():
    one, more, other = (
        load(TUB).sample(vary, n=9, seed=seed).draws["XI"].tolist()
        for vary, seed in [(TUB_DRAWS[0], 1), (TUB_DRAWS[::-1], 1), (TUB_DRAWS[0], 2)]
    )
    assert one == more != other


@pytest.mark.parametrize(
    ("vary", "why"),
    [
        ([], "nothing to draw"),
        ("XI ~ beta(1, 2)", "cannot read"),
        ("XI ~ uniform(3, 1)", "upwards"),
        ("XI ~ normal(1)", "two numbers"),
        ("XI ~ normal(1, -1)", "negative"),
        ("XI ~ normal(XK, 1)", "constant"),
        ("XI ~ lognormal(1000, 1)", "too large"),
        ("XD ~ normal(1, 1)", "an equation determines"),
        (["XI ~ choice(1)", "XI ~ choice(2)"], "two distributions"),
    ],
)
def test_a_bad_distribution_is_refused_with_the_cause(vary, why):
    with pytest.raises(InputError, match=why):
        load(TUB).sample(vary)


def test_names_stay_text_in_the_table_and_the_plot(load_text, tmp_path):
    model = load_text("model M parameter Real k = 1; Real '=$x^$' = 2*k; end M;")
    model.sample("k ~ normal(0, 1)", "k = 2", n=5, output=tmp_path / "a.csv", plot=tmp_path / "a.svg")
    assert "\"'=$x^$'\"" in (tmp_path / "a.csv").read_text()
    assert all(text in (tmp_path / "a.svg").read_text() for text in ("observational", "do(k = 2)", "=$x^$"))


def test_no_file_is_written_if_one_cannot_be(tmp_path):
    with pytest.raises(InputError, match="folder does not exist"):
        load(TUB).sample(TUB_DRAWS, output=tmp_path / "a.csv", plot=tmp_path / "no" / "a.png")
    assert not list(tmp_path.iterdir())
