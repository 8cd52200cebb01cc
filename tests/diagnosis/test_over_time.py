"""``locate`` on logs over time. Each log comes from a formula or from SciPy, never from the product's own equations."""

import json
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.logged_plants import HOUSE, TANKS
from bgcm_modelica import AnalysisError, InputError, load
from tests.places import CORPUS, ROOT

LOGS = ROOT / "tests" / "cases" / "logs"
TIME = np.linspace(0, 10, 200)
LAG = 'parameter Real k = 1; input Real u; Real x(start = 0, fixed = true); equation der(x) = k*(u - x) "lag";'


@pytest.fixture
def model(tmp_path):
    def made(body, **options):
        (tmp_path / "M.mo").write_text(f"model M\n{body}\nend M;\n")
        return load(tmp_path / "M.mo", **options)

    return made


@pytest.fixture
def log(tmp_path):
    random = np.random.default_rng(1)

    def written(name="log", time=TIME, noise=0.005, **columns):
        noisy = [
            values + noise * np.ptp(np.nan_to_num(values)) * random.normal(size=len(time))
            for values in columns.values()
        ]
        rows = (",".join("" if np.isnan(x) else repr(float(x)) for x in row) for row in zip(time, *noisy, strict=True))
        (tmp_path / f"{name}.csv").write_text("\n".join([",".join(["time", *columns]), *rows]))
        return tmp_path / f"{name}.csv"

    return written


def run(rates, start, time=TIME):
    return solve_ivp(rates, time[[0, -1]], start, t_eval=time, rtol=1e-8, atol=1e-10, max_step=0.02).y


def lag(k=1.0, time=TIME, start=2.0):
    """The exact response of der(x) = k (sin t - x)."""
    return k * (k * np.sin(time) - np.cos(time)) / (1 + k * k) + start * np.exp(-k * time)


def first(result):
    assert result.alarm and result.candidates[0].explains, result.reason
    return result.candidates[0]


def test_two_healthy_runs_of_different_length_raise_no_alarm():
    result = load(LOGS / "Oven.mo").locate(LOGS / "run_300s.csv", LOGS / "run_60s.csv")
    assert (result.view, result.alarm, result.alarms, result.onset) == ("trajectory", False, (), None)


def test_a_coarse_run_of_an_oven_with_another_wall_is_told_from_them():
    result = load(LOGS / "Oven.mo", set={"G1": 24}).locate(observed=LOGS / "run_300s.csv", faults=["G1", "G2", "P"])
    assert first(result).faults == ("G1",) and first(result).estimate == pytest.approx(20, rel=0.01)


def test_hourly_steady_rows_without_their_power_raise_no_alarm():
    result = load(LOGS / "Oven.mo").locate(LOGS / "base.csv", LOGS / "no_power_column.csv", unknown="P")
    assert (result.view, result.alarm) == ("equilibrium", False)


@pytest.mark.corpus
def test_steady_rows_of_a_running_motor_take_the_steady_view():
    motor = load(CORPUS / "base-modelica" / "Modelica.Electrical.Machines.Examples.DCMachines.DCPM_Start.bmo")
    result = motor.locate(LOGS / "dcpm_healthy.csv", LOGS / "dcpm_resistance.csv")
    assert result.view == "steady" and any(name.startswith("dcpm.ra.") for name in first(result).faults)


@pytest.mark.parametrize(
    ("plant", "fault", "baseline"),
    [(TANKS, "tank1", True), (TANKS, "sensor(p3)", False), (HOUSE, "window", True), (HOUSE, "bedroom.C", False)],
)
def test_a_fault_switched_on_midway_is_found_with_its_onset(plant, fault, baseline, tmp_path):
    random = np.random.default_rng(5)
    plant.log(tmp_path / "healthy.csv", random, rows=150)
    onset = plant.log(tmp_path / "run.csv", random, fault, rows=150)
    found = load(plant.source, model=plant.model).locate(
        tmp_path / "healthy.csv" if baseline else None, tmp_path / "run.csv", faults=plant.suspects
    )
    assert first(found).faults == (fault,) and found.onset == pytest.approx(onset, abs=0.05 * plant.duration)
    assert found.alarms[0].start > onset and found.alarms[-1].faults == (fault,)


