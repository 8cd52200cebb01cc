import math
import re
import shutil

import pytest

from bgcm_modelica import load, plugins
from tests.adapters.fmi.building import INTERFACES, TANK, build_fmu
from tests.places import CASES

MAINS = CASES / "verdicts" / "Mains.mo"


def test_the_interval_shows_a_signal_that_500_points_would_miss():
    run = load(MAINS, frontend="embedded").simulate()
    assert (run.series["v"].min(), run.series["v"].max()) == pytest.approx((-325, 325))
    assert len(run.time) == 10_001 and not [note for note in run.notes if "Interval" in note]


def test_a_run_too_long_for_its_interval_says_so(monkeypatch):
    monkeypatch.setattr(plugins, "_MAX_INTERVALS", 20)
    run = load(MAINS, frontend="embedded").simulate(stop_time=0.1)
    assert [note for note in run.notes if "every 0.005 s, not at the model's Interval of 0.001 s" in note]


def test_the_tolerance_decides_the_error(load_text):
    def error(tolerance):
        text = f"""model M Real x(start = 1, fixed = true), v(start = 0, fixed = true);
        equation der(x) = v; der(v) = -x; annotation(experiment(StopTime = 20, Interval = 5, Tolerance = {tolerance}));
        end M;"""
        return abs(load_text(text).simulate().final["x"] - math.cos(20))

    assert error(1e-10) < 1e-6 < error(1e-3)


@pytest.mark.parametrize("interface", INTERFACES)
def test_an_fmus_step_size_is_its_interval(tmp_path, interface):
    source = shutil.copytree(TANK, tmp_path / TANK.name)
    text = (source / "modelDescription.xml").read_text(encoding="utf-8")
    text = re.sub("<DefaultExperiment[^>]*>", '<DefaultExperiment stopTime="2" stepSize="0.001"/>', text)
    (source / "modelDescription.xml").write_text(text, encoding="utf-8")
    assert len(load(build_fmu(tmp_path, [interface], source)).simulate().time) == 2001
