import numpy as np
import pytest
from scipy.linalg import expm

from bgcm_modelica import AnalysisError, load
from tests.places import CASES, CORPUS

STEADY = CASES / "steady"
MOTOR = """model M parameter Real V = 12, R = 2, k = 0.5, J = 0.1, load = 1, c = 100;
  Real i, w, phi(start = 0, fixed = true), phi2(start = 0, fixed = true), w2, twist, tau, energy;
  equation V*(if time > 1 then 1 else 0) = R*i + k*w "armature"; w = der(phi); J*der(w) = k*i - tau "rotor";
  twist = phi - phi2 "shaft"; tau = c*twist + der(twist); w2 = der(phi2); J*der(w2) = tau - load; der(energy) = V*i;
  annotation(experiment(StopTime = 50)); end M;"""


def test_a_running_motor_has_rates_in_place_of_angles(load_text):
    answer = load_text(MOTOR).solve()
    assert (answer.view, answer.time, answer.stable, answer.solvability) == ("steady", 50, True, "unique")
    expected = {"i": 2, "w": 16, "der(phi)": 16, "der(phi2)": 16, "twist": 0.01, "der(energy)": 24}
    assert {name: answer.values[name] for name in expected} == pytest.approx(expected)
    assert "phi" not in answer.values
    assert load_text(MOTOR, set={"time": 0}).solve().values["w"] == pytest.approx(-8)


def test_the_load_sets_the_current_and_the_voltage_does_not(load_text):
    model = load_text(MOTOR, view="steady")
    assert model.separate("i", "V").separated and not model.separate("i", "load").separated
    answer = model.intervene("V = 24")
    assert "i" in answer.unaffected and "w" in answer.affected
    assert model.solve("armature: w = 3").values["der(phi2)"] == pytest.approx(3)


def test_nothing_is_unaffected_where_the_drift_ends(load_text):
    answer = load_text(MOTOR, view="steady").intervene("armature: phi = 0")
    assert answer.feasible and answer.unaffected == ()


@pytest.mark.parametrize("read", ["sin(phi)", "phi*time"])
def test_an_angle_that_is_read_other_than_linearly_leaves_no_steady_state(load_text, read):
    with pytest.raises(AnalysisError, match=r"nothing holds .*phi.* and crank reads that other than linearly"):
        load_text(f'model M Real phi, y; equation der(phi) = 2; y = {read} "crank"; end M;', view="steady").order()


def test_a_closed_vessel_keeps_its_content():
    model = load(STEADY / "Isomer.mo")
    assert {name: model.solve().values[name] for name in "ab"} == pytest.approx({"a": 0.25, "b": 0.75})
    assert model.solve("kf = 1").values["a"] == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(6))
def test_totals_with_parameters_as_weights_are_those_of_the_matrix_exponential(load_text, seed):
    rng = np.random.default_rng(seed)
    capacities, starts, links = rng.uniform(1, 3, 5).round(2), rng.uniform(1, 9, 5).round(1), [(0, 1), (1, 2), (3, 4)]
    flows = [" + ".join(f"(T{a + b - k} - T{k})" for a, b in links if k in (a, b)) for k in range(5)]
    forms = ["C{k}*der(T{k}) = {flow};", "der(T{k}) = ({flow})/C{k};"]
    declared = [
        f"parameter Real C{k} = {capacities[k]}, s{k} = {starts[k]}; Real T{k}(start = s{k}, fixed = true);"
        for k in range(5)
    ]
    equations = [forms[rng.integers(2)].format(k=k, flow=flow) for k, flow in enumerate(flows)]
    model = load_text(f"model M {' '.join(declared)} equation {' '.join(equations)} end M;", view="steady")
    coupling = np.zeros((5, 5))
    for a, b in links:
        coupling[np.ix_([a, b], [a, b])] += [[-1, 1], [1, -1]]
    values = model.solve().values
    assert [values[f"T{k}"] for k in range(5)] == pytest.approx(expm(500 * coupling / capacities[:, None]) @ starts)
    for cause in ("s0", "C2"):
        assert not model.separate("T1", cause).separated and model.separate("T3", cause).separated
    assert set(model.intervene("s0 = 20").unaffected) >= {"T3", "T4"}
    assert "T2" in model.intervene("s0 = 20").affected