def test_correlated_noise_is_no_fault(tmp_path):
    for seed in range(3):
        TANKS.log(tmp_path / "run.csv", np.random.default_rng(seed), correlation=0.85, rows=400)
        assert not load(TANKS.source).locate(observed=tmp_path / "run.csv").alarm


def test_irregular_rows_a_gap_and_an_unknown_start_are_taken(model, log):
    time = np.sort(np.random.default_rng(0).uniform(0, 30, 400))
    time = time[(time < 12) | (time > 18)]
    x = lag(1.4, time, start=50 * np.exp(-4.0))
    x[::7] = np.nan
    path = log(time=time, noise=0, u=np.sin(time), x=x)
    assert not model(LAG, set={"k": 1.4}).locate(observed=path).alarm
    result = model(LAG).locate(observed=path, faults="k")
    assert first(result).estimate == pytest.approx(1.4, rel=0.01) and "after 1 gap" in " ".join(result.notes)


def test_a_step_of_an_input_between_two_rows_is_no_fault(model, log):
    path = log(noise=0.001, u=1.0 * (TIME > 4.001), x=np.maximum(1 - np.exp(4.001 - TIME), 0))
    assert not model(LAG).locate(observed=path).alarm


def test_a_pendulum_in_cartesian_coordinates_gives_its_gravity(model, log):
    body = """parameter Real g = 12; parameter Real d = 0.2; Real x(start = 0.6), y(start = -0.8), u, v, f;
    equation der(x) = u; der(y) = v; der(u) = -f*x - d*u; der(v) = -f*y - g - d*v; x^2 + y^2 = 1;"""
    angle = run(lambda t, s: (s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]), (0.6, 0))[0]
    best = first(model(body).locate(observed=log(x=np.sin(angle)), faults=["g", "d"]))
    assert best.faults == ("g",) and abs(best.estimate - 9.81) < 4 * best.uncertainty < 0.2


def test_a_chaotic_plant_does_not_run_away(model, log):
    body = """parameter Real r = 28; Real x(start = 1), y(start = 1), z(start = 20);
    equation der(x) = 10*(y - x); der(y) = x*(r - z) - y; der(z) = x*y - 8/3*z;"""
    time = np.linspace(0, 15, 600)
    x, _, z = run(
        lambda t, s: (10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]), (1, 1, 20), time
    )
    assert not model(body).locate(observed=log(time=time, x=x, z=z), faults="r").alarm


def test_time_events_branches_and_loops_in_functions_are_run(model, log):
    body = """function halved input Real a; output Real b; algorithm b := a;
    while b > 1 loop b := b/2; end while; end halved;
    function limited input Real a; output Real b; algorithm b := a; if a > 0.5 then b := 0.5; end if; end limited;
    parameter Real k = 1.3; discrete Real level(start = 0, fixed = true); Real x(start = 0, fixed = true);
    equation when sample(1.03, 2) then level = 1 - pre(level); end when;
    der(x) = k*(level - limited(x)) - 0.1*halved(x/10);"""
    time = np.linspace(0, 6, 50)
    x = run(lambda t, s: (t > 1.03 and (t - 1.03) % 4 < 2) - min(s[0], 0.5) - 0.01 * s[0], [0], time)[0]
    assert first(model(body).locate(observed=log(time=time, x=x), faults="k")).estimate == pytest.approx(1, rel=0.01)


def test_a_sampled_controller_is_named_with_the_faults_that_it_hides(model, log):
    body = """parameter Real k = 1; discrete Real u(start = 0, fixed = true); Real x(start = 0, fixed = true);
    equation when sample(0, 0.1) then u = 1 - x "control"; end when; der(x) = k*(u - x) "lag";"""
    result = model(body).locate(observed=log(u=np.sin(TIME), x=lag()))
    assert (result.alarm, result.undetectable) == (False, ("control",))
    assert "No test runs through control" in " ".join(result.notes)
    with pytest.raises(AnalysisError, match=r"no redundancy.*through control"):
        model(body).locate(observed=log(x=lag()))


