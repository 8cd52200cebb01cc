"""An export does what its own answer, and ``solve``, say."""

import random
import re

import pytest

from bgcm_modelica import BgcmError, load
from tests.places import CASES

VERDICTS = CASES / "verdicts"


def test_the_condition_that_goes_is_on_a_variable_that_may_change(tmp_path):
    answer = load(VERDICTS / "Crane.mo").intervene("retract: boom = 2", output=tmp_path / "X.mo")
    assert answer.unaffected == ("trolley",)
    series = load(answer.file).simulate().series
    assert series["trolley"][[0, -1]] == pytest.approx([0, 1], abs=1e-6)
    assert series["hook"][0] == pytest.approx(2)


@pytest.mark.parametrize("seed", range(30))
def test_an_export_keeps_the_start_of_all_that_it_calls_unaffected(load_text, tmp_path, seed):
    draw = random.Random(seed)
    states, sums = [f"x{k}" for k in range(4)], [f"y{k}" for k in range(3)]
    equations = [
        f'der({x}) = {" + ".join(["1", *draw.sample(states[:k], min(k, draw.randint(0, 1)))])} - {x} "f{x}"'
        for k, x in enumerate(states)
    ]
    equations += [f'{y} = {" + ".join(draw.sample(states, 2))} "f{y}"' for y in sums]
    fixed = set(draw.sample(states + sums, 4))
    declared = [f"Real {name}(start = 3, fixed = {str(name in fixed).lower()})" for name in states + sums]
    model = load_text(f"model M {'; '.join(declared)}; equation {'; '.join(equations)}; end M;")
    exported = 0
    for target in states + sums:
        try:
            answer = model.intervene(f"f{target}: {target} = 2", output=tmp_path / "X.mo")
        except BgcmError:
            continue
        exported += 1
        text = answer.file.read_text()
        for name in answer.unaffected:
            assert (re.search(rf"Real {name}\([^)]*fixed = true", text) is not None) == (name in fixed), (target, name)
    assert exported


def test_a_static_export_keeps_initial_values_that_rest_on_each_other(tmp_path):
    latch = load(VERDICTS / "Latch.mo")
    exported = latch.intervene(output=tmp_path / "X.mo", static=True).file
    for values in (latch.solve().values, load(exported).solve().values):
        assert (values["q"], values["x"]) == (6, 6)
    assert load(exported).solve("a = 4").values["x"] == 8


def test_a_static_export_keeps_what_an_initial_algorithm_sets(load_text, tmp_path):
    model = load_text(
        """model M parameter Real a = 3, u = 0; discrete Real q; Real x;
        initial algorithm q := a; q := 2*q;
        equation when u > 1 then q = 20; end when; der(x) = q - x; end M;"""
    )
    exported = model.intervene(output=tmp_path / "X.mo", static=True).file
    assert model.solve().values["x"] == load(exported).solve().values["x"] == 6
