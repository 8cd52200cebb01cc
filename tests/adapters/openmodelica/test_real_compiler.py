"""These need OpenModelica, and include the calls that no recording covers."""

import numpy as np
import pytest
from scipy.io import savemat

from bgcm_adapters.openmodelica import adapter, session
from bgcm_modelica.errors import AnalysisError, InputError
from bgcm_modelica.plugins import Request
from tests.places import FIXTURES

pytestmark = pytest.mark.omc

CHAIN = """model Chain
  model Stage Real x(start = 1, fixed = true); equation der(x) = -x; end Stage;
  parameter Integer n = 2;
  Stage stages[n];
end Chain;
"""


def flatten(path, model, **options):
    return adapter.flatten(Request(str(path), path, model, **options))


@pytest.mark.parametrize("script", [True, False])
def test_the_circuit_is_flattened_by_a_script_and_by_a_server(script, monkeypatch):
    monkeypatch.setenv("BGCM_NO_CACHE", "1")
    monkeypatch.setattr(session, "refuses_to_serve", lambda: script)
    model = flatten(FIXTURES / "Circuit.mo", "Circuit.Divider")
    assert len(model.equations) == model.unknown_count == 32
    assert "top.ohm" in [equation.name for equation in model.equations]


def test_a_structural_parameter_can_be_set(tmp_path):
    path = tmp_path / "a chain.mo"
    path.write_text(CHAIN, encoding="utf-16")
    model = flatten(path, "Chain", settings={"n": "5"})
    assert (model.name, model.unknown_count, model.variables["n"].evaluated) == ("Chain", 5, True)


def test_a_file_within_a_package_finds_its_siblings_and_a_library(tmp_path):
    files = {
        "Plant/package.mo": "package Plant end Plant;",
        "Plant/Top.mo": "within Plant; model Top Part part; end Top;",
        "Plant/Part.mo": "within Plant; model Part Parts.Source source; end Part;",
        "Plant/Export.mo": "model Export end Export;",
        "libraries/Parts/package.mo": "package Parts model Source Real y = time; end Source; end Parts;",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    model = flatten(tmp_path / "Plant" / "Top.mo", "Plant.Top", libraries=(tmp_path / "libraries",))
    assert list(model.variables) == ["part.source.y"]


def test_an_error_has_its_line(tmp_path):
    (tmp_path / "M.mo").write_text("model M\n  Missing m;\nend M;\n", encoding="utf-8")
    with pytest.raises(InputError, match="Missing") as caught:
        flatten(tmp_path / "M.mo", "M")
    assert caught.value.line == 2


def test_the_circuit_settles_and_constant_variables_are_in_the_run():
    run = adapter.simulate((FIXTURES / "Circuit.mo").read_text(encoding="utf-8"), "Circuit.Divider", 0, 2)
    assert run.values["filter.v"][-1] == pytest.approx(3, abs=1e-5)
    assert run.values["supply.v"][-1] == 12
    assert "supply.V" not in run.values


def test_a_failed_assertion_is_passed_on():
    text = 'model M Real x(start = 1, fixed = true); equation der(x) = -1; assert(x > 0, "empty"); end M;'
    with pytest.raises(AnalysisError, match="empty"):
        adapter.simulate(text, "M", 0, 2)


def test_a_model_that_is_sized_by_a_data_file_is_flattened_again_only_when_that_changes(tmp_path, monkeypatch):
    (tmp_path / "Sized.mo").write_text(
        """model Sized
          parameter String file = Modelica.Utilities.Files.loadResource("modelica://Sized/rows.mat");
          parameter Integer n[2] = Modelica.Utilities.Streams.readMatrixSize(file, "A");
          Real x[n[1]] = fill(time, n[1]);
        end Sized;""",
        encoding="utf-8",
    )
    runs, send = [], session.send
    monkeypatch.setattr(session, "send", lambda *args: runs.append(1) or send(*args))
    found = []
    for rows in (2, 3):
        savemat(tmp_path / "rows.mat", {"A": np.ones((rows, 1))}, format="4")
        found += [(flatten(tmp_path / "Sized.mo", "Sized").unknown_count, len(runs)) for _ in range(2)]
    assert found == [(2, 1), (2, 1), (3, 2), (3, 2)]


def test_a_base_class_that_is_not_found_is_a_fault_of_the_model_and_no_crash(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "refuses_to_serve", lambda: True)
    (path := tmp_path / "Held.mo").write_text("model Held\n  extends Plant.Loop(gain = 5);\nend Held;\n")
    with pytest.raises(InputError, match=r"cannot flatten Held: Base class Plant\.Loop not found") as caught:
        flatten(path, "Held")
    assert "--library" in caught.value.remedy and caught.value.line == 2