def test_an_unknown_input_is_left_out_of_the_test(model, log):
    two = model(LAG.replace("equation", "parameter Real c = 2; Real y; equation der(y) = c*(x - y);"))
    x, y = run(lambda t, s: (np.sign(np.sin(2 * t)) - s[0], 1.5 * (s[0] - s[1])), (0, 1))
    result = two.locate(observed=log(x=x, y=y), faults=["k", "c"])
    assert first(result).estimate == pytest.approx(1.5, rel=0.03) and result.undetectable == ("k",)


def test_a_fault_that_is_not_among_the_suspects_is_none_of_these(model, log):
    result = model(LAG).locate(observed=log(u=np.sin(TIME), x=lag() + 0.5 * (TIME > 5)), faults="k")
    assert result.alarm and not any(candidate.explains for candidate in result.candidates)
    assert result.reason.startswith("None of these") and "sensor(x)" in result.reason


def test_a_ripple_that_no_fault_explains_is_an_alarm(model, log):
    healthy = log("healthy", u=np.sin(TIME), x=lag())
    result = model(LAG).locate(healthy, log(u=np.sin(TIME), x=lag() + 0.2 * np.sin(25 * TIME)))
    assert result.alarm and result.alarms and not any(candidate.explains for candidate in result.candidates)


def test_a_model_that_is_off_is_learnt_from_the_baseline_and_an_alarm_needs_no_later_row(model, log):
    square = model('input Real u; Real y; Real x; equation y = u^2 "law"; der(x) = y - x "lag";')
    time = np.linspace(0, 300, 900)

    def plant(name, pace, gain=1.0, rows=900):
        def given(t):
            return 2 + np.sin(pace * t)

        y = given(time) ** 2.05
        x = solve_ivp(lambda t, s: given(t) ** 2.05 - s, time[[0, -1]], [4], t_eval=time, rtol=1e-6).y[0]
        path = log(name, time, u=given(time), y=y * np.where(time > 150, gain, 1), x=x)
        path.write_text("\n".join(path.read_text().splitlines()[: rows + 1]))
        return path

    baseline, faults = plant("healthy", 0.3), ["law", "lag", "sensor(y)"]
    assert square.locate(observed=baseline, faults=faults).alarm
    assert not square.locate(baseline, plant("other", 0.23), faults=faults).alarm
    whole = square.locate(baseline, faulty := plant("faulty", 0.23, 1.04), faults=faults)
    assert first(whole).faults == ("sensor(y)",) and first(whole).estimate == pytest.approx(1.04, abs=0.01)
    faulty.write_text("\n".join(faulty.read_text().splitlines()[:600]))
    assert square.locate(baseline, faulty, faults=faults).alarms[0].start == whole.alarms[0].start


@pytest.mark.parametrize(("unit", "start", "written", "slip"), [("Pa", 2e5, 2, "bar"), ("K", 300, 27, "degC")])
def test_a_baseline_in_another_unit_is_refused(model, log, unit, start, written, slip):
    slow = model(f'Real x(unit = "{unit}", start = {start}); equation der(x) = ({start} - x)*(1 + sin(time))/100;')
    path = log(x=written * (1 + 0.01 * np.exp(-(TIME - np.cos(TIME)) / 100)))
    with pytest.raises(AnalysisError, match="baseline does not fit") as error:
        slow.locate(path, path)
    assert slip in error.value.remedy or unit == "Pa"


def test_the_trajectory_view_needs_a_time():
    with pytest.raises(InputError, match="has no time"):
        load(LOGS / "Oven.mo", view="trajectory").locate(LOGS / "base.csv", LOGS / "faulty.csv")


def test_the_page_shows_plots_and_source_lines_and_keeps_text_inert(model, log, bgcm, tmp_path):
    model(LAG.replace("equation", "\nequation"))
    path = log("<b>", u=np.sin(TIME), x=lag(1.5))
    status, out, _ = bgcm("locate", tmp_path / "M.mo", "--observed", path, "-o", tmp_path / "p.html", "--json")
    answer, page = json.loads(out), (tmp_path / "p.html").read_text()
    assert (status, answer["file"], answer["onset"], set(answer["alarms"][0])) == (
        0,
        str(tmp_path / "p.html"),
        0,
        {"start", "end", "faults"},
    )
    assert len(re.findall('src="data:image/png', page)) == 2 and "M.mo:3" in page and "<b>" not in page