@pytest.mark.parametrize("view", ["auto", "steady", "initial"])
def test_a_free_parameter_has_the_value_of_the_initial_system(view):
    values = load(STEADY / "DesignPoint.mo", view=view).solve().values
    assert (values["G"], values["T"]) == pytest.approx((50, 294))


def test_a_static_export_has_that_value_too(tmp_path):
    exported = load(STEADY / "DesignPoint.mo").intervene(output=tmp_path / "X.mo", static=True).file
    assert load(exported).solve().values["T"] == pytest.approx(294)


def test_an_unstable_equilibrium_is_called_so_before_its_values(bgcm):
    assert load(STEADY / "Runaway.mo").solve().stable is True
    assert load(STEADY / "Runaway.mo").solve("ki = 5").stable is False
    lines = bgcm("solve", STEADY / "Runaway.mo", "--do", "ki=5")[1].splitlines()
    assert lines[1].startswith("Warning: A run does not get there") and lines[3].startswith("Unstable equilibrium")


@pytest.mark.parametrize("source", ["sin(time)", "time", "if mod(time, 2) < 1 then 1 else 0"])
def test_a_source_that_keeps_changing_leaves_the_stability_open(load_text, source):
    model = load_text(f'model M Real u, x; equation u = {source} "source"; der(x) = u - x; end M;', view="steady")
    assert model.solve().stable is None
    assert "source keeps changing" in model.order().view_reason


def test_a_sampled_loop_is_not_called_stable_by_its_continuous_twin(load_text):
    text = """model M discrete Real u; Real x;
      equation when sample(0, 9) then u = 5*(1 - x); end when; der(x) = u - x; end M;"""
    assert load_text(text).solve().stable is None


@pytest.mark.omc
def test_the_headline_gives_the_time_and_the_steady_view_takes_the_stop_time(bgcm):
    assert "at time 0" in bgcm("solve", STEADY / "StepHeat.mo", "--do", "power.height=200")[1]
    answer = load(STEADY / "StepHeat.mo", view="steady").solve("power.height = 200")
    assert (answer.before["body.T"], answer.values["body.T"]) == pytest.approx((313.15, 333.15))


@pytest.mark.corpus
def test_in_the_librarys_dc_motor_the_load_sets_the_current():
    model = load(next((CORPUS / "base-modelica").glob("*.DCPM_Start.bmo")), view="steady")
    values = model.solve().values
    assert (values["dcpm.ia"], values["dcpm.wMechanical"]) == pytest.approx((100, 149.226), rel=1e-3)
    answer = model.intervene("ramp.height = 50")
    assert "dcpm.wMechanical" in answer.affected and "dcpm.ia" in answer.unaffected


BISTABLE = """model M parameter Real x0 = 0.2, T = 1; Real x(start = x0, fixed = true);
  equation T*der(x) = x - x^3; end M;"""


@pytest.mark.parametrize(("x0", "lag"), [(0.2, 1), (-0.27, 1), (-0.001, 1), (0.01, 100), (0.05, 0.01)])
def test_a_run_stays_on_its_side_of_an_unstable_point(load_text, x0, lag):
    answer = load_text(BISTABLE, view="steady", set={"x0": x0, "T": lag}).solve()
    assert answer.values["x"] == pytest.approx(np.sign(x0))


def test_a_sample_warns_where_only_some_draws_are_unstable():
    def warns(high):
        answer = load(STEADY / "Runaway.mo").sample(f"ki ~ uniform(0.1, {high})", n=200)
        return any("some of these solutions" in text and "unstable" in text for text in answer.assumptions)

    assert warns(3) and not warns(1.9)


@pytest.mark.parametrize(("current", "warned"), [(1, True), (0, False), (-1, False)])
def test_a_drift_towards_a_bound_does_not_last(load_text, current, warned):
    text = f"model M parameter Real i = {current}; Real soc(start = 1, min = 0); equation der(soc) = -i; end M;"
    answer = load_text(text, view="steady").solve()
    assert any("until soc reaches its min" in text for text in answer.assumptions) == warned


def test_a_path_follows_the_equations_where_history_would_be_shorter(load_text):
    text = """model M parameter Real u = 1; Real a, b, c, x(start = 2, fixed = true);
      equation a = u; b = a; c = b; der(x) = c + 3*x - x^3; end M;"""
    assert load_text(text, view="steady").causes("x").causes[0].path == ("u", "a", "b", "c", "x")
