import numpy as np
import pytest
from scipy.io import savemat

from bgcm_adapters.openmodelica import adapter
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.plugins import RunSettings
from tests.adapters.openmodelica.replies import exchange

PLAIN = "class M\n  parameter Real 'a.k' = 2.0;\n  Real 'a.x[1]';\n  Real y;\n  Real held;\nend M;\n"
SUCCESS = "LOG_SUCCESS       | info    | The simulation finished successfully.\n"


def plan(omc, tmp_path, log):
    rows = {"time": (0, 1), "'a.x[1]'": (2, 2), "der('a.x[1]')": (2, 3), "$cse1": (2, 3), "y": (2, -2)}
    rows |= {"'a.k'": (1, 2), "held": (1, 2)}
    tables = {
        "Aclass": np.array(["Atrajectory", "1.1", "", "binTrans"]),
        "name": np.array([list(name.ljust(16)) for name in rows]).T.copy(),
        "dataInfo": np.array([(*row, 0, -1) for row in rows.values()], dtype=np.int32).T,
        "data_1": np.array([[0.0, 1.0], [2.0, 2.0]]),
        "data_2": np.array([[0.0, 0.5, 1.0], [1.0, 3.0, 5.0], [4.0, 4.0, 4.0]]),
    }
    savemat(tmp_path / "result.mat", tables, format="4")
    (tmp_path / "log").write_text(log, encoding="utf-8")
    omc.plan(
        [*exchange('loadFile("simulated.mo")', True), *exchange("instantiateModel(M)", PLAIN)],
        results={"run_res.mat": str(tmp_path / "result.mat"), "run.log": str(tmp_path / "log")},
    )


def test_a_run_holds_the_variables_by_their_plain_names_also_those_that_equal_a_parameter(omc, tmp_path):
    plan(omc, tmp_path, SUCCESS)
    run = adapter.simulate("model M end M;", "M", 0, 1)
    assert list(run.time) == [0, 0.5, 1]
    values = {name: list(numbers) for name, numbers in run.values.items()}
    assert values == {"a.x[1]": [1, 3, 5], "y": [-1, -3, -5], "held": [2, 2, 2]}
    assert not omc.leftovers()


def test_a_run_that_fails_half_way_gives_the_cause_and_no_values(omc, tmp_path):
    plan(
        omc,
        tmp_path,
        "LOG_SUCCESS | info | The initialization finished successfully.\nassert | debug | Tank is empty\n",
    )
    with pytest.raises(AnalysisError, match="could not simulate M: Tank is empty"):
        adapter.simulate("model M end M;", "M", 0, 1)


def test_a_damaged_result_is_an_error(omc, tmp_path):
    plan(omc, tmp_path, SUCCESS)
    (tmp_path / "result.mat").write_bytes((tmp_path / "result.mat").read_bytes()[:-20])
    with pytest.raises(AnalysisError, match="cannot read the result"):
        adapter.simulate("model M end M;", "M", 0, 1)


def test_the_cause_is_shown_though_many_warnings_come_first(omc, tmp_path):
    warnings = "".join(f"LOG_NLS | warning | Slow step {n}\n" for n in range(40))
    plan(omc, tmp_path, warnings + "LOG_ASSERT | error | Tank is empty\n")
    with pytest.raises(AnalysisError, match="Slow step 39\n  Tank is empty\n"):
        adapter.simulate("model M end M;", "M", 0, 1)


def test_the_interval_and_the_tolerance_reach_the_compiler(omc, tmp_path):
    plan(omc, tmp_path, SUCCESS)
    adapter.simulate("model M end M;", "M", 0, 10, RunSettings(0.001, 1e-5))
    assert "numberOfIntervals=10000, tolerance=1e-05" in omc.noted("calls")[-1]
