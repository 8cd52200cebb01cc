"""What happens on the way to a steady state, and still counts there."""

import pytest

from bgcm_modelica import AnalysisError, BgcmError

SHAFTS = """model M parameter Real p0 = 0.1, offset = 0, h = 2, other = 1;
  Real p1(start = p0, fixed = true), p2(start = 0, fixed = true), w1(start = 0, fixed = true);
  Real w2(start = 0, fixed = true), twist, tau, y, z; discrete Real d(start = 0, fixed = true);
  equation w1 = der(p1); w2 = der(p2); der(w1) = 1 - w1 - tau; der(w2) = 1 + tau - w2; der(z) = other - z;
  twist = p1 - p2 + offset "shaft"; when time > 0.5 then d = h; end when; {} end M;"""
WELLS = SHAFTS.format("tau = twist^3 - twist; y = twist;")
VESSELS = """model M parameter Real h = 0.2; Real a(start = 3, fixed = true), b(start = 0, fixed = true); {} end M;"""


def test_the_start_of_what_drifts_picks_among_steady_states(load_text):
    model = load_text(WELLS, view="steady")
    assert model.solve().values["twist"] == pytest.approx(1)
    for do in ("p0 = -0.5", "offset = -0.5", "shaft: twist = p1 - p2 - 0.5"):
        assert model.solve(do).values["twist"] == pytest.approx(-1)
        assert "twist" in model.intervene(do).affected
    assert "z" in model.intervene("p0 = -0.5").unaffected
    assert not model.separate("twist", "p0").separated and not model.separate("twist", "offset").separated
    assert {"p0", "offset"} <= {cause.name for cause in model.causes("twist").causes}


def test_the_steady_state_is_the_one_that_a_run_reaches(load_text):
    text = "model M Real x(start = 1.2, fixed = true); equation der(x) = sin(x); end M;"
    answer = load_text(text, view="steady").solve()
    assert (answer.values["x"], answer.stable) == (pytest.approx(3.14159265), True)
    assert load_text(text, view="equilibrium").solve().values["x"] == pytest.approx(0)


@pytest.mark.parametrize("step", ["(if time > 0.5 then h else 0)", "d", "h*floor(min(time, 1))"])
def test_a_step_between_two_angles_is_not_lost_in_their_rates(load_text, step):
    model = load_text(SHAFTS.format(f"tau = twist; y = p1 - p2 + {step};"), view="steady")
    with pytest.raises(AnalysisError):
        model.solve()


def test_a_step_that_a_continuous_variable_takes_is_kept(load_text):
    text = SHAFTS.format("tau = twist; y = p1 - p2 + u; u = if time > 0.5 then h else 0;").replace("y, z", "y, z, u")
    assert load_text(text, view="steady").solve().values["y"] == pytest.approx(2)


@pytest.mark.parametrize(
    "rest",
    [
        "equation der(a) = b - a; der(b) = a - b; when time > 0.5 then reinit(a, h); end when;",
        "equation der(a) = b - a; der(b) = delay(a, h) - b;",
        "equation der(a) = -a; der(b) = delay(a, h);",
        "discrete Real s; equation der(a) = -a; der(b) = s; when sample(0, h) then s = a; end when;",
    ],
)
def test_no_total_is_conserved_across_a_reset_a_delay_or_a_sampler(load_text, rest):
    with pytest.raises(BgcmError, match=r"it drifts|no steady state"):
        load_text(VESSELS.format(rest), view="steady").separate("b", "h")


@pytest.mark.parametrize("reset", ["sample(0, 1) then reinit(p1, pre(p1) + h)", "p1 > 6 then reinit(w1, 0)"])
def test_a_drift_that_keeps_kicking_the_rest_leaves_no_steady_state(load_text, reset):
    with pytest.raises(AnalysisError, match="no steady state"):
        load_text(SHAFTS.format(f"tau = twist; y = twist; when {reset}; end when;"), view="steady").order()


MEAN = """model M parameter Real f = 50, x0 = 1; Real u, x; discrete Real y;
  equation der(u) = 3 - u; der(x) = {}; when sample(0, 1/f) then y = f*pre(x); reinit(x, x0); end when; end M;"""


def test_an_integrator_that_is_reset_each_period_gives_the_mean(load_text):
    answer = load_text(MEAN.format("u")).solve()
    assert (answer.view, answer.values["y"], answer.stable) == ("steady", pytest.approx(53), True)
    assert "x" not in answer.values


def test_one_that_feeds_on_itself_is_not_taken_for_a_mean(load_text):
    assert load_text(MEAN.format("u - x"), view="steady").solve().stable is None


@pytest.mark.parametrize(("time", "high"), [(0, 0), (0.6, 1), (0.9, 0), (1.6, 1), (2.4, 0)])
@pytest.mark.parametrize(
    "section", ["equation when tick then since = time;", "algorithm when tick then since := time;"]
)
def test_a_pulse_is_high_only_in_its_part_of_the_period(load_text, section, time, high):
    text = f"""model M Real since; Boolean y, tick; {section} end when;
      equation tick = sample(0.5, 1); y = time >= since and time < since + 0.25; end M;"""
    assert load_text(text, set={"time": time}).solve().values["y"] == high