def test_steady_rows_have_a_page_too_and_no_other_kind_of_file_is_written_over(tmp_path):
    oven = load(LOGS / "Oven.mo")
    page = oven.locate(LOGS / "base.csv", LOGS / "faulty.csv", output=tmp_path / "p.html").file.read_text()
    assert "Q1 = G1*(Tair - Twall)" in page and "data:image/png" in page
    with pytest.raises(InputError, match=r"\.html"):
        oven.locate(LOGS / "base.csv", LOGS / "faulty.csv", output=tmp_path / "log.csv")


def test_a_numbered_sweep_of_steady_states_is_no_log_over_time(log):
    def sweep(name, inner):
        power = np.linspace(500, 1500, 40)
        wall = 293.15 + power / 8
        return log(name, np.arange(40.0), 0.001, P=power, Twall=wall, Tair=wall + power / inner)

    oven, healthy = load(LOGS / "Oven.mo"), sweep("healthy", 20)
    assert not oven.locate(healthy, sweep("again", 20)).alarm
    result = oven.locate(healthy, sweep("faulty", 16))
    assert result.view == "equilibrium" and "inner" in first(result).faults


def test_a_wild_reading_is_set_aside_and_a_dead_column_is_named(model, log):
    wild, dead = lag(), np.where(TIME < 5, lag(), np.nan)
    wild[100] += 0.5
    result = model(LAG).locate(observed=log(noise=0.002, u=np.sin(TIME), x=wild))
    assert not result.alarm and "x at 5.02513 s" in " ".join(result.notes)
    result = model(LAG).locate(observed=log(u=np.sin(TIME), x=dead))
    assert not result.alarm and "x on 50% of it" in " ".join(result.assumptions)
    with pytest.raises(AnalysisError, match="no test runs on more than"):
        model(LAG).locate(observed=log(u=np.where(TIME < 0.3, np.sin(TIME), np.nan), x=lag()))


def test_a_logged_switch_that_turns_between_rows_is_no_fault(model, log):
    body = """parameter Real k = 1; Boolean on(start = true, fixed = true); Real x(start = 0, fixed = true);
    equation on = x < 0.3 or pre(on) and x < 0.7; der(x) = k*((if on then 1 else 0) - x);"""

    def is_on(t):
        return np.sin(2.1 * t) > 0

    x = run(lambda t, s: is_on(t) - s, [0])[0]
    path = log(noise=0, on=1.0 * is_on(TIME), x=x + 0.001 * np.random.default_rng(0).normal(size=len(x)))
    assert not model(body).locate(observed=path).alarm
    assert first(model(body, set={"k": 1.3}).locate(observed=path, faults="k")).estimate == pytest.approx(1, rel=0.03)


def test_a_baseline_whose_input_is_in_another_unit_is_refused(model, log):
    path = log(u=np.sin(TIME) / 1000, x=10 + lag(start=0.5))
    with pytest.raises(AnalysisError, match="does not follow the course of x"):
        model("input Real u; Real x; equation der(x) = u + 10 - x;").locate(path, path)


def house_run(log, name, window):
    """From its start values, with constant inputs."""
    time = np.linspace(0, 30000, 200)

    def rates(t, x):
        return HOUSE.rates(x, 2000, 273, leak=(window / 60 - 1) * (t > 15000))

    x = solve_ivp(rates, (0, 30000), (283, 283), t_eval=time, rtol=1e-8).y
    return log(name, time, **{"living.T": x[0], "bedroom.T": x[1]})


def test_the_shape_with_one_size_wins_where_one_with_two_fits_no_better(log):
    result = load(HOUSE.source, model=HOUSE.model).locate(house_run(log, "healthy", 60), house_run(log, "leak", 80))
    assert first(result).faults == ("window",) and re.search(r"counts 1\.33\d* ± [\d.]+ times$", first(result).change)


def test_a_transient_that_the_baseline_has_only_once_is_no_fault_of_a_model_that_is_off(log):
    off = load(HOUSE.source, model=HOUSE.model, set={"door.G": 93, "window.G": 58})
    assert not off.locate(house_run(log, "healthy", 60), house_run(log, "again", 60), faults=["door", "window"]).alarm
