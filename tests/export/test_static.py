import re

import pytest

from bgcm_modelica import load
from tests.places import FIXTURES

TUB = (FIXTURES / "DynamicBathtub.mo").read_text(encoding="utf-8")
DYNAMIC = re.compile(r"\b(der|pre|previous|delay|sample|hold|edge|reinit)\(|\b(when|Clock|initial|discrete|fixed)\b")

MODELS = {
    "tub": (TUB, {"XO": 0.6, "XP": 5.76, "XD": 5.76 / 9.81}),
    "sampled integrator": (
        """model M Real x(start = 0, fixed = true); discrete Real u(start = 0, fixed = true);
        equation der(x) = 2*delay(u, 0.1) - x; when sample(0, 0.1) then u = pre(u) + 0.1*(3 - x); end when; end M;""",
        {"x": 3, "u": 1.5},
    ),
    "clocked": (
        """model M Clock c = Clock(1, 10); Real x, u(start = 0), e;
        equation der(x) = hold(u) - x; e = 2 - sample(x, c);
        when c then u = previous(u) + interval(e)*e; end when; end M;""",
        {"x": 2, "u": 2, "e": 0},
    ),
    "latches": (
        """model M Real x, high(start = 7, fixed = true), low; Integer n(start = 0, fixed = true);
        initial equation low = 5;
        equation der(x) = 1 - x; when x > 2 then high = x; reinit(x, 0); end when; when x < 0 then low = x; end when;
        when {x > 0.5, initial()} then n = pre(n) + 1; end when; end M;""",
        {"x": 1, "high": 7, "low": 5, "n": 1},
    ),
    "hysteresis": (
        """model M Boolean on(start = true, fixed = true); Real x, y;
        equation der(x) = 1 - x; on = x > 2 or pre(on) and x > 0; y = if on then 4 else 5; end M;""",
        {"x": 1, "on": 1, "y": 4},
    ),
    "algorithm": (
        """model M Real x, y; Integer n(start = 2, fixed = true);
        equation der(x) = 1 - x; algorithm when x > 0.5 then n := pre(n) + 1; end when;
        equation y = n*x; end M;""",
        {"x": 1, "n": 3, "y": 3},
    ),
    "parameters set at the start": (
        """model M parameter Real a = 8, p(fixed = false), q(fixed = false, start = 1), r(fixed = false, start = 3);
        Real x; initial equation p = a/2; q^3 = a; r = x; der(x) = 0; equation der(x) = p + q + r - 2*x; end M;""",
        {"x": 6, "q": 2},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_static_export_has_nothing_dynamic_and_gives_the_equilibrium(export, run, name):
    source, expected = MODELS[name]
    result, text = export(source, static=True)
    assert result.view == "equilibrium"
    assert not DYNAMIC.search(re.sub(r'//.*|"[^"]*"', "", text))
    assert run(text) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_the_start_values_are_the_solution_under_the_intervention(export):
    _, text = export(TUB, "f1: XO = 1", static=True)
    assert float(re.search(r"Real XP\(.*start = ([\d.]+)", text)[1]) == pytest.approx(16)


def test_without_a_solution_the_start_values_stay_and_a_note_says_so(export):
    result, text = export("model M Real x(start = 2); equation der(x) = x^2 + 1; end M;", static=True)
    assert "x(start = 2)" in text
    assert "no solution was found" in result.notes[0]


def test_a_held_state_is_a_parameter_and_its_rate_a_variable(export, run, tmp_path):
    _, text = export(TUB, "XD = 0.4", static=True, hold=["XD"])
    assert run(text)["der_XD"] == pytest.approx((0.6 - 0.25 * (9.81 * 0.4) ** 0.5) / 1.5)
    assert "XD" in load(tmp_path / "Out.mo").order().exogenous


def test_time_stays_unless_it_is_set(export, run):
    source = "model M Real x; equation der(x) = time - x; end M;"
    assert run(export(source, static=True)[1], 2)["x"] == pytest.approx(2)
    assert run(export(source, static=True, set={"time": "5"})[1], 2)["x"] == pytest.approx(5)
