import pytest

from bgcm_modelica.solving.singular import summary
from bgcm_modelica.solving.singular.summary import singularity_warning
from tests.circuits import ladder


@pytest.mark.parametrize("small", [2500, 0])
@pytest.mark.parametrize("grounded", [True, False])
def test_a_circuit_is_warned_of_exactly_if_it_has_no_ground(load_text, monkeypatch, small, grounded):
    monkeypatch.setattr(summary, "_SMALL", small)
    warning = singularity_warning(load_text(ladder(3, grounded))._study.incidence)
    assert warning == "" if grounded else "no potential is fixed; add a ground" in warning


def test_a_large_grounded_circuit_is_spared_the_rank(load_text):
    assert not summary._may_float(load_text(ladder(3, True))._study.incidence)


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("x + y = time; 2*x + 2*y = 1;", "terms cancel"),
        ("k*x = y; y = time;", "nothing determines x"),
        ("x = 1; y = 2; x = y;", "1 equation too many"),
        ("x = y;", "1 equation too few"),
    ],
)
def test_other_singular_models_are_warned_of(load_text, equations, words):
    model = load_text(f"model M parameter Real k = 0; Real x, y; equation {equations} end M;")
    assert words in singularity_warning(model._study.incidence)
