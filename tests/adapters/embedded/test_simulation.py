import math

import pytest

from bgcm_adapters.embedded import adapter
from bgcm_modelica.errors import AnalysisError

DECAY = """model M
  parameter Real k = 2; Real 'a.x[1]'(start = 1, fixed = true); Real held = k; Real z[2, 2] = fill(time, 2, 2);
equation
  der('a.x[1]') = -k*'a.x[1]';
end M;"""


def test_a_run_is_accurate_and_holds_the_variables_by_their_plain_names():
    run = adapter.simulate(DECAY, "M", 0.5, 1.5)
    assert set(run.values) == {"a.x[1]", "held", "z[1,1]", "z[1,2]", "z[2,1]", "z[2,2]"}
    assert (run.time[0], run.time[-1]) == (0.5, 1.5)
    assert run.values["a.x[1]"][-1] == pytest.approx(math.exp(-2), rel=1e-6)


def test_a_run_has_the_values_that_rumoca_alone_would_lose():
    text = """record D parameter Real a = 1; end D; package K constant D w = D(a = 4); end K;
    model G parameter Real k = 1, j = 2; Real x[2](each start = 0, each fixed = true);
    equation der(x[1]) = k; der(x[2]) = j; end G;
    model M parameter Real j = 3; model Q = G(k = j); Q q; Real z = K.w.a*time; end M;"""
    values = adapter.simulate(text, "M", 0, 1).values
    assert (values["q.x[1]"][-1], values["z"][-1]) == pytest.approx((3, 4))


def test_a_failure_gives_the_simulators_cause():
    with pytest.raises(AnalysisError, match=r"at t=1\.0.*empty"):
        adapter.simulate('model M Real x(start = 1); equation der(x) = -1; assert(x > 0, "empty"); end M;', "M", 0, 2)


def test_a_run_is_stopped_at_the_time_limit(monkeypatch):
    monkeypatch.setenv("BGCM_RUMOCA_TIMEOUT", "0.001")
    with pytest.raises(AnalysisError, match="BGCM_RUMOCA_TIMEOUT"):
        adapter.simulate(DECAY, "M", 0, 1)
