import json

import numpy as np
import pytest

from bgcm_modelica import AnalysisError, InputError, from_incidence, load
from bgcm_modelica.cli.app import run
from bgcm_modelica.solving.numeric import row_solver
from tests.diagnosis.plants import BATHTUB, MARKET, PLANTS, THREE_TANKS, located, write_csv
from tests.places import FIXTURES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GAIN = 'model Gain parameter Real k = 2; input Real u; Real y; equation y = k*u "gain"; end Gain;'


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def compare(tmp_path, rng):
    """Locate on a plant's samples. ``both`` holds for the baseline too."""

    def compare_them(plant, model=None, both=None, drop=(), options=None, **changes):
        files = [plant.sample(rng, **{**(both or {}), **more}) for more in ({}, changes)]
        kept = [{name: x for name, x in columns.items() if name not in drop} for columns in files]
        return located(model or plant.model(), tmp_path, *kept, **(options or {}))

    return compare_them


def explaining(result):
    return [candidate.faults for candidate in result.candidates if candidate.explains]


@pytest.mark.parametrize("shift", [0, 0.3])
@pytest.mark.parametrize(("plant", "fault"), [(name, f) for name, p in PLANTS.items() for f in p.faults])
def test_the_faulty_equation_is_in_the_first_group(compare, plant, fault, shift):
    result = compare(PLANTS[plant], faults={fault: 0.1}, shift=shift)
    assert result.alarm
    assert fault in result.candidates[0].faults
    assert len(explaining(result)) == 1


@pytest.mark.parametrize("plant", [BATHTUB, MARKET])
@pytest.mark.parametrize("fault", ["f1", "f2", "f3"])
def test_structure_alone_locates_a_fault(compare, plant, fault):
    result = compare(plant, plant.structure(), faults={fault: 0.1}, shift=0.1)
    assert result.candidates[0].faults == (fault,)
    assert {test.method for test in result.tests} == {"invariance"}


@pytest.mark.parametrize("known", ["model", "structure"])
@pytest.mark.parametrize("both", [{"noise": 0}, {"noise": 0.05}, {"noise": 0.03, "spread": 0.05, "rows": 2000}])
def test_inputs_that_moved_are_no_fault_however_noisy(compare, known, both):
    for plant in (BATHTUB, MARKET):
        try:
            result = compare(plant, getattr(plant, known)(), both, shift=0.25)
        except AnalysisError:
            assert known == "structure" and "spread" in both
            continue
        assert (result.alarm, result.candidates) == (False, ())
        assert set(result.shifted_inputs) == set(plant.inputs)


def test_structure_alone_cannot_compare_two_single_operating_points(compare):
    with pytest.raises(AnalysisError, match="moved without varying"):
        compare(BATHTUB, BATHTUB.structure(), {"spread": 0}, shift=0.2)


def test_false_alarms_come_at_about_alpha(compare):
    model = MARKET.model()
    alarms = [compare(MARKET, model, {"rows": 25}, options={"alpha": 0.2}, shift=0.2).alarm for _ in range(100)]
    assert 5 <= sum(alarms) <= 28


def test_noisier_sensors_are_no_fault_but_are_noted(compare):
    result = compare(THREE_TANKS, noise=0.06)
    assert not result.alarm
    assert "scatter more" in result.notes[0]


@pytest.mark.parametrize("spread", [0, 0.2])
def test_data_without_noise_show_a_tiny_fault_and_no_other(compare, spread):
    exact = {"noise": 0, "spread": spread, "rows": 12}
    assert not compare(BATHTUB, both=exact, shift=0.3).alarm
    assert explaining(compare(BATHTUB, both=exact, faults={"f2": 0.001})) == [("f2",)]


def test_a_model_that_is_off_on_the_baseline_raises_no_alarm_elsewhere(compare):
    biased = {"faults": {"f2": 0.03, "f3": -0.02}, "rows": 1000}
    assert not compare(BATHTUB, both=biased, shift=0.2).alarm
    assert explaining(compare(BATHTUB, both=biased, faults={"f2": 0.03, "f3": 0.08})) == [("f3",)]


@pytest.mark.parametrize("gain", [2.2, 1.8, -2, 0])
def test_a_changed_gain_shows_though_the_mean_stays(load_text, tmp_path, rng, gain):
    u = np.linspace(-1, 1, 200)
    files = [{"u": u + rng.normal(0, 0.02, 200), "y": k * u + rng.normal(0, 0.02, 200)} for k in (2, gain)]
    assert explaining(located(load_text(GAIN), tmp_path, *files)) == [("gain",)]


def test_a_narrower_range_of_a_noisy_input_is_no_change_of_gain(load_text, tmp_path, rng):
    inputs = [rng.normal(0, spread, 2000) for spread in (1, 0.15)]
    files = [{"u": u + rng.normal(0, 0.1, 2000), "y": 2 * u + rng.normal(0, 0.1, 2000)} for u in inputs]
    result = located(load_text(GAIN), tmp_path, *files)
    assert (result.alarm, result.shifted_inputs) == (False, ("u",))


