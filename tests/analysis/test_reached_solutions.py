"""Where the equations at rest have a solution that a run does not reach."""

import numpy as np
import pytest

from bgcm_modelica import AnalysisError, load
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.simulation import sample
from tests.places import CASES, CORPUS

BISTABLE = "model M parameter Real x0 = 0.5; Real x(start = x0, fixed = true); equation der(x) = x - x^3; end M;"
TURNING = BISTABLE.replace("equation", "Real phi; equation der(phi) = x;")
BODIES = """model M parameter Real G = 2, C = 3; Real a(start = 300, fixed = true), b(start = 400, fixed = true), Q;
  equation Q = G*(a - b); der(a) = -Q; C*der(b) = Q; end M;"""


def warns(answer, words):
    return any(isinstance(text, Caution) and words in text for text in answer.assumptions)


@pytest.mark.parametrize(("force", "warned"), [("(if trip then 0 else 1)", True), ("1", False)])
@pytest.mark.parametrize("view", ["equilibrium", "steady"])
def test_a_latch_that_the_solution_reads_is_a_caution(load_text, view, force, warned):
    text = f"""model M Real x, v; Boolean trip(start = false, fixed = true);
      equation der(x) = v; der(v) = {force} - x - 0.2*v; when x > 1.3 then trip = true; end when; end M;"""
    assert warns(load_text(text, view=view).solve(), "the past decides trip") == warned


@pytest.mark.parametrize("hold", [(), "phi"])
def test_each_draw_ends_on_its_own_side(load_text, hold):
    model = load_text(TURNING, hold=hold)
    x = model.sample("x0 ~ uniform(-1, 1)", n=12).draws
    assert x["x"] == pytest.approx(np.sign(x["x0"])) and np.ptp(x["x"]) > 1


def test_too_many_draws_to_solve_one_by_one_are_refused(load_text, monkeypatch):
    monkeypatch.setattr(sample, "_LONGEST_APART", -1.0)
    with pytest.raises(AnalysisError, match="different steady states"):
        load_text(TURNING).sample("x0 ~ uniform(-1, 1)", n=12)
    assert load_text(TURNING).sample("x0 ~ uniform(0.1, 1)", n=12).summary["x"].mean == pytest.approx(1)


@pytest.mark.parametrize("x0", [0.5, -0.5, 0.1])
def test_with_a_held_state_the_root_is_the_one_that_a_run_reaches(load_text, x0):
    assert load_text(TURNING, hold="phi", set={"x0": x0}).solve().values["x"] == pytest.approx(np.sign(x0))


def test_a_held_state_does_not_move_on_the_way(load_text):
    text = TURNING.replace("der(phi) = x", "der(phi) = -100").replace("x - x^3", "x - x^3 + phi")
    assert load_text(text, hold="phi").solve().values["x"] == pytest.approx(1)


@pytest.mark.parametrize(("x0", "warned"), [(0.5, True), (0.9, False)])
def test_the_plain_equilibrium_warns_of_a_run_that_ends_at_another(load_text, x0, warned):
    model = load_text(BISTABLE, set={"x0": x0})
    assert warns(model.solve(), "another equilibrium, with x = 1") == warned
    assert warns(model.sample(f"x0 ~ uniform({-x0 if warned else x0}, 1)", n=12), "another equilibrium") == warned


@pytest.mark.parametrize(("freed", "value", "verdict"), [("G", 0, "unknown"), ("C", 1, "unique")])
def test_a_freed_value_that_decides_nothing_is_not_called_unique(load_text, freed, value, verdict):
    model, do = load_text(BODIES, view="steady"), f"{freed}: a = 350"
    answer = model.solve(do)
    assert answer.values[freed] == pytest.approx(value)
    assert (answer.solvability, model.intervene(do).solvability) == (verdict, verdict)
    assert warns(answer, "degenerate") == (verdict == "unknown")


def test_a_parameter_that_is_sized_at_the_start_has_derivatives():
    causes = load(CASES / "steady" / "DesignPoint.mo").causes("G").causes
    assert {cause.name: cause.derivative for cause in causes} == pytest.approx({"Q": 1 / 20, "Tout": 2.5, "C": 0})


def test_the_steady_view_is_suggested_only_where_it_is_not_refused_too(load_text):
    def remedy(text):
        with pytest.raises(AnalysisError) as refusal:
            load_text(text, view="equilibrium").solve()
        return refusal.value.remedy

    assert "--view steady" in remedy(TURNING) and "--view steady" in remedy(BODIES)
    assert "--view steady" not in remedy("model M Real x, y; equation der(x) = 1; y = sin(x); end M;")


@pytest.mark.corpus
def test_tanks_that_no_view_solves_are_sent_to_a_run():
    with pytest.raises(AnalysisError) as refusal:
        load(CORPUS / "base-modelica" / "Modelica.Fluid.Examples.Tanks.ThreeTanks.bmo").solve()
    assert "simulate" in refusal.value.remedy and "--" not in refusal.value.remedy
