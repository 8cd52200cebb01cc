import math
import tempfile
import zipfile
from pathlib import Path

import pytest

from bgcm_modelica.errors import AnalysisError, InputError
from tests.adapters.fmi.building import INTERFACES, TANK, build_fmu
from tests.adapters.fmi.descriptions import read, saved

LAGS = Path(__file__).parent / "Lags"


@pytest.fixture
def tank(tmp_path):
    return read(build_fmu(tmp_path)).executable


@pytest.fixture
def lags(tmp_path):
    return read(build_fmu(tmp_path, source=LAGS), settings={"n": "3"}).executable


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_run_takes_parameters_inputs_and_start_values(tmp_path, interface):
    executable = read(build_fmu(tmp_path, [interface])).executable
    run = executable.simulate({"setpoint": 3, "leak": 0.5, "level": 0.2}, 1, 61)
    assert (run.time[0], run.time[-1], run.values["level"][0]) == pytest.approx((1, 61, 0.2))
    final = {name: values[-1] for name, values in run.values.items()}
    expected = {"setpoint": 3, "disturbance": 0.5, "level": 3, "y": 3, "inflow": 2, "integral": 2}
    assert final == pytest.approx(expected, rel=1e-5)


def test_a_stiff_model_is_not_left_to_the_euler_steps_of_its_own_solver(tank):
    assert tank.simulate({"area": 1e-6}, 0, 60).values["level"][-1] == pytest.approx(2, rel=1e-4)


def test_right_sides_follow_their_argument_alone(tank):
    with tank.instantiate({"kp": 4}, 0) as right_sides:
        at_start = right_sides({})
        moved = right_sides({"level": 4, "integral": 5, "setpoint": 6})
        assert right_sides({}) == at_start
    assert at_start == {"der(level)": 3.25, "der(integral)": 1, "y": 1, "inflow": 4, "ki.binding": 2}
    assert moved == {"der(level)": 16.5, "der(integral)": 2, "y": 4, "inflow": 18, "ki.binding": 2}


def test_fmi3_arrays_are_resized_set_and_recorded_by_element(lags):
    run = lags.simulate({"n": 3, "u[2]": 5, "gain": 2}, 0, 1)
    rise = 2 * (1 - math.exp(-1))
    final = [run.values[name][-1] for name in ("x[1]", "x[2]", "x[3]", "y")]
    assert final == pytest.approx([3 * rise, 5 * rise, 3 * rise, 1], rel=1e-5)


def test_right_sides_see_a_limiter_and_a_discrete_input_switch(lags):
    with lags.instantiate({"n": 3}, 0) as right_sides:
        assert [right_sides({"x[1]": x})["y"] for x in (0.5, 7, 0.25)] == [0.5, 1, 0.25]
        assert right_sides({"gain": 2, "x[3]": 1})["der(x[3])"] == 5


def test_what_the_binary_prints_stays_off_standard_output(lags, capfd):
    lags.simulate({"n": 3}, 0, 1)
    assert tuple(capfd.readouterr()) == ("", "Lags is starting\n")


def test_a_failure_repeats_the_fmus_message_and_leaves_nothing(tank, tmp_path, monkeypatch):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    with pytest.raises(AnalysisError, match="The area must be positive"):
        tank.simulate({"area": -1}, 0, 1)
    assert not list(temporary.iterdir())


def test_only_what_has_a_start_value_can_be_set(tank, lags):
    with pytest.raises(AnalysisError, match="does not let ki be set"):
        tank.simulate({"ki": 1}, 0, 1)
    with pytest.raises(InputError, match="Nearest names: setpoint"):
        tank.simulate({"setpont": 1}, 0, 1)
    for gain in (0.5, 2**31):
        with pytest.raises(InputError, match="gain has the type Int32"):
            lags.simulate({"n": 3, "gain": gain}, 0, 1)


def test_co_simulation_cannot_be_evaluated_at_chosen_states(tmp_path):
    executable = read(build_fmu(tmp_path, ["CoSimulation"])).executable
    with pytest.raises(AnalysisError, match="only a Model Exchange"), executable.instantiate({}, 0):
        pass


@pytest.mark.parametrize("path", [TANK, TANK / "modelDescription.xml"])
def test_a_missing_binary_is_named(path):
    with pytest.raises(AnalysisError, match=r"no binary for this platform \(binaries/"):
        read(path).executable.simulate({}, 0, 1)


def test_an_unpacked_fmu_runs_from_a_relative_path_until_its_binary_is_damaged(tmp_path, monkeypatch):
    with zipfile.ZipFile(build_fmu(tmp_path)) as archive:
        archive.extractall(tmp_path / "good")
        archive.extractall(tmp_path / "bad")
    monkeypatch.chdir(tmp_path)
    assert read(Path("good")).executable.simulate({}, 0, 60).values["y"][-1] == pytest.approx(2)
    next(Path("bad").glob("binaries/*/*")).write_bytes(b"no library")
    with pytest.raises(AnalysisError, match="Failed to load"):
        read(Path("bad")).executable.simulate({}, 0, 1)
    assert Path.cwd().samefile(tmp_path)


def test_an_fmu_that_refuses_its_guid_gives_our_error(tmp_path):
    with zipfile.ZipFile(build_fmu(tmp_path)) as archive:
        archive.extractall(tmp_path)
    text = (TANK / "modelDescription.xml").read_text(encoding="utf-8")
    with pytest.raises(AnalysisError, match="instantiate"):
        read(saved(tmp_path, text.replace("{bgcm", "{other"))).executable.simulate({}, 0, 1)


def test_a_model_identifier_cannot_point_to_another_folder(tmp_path):
    text = (TANK / "modelDescription.xml").read_text(encoding="utf-8")
    path = saved(tmp_path, text.replace('modelIdentifier="', 'modelIdentifier="../'))
    with pytest.raises(InputError, match="is no file name"):
        read(path).executable.simulate({}, 0, 1)


def test_fmi1_keeps_the_signs_of_negated_aliases_and_the_binarys_order_of_states(tmp_path):
    spring = read(build_fmu(tmp_path, source=LAGS.with_name("Spring"))).executable
    run = spring.simulate({"g": 2}, 0, math.pi)
    assert (run.values["x"][-1], run.values["depth"][-1]) == pytest.approx((-4, 4), rel=1e-5)
    with spring.instantiate({"g": 2}, 0) as right_sides:
        assert right_sides({"x": 5, "v": 3}) == {"der(x)": 3, "der(v)": -7, "depth": -5, "pull.binding": -2}


def test_an_unloaded_binary_is_never_called(tank):
    with tank.instantiate({}, 0) as right_sides:
        pass
    with pytest.raises(RuntimeError, match="unloaded"):
        right_sides({})
