import pytest

from bgcm_modelica import AnalysisError, load
from tests.adapters.fmi.building import TANK, build_fmu


@pytest.mark.parametrize(
    ("do", "expected"),
    [
        ((), {"level": 2, "y": 2, "inflow": 1, "integral": 1, "ki": 1}),
        ("setpoint = 4", {"level": 4, "inflow": 1.5, "integral": 1.5}),
        ("kp = 4", {"level": 2, "ki": 2, "integral": 0.5}),
        ("der(integral): integral = 0", {"level": 3.5 / 2.25, "y": 3.5 / 2.25}),
        ("disturbance = 0.5*y", {"disturbance": 1, "inflow": 1.5}),
    ],
)
def test_a_model_exchange_fmu_is_solved(tmp_path, do, expected):
    result = load(build_fmu(tmp_path)).solve(do)
    assert {name: result.values[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    assert result.solvability == "locally-unique"


def test_an_fmus_parameter_cannot_follow_a_variable(tmp_path):
    with pytest.raises(AnalysisError, match="only be given a number"):
        load(build_fmu(tmp_path)).solve("leak = 0.1*y")


def test_what_cannot_be_evaluated_is_refused(tmp_path):
    with pytest.raises(AnalysisError, match="Model Exchange"):
        load(build_fmu(tmp_path, ("CoSimulation",))).solve()
    with pytest.raises(AnalysisError, match="binary"):
        load(TANK / "modelDescription.xml").solve()
    with pytest.raises(AnalysisError, match="no formulas"):
        load(build_fmu(tmp_path)).solve(symbolic=True)
