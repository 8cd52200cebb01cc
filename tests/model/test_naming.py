import pytest

from bgcm_modelica import load
from bgcm_modelica.model.naming import parent
from tests.places import FIXTURES


def names(model):
    return {equation.name: equation.text for equation in model.order().equations}


def test_equations_are_named_for_their_component_label_or_connectors():
    found = names(load(FIXTURES / "Circuit.mo", frontend="embedded"))
    assert found["top.ohm"] == "top.v = top.R*top.i"
    assert {"ground.reference", "connect(supply.p,top.p).v", "connect(supply.p,top.p).i"} <= set(found)
    assert "connect(bottom.p,filter.p,+2).i" in found


def test_unlabelled_equations_are_numbered_and_shared_labels_made_unique(load_text):
    text = """model M Real x[2], y, z = 3; equation for i in 1:2 loop x[i] = i "row"; end for;
    y = z "not a label"; end M;"""
    assert set(names(load_text(text))) == {"row[1]", "row[2]", "eq3", "z.binding"}


@pytest.mark.parametrize(
    ("name", "prefix"),
    [("x", ""), ("a.b[1,2].c", "a.b[1,2]"), ("a.t[Logic.U]", "a"), ("t[Logic.U]", ""), ("a[E.x].b", "a[E.x]")],
)
def test_a_dot_in_a_subscript_does_not_start_a_part(name, prefix):
    assert parent(name) == prefix
