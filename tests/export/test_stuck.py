import math

import pytest

from bgcm_modelica import InputError, load
from tests.export.openmodelica import rejections
from tests.places import CASES

LOOP = """model M Real x(start = 0, fixed = true), u, y; Integer n(start = 0, fixed = true);
  equation u = 1 - x "control"; y = 2*u "fan"; der(x) = y "room";
  when sample(0.05, 0.1) then n = pre(n) + 1 "count"; end when; end M;"""
THEN = 2 * math.exp(-1)


@pytest.mark.parametrize("do", ["y = y", "y = pre(y)", "control: y = y"])
def test_a_stuck_variable_keeps_the_value_that_it_had_then(export, run, do):
    _, text = export(LOOP, do, at=0.5)
    assert run(text, 0.25)["y"] == pytest.approx(2 * math.exp(-0.5), rel=1e-3)
    end = run(text, 2)
    assert (end["y"], end["x"]) == pytest.approx((THEN, 1 - THEN / 2 + 1.5 * THEN), rel=1e-3)


def test_the_value_is_taken_before_another_intervention_moves_it(export, run):
    assert run(export(LOOP, ["y = y", "control: u = 9"], at=0.5)[1])["y"] == pytest.approx(THEN, rel=1e-3)


def test_a_state_and_a_counter_can_stick(load_text):
    final = load_text(LOOP, frontend="embedded").simulate(["x = x", "n = n"], at=0.5, stop_time=2).final
    assert (final["x"], final["n"]) == pytest.approx((1 - THEN / 2, 5), rel=1e-3)


def test_an_input_can_stick(export):
    result, text = export("model M input Real u; Real y = 2*u; end M;", "u = u", at=1)
    assert "stuck_u = pre(u)" in text and "input Real u_before" in text
    assert result.affected == ("y",)


@pytest.mark.parametrize("at", [None, 0])
def test_to_stick_needs_a_time_after_the_start(export, at):
    with pytest.raises(InputError, match="--at"):
        export(LOOP, "y = y", at=at)


def test_in_an_algebraic_loop_the_equation_must_be_named(export):
    with pytest.raises(InputError, match="f, g"):
        export('model M Real x, y; equation x + y = time "f"; x - y = 1 "g"; end M;', "x = x", at=1)


@pytest.mark.omc
def test_openmodelica_accepts_the_stuck_fan_and_rumoca_runs_it(tmp_path, run):
    path = tmp_path / "Out.mo"
    result = load(CASES / "check" / "StuckValve.mo").intervene("fan.y = fan.y", output=path, at=100)
    assert rejections([(path, result.exported)]) == [None]
    then, end = (run(path.read_text(encoding="utf-8"), stop, result.exported) for stop in (99.999, 3000))
    assert (end["fan.y"], end["room.y"]) == pytest.approx((then["fan.y"], then["fan.y"]), rel=1e-3)
    assert abs(end["room.y"] - 21) > 1