@pytest.mark.parametrize("rows", [1, 3, 12])
def test_few_observed_rows_are_enough_for_a_large_fault(compare, rows):
    assert not compare(BATHTUB, rows=rows).alarm
    assert compare(BATHTUB, rows=rows, faults={"f3": 0.3}).candidates[0].faults == ("f3",)


def test_two_faults_are_not_explained_by_one(compare):
    result = compare(THREE_TANKS, faults={"valve1": 0.2, "valve3": -0.2})
    assert result.alarm and not explaining(result)
    assert result.reason.startswith("No single fault explains the data. A fault in valve")
    assert "valve1" in result.reason and "valve3" in result.reason


def test_a_cause_outside_the_faults_is_named(tmp_path, rng, compare):
    assert "valve2 would, but" in compare(THREE_TANKS, faults={"valve2": 0.2}, options={"faults": "tank*"}).reason
    baseline, observed = BATHTUB.sample(rng), BATHTUB.sample(rng)
    observed["XP"] *= 1.1
    assert "sensor(XP) would" in located(BATHTUB.model(), tmp_path, baseline, observed).reason
    result = located(BATHTUB.model(), tmp_path, baseline, observed, faults=["*", "sensor(*)"])
    assert explaining(result) == [("sensor(XP)",)]


def test_an_unmeasured_input_must_be_named_as_unknown(compare):
    assert compare(THREE_TANKS, drop=["pumped"], shift=0.2).alarm
    unknown = {"drop": ["pumped"], "options": {"unknown": "pumped"}, "shift": 0.2}
    quiet = compare(THREE_TANKS, **unknown)
    assert (quiet.alarm, quiet.undetectable) == (False, ("pump", "tank1"))
    assert explaining(compare(THREE_TANKS, faults={"tank2": 0.1}, **unknown)) == [("tank2",)]


def test_missing_cells_and_a_glitch_lose_nothing(tmp_path, rng):
    baseline, observed = THREE_TANKS.sample(rng), THREE_TANKS.sample(rng, faults={"valve2": 0.1})
    for values in (*baseline.values(), *observed.values()):
        values[rng.random(200) < 0.25] = np.nan
    baseline["p2"][:2] = 9e9
    observed |= {"time": np.arange(200.0), "P1": np.ones(200)}
    result = located(THREE_TANKS.model(), tmp_path, baseline, observed)
    assert explaining(result) == [("valve2",)]
    assert ": P1 (the model has p1)" in result.notes[0]


def test_a_column_overrides_a_parameter_and_a_binding(load_text, tmp_path, rng):
    model = load_text("model M parameter Real a = 1; parameter Real b = 2*a; Real y; equation y = a + b; end M;")
    y = rng.normal(0, 0.01, 50)
    result = located(model, tmp_path, {"y": y + 3, "b": y * 0 + 2}, {"y": y + 9, "b": y * 0 + 5, "a": y * 0 + 4})
    assert (result.alarm, result.shifted_inputs) == (False, ("a", "b"))


def test_units_in_the_header_are_converted_or_refused(tmp_path, rng):
    baseline, observed = BATHTUB.sample(rng), BATHTUB.sample(rng)
    depth = observed.pop("XD")
    result = located(BATHTUB.model(), tmp_path, baseline, observed | {"XD [mm]": 1000 * depth})
    assert (result.alarm, result.notes) == (False, ("XD is converted from mm to m.",))
    with pytest.raises(InputError, match="'bar', which cannot be converted to 'm'"):
        located(BATHTUB.model(), tmp_path, baseline, observed | {"XD [bar]": depth})


def test_no_redundancy_is_refused_with_the_sensors_that_would_help(compare):
    with pytest.raises(AnalysisError, match=r"(?s)no redundancy.*add XD, XO, XP"):
        compare(BATHTUB, drop=["XO", "XP", "XD"])


@pytest.mark.parametrize(
    ("body", "method"),
    [("algorithm y := 0; for i in 1:3 loop y := y + x^2; end for;", "residual"), ('external "C";', "invariance")],
)
def test_a_function_is_run_and_an_external_one_judged_by_invariance(load_text, tmp_path, rng, body, method):
    model = load_text(
        f"model M function f input Real x; output Real y; {body} end f; input Real u; Real v; Real w;"
        'equation v = f(u) "first"; w = 2*u "second"; end M;'
    )
    u = rng.uniform(1, 2, 60)
    files = [{"u": u, "v": k * u**2 * rng.normal(1, 0.01, 60), "w": 2 * u} for k in (3, 3.3)]
    result = located(model, tmp_path, *files)
    assert explaining(result) == [("first",)]
    assert {test.variable: test.method for test in result.tests} == {"v": method, "w": "residual"}


@pytest.fixture
def row_by_row(load_text, tmp_path, rng):
    """Locate a fault in ``first``. A function with a loop takes the general solver, row by row."""
    model = load_text(
        "model M function cube input Real a; output Real b = 1; protected Integer n = 0;"
        "algorithm while n < 3 or b < 0 loop b := b*a; n := n + 1; end while; end cube;"
        'input Real u; Real v; Real w; equation v = cube(u) "first"; w = cube(v) "second"; end M;'
    )
    files = []
    for gain, rows in ((1, 200), (1.1, 30)):
        u = rng.uniform(1, 2, rows)
        exact = {"u": u, "v": gain * u**3, "w": (gain * u**3) ** 3}
        files.append({name: x * rng.normal(1, 0.003, rows) for name, x in exact.items()})
    return lambda: located(model, tmp_path, *files)


def test_slow_equations_are_solved_on_a_sample_of_both_files(row_by_row, monkeypatch):
    monkeypatch.setattr(row_solver, "_ALLOWANCE", 0)
    result = row_by_row()
    assert explaining(result) == [("first",)]
    assert {test.method for test in result.tests} == {"residual"}
    assert any("only 40 of the 230 rows" in note for note in result.notes)


def test_faults_left_untried_for_lack_of_time_are_not_ruled_out(row_by_row, monkeypatch):
    # Time runs out after the two clusters of the whole model.
    monkeypatch.setattr(row_solver.RowSolver, "exhausted", property(lambda solver: len(solver._remembered) >= 2))
    result = row_by_row()
    assert result.reason == "None of the faults that could be tried in time explains the data."
    assert any("ran out" in note for note in result.notes)


@pytest.mark.parametrize("armature", [["V", "i", "w"], ["w", "i", "V"]])
def test_more_columns_do_not_hide_a_broken_invariance(tmp_path, rng, armature):
    # The losses follow from the current. Through voltage and speed, the current is a small difference of large terms.
    reads = {"armature": armature, "shaft": ["i", "w", "load"], "heat": ["i", "loss"]}
    motor, files = from_incidence(reads, exogenous=["V", "load"]), []
    for volts, gain in ((50, 1), (65, 1.1)):
        voltage, i = volts * rng.uniform(0.8, 1.2, 200), rng.uniform(8, 11, 200)
        exact = {"V": voltage, "i": i, "w": 2 * (voltage - 1.2 * i), "loss": gain * 1.2 * i**2}
        files.append({name: x * rng.normal(1, 0.01, 200) for name, x in exact.items()})
    result = located(motor, tmp_path, *files, unknown="load")
    assert {"i", "loss"} in [{test.variable, *test.given} for test in result.tests]
    assert result.candidates[0].faults == ("heat",)


def test_a_level_that_history_sets_is_no_fault(load_text, tmp_path, rng):
    model = load_text(
        "model M parameter Real k = 1; Real x; Real y; Real z;"
        "equation der(x) = k*(y - x); der(y) = k*(x - y); z = 2*x; end M;"
    )
    files = [{"x": rng.normal(x, 0.01, 50), "z": rng.normal(2 * x, 0.01, 50)} for x in (1, 5)]
    assert not located(model, tmp_path, *files).alarm


def test_an_fmu_is_judged_by_its_invariances(tmp_path, rng):
    def tank(setpoint, leak=0.25, offset=0.0):
        level, drawn = setpoint * rng.uniform(0.7, 1.3, 200), rng.uniform(0.3, 0.7, 200)
        exact = {"setpoint": level, "disturbance": drawn, "y": level + offset, "inflow": drawn + leak * level}
        return {name: x * rng.normal(1, 0.01, 200) for name, x in exact.items()}

    model = load(FIXTURES / "ControlledTank")
    moved = located(model, tmp_path, tank(2), tank(2.5))
    assert (moved.alarm, moved.shifted_inputs) == (False, ("setpoint",))
    leaking = located(model, tmp_path, tank(2), tank(2.5, leak=0.3))
    assert "der(level)" in leaking.candidates[0].faults
    assert not located(model, tmp_path, tank(2) | {"leak": np.full(200, 0.25)}, tank(2)).alarm


def test_the_command_prints_json_and_text(tmp_path, rng, capsys):
    baseline = write_csv(tmp_path / "a.csv", BATHTUB.sample(rng))
    observed = write_csv(tmp_path / "b.csv", BATHTUB.sample(rng, faults={"f2": -0.1}, shift=0.2))
    command = ["locate", str(FIXTURES / "Bathtub.mo"), "--baseline", str(baseline), "--observed", str(observed)]
    assert run([*command, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["alarm"], answer["view"], answer["shifted_inputs"]) == (True, "equilibrium", ["XI", "XK"])
    assert answer["candidates"][0]["faults"] == ["f2"]
    assert run(command) == 0
    assert "A fault in f2 explains the data." in capsys.readouterr().out
    assert run([*command, "--alpha", "2"]) == 2


def test_a_fault_is_no_move_of_the_operating_point_however_far_off_the_baseline_is(tmp_path, rng):
    def rows(pressure):
        return {"XP": rng.normal(pressure, 0.005, 20), "XD": rng.normal(5.76 / 9.81, 0.005, 20)}

    tub = load(FIXTURES / "Bathtub.mo")
    assert located(tub, tmp_path, rows(0.7 * 5.76), rows(0.91 * 5.76)).alarm
    assert not located(tub, tmp_path, rows(0.7 * 5.76), rows(0.7 * 5.76)).alarm
